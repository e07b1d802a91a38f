"""Planning, filling in and mapping again; and what a rerun does to the project."""

import csv
import json
import shutil

import pytest
from qgis import core

from emi_toolbox.emi_plugin.support.errors import InputError
from emi_toolbox.processing.desktop.reopen import reopen
from emi_toolbox.processing.writing.sinks import memory_layer
from support import ROOT
from support.qgis_tools import Feedback, column, positions, shape

OUTLINE = [(0, 0), (120, 0), (120, 50), (0, 50), (0, 0)]
WRITTEN = {"date": "2026-03-14", "surveyor": "Siân", "substrate": "Clay", "condition": "Drained"}
WRITTEN |= {"photo": "DCIM/1.jpg"}


def loaded(place="TEMPORARY_OUTPUT"):
    return core.QgsProcessingOutputLayerDefinition(str(place), core.QgsProject.instance())


def names():
    return sorted(layer.name() for layer in core.QgsProject.instance().mapLayers().values())


def named(name):
    (layer,) = core.QgsProject.instance().mapLayersByName(name)
    return layer


def test_a_filled_in_plan_is_mapped_into_the_same_folder(run, site, probes, tmp_path):
    folder, outline = tmp_path / "bog", shape("Polygon", OUTLINE, "EPSG:4326")
    outline.setName("Black Bog")
    given = {"PROBES": probes, "MASK": outline}
    run("mapthickness", FOLDER=folder, CELL_SIZE=10, CLASSES="1", **given)
    run("planprobes", COUNT=4, THRESHOLD=1, OUTPUT=tmp_path / "plan.gpkg", **given)
    plan = core.QgsVectorLayer(str(tmp_path / "plan.gpkg"), "second visit")
    widgets = [plan.editorWidgetSetup(plan.fields().indexOf(name)).type() for name in WRITTEN]
    assert widgets == ["DateTime", "TextEdit", "ValueMap", "ValueMap", "ExternalResource"]
    depths = site.thickness(positions(plan)).round(2).tolist()[:3]
    with core.edit(plan):
        for feature, depth in zip(plan.getFeatures(), depths, strict=False):
            for field, value in (WRITTEN | {"depth": depth}).items():
                feature[field] = value
            plan.updateFeature(feature)

    # With the folder's own project open, which gets no second set of layers.
    assert core.QgsProject.instance().read(str(folder / "project.qgz"))
    tool, parameters = reopen(folder / "run.json")
    before = names()
    assert reopen(folder / "run.json") == (tool, parameters) and names() == before
    assert (tool, parameters["CLASSES"], parameters["CELL_SIZE"]) == ("emi:mapthickness", "1", 10)
    assert parameters["MASK"] == named("Black Bog").id()
    run.and_load("mapthickness", MORE_PROBES=[plan], OUTPUT=loaded(), **parameters)
    assert names() == before and named("Probes").featureCount() == 23
    with (folder / "probes.csv").open(encoding="utf-8-sig") as stream:
        rows = [row for row in csv.DictReader(stream) if row["layer"] == "second visit"]
    assert [row["used"] for row in rows] == [*"1110"] and WRITTEN.items() < rows[0].items()
    assert [float(row["thickness_m"]) for row in rows[:3]] == depths

    # The user's plan needs no copy, until it has changed.
    core.QgsProject.instance().addMapLayer(plan)
    assert reopen(folder / "run.json")[1]["MORE_PROBES"] == [plan.id()]
    with core.edit(plan):
        plan.changeAttributeValue(4, plan.fields().indexOf("depth"), 1.0)
    assert reopen(folder / "run.json")[1]["MORE_PROBES"] != [plan.id()]

    # By its path, a table of the folder has the name that its layer had.
    third = {"PROBES": f"{folder}/results.gpkg|layername=probes", "COUNT": 2, "MASK": outline}
    more = [f"{folder}/results.gpkg|layername=more_probes_1"]
    assert column(run("planprobes", MORE_PROBES=more, **third)["OUTPUT"], "id").tolist() == [5, 6]
    assert run.said("second visit: 1 place without a depth")


def test_a_folder_of_an_earlier_release_opens(run, probes, tmp_path):
    record = shutil.copy(ROOT / "tests/support/run_0.3.0.json", tmp_path / "run.json")
    with pytest.raises(InputError, match=r"lacks results\.gpkg"):
        reopen(record)
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    options.layerName, path = "probes", str(tmp_path / "results.gpkg")
    core.QgsVectorFileWriter.writeAsVectorFormatV3(
        probes, path, run.context.transformContext(), options
    )
    parameters = reopen(record)[1]
    copy = named(f"{tmp_path.name} probes")
    assert parameters["PROBES"] == copy.id() and copy.fields().names() == ["depth"]
    assert column(copy, "depth").tolist() == column(probes, "depth").tolist()
    assert parameters["FOLDER"] == str(tmp_path) and "MASK" not in parameters
    record.write_text(json.dumps({"algorithm": "native:buffer", "inputs": {}}))
    with pytest.raises(InputError, match="no record of a map"):
        reopen(record)


def test_a_rerun_replaces_only_its_own_untouched_layers(run, site, tmp_path):
    project = core.QgsProject.instance()
    first, other = (project.addMapLayer(memory_layer(site.probes(count))) for count in (8, 9))

    def load(probes, cell_size):
        outputs = {name: loaded() for name in ("THICKNESS", "INTERVAL", "OUTPUT", "FINDINGS")}
        outputs["EXTRAPOLATION"] = loaded(tmp_path / f"{probes.id()}.tif")
        run.context.setLayersToLoadOnCompletion({})
        run.and_load("mapthickness", PROBES=probes.id(), CELL_SIZE=cell_size, **outputs)

    load(first, 20)
    once = names()
    named("Width of the 90% interval (m)").setName("mine")
    with core.edit(points := named("Thickness at the probes")):
        points.deleteFeature(1)
    load(first, 10)
    assert names() == sorted([*once, "mine", "Thickness at the probes"])
    rasters = (one for one in project.mapLayers().values() if one.providerType() == "gdal")
    assert sorted(layer.rasterUnitsPerPixelX() for layer in rasters) == [10, 10, 10, 20]
    load(other, 20)
    assert names().count("Thickness (m)") == 2


def test_iterated_and_batch_runs_are_named_after_their_sites(run, probes, monkeypatch):
    from processing.gui.AlgorithmExecutor import executeIterating

    sites = core.QgsVectorLayer("Polygon?crs=EPSG:32630&field=code&field=Name", "Moor", "memory")
    feature = core.QgsFeature(sites.fields())
    feature.setGeometry(next(shape("Polygon", OUTLINE).getFeatures()).geometry())
    for name in ("North", "South"):
        feature.setAttributes(["x", name])
        sites.dataProvider().addFeatures([feature])
    given = {"PROBES": probes, "MASK": sites, "CELL_SIZE": 20, "THICKNESS": loaded()}
    tool = core.QgsApplication.processingRegistry().createAlgorithmById("emi:mapthickness")
    monkeypatch.setattr("processing.gui.Postprocessing.iface", None, raising=False)
    assert executeIterating(tool, dict(given), "MASK", run.context, Feedback())
    run.context.setLayersToLoadOnCompletion({})
    run.feedback = type("BatchFeedback", (Feedback,), {})()
    run.and_load("mapthickness", feedback=run.feedback, **given)
    assert names() == [f"{site}: Thickness (m)" for site in ("Moor", "North", "South")]
