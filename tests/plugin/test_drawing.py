"""The folder's drawing for CAD, and its shapes without shapely, as GDAL reads them back."""

import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import ogr

from emi_toolbox.processing.writing.sinks import memory_layer
from support.qgis_tools import shape

SITE = [(0, 0), (120, 4), (110, 50), (0, 45), (0, 0)]
HOSTILE = ["50%%d", r"a\Pb", "Ørskog łąka 泥炭", "{a} \\U+0041", 'x",s:99g) ^J;', "%%%c"]


def entities(folder):
    dataset, layers = ogr.Open(str(folder / "drawing.dxf")), defaultdict(list)
    for feature in dataset.GetLayer(0):
        layers[feature["Layer"]].append((feature.GetGeometryRef().Clone(), feature["Text"]))
    return layers


def stored(folder, name):
    dataset = ogr.Open(str(folder / "results.gpkg"))
    return [(one.GetGeometryRef().Clone(), one.items()) for one in dataset.GetLayerByName(name)]


def test_the_drawing_reads_back_with_its_layers(run, site, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    probes = site.probes(24)
    names = np.array(HOSTILE + [f"P{number}" for number in range(18)], dtype=object)
    depths, stopped = probes.numbers("depth").round(2), np.arange(24) == 7
    fields = {"name": names, "depth": depths, "stopped": 1 * stopped}
    given = {"PROBES": memory_layer(replace(probes, fields=fields)), "MINIMUM_FIELD": "stopped"}
    mask, zone = shape("Polygon", SITE), shape("Polygon", [(9, 9), (39, 9), (9, 39), (9, 9)])
    given["ZONES"] = zone
    run("mapthickness", MASK=mask, CLASSES="0.75, 1", CELL_SIZE=4, FOLDER=tmp_path, **given)
    layers, classes = entities(tmp_path), stored(tmp_path, "classes")
    outlines = ["CLASS_1_under_0.75_m", "CLASS_2_0.75_to_1_m", "CLASS_3_over_1_m"]
    marks = ["PROBES", "PROBES_AT_LEAST", "PROBE_NAMES", "PROBE_VALUES", "ZONES", "ZONE_NAMES"]
    assert sorted(layers) == sorted([*outlines, *marks, "CONTOURS", "CONTOUR_LABELS"])
    assert [ring.Length() for ring, _ in layers["ZONES"]] == pytest.approx([60 + 30 * 2**0.5])

    assert all(polygon.IsValid() for polygon, _ in classes)
    area = next(mask.getFeatures()).geometry().area()
    assert sum(polygon.GetArea() for polygon, _ in classes) == pytest.approx(area, rel=1e-9)
    for name, (polygon, row) in zip(outlines, classes, strict=True):
        assert row["area_m2"] == pytest.approx(polygon.GetArea())
        length = sum(ring.Length() for ring, _ in layers[name])
        assert length == pytest.approx(polygon.Boundary().Length())

    for (drawn, _), (line, row) in zip(
        layers["CONTOURS"], stored(tmp_path, "contours"), strict=True
    ):
        corners = np.array(drawn.GetPoints())
        assert_allclose(corners[:, :2], line.GetPoints(), rtol=0, atol=1e-6)
        assert_allclose(corners[:, 2], row["thickness"])
        assert row["threshold"] == (row["thickness"] in (0.75, 1))

    for name, rows in (("PROBES", ~stopped), ("PROBES_AT_LEAST", stopped)):
        places = [point.GetPoint() for point, _ in layers[name]]
        assert_allclose(places, np.c_[probes.xy, depths][rows], rtol=0, atol=1e-6)
    assert [text for _, text in layers["PROBE_NAMES"]] == names.tolist()
    assert [text for _, text in layers["PROBE_VALUES"]][6:8] == [
        f"{depths[6]:g}",
        f">{depths[7]:g}",
    ]
    lines = [line.strip() for line in (tmp_path / "drawing.dxf").read_bytes().splitlines()]
    assert lines[lines.index(b"$INSUNITS") + 2] == b"6"


def test_each_property_has_layers_of_its_own(run, site, tmp_path):
    probes = site.probes(20)
    fields = {"Lér/1": 20 * probes.numbers("depth"), "Ler:1": 40 - 10 * probes.numbers("depth")}
    given = {"SAMPLES": memory_layer(replace(probes, fields=fields)), "FIELDS": list(fields)}
    run("mapproperty", CLASSES="25", UNIT="%", CELL_SIZE=8, FOLDER=tmp_path, **given)
    layers = entities(tmp_path)
    assert {"1_Ler_1_CLASS_1_under_25_percent", "2_Ler_1_CLASS_2_over_25_percent"} < set(layers)
    for name, values in zip(("1_Ler_1", "2_Ler_1"), fields.values(), strict=True):
        figures = [float(text) for _, text in layers[f"{name}_SAMPLE_VALUES"]]
        assert_allclose(figures, values, rtol=1e-3)
