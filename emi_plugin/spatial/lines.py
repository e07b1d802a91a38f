"""Distances along a drawn line."""

import numpy as np

from ..support.arrays import Floats
from ..support.errors import InputError


def vertex_distances(line: Floats) -> Floats:
    distances = np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
    if not distances[-1] > 0:
        raise InputError("The line has no length. Draw one with two or more distinct points.")
    return distances


def point_along(line: Floats, distance: Floats) -> Floats:
    """Positions at distances from the start; beyond its ends the line runs straight on."""
    vertices = vertex_distances(line)
    distinct = np.diff(vertices, prepend=-1) > 0
    line, vertices = line[distinct], vertices[distinct]
    segment = (np.searchsorted(vertices, distance) - 1).clip(0, len(line) - 2)
    share = (distance - vertices[segment]) / np.diff(vertices)[segment]
    return line[segment] + share[:, None] * np.diff(line, axis=0)[segment]


def project_onto(line: Floats, xy: Floats) -> tuple[Floats, Floats]:
    """The distance along the line to the place nearest each point, and how far off that is."""
    vertices = vertex_distances(line)
    along: Floats = np.zeros(len(xy))
    off: Floats = np.full(len(xy), np.inf)
    for start, step, before in zip(line, np.diff(line, axis=0), vertices, strict=False):
        length = np.hypot(*step)
        if length > 0:
            share = ((xy - start) @ step / length**2).clip(0, 1)
            gap = np.hypot(*(xy - start - share[:, None] * step).T)
            along, off = np.where(gap < off, before + share * length, along), np.minimum(gap, off)
    return along, off


def side_of(line: Floats, along: Floats, xy: Floats) -> Floats:
    """1 for points to the left of the line and -1 for those to its right, so far `along` it."""
    # Over a short stretch, so that the heading at a corner is between those of its two sides.
    step = 1e-6 * vertex_distances(line)[-1]
    heading = point_along(line, along + step) - point_along(line, along - step)
    away = xy - point_along(line, along)
    return np.where(heading[:, 0] * away[:, 1] < heading[:, 1] * away[:, 0], -1.0, 1.0)


def along_main_axis(xy: Floats) -> tuple[Floats, Floats]:
    """Distances from the points' centre, along their longest direction and across it."""
    along, across = ((xy - xy.mean(axis=0)) @ _axes(xy)).T
    return along, across


def main_line(xy: Floats) -> Floats:
    """Along the points' longest direction, from end to end, through the one nearest the centre."""
    along, across = along_main_axis(xy)
    off = across[np.argmin(np.hypot(along, across))]
    ends = np.array([[along.min(), off], [max(along.max(), along.min() + 1), off]])
    return xy.mean(axis=0) + ends @ _axes(xy).T


def _axes(xy: Floats) -> Floats:
    """As columns, with the longest first, and pointing east or north."""
    centred = xy - xy.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    return axes * np.where(axes.sum(axis=0) < 0, -1, 1)


def distance_to_segment(xy: Floats, start: Floats, end: Floats) -> Floats:
    """In m, to its nearest point."""
    offsets, along = xy - start, end - start
    share = (offsets @ along / (along @ along + 1e-12)).clip(0, 1)
    return np.hypot(*(offsets - share[:, None] * along).T)
