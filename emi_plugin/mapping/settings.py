"""The model's hyperparameters, and their priors. Lengths are in m, the rest in latent spreads."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..support.arrays import Floats, Integers

# The median and the standard deviation of the logarithm, of each part's standard deviation.
_NOISE, _FIELD = (0.3, 1.1), (0.3, 1.1)
_GROUPS = np.array([(0.12, 1.0), (0.3, 1.2), (0.05, 1.3), (0.1, 1.0)])
# The same for the field's scale, over the site's extent; and for the error of missing readings.
_SCALE, _UNREAD = (0.08, 0.9), (1.0, 0.35)
# With a guide, the readings have had their say already.
_GUIDED = 0.3
# A covariate is either of no use at all, or has about this effect.
_COVARIATE = 0.45
_OWN = 7


class Settings(NamedTuple):
    """Arrays with a row for each particle. `weights` has each group's standard deviation."""

    noise: Floats
    field: Floats
    scale: Floats
    smoothness: Floats
    unevenness: Floats
    unread: Floats
    warp: Integers
    weights: Floats

    def take(self, rows: Integers | int) -> "Settings":
        return Settings(*(array[rows] for array in self))  # type: ignore[arg-type]

    def amplitude(self, doubt: Floats) -> Floats:
        """(particles, ...): the field's standard deviation, given the guide's relative doubt."""
        shape = (-1, *[1] * (doubt.ndim - 1))
        return self.field.reshape(shape) * (1 + self.unevenness.reshape(shape) * (doubt - 1))


class Prior(NamedTuple):
    """Turns independent standard normal numbers into settings."""

    extent: float
    guided: bool
    covariates: int
    # The probability of each warp.
    warps: Floats

    @property
    def size(self) -> int:
        return _OWN + len(_GROUPS) + self.covariates

    def __call__(self, normal: Floats) -> Settings:
        own, groups, covariates = np.hsplit(normal, [_OWN, _OWN + len(_GROUPS)])
        noise, field, scale, unread = (
            median * np.exp(width * column)
            for (median, width), column in zip(
                (_NOISE, _FIELD, _SCALE, _UNREAD), own.T, strict=False
            )
        )
        smoothness, unevenness, warp = ndtr(own[:, 4:]).T
        weights = _GROUPS[:, 0] * np.exp(_GROUPS[:, 1] * groups)
        weights[:, 1] *= _GUIDED if self.guided else 1
        useful = ndtr(covariates) > 1 - min(0.3, 0.6 / max(self.covariates, 1))
        return Settings(
            np.hypot(noise, 0.01),
            field,
            scale * self.extent,
            smoothness,
            unevenness,
            # What the field and the noise leave of the variance is what the readings explain.
            unread * np.sqrt((1 - field**2 - noise**2).clip(min=0.1)),
            np.searchsorted(np.cumsum(self.warps)[:-1], warp),
            np.column_stack([np.ones(len(own)), weights, _COVARIATE * useful]),
        )
