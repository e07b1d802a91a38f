"""Which points lie inside polygons."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support.arrays import Booleans, Floats


class Polygon(NamedTuple):
    """One area, as a mask or a zone.

    Attributes
    ----------
    name
        What tables call it.
    rings
        (corners, 2) arrays in m: outlines and holes alike, in any order.
    """

    name: str
    rings: Sequence[Floats]


def as_line(name: str, lines: Sequence[Floats]) -> Polygon:
    """Lines to keep clear of. Each is cut in two, so that a loop does not pass for an area."""
    return Polygon(name, [part for line in lines for part in (line[:2], line[1:]) if len(part)])


def inside(polygons: Sequence[Polygon], xy: Floats) -> Booleans:
    """Whether each point is in any of the polygons."""
    from matplotlib.path import Path

    result = np.zeros(len(xy), dtype=bool)
    for polygon in polygons:
        crossings = np.zeros(len(xy), dtype=bool)
        for ring in polygon.rings:
            near = ((xy >= ring.min(axis=0)) & (xy <= ring.max(axis=0))).all(axis=1)
            crossings[near] ^= Path(ring).contains_points(xy[near])
        result |= crossings
    return result
