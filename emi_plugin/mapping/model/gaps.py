"""Ground that the samples avoid, whose errors do not average out: equation 8c.

Kriging supposes that where a sample was taken has nothing to do with its value. People probe where
peat is promised, or is easy to reach (Diggle, Menezes and Su 2010). What they passed over may then
differ from the rest all in one way.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import exp1

from ...support.arrays import Booleans, Floats
from ..inputs.places import Site
from .covariance import typical_places

# A sample's cover: its width in spacings of an even grid, and its height; and those that count.
_COVER_WIDTH, _COVER_HEIGHT, _COVERING = 0.6, 3.0, 24


@dataclass(frozen=True, eq=False)
class Gaps:
    """Between the samples at `xy`, of which only some may lie `on_the_map`."""

    site: Site
    xy: Floats
    on_the_map: Booleans | slice = field(default_factory=lambda: slice(None))

    @property
    def count(self) -> int:
        """The samples that the site has to itself, and so its spacing goes by."""
        return max(len(self.xy[self.on_the_map]), 1)

    @cached_property
    def _width(self) -> float:
        return _COVER_WIDTH * float(np.sqrt(self.site.area / self.count))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.xy)

    def _cover(self, distance: Floats) -> Floats:
        return _COVER_HEIGHT * np.exp(-((distance / self._width) ** 2) / 2)

    def emptiness(self, xy: Floats) -> Floats:
        """All but 0 amid an even grid of samples, and 1 far from them all."""
        return np.exp(-self._cover(self._tree.query(xy, _COVERING)[0]).sum(axis=1))

    def unmeasured(self, xy: Floats) -> Floats:
        """The share of a deviation that the nearest sample leaves; its cover is a correlation."""
        return np.sqrt(1 - (self._cover(self._tree.query(xy)[0]) / _COVER_HEIGHT) ** 2)

    @cached_property
    def by_chance(self) -> float:
        """The site's mean emptiness, if as many samples were put at random."""
        cells = self.site.sample.xy
        covered = 1 - np.exp(-self._cover(cdist(typical_places(self.site).xy, cells)))
        # The cells are too few to sum a narrow cover, which is at most that on an endless plane.
        integral = np.euler_gamma + np.log(_COVER_HEIGHT) + exp1(_COVER_HEIGHT)
        most = 2 * np.pi * self._width**2 * integral / self.site.area
        return float(np.mean((1 - np.minimum(covered.mean(axis=1), most)) ** self.count))

    @cached_property
    def of_the_site(self) -> Floats:
        """The emptiness at the cells that stand for it."""
        return self.emptiness(self.site.sample.xy)

    @property
    def avoided(self) -> float:
        """The share of the site's emptiness that chance would not have left."""
        return float(max(1 - self.by_chance / (self.of_the_site.mean() + 1e-12), 0))

    def shared(self, xy: Floats, latent: Floats, shocks: Floats) -> Floats:
        """(places, columns) of draws in opposite pairs, with part of their spread made common.

        `shocks` are σ times a normal number for each column. Each place keeps its mean and its
        variance, so the map and its intervals stay as they are, and only the totals' widen.
        """
        if not self.avoided:
            return latent
        share = self.avoided * self.emptiness(xy)[:, None]
        departure = (latent[:, ::2] - latent[:, 1::2]) / 2
        variance = np.mean(departure**2, axis=1, keepdims=True) / np.mean(shocks**2)
        change = (np.sqrt(1 - share) - 1) * departure + np.sqrt(share * variance) * shocks[::2]
        result = latent.copy()
        result[:, ::2] += change
        result[:, 1::2] -= change
        return result
