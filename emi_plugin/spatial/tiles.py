"""Kriging of many points in overlapping tiles, whose weights add up to one and so leave no seam.

The points are halved again and again. Across each cut, one side's weight falls as the other's
rises, with two continuous derivatives: a partition of unity on a binary tree.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..support.arrays import Floats, Integers
from .neighbours import halves

# Two tiles blend this far to each side of their cut, as a share of the radius that holds a tile's
# points. The rim of further points that a tile takes in is about twice as wide.
_BLEND = 0.22
# So many nearest points of each of 4 by 4 places over a tile count too, if it has gaps.
_ACROSS_GAPS = 8
_TRIALS = np.indices((4, 4)).reshape(2, -1).T / 3


class Tile(NamedTuple):
    """The rows of the `points` to krige from; the rows of the `targets`, and their `weights`.

    `trials` are positions all over the tile, whichever targets are asked for.
    """

    points: Integers
    targets: Integers
    weights: Floats
    trials: Floats


def blended_tiles(xy: Floats, targets: Floats, core: int, most: int) -> list[Tile]:
    """Each tile has at most `core` points of its own, and `most` with those around them."""
    tree, tiles = KDTree(xy, balanced_tree=False), []
    count, box = -(-len(xy) // core) if len(xy) > most else 1, np.array([tree.mins, tree.maxes])
    waiting: list[tuple[Integers, int, Floats, Integers, Floats]]
    waiting = [(np.arange(len(xy)), count, box, np.arange(len(targets)), np.ones(len(targets)))]
    while waiting:
        rows, count, box, chosen, weights = waiting.pop()
        if not len(chosen):
            continue
        if count == 1:
            trials = box[0] + _TRIALS * (box[1] - box[0])
            tiles.append(Tile(_around(tree, rows, trials, most), chosen, weights, trials))
            continue
        axis, first, second = halves(xy, rows, count)
        before, after = xy[first[-1], axis], xy[second[0], axis]
        radius = tree.query(xy[[first[-1], second[0]]], [core])[0].min()
        cut, reach = (before + after) / 2, max(_BLEND * radius, (after - before) / 2, 1e-3)
        way = ((targets[chosen, axis] - cut) / (2 * reach) + 0.5).clip(0, 1)
        rising = way**3 * (10 - 15 * way + 6 * way**2)
        low, high = box.copy(), box.copy()
        low[1, axis], high[0, axis] = cut + reach, cut - reach
        waiting += [
            (first, count // 2, low, chosen[way < 1], (weights * (1 - rising))[way < 1]),
            (second, count - count // 2, high, chosen[way > 0], (weights * rising)[way > 0]),
        ]
    return tiles


def _around(tree: KDTree, rows: Integers, trials: Floats, most: int) -> Integers:
    """Those rows, the points nearest to the box that holds them, and those beyond any gaps."""
    if tree.n <= most:
        return np.arange(tree.n)
    low, high = tree.data[rows].min(axis=0), tree.data[rows].max(axis=0)
    near = np.sort(tree.query((low + high) / 2, min(3 * most // 2, tree.n))[1])
    outside = np.hypot(*(tree.data[near] - tree.data[near].clip(low, high)).T)
    beyond = tree.query(trials, _ACROSS_GAPS)[1].ravel()
    return np.unique(np.r_[rows, near[np.argsort(outside, kind="stable")[:most]], beyond])
