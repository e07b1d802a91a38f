"""A map as a continuous surface: linear between the middles of its cells, and up to its edge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import map_coordinates

from ..data.grid import Grid
from ..data.polygon import Polygon, inside
from ..support.arrays import Booleans, Floats, Integers

# Blank cells on every side of the grid: one to carry the values to the edge, and one to close it.
MARGIN = 2


@dataclass(frozen=True, eq=False)
class CellField:
    """The `values` of the mapped `cells`, which are counted row by row, in rising order.

    Unlike a raster, it has the cells of which the `mask` holds only a corner.
    """

    grid: Grid
    cells: Integers
    values: Floats
    mask: Sequence[Polygon] = ()

    @property
    def frame(self) -> Grid:
        """The grid with its margin."""
        grid, (rows, columns) = self.grid, self.grid.shape
        margin, shape = MARGIN * grid.cell_size, (rows + 2 * MARGIN, columns + 2 * MARGIN)
        return replace(grid, west=grid.west - margin, north=grid.north + margin, shape=shape)

    def mapped(self) -> Booleans:
        """Over the `frame`."""
        mapped = np.zeros(self.grid.shape, dtype=bool)
        mapped.ravel()[self.cells] = True
        return np.pad(mapped, MARGIN)

    def extended(self) -> Floats:
        """Over the `frame`. A blank cell beside the map has the mean of the nearest mapped ones."""
        values = np.full(self.grid.shape, np.nan)
        values.ravel()[self.cells] = self.values
        values = np.pad(values, MARGIN, constant_values=np.nan)
        flat, width = values.ravel(), values.shape[1]
        known = np.flatnonzero(np.isfinite(flat))
        for steps in ((1, -1, width, -width), (width + 1, width - 1, 1 - width, -1 - width)):
            sources = [known[np.isnan(flat[known + step])] for step in steps]
            beside = np.concatenate([one + step for one, step in zip(sources, steps, strict=True)])
            blank, which, counts = np.unique(beside, return_inverse=True, return_counts=True)
            flat[blank] = np.bincount(which, flat[np.concatenate(sources)], len(blank)) / counts
        return values

    def covers(self, xy: Floats) -> Booleans:
        column, row = np.floor(self._place(xy)).clip(0, np.array(self.frame.shape[::-1]) - 1).T
        covered = self.mapped()[row.astype(int), column.astype(int)]
        if self.mask:
            covered[covered] = inside(self.mask, xy[covered])
        return covered

    def at(self, xy: Floats) -> Floats:
        """Bilinear, at positions that it `covers`."""
        rows_and_columns = self._place(xy).T[::-1] - 0.5
        return map_coordinates(np.nan_to_num(self.extended()), rows_and_columns, order=1)

    def _place(self, xy: Floats) -> Floats:
        """Column and row, from the outer corner of the frame."""
        frame = self.frame
        return (xy - [frame.west, frame.north]) * [1, -1] / frame.cell_size
