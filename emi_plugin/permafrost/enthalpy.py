"""Temperature and unfrozen water as functions of heat content, for a batch of soils.

Heat content (enthalpy) changes smoothly even where a soil freezes almost at once, which makes it
the variable to solve for. Its relation to temperature has no closed inverse, so it is tabulated.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats
from .soil import Soil

_KNOTS = 400
# Degrees from the freezing point at which the table ends, and within which it does not resolve.
_FARTHEST, _NEAREST = 300.0, 1e-6


class State(NamedTuple):
    """(soils, nodes) arrays. `slope` is the change of temperature with enthalpy."""

    enthalpy: Floats
    temperature: Floats
    unfrozen: Floats
    slope: Floats


class _Curve:
    """One branch, freezing or thawing. Enthalpy is zero in thawed soil at the freezing point."""

    def __init__(self, soils: Sequence[Soil], thawing: bool) -> None:
        self.enthalpy, self.temperature, self.unfrozen = np.stack(
            [_tabulate(soil, thawing) for soil in soils], axis=1
        )
        steps = np.diff(self.enthalpy, axis=1, append=np.inf)
        self._by_heat = np.diff(self.temperature, axis=1, append=0) / steps
        self._melting = np.diff(self.unfrozen, axis=1, append=0) / steps
        # Shifting each soil's knots past the last one's lets a single search serve them all.
        self._shift = np.arange(len(soils))[:, None] * 2 * np.ptp(self.enthalpy)
        self._keys = (self.enthalpy + self._shift).ravel()

    def at(self, enthalpy: Floats) -> State:
        inside = enthalpy.clip(self.enthalpy[:, 1:2], self.enthalpy[:, -1:] / 2)
        knot = np.searchsorted(self._keys, inside + self._shift) - 1
        beyond, slope = enthalpy - self.enthalpy.take(knot), self._by_heat.take(knot)
        unfrozen = self.unfrozen.take(knot) + beyond * self._melting.take(knot)
        return State(enthalpy, self.temperature.take(knot) + beyond * slope, unfrozen, slope)


class Material:
    """The soils of a batch, each a row."""

    def __init__(self, soils: Sequence[Soil]) -> None:
        self._freezing = _Curve(soils, False)
        differs = any(soil.curve(True) != soil.curve(False) for soil in soils)
        self._thawing = _Curve(soils, True) if differs else None
        ends = np.array([0.0, 1.0])
        self._capacity = np.array([soil.capacity(ends) for soil in soils])
        self._log_conductivity = np.log([soil.thermal_conductivity(ends) for soil in soils])

    def from_temperature(self, temperature: Floats) -> State:
        """On the freezing curve."""
        curve = self._freezing
        tables = zip(curve.temperature, curve.enthalpy, strict=True)
        return curve.at(np.array([np.interp(temperature, *table) for table in tables]))

    def state(self, enthalpy: Floats, before: State) -> State:
        """After a turn from cooling to warming, or back, no water changes phase until the soil
        reaches the other curve."""
        freezing = self._freezing.at(enthalpy)
        if self._thawing is None:
            return freezing
        thawing = self._thawing.at(enthalpy)
        slope = 1 / _between(self._capacity, before.unfrozen)
        scanned = before.temperature + slope * (enthalpy - before.enthalpy)
        choices = np.array([freezing, State(enthalpy, scanned, before.unfrozen, slope), thawing])
        middle = np.argsort(choices[:, 1], axis=0, kind="stable")[1]
        return State(*np.take_along_axis(choices, middle[None, None], axis=0)[0])

    def conductivity(self, unfrozen: Floats) -> Floats:
        return np.exp(_between(self._log_conductivity, unfrozen))


def _between(ends: Floats, share: Floats) -> Floats:
    return ends[:, :1] + (ends[:, 1:] - ends[:, :1]) * share


def _tabulate(soil: Soil, thawing: bool) -> Floats:
    """Rows of enthalpy, temperature and unfrozen share, from cold to warm."""
    alpha, beta = soil.curve(thawing)
    # How far below the freezing point ice first forms (5.3).
    onset = np.exp(np.clip(np.log(alpha) / beta, np.log(_NEAREST), np.log(_FARTHEST / 3)))
    below = np.append([-_FARTHEST, onset * (1 - 1e-3)], np.geomspace(onset, _FARTHEST, _KNOTS))
    temperature = soil.freezing_point - below
    unfrozen = soil.unfrozen_share(temperature, thawing)
    unfrozen[:2] = 1
    capacity = soil.capacity(unfrozen)
    sensible = np.append(0, np.cumsum((capacity[1:] + capacity[:-1]) / 2 * np.diff(temperature)))
    enthalpy = (
        capacity[0] * _FARTHEST + sensible + soil.latent_heat * soil.porosity * (unfrozen - 1)
    )
    return np.array([enthalpy, temperature, unfrozen])[:, ::-1]
