"""Gaussian random fields at scattered places, and a lattice to hold them on."""

import numpy as np
from scipy import sparse

from ..support.arrays import Floats, evenly_chosen


class Waves:
    """Unit-variance Matérn fields, as sums of plane waves (Shinozuka and Jan 1972).

    The wavenumbers are even in their logarithm, so that the fine scales, which are all that dense
    probes leave uncertain, have as many waves as the broad ones.
    """

    def __init__(
        self, scale: float, smoothness: float, waves: int, draws: int, seed: list[int]
    ) -> None:
        generator = np.random.default_rng(seed)
        edges = np.geomspace(0.05, 200, waves + 1)
        wavenumbers = edges[:-1] * (edges[1] / edges[0]) ** generator.random(waves) / scale
        # The share of the variance above each wavenumber, mixed from the orders 1/2, 3/2 and 5/2.
        orders = np.arange(3)
        above = (1 + edges[:, None] ** 2) ** -(orders + 0.5) @ (1 - abs(orders - smoothness)).clip(
            0
        )
        above[0], above[-1] = 1, 0
        angles = generator.uniform(0, np.pi) + np.pi * (np.sqrt(5) - 1) / 2 * np.arange(waves)
        self._vectors = (wavenumbers * np.array([np.cos(angles), np.sin(angles)])).astype("f")
        sizes = np.sqrt(-np.diff(above))[:, None]
        self._weights = (sizes * generator.normal(size=(2, waves, draws))).astype("f")

    def __call__(self, xy: Floats) -> Floats:
        """(places, draws). Centre the positions first: they are taken in single precision."""
        phases = xy.astype("f") @ self._vectors
        return np.cos(phases) @ self._weights[0] + np.sin(phases) @ self._weights[1]


class Lattice:
    """About `most` nodes around some places; or, where those are no more, the places themselves."""

    def __init__(self, xy: Floats, most: int) -> None:
        self._xy, self.spacing, self.nodes = xy, 0.0, xy
        if len(xy) <= most:
            return
        self._corner, sample = xy.min(axis=0), xy[evenly_chosen(len(xy), 20 * most)]
        self._extent = np.ptp(xy, axis=0)
        self.spacing = max(float(np.sqrt(self._extent.prod() / most)), self._extent.max() / most)
        self.spacing = max(self.spacing, 1e-3)
        # Separate patches and single lines leave most of their bounding box empty.
        for _ in range(3):
            self.spacing *= np.sqrt(len(np.unique(self._keys(sample)[0])) / most).clip(0.3, 1)
        occupied = np.unique(self._keys(xy)[0])
        self._known = np.unique(occupied[:, None] + self._steps)
        self.nodes = self._corner + self.spacing * np.transpose(divmod(self._known, self._steps[2]))

    @property
    def _steps(self) -> np.ndarray:
        """From a square's first corner to each of its four."""
        column = int(self._extent[1] / self.spacing) + 2
        return np.array([0, 1, column, column + 1])

    def _keys(self, xy: Floats) -> tuple[np.ndarray, Floats]:
        inside, whole = np.modf((xy - self._corner) / self.spacing)
        return (whole[:, 0] * self._steps[2] + whole[:, 1]).astype(np.int64), inside

    def interpolate(self, values: Floats, rows: np.ndarray) -> Floats:
        """From (nodes, columns) to (rows of the places, columns)."""
        if not self.spacing:
            return values[rows]
        keys, inside = self._keys(self._xy[rows])
        east, north = (np.column_stack([1 - share, share]) for share in inside.T)
        weights = (east[:, :, None] * north[:, None, :]).astype(values.dtype).ravel()
        corners = np.searchsorted(self._known, (keys[:, None] + self._steps).ravel())
        starts = np.arange(0, len(corners) + 1, 4)
        return sparse.csr_matrix((weights, corners, starts), (len(keys), len(values))) @ values
