"""Random numbers that belong to places, and Gaussian fields made of fixed waves."""

import numpy as np
from scipy.special import ndtri

from ..support.arrays import GOLDEN, Floats, Integers

DRAWS, _WAVES = 512, 384
_NORMALS = ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)


def _mixed(keys: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64 (Steele, Lea and Flood 2014), which scatters near keys."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
    return keys ^ (keys >> np.uint64(31))


def normals(keys: Integers) -> Floats:
    """(rows, draws) standard normal numbers, which depend on nothing but each row's whole numbers.

    They come in opposite pairs, so that the mean of the draws is exact.
    """
    state = np.zeros(len(keys), dtype=np.uint64)
    for column in keys.astype(np.int64).view(np.uint64).T:
        state = _mixed(state + column + np.uint64(0x9E3779B97F4A7C15))
    bits = _mixed(state[:, None] + np.arange(DRAWS // 2, dtype=np.uint64)) >> np.uint64(48)
    half = _NORMALS[bits]
    return np.stack([half, -half], axis=2).reshape(len(keys), -1)


def squares(xy: Floats, size: float, stream: int) -> Integers:
    """Keys for the square of `size` m that each place lies in."""
    return np.c_[np.rint(xy / size), np.full(len(xy), stream)].astype(np.int64)


class Waves:
    """Unit-variance Matérn fields, as sums of plane waves (Shinozuka and Jan 1972).

    The wavenumbers are even in their logarithm, from a tenth of the inverse of the `longest` length
    to ten times that of the `shortest`. So fine scales have as many waves as broad ones.
    """

    def __init__(self, centre: Floats, longest: float, shortest: float) -> None:
        self._centre, self._edges = centre, np.geomspace(0.1 / longest, 10 / shortest, _WAVES + 1)
        angles = np.pi * GOLDEN * np.arange(_WAVES)
        middles = np.sqrt(self._edges[:-1] * self._edges[1:])
        self._vectors = (middles * np.array([np.cos(angles), np.sin(angles)])).astype(np.float32)

    def amplitudes(self, rates: Floats, smoothness: Floats, stream: int, draws: Integers) -> Floats:
        """(terms, draws), for these `draws`, with their inverse scales in 1/m and smoothness."""
        # The share of the variance above each wavenumber, mixed from the orders 1/2, 3/2 and 5/2.
        beyond = 1 / (1 + (self._edges[:, None] / rates) ** 2)
        shares = (1 - np.abs(np.arange(3)[:, None] - smoothness)).clip(min=0)
        above = np.sqrt(beyond) * (shares[0] + beyond * (shares[1] + beyond * shares[2]))
        above[0], above[-1] = 1, 0
        sizes = np.tile(np.sqrt(-np.diff(above, axis=0).clip(max=0)), (2, 1)).astype(np.float32)
        keys = np.c_[np.arange(2 * _WAVES), np.full(2 * _WAVES, stream)]
        return sizes * normals(keys)[:, draws]

    def __call__(self, xy: Floats) -> Floats:
        """(places, terms), to multiply by the amplitudes."""
        phases = (xy - self._centre).astype(np.float32) @ self._vectors
        return np.hstack([np.cos(phases), np.sin(phases)])
