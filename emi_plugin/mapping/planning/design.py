"""Choosing among candidate places those whose probes would tell most."""

import numpy as np
from scipy.spatial.distance import cdist

from ...support.arrays import Booleans, Floats, Integers
from ...support.progress import Progress
from ..model.surface import Prediction

CANDIDATES = 1500
_NOISE = 0.1


def most_telling(
    xy: Floats, readings: Floats, candidates: int, count: int, progress: Progress
) -> Integers:
    """About the whole map, before any fit. Points past the candidates are probed already."""
    return _choose(_prior(xy, readings, candidates), candidates, count, progress)


def nearest_the_threshold(
    draws: Floats, now: Prediction, threshold: float, count: int, progress: Progress
) -> Integers:
    """About which side of the threshold the places lie on, from (places, draws) of the map.

    A place's variance counts by the density of the threshold there (the targeted variance of
    Picheny et al. 2010), over its deviation: that is how fast misclassification falls with it.
    """
    covariance, free, chosen = np.cov(draws).reshape(len(draws), -1), np.ones(len(draws), bool), []
    variance = covariance.diagonal() + 1e-8
    noise = np.maximum(((now.high - now.low) / 3.29) ** 2 - variance, 0.05 * variance)
    density = np.exp(-((now.value - threshold) ** 2) / (2 * variance)) / np.sqrt(variance) + 1e-12
    for index in range(count):
        progress(index / count)
        weights = density / np.sqrt(covariance.diagonal().clip(min=0) + noise)
        chosen.append(_take_best(covariance, free, weights, noise))
    return np.array(chosen)


def _prior(xy: Floats, readings: Floats, candidates: int) -> Floats:
    """A level, a linear and a curved dependence on the readings, and a field over the ground."""
    # The most extreme readings are often metal, where a probe would mislead.
    readings = readings.clip(*np.percentile(readings[:candidates], [1, 99], axis=0))
    channels = readings.shape[1]
    distance = cdist(xy, xy) / max(np.hypot(*np.ptp(xy[:candidates], axis=0)) / 10, 1e-6)
    curved = np.exp(-cdist(readings, readings, "sqeuclidean") / (2 * channels))
    return 4 + readings @ readings.T / channels + curved / 2 + (1 + distance) * np.exp(-distance)


def _choose(covariance: Floats, candidates: int, count: int, progress: Progress) -> Integers:
    """The most useful first. Points past the candidates are probed already."""
    old = slice(candidates, None)
    known = covariance[old, old] + _NOISE * np.eye(len(covariance) - candidates)
    across = covariance[old, :candidates]
    prior = covariance[:candidates, :candidates] - across.T @ np.linalg.solve(known, across)
    left, free = prior.copy(), np.ones(candidates, dtype=bool)
    chosen: list[int] = []
    # Early picks did not know of the later ones, so each is taken back and made again, twice.
    for index in range(3 * count):
        progress(index / (4 * count))
        if len(chosen) == count:
            weights = np.linalg.inv(prior[np.ix_(chosen, chosen)] + _NOISE * np.eye(count))[0]
            told = prior[:, chosen] @ weights
            left += np.outer(told, told / weights[0])
            free[chosen.pop(0)] = True
        chosen.append(_take_best(left, free))
    ranked: list[int] = []
    for index in range(count):
        progress(0.75 + index / (4 * count))
        ranked.append(_take_best(prior, ~free & ~np.isin(np.arange(candidates), ranked)))
    return np.array(ranked)


def _take_best(
    covariance: Floats, free: Booleans, weights: Floats | None = None, noise: Floats | None = None
) -> int:
    """Probe the free point that lowers the weighted variance most, and update the first two."""
    weights = np.ones(len(free)) if weights is None else weights
    total = covariance.diagonal() + (_NOISE if noise is None else noise)
    gain = np.einsum("i,ij,ij->j", weights, covariance, covariance) / total
    best = int(np.argmax(np.where(free, gain, -1)))
    covariance -= np.outer(covariance[best], covariance[best] / total[best])
    free[best] = False
    return best
