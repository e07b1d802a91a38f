from dataclasses import replace

import numpy as np
import pytest
import rasterio

import emi_plugin as emi
from emi_plugin.spatial.neighbours import line_gap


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


def test_a_missed_line_is_bridged_but_the_map_ends_near_the_outer_ones(plane):
    grid = emi.grid_points(plane.take(~np.isin(plane.y, [300_020, 300_025])), ["z"])
    assert value_at(grid, 20.5, 22.5) == pytest.approx(65.5, abs=1)
    assert np.isfinite(value_at(grid, 20, 42)) and np.isnan(value_at(grid, 20, 45))
