"""A map's contours, and the polygons between them, clipped to its ground."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter

from ..data.grid import Grid
from ..support.arrays import Booleans, Floats
from .cell_field import CellField
from .outlines import Outlines
from .overlay import Rings, Window
from .shares import covered

# Of the largest value: how far each is kept from a level, so that no ring touches itself.
_CLEARANCE = 1e-6
# Of a cell's side. Anything smaller is rounding, or a lone value that is exactly on a level.
_SPECK = 1e-3
_TOP = float(np.finfo(float).max)
_MOST_INTERVALS = 12
# In m. No rod tells a smaller difference in thickness.
_FINEST = 0.01
_DIAGONALS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])


def class_outlines(field: CellField, thresholds: Sequence[float]) -> Outlines:
    """A MultiPolygon for each class that has any ground, as well-known binary.

    The `class` counts from 1 for the lowest. A value on a threshold is in the class above it.
    """
    tracer = _Tracer(field.frame, _clear_of(thresholds, field.extended()))
    classes = _ground(field).peel(map(tracer.above, thresholds))
    areas = np.array([area for _, area in classes])
    rows = np.flatnonzero(areas > (_SPECK * field.grid.cell_size) ** 2)
    fields = {"class": rows + 1, "area_m2": areas[rows]}
    return Outlines([classes[row][0] for row in rows], fields, field.grid.crs)


def contours(field: CellField, levels: Sequence[float]) -> Outlines:
    """A LineString for each piece of each contour, as well-known binary, with its `level`."""
    window, tracer = _ground(field), _Tracer(field.frame, _clear_of(levels, field.extended()))
    pieces = [window.clip_lines(tracer.along(level)) for level in levels]
    fields = {"level": np.repeat(np.array(levels, dtype=float), list(map(len, pieces)))}
    return Outlines([line for lines in pieces for line in lines], fields, field.grid.crs)


def thickness_contours(field: CellField, thresholds: Sequence[float]) -> Outlines | None:
    """At the thresholds and at a round interval; or None if the map is too flat to have any.

    Their fields are the `thickness` in m, and `threshold`, which is 1 at one between classes.
    """
    usual = round_levels(float(field.values.min()), float(field.values.max()), _FINEST)
    lines = contours(field, sorted({*thresholds, *usual}))
    levels = lines.fields["level"]
    fields = {"thickness": levels, "threshold": 1 * np.isin(levels, thresholds)}
    return lines._replace(fields=fields) if lines.shapes else None


def round_levels(low: float, high: float, least: float) -> list[float]:
    """The multiples between the two of 1, 2 or 5 times a power of ten, at `least` so far apart."""
    wanted = max((high - low) / _MOST_INTERVALS, least)
    power = 10.0 ** np.floor(np.log10(wanted))
    interval = next(step * power for step in (1, 2, 5, 10) if step * power >= wanted)
    multiples = np.arange(np.floor(low / interval), np.ceil(high / interval) + 1)
    levels = (float(f"{multiple * interval:.12g}") for multiple in multiples)
    return [level for level in levels if low < level < high]


class _Tracer:
    """matplotlib's contouring, without a figure. Blank cells are left out."""

    def __init__(self, frame: Grid, values: Floats) -> None:
        rows, columns = (frame.cell_size * (np.arange(count) + 0.5) for count in frame.shape)
        x, y = np.meshgrid(frame.west + columns, (frame.north - rows)[::-1])
        self._speck = _SPECK * frame.cell_size
        z = np.ma.masked_invalid(values[::-1])
        try:
            from contourpy import contour_generator
        except ImportError:  # Before 3.6, matplotlib had the same code within it.
            from matplotlib._contour import QuadContourGenerator

            blank = np.ma.getmaskarray(z)
            self._generator: Any = QuadContourGenerator(x, y, np.ma.filled(z, 0), blank, False, 0)
        else:
            self._generator = contour_generator(x, y, z, name="mpl2014", corner_mask=False)

    def along(self, level: float) -> list[Floats]:
        lines = self._generator.create_contour(level)[0]
        return [line for line in lines if np.ptp(line, axis=0).max() > self._speck]

    def above(self, level: float) -> list[Rings]:
        polygons = zip(*self._generator.create_filled_contour(level, _TOP), strict=True)
        # The code 1 starts a ring.
        return [np.split(xy, np.flatnonzero(codes == 1)[1:]) for xy, codes in polygons]


def _clear_of(levels: Sequence[float], values: Floats) -> Floats:
    """Each stays on its side of a level, and one that is on it goes above."""
    known = np.isfinite(values)
    moved = values[known]
    clearance = _CLEARANCE * (np.abs(moved).max() or 1.0)
    for level in levels:
        near = np.abs(moved - level) < clearance
        moved[near] = level + np.where(moved[near] < level, -clearance, clearance)
    values[known] = moved
    return values


def _ground(field: CellField) -> Window:
    """The mask, and the edge of the mapped cells wherever those stop short of it."""
    mapped = field.mapped()
    if not field.mask:
        return Window([_around(field.frame, mapped)], ())
    masked = np.zeros_like(mapped)
    masked.ravel()[covered(field.frame, field.mask)[0]] = True
    if not (masked & ~mapped).any():
        return Window(None, field.mask)
    beyond_the_mask = maximum_filter(mapped, 3) & ~masked
    with_values = _Tracer(field.frame, field.extended()).above(-_TOP)
    return Window([_around(field.frame, mapped | beyond_the_mask), with_values], field.mask)


def _around(frame: Grid, cells: Booleans) -> list[Rings]:
    """Through the middles of the cells' outer sides, which turns stairs into slopes."""
    polygons = _Tracer(frame, 1.0 * cells).above(0.5)
    return [[_with_corners(ring) for ring in rings] for rings in polygons]


def _with_corners(ring: Floats) -> Floats:
    """A ring cuts off four more corners than it fills. With those back, it has the cells' area."""
    middles, steps = (ring[1:] + ring[:-1]) / 2, np.diff(ring, axis=0)
    sides = ((middles - ring[0]) @ _DIAGONALS.T).argmax(axis=0)
    return np.insert(ring, sides + 1, middles[sides] + np.abs(steps[sides]) / 2 * _DIAGONALS, 0)
