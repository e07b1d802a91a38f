"""A two-layer ground whose conductivities the probes fix, and the thickness that follows."""

from dataclasses import dataclass

import numpy as np

from ..inversion.observations import Channels
from ..inversion.solver import Quadratic, solve
from ..physics.maxwell import MaxwellModel
from ..support.arrays import Floats, Integers, evenly_chosen
from ..support.blocks import slices
from .evidence import Evidence

_STEPS = 60


@dataclass(frozen=True, eq=False)
class ProbedLayers:
    """Conductivities in mS/m, and the readings expected over each of a range of thicknesses.

    `curves` is (thicknesses, channels), and `error` is each channel's misfit at the probes.

    Little else is fitted on purpose. The result is a predictor in a fit to the same probes, and
    one that had followed each of them would look better there than it is anywhere else.
    """

    conductivity: Floats
    thicknesses: Floats
    curves: Floats
    error: Floats

    @classmethod
    def fit(cls, evidence: Evidence, rows: Integers, measured: Floats) -> "ProbedLayers":
        coils = evidence.survey.coils
        engine = MaxwellModel(coils)
        channels = Channels(coils, tuple(range(len(coils))), (False,) * len(coils))
        eca = evidence.eca[rows]
        thicknesses = np.linspace(0, np.sqrt(1.5 * measured.max() + 0.1), _STEPS) ** 2
        conductivity = _fit_conductivity(engine, channels, eca, measured)
        response = engine.response(np.tile(conductivity, (_STEPS, 1)), thicknesses[:, None])
        curves = channels.pick(response)
        expected = np.column_stack([np.interp(measured, thicknesses, curve) for curve in curves.T])
        # Uncalibrated coils miss in level, so each curve is moved to its coil's mean.
        offset = (eca - expected).mean(axis=0)
        error = np.hypot((eca - expected).std(axis=0), 0.01 * evidence.scaling.spread)
        return cls(conductivity, thicknesses, curves + offset, error)

    def thickness(self, eca: Floats) -> Floats:
        """The mean of the thicknesses, each weighted by how well it explains the readings."""
        centre = self.curves.mean(axis=0)
        curves, result = (self.curves - centre) / self.error, np.empty(len(eca))
        for rows in slices(len(eca), 20_000):
            score = (eca[rows] - centre) / self.error @ curves.T - (curves**2).sum(axis=1) / 2
            weights = np.exp(score - score.max(axis=1, keepdims=True))
            result[rows] = weights @ self.thicknesses / weights.sum(axis=1)
        return result


def _fit_conductivity(
    engine: MaxwellModel, channels: Channels, eca: Floats, measured: Floats
) -> Floats:
    rows = np.argsort(measured)[evenly_chosen(len(measured), 60)]
    size = np.maximum(np.abs(eca).mean(axis=0), 1.0)

    def objective(logarithms: Floats, _: Integers) -> Quadratic:
        conductivity = np.exp(logarithms)
        response, jacobian = engine.derivatives(
            np.tile(conductivity, (len(rows), 1)), measured[rows, None], by_thickness=False
        )
        residual = (channels.pick(response) - eca[rows]) / size
        jacobian = channels.pick(jacobian) / size[:, None] * conductivity
        return Quadratic.of(residual.reshape(1, -1), jacobian.reshape(1, -1, 2))

    level = np.log(size.mean())
    start = np.full((1, 2), level)
    return np.exp(
        solve(objective, start, level - 4, level + 4, iterations=20, tolerance=1e-4)[0][0]
    )
