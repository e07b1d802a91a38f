"""Probes that keep off the deepest or the shallowest ground: equations 8d and 8e."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emi_plugin as emi
from emi_plugin.mapping.audit import fairness
from emi_plugin.mapping.inputs.samples import THICKNESS
from emi_plugin.mapping.model.gaps import Gaps
from emi_plugin.mapping.model.preference import Preference, trial_cells
from support.dense import bare, site_of
from support.methods_page import stated
from support.scoring import score
from support.unfair import UNFAIR

RANKS = (np.arange(1000) + 0.5) / 1000


def on_a_known_map(sampled, emptier=3.0, pairs=1):
    """The map's values are their own ranks, and each pair of draws lies 0.001 to either side."""
    doubt = np.tile([1e-3, -1e-3], pairs)
    cells, samples = (np.asarray(values)[:, None] + doubt for values in (RANKS, sampled))
    return Preference(np.c_[RANKS, RANKS], cells, samples, 1 + 0 * doubt, emptier + 0 * RANKS)


def test_the_bayes_factor_is_that_of_thinned_random_places():
    sampled, ratios = np.array([0.05, 0.15, 0.15, 0.25, 0.35, 0.45, 0.55, 0.55, 0.85]), []
    shares, strays = stated("_AVOIDED_SHARES")[:-1], stated("_AVOIDED_SHARES")[-1]
    for share in shares:
        for avoided in (sampled > 1 - share, sampled < share):
            ratios.append(np.prod(np.where(avoided, strays, 1) / (1 - share + strays * share)))
    found = on_a_known_map(sampled)
    assert np.exp(found.evidence) == pytest.approx(np.mean(ratios))
    assert found.high == pytest.approx(sum(ratios[::2]) / sum(ratios))


def test_a_random_place_gives_a_bayes_factor_of_one_on_average():
    factors = [np.exp(on_a_known_map([rank]).evidence) for rank in RANKS[5::10]]
    assert np.mean(factors) == pytest.approx(1, abs=0.01)


def test_a_preference_needs_evidence_and_empty_ground():
    low = np.linspace(0, 0.55, 30)
    assert [on_a_known_map(low, emptier).belief for emptier in (1, 2, 3)] == pytest.approx(
        [0, 0.5, 1]
    )
    assert not on_a_known_map(RANKS[::33]).belief


@pytest.mark.parametrize("end", [1, -1])
def test_avoided_ground_is_moved_outwards_in_half_of_the_draws(end):
    found = on_a_known_map(0.5 + end * np.linspace(-0.5, 0.05, 60), pairs=2)
    latent = found.cells[::end][[100, 350, 900, 901]]
    moved = found.widened(latent, np.array([1, 1, 1, 0.5]), np.array([2, 2, 3, 3])) - latent
    outer = np.array([2, 0, 3, 0] if end > 0 else [0, -2, 0, -3])
    assert_allclose(moved, np.outer([0, 0, 1, 0.5], outer), atol=0.01)


def test_the_margin_that_we_add_round_the_probes_is_not_avoided_ground():
    site = site_of(bare(np.mgrid[0:100:2.0, 0:100:2.0].reshape(2, -1).T))
    xy = np.random.default_rng(0).uniform(20, 80, (30, 2))
    assert np.ptp(trial_cells(Gaps(site, xy)).xy, axis=0).min() > 90
    cells = trial_cells(Gaps(replace(site, follows_the_samples=True), xy)).xy
    assert cells.min() >= 20 and cells.max() <= 80 and len(cells) == stated("_TRIAL_CELLS")[0]
    assert trial_cells(Gaps(site, np.mgrid[8:100:17, 8:100:17].reshape(2, -1).T)) is None


@pytest.mark.parametrize(
    ("kind", "ground", "sign"),
    [("too wet to walk", "deepest", -1), ("only in the channel", "shallowest", 1)],
)
def test_the_avoided_ground_is_named_and_marked_and_the_volume_holds(kind, ground, sign):
    case = UNFAIR[kind][0](1)
    result = emi.map_thickness([], case.probes, cell_size=4, **case.options)
    (found,) = (one for one in result.findings if one.kind == "unfair sample")
    assert found.is_warning and f"avoid the {ground} ground" in found.text
    assert ("If they do, the volume is too high" in found.text) == (sign > 0)
    assert np.mean((case.site.thickness(found.xy) < 0.95) == (sign > 0)) > 0.7
    scores = score(result, case)
    assert sign * scores["bias"] > 10 and scores["volume holds"]
    # The interval grows towards the truth, and the class areas still agree with the volume.
    volume, low, high = (result.volumes[f"volume_m3{end}"][0] for end in ("", "_lo", "_hi"))
    assert sign * (2 * volume - low - high) > 0
    table = result.classes
    assert (
        table["area_m2"] @ table["lower"] < volume < table["area_m2"] @ table["upper"].clip(max=3)
    )


def test_a_draw_is_not_moved_at_a_probe():
    gaps = Gaps(site_of(bare(np.array([(0.0, 0.0), (100, 100)]))), np.zeros((1, 2)))
    found = gaps.unmeasured(np.array([(0.0, 0.0), (60, 0), (600, 0)]))
    assert_allclose(found, [0, np.sqrt(1 - np.exp(-1)), 1])


@pytest.mark.parametrize(("count", "factors", "warned"), [(7, (5, 20), False), (9, (20, 60), True)])
def test_only_strong_evidence_is_warned_of(count, factors, warned):
    found = on_a_known_map(np.linspace(0, 0.45, count))
    assert factors[0] < np.exp(found.evidence) < factors[1] and found.belief == 1
    assert bool(fairness._preferred(site_of(bare(found.xy)), found, THICKNESS)) == warned
