"""Hankel transforms as one matrix product.

The kernels of layered ground are smooth in log λ. So they are evaluated on a few shared nodes,
and spline interpolation and a 201-point filter are folded into one weight for each node.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import erfc

from ..support.arrays import Floats

_NODES_PER_DECADE = 9
_SPLINE_DEGREE = 11
# The next three are in units of 1/distance. Nodes are even in λ below the first, and end at the
# last. Around the second the kernel fades smoothly into its value at the last node: an abrupt
# change would alias in the filter, by percents over a thin conductive top layer.
_LINEAR_BELOW = 3e-4
_FADE_AT = 60.0
_LAST_NODE = 300.0
_FADE_WIDTH = 0.45


@cache
def digital_filter() -> Floats:
    """Rows: the base, and the weights for J0 and J1."""
    return np.loadtxt(Path(__file__).with_name("hankel_filter.txt")).T


class HankelNodes:
    """Wavenumbers λ, from zero up, that serve every distance from `shortest` to `longest`.

    `highest` ends them early, for kernels that are known to vanish beyond it.
    """

    def __init__(self, shortest: float, longest: float, highest: float = np.inf) -> None:
        self._shortest = shortest
        self._shift = _LINEAR_BELOW / longest
        top = min(_LAST_NODE / shortest, max(highest, 1 / longest))
        count = int(np.log10(top / self._shift) * _NODES_PER_DECADE) + 1
        self._logarithms = np.linspace(np.log(self._shift), np.log(top + self._shift), count)
        self._spline = make_interp_spline(self._logarithms, np.eye(count), k=_SPLINE_DEGREE)
        self.wavenumbers = np.exp(self._logarithms) - self._shift
        self.wavenumbers[0] = 0.0

    def weights(self, order: int, distance: float, factor: Callable[[Floats], Floats]) -> Floats:
        """w such that w·g(nodes) = ∫ g(λ)·factor(λ)·J_order(λ·distance) dλ."""
        table = digital_filter()
        wavenumbers = table[0] / distance
        full = table[1 + order] * factor(wavenumbers) / distance
        kept = erfc(np.log(wavenumbers * self._shortest / _FADE_AT) / _FADE_WIDTH) / 2
        where = np.minimum(np.log(wavenumbers + self._shift), self._logarithms[-1])
        weights = (full * kept) @ self._spline(where)
        weights[-1] += np.sum(full * (1 - kept))
        return weights
