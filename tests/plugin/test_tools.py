"""Each tool, run in QGIS against a known truth."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from qgis.core import QgsVectorLayer

from emi_toolbox.emi_plugin.data.survey import Survey
from emi_toolbox.processing.reading.layers import read_points
from emi_toolbox.processing.reading.sources import Vector
from emi_toolbox.processing.writing.sinks import memory_layer
from support import instrument_files
from support.qgis_tools import SOUTH, WEST, column, positions, read_raster, shape

HCP = "HCP1.48f10000h1"
PNG = b"\x89PNG"


def test_importsurvey(run, tmp_path):
    walk = instrument_files.random_walk(3)
    (tmp_path / "pass.dat").write_bytes(instrument_files.cmd(walk)[0])
    options = {"INPUT": tmp_path / "pass.dat", "INSTRUMENT": "CMD Explorer", "ORIENTATION": "HCP"}
    layer = run("importsurvey", **options, HEIGHT=1, OUTPUT=tmp_path / "out.gpkg")["OUTPUT"]
    zone = int((walk.longitude[0] + 180) // 6) + 1
    assert layer.crs().authid() == f"EPSG:32{6 if walk.latitude[0] > 0 else 7}{zone:02}"
    np.testing.assert_allclose(column(layer, HCP), walk.eca[:, 0])
    assert "Give the height" in run.error("importsurvey", **options)
    described = run("importsurvey", **options, HEIGHT=0, SPACINGS="1,2,3", FREQUENCY=5000)["OUTPUT"]
    np.testing.assert_allclose(column(described, "HCP3f5000h0"), walk.eca[:, 2])


def test_importpoints(run, tmp_path):
    (tmp_path / "p.csv").write_text("lat;lon;depth (cm)\n45,1535;-3;85\n45,1536;-3;90\n")
    layer = run("importpoints", INPUT=tmp_path / "p.csv")["OUTPUT"]
    np.testing.assert_allclose(positions(layer)[0], [WEST, SOUTH], rtol=0, atol=5)
    np.testing.assert_allclose(column(layer, "depth"), [0.85, 0.9])


def test_exportmodels_and_importmodels(run, truth, tmp_path):
    run("exportmodels", INPUT=memory_layer(truth.to_points()), OUTPUT=tmp_path / "m.csv")
    layer = run("importmodels", INPUT=tmp_path / "m.csv", SOURCE_CRS="EPSG:32630")["OUTPUT"]
    np.testing.assert_allclose(column(layer, "depth_1"), truth.depth[:, 0])
    np.testing.assert_allclose(positions(layer), truth.points.xy)


def test_cleansurvey(run, site, tmp_path):
    survey = site.survey("HCP")
    true = survey.eca[100, 0]
    survey.eca[100, 0] *= 3
    result = run(
        "cleansurvey", INPUT=memory_layer(survey.to_points()), RARE=0, PLOT=tmp_path / "p.png"
    )
    assert column(result["OUTPUT"], HCP)[100] == pytest.approx(true, rel=0.05)
    assert (tmp_path / "p.png").read_bytes().startswith(PNG)


def test_correctpositions(run, hi, site, tmp_path):
    true = site.probes(4)
    logged = memory_layer(replace(true, x=true.x - 2))
    result = run(
        "correctpositions",
        INPUT=hi,
        LOGGED_POINTS=logged,
        TRUE_POINTS=memory_layer(true),
        LAG=1,
        PLOT=tmp_path / "p.svg",
    )
    # The first line runs east at 1.5 m/s.
    np.testing.assert_allclose(
        (positions(result["OUTPUT"]) - positions(hi))[5:50].mean(axis=0), [0.5, 0], atol=0.02
    )
    assert "<svg" in (tmp_path / "p.svg").read_text()


def test_correctdrift(run, site):
    survey = site.survey("HCP")
    drifting = replace(survey, eca=survey.eca + np.linspace(0, 5, len(survey))[:, None])
    layer = memory_layer(drifting.to_points())
    result = run("correctdrift", INPUT=layer, SHAPE="line", PLOT="TEMPORARY_OUTPUT")
    np.testing.assert_allclose(column(result["OUTPUT"], HCP), survey.eca[:, 0], atol=0.25)
    run("correctdrift", INPUT=layer, STATION=f"{WEST + 12},{SOUTH + 10} [EPSG:32630]")
    assert run.said("Found 2 visits")


def test_crossovererrors(run, hi):
    outputs = dict.fromkeys(("CROSSINGS", "ERROR_MODEL", "PLOT"), "TEMPORARY_OUTPUT")
    result = run("crossovererrors", INPUT=hi, **outputs)
    assert 20 <= result["CROSSINGS"].featureCount() <= 24
    assert column(result["ERROR_MODEL"], "percent") == pytest.approx(1.7, abs=0.5)
    assert np.median(column(result["OUTPUT"], f"{HCP}_sd") / column(hi, HCP)) == pytest.approx(
        0.017, abs=0.005
    )


def test_calibrate(run, soundings, truth, tmp_path):
    true = Survey.from_points(read_points(Vector(soundings, run.context), lambda _: None)[0])
    wrong = memory_layer(replace(true, eca=1.5 * true.eca + 2).to_points())
    rows = [
        f"{x},{y},{a},{b},{b},{d},9"
        for (x, y), (a, b), (d,) in zip(
            truth.points.xy, truth.conductivity, truth.depth, strict=True
        )
    ]
    (tmp_path / "ert.csv").write_text(
        "\n".join(["x,y,layer1,layer2,layer3,depth1,depth2", *rows, ""])
    )
    fitted = run(
        "calibrate",
        INPUT=wrong,
        PROFILES=tmp_path / "ert.csv",
        COEFFICIENTS=tmp_path / "c.json",
        PLOT=tmp_path / "p.pdf",
    )
    reused = run("calibrate", INPUT=wrong, CALIBRATION=tmp_path / "c.json", PLOT="TEMPORARY_OUTPUT")
    for result in (fitted, reused):
        np.testing.assert_allclose(column(result["OUTPUT"], HCP), true.eca[:, 0])
    assert (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")


def test_colocate(run, hi, lo, probes):
    layer = run("colocate", INPUT=[hi, lo], TARGETS=probes, RADIUS=8)["OUTPUT"]
    np.testing.assert_array_equal(column(layer, "depth"), column(probes, "depth"))
    assert np.corrcoef(column(layer, "VCP2.82f10000h1"), column(layer, "depth"))[0, 1] > 0.9
    grid = run("colocate", INPUT=[hi, lo], GRID_SPACING=10, CHANNELS="HCP1.48")["OUTPUT"]
    assert np.all(positions(grid) % 10 == 5) and grid.fields().names() == [HCP, f"{HCP}_inph"]


@pytest.mark.parametrize("engine", ["maxwell", "linear"])
def test_forwardmodel(run, truth, engine):
    points = replace(truth.points.take([0]), fields={"ec_1": [100.0]})
    layer = run("forwardmodel", INPUT=memory_layer(points), COILS="HCP1f14600h0", ENGINE=engine)[
        "OUTPUT"
    ]
    eca = 91.9 if engine == "maxwell" else 100
    assert column(layer, "HCP1f14600h0") == pytest.approx(eca, abs=0.05)
    assert column(layer, "HCP1f14600h0_quad") == pytest.approx(eca * 0.028819, rel=1e-3)


def test_sensitivity(run):
    table = run("sensitivity", INSTRUMENT="EM38", ENGINE="linear", PLOT="TEMPORARY_OUTPUT")[
        "OUTPUT"
    ]
    assert sorted(set(column(table, "doi").round(2))) == [0.76, 1.59]


@pytest.fixture
def smooth(run, soundings):
    return run("smoothinversion", INPUT=soundings)["OUTPUT"]


def test_smoothinversion_and_detectboundary(run, smooth, probes):
    assert set(column(smooth, "flag")) == {"ok"} and column(smooth, "depth_10")[0] == 3
    layer = run("detectboundary", INPUT=smooth, PROBES=probes)["OUTPUT"]
    assert np.nanmean(np.abs(column(layer, "thickness") - column(layer, "true"))) < 0.3


def test_sharpinversion(run, soundings, truth):
    free = run(
        "sharpinversion", INPUT=soundings, LAYERS=2, COMPONENTS="both", WEIGHTING="relative"
    )["OUTPUT"]
    np.testing.assert_allclose(column(free, "depth_1"), truth.depth[:, 0], rtol=1e-3)
    fixed = run("sharpinversion", INPUT=soundings, DEPTH_FIELD="true", LIMITS="ec_2=2..20")[
        "OUTPUT"
    ]
    np.testing.assert_allclose(column(fixed, "ec_1"), truth.conductivity[:, 0], rtol=1e-3)
    assert column(fixed, "depth_1_spread").max() < 1e-6 < column(free, "depth_1_spread").min()


def test_ensembleinversion(run, soundings, truth):
    plots = dict.fromkeys(("PLOT", "SOLUTIONS"), "TEMPORARY_OUTPUT")
    wide = run("ensembleinversion", INPUT=soundings, GRID="wetland", **plots)["OUTPUT"]
    narrow = run("ensembleinversion", INPUT=soundings, GRID="custom", PRIORS="ec_1=30..40")[
        "OUTPUT"
    ]
    assert np.all(column(narrow, "depth_1_spread") < column(wide, "depth_1_spread"))
    low, high = column(narrow, "depth_1_p05"), column(narrow, "depth_1_p95")
    assert np.mean((low <= truth.depth[:, 0]) & (truth.depth[:, 0] <= high)) >= 0.9


def test_regression(run, hi, lo, probes, site):
    outputs = dict.fromkeys(("CURVE", "COEFFICIENTS", "PLOT"), "TEMPORARY_OUTPUT")
    result = run("regression", INPUT=[hi, lo], PROBES=probes, DRAWS=200, **outputs)
    layer = result["OUTPUT"]
    assert np.nanmean(np.abs(column(layer, "thickness") - site.thickness(positions(layer)))) < 0.15
    assert result["COEFFICIENTS"].featureCount() == 7
    assert np.all(np.diff(column(result["CURVE"], "mae_median")[[0, -1]]) < 0)


def test_mapthickness(run, hi, lo, probes, site, truth, tmp_path):
    ground = memory_layer(truth.points.adding({"z": np.full(len(truth), 50.0)}))
    dem = run("gridlayer", INPUT=ground, FIELDS=["z"], REACH=20)["OUTPUT"]
    box = shape("Polygon", [(0, 0), (120, 0), (120, 50), (0, 50), (0, 0)], "EPSG:4326")
    outputs = {
        name: tmp_path / f"{name}.tif"
        for name in ("THICKNESS", "CONDUCTIVITY", "INTERVAL", "ELEVATION", "EXTRAPOLATION")
    }
    result = run(
        "mapthickness",
        INPUT=[hi, lo],
        PROBES=probes,
        PROBE_FIELD="depth",
        MASK=box,
        ZONES=box,
        DEM=dem,
        VOLUMES="TEMPORARY_OUTPUT",
        REPORT=tmp_path / "r.html",
        CALIBRATED=True,
        CONDUCTIVITY_INTERVAL=tmp_path / "bounds.tif",
        **outputs,
    )
    bands, xy = read_raster(outputs["THICKNESS"])
    for name in ("CONDUCTIVITY", "INTERVAL", "ELEVATION", "EXTRAPOLATION"):
        bands |= read_raster(outputs[name])[0]
    assert np.nanmean(np.abs(bands["thickness"] - site.thickness(xy))) < 0.1
    assert np.nanmin(bands["thickness"] - bands["thickness_lo"]) > 0
    assert np.nanmedian(bands["ec_1"]) == pytest.approx(35, rel=0.15)
    bounds = read_raster(tmp_path / "bounds.tif")[0]
    assert list(bounds) == ["ec_1_lo", "ec_1_hi", "ec_2_lo", "ec_2_hi"]
    assert np.nanmedian(bounds["ec_1_lo"]) < 35 < np.nanmedian(bounds["ec_1_hi"])
    assert "were said to be calibrated" in (tmp_path / "r.html").read_text()
    np.testing.assert_allclose(bands["boundary_elevation"], 50 - bands["thickness"], atol=1e-4)
    assert result["OUTPUT"].featureCount() == hi.featureCount() + lo.featureCount()
    assert column(result["VOLUMES"], "area_m2") == pytest.approx(6000, rel=0.01)
    assert "[PROBE_FIELD]</td><td>depth" in (tmp_path / "r.html").read_text()


SITE = [(0, 0), (120, 0), (120, 50), (0, 50), (0, 0)]
CLASS_OUTPUTS = dict.fromkeys(
    ("PROBABILITY", "CLASS_POLYGONS", "CLASS_AREAS", "FINDINGS"), "TEMPORARY_OUTPUT"
)


def test_mapthickness_from_probes_and_a_covariate_to_classes(run, site, truth):
    gamma = memory_layer(truth.points.adding({"counts": 900 - 200 * truth.depth[:, 0]}))
    cores = memory_layer(site.probes(4).adding({"rho": np.array([0.08, 0.1, 0.1, 0.12])}))
    result = run(
        "mapthickness",
        PROBES=memory_layer(site.probes(20)),
        MASK=shape("Polygon", SITE, "EPSG:4326"),
        COVARIATES=[run("gridlayer", INPUT=gamma, FIELDS=["counts"], REACH=20)["OUTPUT"]],
        CELL_SIZE=2,
        CLASSES="0,7; 1,5",
        CORES=cores,
        BULK_DENSITY_FIELD="rho",
        CARBON_FRACTION=0.5,
        VOLUMES="TEMPORARY_OUTPUT",
        **CLASS_OUTPUTS,
    )
    bands, xy = read_raster(result["PROBABILITY"])
    assert np.nanmean(np.abs(bands["over_1.5"] - (site.thickness(xy) > 1.5))) < 0.04
    shapes = [feature.geometry() for feature in result["CLASS_POLYGONS"].getFeatures()]
    assert all(polygon.isGeosValid() for polygon in shapes)
    true = 4 * np.bincount(
        np.digitize(site.thickness(xy)[np.isfinite(bands["over_1.5"])], [0.7, 1.5])
    )
    np.testing.assert_allclose([polygon.area() for polygon in shapes], true, rtol=0.1)
    low, high = (column(result["CLASS_AREAS"], f"area_m2_{end}") for end in ("lo", "hi"))
    assert (low < true).all() and (true < high).all()
    assert not result["FINDINGS"].featureCount()
    volume, stock, most = (
        column(result["VOLUMES"], n) for n in ("volume_m3", "carbon_t", "carbon_t_hi")
    )
    assert stock == pytest.approx(0.05 * volume) and most > 1.15 * stock


def test_mapthickness_keeps_clear_of_a_ring_fence_but_not_of_what_it_encloses(run, hi, probes):
    ring = [(20, 5), (60, 5), (60, 45), (20, 45), (20, 5)]
    counts = []
    for kind in ("LineString", "Polygon"):
        layer = run(
            "mapthickness", INPUT=[hi], PROBES=probes, KEEP_CLEAR=shape(kind, ring), CLEARANCE=2
        )["OUTPUT"]
        middle = np.hypot(*(positions(layer) - [WEST + 35, SOUTH + 20]).T) < 5
        counts.append(
            [np.sum(column(layer, "flag")[rows] == "kept clear") for rows in (middle, ~middle)]
        )
    assert counts[0][0] == 0 < counts[1][0] and 10 < counts[0][1] < counts[1][1]


def test_mapproperty(run, hi, lo, site, tmp_path):
    points = site.probes(25)
    samples = memory_layer(
        points.adding({"top": 4 * points.fields["depth"], "sub": 8 * points.fields["depth"]})
    )
    given = {"INPUT": [hi, lo], "SAMPLES": samples, "LOWER": 0, "UNIT": "dS/m", "CLASSES": "4, 8"}
    outputs = {"VALUE": tmp_path / "v.tif", "REPORT": tmp_path / "r.html", **CLASS_OUTPUTS}
    result = run("mapproperty", FIELDS=["top", "sub"], MEANS="TEMPORARY_OUTPUT", **given, **outputs)
    bands, xy = read_raster(outputs["VALUE"])
    for name, factor in (("top_value", 4), ("sub_value", 8)):
        assert np.nanmedian(np.abs(bands[name] / factor - site.thickness(xy))) < 0.08
    assert column(result["MEANS"], "property").tolist() == ["top", "sub"]
    assert np.all(column(result["OUTPUT"], "sub_value_lo") < column(result["OUTPUT"], "sub_value"))
    assert "4 to 8 dS/m" in column(result["CLASS_POLYGONS"], "name")
    assert "outside its limits" in run.error("mapproperty", FIELDS=["sub"], UPPER=9, **given)


def test_levelsurveys(run, site):
    first, second = site.survey("HCP"), site.survey("HCP", 1.3)
    files = [
        memory_layer(survey.to_points()) for survey in (first, replace(second, eca=second.eca + 2))
    ]
    result = run("levelsurveys", INPUT=files, SHIFTS="TEMPORARY_OUTPUT")
    np.testing.assert_allclose(column(result["SHIFTS"], "shift"), np.repeat([0, -2], 3), atol=0.05)
    levelled = column(result["OUTPUT"], HCP)[len(first) :]
    np.testing.assert_allclose(levelled, second.eca[:, 0], atol=0.05)


def test_zones(run, soundings):
    raster = run("gridlayer", INPUT=soundings, FIELDS=[HCP, "true"])["OUTPUT"]
    for given in ({"INPUT": soundings, "FIELDS": [HCP, "true"]}, {"COVARIATES": [raster]}):
        result = run(
            "zones", COUNT=3, SCORES="TEMPORARY_OUTPUT", RASTER="TEMPORARY_OUTPUT", **given
        )
        layer = result["OUTPUT"]
        means = column(layer, layer.fields().names()[-4])
        assert means[0] < 0.7 < means[1] < 1.4 < means[2] and layer.crs().authid() == "EPSG:32630"
        areas = [feature.geometry().area() for feature in layer.getFeatures()]
        np.testing.assert_allclose(areas, column(layer, "area_m2"))


def test_planprobes_on_a_grid_and_at_a_threshold(run, hi, probes, site):
    outline = shape("Polygon", [(5, 5), (95, 5), (95, 45), (5, 45), (5, 5)], "EPSG:32630")
    layer = run("planprobes", MASK=outline, SPACING=20)["OUTPUT"]
    assert layer.featureCount() == 8 and not (positions(layer) % 20).any()
    assert layer.crs().authid() == "EPSG:32630"
    layer = run("planprobes", INPUT=[hi], PROBES=probes, THRESHOLD=1.5, COUNT=5)["OUTPUT"]
    assert np.median(np.abs(site.thickness(positions(layer)) - 1.5)) < 0.2


def test_planprobes_for_a_gps(run, hi, tmp_path):
    layer = run("planprobes", INPUT=[hi], COUNT=10)["OUTPUT"]
    assert run.attempt("planprobes", INPUT=[hi], COUNT=10, OUTPUT=tmp_path / "plan.gpx")[2], (
        run.feedback.errors
    )
    waypoints = QgsVectorLayer(f"{tmp_path / 'plan.gpx'}|layername=waypoints")
    assert column(waypoints, "name").tolist() == [f"P{n:02}" for n in range(1, 11)]
    np.testing.assert_allclose(
        positions(waypoints)[:, 1], column(layer, "latitude"), rtol=0, atol=1e-6
    )


def test_correlate(run, soundings, probes):
    table = run(
        "correlate",
        INPUT=soundings,
        OBSERVATIONS=probes,
        OBSERVED_FIELDS=["depth"],
        PLOT="TEMPORARY_OUTPUT",
    )["OUTPUT"]
    assert column(table, "r").min() > 0.95 and column(table, "n").tolist() == [20] * 6


def test_petrophysics(run, truth):
    models = memory_layer(truth.to_points().adding({"water": np.full(len(truth), 60.0)}))
    expected = ((truth.conductivity[:, 0] - 12) / 60) ** (1 / 1.5)
    raster = run("gridlayer", INPUT=models, FIELDS=["water"])["OUTPUT"]
    for source in ({"WATER": 60}, {"WATER_FIELD": "water"}, {"WATER_RASTER": raster}):
        layer = run("petrophysics", INPUT=models, BOUNDARY_FIELD="depth_1", SURFACE=12, **source)[
            "OUTPUT"
        ]
        np.testing.assert_allclose(column(layer, "porosity"), expected)
    np.testing.assert_allclose(column(layer, "ec_below"), truth.conductivity[:, 1])
    frozen = run(
        "petrophysics", INPUT=models, TARGET="ice", FIELD="ec_2", WATER=800, POROSITY=0.25
    )["OUTPUT"]
    np.testing.assert_allclose(
        column(frozen, "ice"), 0.25 * (1 - np.sqrt(truth.conductivity[:, 1] / 100))
    )
    assert "Give the pore-water" in run.error("petrophysics", INPUT=models)


def test_gridlayer_and_depthslices(run, truth, site):
    models = memory_layer(truth.to_points())
    bands, xy = read_raster(run("gridlayer", INPUT=models)["OUTPUT"])
    assert list(bands) == ["ec_1", "ec_2", "depth_1"]
    assert np.nanmedian(np.abs(bands["depth_1"] - site.thickness(xy))) < 0.02
    bands, _ = read_raster(run("depthslices", INPUT=models, DEPTHS="0,1; 4")["OUTPUT"])
    assert [np.nanmean(bands[f"ec_at_{d}m"]) for d in (0.1, 4)] == pytest.approx([35, 7], rel=0.05)


def test_section(run, smooth, probes, tmp_path):
    line = shape("LineString", [(0, 20), (60, 30), (120, 20)], "EPSG:4326")
    run(
        "section",
        INPUT=smooth,
        LINE=line,
        PROBES=probes,
        ELEVATION_FIELD="true",
        OUTPUT=tmp_path / "s.svg",
    )
    drawing = (tmp_path / "s.svg").read_text()
    assert all(label in drawing for label in ("Depth of investigation", "Probes", "Elevation (m)"))


def test_groundtemperature_and_calibratethermal(run, tmp_path):
    days = np.arange("2020-07-01", "2021-03-01", dtype="datetime64[D]")
    surface = -2 + 12 * np.cos(2 * np.pi * np.arange(len(days)) / 365)
    (tmp_path / "top.csv").write_text(
        "date,T\n" + "".join(f"{d},{t:.3f}\n" for d, t in zip(days, surface, strict=True))
    )
    outputs = {
        "OUTPUT": tmp_path / "ground.csv",
        "READINGS": tmp_path / "readings.csv",
        "PLOT": tmp_path / "p.png",
    }
    run(
        "groundtemperature",
        INPUT=tmp_path / "top.csv",
        DEPTH=2,
        BOTTOM_TEMPERATURE=-2,
        POROSITY=0.45,
        COILS="HCP1f14500h0",
        **outputs,
    )
    with outputs["OUTPUT"].open() as file:
        temperature = np.array([float(row["temperature"]) for row in csv.DictReader(file)]).reshape(
            -1, 41
        )
    np.testing.assert_allclose(temperature[:, 0], surface, atol=1e-3)
    header = "Time," + ",".join(f"{0.05 * node:.2f}" for node in range(41))
    rows = [f"{day}," + ",".join(map(str, row)) for day, row in zip(days, temperature, strict=True)]
    (tmp_path / "bore.csv").write_text("\n".join([header, *rows, ""]))
    for data in ({}, {"ECA": outputs["READINGS"], "FIT_TEMPERATURES": False}):
        result = run(
            "calibratethermal",
            TEMPERATURES=tmp_path / "bore.csv",
            START="2020-07-01",
            END="2020-12-31",
            MAX_DEPTH=2,
            VALIDATION_START="2021-01-01",
            FREE=["porosity"],
            STARTS=1,
            PARAMETERS="TEMPORARY_OUTPUT",
            REPORT="TEMPORARY_OUTPUT",
            OUTPUT=tmp_path / "fit.csv",
            **data,
        )
        assert column(result["PARAMETERS"], "value")[2] == pytest.approx(0.45, rel=0.01)
    lines = (tmp_path / "fit.csv").read_text().splitlines()
    assert lines[0] == header and len(lines) == 185


def test_checkinstallation(run, tmp_path):
    assert run("checkinstallation", OUTPUT=tmp_path / "i.txt")["MISSING"] == ""
    assert f"numpy: {np.__version__}" in (tmp_path / "i.txt").read_text()
