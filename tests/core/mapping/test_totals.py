from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

import emi_plugin as emi
from emi_plugin.mapping.model.surface import Prediction, Tally
from emi_plugin.mapping.totals.classes import Classes
from emi_plugin.mapping.totals.discrepancy import Discrepancy
from emi_plugin.mapping.totals.tables import volume_table
from emi_plugin.mapping.totals.zones import Totals, Zone, totals
from emi_plugin.support.progress import unwatched
from emi_plugin.synthetic.site import ORIGIN
from support.awkward import box


def summed(value, chance, drawn, tally):
    """Over cells of 4 m² that count half, for draws that are all alike, and a level of 1."""
    count = len(value)
    targets = SimpleNamespace(
        footprint=SimpleNamespace(grid=SimpleNamespace(cell_size=2)),
        points=emi.Points([0, 5], [0, 7]),
        at_samples=range(25),
    )
    surface = SimpleNamespace(
        simulate=lambda rows: drawn[rows, None].repeat(512, axis=1), tally=lambda levels: tally
    )
    prediction = Prediction(value, value, value, 0 * value + 0.1, chance[:, None])
    zone = Zone("", np.arange(count), np.full(count, 0.5))
    return totals(targets, surface, prediction, [1], [zone], unwatched)[0]


@pytest.mark.parametrize("surplus", [0, 0.1])
def test_a_class_areas_draws_follow_equation_9(surplus, monkeypatch):
    monkeypatch.setattr("emi_plugin.mapping.totals.discrepancy._WRONG", 0)
    found = summed(
        np.repeat([0.8, 1.8], [90, 10]),
        np.full(100, 0.4),
        np.where(np.arange(100) < 40, 2.0, 0),
        Tally(25, np.array([surplus]), 0.8),
    )
    assert (found.area, found.integral[0], found.drawn[0]) == pytest.approx((200, 180, 20))
    gamma = np.linspace(-6, 6, 2001)
    chances = stats.norm.pdf(gamma, -0.8) * stats.norm.pdf(surplus, 0.3 * gamma, np.sqrt(0.24 / 25))
    shares = found.above[0] / 200
    assert shares.mean() == pytest.approx(0.4 + 0.3 * np.average(gamma, weights=chances), abs=1e-3)
    assert shares.var() == pytest.approx(0.09 * np.cov(gamma, aweights=chances), rel=0.2)


@pytest.mark.parametrize("surplus", [-0.02, -0.17, -0.3])
def test_samples_that_contradict_the_model_move_its_share_by_equation_9a(surplus):
    chances = np.repeat([0.3, 0.9], [70, 30])[None]
    found = Discrepancy.of(chances, np.zeros(1), Tally(100, np.array([surplus]), 0))
    shocks = np.random.default_rng(0).normal(size=(3, 400_000))
    whole, thin, deep = (
        found.change(chances[:, rows], np.ones(100)[rows], np.zeros(1), shocks)[0]
        for rows in (slice(100), slice(70), slice(70, 100))
    )
    off = np.linspace(-1, 1, 4001)
    prior = 0.05 * stats.norm.pdf(off, 0, 0.2) * 0.0005 + 0.95 * (off == off[2000])
    weights = prior * stats.norm.pdf(surplus, off, np.sqrt(0.174 / 100 + 2e-4))
    assert whole.mean() == pytest.approx(np.average(off, weights=weights), abs=1e-3)
    assert whole.var() == pytest.approx(np.cov(off, aweights=weights, bias=True), rel=0.03)
    np.testing.assert_allclose(0.7 * thin + 0.3 * deep, whole, atol=1e-12)


@pytest.mark.parametrize(
    ("thin", "rod", "threshold"), [(0.0, np.inf, 0.3), (0.15, np.inf, 0.3), (None, 1.0, 1.0)]
)
def test_the_area_over_a_threshold_follows_a_grid_of_probes(thin, rod, threshold):
    """Deep peat among bare or thin ground; and a rod that is just as long as the threshold."""

    def thickness(xy):
        waves = np.sin(xy[:, 0] / 47) * np.cos(xy[:, 1] / 39) + 0.4 * np.sin(xy @ [0.03, 0.02])
        return 1.4 * np.exp(0.7 * waves) if thin is None else np.where(waves > 0.5, 2 + waves, thin)

    xy = np.mgrid[25:600:50, 25:400:50].reshape(2, -1).T
    depths = thickness(xy) * np.random.default_rng(0).normal(1, 0.05, len(xy))
    fields = {"depth": np.minimum(depths, rod).round(2), "stuck": 1 * (depths > rod)}
    given = {"mask": [box("", 0, 600, 0, 400)], "minimum_field": "stuck", "classes": [threshold]}
    found = emi.map_thickness([], emi.Points(*(ORIGIN + xy).T, fields), cell_size=20, **given)
    truth = np.mean(thickness(np.mgrid[1:600:2, 1:400:2].reshape(2, -1).T) > threshold)
    low, high = (found.classes[f"area_over_m2_{end}"][1] / 240_000 for end in ("lo", "hi"))
    assert low < truth < high < low + 0.3


def test_the_raster_makes_up_for_the_cells_that_were_not_drawn():
    value = np.random.default_rng(0).lognormal(0, 1, 30_000)
    found = summed(value, 1.0 * (value > 1), value + 0.5, None)
    np.testing.assert_allclose(found.integral[1:], 2 * (value + 0.5).sum())


def test_the_classes_figures_add_up_with_the_least_absolute_error():
    shares = np.random.default_rng(0).dirichlet([0.3, 2, 6], 2000).T
    above = 50 * np.array([shares[1:].sum(axis=0), shares[2]])
    found = Classes.of(50, above)

    def error(two):
        return np.abs(50 * shares.T - [*two, 50 - two.sum()]).mean()

    best = optimize.minimize(error, [5, 10], method="Nelder-Mead").x
    np.testing.assert_allclose(found.areas, [*best, 50 - best.sum()], atol=0.05)
    np.testing.assert_allclose(found.over, [50, 50 - best[0], 50 - best.sum()], atol=0.05)
    np.testing.assert_allclose(found.draws, 50 * shares, atol=1e-9)
    np.testing.assert_allclose(Classes.of(50, above[::-1]).areas, found.areas)


@pytest.mark.parametrize(("with_peat", "volume"), [(2, 0), (30, 30), (100, 100)])
def test_a_zone_that_is_all_but_surely_bare_has_no_volume(with_peat, volume):
    draws = 100.0 * (np.arange(100) < with_peat)
    zone = Totals("", 100, np.r_[draws.mean(), draws], np.empty((0, 100)), np.empty(0), True)
    assert volume_table([zone], None)["volume_m3"].tolist() == [volume]
