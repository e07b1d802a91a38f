"""The statistical model's parts, each against something independent."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

import emi_plugin as emi
from emi_plugin.mapping.fields import Lattice, Waves
from emi_plugin.mapping.likelihood import SHARES, Likelihood
from emi_plugin.mapping.model import fit_model
from emi_plugin.mapping.places import Layout, Places, Site
from emi_plugin.mapping.sampler import settle
from emi_plugin.mapping.samples import THICKNESS, Quantity, Samples
from emi_plugin.mapping.settings import Settings
from emi_plugin.mapping.surface import ModelSurface
from emi_plugin.mapping.terms import Terms
from emi_plugin.mapping.warp import Warp
from emi_plugin.support.progress import unwatched

NOISE, FIELD, SCALE = 0.3, 1.2, 8.0
SETTINGS = Settings(
    *np.array([[NOISE], [FIELD], [SCALE], [1.0]]),
    np.zeros((1, 2)),
    *np.zeros((2, 1)),
    np.zeros(1, dtype=int),
    np.ones((1, 1)),
)
KERNEL = FIELD**2 * Matern(SCALE * np.sqrt(3), nu=1.5) + ConstantKernel(4)


def likelihood(xy, values, side):
    zero = np.zeros((1, len(xy)))
    terms = Terms(zero, zero, zero[..., None] + 2, zero + 1, zero, zero)
    blocks, groups = [np.arange(len(xy))], np.zeros(1, dtype=int)
    return Likelihood.of(blocks, xy, side, values[None], zero + 1, terms, groups, 1.0)


def bare(xy):
    return Places(xy, np.empty((len(xy), 0)), np.zeros(len(xy)), np.empty((len(xy), 0)))


def fit(xy, values, quantity, minimum=False):
    cells = np.random.default_rng(9).uniform(0, 50, (300, 2))
    samples = Samples(
        quantity, emi.Points(*xy.T), np.arange(len(xy)), values, np.zeros(len(xy), bool) | minimum
    )
    return fit_model(Site(Layout((), 1.0, 1.0), bare(cells), 2500.0), bare(xy), samples, unwatched)


@pytest.fixture
def field():
    generator = np.random.default_rng(0)
    xy = generator.uniform(0, 50, (20, 2))
    covariance = KERNEL(xy) + NOISE**2 * np.eye(20)
    return xy, generator.multivariate_normal(np.zeros(20), covariance), covariance


def test_the_evidence_and_the_held_out_means_are_scikit_learns(field):
    xy, values, _ = field
    own = likelihood(xy, values, np.zeros(20, dtype=int))
    state = own(SETTINGS, own.start(1), np.zeros((1, 1, 20), dtype=int))
    peer = GaussianProcessRegressor(KERNEL, alpha=NOISE**2, optimizer=None)
    constant = 20 * (np.log(SHARES[0]) + np.log(2 * np.pi) / 2)
    assert state.evidence[0] - constant == pytest.approx(
        peer.fit(xy, values).log_marginal_likelihood()
    )
    assert state.expected[0, 0, 0] == pytest.approx(peer.fit(xy[1:], values[1:]).predict(xy[:1])[0])


def test_censored_samples_act_as_they_do_under_rejection_sampling(field):
    xy, values, covariance = field
    side = np.r_[1, 1, 1, -1, np.zeros(16, dtype=int)]
    gain = np.linalg.solve(covariance[4:, 4:], covariance[4:, :4]).T
    mean, left = gain @ values[4:], covariance[:4, :4] - gain @ covariance[4:, :4]
    bounds = mean + side[:4] * 0.3 * np.sqrt(left.diagonal())
    draws = np.random.default_rng(1).multivariate_normal(mean, left, 400_000)
    kept = draws[((draws - bounds) * side[:4] > 0).all(axis=1)]
    own, kinds = likelihood(xy, np.r_[bounds, values[4:]], side), np.zeros((1, 1, 20), dtype=int)
    state = settle(own, SETTINGS)[1]
    for _ in range(15):
        state = own(SETTINGS, state.stand_ins, kinds)
    exact = stats.multivariate_normal.logpdf(values[4:], cov=covariance[4:, 4:])
    constant = 20 * np.log(SHARES[0]) + 8 * np.log(2 * np.pi)
    assert state.evidence[0] - constant == pytest.approx(exact + np.log(len(kept) / 4e5), abs=0.05)
    stand_ins = bounds + state.shift[0, 0, :4]
    after = mean + left @ np.linalg.solve(left + np.diag(state.extra[0, 0, :4]), stand_ins - mean)
    np.testing.assert_allclose(after, kept.mean(axis=0), atol=0.02)


def test_the_draws_have_krigings_mean_and_covariance(field):
    xy, values, _ = field
    model = fit(xy, values - values.max() - 1, Quantity("", ""))
    count, groups = len(model.settings.noise), model.settings.weights.shape[1]
    settings = SETTINGS._replace(weights=np.ones((1, groups))).take(np.zeros(count, dtype=int))
    own = likelihood(xy, values, np.zeros(20, dtype=int))
    state = own(settings, own.start(count), np.zeros((count, 1, 20), dtype=int))
    model = replace(
        model,
        basis=replace(model.basis, warp=Warp(1, 0, 1, -np.inf, np.inf)),
        settings=settings,
        residual=np.tile(values, (count, 1)),
        extra=np.zeros((count, 20)),
        weights=state.weights,
        whiten=state.whiten,
    )
    there = np.array([(10.0, 10), (13, 10), (45, 30), (80, 80)])
    peer = GaussianProcessRegressor(KERNEL, alpha=NOISE**2, optimizer=None).fit(xy, values)
    mean, covariance = peer.predict(there, return_cov=True)
    surface = ModelSurface(model, bare(there), unwatched)
    found = surface.predict(np.arange(4), np.empty(0))
    np.testing.assert_allclose(found.value, mean, atol=1e-3)
    width = 3.29 * np.sqrt(covariance.diagonal() + NOISE**2)
    np.testing.assert_allclose(found.high - found.low, width, rtol=0.12)
    shared = np.cov(surface.simulate(np.arange(4)))[0, 1]
    assert shared == pytest.approx(covariance[0, 1], rel=0.25)


@pytest.mark.parametrize("smoothness", [0, 1, 2])
def test_waves_have_the_matern_correlation(smoothness):
    xy = np.array([(0.0, 0), (1, 0), (0, 5), (14, 14)])
    draws = np.hstack([Waves(8, smoothness, 100, 1000, [seed])(xy) for seed in range(20)])
    expected = Matern(8 * np.sqrt(2 * smoothness + 1), nu=smoothness + 0.5)(xy)
    np.testing.assert_allclose(np.cov(draws), expected, atol=0.04)


def test_a_lattice_over_separate_patches_holds_a_plane_exactly():
    xy = np.random.default_rng(0).uniform(0, 30, (6000, 2)) + np.repeat([0, 900], 3000)[:, None]
    lattice = Lattice(xy, 500)
    assert 250 < len(lattice.nodes) < 1000
    found = lattice.interpolate(lattice.nodes @ [[2.0], [-1.0]], np.arange(6000))
    np.testing.assert_allclose(found[:, 0], xy @ [2, -1], atol=1e-6)


@pytest.mark.parametrize("power", [0, 0.5, 1])
@pytest.mark.parametrize(("origin", "sign"), [(-1, 1), (101, -1)])
def test_a_warp_rises_goes_back_and_keeps_the_limits(power, origin, sign):
    warp, values = Warp(power, origin, sign, 0, 100, 0.3, 2), np.array([1.0, 20, 99])
    np.testing.assert_allclose(warp.back(warp(values)), values)
    np.testing.assert_allclose(warp.slope(values), (warp(values + 1e-6) - warp(values)) * 1e6, 1e-4)
    assert warp.back(np.array([-500.0, 500])).tolist() == [0, 100]


def test_thickness_is_the_mean_of_a_skewed_distribution_and_a_property_its_median():
    """Without the variance in the back-transform, the first would be a third too low."""
    generator = np.random.default_rng(0)
    xy, values = generator.uniform(0, 50, (400, 2)), generator.lognormal(0, 0.9, 400)
    for quantity, expected in (
        (THICKNESS, values.mean()),
        (Quantity("", "", 0), np.median(values)),
    ):
        surface = ModelSurface(fit(xy, values, quantity), bare(xy[:50] + 0.9), unwatched)
        found = surface.predict(np.arange(50), np.empty(0)).value.mean()
        assert found == pytest.approx(expected, rel=0.12)
        if quantity.is_thickness:
            # The volume's draws must agree with the raster that it is the sum of.
            assert surface.simulate(np.arange(50)).mean() == pytest.approx(found, rel=0.03)


def test_one_wrong_sample_is_found_and_spoils_nothing():
    generator = np.random.default_rng(0)
    xy = generator.uniform(0, 50, (40, 2))
    values = 1 + xy[:, 0] / 50 + generator.normal(0, 0.03, 40)
    model = fit(xy, np.r_[10 * values[0], values[1:]], THICKNESS)
    assert np.flatnonzero(model.suspect).tolist() == [0]
    found = ModelSurface(model, bare(xy), unwatched).predict(np.arange(40), np.empty(0))
    assert np.abs(found.value - values).max() < 0.12 and np.max(found.high - found.low) < 0.4
