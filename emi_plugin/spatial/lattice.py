"""Smooth fields are worked out at a few nodes, and carried to many places by cubic B-splines."""

from collections.abc import Callable
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from ..support.arrays import Floats, Integers, evenly_chosen
from ..support.blocks import map_blocks, slices
from ..support.progress import Progress, unwatched

# The nodes that count at a place, in steps from the corner of its square.
_REACH = np.arange(-1, 3)
# Each one's weight, as a polynomial in the position inside the square.
_SPLINES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
# Keeps the keys of all the squares on Earth apart.
_COLUMN = 2**31
_BLOCK = 8000


def _squares(xy: Floats, spacing: float) -> tuple[Integers, Floats]:
    """The key of each place's square, and its position inside that."""
    steps = xy / spacing
    corner = np.floor(steps)
    east, north = corner.astype(np.int64).T
    steps -= corner
    return east * _COLUMN + north, steps


def spacing_for(xy: Floats, count: int) -> float:
    """In m: the side at which about `count` squares hold all the places."""
    extent, sample = (
        np.array([np.ptp(axis) for axis in xy.T]),
        xy[evenly_chosen(len(xy), 20 * count)],
    )
    spacing = max(float(np.sqrt(extent.prod() / count)), extent.max() / count, 1e-2)
    # Separate patches and single lines leave most of their bounding box empty.
    for _ in range(3):
        spacing *= np.sqrt(len(np.unique(_squares(sample, spacing)[0])) / count).clip(0.3, 1)
    return max(spacing, 1e-2)


class Lattice:
    """The nodes around some places, on multiples of `spacing` m.

    Where that would save nothing, the nodes are the places themselves, unless it must `smooth`.
    """

    def __init__(self, xy: Floats, spacing: float, *, smooth: bool = False) -> None:
        self._xy, self.spacing = xy, spacing
        keys = _squares(xy, spacing)[0]
        # Places that follow each other mostly share a square, and need not all be sorted.
        self._keys = self._occupied = np.unique(np.r_[keys[:1], keys[1:][keys[1:] != keys[:-1]]])
        for step in (1, _COLUMN):
            self._keys = np.unique(self._keys[:, None] + step * _REACH)
        self._direct = len(self._keys) >= len(xy) and not smooth
        east, north = np.divmod(self._keys + _COLUMN // 2, _COLUMN)
        self.nodes = xy if self._direct else spacing * np.c_[east, north - _COLUMN // 2]

    @cached_property
    def _around(self) -> Integers:
        """The 16 nodes of each occupied square. Those of a column follow each other."""
        lowest = np.searchsorted(self._keys, self._occupied[:, None] + _COLUMN * _REACH - 1)
        return (lowest[:, :, None] + np.arange(4)).reshape(-1, 16).astype(np.int32)

    def weights(self, rows: Integers | slice) -> sparse.csr_matrix:
        """(rows of the places, nodes). Each row adds up to one."""
        keys, inside = _squares(self._xy[rows], self.spacing)
        east, north = (
            _SPLINES.T @ np.array([np.ones(len(part)), part, part * part, part * part * part])
            for part in np.ascontiguousarray(inside.T)
        )
        nodes = self._around.take(np.searchsorted(self._occupied, keys), axis=0)
        starts = np.arange(0, nodes.size + 1, 16, dtype=np.int32)
        parts = (east[:, None] * north).reshape(16, -1).T.ravel(), nodes.ravel(), starts
        return sparse.csr_matrix(parts, (len(keys), len(self._keys)))

    def coefficients(self, values: Floats) -> Floats:
        """What to weight, so that the (nodes, columns) `values` are not blurred.

        A B-spline adds a sixth of the second difference, so that is taken off first: de Boor and
        Fix's quasi-interpolant, which is exact for cubics.
        """
        for step in () if self._direct else (1, _COLUMN):
            wanted = self._keys + np.array([[-step], [step]])
            beside = np.searchsorted(self._keys, wanted).clip(max=len(self._keys) - 1)
            inner = (self._keys[beside] == wanted).all(axis=0)
            values = values - inner[:, None] * (values[beside].sum(axis=0) - 2 * values) / 6
        return values

    def interpolate(self, coefficients: Floats, rows: Integers | slice) -> Floats:
        """From (nodes, columns) to (rows of the places, columns)."""
        return coefficients[rows] if self._direct else self.weights(rows) @ coefficients

    def everywhere(self, coefficients: Floats, progress: Progress) -> Floats:
        """The same for all the places, in single precision."""
        values = np.empty((len(self._xy), coefficients.shape[1]), dtype=np.float32)

        def fill(rows: slice) -> None:
            values[rows] = self.interpolate(coefficients, rows)

        list(map_blocks(fill, slices(len(values), _BLOCK), progress=progress))
        return values

    def averages(self, columns: Callable[[slice], Floats], progress: Progress) -> Floats:
        """At each node of a lattice that smooths, the mean of the values that it reaches."""

        def add(rows: slice) -> Floats:
            weights, values = self.weights(rows), columns(rows)
            # A node that a place barely reaches must still get a value.
            weights.data += 1e-9
            return weights.T @ np.c_[values, np.ones(len(values))]

        blocks = slices(len(self._xy), 5 * _BLOCK)
        sums = reduce(np.add, map_blocks(add, blocks, progress=progress, ahead=4))
        return sums[:, :-1] / sums[:, -1:]


def smoothed(xy: Floats, values: Floats, targets: Floats, spacing: float) -> Floats:
    """(points, columns) of values, blurred over `spacing` m; falling to zero far from them all."""
    lattice = Lattice(np.vstack([targets, xy]), spacing, smooth=True)
    weights = lattice.weights(slice(len(targets), None))
    # The weight of zero, against that of one point.
    nodes = weights.T @ values / (weights.T @ np.ones((len(xy), 1)) + 0.02)
    return lattice.everywhere(nodes, unwatched)[: len(targets)]
