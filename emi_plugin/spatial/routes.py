"""A short order in which to walk some places."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..support.arrays import Floats, Integers
from ..support.progress import Progress
from .neighbours import clusters

_MOST_IMPROVED = 1000


def short_route(xy: Floats, progress: Progress) -> Integers:
    """The best of a few simple routes, shortened by reversing stretches (2-opt; Croes 1958)."""
    routes = [_to_and_fro(xy, 0), _to_and_fro(xy, 1)] if len(xy) > 2 else [np.argsort(xy[:, 0])]
    if len(xy) > _MOST_IMPROVED:
        return min(routes, key=lambda route: _length(xy[route]))
    distance = cdist(xy, xy)
    route = min([*routes, _always_nearest(xy, distance.copy())], key=lambda r: _length(xy[r]))
    # A further place at no distance from any closes the route, so that its ends can change too.
    distance, route = np.pad(distance, (0, 1)), np.r_[len(xy), route, len(xy)]
    improved = True
    while improved:
        improved = False
        for start in range(1, len(xy)):
            progress(1)
            before, first, last, after = (
                route[start - 1],
                route[start],
                route[start:-1],
                route[start + 1 :],
            )
            gain = distance[before, first] + distance[last, after]
            gain -= distance[before, last] + distance[first, after]
            if gain.max() > 1e-6:
                end = start + int(gain.argmax()) + 1
                route[start:end], improved = route[start:end][::-1].copy(), True
    route = route[1:-1]
    return route if xy[route[0], 0] <= xy[route[-1], 0] else route[::-1]


def _length(xy: Floats) -> float:
    return float(np.hypot(*np.diff(xy, axis=0).T).sum())


def _always_nearest(xy: Floats, distance: Floats) -> Integers:
    route = [int(np.argmin(xy[:, 0]))]
    while len(route) < len(xy):
        distance[:, route[-1]] = np.inf
        route.append(int(np.argmin(distance[route[-1]])))
    return np.array(route)


def _to_and_fro(xy: Floats, axis: int) -> Integers:
    """Up one row and down the next, in each separate patch in turn."""
    spacing = max(float(np.median(KDTree(xy).query(xy, 2)[0][:, 1])), 1e-6)
    row, patch = np.round((xy[:, axis] - xy[:, axis].min()) / spacing), np.empty(len(xy))
    for rows in clusters(xy, 3 * spacing):
        patch[rows] = xy[rows, axis].mean()
    return np.lexsort((np.where(row % 2, -1, 1) * xy[:, 1 - axis], row, patch))
