"""The terms of equation 2 at any places, and their covariance, equation 3, in units of σ²."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ...spatial.kriging import matern
from ...support.arrays import Floats, evenly_chosen
from ..inputs.places import Places, Site
from .hyperparameters import Hyperparameters
from .transform import Transform

# No straight line is believed so many standard deviations from the site's mean.
_WILDEST_READING, _WILDEST_COVARIATE = 8.0, 4.0
# The places that stand for the surveyed part; and the diagonal over the distance that defines σ.
_TYPICAL, _SILL_PARTS = 100, 3
# A channel that varies by less than this share is constant, and its rounding is no predictor.
_LEAST_SPREAD = 1e-3
# In m: the lengths over which the radar's errors stay alike.
_SHORT_RUN, _LONG_RUN = 10.0, 100.0


def typical_places(site: Site) -> Places:
    return site.surveyed.take(evenly_chosen(len(site.surveyed), _TYPICAL))


@dataclass(frozen=True, eq=False)
class Basis:
    """`typical` is the physical predictor at the typical places, in m.

    With radar, the picks' level is the last feature, and `picks_ridge` is its τ.
    """

    site: Site
    transform: Transform
    typical: Floats
    picks_ridge: float = 0.0

    @cached_property
    def _standards(self) -> tuple[Floats, Floats, Floats, Floats]:
        readings = self.site.surveyed.readings.astype(float)
        covariates, centre = self.site.sample.covariates.astype(float), readings.mean(axis=0)
        spread = np.maximum(readings.std(axis=0), _LEAST_SPREAD * np.abs(centre) + 1e-9)
        return centre, spread, covariates.mean(axis=0), covariates.std(axis=0) + 1e-12

    def features(self, places: Places) -> Floats:
        """x: the level, each channel over the root of their number, and each covariate."""
        centre, spread, usual, varied = self._standards
        readings = ((places.readings - centre) / spread).clip(-_WILDEST_READING, _WILDEST_READING)
        covariates = (places.covariates - usual) / varied
        return np.c_[
            np.ones(len(places)),
            readings / np.sqrt(max(len(centre), 1)),
            covariates.clip(-_WILDEST_COVARIATE, _WILDEST_COVARIATE),
            places.picked[:, None][:, : bool(self.picks_ridge)],
        ]

    def ridges(self, hyper: Hyperparameters, level: float) -> Floats:
        """(design, features): the prior standard deviation of each one's weight."""
        channels, ones = len(self.site.layout.coils), np.ones((len(hyper.ridges), 1))
        readings, covariates = hyper.ridges[:, : bool(channels)], hyper.ridges[:, bool(channels) :]
        picks = self.picks_ridge * ones[:, : bool(self.picks_ridge)]
        return np.hstack([level * ones, readings.repeat(channels, axis=1), covariates, picks])

    def offset(self, implied: Floats, power: Floats) -> Floats:
        """(powers, places): the transformed physical predictor, about its usual value."""
        transformed, usual = (
            self.transform(values, power[:, None]) for values in (implied, self.typical)
        )
        return transformed - usual.mean(axis=1, keepdims=True)

    def sill(self, hyper: Hyperparameters) -> Floats:
        """The field's variance, of which 1 - ν shows between places a third of the site apart."""
        far = matern(self.site.extent / _SILL_PARTS * rate(hyper), hyper.smoothness)
        return (1 - hyper.nugget) / (1 - far)

    def field(self, distance: Floats, hyper: Hyperparameters) -> Floats:
        """(design, places, places), from distances in m."""
        result = matern(distance * rate(hyper)[:, None, None], hyper.smoothness[:, None, None])
        result *= self.sill(hyper)[:, None, None]
        return result

    def among(self, places: Places, hyper: Hyperparameters, unread: Floats) -> Floats:
        """Equation 3 without the features, for samples at these places. `unread` is κ²e."""
        distance, unknown = cdist(places.xy, places.xy), places.unknown
        covariance = self.field(distance, hyper)
        if places.picked.any():
            covariance += hyper.radar[:, 0, None, None] * along_lines(places)
        if self.site.layout.coils:
            far = self.site.layout.correlation(distance) * np.outer(unknown, unknown)
            covariance += unread[:, None, None] * far
        np.einsum("dii->di", covariance)[:] += sample_scatter(places, hyper, unread)
        return covariance


def rate(hyper: Hyperparameters) -> Floats:
    """√(2·order) over the scale, which gives Matérn correlations of any order a like reach."""
    return np.sqrt(1 + 2 * hyper.smoothness) / hyper.scale


def local(unknown: Floats, nugget: Floats, unread: Floats) -> Floats:
    """(design, places): the variance that no two places share."""
    return nugget[:, None] + unread[:, None] * unknown * (1 - unknown)


def sample_scatter(places: Places, hyper: Hyperparameters, unread: Floats) -> Floats:
    """The same for samples. A pick has the radar's scatter in place of the rod's."""
    variance = local(places.unknown, hyper.nugget, unread)
    if places.picked.any():
        variance += np.outer(hyper.radar[:, 1] - hyper.nugget, places.picked)
    return variance


def along_lines(places: Places) -> Floats:
    """The correlation of the picks' errors in equation 14, and 0 for other samples."""
    distance, same = cdist(places.xy, places.xy), np.equal.outer(places.lines, places.lines)
    short, long = (matern(np.sqrt(3) * distance / run, 1.0) for run in (_SHORT_RUN, _LONG_RUN))
    return np.outer(places.picked, places.picked) * (same * (short + long) + long) / 3
