"""Other people's rasters, read at positions; and any raster as a GeoTIFF holds it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats
from ..support.codes import without_codes
from .grid import NO_DATA, Grid


class Image(NamedTuple):
    """`values` are (bands, rows, columns), and `geotransform` is GDAL's."""

    values: Floats
    names: tuple[str, ...]
    geotransform: Sequence[float]
    crs: str | None
    no_data: float

    @classmethod
    def of(cls, grid: Grid) -> "Image":
        geotransform = grid.west, grid.cell_size, 0, grid.north, 0, -grid.cell_size
        return cls(grid.stacked(), tuple(grid.bands), geotransform, grid.crs, NO_DATA)


class RasterSampler:
    """One band, as a function of positions. It gives NaN off the edge, and for undeclared codes.

    `read` takes a window's column, row, width and height. `into_crs` brings positions into `crs`.
    """

    def __init__(
        self,
        name: str,
        crs: str | None,
        geotransform: Sequence[float],
        shape: tuple[int, int],
        read: Callable[[int, int, int, int], Floats],
        into_crs: Callable[[Floats], Floats],
    ) -> None:
        self._name, self._crs, self._read, self._into_crs = name, crs, read, into_crs
        self._origin, self._axes = np.hsplit(np.reshape(geotransform, (2, 3)), [1])
        self._size, self._corners = np.array(shape[::-1]), np.empty((0, 2), dtype=int)

    def __call__(self, xy: Floats) -> Floats:
        # A position on a cell's edge must fall on the same side in a copy with another origin.
        return self._in_cells(np.floor(self._place(xy) + 1e-6))

    def _place(self, xy: Floats) -> Floats:
        """Column and row, from the outer corner of the first cell."""
        return np.linalg.solve(self._axes, self._into_crs(xy).T - self._origin).T

    def _bilinear(self, xy: Floats) -> Floats:
        """Between the middles of the cells that have values, and NaN in any other cell."""
        place = self._place(xy) - 0.5
        corners = np.floor(place) + np.array([[[0, 0]], [[0, 1]], [[1, 0]], [[1, 1]]])
        values = self._in_cells(corners.reshape(-1, 2)).reshape(4, -1)
        weights = (1 - np.abs(corners - place)).prod(axis=2)
        nearest = values[weights.argmax(axis=0), np.arange(len(xy))]
        weights = np.where(np.isfinite(values), weights, 0)
        total = np.where(np.isfinite(nearest), weights.sum(axis=0), np.nan)
        return np.nansum(weights * values, axis=0) / total

    def _in_cells(self, cells: Floats) -> Floats:
        on, values = ((cells >= 0) & (cells < self._size)).all(axis=1), np.full(len(cells), np.nan)
        if on.any():
            cells = cells[on].astype(int)
            first, last = cells.min(axis=0), cells.max(axis=0)
            self._corners = np.vstack([self._corners, first, last])
            columns, rows = (cells - first).T
            values[on] = self._window(first, last)[rows, columns]
        return without_codes(values, self._name)

    def _window(self, first: Floats, last: Floats) -> Floats:
        return self._read(*map(int, (*first, *(last - first + 1))))

    def used(self) -> Image:
        """The part that has been read so far, which gives the same values."""
        corners = self._corners if len(self._corners) else np.zeros((1, 2), dtype=int)
        first, last = corners.min(axis=0), corners.max(axis=0)
        values = self._window(first, last)[None].astype(float)
        frame = np.hstack([self._origin + self._axes @ first[:, None], self._axes])
        return Image(values, (self._name,), frame.ravel().tolist(), self._crs, np.nan)


def without_steps(sampler: Callable[[Floats], Floats], xy: Floats) -> Floats:
    """Its values at these positions. A raster's are interpolated between its cells."""
    return sampler._bilinear(xy) if isinstance(sampler, RasterSampler) else sampler(xy)
