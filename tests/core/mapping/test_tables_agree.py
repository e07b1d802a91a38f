"""A map's tables against each other, against its rasters, and against the ground that it covers."""

import geopandas
import numpy as np
import pytest
from numpy.testing import assert_allclose

import emi_plugin as emi
from emi_plugin.mapping.inputs.extent import laid_out
from emi_plugin.mapping.request import Region
from emi_plugin.report.sheet import thickness_sheet
from emi_plugin.spatial.shares import area_and_width
from emi_plugin.support.progress import unwatched
from emi_plugin.synthetic.site import ORIGIN
from support import CASES, real
from support.awkward import box
from support.folders import assert_rounded
from support.scoring import mapped_cells

_ENDS = ("_lo", "", "_hi")
_TURN = np.array([[0.8, 0.6], [-0.6, 0.8]])


def kinds(result):
    return {finding.kind: finding for finding in result.findings}


@pytest.fixture(scope="module")
def long_moss():
    probes = emi.read_points(real("truth/longmoss_probes.csv"), source_crs="EPSG:27700")
    return emi.map_thickness([], probes, loss_rate=0.01)


@pytest.fixture(scope="module")
def geilo():
    probes = emi.read_points(real("truth/geilo_probes.csv"), source_crs="EPSG:25832")
    mires = geopandas.read_file(real("truth/geilo_mires.geojson"))
    mask = emi.polygons_from_geodataframe(mires, like="EPSG:25832")
    return emi.map_thickness([], probes, mask=mask, cell_size=5)


def assert_classes_agree_with_the_volume(result):
    table, volumes = result.classes, result.volumes
    area = table["area_m2"]
    assert area.sum() == pytest.approx(volumes["area_m2"][0])
    upper = np.minimum(table["upper"], np.nanmax(result.rasters["interval"].bands["thickness_hi"]))
    assert area @ table["lower"] < volumes["volume_m3"][0] < area @ upper
    for name in ("area_m2", "area_over_m2"):
        assert (np.diff([table[name + end] for end in _ENDS], axis=0) >= -1e-6).all()


@pytest.mark.parametrize("name", ["long_moss", "geilo"])
def test_a_classes_area_lies_well_inside_its_interval(name, request):
    result = request.getfixturevalue(name)
    assert_classes_agree_with_the_volume(result)
    low, area, high = (result.classes[f"area_m2{end}"] for end in _ENDS)
    large = area > 0.03 * area.sum()
    place = (area - low)[large] / (high - low)[large]
    assert len(place) >= 4 and (np.abs(place - 0.5) < 0.5 - 1 / 7).all()


def test_the_sheet_has_the_areas_as_drawn_and_over_each_threshold(long_moss):
    sheet, table, grid = thickness_sheet(long_moss), long_moss.classes, long_moss.rasters["class"]
    cells = [(grid.bands["class"] == number).sum() for number in range(1, 6)]
    assert_allclose(table["area_drawn_m2"], np.multiply(cells, grid.cell_size**2), rtol=1e-3)
    classes, over, lasting = sheet.summary
    assert classes.header[-1] == "As drawn" and "smooths away" in classes.remark
    assert_rounded([row[3] for row in classes.rows], table["area_drawn_m2"] / 1e4)
    assert [row[0] for row in over.rows] == ["0.3 m", "0.5 m", "1 m", "2 m"]
    beyond = [table["area_m2"][row:].sum() / 1e4 for row in range(1, 5)]
    assert_rounded([row[1] for row in over.rows], beyond)
    # At 1 cm a year, the periods end at the first three thresholds.
    assert [row[1:] for row in lasting.rows] == [row[1:] for row in over.rows[:3]]


def test_the_median_halves_the_chance_and_lies_under_a_skewed_mean(long_moss):
    bands = mapped_cells(long_moss)[1]
    for level in (0.3, 1, 2):
        clear = np.abs(bands["median"] - level) > 1e-3
        assert ((bands["median"] > level) == (bands[f"over_{level}"] > 0.5))[clear].all()
    assert bands["median"].mean() < 0.97 * bands["thickness"].mean()


def test_readings_that_resolve_no_boundary_give_a_sheet_without_totals():
    survey = emi.read_survey(real("cmd/potatoesHi.dat"), instrument="CMD Mini-Explorer", height=0)
    result = emi.map_thickness(survey, cell_size=4, correct=False)
    assert_classes_agree_with_the_volume(result)
    sheet = thickness_sheet(result)
    assert not sheet.summary and not sheet.details and kinds(result)["unresolved"].is_warning
    assert sheet.headlines == [("Totals", "none", "the readings do not resolve a boundary")]


def road(length):
    """A slanting strip 50 m wide, with a probe every 100 m."""
    along = np.arange(50, length, 100.0)
    xy = ORIGIN + np.c_[along, np.random.default_rng(0).uniform(10, 40, len(along))] @ _TURN
    ring = ORIGIN + np.array([(0, 0), (length, 0), (length, 50), (0, 50), (0, 0)]) @ _TURN
    return emi.Points(*xy.T, {"depth": 1.5 + np.sin(along / 400)}), [emi.Polygon("road", [ring])]


def test_the_default_cell_follows_the_width_of_a_long_mask():
    probes, mask = road(29_000)
    region = Region(None, None, mask, False, {}, None, False, ())
    footprint, cells, shares, shown = laid_out(probes, region, False, None, unwatched)
    grid = footprint.grid
    assert grid.cell_size == 10 and 100 * shares.sum() == pytest.approx(50 * 29_000)
    row, column = (np.array([grid.north - probes.y, probes.x - grid.west]) // 10).astype(int)
    assert np.isin(row * grid.shape[1] + column, cells[shown]).all()


def test_cells_wider_than_the_mask_are_warned_of():
    probes, mask = road(1500)
    result = emi.map_thickness([], probes, mask=mask, cell_size=200)
    assert "about 48 m wide, and the cells are 200 m" in kinds(result)["coarse cells"].text


def test_the_width_of_a_ring_road_leaves_out_its_middle():
    (outer,), (inner,) = box("", 0, 100, 0, 100).rings, box("", 10, 90, 10, 90).rings
    assert area_and_width([emi.Polygon("", [inner, outer])]) == pytest.approx((3600, 10))


def test_the_default_extent_keeps_near_a_winding_corridor():
    probes = emi.read_points(CASES / "probes_corridor.csv", source_crs="EPSG:27700")
    result = emi.map_thickness([], probes)
    # The lines are 1.8 km long and 30 m apart.
    assert 1800 * 30 < result.volumes["area_m2"][0] < 1800 * 120
    assert not any(finding.is_warning for finding in result.findings)


def test_without_a_survey_what_is_far_from_probes_is_extrapolated():
    probes = emi.read_points(CASES / "probes_corridor.csv", source_crs="EPSG:27700")
    result = emi.map_thickness([], probes, reach=600, cell_size=30)
    far, beyond = (kinds(result)[kind].text for kind in ("far from probes", "extrapolated"))
    share = 100 * mapped_cells(result)[1]["extrapolated"].mean()
    assert share > 30
    assert_allclose([int(text.partition("%")[0]) for text in (far, beyond)], share, atol=3)


def test_one_track_gives_no_volume():
    survey = emi.read_survey(real("leith/leith_emi.csv"), height=0.2, source_crs="EPSG:27700")
    probes = survey.points.take(slice(None, None, 50))
    result = emi.map_thickness(survey, probes, probe_field="depth", correct=False)
    assert "a line gives no area or volume" in kinds(result)["one line"].text
    sheet = thickness_sheet(result)
    assert [title for title, *_ in sheet.headlines] == ["Mean thickness", "Expected error"]
    assert not sheet.summary


def test_probes_on_one_track_are_not_also_said_to_lie_on_a_few_lines():
    survey = emi.read_survey(real("leith/leith_emi.csv"), height=0.2, source_crs="EPSG:27700")
    probes = survey.points.take(slice(None, None, 5))
    result = emi.map_thickness(survey, probes, probe_field="depth", correct=False)
    assert "one line" in kinds(result) and "unfair sample" not in kinds(result)


@pytest.mark.parametrize("rows", [1, 2])
def test_one_row_of_probes_is_a_line_and_two_are_not(rows):
    east, north = 20.0 * np.indices((8, rows)).reshape(2, -1)
    xy = ORIGIN + np.c_[east, north] @ _TURN
    result = emi.map_thickness([], emi.Points(*xy.T, {"depth": 1 + np.sin(east / 50)}))
    assert ("one line" in kinds(result)) == (rows == 1)
