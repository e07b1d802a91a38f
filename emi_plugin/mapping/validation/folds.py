"""Ways to cut samples into folds. Each takes their positions, and gives each one's fold."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import wasserstein_distance

from ...spatial.lines import along_main_axis
from ...spatial.neighbours import cell_groups
from ...support.arrays import Floats, Integers

Splitter = Callable[[Floats], Integers]
_STRIPS = 4


def random_folds(xy: Floats) -> Integers:
    return np.random.default_rng(0).permutation(len(xy)) % (
        8 if len(xy) < 24 else 6 if len(xy) <= 300 else 5
    )


def strips(xy: Floats) -> Integers:
    """Equal groups of neighbours, across the site's longest direction."""
    along = along_main_axis(xy)[0]
    count = _STRIPS if len(xy) >= 8 else len(xy)
    return np.argsort(np.argsort(along)) * count // len(xy)


def held_out_distances(xy: Floats, folds: Integers) -> Floats:
    """From each sample to the nearest in another fold, in m."""
    distances = np.empty(len(xy))
    for fold in np.unique(folds):
        distances[folds == fold] = KDTree(xy[folds != fold]).query(xy[folds == fold])[0]
    return distances


def matched_folds(xy: Floats, *, targets: Floats) -> Integers:
    """Folds whose samples lie as far from the rest as the `targets` lie from all the samples.

    This is the nearest-neighbour distance matching of Milà et al. (2022), in folds: neighbours are
    grouped in squares of whichever size matches best.
    """
    wanted, best = KDTree(xy).query(targets)[0], random_folds(xy)
    count = best.max() + 1
    # Random folds train on the most even samples, so others must match clearly better.
    least = 0.7 * wasserstein_distance(wanted, held_out_distances(xy, best))
    for size in np.geomspace(1, 12, 9) * max(np.median(wanted), 1e-3):
        groups = cell_groups(xy, size)[1]
        sizes, loads = np.bincount(groups), np.zeros(count)
        fold_of = np.empty(len(sizes), dtype=int)
        for group in np.argsort(-sizes, kind="stable"):
            fold_of[group] = np.argmin(loads)
            loads[fold_of[group]] += sizes[group]
        if loads.max() > 0.4 * len(xy) or len(xy) - loads.max() < 4:
            continue
        mismatch = wasserstein_distance(wanted, held_out_distances(xy, fold_of[groups]))
        if mismatch < least:
            best, least = fold_of[groups], mismatch
    return best
