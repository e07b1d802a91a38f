"""Mistakes of fieldwork, each with its clean twin. `benchmarks/mistakes.py` has many more."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pyproj import Transformer

import emi_plugin as emi
from emi_plugin.corrections.frozen import frozen_readings
from emi_plugin.corrections.metal import find_metal
from emi_plugin.mapping.audit.ties import ties
from emi_plugin.mapping.inputs.samples import Quantity
from emi_plugin.mapping.inputs.screening import screen_samples
from emi_plugin.mapping.inputs.visits import probe_layers, screen_probes
from emi_plugin.support.progress import unwatched
from emi_plugin.synthetic.site import ORIGIN
from support import real
from support.awkward import Case, box, fenced
from support.mistaken_sites import MISTAKES, salty, shifted
from support.mistakes import is_handled, outcome


@pytest.mark.parametrize("kind", MISTAKES)
def test_each_is_put_right_or_named(kind):
    assert is_handled(kind, *outcome(kind, 1))


def warnings(surveys, probes, **options):
    result = emi.map_thickness(surveys, probes, cell_size=4, correct=False, **options)
    return {one.kind: one.text for one in result.findings if one.is_warning}


@pytest.fixture(scope="module")
def case():
    return Case.of(2, line_spacing=8)


def piled(depths):
    places = np.arange(len(depths)) * 10.0
    found = ties(
        screen_probes(
            probe_layers(emi.Points(places, places, {"depth": depths}), None, None, "m"), 0
        )[0]
    )
    return found[0].text if found else ""


def test_what_tells_a_short_rod_from_rounding():
    spread = np.linspace(0.3, 0.95, 20).round(2)
    assert "10 of the 32 probes are exactly 1 m" in piled([*spread, *[1] * 10, 1.7, 2.2])
    assert "exactly 1 m" in piled([*spread, *[0] * 30, *[1] * 4])
    assert "between 0.98 m and 1.01 m" in piled([*spread[:-3], *[0.98, 0.99, 1, 1.01] * 3])
    assert piled(10 * np.array([*spread[:-3], *[0.98, 0.99, 1, 1.01] * 3]))
    assert "8 of the 88" in piled([*np.linspace(0.1, 0.9, 80), *[1] * 8])
    assert piled([0.5] * 3 + [0.6] * 4 + [0.7] * 6 + [0.8] * 7 + [0.9] * 10)
    assert not piled([0.5] * 8 + [1] * 10 + [1.5] * 12)
    assert not piled([*spread, *[0.5] * 8, 1, 1, 1])
    assert not piled([*spread, *[1] * 6, 1.2, 1.4])


def test_a_small_pile_among_finely_rounded_depths_is_no_chance():
    upper = [0.75, 0.9, 0.9, 0.9, 0.95, 1.05, 1.1, 1.25, 1.35]
    depths = [*np.arange(0, 0.7, 0.05).repeat(2), *upper]
    assert "6 of the 43" in piled([*depths, *[1.5] * 6])
    assert not piled([*depths, *[1.5] * 4])


def test_depths_under_a_ceiling_need_not_tie_but_a_flat_floor_is_smooth():
    generator = np.random.default_rng(0)
    depths = generator.lognormal(0.25, 0.6, 70).round(2)
    short = np.minimum(depths, generator.uniform(1.35, 1.5, 70).round(2))
    assert re.search(r"between 1\.[34]\d* m and 1\.(49|5) m, as if a rod", piled(short))
    assert not piled(depths) and not piled(np.sort(short))
    assert not piled(generator.normal(2, 0.1, 70).round(2))


def screened(fields):
    places = np.arange(len(next(iter(fields.values())))) * 10.0
    samples, findings = screen_probes(
        probe_layers(emi.Points(places, places, fields), None, None, "auto"), 0
    )
    return samples, {one.kind: one.text for one in findings + ties(samples)}


def test_a_column_that_sets_the_deepest_apart_is_named():
    depths = [0.2, 0.4, 0.5, 0.7, 0.9, 1.5, 1.5]
    assert (
        "'Bottomed out?'" in screened({"depth": depths, "Bottomed out?": [*"YYYYYNN"]})[1]["ties"]
    )
    assert not screened({"depth": depths, "wet": [*"YNYYYNN"]})[1]


def test_metres_among_centimetres_are_named():
    assert "look like m" in screened({"depth_cm": [20, 95, 200, 5, 2.1, 2.55]})[1]["unit"]
    assert not screened({"depth_cm": [20.5, 95.5, 200, 5, 2.5, 7.5]})[1]


def test_words_in_a_depth_are_read_and_empty_rows_reach_the_findings():
    cells = np.array(["20", "no peat", "150 (no base)", "35", None, "1.6 m, not reached"], object)
    samples, found = screened({"depth_cm": cells})
    np.testing.assert_allclose(samples.values, [0.2, 0, 1.5, 0.35, 1.6])
    assert samples.minimum.tolist() == [0, 0, 1, 0, 1] and "1 of the 6" in found["empty probes"]


def test_a_far_shift_is_measured_and_a_gps_error_is_none(case):
    moved = replace(case.probes, x=case.probes.x - 60, y=case.probes.y + 45)
    text = warnings(case.surveys, moved)["displaced probes"]
    assert "to the south-east" in text and abs(float(text.split("shifted ")[1].split()[0]) - 75) < 4
    assert re.search(r"explain (9\d|100)% of their scatter, in place of [1-5]?\d%", text)
    assert "displaced probes" not in warnings(case.surveys, shifted(case, 2.5).probes)


@pytest.mark.parametrize("seed", range(3))
def test_unrelated_smooth_patterns_are_not_shifted_into_agreement(case, seed):
    other = np.exp(0.4 * Case.of(seed).site._field(case.probes.xy, 9, 20))
    assert "displaced probes" not in warnings(case.surveys, case.with_depths(other).probes)


def test_a_swap_on_a_local_grid_that_leaves_the_probes_on_the_site(case):
    def local(points):
        return replace(points, x=points.x - ORIGIN[0], y=points.y - ORIGIN[1], crs=None)

    surveys, probes = [replace(s, points=local(s.points)) for s in case.surveys], local(case.probes)
    said = warnings(surveys, replace(probes, x=probes.y, y=probes.x))
    assert "x and y swapped" in said["displaced probes"]


@pytest.mark.parametrize("target", [None, "EPSG:32630"])
def test_swapped_latitude_and_longitude(case, tmp_path, target):
    degrees = Transformer.from_crs(32630, 4326, always_xy=True).transform(
        *case.probes.xy.T.tolist()
    )
    table = np.column_stack([*degrees, case.probes.fields["depth"]])
    np.savetxt(tmp_path / "a.csv", table, "%.8f", ",", header="lat,lon,depth", comments="")
    probes = emi.read_points(tmp_path / "a.csv", target_crs=target)
    with pytest.raises(emi.InputError, match="Latitude and longitude are swapped"):
        warnings(case.surveys, probes)


def test_a_few_swapped_rows_and_a_swap_beside_a_mask(case):
    xy = case.probes.xy
    xy[:2] = xy[:2, ::-1]
    said = warnings(case.surveys, replace(case.probes, x=xy[:, 0], y=xy[:, 1]))
    assert "Swapping their easting and northing" in said["remote probe"]
    with pytest.raises(emi.InputError, match="Easting and northing are swapped"):
        warnings([], replace(case.probes, x=case.probes.y, y=case.probes.x), **case.options)


def test_a_mask_may_lie_beside_the_probes_but_no_part_of_it_far_off(case):
    assert "extrapolated" in warnings([], case.probes, mask=[box("next", 150, 200)])
    with pytest.raises(emi.InputError, match="Part of the mask, in 'other', is 20 km"):
        warnings([], case.probes, mask=[box("site", 0, 120), box("other", 20_120, 20_200)])


def mixed(case, first, second, **fields):
    x, y = np.tile(case.probes.xy, (2, 1)).T
    fields = {name: np.repeat(pair, 30) for name, pair in fields.items()}
    points = emi.Points(x, y, {"id": np.arange(60), "clay": np.append(first, second), **fields})
    found = screen_samples(points, "clay", None, Quantity("clay", "%"))[1]
    return " ".join(one.text for one in found if one.kind == "mixed samples")


def test_what_tells_two_kinds_of_sample_from_replicates(case):
    clay, noise = 20 * case.probes.fields["depth"], case.generator.normal(0, 1, 30)
    assert "'Horizon' (A and B)" in mixed(case, clay, clay + noise, Horizon=["A", "B"], rep=[1, 2])
    assert "'visit'" in mixed(case, clay, clay + noise + 2, visit=["May", "July"])
    assert not mixed(case, clay, clay + noise, rep=[1, 2], depth=[10, 10])


def test_middelkerkes_two_depths():
    points = emi.read_points(real("truth/middelkerke_samples.csv"))
    (found,) = screen_samples(points, "bulk_ec", None, Quantity("EC", "mS/m"))[1]
    assert "'sample_depth_cm' (10 and 50)" in found.text


def test_values_under_a_limit_are_mapped_under_it(case):
    true = case.probes.fields["depth"] ** 2
    limit = np.median(true).round(2)
    cells = np.where(true < limit, f"<{limit}", true.astype(str)).astype(object)
    samples = replace(case.probes, fields={"chloride": cells})
    result = emi.map_property(case.surveys, samples, "chloride", cell_size=4, correct=False)
    there = case.site.thickness(result.points.xy) ** 2
    assert np.mean(result.points.fields["value"][there < 0.7 * limit] < limit) > 0.9
    assert result.points.fields["value_lo"].min() >= 0 and result.quantity.lower == 0
    assert result.validation.scores("combined", "matched")["coverage"] >= 80


@pytest.mark.parametrize("seed", range(2, 8))
def test_salt_is_kept_and_a_fence_through_it_is_not(seed):
    assert not any(one.is_warning for one in find_metal(salty(seed).surveys, unwatched)[1])
    if seed % 2:
        case = fenced(Case.of(seed, salt=100))
        spoilt, (finding, *_) = find_metal(case.surveys, unwatched)
        wire = (case.surveys[0].eca - Case.of(seed, salt=100).surveys[0].eca).max(axis=1)
        assert spoilt[0][wire > 10].mean() > 0.8 and spoilt[0][wire < 0.02].mean() < 0.05
        assert "The evidence: at " in finding.text


def test_weak_evidence_may_not_cost_a_large_share(case):
    survey = case.surveys[0]
    centres = ORIGIN + np.array([(15, 15), (15, 65), (105, 15), (105, 65)])
    bumps = np.exp(-((np.hypot(*(survey.points.xy[:, None] - centres).T) / 5) ** 2)).sum(axis=0)
    odd = replace(survey, eca=survey.eca + bumps[:, None] * [40, 0, 40])
    (spoilt,), (finding,) = find_metal([odd], unwatched)
    assert not spoilt.any() and finding.kind == "unusual readings" and not finding.is_warning


def sheet(case, depths, **fields):
    fields = {name: np.array(column, dtype=object) for name, column in fields.items()}
    return case.with_depths(depths, **fields).probes


def test_probes_that_the_readings_contradict(case):
    depth = case.probes.fields["depth"]
    for wrong in (2.5 - depth, np.where(depth > 1.3, 0, depth)):
        assert "probes contradicted" in warnings(case.surveys, sheet(case, wrong))
    assert not warnings(case.surveys, case.probes)
    clay_below = Case.of(2, line_spacing=8, top=5, bottom=60)
    assert "probes contradicted" not in warnings(clay_below.surveys, clay_below.probes)
    uncalibrated = Case.of(2, line_spacing=8, miscalibration=0.3)
    assert "probes contradicted" not in warnings(uncalibrated.surveys, uncalibrated.probes)


def test_one_crew_in_feet_or_with_a_short_rod(case):
    depth, second = case.probes.fields["depth"], np.arange(30) % 2 == 1
    crew = np.where(second, "B", "A")
    said = warnings(case.surveys, sheet(case, np.where(second, depth / 0.3048, depth), crew=crew))
    assert re.search(r"'crew' is B are 3\.[1-5] times", said["mixed samples"])
    assert not warnings(case.surveys, sheet(case, depth, crew=crew))
    short = sheet(case, np.where(second, depth.clip(max=0.8), depth), crew=crew)
    assert "'crew' is B are exactly 0.8 m" in warnings([], short)["ties"]


def test_what_else_a_sheet_may_say(case):
    depth, deep = case.probes.fields["depth"], np.arange(30) < 3

    def screened(probes):
        samples, findings = screen_probes(probe_layers(probes, None, None, "auto"), 0)
        return samples, [one.kind for one in findings]

    in_rows = sheet(
        case, np.where(deep, depth * 100, depth / 0.3048), unit=np.where(deep, "cm", "ft")
    )
    np.testing.assert_allclose(screened(in_rows)[0].values, depth)
    assert screened(sheet(case, depth, unit=["Bog"] * 30))[1] == []
    marks = np.where(deep, "yes", "no")
    assert screened(sheet(case, depth, base_not_reached=marks))[0].minimum.tolist() == deep.tolist()
    assert screened(sheet(case, depth, note=np.where(deep, "rod too short", "")))[1] == [
        "unmarked minimums"
    ]
    assert screened(case.with_depths(depth, thickness=depth / 2).probes)[1] == ["depth field"]
    assert screened(case.with_depths(depth, peat_depth_cm=depth * 100).probes)[1] == []


def test_a_laboratorys_other_habits(case, log):
    def kinds(values, **fields):
        points = replace(case.probes, fields={"cl": values, **fields})
        return [one.kind for one in screen_samples(points, "cl", None, Quantity("cl", ""))[1]]

    values, first = 20 * case.probes.fields["depth"], np.arange(30) < 4
    assert kinds(values, unit=np.where(first, "%", "g/kg")) == ["unit"]
    assert kinds(np.where(first, -5, values)) == ["suspect probe"] and kinds(values - 20) == []
    assert kinds(values, sample_depth=np.where(first, 50, 10)) == ["mixed samples"]
    kinds(np.where(first, "ND", values.astype(str)))
    assert log.has("took 'ND' as no data in 4 rows", warning=True)


def test_a_frozen_meter(case):
    survey, rows = case.surveys[0], np.arange(len(case.surveys[0]))[:, None]
    stuck = replace(survey, eca=np.where((rows > 200) & (rows < 300), survey.eca[200], survey.eca))
    assert "100 readings repeat" in warnings([stuck], case.probes)["frozen readings"]
    # A meter that shows whole numbers repeats itself all the time.
    assert not frozen_readings(replace(survey, eca=(survey.eca / 5).round()))
