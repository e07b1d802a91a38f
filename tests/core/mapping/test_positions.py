"""Positions that cannot be right: in files, and among readings, probes and picks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import emi_plugin as emi
from emi_plugin.command import main
from emi_plugin.corrections.passes import prepare_readings
from emi_plugin.mapping.inputs.remoteness import near_the_site, on_the_site
from emi_plugin.mapping.inputs.visits import probe_layers, screen_probes
from emi_plugin.mapping.request import Region
from emi_plugin.support.progress import unwatched
from support import CASES, real

CORNER, CRS = np.array([250_000.0, 650_000.0]), "EPSG:27700"
COIL = emi.Coil.from_name("HCP1f9000h0")


def depth_at(xy):
    return 1.4 + 0.5 * np.sin((xy[:, 0] - CORNER[0]) / 40) + (xy[:, 1] - CORNER[1]) % 1000 / 400


def grid(columns, rows, step):
    return CORNER + step * np.mgrid[:columns, :rows].reshape(2, -1).T


def probes_at(xy, depth=None):
    return emi.Points(*xy.T, {"depth": depth_at(xy) if depth is None else depth}, CRS)


def check_probes(probes, survey=None, mask=()):
    samples = screen_probes(probe_layers(probes, None, None, "m"), 0)[0]
    return near_the_site(samples, survey, Region(mask=mask))


def check_readings(*surveys):
    return prepare_readings(surveys, unwatched, correct=False, keep_clear=(), clearance=0)


def survey_at(xy, eca=None):
    eca = 20 * depth_at(xy) if eca is None else eca
    return emi.Survey.from_arrays(emi.Points(*xy.T, {}, CRS), [COIL], eca[:, None])


def table(tmp_path, **columns):
    pd.DataFrame(columns).to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv"


def test_a_gem_2_that_lost_its_fix(log):
    options = {"height": 1, "orientation": "HCP", "source_crs": "EPSG:32615"}
    xy = emi.read_survey(CASES / "gem2_no_fix_minus_one.csv", **options).points.xy
    assert len(xy) == 28 and tuple(xy[0]) == (500_100, 4_500_200)
    assert np.hypot(*(xy - xy[0]).T).max() < 25 and log.has("left out 12 rows", warning=True)


@pytest.mark.parametrize("lost", [1, 15])
@pytest.mark.parametrize("code", [(-1, -1), (0, 0), (1, 1), (-99, -99), (999.9, 99.9), (0, None)])
@pytest.mark.parametrize("names", [("x", "y"), ("lon", "lat")])
def test_any_code_for_a_lost_fix(tmp_path, log, names, code, lost):
    xy = grid(5, 4, 40) if "x" in names else (grid(5, 4, 40) - CORNER) / 1e5 + (-4.4123, 55.7123)
    for axis, value in enumerate(code):
        xy[:lost, axis] = xy[:lost, axis] if value is None else value
    path = table(tmp_path, **dict(zip(names, xy.T, strict=True)), depth=np.arange(20) / 10)
    points = emi.read_points(path, source_crs=CRS if "x" in names else None)
    assert_allclose(points.numbers("depth"), np.arange(lost, 20) / 10)
    assert log.has(f"left out {lost} row", warning=True)


@pytest.mark.parametrize(
    ("corner", "step", "crs"),
    [((-1, -1), 1, None), ((0, 0), 999, None), ((-1, 52), 1e-3, "EPSG:4326")],
)
def test_the_same_numbers_are_positions_where_the_site_is(tmp_path, corner, step, crs):
    x, y = (corner + step * (grid(5, 4, 1) - CORNER)).T
    assert len(emi.read_points(table(tmp_path, x=x, y=y), source_crs=crs)) == 20


def test_a_line_along_an_axis_is_not_lost_for_one_wrong_row(tmp_path):
    y = np.append(np.zeros(19), 50_000)
    assert len(emi.read_points(table(tmp_path, x=np.arange(20, 40), y=y))) == 20


def emi_map(folder, case, *flags):
    return main(["-o", str(folder), "--probes", str(CASES / case), *flags])


def test_probes_in_two_utm_zones(tmp_path, capsys):
    assert emi_map(tmp_path, "probes_two_utm_zones.csv") == 1
    assert "'UTM_Zone' puts its rows in the UTM zones 12 and 13" in capsys.readouterr().err
    probes = emi.read_points(CASES / "probes_two_utm_zones.csv", source_crs="EPSG:32612")
    volumes = emi.map_thickness([], probes).volumes
    assert_allclose([volumes["area_m2"][0], volumes["volume_m3"][0]], [46_000, 65_000], rtol=0.05)


@pytest.mark.parametrize(
    ("column", "cells", "codes", "given"),
    [
        ("zone", ("32", "33"), (25832, 25833), "EPSG:25833"),
        ("UTM zone", ("32V", "33 V"), (32632, 32633), None),
        ("utmZone", ("32 south", "33S"), (32732, 32733), None),
        ("EPSG", (25832, 25833), (25832, 25833), None),
        ("Coordinate system", ("UTM zone 32N", "WGS 84 / UTM 33N"), (32632, 32633), None),
        ("geodeticDatum", ("epsg:25832", "EPSG 3006"), (25832, 3006), CRS),
    ],
)
def test_each_row_is_placed_by_its_own_system(tmp_path, column, cells, codes, given):
    longitude = np.array([11.998, 12.001, 11.999, 12.002, 11.997])
    latitude, side = np.full(5, -30.0 if codes[0] == 32732 else 61.0), 1 * (longitude > 12)
    x, y = np.transpose(
        [
            pyproj.Proj(codes[at])(*place)
            for at, *place in zip(side, longitude, latitude, strict=True)
        ]
    )
    path = table(tmp_path, x=x, y=y, **{column: np.array(cells)[side]})
    points = emi.read_points(path, source_crs=given)
    back = pyproj.Proj(points.crs)(points.x, points.y, inverse=True)
    assert_allclose(back, [longitude, latitude], atol=1e-7, rtol=0)
    assert list(points.fields) == [column] and points.crs != CRS


@pytest.mark.parametrize(
    "column",
    [
        {"zone": [1, 2] * 10},
        {"zone": "3"},
        {"Datum": 31522},
        {"vertical_crs": "EPSG:3855"},
        {"geodeticDatum": "EPSG:4326"},
        {"UTM_zone": [30, 31] * 10},
    ],
)
def test_a_column_that_does_not_describe_the_positions_moves_nothing(tmp_path, column):
    xy = grid(5, 4, 40)
    points = emi.read_points(
        table(tmp_path, x=xy[:, 0], y=xy[:, 1], **column), source_crs="EPSG:32630"
    )
    assert points.crs == "EPSG:32630" and np.array_equal(points.xy, xy)


def test_rows_in_degrees_among_rows_in_metres(tmp_path):
    x, y = np.transpose([(500_000, 0.5), (500_040, 40), (500_080, 80), (-3.0, 0.001)])
    points = emi.read_points(table(tmp_path, x=x, y=y, srid=[32630, 32630, 32630, 4326]))
    # A thousandth of a degree from the equator, on the zone's middle meridian.
    assert_allclose(points.xy[3], (500_000, 110.574 * 0.9996), atol=0.01, rtol=0)


def test_england_s_template_in_norway(log):
    points = emi.read_points(CASES / "probes_england_full.csv")
    assert points.crs == "EPSG:25833" and tuple(points.xy[0]) == (270_000, 7_040_000)
    assert not log.has("British") and not log.has("GPS")


def test_degrees_in_a_layer_that_claims_metres(tmp_path, capsys):
    assert emi_map(tmp_path, "probes_degrees_as_utm.geojson") == 1
    assert "EPSG:32630, but its positions look like degrees" in capsys.readouterr().err
    xy = (grid(9, 9, 40) - CORNER) / 1e5 + (-4.4123, 55.7123)
    for inputs in ({"probes": probes_at(xy)}, {"radar": probes_at(xy)}, {"surveys": survey_at(xy)}):
        with pytest.raises(emi.InputError, match="look like degrees"):
            emi.map_thickness(**{"surveys": []} | inputs)


def test_probes_after_the_gps_stopped():
    probes = emi.read_points(CASES / "probes_stale_fix.csv", source_crs=CRS)
    (finding,) = check_probes(probes)[1]
    assert finding.names == tuple(f"row {row}" for row in range(14, 21)) and finding.is_warning
    assert "share one position but differ, from 1.2 to 1.57 m, as when a GPS" in finding.text
    with pytest.raises(emi.InputError, match=r"GPS has stopped.*leaves 1 place"):
        emi.map_thickness([], probes_at(grid(5, 4, 0), np.linspace(0.8, 2, 20)))


@pytest.mark.parametrize(("stations", "scatter"), [(1, 0.03), (20, 0.1)])
def test_repeated_probes_are_no_mistake(stations, scatter):
    xy = np.vstack([grid(5, 4, 40), grid(5, 4, 40)[:stations].repeat(4, axis=0)])
    depth = depth_at(xy) + np.random.default_rng(0).normal(0, scatter, len(xy))
    assert check_probes(probes_at(xy, depth))[1] == []


def test_readings_and_picks_after_the_gps_stopped():
    walked = grid(4, 150, 1)[:, ::-1] + (CORNER - CORNER[::-1])
    logged, depth = walked.copy(), depth_at(walked)
    logged[-140:] = logged[-140]
    for findings in (
        check_readings(survey_at(logged, 20 * depth)).findings,
        on_the_site(probes_at(logged), depth, None)[1],
    ):
        assert [one.kind for one in findings] == ["shared position"]
        assert findings[0].text.startswith("140 ")
    assert check_readings(survey_at(logged)).findings == []


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    kind=st.sampled_from(["probe", "probe beside a survey", "reading", "pick"]),
    seed=st.integers(0, 999),
    count=st.integers(12, 300),
    width=st.floats(20, 250),
    distance=st.sampled_from([1e3, 3e3, 1e4, 1e5, 5e6]),
    bearing=st.integers(0, 15),
)
def test_one_wild_position_is_always_named(kind, seed, count, width, distance, bearing):
    generator, angle = np.random.default_rng(seed), bearing * np.pi / 8
    xy, row = CORNER + generator.uniform(0, width, (count, 2)), generator.integers(count)
    depth = depth_at(xy)
    xy[row] += distance * np.array([np.cos(angle), np.sin(angle)])
    if kind == "reading":
        findings = check_readings(survey_at(xy, 20 * depth)).findings
    elif kind == "pick":
        findings = on_the_site(probes_at(xy), depth, None)[1]
    else:
        survey = survey_at(grid(20, 20, width / 19)) if "survey" in kind else None
        findings = check_probes(probes_at(xy, depth), survey)[1]
        assert f"row {row + 1}" in findings[0].text
    assert len(findings) == 1 and findings[0].is_warning
    assert_allclose(findings[0].xy, xy[[row]])


@pytest.mark.parametrize("typo", [1e3, 1e5])
def test_a_mistyped_probe_adds_no_volume(typo):
    probes = probes_at(grid(5, 4, 40))
    wrong = replace(probes, x=probes.x + typo * (np.arange(20) == 6))
    right, found = (emi.map_thickness([], one, cell_size=10) for one in (probes, wrong))
    assert found.findings[0].kind == "remote probe" and found.findings[0].names == ("row 7",)
    assert_allclose(found.volumes["volume_m3"], right.volumes["volume_m3"], rtol=0.02)


def test_a_map_of_conductivity_leaves_out_a_false_fix():
    xy = np.vstack([grid(6, 6, 4), CORNER + 1e5])
    ground = emi.LayeredModels(
        emi.Points(*xy.T, {}, CRS), np.tile([30.0, 10], (37, 1)), np.ones((37, 1))
    )
    result = emi.map_conductivity(
        emi.forward_model(ground, emi.INSTRUMENTS["CMD Explorer"].coils(1))
    )
    assert len(result.points) == 36 and "remote reading" in [one.kind for one in result.findings]


def test_a_mask_or_a_review_vouches_for_a_far_point():
    xy = np.vstack([grid(5, 4, 40), CORNER + np.array([1000, 40])])
    ring = xy[-1] + np.array([(-9, -9), (9, -9), (9, 9), (-9, 9), (-9, -9)])
    used, findings = check_probes(probes_at(xy), mask=[emi.Polygon("far", [ring])])
    assert len(used) == 21 and not findings
    survey = survey_at(xy)
    kept = replace(survey, points=survey.points.adding({"review": np.full(21, "keep")}))
    assert [len(check_readings(one).survey) for one in (survey, kept)] == [20, 21]


def test_a_second_mire_is_no_mistake_but_another_zone_is():
    for gap, kinds in ((6e3, []), (5e5, ["separate sites"])):
        xy = np.vstack([grid(5, 4, 40), grid(3, 2, 40) + np.array([gap, 0])])
        used, findings = check_probes(probes_at(xy))
        assert len(used) == 26 and [one.kind for one in findings] == kinds


def test_importing_a_survey_tells_of_a_false_fix(tmp_path, log):
    x, y = np.vstack([grid(9, 9, 2), CORNER + 3000]).T
    assert len(emi.read_survey(table(tmp_path, x=x, y=y, **{COIL.name: 20}))) == 82
    assert log.has("1 reading of table.csv (at 253000, 653000)", warning=True)


@pytest.mark.parametrize("name", ["geilo_probes", "orskog_depths", "longmoss_probes"])
def test_real_scattered_mires_are_no_mistake(name):
    assert check_probes(emi.read_points(real(f"truth/{name}.csv")))[1] == []


def test_a_real_meter_that_was_parked_is_no_mistake():
    survey = emi.read_survey(real("dualem/mid_1_2.TXT"), height=0.135)
    assert check_readings(survey).findings == []
