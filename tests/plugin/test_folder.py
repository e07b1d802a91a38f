"""The folder to hand in, plans with their form, and the manual in QGIS."""

import json
import threading
from pathlib import Path
from urllib.parse import unquote, urlparse

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qgis import core
from qgis.PyQt.QtCore import QCoreApplication, QObject

from emi_toolbox.processing.folder import contents
from emi_toolbox.processing.folder.main_thread import in_main_thread
from emi_toolbox.processing.writing.sinks import memory_layer
from support import CASES
from support.folders import assert_rounded
from support.qgis_tools import SOUTH, WEST, Feedback, column, positions, read_raster, shape

QUICK = {"CELL_SIZE": 5}
SITE = [(0, 0), (120, 0), (120, 50), (0, 50), (0, 0)]


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def project():
    empty_project = core.QgsProject()
    yield empty_project
    empty_project.clear()


def items(project, kind):
    return [
        layout_item
        for layout_item in project.layoutManager().layoutByName("Map").items()
        if isinstance(layout_item, kind)
    ]


def test_the_sheet_has_every_part_and_keeps_a_name_as_text(run, probes, project, tmp_path):
    mask = shape("Polygon", SITE, "EPSG:4326")
    mask.setName("<b>Moss</b> [% 6 * 7 %]")
    tables = dict.fromkeys(("CLASS_AREAS", "LASTING_AREAS"), "TEMPORARY_OUTPUT")
    found = run(
        "mapthickness", PROBES=probes, MASK=mask, LOSS_RATE=0.02, FOLDER=tmp_path, **QUICK, **tables
    )
    assert found["FOLDER"] == str(tmp_path) and project.read(str(tmp_path / "project.qgz"))
    texts = [
        label.currentText().replace("\u2060", "")
        for label in items(project, core.QgsLayoutItemLabel)
    ]
    assert mask.name() in texts and any("EPSG:32630" in text for text in texts)
    parts = core.QgsLayoutItemMap, core.QgsLayoutItemScaleBar, core.QgsLayoutItemPicture
    assert all(len(items(project, kind)) == 2 for kind in parts)
    frames = sorted(items(project, core.QgsLayoutFrame), key=lambda frame: frame.pos().y())
    classes, lasting = (column(found[name], "area_m2") for name in tables)
    over = column(found["CLASS_AREAS"], "area_over_m2")[1:]
    for frame, areas in zip(frames, (classes, over, lasting), strict=True):
        table = frame.multiFrame()
        assert_rounded([row[1].content() for row in table.tableContents()[1:]], areas / 1e4)
        assert table.totalSize().height() <= frame.rect().height() + 0.5
    years, thickness = (
        read_raster(tmp_path / f"{name}.tif")[0][name] for name in ("years", "thickness")
    )
    assert_allclose(years, thickness / 0.02, rtol=1e-6)
    stored = core.QgsVectorLayer(f"{tmp_path}/results.gpkg|layername=mask")
    assert next(stored.getFeatures()).geometry().area() == pytest.approx(6000)


def test_several_properties_in_local_coordinates(run, project, tmp_path):
    samples = run("importpoints", INPUT=CASES / "samples_below_limit.csv")["OUTPUT"]
    run("mapproperty", SAMPLES=samples, FIELDS=["chloride", "chloride_maximum"], FOLDER=tmp_path)
    assert (
        project.read(str(tmp_path / "project.qgz"))
        and len(items(project, core.QgsLayoutItemMap)) == 4
    )
    assert json.loads((tmp_path / "run.json").read_text())["inputs"]["FIELDS"][0] == "chloride"
    assert items(project, core.QgsLayoutItemScaleBar)[0].rect().width() > 20


def test_an_earlier_folder_survives_a_failure_and_other_files_survive_anything(
    run, probes, tmp_path, monkeypatch
):
    given = {"PROBES": probes, "FOLDER": tmp_path, **QUICK}
    (tmp_path / "map.pdf").write_text("the user's own")
    assert "map.pdf, which no earlier map" in run.error("mapthickness", **given)
    (tmp_path / "map.pdf").rename(tmp_path / "elevation.tif")
    run("mapthickness", LOSS_RATE=0.01, **given)
    before = files(tmp_path)

    class Cancelling(Feedback):
        def setProgress(self, percent):
            self.cancel() if percent > 95 else None

    assert not run.attempt("mapthickness", Cancelling(), **given)[2]
    with monkeypatch.context() as patch:
        patch.setattr(contents, "print_map", lambda *_: "the disk is full")
        assert "the disk is full" in run.error("mapthickness", **given)
    assert files(tmp_path) == before
    run("mapthickness", **given)
    assert set(before) - set(files(tmp_path)) == {"years.tif"}
    assert (tmp_path / "elevation.tif").read_text() == "the user's own"


def test_a_tools_thread_gets_its_layout_made_in_the_main_one():
    seen = []
    worker = threading.Thread(
        target=in_main_thread, args=[lambda: seen.append(threading.current_thread())]
    )
    worker.start()
    while worker.is_alive():
        QCoreApplication.processEvents()
    assert seen == [threading.main_thread()]


def test_a_plan_along_a_bent_track_goes_out_and_comes_back(run, site, tmp_path):
    track, path = shape("LineString", [(5, 15), (65, 15), (105, 45)]), tmp_path / "plan.gpkg"
    plan = run("planprobes", TRACKS=track, TRACK_SPACING=25, TRACK_OFFSET=5, OUTPUT=path)["OUTPUT"]
    # 75 and 100 m along lie 15 and 40 m up the second leg, whose slope is 3 in 4.
    middles = np.array([(5, 15), (30, 15), (55, 15), (77, 24), (97, 39)])
    lefts = np.array([(0, 5)] * 3 + [(-3, 4)] * 2)
    wanted = np.vstack([middles, middles + lefts, middles - lefts]) + np.array([WEST, SOUTH])
    assert sorted(positions(plan).round(4).tolist()) == sorted(wanted.tolist())

    layer = core.QgsVectorLayer(str(path))
    fields, form = layer.fields(), layer.editFormConfig()
    assert [tab.name() for tab in form.tabs()][:3] == ["name", "depth", "reached_base"]
    assert layer.editorWidgetSetup(fields.indexOf("reached_base")).type() == "ValueMap"
    assert sorted(column(layer, "id")) == list(range(1, 16))
    depths = site.thickness(positions(layer)).round(2)[:12]
    with core.edit(layer):
        for feature, depth in zip(layer.getFeatures(), depths, strict=False):
            feature["depth"], feature["note"] = float(min(depth, 1.2)), "wet"
            feature["reached_base"] = "Yes" if depth < 1.2 else "No"
            layer.updateFeature(feature)
    run("mapthickness", PROBES=layer, **QUICK)
    assert (depths >= 1.2).any() and run.said("left out 3 points with 'depth' empty")
    assert run.said(f"Using 12 probes, {np.sum(depths >= 1.2)} of them as a minimum")
    rest = run("planprobes", TRACKS=track, TRACK_SPACING=25, TRACK_OFFSET=5, PROBES=layer)["OUTPUT"]
    assert sorted(positions(rest).tolist()) == sorted(positions(layer)[12:].tolist())


def test_every_tools_help_is_a_page_of_its_own():
    for tool in core.QgsApplication.processingRegistry().providerById("emi").algorithms():
        address = urlparse(tool.helpUrl())
        page = Path(unquote(address.path)).read_text(encoding="utf-8")
        is_model = isinstance(tool, core.QgsProcessingModelAlgorithm)
        assert address.scheme == "file" and (is_model or f"emi:{tool.name()}<" in page)


def test_from_qgis_4_2_the_tools_dock_is_brought_forward(plugin, monkeypatch):
    import processing.tools.general

    class Widget(QObject):
        called = ()

        def show(self):
            self.called += ("show",)

        def showWidget(self):
            self.called += ("showWidget",)

    monkeypatch.setattr(processing.tools.general, "createAlgorithmDialog", lambda *_: Widget())
    assert plugin.open_example().called == ("showWidget",)
    core.QgsProject.instance().clear()


def test_radar_picks_are_used_and_handed_in(run, site, probes, project, tmp_path):
    xy = np.array([(WEST + x, SOUTH + y) for y in (12, 38) for x in range(0, 120, 3)], dtype=float)
    picks = site.probes_at(xy, np.random.default_rng(0))
    times = picks.without(["depth"]).adding({"twt": 2 * site.thickness(xy) / 0.036})
    run("mapthickness", PROBES=probes, RADAR=memory_layer(times), FOLDER=tmp_path, **QUICK)
    assert run.said("velocity of 0.03") and project.read(str(tmp_path / "project.qgz"))
    assert project.mapLayersByName("Radar picks")[0].featureCount() == 80


@pytest.mark.parametrize("ends", ["0,30", "0, 30", "0-30", [0, 30], "0,5; 30,5"])
def test_samples_are_chosen_by_depth(run, site, ends):
    cores = site.probes(12).without(["depth"])
    cores = cores.adding({"cm": np.tile([10.0, 50], 6), "clay": np.tile([5, 40], 6) + cores.y % 1})
    given = {"FIELDS": ["clay"], "DEPTH_FIELD": "cm", "DEPTH_RANGE": ends, "CELL_SIZE": 10}
    found = run("mapproperty", SAMPLES=memory_layer(cores), OUTPUT="TEMPORARY_OUTPUT", **given)
    assert_allclose(column(found["OUTPUT"], "value"), np.full(6, 5.5), atol=0.6)


def test_a_constant_band_prints_no_error(run, probes, project, tmp_path, capfd):
    loaded = core.QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", core.QgsProject.instance())
    given = {"PROBES": probes, "CLASSES": "1, 500", **QUICK}
    run.and_load("mapthickness", FOLDER=tmp_path, PROBABILITY=loaded, **given)
    assert "ERROR" not in capfd.readouterr().err
    assert np.nanmax(read_raster(tmp_path / "probability.tif")[0]["over_500"]) == 0
    assert project.read(str(tmp_path / "project.qgz"))
    for holder in (project, core.QgsProject.instance()):
        (layer,) = holder.mapLayersByName("Probability of over 1 m")
        assert layer.isValid() and layer.crs().authid() == "EPSG:32630"
        assert layer.renderer().classificationMax() == 1
