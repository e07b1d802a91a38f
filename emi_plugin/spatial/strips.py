"""Lines with a width, such as tracks, as polygons that overlap.

`covered` counts overlapping polygons once, so a strip needs no outline of its own. That gives
QGIS, which may lack shapely, the same figures as Python.
"""

from collections.abc import Sequence

import numpy as np

from ..support.arrays import Floats
from .lines import point_along, vertex_distances

# A bend is rounded in steps of at most this angle, which leaves out 0.3% of its sector.
_STEP = np.radians(7.5)


def joined(parts: Sequence[Floats]) -> list[Floats]:
    """A part that starts where the one before it ends continues that. Repeated corners go."""
    lines: list[Floats] = []
    for part in (np.asarray(part, dtype=float) for part in parts if len(part)):
        continues = lines and np.array_equal(lines[-1][-1], part[0])
        lines.append(np.vstack([lines.pop(), part]) if continues else part)
    lines = [line[np.r_[True, np.diff(line, axis=0).any(axis=1)]] for line in lines]
    return [line for line in lines if len(line) > 1]


def length_of(lines: Sequence[Floats]) -> float:
    return float(sum(vertex_distances(line)[-1] for line in lines))


def strip(
    lines: Sequence[Floats], width: float, start: float = 0, end: float = np.inf
) -> list[Floats]:
    """Rings that together cover the lines' buffer, with flat ends and round bends.

    It goes from `start` to `end` along them, a distance that runs on from one line to the next.
    """
    rings: list[Floats] = []
    for line in lines:
        along = vertex_distances(line)
        if start < along[-1] and end > 0:
            rings += _pieces(line, along, width / 2, max(start, 0), min(end, along[-1]))
        start, end = start - along[-1], end - along[-1]
    return rings


def _pieces(line: Floats, along: Floats, half: float, start: float, end: float) -> list[Floats]:
    """A rectangle for each side, and a sector outside each bend."""
    first, last = np.searchsorted(along, start, "right") - 1, np.searchsorted(along, end)
    corners = np.vstack([line[first:last], line[last]])
    corners[[0, -1]] = point_along(line, np.array([start, end]))
    steps = np.diff(line, axis=0)
    headings = np.arctan2(steps[:, 1], steps[:, 0])
    left = half * _direction(headings[first:last] + np.pi / 2)
    behind, ahead = corners[:-1], corners[1:]
    rings = list(np.stack([behind + left, ahead + left, ahead - left, behind - left], axis=1))
    # A loop also bends where it starts.
    is_loop = np.array_equal(line[0], line[-1])
    for corner in range(first if along[first] == start else first + 1, last):
        turn = (headings[corner] - headings[corner - 1] + np.pi) % (2 * np.pi) - np.pi
        if turn and (corner or is_loop):
            outside = headings[corner - 1] - np.sign(turn) * np.pi / 2
            angles = outside + np.linspace(0, turn, int(np.ceil(abs(turn) / _STEP)) + 1)
            rings.append(np.vstack([line[corner], line[corner] + half * _direction(angles)]))
    return rings


def _direction(angles: Floats) -> Floats:
    return np.c_[np.cos(angles), np.sin(angles)]
