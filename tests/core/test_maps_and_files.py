from dataclasses import replace
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio

import emi_plugin as emi
from emi_plugin.spatial.neighbours import line_gap
from emi_plugin.support.files import Staging, csv_text
from support import ROOT


@pytest.fixture
def plane():
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(0, 41, 0.5), np.arange(0, 41, 5.0)))
    return emi.Points(400_000 + x, 300_000 + y, {"z": x + 2 * y}, "EPSG:27700")


def value_at(grid, x, y):
    return next(iter(grid.bands.values()))[
        int((grid.north - 300_000 - y) // grid.cell_size),
        int((400_000 + x - grid.west) // grid.cell_size),
    ]


def test_a_plane_is_gridded_exactly_and_written_in_place(plane, tmp_path):
    emi.write_geotiff(emi.grid_points(plane, ["z"], cell_size=1), tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert (raster.crs.to_epsg(), raster.descriptions, raster.nodata) == (27700, ("z",), -9999)
    sample = emi.raster_sampler(tmp_path / "a.tif", like=plane)
    found = sample(np.array([[400_010.5, 300_022.5], [400_045.5, 300_045.5], [0, 0]]))
    np.testing.assert_allclose(found, [10.5 + 45, np.nan, np.nan], atol=1e-4)


def test_masks_with_holes_and_reach(plane):
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) * 1.0
    mask = emi.Polygon("", [square * 30 + [400_000, 300_000], square * 5 + [400_010, 300_010]])
    grid = emi.grid_points(plane, ["z"], cell_size=1, mask=[mask], method="idw")
    assert np.isfinite(grid.bands["z"]).sum() == 900 - 25 and np.isnan(value_at(grid, 12.5, 12.5))
    assert value_at(grid, 20.5, 22.5) == pytest.approx(65.5, abs=0.5)
    narrow = emi.grid_points(plane, ["z"], cell_size=1, reach=1)
    assert np.isnan(value_at(narrow, 20.5, 22.5)) and np.isfinite(value_at(narrow, 20.5, 20.5))
    with pytest.raises(emi.InputError, match="the limit is 40,000,000"):
        emi.grid_points(plane, ["z"], cell_size=0.001)


def test_two_passes_on_the_same_lines_do_not_hide_the_gap_between_lines(plane):
    assert line_gap(np.vstack([plane.xy, plane.xy + 0.3])) == pytest.approx(5, abs=0.4)


def test_rasters_are_blank_below_the_depth_of_investigation(plane):
    points = replace(plane, fields={"doi": np.where(plane.x < 400_010, 0.5, 5.0)})
    models = emi.LayeredModels(
        points, np.tile([30.0, 10], (len(plane), 1)), np.ones((len(plane), 1))
    )
    for layer, field in ((models.to_points(), "ec_2"), (emi.depth_slices(models, [2]), "ec_at_2m")):
        grid = emi.grid_points(layer, [field], reach=3)
        assert np.isnan(value_at(grid, 2, 20)) and value_at(grid, 30, 20) == 10


@pytest.mark.parametrize("crs", [4326, 3857, 2263], ids=["degrees", "web mercator", "feet"])
def test_geodataframes_come_out_in_true_metres(crs):
    frame = geopandas.GeoDataFrame(
        {"HCP1f9000h0": [5.0, 6.0], "site": ["a", None]},
        geometry=geopandas.points_from_xy([583_000, 583_100], [4_507_000] * 2),
        crs=32618,
    )
    back = emi.to_geodataframe(emi.Survey.from_points(emi.from_geodataframe(frame.to_crs(crs))))
    assert back.crs.to_epsg() == 32618 and back["HCP1f9000h0"].tolist() == [5, 6]
    assert back["site"].isna().tolist() == [False, True]
    np.testing.assert_allclose(back.geometry.x, [583_000, 583_100], rtol=0, atol=0.01)


def test_staging_changes_all_files_or_none(tmp_path, monkeypatch):
    paths = [tmp_path / "a é.txt", tmp_path / "b.txt"]
    for path in paths:
        path.write_text("old")

    def write_both():
        with Staging() as staging:
            for path in paths:
                staging.write(path, "new")

    original = Path.replace

    def locked(source, target):
        if source == paths[1]:
            raise PermissionError(13, "Permission denied")
        return original(source, target)

    with monkeypatch.context() as patch, pytest.raises(emi.InputError, match="Permission denied"):
        patch.setattr(Path, "replace", locked)
        write_both()
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == ["old", "old"]
    write_both()
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == ["new", "new"]


def test_text_stays_text_in_a_spreadsheet():
    assert (
        csv_text({"=a": ["=1+1", "@x", "-3"], "b": [-1.5, np.nan, 2.0]})
        == "'=a,b\n'=1+1,-1.5\n'@x,\n-3,2\n"
    )


def test_cancelling_stops_every_long_step(soundings, site):
    def cancel(fraction):
        raise emi.Cancelled

    for work in (
        emi.invert_smooth,
        emi.invert_sharp,
        emi.invert_ensemble,
        emi.map_thickness,
        emi.clean_survey,
    ):
        with pytest.raises(emi.Cancelled):
            work(soundings, progress=cancel)


def test_a_missed_line_is_bridged_but_the_map_ends_near_the_outer_ones(plane):
    grid = emi.grid_points(plane.take(~np.isin(plane.y, [300_020, 300_025])), ["z"])
    assert value_at(grid, 20.5, 22.5) == pytest.approx(65.5, abs=1)
    assert np.isfinite(value_at(grid, 20, 42)) and np.isnan(value_at(grid, 20, 45))


def test_every_public_name_exists():
    assert all(getattr(emi, name) for name in emi.__all__) and not hasattr(emi, "other")


def test_the_manuals_example_runs_and_its_list_of_names_is_whole(tmp_path, monkeypatch):
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(page.split("```python")[1].split("```")[0], names := {})
    assert np.median(names["models"].conductivity[:, 0]) == pytest.approx(35, rel=0.2)
    assert [name for name in emi.__all__ if f"`{name}`" not in page] == []
