"""From a property to the scale on which its errors are even and Gaussian, and back."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Floats


@dataclass(frozen=True)
class Warp:
    """Box and Cox's (1964) power of the distance from `origin`, which lies below or above all
    values as `sign` is 1 or -1. The result rises with the value, and is standardised.
    """

    power: float
    origin: float
    sign: float
    lower: float
    upper: float
    centre: float = 0.0
    spread: float = 1.0

    def _distance(self, values: Floats) -> Floats:
        return np.maximum(self.sign * (values - self.origin), 1e-12)

    def __call__(self, values: Floats) -> Floats:
        if self.power == 1:
            return (values - self.centre) / self.spread
        distance = self._distance(values)
        raised = distance**self.power / self.power if self.power else np.log(distance)
        return (self.sign * raised - self.centre) / self.spread

    def slope(self, values: Floats) -> Floats:
        return self._distance(values) ** (self.power - 1) / self.spread

    def bend(self, values: Floats) -> Floats:
        """The second derivative of `back` over its first."""
        return self.sign * (1 - self.power) * self.spread / self._distance(values) ** self.power

    def back(self, latent: Floats) -> Floats:
        """Whatever lies beyond a limit is at that limit."""
        values = latent * self.spread + self.centre
        if self.power != 1:
            raised = self.sign * values
            distance = (
                np.maximum(raised * self.power, 0) ** (1 / self.power)
                if self.power
                else np.exp(np.minimum(raised, 60))
            )
            values = self.origin + self.sign * distance
        return values.clip(self.lower, self.upper)
