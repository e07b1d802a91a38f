"""What all tools share: layers as users have them, safe outputs, styles and models."""

import csv
import gc
import re
import resource
import runpy
import signal
import sys
import weakref
from contextlib import contextmanager

import numpy as np
import pytest
from qgis import core
from qgis.PyQt.QtCore import QDate
from qgis.PyQt.QtWidgets import QDialog

from emi_toolbox.emi_plugin.data.points import Points
from emi_toolbox.emi_plugin.synthetic import SyntheticSite, write_example
from emi_toolbox.processing.provider import ALGORITHMS, MODELS, load_model
from emi_toolbox.processing.writing.sinks import memory_layer
from support import ROOT
from support.qgis_tools import Feedback, column, positions, read_raster, shape, write_tundra

HCP = "HCP1.48f10000h1"
AS_IT_IS = {"SPIKE": 0, "RARE": 0}


def reprojected(layer, crs):
    request = core.QgsFeatureRequest()
    request.setDestinationCrs(
        core.QgsCoordinateReferenceSystem(crs), core.QgsCoordinateTransformContext()
    )
    return layer.materialize(request)


@pytest.mark.parametrize("tool", ALGORITHMS, ids=lambda tool: tool.__name__)
def test_every_tool_has_help_an_icon_and_a_test(tool):
    algorithm = tool().create()
    assert all(parameter.help() for parameter in algorithm.parameterDefinitions())
    assert algorithm.shortDescription() and not algorithm.icon().pixmap(16).isNull()
    assert f'"{algorithm.name()}"' in "".join(
        path.read_text() for path in (ROOT / "tests/plugin").glob("test_*tools.py")
    )


@pytest.mark.parametrize(
    "crs", ["EPSG:4326", "EPSG:3857", "PROJ:+proj=utm +zone=30 +datum=WGS84 +units=ft"]
)
def test_layers_in_degrees_or_feet_and_probes_in_another_crs(run, hi, probes, crs):
    expected = run("colocate", INPUT=[hi], TARGETS=probes, RADIUS=8)["OUTPUT"]
    layer = run(
        "colocate", INPUT=[reprojected(hi, crs)], TARGETS=reprojected(probes, "EPSG:2154"), RADIUS=8
    )["OUTPUT"]
    assert layer.crs().authid() == "EPSG:32630"
    np.testing.assert_allclose(column(layer, HCP), column(expected, HCP), rtol=1e-4)


@pytest.mark.parametrize("temporary", [False, True])
def test_local_coordinates_stay_local(run, tmp_path, temporary):
    (tmp_path / "a.csv").write_text(f"x,y,{HCP}\n0,0,5\n10,0,6\n0,10,7\n")
    output = "TEMPORARY_OUTPUT" if temporary else tmp_path / "a.gpkg"
    saved = run("importsurvey", INPUT=tmp_path / "a.csv", OUTPUT=output)["OUTPUT"]
    assert positions(run("cleansurvey", INPUT=saved, **AS_IT_IS)["OUTPUT"]).tolist() == [
        [0, 0],
        [10, 0],
        [0, 10],
    ]


def test_a_csv_opened_as_text_with_short_channel_names(run, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,VCP1.48\n0,0,5.5\n1,0,NA\n,,7\n")
    layer = core.QgsVectorLayer(
        f"{(tmp_path / 'a.csv').as_uri()}?xField=x&yField=y&detectTypes=no", "a", "delimitedtext"
    )
    assert "Give the height" in run.error("cleansurvey", INPUT=layer)
    np.testing.assert_array_equal(
        column(run("cleansurvey", INPUT=layer, HEIGHT=1)["OUTPUT"], "VCP1.48f10000h1"),
        [5.5, np.nan],
    )
    assert run.said("1 row without a position")


def test_other_fields_pass_through_and_text_stays_text(run, tmp_path):
    fields = {
        HCP: [5.0, 6.0],
        "count": [7, None],
        "day": [QDate(2024, 1, 31), None],
        "note": ["=1+1", "é"],
        "fid": [9, 9],
    }
    layer = memory_layer(
        Points([1, 2], [3, 4], {k: np.array(v, dtype=object) for k, v in fields.items()})
    )
    saved = run("cleansurvey", INPUT=layer, OUTPUT=tmp_path / "a.gpkg")["OUTPUT"]
    first, second = (feature.attributes()[1:] for feature in saved.getFeatures())
    assert first == [7, QDate(2024, 1, 31), "=1+1", 9, 5.0] and second[:3] == [
        core.NULL,
        core.NULL,
        "é",
    ]
    run("cleansurvey", INPUT=layer, OUTPUT=tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8") as file:
        row = next(csv.DictReader(file))
    assert (row["x"], row["note"]) == ("1", "'=1+1")


def test_selected_features_only(run, site):
    layer = core.QgsProject.instance().addMapLayer(memory_layer(site.survey("HCP").to_points()))
    layer.selectByIds(list(range(1, 31)))
    selection = core.QgsProcessingFeatureSourceDefinition(layer.id(), True)
    assert run("smoothinversion", INPUT=selection)["OUTPUT"].featureCount() == 30
    assert run("colocate", INPUT=[layer], SELECTED=True)["OUTPUT"].featureCount() == 30
    layer.removeSelection()
    assert "has no points" in run.error("smoothinversion", INPUT=selection)


def test_wrong_layers_and_outputs_get_clear_messages(run, hi, probes, tmp_path):
    assert "no EMI channels" in run.error("sharpinversion", INPUT=probes)
    assert "not a model layer" in run.error("forwardmodel", INPUT=hi)
    assert "increase" in run.error("smoothinversion", INPUT=hi, DEPTHS="1, 0.5")
    assert "no field 'peat'" in run.error(
        "mapthickness", INPUT=[hi], PROBES=probes, PROBE_FIELD="peat"
    )
    assert "cuts field names" in run.error("cleansurvey", INPUT=hi, OUTPUT=tmp_path / "a.shp")
    assert "End a.png in .tif" in run.error("gridlayer", INPUT=hi, OUTPUT=tmp_path / "a.png")
    assert not list(tmp_path.iterdir())


@pytest.fixture
def existing(tmp_path):
    """Old results under awkward names, which must be there untouched after the test."""
    folder = tmp_path / "mes données"
    folder.mkdir()
    paths = {
        "OUTPUT": folder / "épaisseur 1.gpkg",
        "THICKNESS": folder / "é.tif",
        "REPORT": folder / "r é.html",
    }
    for path in paths.values():
        path.write_text("old")
    return paths


def untouched(paths):
    return {path.read_bytes() for path in paths["OUTPUT"].parent.iterdir()} == {b"old"}


@pytest.mark.parametrize("percent", [1, 30, 70, 90, 97])
def test_cancelling_leaves_existing_files(run, hi, probes, existing, percent):
    feedback = Feedback()
    feedback.progressChanged.connect(lambda done: done >= percent and feedback.cancel())
    assert "Cancelled" in run.error(
        "mapthickness", feedback=feedback, INPUT=[hi], PROBES=probes, **existing
    )
    assert untouched(existing)


@contextmanager
def room_for(size):
    """As on a full disk, writes fail once a file has this many bytes."""
    handler, limits = (
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize(
    ("name", "size"), [("a.gpkg", 2000), ("a.gpkg", 150_000), ("a.csv", 20_000), ("a.tif", 2000)]
)
def test_a_full_disk_leaves_existing_files(run, hi, tmp_path, name, size):
    (tmp_path / name).write_text("old")
    with room_for(size):
        message = run.error(
            "gridlayer" if name == "a.tif" else "smoothinversion", INPUT=hi, OUTPUT=tmp_path / name
        )
    assert f"Cannot write {tmp_path / name}" in message
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_unwritable_place_is_refused_first_and_awkward_names_work(run, hi, probes, existing):
    under_a_file = existing["REPORT"] / "c.tif"
    assert "Cannot write" in run.error(
        "mapthickness", INPUT=[hi], CONDUCTIVITY=under_a_file, **existing
    )
    assert untouched(existing) and not run.feedback.log
    assert (
        run("mapthickness", INPUT=[hi], PROBES=probes, **existing)["OUTPUT"].featureCount()
        == hi.featureCount()
    )
    assert "thickness" in read_raster(existing["THICKNESS"])[0]


def test_results_load_named_and_styled(run, hi, probes):
    project = core.QgsProject.instance()
    outputs = {
        name: core.QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project)
        for name in ("OUTPUT", "THICKNESS", "INTERVAL")
    }
    run.and_load("mapthickness", INPUT=[hi], PROBES=probes, **outputs)
    layers = {layer.name(): layer for layer in project.mapLayers().values()}
    assert set(layers) == {
        "Thickness (m)",
        "Width of the 90% interval (m)",
        "Thickness at the readings",
    }
    assert layers["Width of the 90% interval (m)"].renderer().usesBands() == [3]
    labels = [
        rule.label()
        for rule in layers["Thickness at the readings"].renderer().rootRule().children()
    ]
    assert all(label.endswith(" m") for label in labels[:5]) and "flagged" in labels[-1]


def test_the_wetland_model(run, tmp_path):
    files, site = write_example(tmp_path), SyntheticSite()
    outputs = {f"map:{name}": tmp_path / f"{name}.tif" for name in ("Thickness", "Conductivity")}
    run(
        "Wetland workflow",
        HI=files["hi"],
        LO=files["lo"],
        SOURCE_CRS="EPSG:32630",
        PROBES=memory_layer(site.probes()),
        **outputs,
    )
    bands, xy = read_raster(outputs["map:Thickness"])
    assert np.nanmean(np.abs(bands["thickness"] - site.thickness(xy))) < 0.08


def test_the_peat_project_model(run, tmp_path):
    files, site = write_example(tmp_path), SyntheticSite()
    outputs = {
        "map:Thickness": tmp_path / "t.tif",
        "map:Classes": tmp_path / "c.gpkg",
        "map:Class areas": tmp_path / "a.gpkg",
    }
    result = run(
        "Peat project workflow",
        HI=files["hi"],
        LO=files["lo"],
        SOURCE_CRS="EPSG:32630",
        PROBE_FILE=files["probes"],
        MASK=shape("Polygon", [(0, 0), (120, 0), (120, 80), (0, 80), (0, 0)]),
        CLASSES="1",
        **outputs,
    )
    bands, xy = read_raster(outputs["map:Thickness"])
    assert np.nanmean(np.abs(bands["thickness"] - site.thickness(xy))) < 0.08
    deep = 9600 * np.mean(bands["thickness"][np.isfinite(bands["thickness"])] > 1)
    for name in ("map:Classes", "map:Class areas"):
        np.testing.assert_allclose(column(result[name], "area_m2"), [9600 - deep, deep], rtol=0.01)


def test_classes_and_findings_load_styled_and_shapely_is_optional(
    run, probes, tmp_path, monkeypatch
):
    project = core.QgsProject.instance()
    outputs = {
        name: core.QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project)
        for name in ("PROBABILITY", "CLASS_POLYGONS", "FINDINGS")
    }
    run.and_load("mapthickness", PROBES=probes, CLASSES="1", **outputs)
    renderers = {layer.name(): layer.renderer() for layer in project.mapLayers().values()}
    assert [category.label() for category in renderers["Classes"].categories()] == [
        "under 1 m",
        "over 1 m",
    ]
    assert renderers["Findings"].classAttribute() == "severity"
    assert renderers["Probability of over 1 m"].classificationMax() == 1
    monkeypatch.setitem(sys.modules, "shapely", None)
    drawn = run("mapthickness", PROBES=probes, CLASSES="1", CLASS_POLYGONS="TEMPORARY_OUTPUT")
    shapes = [feature.geometry() for feature in drawn["CLASS_POLYGONS"].getFeatures()]
    assert [shape.isGeosValid() for shape in shapes] == [True, True]


def test_the_active_layer_model(run, tmp_path):
    site, files = write_tundra(tmp_path)
    outputs = {"grid:Thickness": tmp_path / "a.tif", "ensemble:Ensemble": tmp_path / "a.gpkg"}
    run(
        "Active layer workflow",
        HI=files["hi"],
        LO=files["lo"],
        INSTRUMENT="EM38-MK2",
        HEIGHT=0,
        SOURCE_CRS="EPSG:32630",
        **outputs,
    )
    bands, xy = read_raster(tmp_path / "a.tif")
    assert np.nanmean(np.abs(bands["depth_1_p50"] - site.thickness(xy))) < 0.12
    # QGIS does not pass a model's defaults on to its steps.
    models = core.QgsVectorLayer(str(tmp_path / "a.gpkg"))
    assert np.diff(np.unique(positions(models)[:, 0].round(3))).min() == pytest.approx(5)
    assert np.nanmax(column(models, "ec_2_p95")) <= 3


@pytest.mark.parametrize("name", MODELS)
def test_a_step_has_the_default_of_the_models_input_that_it_takes(plugin, name):
    model = load_model(name)
    defaults = {each.name(): each.defaultValue() for each in model.parameterDefinitions()}
    for step in model.childAlgorithms().values():
        for parameter, sources in step.parameterSources().items():
            if default := defaults.get(sources[0].parameterName()):
                assert step.algorithm().parameterDefinition(parameter).defaultValue() == default
            elif stated := re.fullmatch(r"coalesce\(@(\w+), '?(.*?)'?\)", sources[0].expression()):
                assert str(defaults[stated[1]]) == stated[2]


@pytest.mark.parametrize("name", MODELS)
def test_models_are_valid(name):
    assert load_model(name).validate() == (True, [])


def test_the_plugin_unloads_and_reloads(plugin):
    registry = core.QgsApplication.processingRegistry()
    plugin.unload()
    assert registry.providerById("emi") is None
    plugin.initProcessing()
    assert len(registry.providerById("emi").algorithms()) == len(ALGORITHMS) + len(MODELS)


def test_the_algorithm_reference_is_current():
    expected = runpy.run_path(str(ROOT / "scripts/reference.py"))["reference"]()
    assert (ROOT / "docs/algorithms.md").read_text() == expected, "run scripts/reference"


def test_the_example_opens_a_dialog_that_stays_alive(plugin, monkeypatch):
    import processing.tools.general

    class Dialog(QDialog):
        def __init__(self, tool, parameters):
            super().__init__()
            self.parameters = parameters

    monkeypatch.setattr(processing.tools.general, "createAlgorithmDialog", Dialog)
    dialog = weakref.ref(plugin.open_example())
    gc.collect()
    names = [
        core.QgsProject.instance().mapLayer(layer).name() for layer in dialog().parameters["INPUT"]
    ]
    outline = core.QgsProject.instance().mapLayer(dialog().parameters["MASK"]).extent().area()
    core.QgsProject.instance().clear()
    assert outline == 120 * 80
    assert names == ["synthetic Hi pass", "synthetic Lo pass"]
