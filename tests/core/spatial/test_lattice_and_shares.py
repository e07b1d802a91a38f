import numpy as np
import pytest
import shapely

import emi_plugin as emi
from emi_plugin.spatial.lattice import Lattice, smoothed, spacing_for
from emi_plugin.spatial.shares import covered
from emi_plugin.spatial.tiles import blended_tiles
from emi_plugin.support.progress import unwatched


def test_a_lattice_over_separate_patches_holds_a_plane_exactly_and_a_wave_nearly():
    xy = np.random.default_rng(0).uniform(-15, 15, (8000, 2)) + np.repeat([0, 900], 4000)[:, None]
    spacing = spacing_for(xy, 500)
    lattice = Lattice(xy, spacing)
    assert 1.5 < spacing < 2.5 and len(lattice.nodes) < 1000

    def fields(at):
        return np.c_[at @ [2, -1], np.sin(at[:, 0] / 4) * np.cos(at[:, 1] / 5)]

    errors = np.abs(
        lattice.everywhere(lattice.coefficients(fields(lattice.nodes)), unwatched) - fields(xy)
    )
    assert errors[:, 0].max() < 1e-3 and errors[:, 1].mean() < 0.003


def test_smoothing_keeps_a_level_and_fades_far_from_the_points():
    xy = np.indices((20, 20)).reshape(2, -1).T * 1.0
    found = smoothed(xy, np.full((400, 1), 3.0), np.array([(9.0, 9), (90, 90)]), 3)
    np.testing.assert_allclose(found[:, 0], [3, 0], atol=0.02)


def test_tiles_weights_add_up_to_one_and_each_tile_holds_the_points_near_its_targets():
    xy, targets = np.random.default_rng(0).uniform(0, 100, (2, 1500, 2))
    tiles, total = blended_tiles(xy, targets, 100, 260), np.zeros(1500)
    nearest = np.linalg.norm(targets[:, None] - xy, axis=2).argsort(axis=1)[:, :4]
    for tile in tiles:
        total[tile.targets] += tile.weights
        assert np.isin(nearest[tile.targets], tile.points).all() and len(tile.points) < 330
    assert len(tiles) == 15
    np.testing.assert_allclose(total, 1)


@pytest.mark.parametrize("seed", range(5))
def test_the_shares_of_cells_are_shapelys(seed):
    generator = np.random.default_rng(seed)
    grid = emi.Grid(100, 240, 4, (10, 12))

    def blob():
        middle, radius = generator.uniform((110, 210), (140, 230)), generator.uniform(12, 22)
        return shapely.Point(middle).buffer(radius, 2) - shapely.Point(middle).buffer(3, 1)

    def ours(shape):
        return emi.Polygon("", [np.array(ring.coords) for ring in shapely.get_rings(shape)])

    one, two = blob(), blob()
    strip = shapely.LineString([(90, 205 + seed), (160, 231)]).buffer(0.75)
    cells = shapely.box(*(grid.centres() - 2).T, *(grid.centres() + 2).T)
    for layers, shape in (
        ([[one]], one),
        ([[one, two, one]], one | two),
        ([[strip], [one, two]], strip & (one | two)),
    ):
        found = np.zeros(grid.size)
        rows, shares = covered(grid, *(list(map(ours, layer)) for layer in layers))
        found[rows] = shares
        wanted = shapely.area(shapely.intersection(cells, shape)) / 16
        np.testing.assert_allclose(found, wanted, atol=0.02)
        assert found.sum() == pytest.approx(wanted.sum(), rel=3e-3)
