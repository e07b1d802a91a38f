"""Inverse distance weighting."""

from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ..support.arrays import Floats
from ..support.blocks import map_blocks, slices
from ..support.progress import Progress, step, unwatched
from .neighbours import shared_gaps

# Farther points weigh next to nothing, and a cap keeps a long halt from slowing the search.
_MOST_NEIGHBOURS = 32
_SAME_PLACE = 1e-3


def inverse_distance(
    xy: Floats,
    values: Floats,
    targets: Floats,
    radius: float,
    *,
    fewest: int = 1,
    power: float = 2.0,
    closest: float = 0.0,
    progress: Progress = unwatched,
) -> Floats:
    """Each column of `values` at the targets; NaN with under `fewest` points within `radius`.

    Points nearer than `closest` count as being that far away.
    """
    result = np.full((len(targets), values.shape[1]), np.nan)
    groups = list(shared_gaps(values)) if len(targets) else []
    for index, (known, columns) in enumerate(groups):
        tree = KDTree(xy[known], balanced_tree=False)
        # The tree numbers a neighbour that it does not find one past the last point.
        padded = np.vstack([values[known][:, columns], np.zeros(len(columns))])
        work = partial(_block, tree, padded, radius, fewest, power, max(closest, _SAME_PLACE))
        blocks = [targets[rows] for rows in slices(len(targets), 10_000)]
        watched = step(progress, index, len(groups))
        result[:, columns] = np.vstack(list(map_blocks(work, blocks, progress=watched)))
    return result


def _block(
    tree: KDTree,
    values: Floats,
    radius: float,
    fewest: int,
    power: float,
    closest: float,
    targets: Floats,
) -> Floats:
    most = max(_MOST_NEIGHBOURS, fewest)
    distance, nearest = tree.query(targets, most, distance_upper_bound=radius * (1 + 1e-9))
    found = np.isfinite(distance)
    weights = found * np.maximum(distance, closest) ** -power
    total = np.where(found.sum(axis=1) >= fewest, weights.sum(axis=1), np.nan)
    return np.einsum("tn,tnc->tc", weights, values[nearest]) / total[:, None]
