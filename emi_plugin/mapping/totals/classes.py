"""The areas of a zone's classes, which take their figures from the draws of their intervals."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats


class Classes(NamedTuple):
    """In m², from the lowest: each class's figure and (classes, draws); and the same for the ground
    over its lower end.
    """

    areas: Floats
    draws: Floats
    over: Floats
    draws_over: Floats

    @classmethod
    def of(cls, area: float, above: Floats) -> "Classes":
        """From a zone's area, and the (thresholds, draws) of that above rising thresholds."""
        over = np.vstack([np.full(above.shape[1], area), falling(above)])
        draws = over - np.vstack([over[1:], np.zeros(above.shape[1])])
        areas = adding_up(area, draws)
        return cls(areas, draws, np.r_[area, np.cumsum(areas[:0:-1])[::-1]], over)


def adding_up(whole: float, draws: Floats) -> Floats:
    """A figure for each of its parts, from their (parts, draws).

    Medians would not add up to the whole. So all parts take the one percentile of their draws at
    which they do, which makes the sum of their expected absolute errors least.
    """
    ranked = np.sort(draws, axis=1)
    return np.array([np.interp(whole, ranked.sum(axis=0), row) for row in ranked])


def falling(above: Floats) -> Floats:
    """Each threshold has its own term in equation 9, so a draw's areas can cross. The true areas
    fall, so sorting can only bring a draw nearer to them.
    """
    return np.sort(above, axis=0)[::-1]
