"""Map conductivity: its folder, and its models in the tools that take models."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis import core

from emi_toolbox.emi_plugin.data.points import Points
from emi_toolbox.emi_plugin.formats.profiles import read_profiles
from emi_toolbox.emi_plugin.synthetic import SyntheticSite
from emi_toolbox.processing.writing.sinks import memory_layer
from support.qgis_tools import SOUTH, WEST, Runner, column, read_raster, shape

SITE = SyntheticSite(width=40, length=20, line_spacing=10)
ALONG = [(0, 10), (40, 10)]
NAME = "<b>$ert$ [% 6 * 7 %]"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The folder, and the files of the models and the calibration."""
    folder, context = tmp_path_factory.mktemp("conductivity"), core.QgsProcessingContext()
    passes = [memory_layer(SITE.survey(name, 4).to_points()) for name in ("HCP", "VCP")]
    along = np.arange(5.0, 30, 2)
    truth = SITE.models(Points(WEST + along, SOUTH + 10 + 0 * along, {}, "EPSG:32630"))
    ert = memory_layer(replace(truth.to_points(), x=along, y=0 * along, crs=None))
    ert.setName(NAME)
    line = shape("LineString", ALONG)
    line.dataProvider().addAttributes([memory_layer(_named()).fields().field("section")])
    line.updateFields()
    line.dataProvider().changeAttributeValues({1: {0: NAME}})
    Runner(context, folder)(
        "mapconductivity",
        INPUT=passes,
        PROFILES=[ert],
        PROFILE_LINES=line,
        PROFILE_LINE_FIELD="section",
        SECTIONS=shape("LineString", ALONG, "EPSG:4326"),
        DEPTHS="0.25, 1, 90",
        FOLDER=folder / "out",
        OUTPUT=folder / "models.gpkg",
        CALIBRATION=folder / "meter.json",
    )
    context.temporaryLayerStore().removeAllMapLayers()
    return folder


def _named():
    return Points(np.zeros(1), np.zeros(1), {"section": np.array([NAME], dtype=object)})


def test_the_project_has_each_slice_on_one_logarithmic_scale(made):
    project = core.QgsProject()
    assert project.read(str(made / "out/project.qgz"))
    nodes = project.layerTreeRoot().findGroup("Depth slices (mS/m)").findLayers()
    assert [node.name() for node in nodes] == ["0.25 m", "1 m", "90 m"]
    assert [node.isVisible() for node in nodes] == [True, False, False]
    renderers = [node.layer().renderer() for node in nodes]
    assert [renderer.usesBands() for renderer in renderers] == [[1], [2], [3]]
    stops = np.array(
        [
            [i.value for i in r.shader().rasterShaderFunction().colorRampItemList()]
            for r in renderers
        ]
    )
    assert (stops == stops[0]).all()
    assert_allclose(stops[0], np.geomspace(*stops[0, [0, -1]], stops.shape[1]), rtol=1e-5)
    items = project.layoutManager().layoutByName("Map").items()
    pictures = {one.id(): one for one in items if isinstance(one, core.QgsLayoutItemPicture)}
    assert set(pictures) == {"Depth slices", "Section A–A′: line 1", "Uncertainty", "North"}
    assert not any(picture.isMissingImage() for picture in pictures.values())
    labels = (one.currentText() for one in items if isinstance(one, core.QgsLayoutItemLabel))
    said = " ".join(labels).replace("\n", " ")
    assert "no proof" in said and "Median misfit" in said and "nothing shows at 90 m" in said
    project.clear()
    bands = read_raster(made / "out/slices.tif")[0]
    assert np.isnan(bands["ec_at_90m"]).all()
    assert stops[0, 0] < np.nanmedian(bands["ec_at_1m"]) < stops[0, -1]
    assert "<b>$ert" not in (made / "out/report.html").read_text()


def test_the_run_repeats_with_its_named_ert_line(run, made, tmp_path, monkeypatch):
    monkeypatch.chdir(made / "out")
    inputs = json.loads((made / "out/run.json").read_text())["inputs"]
    run("mapconductivity", **inputs | {"FOLDER": "", "SLICES": tmp_path / "again.tif"})
    first, again = read_raster(made / "out/slices.tif")[0], read_raster(tmp_path / "again.tif")[0]
    assert_allclose(again["ec_at_1m"], first["ec_at_1m"], rtol=1e-5)


def test_calibrate_applies_the_saved_calibration(run, made):
    assert (made / "meter.json").read_text() == (made / "out/calibration.json").read_text()
    survey = SITE.survey("HCP", 4)
    found = run(
        "calibrate", INPUT=memory_layer(survey.to_points()), CALIBRATION=made / "meter.json"
    )
    meter = core.QgsVectorLayer(f"{made}/out/results.gpkg|layername=meter")
    rows = {feature["channel"]: feature for feature in meter.getFeatures()}
    for coil, read in zip(survey.coils, survey.eca.T, strict=True):
        true = (read - rows[coil.name]["zero"]) / rows[coil.name]["gain"]
        assert_allclose(column(found["OUTPUT"], coil.name), true, rtol=1e-5)


def test_the_intervals_mislead_no_tool_that_takes_the_models(run, made, tmp_path):
    whole = core.QgsVectorLayer(str(made / "models.gpkg"))
    names = [name for name in whole.fields().names() if not name.endswith(("_lo", "_hi"))]
    assert {"ec_1_lo", "ec_16_hi"} <= set(whole.fields().names())
    bare = whole.materialize(core.QgsFeatureRequest())
    others = [i for i, name in enumerate(bare.fields().names()) if name not in names]
    assert bare.dataProvider().deleteAttributes(others)
    bare.updateFields()
    bare.setName(whole.name())

    def results(models, name):
        files = {end: tmp_path / f"{name}.{end}" for end in ("1.tif", "2.tif", "png", "csv")}
        run("depthslices", INPUT=models, DEPTHS="0.25, 1", OUTPUT=files["1.tif"])
        run("gridlayer", INPUT=models, FIELDS=["ec_1"], OUTPUT=files["2.tif"])
        run("section", INPUT=models, LINE=shape("LineString", ALONG), OUTPUT=files["png"])
        boundary = run("detectboundary", INPUT=models, METHOD="gradient")["OUTPUT"]
        grids = [read_raster(files[end])[0] for end in ("1.tif", "2.tif")]
        run("exportmodels", INPUT=models, OUTPUT=files["csv"])
        exported = read_profiles(files["csv"]).conductivity
        pores = run("petrophysics", INPUT=boundary, BOUNDARY_FIELD="thickness", WATER=500)["OUTPUT"]
        pixels = np.frombuffer(files["png"].read_bytes(), np.uint8)
        values = column(boundary, "thickness"), column(pores, "porosity"), exported, pixels
        return [*values, *grids[0].values(), *grids[1].values()]

    for ours, plain in zip(results(whole, "whole"), results(bare, "bare"), strict=True):
        assert np.isfinite(ours).any()
        assert_allclose(ours, plain)
