"""Probes that are no fair sample. `benchmarks/unfair_probes.py` has many more sites."""

import re
from dataclasses import replace
from functools import partial
from itertools import product
from types import SimpleNamespace
from unittest.mock import MagicMock

import geopandas
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial import KDTree
from scipy.special import ndtr, stdtr

import emi_plugin as emi
from emi_plugin.mapping.audit import fairness, holes
from emi_plugin.mapping.audit.crews import crews
from emi_plugin.mapping.inputs.covariates import basin_shape
from emi_plugin.mapping.inputs.extent import declustered
from emi_plugin.mapping.inputs.samples import THICKNESS
from emi_plugin.mapping.model.gaps import Gaps
from emi_plugin.mapping.model.likelihood import Likelihood
from emi_plugin.mapping.model.obstructions import obstructions
from emi_plugin.mapping.model.transform import Transform
from emi_plugin.synthetic.site import ORIGIN, SyntheticSite
from support import real
from support.awkward import Case, box
from support.dense import bare, site_of
from support.radar import radar_case
from support.scoring import mapped_cells, score
from support.unfair import UNFAIR, UNSEEN_GROUND, alone, on_buried_wood, only_where, with_structures

CELLS = np.mgrid[1:120:2.5, 1:80:2.5].reshape(2, -1).T
SITE = site_of(bare(CELLS))


def mapped(case, **options):
    return emi.map_thickness(case.surveys, case.probes, **case.options | {"cell_size": 4} | options)


def warnings(result):
    return {one.kind: one for one in result.findings if one.is_warning}


@pytest.mark.parametrize("kind", ["where promised", "along ridges", "round the rim"])
def test_the_cause_is_named_and_the_missed_ground_is_marked(kind):
    make, cause = UNFAIR[kind]
    case = make(1)
    found = warnings(mapped(case))["unfair sample"]
    assert re.search(cause, found.text)
    nearest = np.hypot(*(found.xy[:, None] - case.probes.xy).T).min(axis=0)
    assert np.median(nearest) > 10


def test_probes_that_miss_one_end_of_a_covariate():
    def height(xy):
        return np.sin((xy[:, 0] - ORIGIN[0]) / 3)

    case = only_where(alone(SyntheticSite(1)), lambda offsets: height(ORIGIN + offsets) < 0)
    found = warnings(mapped(case, covariates={"height": height}))["unfair sample"]
    assert "at its highest" in found.text and height(found.xy).min() > -0.3


def test_a_grid_that_reaches_the_edges_is_fair():
    grid = np.mgrid[0:120:6j, 0:80:5j].reshape(2, -1).T
    assert not warnings(mapped(alone(SyntheticSite(1)).probed_at(grid)))


def test_many_random_probes_on_coarse_cells_do_not_seem_to_avoid_the_rim():
    site = SyntheticSite(2)
    assert not warnings(mapped(Case(site, [], site.probes(100)), cell_size=8))


def test_probes_in_other_mires_do_not_make_those_of_one_look_sparse():
    grid = np.mgrid[5:30:10, 5:80:10].reshape(2, -1).T
    beyond = np.random.default_rng(0).uniform((60, 0), (120, 80), (90, 2))
    case = alone(SyntheticSite(1)).probed_at(np.vstack([grid, beyond]))
    assert "unfair sample" not in warnings(mapped(case, mask=[box("mire", 0, 30)]))


def test_real_shallows_are_not_discounted_where_the_readings_hardly_follow_the_depth():
    """Two of these twelve probes lie on a bar in the river, and pass for rods that stopped."""
    survey = emi.read_survey(real("leith/leith_emi.csv"), height=0.2, source_crs="EPSG:27700")
    probes = survey.points.take(np.random.default_rng(7).permutation(len(survey)) < 12)
    result = emi.map_thickness(survey, probes, probe_field="depth", correct=False)
    depth, fields = survey.points.fields["depth"], result.points.fields
    assert np.mean((fields["thickness_lo"] <= depth) & (depth <= fields["thickness_hi"])) > 0.85
    assert "rods stopped short" not in warnings(result)


def test_a_crew_that_one_layer_does_not_name_is_called_blank():
    who = np.array(["Ann"] * 6 + [None] * 3 + [np.nan] * 3, dtype=object)
    points = emi.Points(np.arange(12.0), np.zeros(12), {"surveyor": who})
    found = {label: rows.sum() for label, rows in crews(SimpleNamespace(points=points))}
    assert found == {"'surveyor' is Ann": 6, "'surveyor' is blank": 6}


@pytest.mark.parametrize("masked", [True, False])
def test_probes_that_are_added_to_a_whole_grid_take_nothing_from_it(masked):
    case = with_structures(alone(SyntheticSite(1)), spacing=18)
    result = mapped(case if masked else replace(case, options={}), cell_size=3)
    assert not {"unfair sample", "extrapolated", "far from probes", "unchecked"} & {
        one.kind for one in result.findings
    }
    assert result.volumes["area_m2"][0] > 0.9 * 120 * 80


def test_clusters_stand_for_one_sample_only_within_an_even_cover():
    grid = np.mgrid[6:120:12, 4:80:12].reshape(2, -1).T
    clusters = grid[:10].repeat(9, axis=0) + np.random.default_rng(0).uniform(0, 0.01, (90, 2))
    assert len(declustered(np.vstack([grid, clusters]), SITE)) == len(grid)
    assert len(declustered(np.vstack([grid[:50], clusters]), SITE)) == 140
    # A map without a mask has holes where the grid has them, and so is covered whatever they are.
    xy = np.vstack([grid[np.abs(grid[:, 0] - 66) > 20], clusters])
    cells = CELLS[np.abs(CELLS[:, 0] - 66) > 18]
    site = replace(site_of(bare(cells)), area=6.25 * len(cells))
    assert len(declustered(xy, site)) == len(xy) - 90
    assert len(declustered(xy, replace(site, follows_the_samples=True))) == len(xy)


def test_depths_that_a_longer_rod_has_checked_are_not_called_unchecked():
    case = alone(SyntheticSite(1))
    depth, short = case.probes.fields["depth"], np.arange(30) == 0
    case = case.with_depths(np.where(short, 0.2, depth), stuck=1 * short)
    found = mapped(case, minimum_field="stuck").findings
    (text,) = (one.text for one in found if one.kind == "minimums")
    assert re.search(
        rf" [01]% of the volume lies below the deepest probe's {depth[1:].max():.3g}", text
    )


def test_an_untied_pass_widens_its_own_ground():
    case = UNFAIR["after rain"][0](1)
    result = mapped(case)
    found, scores = warnings(result)["untied pass"], score(result, case)
    assert "day 2" in found.text and "day 1" not in found.text
    assert found.xy[:, 1].min() > ORIGIN[1] + 40
    assert scores["bias"] > 4 and scores["volume holds"] and scores["coverage"] > 85
    xy, bands = mapped_cells(result)
    width, north = bands["interval_width"], xy[:, 1] > ORIGIN[1] + 43
    assert width[north].mean() > 2 * width[~north].mean()


def test_rods_on_buried_wood_are_named_and_discounted():
    sound = Case.of(104)
    case = on_buried_wood(sound)
    result = mapped(case)
    stopped = case.probes.xy[case.probes.fields["depth"] < sound.probes.fields["depth"]]
    named = warnings(result)["rods stopped short"].xy
    assert len({*map(tuple, named)} ^ {*map(tuple, stopped)}) <= 1
    assert set(warnings(result)) == {"rods stopped short"}
    assert abs(score(result, case)["bias"]) < 2.5


def test_a_radar_velocity_below_that_of_water_is_blamed_on_the_rods():
    case = radar_case(1, lines=3, scale=1.0)
    picks = case.options["radar"]
    times = replace(picks, fields={"twt_ns": 2 * picks.fields["depth"] / 0.041})
    case = case.with_depths(0.75 * case.probes.fields["depth"])
    text = warnings(mapped(case, radar=times, cell_size=8))["radar scale"].text
    assert "slower than water's" in text and "stopped short" in text
    assert int(re.search(r"(\d+)% deeper", text)[1]) == pytest.approx(33, abs=8)


@pytest.mark.parametrize("count", [30, 2000])
def test_the_emptiness_by_chance_is_that_of_random_samples(count):
    draws = np.random.default_rng(0).uniform(0, (120, 80), (3000 // count + 2, count, 2))
    gaps = [Gaps(replace(SITE, area=9600.0), xy) for xy in draws]
    found = np.mean([one.of_the_site.mean() for one in gaps])
    assert gaps[0].by_chance == pytest.approx(found, rel=0.2)


def test_avoided_ground_errs_together_and_keeps_its_mean_and_variance():
    generator = np.random.default_rng(0)
    gaps = Gaps(SITE, generator.uniform(0, (30, 80), (30, 2)))
    xy = np.array([gaps.xy[0], (110, 10), (110, 70)])
    noise = np.repeat(generator.normal(size=(4, 4000)), 2, axis=1) * np.tile([1, -1], 4000)
    latent = gaps.shared(xy, 5 + 2 * noise[:3], 0.3 * noise[3])
    assert_allclose(latent.mean(axis=1), 5)
    assert_allclose(latent.std(axis=1), 2, rtol=0.04)
    correlation = np.corrcoef(latent)
    assert abs(correlation[0, 1]) < 0.06 and gaps.avoided > 0.8
    assert correlation[1, 2] == pytest.approx(gaps.avoided, abs=0.02)


def test_a_mire_has_one_shape_whichever_others_are_mapped():
    small, large = box("small", 0, 30), box("large", 40, 120)
    xy = ORIGIN + np.vstack([CELLS[CELLS[:, 0] < 30], CELLS[CELLS[:, 0] > 40]])
    count = np.sum(CELLS[:, 0] < 30)
    by_itself, with_both = basin_shape([small], xy, count), basin_shape([small, large], xy, len(xy))
    assert_allclose(by_itself[:count], with_both[:count])
    assert with_both[:count].mean() == pytest.approx(1) == with_both[count:].mean()
    # To the small mire, the large one's probes are of the usual depth, and not at an edge.
    assert_allclose(by_itself[count:], 1)


def test_one_of_geilos_mires_has_one_volume_as_a_zone_and_as_the_mask():
    probes = emi.read_points(real("truth/geilo_probes.csv"), source_crs="EPSG:25832")
    probes = probes.take(np.random.default_rng(0).permutation(len(probes)) < 30)
    outlines = geopandas.read_file(real("truth/geilo_mires.geojson"))
    mires = emi.polygons_from_geodataframe(outlines, like="EPSG:25832")
    chosen = [mires[2], mires[8]]
    as_zones = emi.map_thickness([], probes, mask=mires, zones=chosen, cell_size=6).volumes
    as_masks = [emi.map_thickness([], probes, mask=[one], cell_size=6).volumes for one in chosen]
    assert_allclose([one["volume_m3"][0] for one in as_masks], as_zones["volume_m3"][1:], rtol=0.08)


def test_five_probes_can_be_in_line_by_chance_but_not_ten():
    line = np.c_[np.linspace(5, 115, 10), np.full(10, 40)]
    assert fairness._on_lines(SITE, line, "probe") and not fairness._on_lines(SITE, line[:5], "")


@pytest.mark.parametrize(("share", "missed"), [(100, 0.3), (400, 0)])
def test_a_slight_lack_among_many_probes_does_not_matter(share, missed):
    """The top 30% of the map has a sixth of its share of them, or two thirds."""
    sampled = np.r_[np.linspace(0, 0.7, 2000 - share), np.linspace(0.7, 1, share)]
    found = fairness._missed_top(np.linspace(0, 1, 1500), sampled)
    assert found.mean() == pytest.approx(missed, abs=0.01)


def placed(xy):
    return replace(bare(xy), basin=np.minimum(xy, (120, 80) - xy).min(axis=1))


def test_a_narrow_rim_is_missed_but_not_by_a_grid_that_starts_half_a_step_inside():
    site = replace(SITE, sample=placed(CELLS))
    for count in range(2, 9):
        grid = (np.mgrid[:count, :count].reshape(2, -1).T + 0.5) * (120, 80) / count
        assert not fairness._narrow_rim(site, site.sample, placed(grid), "probe")
    added = np.random.default_rng(0).uniform((40, 30), (80, 50), (100, 2))
    assert not fairness._narrow_rim(site, site.sample, placed(np.vstack([grid, added])), "probe")
    inside = np.random.default_rng(0).uniform((14, 14), (106, 66), (60, 2))
    cause, missed = fairness._narrow_rim(site, site.sample, placed(inside), "probe")
    assert "keep to the middle" in cause and "too high" in cause
    assert np.mean(missed == (site.sample.basin < 14)) > 0.9


def test_the_cells_that_a_narrow_mask_cuts_are_no_missed_rim():
    """Of four rows of cells, one is whole, one is three quarters inside, and two are not shown."""
    targets = SimpleNamespace(
        shares=np.tile([0.2, 1, 0.75, 0.1], 50),
        shown=np.tile([False, True, True, False], 50),
        places=bare(np.mgrid[:50, :4].reshape(2, -1).T),
    )
    rows = np.bincount(fairness._shown(targets).xy[:, 1].astype(int), minlength=4)
    assert_allclose(rows / rows.sum(), [0, 4 / 7, 3 / 7, 0], atol=0.01)


def test_a_hole_in_a_grid_is_not_called_keeping_to_the_rim():
    grid = np.mgrid[4:120:8, 4:80:8].reshape(2, -1).T
    grid = grid[placed(grid).basin < 24]
    site = replace(SITE, sample=placed(CELLS), area=9600.0)
    assert not fairness._narrow_rim(site, site.sample, placed(grid), "probe")
    cause, _ = fairness._rim_or_middle(site, placed(grid), Gaps(site, grid), "probe")
    assert "keep to part of the mask, and its middle has few" in cause


def test_ground_with_neither_readings_nor_probes():
    lines = np.mgrid[0:120:4, 0:80].reshape(2, -1).T
    probes = np.random.default_rng(0).uniform(0, (120, 80), (30, 2))

    def said(lines, probes, values):
        targets = SimpleNamespace(
            site=replace(SITE, layout=SITE.layout._replace(coils=("HCP",), gap=4.0)),
            footprint=SimpleNamespace(gap=4.0, grid=SimpleNamespace(cell_size=1.0)),
            points=bare(lines),
            at_samples=bare(probes),
            cell_tree=KDTree(CELLS),
        )
        samples = SimpleNamespace(quantity=THICKNESS, points=bare(probes))
        return "".join(one.text for one in holes.unvisited(targets, samples, values))

    (east, north), walked, probed = CELLS.T, lines[lines[:, 0] < 90], probes[probes[:, 0] < 90]
    assert re.search("^23% of the map.* rise towards.* too low", said(walked, probed, east))
    assert re.search("fall towards.* too high", said(walked, probed, -east))
    assert re.search("around it. The totals", said(walked, probed, north))
    assert not said(lines, probed, east) and not said(walked, probes, east)


@pytest.mark.parametrize("kind", ["deep picks lost", "thin picks lost"])
def test_radar_lines_that_break_off_at_one_extreme(kind):
    make, cause = UNSEEN_GROUND[kind]
    result = emi.map_thickness([], None, **make(1).options | {"cell_size": 8})
    assert cause in warnings(result)["unfair sample"].text


def test_radar_lines_may_break_off_at_any_depth():
    case = radar_case(1, probes=4)
    picks = case.options["radar"]
    picks = picks.take((picks.x + 3 * picks.y) % 40 > 12)
    result = emi.map_thickness([], None, **case.options | {"radar": picks, "cell_size": 8})
    assert "unfair sample" not in warnings(result)


def test_the_chance_of_obstructions_is_that_of_the_equation():
    """Five probes and a zero, with no transform, each 0.1 from sure; by loops over the grid."""
    depth, gap = np.array([1, 1.1, 0.9, 0.5, 0.4, 0]), np.array([0.1, 0.1, 0, -0.5, -0.6, -0.1])
    side, wild, ones = -1 * (depth == 0), np.full(6, 0.2), np.ones((1, 6))
    likelihood = SimpleNamespace(
        samples=MagicMock(values=depth, quantity=THICKNESS, __len__=lambda _: 6),
        basis=SimpleNamespace(transform=Transform(-1, 1, 1, 1, 100, 0, np.inf)),
        places=bare(np.zeros((6, 2))),
        side=side,
        censored=side != 0,
        wild=wild,
    )
    likelihood.density_if_short = partial(Likelihood.density_if_short, likelihood)
    state = SimpleNamespace(gap=gap * ones, variance=np.ones(1), cavity=0.01 * ones)
    shares, evidence = (0, 0.08, 0.16, 0.3), np.zeros(4)
    for row, centre, width in product(
        range(4), np.linspace(-0.2, 1, 13), np.geomspace(0.1, 1.5, 12)
    ):
        above, spread, share = gap - 0.1 * centre, 0.1 * width, shares[row]
        short = ndtr(-above / spread) / np.maximum(depth - above, depth + 1e-9)
        measured = share * short + (0.99 - share) * stats.t.pdf(above / spread, 10) / spread
        zero = 0.99 * stdtr(10, above[-1] / spread)
        evidence[row] += np.prod(np.r_[measured[:-1], zero] + 0.01 * wild) * (0.1 if row else 0.7)
    found = obstructions(likelihood, 1.0, np.ones(1), state)
    assert found.chance == pytest.approx(evidence[1:].sum() / evidence.sum())
    assert found.share == pytest.approx(evidence @ shares / evidence.sum())
    assert (found.stopped > 0.5).tolist() == [False, False, False, True, True, False]
