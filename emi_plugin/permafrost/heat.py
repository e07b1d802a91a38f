"""One-dimensional heat conduction with phase change (equation 5.1), for many soils at once.

Finite volumes in enthalpy, stepped by the implicit second-order backward formula. Every step ends
by balancing each cell's heat against the flows, so energy is conserved to rounding. All soils take
the same adaptive steps, which keeps the differences between them smooth enough for derivatives.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgtsv

from ..formats.tables.times import DAY
from ..support.arrays import Floats
from ..support.errors import InputError, require_positive
from ..support.progress import Progress, unwatched
from .enthalpy import Material, State
from .soil import Soil

_NEWTON_STEPS = 12
_SHORTEST_STEP = 1e-8
_MOST_NODES = 5000
_MOST_VALUES = 100_000_000


@dataclass(frozen=True, eq=False)
class Forcing:
    """The boundary and initial conditions of a heat flow.

    Attributes
    ----------
    days
        Rising. Between them the temperatures change linearly.
    top, bottom
        The temperature at the first and the last node on each day, in °C.
    depths
        Of the nodes, rising, in m.
    initial
        The temperature at each node on the first day, in °C.
    """

    days: Floats
    top: Floats
    bottom: Floats
    depths: Floats
    initial: Floats

    def __post_init__(self) -> None:
        for name, axis, series in (
            ("days", self.days, (self.top, self.bottom)),
            ("depths", self.depths, (self.initial,)),
        ):
            if len(axis) < 2 or not (np.diff(axis) > 0).all():
                raise InputError(f"The forcing needs two or more {name}, rising.")
            if any(len(s) != len(axis) or not (np.abs(s) < 100).all() for s in series):
                raise InputError(f"The forcing needs a temperature in °C for each of its {name}.")
        if len(self.depths) < 4:
            raise InputError("The model needs four nodes or more. Make their spacing smaller.")


class HeatFlow(NamedTuple):
    """`temperature` in °C and the `unfrozen` share of the pore water, as (soils, days, depths).

    `inflow` is the heat that has come in through both ends, and `stored` the change in the inner
    cells' heat content: (soils, days), in J/m².
    """

    days: Floats
    depths: Floats
    temperature: Floats
    unfrozen: Floats
    inflow: Floats
    stored: Floats


def even_depths(top: float, bottom: float, spacing: float) -> Floats:
    require_positive("The node spacing", spacing)
    require_positive("The model's depth", bottom - top)
    count = round((bottom - top) / spacing) + 1
    if count > _MOST_NODES:
        raise InputError(f"That spacing gives {count:,} nodes; the limit is {_MOST_NODES:,}.")
    return np.linspace(top, bottom, max(count, 4))


def simulate_heat(
    soils: Sequence[Soil],
    forcing: Forcing,
    *,
    days: Floats | None = None,
    tolerance: float = 0.01,
    progress: Progress = unwatched,
) -> HeatFlow:
    """Solve for conduction with freezing and thawing, in several soils at once.

    Parameters
    ----------
    soils
        Each is run on its own, under the same forcing.
    forcing
        The temperatures at the ends, and at the start.
    days
        When to report; by default the forcing's days.
    tolerance
        A step's RMS error, in °C.
    progress
        Hears the fraction done, and may raise `Cancelled`.

    Returns
    -------
    HeatFlow
        The state of each soil on each of those days.
    """
    require_positive("The tolerance", tolerance)
    days = forcing.days if days is None else np.unique(days)
    if days[0] < forcing.days[0] or days[-1] > forcing.days[-1]:
        raise InputError("The days to report must lie within those of the forcing.")
    shape = (len(soils), len(days), len(forcing.depths))
    if np.prod(shape, dtype=float) > _MOST_VALUES:
        raise InputError("Too many times and depths to hold. Shorten the period, or thin the rows.")
    result = HeatFlow(days, forcing.depths, *np.empty((2, *shape)), *np.empty((2, *shape[:2])))
    stepper = _Stepper(Material(soils), forcing, tolerance)
    start, reported = stepper.heat_content(), 0
    stops = np.union1d(days, forcing.days[forcing.days < days[-1]])
    for index, day in enumerate(stops):
        progress(index / len(stops))
        stepper.advance_to(day)
        if day == days[reported]:
            result.temperature[:, reported] = stepper.state.temperature
            result.unfrozen[:, reported] = stepper.state.unfrozen
            result.inflow[:, reported] = stepper.inflow
            result.stored[:, reported] = stepper.heat_content() - start
            reported += 1
    return result


class _Stepper:
    def __init__(self, material: Material, forcing: Forcing, tolerance: float) -> None:
        self._material, self._forcing, self._tolerance = material, forcing, tolerance
        self._gaps = np.diff(forcing.depths)
        self._widths = (self._gaps[1:] + self._gaps[:-1]) / 2
        self._day = float(forcing.days[0])
        initial = np.r_[forcing.top[0], forcing.initial[1:-1], forcing.bottom[0]]
        self.state = self._before = material.from_temperature(initial)
        self.inflow: Floats = np.zeros(len(self.state.enthalpy))
        self._last_inflow: Floats = self.inflow
        self._last_step, self._step = np.inf, min(1e-3, forcing.days[1] - forcing.days[0])

    def heat_content(self) -> Floats:
        return self.state.enthalpy[:, 1:-1] @ self._widths

    def advance_to(self, day: float) -> None:
        while day - self._day > 1e-9:
            # Even steps to the next stop; the formula is stable while they at most double.
            step = (day - self._day) / np.ceil((day - self._day) / self._step - 1e-9)
            growth = step / self._last_step
            solved = self._solve(step, growth)
            error = np.inf
            if solved is not None:
                now, before = self.state.temperature, self._before.temperature
                surprise = (solved[0].temperature - now - growth * (now - before))[:, 1:-1]
                error = np.sqrt((surprise**2).mean(axis=1).max()) / 3 / self._tolerance
            if solved is not None and (error <= 1 or step < _SHORTEST_STEP):
                self._before, (self.state, self._last_inflow) = self.state, solved
                self.inflow = self.inflow + self._last_inflow
                self._day, self._last_step = self._day + step, step
            elif step < _SHORTEST_STEP:
                raise InputError("The heat model does not converge. Check the soil's parameters.")
            self._step = step * float(np.clip(0.9 / np.sqrt(error + 1e-12), 0.3, 2.0))

    def _solve(self, step: float, growth: float) -> tuple[State, Floats] | None:
        """The next state and the heat that came in, by Newton's method; or None if that fails."""
        material, forcing, state = self._material, self._forcing, self.state
        ends = [np.interp(self._day + step, forcing.days, t) for t in (forcing.top, forcing.bottom)]
        memory = growth**2 / (1 + 2 * growth)
        seconds = step * DAY * (1 + growth) / (1 + 2 * growth)
        change = state.enthalpy - self._before.enthalpy
        base = (state.enthalpy + memory * change)[:, 1:-1]
        enthalpy = state.enthalpy + growth * change
        enthalpy[:, [0, -1]] = material.from_temperature(np.array(ends)).enthalpy
        for _ in range(_NEWTON_STEPS):
            trial = material.state(enthalpy, state)
            trial.temperature[:, [0, -1]] = ends
            conductivity = material.conductivity(trial.unfrozen)
            conductance = seconds / self._gaps * (conductivity[:, 1:] + conductivity[:, :-1]) / 2
            downward = conductance * -np.diff(trial.temperature, axis=1)
            imbalance = base - np.diff(downward, axis=1) / self._widths - enthalpy[:, 1:-1]
            # As a temperature, with a usual heat capacity.
            if np.abs(imbalance).max() < 2e6 * self._tolerance / 10:
                enthalpy[:, 1:-1] += imbalance
                trial = material.state(enthalpy, state)
                trial.temperature[:, [0, -1]] = ends
                return trial, memory * self._last_inflow + downward[:, 0] - downward[:, -1]
            slope = trial.slope[:, 1:-1]
            above, below = -conductance[:, :-1] * slope, -conductance[:, 1:] * slope
            diagonal = self._widths - above - below
            # One long tridiagonal system, with nothing linking one soil to the next.
            above[:, 0] = below[:, -1] = 0
            bands = below.ravel()[:-1], diagonal.ravel(), above.ravel()[1:]
            enthalpy[:, 1:-1] += dgtsv(*bands, (imbalance * self._widths).ravel())[3].reshape(
                base.shape
            )
        return None


def thaw_depth(depths: Floats, temperature: Floats, freezing_point: float = 0.0) -> Floats:
    """The base of the uppermost thawed ground, for (days, depths); 0 if all is frozen.

    It is NaN when that ground reaches the bottom of the model.
    """
    excess = temperature - freezing_point
    crosses = (excess[:, :-1] > 0) & (excess[:, 1:] <= 0)
    rows, node = np.arange(len(excess)), crosses.argmax(axis=1)
    above, below = excess[rows, node], excess[rows, node + 1]
    depth = depths[node] + np.diff(depths)[node] * above / np.where(above > below, above - below, 1)
    return np.where(crosses.any(axis=1), depth, np.where(excess[:, -1] > 0, np.nan, 0.0))
