"""Tracks and bases through the tool, and again from its folder."""

import json

import pytest
from qgis.core import QgsVectorLayer

from support.qgis_tools import column, shape

QUICK = {"CELL_SIZE": 10, "CLASSES": " "}


def test_a_line_without_a_width_is_refused_even_if_it_is_a_loop(run, probes):
    loop = shape("LineString", [(10, 10), (90, 10), (50, 40), (10, 10)])
    assert "no width was given" in run.error("mapthickness", PROBES=probes, ZONES=loop, **QUICK)


def test_layers_of_tracks_and_bases_keep_their_names_when_the_run_is_repeated(
    run, probes, tmp_path, monkeypatch
):
    tracks = shape("LineString", [(10, 20), (110, 20)], "EPSG:4326")
    bases = shape("Polygon", [(50, 20), (70, 20), (70, 40), (50, 40), (50, 20)])
    tracks.setName("Tracks")
    bases.setName("Bases")
    zones = {"ZONES": tracks, "MORE_ZONES": [bases], "ZONE_WIDTH": 5, "CHAINAGE": 60}
    run("mapthickness", PROBES=probes, ACROTELM=0.3, FOLDER=tmp_path, **zones, **QUICK)
    monkeypatch.chdir(tmp_path)
    run("mapthickness", **json.loads((tmp_path / "run.json").read_text())["inputs"])
    first, again = (
        QgsVectorLayer(f"{folder}/results.gpkg|layername=excavation")
        for folder in (tmp_path, tmp_path / "repeat")
    )
    assert column(again, "zone").tolist() == ["Tracks"] * 3 + ["Bases", "All zones"]
    assert column(again, "area_m2") == pytest.approx([300, 200, 500, 400, 850], rel=0.002)
    assert column(again, "catotelm_m3") == pytest.approx(column(first, "catotelm_m3"))
