"""Where on a printed map each name has room. Places are in mm from its frame's top left corner."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..spatial.lines import point_along, vertex_distances
from ..support.arrays import Booleans, Floats, Integers

# In mm: the cells in which the page is kept account of, and the space that is left around a name.
_CELL, _CLEARANCE = 0.4, 0.5
_BEARINGS = np.radians(np.arange(0, 360, 22.5))
_HEADINGS = np.column_stack([np.cos(_BEARINGS), -np.sin(_BEARINGS)])
# In mm of leader: what it is worth to leave a probe uncovered, and not to touch a cell of a line.
_DOT_COST, _CROSSING_COST = 5.0, 1.5
# Along a leader. With fewer, the longest could step over a line.
_STEPS = np.linspace(0, 1, 80)


class Callout(NamedTuple):
    """The `corner` is the name's top left. Its `leader` is (2, 2), and may have no length."""

    corner: Floats
    leader: Floats


class Room:
    """No name covers a line or another name, and no leader runs through a name."""

    def __init__(self, size: Sequence[float], lines: Sequence[Floats], dots: Floats) -> None:
        self._size = np.array(size)
        shape = tuple(np.ceil(self._size / _CELL).astype(int) + 1)
        self._lines, self._names = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool)
        self._dots = np.zeros(shape)
        for line in lines:
            self._draw(line)
        np.add.at(self._dots, self._cells(dots[self._holds(dots)]), 1)
        self._near_dots = ndimage.maximum_filter(self._dots > 0, 3)

    def take(self, corner: Sequence[float] | Floats, size: Sequence[float] | Floats) -> None:
        (left, right), (top, bottom) = self._cells(np.array([corner, np.add(corner, size)]))
        self._names[left : right + 1, top : bottom + 1] = True

    def place(
        self, size: Sequence[float], anchors: Floats, lengths: Sequence[float]
    ) -> Callout | None:
        """At the end of a leader of one of those `lengths` from one of the `anchors`, of which the
        first are preferred. With a length of zero, the name may stand on its anchor.
        """
        half = np.array(size) / 2
        rank, length, bearing = np.indices((len(anchors), len(lengths), len(_HEADINGS))).reshape(
            3, -1
        )
        starts, reach = anchors[rank], np.array(lengths)[length]
        ends = starts + reach[:, None] * _HEADINGS[bearing]
        # A leader meets its name at a corner, or at the middle of a side.
        middles = ends + np.sign(_HEADINGS[bearing].round(9)) * half * (reach > 0)[:, None]
        low, high = middles - half - _CLEARANCE, middles + half + _CLEARANCE
        path = self._cells(starts[:, None] + _STEPS[:, None] * (ends - starts)[:, None])
        is_free = self._holds(low) & self._holds(high) & ~self._names[path].any(axis=1)
        is_free &= self._sums(self._lines | self._names, low, high) == 0
        if not is_free.any():
            return None
        touched = (self._lines[path] + 0.3 * self._near_dots[path]).mean(axis=1) * reach / _CELL
        cost = rank + reach + _CROSSING_COST * touched
        cost += _DOT_COST * self._sums(self._dots, low, high)
        best = np.where(is_free, cost, np.inf).argmin()
        callout = Callout(middles[best] - half, np.array([starts[best], ends[best]]))
        self.take(callout.corner, size)
        self._draw(callout.leader)
        return callout

    def _draw(self, line: Floats) -> None:
        if np.ptp(line, axis=0).any():
            xy = point_along(line, np.arange(0, vertex_distances(line)[-1], _CELL / 2))
            self._lines[self._cells(xy[self._holds(xy)])] = True

    def _holds(self, xy: Floats) -> Booleans:
        return np.asarray(((xy >= 0) & (xy <= self._size)).all(axis=-1))

    def _cells(self, xy: Floats) -> tuple[Integers, Integers]:
        cells = (xy.clip(0, self._size) / _CELL).astype(int)
        return cells[..., 0], cells[..., 1]

    def _sums(self, cells: Floats | Booleans, low: Floats, high: Floats) -> Floats:
        """Within each box, from a summed-area table."""
        table = np.pad(cells.cumsum(axis=0).cumsum(axis=1), (1, 0))
        (left, top), (right, bottom) = self._cells(low), np.add(self._cells(high), 1)
        return np.asarray(
            table[right, bottom] - table[left, bottom] - table[right, top] + table[left, top]
        )
