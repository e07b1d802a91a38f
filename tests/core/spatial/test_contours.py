"""Class outlines and contours, against surfaces whose contours are known."""

from itertools import combinations

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

from emi_plugin.data.grid import Grid
from emi_plugin.data.polygon import Polygon
from emi_plugin.spatial.cell_field import CellField
from emi_plugin.spatial.contours import class_outlines, round_levels, thickness_contours
from emi_plugin.spatial.outlines import in_shapely
from emi_plugin.spatial.shares import covered

CORNER = np.array([500_000.0, 7_000_000.0])
GRID = Grid(CORNER[0], CORNER[1] + 80, 2.0, (40, 50))
CENTRE = CORNER + np.array([47, 41])


def cone(xy):
    return 3 - np.hypot(*(xy - CENTRE).T) / 20


def slope(xy):
    return (xy - CORNER) @ [0.02, 0.01]


def field(surface, mask=(), keep=lambda xy: slice(None)):
    cells = covered(GRID, mask)[0] if mask else np.arange(GRID.size)
    cells = cells[keep(GRID.centres(cells))]
    return CellField(GRID, cells, surface(GRID.centres(cells)), mask)


def ring(*corners):
    return CORNER + corners


def west_of(east):
    return shapely.box(*ring((0, 0), (east, 80)).ravel())


def tiles(outlines):
    """Their union, once they are known to be valid and not to overlap."""
    shapes = in_shapely(outlines).shapes
    assert all(shape.is_valid and shape.geom_type == "MultiPolygon" for shape in shapes)
    assert all(one.intersection(other).area < 1e-7 for one, other in combinations(shapes, 2))
    assert_allclose(outlines.fields["area_m2"], [shape.area for shape in shapes])
    return shapely.union_all(shapes)


def test_a_cones_classes_are_rings_without_stairs():
    outlines = class_outlines(field(cone), [1.5, 2, 2.5, 9])
    assert outlines.fields["class"].tolist() == [1, 2, 3, 4]
    discs = np.pi * np.array([30, 20, 10, 0]) ** 2
    assert_allclose(outlines.fields["area_m2"], -np.diff([8000, *discs]), rtol=0.01)
    assert in_shapely(outlines).shapes[3].length == pytest.approx(20 * np.pi, rel=0.005)
    assert tiles(outlines).symmetric_difference(west_of(100)).area < 1e-6


def test_contours_lie_on_their_level_and_stop_at_the_mask():
    mask = [Polygon("", [ring((47, 41), (91, 43), (80, 77), (47.5, 75))])]
    lines = in_shapely(thickness_contours(field(cone, mask), [1.25, 2]))
    levels, edge = lines.fields["thickness"], shapely.Polygon(mask[0].rings[0]).boundary
    assert set(levels) == {1, 1.25, 1.5, 2, 2.5}
    assert set(levels[lines.fields["threshold"] == 1]) == {1.25, 2}
    for line, level in zip(lines.shapes, levels, strict=True):
        assert_allclose(cone(np.array(line.coords)), level, atol=0.04)
        assert np.median(np.abs(cone(np.array(line.coords)) - level)) < 0.002
        assert all(end.distance(edge) < 1e-6 for end in line.boundary.geoms)


def test_classes_fill_a_mask_of_holes_islands_overlaps_and_crossings():
    outer, hole = ring((3, 3), (61, 5), (57, 73), (5, 70)), ring((20, 20), (45, 21), (40, 60))
    island, lobe = ring((35, 30), (40, 30), (39, 41)), ring((50, 10), (75, 11), (70, 30))
    bow = ring((80, 40), (96, 70), (96, 40), (80, 70))
    mask = [Polygon("", [hole, island, outer]), Polygon("", [lobe]), Polygon("", [bow])]
    outer, hole, island, lobe, bow = map(shapely.Polygon, (outer, hole, island, lobe, bow))
    ground = shapely.union_all([outer - hole, island, lobe, shapely.make_valid(bow)])
    outlines = class_outlines(field(slope, mask), [1, 1.5])
    assert tiles(outlines).symmetric_difference(ground).area < 1e-6
    band = shapely.Polygon(ring((50, 0), (75, 0), (35, 80), (10, 80)))
    assert outlines.fields["area_m2"][1] == pytest.approx((ground & band).area, rel=0.002)


def test_unmapped_ground_in_a_mask_has_no_class():
    mask = [Polygon("", [ring((3, 3), (97, 7), (95, 77), (5, 70))])]
    west = field(lambda xy: 1 + slope(xy), mask, lambda xy: xy[:, 0] < CORNER[0] + 50)
    outlines = class_outlines(west, [0.5, 2])
    ground = shapely.Polygon(mask[0].rings[0]) & west_of(50)
    assert outlines.fields["class"].tolist() == [2, 3]
    assert tiles(outlines).symmetric_difference(ground).area < 1


@pytest.mark.parametrize("seed", range(6))
def test_scattered_cells_and_values_on_thresholds_keep_their_area(seed):
    generator = np.random.default_rng(seed)
    grid = Grid(*CORNER, 0.3, (9, 12))
    cells = np.flatnonzero(generator.random(grid.size) < 0.3 + 0.12 * seed)
    scattered = CellField(grid, cells, generator.integers(0, 4, len(cells)) / 2)
    assert tiles(class_outlines(scattered, [0.5, 1])).area == pytest.approx(0.09 * len(cells))


@pytest.mark.parametrize(("value", "number"), [(0, 1), (0.5 - 1e-9, 1), (0.5, 2), (1, 3), (-4, 1)])
def test_a_flat_map_is_one_class_and_has_no_contours(value, number):
    for cells in (np.array([0]), np.arange(GRID.size)):
        flat = CellField(GRID, cells, np.full(len(cells), float(value)))
        outlines = class_outlines(flat, [0.5, 1])
        assert outlines.fields["class"].tolist() == [number]
        assert tiles(outlines).area == pytest.approx(4 * len(cells))
        assert thickness_contours(flat, [0.5, 1]) is None


def test_a_lone_value_on_a_threshold_leaves_no_speck():
    lone = CellField(GRID, np.arange(GRID.size), 0.995 + 0.005 * (np.arange(GRID.size) == 420))
    assert class_outlines(lone, [1]).fields["class"].tolist() == [1]
    assert thickness_contours(lone, [1]) is None


def test_the_interval_is_round_and_gives_at_most_twelve_contours():
    assert round_levels(0, 9, 0.01) == list(range(1, 9))
    assert round_levels(0.25, 1.3, 0.01) == [tenths / 10 for tenths in range(3, 13)]
    assert round_levels(0.25, 1.5, 0.01) == [0.4, 0.6, 0.8, 1, 1.2, 1.4]
    assert round_levels(0.1, 2.9, 0.01) == [0.5, 1, 1.5, 2, 2.5]
    assert round_levels(1.001, 1.025, 0.01) == [1.01, 1.02]
