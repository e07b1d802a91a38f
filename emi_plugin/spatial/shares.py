"""The exact share of each cell that polygons cover.

The ground is cut into thin strips at every corner and every row of cells. Along the middle of a
strip, the edges' crossings say exactly what is inside, and the strip's area follows from that.
"""

from collections.abc import Sequence

import numpy as np

from ..data.grid import Grid
from ..data.polygon import Polygon, inside
from ..support.arrays import Booleans, Floats, Integers

# Strips in a row of cells at least, so that a slanting edge is shared rightly along the row.
_STRIPS = 8
# Outlines with more corners than this are so fine that those strips alone give their area.
_MOST_CORNERS = 20_000
# A smaller share is rounding, as where an edge follows the side of a cell.
_NOTHING = 1e-6


def covered(
    grid: Grid, *layers: Sequence[Polygon], finest: float = np.inf
) -> tuple[Integers, Floats]:
    """The cells, counted row by row, that lie partly in every layer; and the share that does.

    Within a layer, polygons may overlap. Where edges cross, the share is only as exact as the
    strips are thin, so they can be asked to be `finest` m at most.
    """
    edges, owners, boxes = _edges(grid, layers)
    low = np.floor(boxes[:, 0].max(axis=0)).clip(0, grid.shape[::-1]).astype(int)
    high = np.ceil(boxes[:, 1].min(axis=0)).clip(0, grid.shape[::-1]).astype(int)
    if (high <= low).any():
        return np.empty(0, dtype=int), np.empty(0)
    corners = np.unique(edges[:, 0, 1].clip(low[1], high[1]))
    strips = max(_STRIPS, int(min(grid.cell_size / finest, _MOST_CORNERS / (high[1] - low[1]))))
    cuts = np.arange(strips * low[1], strips * high[1] + 1) / strips
    cuts = np.union1d(cuts, corners if len(corners) <= _MOST_CORNERS else [])
    middles = (cuts[1:] + cuts[:-1]) / 2

    first, last = np.searchsorted(middles, np.sort(edges[:, :, 1], axis=1).T)
    edge = np.arange(len(edges)).repeat(last - first)
    strip = np.arange(len(edge)) - (np.cumsum(last - first) - last)[edge]
    (x0, y0), (x1, y1) = edges[edge].transpose(1, 2, 0)
    across = x0 + (middles[strip] - y0) / (y1 - y0) * (x1 - x0)
    # Along a strip, one polygon's crossings lead in and out by turns.
    entering = np.empty(len(edge), dtype=int)
    entering[np.lexsort((across, owners[edge, 1], strip))] = 1 - 2 * (np.arange(len(edge)) % 2)
    order = np.lexsort((across, strip))
    depths = [np.cumsum((entering * (owners[edge, 0] == n))[order]) for n in range(len(layers))]
    change = np.diff(np.all(np.array(depths) > 0, axis=0).astype(int), prepend=0)

    strip, (columns, rows) = strip[order], high - low
    part, column = np.modf((across[order] - low[0]).clip(0, columns))
    start = ((middles[strip].astype(int) - low[1]) * (columns + 2) + column).astype(int)
    size = change * np.diff(cuts)[strip]
    steps = np.bincount(
        np.r_[start, start + 1], np.r_[size * (1 - part), size * part], rows * (columns + 2)
    )
    shares = steps.reshape(rows, -1).cumsum(axis=1)[:, :columns]
    row, column = np.nonzero(shares > _NOTHING)
    return (row + low[1]) * grid.shape[1] + column + low[0], shares[row, column].round(9)


def _edges(grid: Grid, layers: Sequence[Sequence[Polygon]]) -> tuple[Floats, Integers, Floats]:
    """(edges, ends, axes) in cells from the grid's corner, each one's layer and polygon, and each
    layer's bounds.
    """
    edges: list[Floats] = []
    owners, boxes = [], []
    for layer, polygons in enumerate(layers):
        start = len(edges)
        for polygon in polygons:
            owner = layer, len(edges)
            for ring in polygon.rings:
                corners = (np.asarray(ring) - [grid.west, grid.north]) * [1, -1] / grid.cell_size
                edges.append(np.stack([corners, np.roll(corners, -1, axis=0)], axis=1))
                owners.append(np.tile(owner, (len(corners), 1)))
        vertices = np.vstack(edges[start:])[:, 0]
        boxes.append([vertices.min(axis=0), vertices.max(axis=0)])
    return np.vstack(edges), np.vstack(owners), np.array(boxes)


def trial_places(polygons: Sequence[Polygon], side: int) -> tuple[Floats, Floats]:
    """The middles of up to `side` by `side` cells over the polygons, and the m² that each holds."""
    corners = np.vstack([ring for polygon in polygons for ring in polygon.rings])
    grid = Grid.covering(corners, max(float(np.ptp(corners, axis=0).max()), 1e-3) / side, 0, None)
    cells, shares = covered(grid, polygons)
    return grid.centres(cells), shares * grid.cell_size**2


def area_and_width(polygons: Sequence[Polygon]) -> tuple[float, float]:
    """Their summed area in m²; and twice that over their perimeter, which is a strip's width."""
    area = perimeter = 0.0
    for polygon in polygons:
        rings = [np.asarray(ring) for ring in polygon.rings if len(ring) > 2]
        for ring, is_hole in zip(rings, _holes(rings), strict=True):
            corners = ring - ring[0]
            sides = np.roll(corners, -1, axis=0) - corners
            size = abs(corners[:, 0] @ sides[:, 1] - corners[:, 1] @ sides[:, 0]) / 2
            area += -size if is_hole else size
            perimeter += np.hypot(*sides.T).sum()
    return (area, 2 * area / perimeter) if area > 0 else (0.0, 0.0)


def _holes(rings: Sequence[Floats]) -> Booleans:
    """Which rings lie inside an odd number of the others."""
    # A hole may touch the outline at a corner, but not along a side.
    middles = np.array([ring[:2].mean(axis=0) for ring in rings])
    holes = np.zeros(len(rings), dtype=bool)
    for index, ring in enumerate(rings):
        holes ^= inside([Polygon("", [ring])], middles) & (np.arange(len(rings)) != index)
    return holes
