"""What users see of a map of conductivity: its sections, its report, and `emi-map`."""

import json
from dataclasses import replace

import geopandas
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import emi_plugin as emi
from emi_plugin.command import main
from emi_plugin.data.points import Points
from emi_plugin.report.conductivity_report import conductivity_pictures, conductivity_sheet
from emi_plugin.report.conductivity_sections import sections_of
from emi_plugin.report.sounding import sounding_figure
from emi_plugin.report.traces import longest_line, single_line
from emi_plugin.spatial.lines import project_onto, vertex_distances
from emi_plugin.synthetic import SyntheticSite

SITE = SyntheticSite(width=40, length=20, line_spacing=10)
PASSES = [SITE.survey(name, 4) for name in ("HCP", "VCP")]
CORNER = np.array([500_000, 5_000_000])


def walked(*corners):
    line = shapely.segmentize(shapely.LineString(corners), 0.5)
    x, y = shapely.get_coordinates(line).T
    return emi.Survey.from_points(Points(x, y, {"HCP1f10000h0": 20 + 0 * x}))


def test_the_longest_line_is_one_that_was_walked():
    lines = [[(0, y), (60 + y, y)][:: 1 - 2 * (y // 5 % 2)] for y in range(0, 30, 5)]
    line = longest_line(walked(*np.vstack(lines)))
    assert_allclose(line[[0, -1]], [(0, 25), (85, 25)], atol=6)
    assert_allclose(line[5:-5, 1], 25, atol=0.1)


def test_a_winding_line_is_followed_from_end_to_end():
    angle = np.linspace(0, np.pi, 50)
    survey = walked(*np.column_stack([50 * np.cos(angle), 50 * np.sin(angle)]))
    line = longest_line(survey)
    assert vertex_distances(line)[-1] == pytest.approx(50 * np.pi, rel=0.01)
    assert project_onto(line, survey.points.xy)[1].max() < 0.3


def test_an_area_or_scattered_logs_are_no_single_line():
    assert single_line(PASSES[0].points.xy) is None
    assert single_line(np.random.default_rng(0).uniform(0, 100, (12, 2))) is None
    assert_allclose(single_line(walked((9, 0), (0, 0)).points.xy)[[0, -1]], [(0, 0), (9, 0)])


def test_the_report_and_its_sections():
    along = np.arange(5.0, 30, 2)
    xy = CORNER + np.column_stack([along, 10 + 0 * along])
    ert = SITE.models(Points(*xy.T, {}, "EPSG:32630", "<i>$\\ert$"))
    lines = [CORNER + np.array([(0, y), (40, y)]) for y in (10, 900)]
    result = emi.map_conductivity(PASSES, profiles=ert, profile_depth=1.5, sections=lines)
    assert "along line 2" in next(one.text for one in result.findings if one.kind == "sections")
    ((_, (ours, known)),) = sections_of(result)
    assert sections_of(result)[0].cuts[0] is ours  # The sheet does not cut again.
    assert ours.edges[-1] == 40 and np.nanmax(known.seen) == pytest.approx(1.5)
    unasked = [section.trace.name for section in sections_of(replace(result, sections=[]))]
    assert unasked[0] == "the longest line" and len(unasked) == 2
    page = emi.conductivity_report(result, {"<i>": "<i>"})
    assert "<i>" not in page and page.index("No section is drawn") < page.index("no proof")
    for gain, doubt in zip(result.meter["gain"], result.meter["gain_sd"], strict=True):
        assert f"{gain:.2f} ± {doubt:.2f}" in page
    assert f"→ {np.median(result.models.misfit):.1f}%" in page


@pytest.fixture(scope="module")
def transect():
    x = np.arange(12.0)
    survey = PASSES[0].take(slice(12))
    survey = replace(survey, points=Points(x, 0 * x), eca=survey.eca + np.array([4, 0, -2]))
    return emi.map_conductivity(survey, depths=[200])


def test_a_sounding_shows_its_interval_and_what_this_meter_would_read(transect):
    point = transect.points.take([0])
    profile, fit = sounding_figure(point).axes[:2]
    band = profile.collections[0].get_paths()[0].vertices
    assert_allclose(
        np.unique(band[band[:, 1] == 0, 0]),
        [point.numbers(f"ec_1_{end}")[0] for end in ("lo", "hi")],
    )
    drawn = next(line for line in fit.lines if line.get_label() == "Modelled").get_xdata()
    assert_allclose(drawn, [point.numbers(f"{coil.name}_fit")[0] for coil in PASSES[0].coils])


def test_one_line_whose_slices_are_all_too_deep_is_still_drawn(transect):
    slices, section = conductivity_pictures(transect)
    assert section.name.endswith("along the survey") and slices.height + section.height == 170


def test_emi_map_lays_an_ert_file_along_its_line(tmp_path):
    files = [tmp_path / name for name in ("hi.gpkg", "lo.gpkg")]
    for file, survey in zip(files, PASSES, strict=True):
        emi.to_geodataframe(survey).to_file(file)
    rows = "".join(f"{x},40,40,10,10\n" for x in range(0, 30, 3))
    (tmp_path / "north.csv").write_text(f"x,d0.25,d0.75,d1.5,d3\n{rows}")
    line = shapely.LineString(CORNER + np.array([(0, 10), (40, 10)]))
    frame = geopandas.GeoDataFrame({"ert": ["north"]}, geometry=[line], crs=32630)
    frame.to_crs(4326).to_file(tmp_path / "line.geojson")
    given = [*files, "--conductivity", "--profiles", tmp_path / "north.csv", "--depths", "0.5"]
    given += ["--profile-lines", tmp_path / "line.geojson", "--profile-line-field", "ert"]
    assert main(list(map(str, [*given, "--profile-error", "2", "-o", tmp_path / "out"]))) == 0
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert record["algorithm"] == "emi:mapconductivity"
    assert {"slices.tif", "meter.csv", "calibration.json"} <= set(record["files"])
    models = geopandas.read_file(tmp_path / "out/models.gpkg")
    near = models[(models.distance(line) < 2) & (models.geometry.x < CORNER[0] + 27)]
    assert near["ec_1"].median() == pytest.approx(40, rel=0.2)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ("a.csv --conductivity --probes p.csv", "--conductivity takes no --probes"),
        ("a.csv --profiles ert.csv", "--profiles needs --conductivity"),
        ("--conductivity", "needs survey files"),
    ],
)
def test_emi_map_ignores_no_flag(given, said, tmp_path, capsys):
    assert main([*given.split(), "-o", str(tmp_path)]) == 1
    assert said in capsys.readouterr().err


def test_known_ground_that_was_all_left_out_is_not_said_to_be_fitted(transect):
    survey = transect.survey
    wrong_unit = replace(transect.models, conductivity=1000 * transect.models.conductivity)
    result = emi.map_conductivity(survey, profiles=wrong_unit.take(slice(3)), depths=[1])
    sheet = conductivity_sheet(result)
    assert "was left out" in sheet.remark and "known ground" not in sheet.method
    assert any("Left out 3" in text and "Check" not in text for text in sheet.warnings)
    fitted = conductivity_sheet(replace(result, _fitted_known_ground=True))
    assert "was fitted too" in fitted.remark and "known ground" in fitted.method
