"""The model's hyperparameters, and their priors. Lengths are in m, the rest in latent spreads."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..support.arrays import Floats, Integers

# The median of each part's standard deviation, and the standard deviation of its logarithm: the
# field and noise together, and then the groups of features. The unit is what is left to explain.
_PLAIN = np.array([(0.85, 0.55), (0.1, 1.0), (0.55, 0.65), (0.08, 1.3), (0.12, 0.9)])
# With a guide, the readings have had their say already.
_GUIDED = np.array([(0.85, 0.5), (0.4, 1.0), (0.2, 1.2), (0.15, 1.2), (0.2, 1.0)])
# The same for the error of missing readings.
_UNREAD = (1.0, 0.35)
# And for the field's variance over the noise's. A rod repeats far better than a soil sample does.
_THICKNESS_ODDS, _ODDS = (6.0, 4.0), (1.0, 1.5)
# For thickness, how much wider the lower side of each group's prior is.
_SKEW = 2.5
# A covariate is either of no use at all, or has about this effect.
_COVARIATE = 0.45
# The settings that come before the parts' sizes.
_OWN = 8


class Settings(NamedTuple):
    """Arrays with a row for each particle.

    `trust` is the slope to expect on the guide, and `weights` each group's standard deviation.
    """

    noise: Floats
    field: Floats
    scale: Floats
    smoothness: Floats
    unevenness: Floats
    unread: Floats
    trust: Floats
    warp: Integers
    weights: Floats

    def take(self, rows: Integers) -> "Settings":
        return Settings._make(array[rows] for array in self)

    def trend(self, offset: Floats, beyond: Floats) -> Floats:
        """(particles, ...): what the guide alone gives. Beyond the probes it gets more trust."""
        trust = self.trust.reshape(-1, *[1] * (offset.ndim - 1))
        return trust * offset + np.minimum(2 * trust, 1) * beyond

    def amplitude(self, doubt: Floats) -> Floats:
        """(particles, ...): the field's standard deviation, given the guide's relative doubt."""
        return _scaled(self.field, self.unevenness[:, 0], doubt)

    def scatter(self, doubt: Floats) -> Floats:
        """The same for the noise."""
        return _scaled(self.noise, self.unevenness[:, 1], doubt)


def _scaled(size: Floats, unevenness: Floats, doubt: Floats) -> Floats:
    shape = (-1, *[1] * (doubt.ndim - 1))
    return size.reshape(shape) * (1 + unevenness.reshape(shape) * (doubt - 1))


class Prior(NamedTuple):
    """Turns independent standard normal numbers into settings."""

    extent: float
    # The usual distance from a sample to the next.
    spacing: float
    is_thickness: bool
    # The spread that the guide leaves, and how far it is trusted: 1 and 0 without one.
    left: float
    trust: float
    # From 0 to 1: how well its physics is borne out, which makes that trust the likelier.
    proven: float
    covariates: int
    # The probability of each warp.
    warps: Floats

    @property
    def size(self) -> int:
        return _OWN + len(_PLAIN) + self.covariates

    @property
    def _scale(self) -> tuple[float, float]:
        """The field's: anything from what the samples can resolve to a third of the site."""
        least, most = np.log([min(self.spacing / 3, self.extent / 30), self.extent / 3])
        return np.exp((least + most) / 2), max((most - least) / 3, 1.0)

    def __call__(self, normal: Floats) -> Settings:
        own, parts, covariates = np.hsplit(normal, [_OWN, _OWN + len(_PLAIN)])
        scale, unread, odds = (
            median * np.exp(width * column)
            for (median, width), column in zip(
                (self._scale, _UNREAD, _THICKNESS_ODDS if self.is_thickness else _ODDS),
                own.T,
                strict=False,
            )
        )
        smoothness, warp, unevenness = ndtr(own[:, 3]), ndtr(own[:, 4]), ndtr(own[:, 5:7])
        # The guide may be no better than the readings that it is made from.
        guided = (3.7 * self.proven - 0.7 + own[:, 7:]).clip(0, 1) * (self.trust > 0)
        left, share = self.left**guided, self.trust * guided
        medians, widths = (a + share * (b - a) for a, b in zip(_PLAIN.T, _GUIDED.T, strict=True))
        # Thickness is often so smooth that any group of features is of next to no use.
        skew = _SKEW if self.is_thickness else 1
        parts = np.hstack([parts[:, :1], np.where(parts < 0, skew * parts, parts)[:, 1:]])
        rest, *weights = (left * medians * np.exp(widths * parts)).T
        noise, field = rest / np.sqrt(1 + odds), rest / np.sqrt(1 + 1 / odds)
        useful = ndtr(covariates) > 1 - min(0.3, 0.6 / max(self.covariates, 1))
        return Settings(
            np.hypot(noise, 0.01),
            # A broad field shows only part of its variance within the site.
            field * np.hypot(1, 2.5 * scale / self.extent),
            scale,
            2 * smoothness,
            unevenness * share,
            # What the field and the noise leave of the variance is what the readings explain.
            unread * np.sqrt((1 - rest**2).clip(min=0.1)),
            share[:, 0],
            np.searchsorted(np.cumsum(self.warps)[:-1], warp),
            np.column_stack([np.ones(len(own)), *weights, _COVARIATE * left * useful]),
        )
