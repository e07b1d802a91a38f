"""A two-layer ground whose conductivities the probes fix, and the thickness that follows."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers, evenly_chosen
from ..blocks import slices
from ..inversion.observations import Channels
from ..inversion.solver import Quadratic, solve
from ..physics.maxwell import MaxwellModel
from .evidence import Evidence

_STEPS = 60
_FOLDS = 10
# Belief in the coils' own gain counts as this many probes.
_PRIOR_PROBES = 2.0


@dataclass(frozen=True, eq=False)
class ProbedLayers:
    """Conductivities in mS/m, and the readings expected over each of a range of thicknesses.

    `curves` is (thicknesses, channels). Multiplying by `whiten` makes the readings' errors
    independent and of unit size. `held_out` is each probe's thickness by a calibration that it
    had no part in; a fit to its own would look better than the map will be.
    """

    conductivity: Floats
    thicknesses: Floats
    curves: Floats
    whiten: Floats
    held_out: Floats

    @classmethod
    def fit(cls, evidence: Evidence, rows: Integers, measured: Floats) -> "ProbedLayers":
        coils = evidence.survey.coils
        engine = MaxwellModel(coils)
        channels = Channels(coils, tuple(range(len(coils))), (False,) * len(coils))
        eca = evidence.eca[rows]
        thicknesses = np.linspace(0, np.sqrt(1.5 * measured.max() + 0.1), _STEPS) ** 2
        conductivity = _fit_conductivity(engine, channels, eca, measured)
        curves = channels.pick(
            engine.response(np.tile(conductivity, (_STEPS, 1)), thicknesses[:, None])
        )
        expected = np.column_stack([np.interp(measured, thicknesses, curve) for curve in curves.T])
        floor = 0.01 * evidence.scaling.spread
        folds, held_out = np.argsort(np.argsort(measured)) % _FOLDS, np.empty(len(rows))
        for fold in np.unique(folds):
            fitted = _calibrate(curves, expected[folds != fold], eca[folds != fold], floor)
            held_out[folds == fold] = _invert(thicknesses, *fitted, eca[folds == fold])
        return cls(conductivity, thicknesses, *_calibrate(curves, expected, eca, floor), held_out)

    def thickness(self, eca: Floats) -> Floats:
        return _invert(self.thicknesses, self.curves, self.whiten, eca)


def _calibrate(
    curves: Floats, expected: Floats, eca: Floats, floor: Floats
) -> tuple[Floats, Floats]:
    """Uncalibrated coils miss in level and in gain. Both are refitted, the gain with caution."""
    centred, seen = expected - expected.mean(axis=0), eca - eca.mean(axis=0)
    trust = _PRIOR_PROBES * ((seen - centred) ** 2).mean(axis=0) + 1e-12
    gain = ((centred * seen).sum(axis=0) + trust) / ((centred**2).sum(axis=0) + trust)
    residual = seen - gain * centred
    covariance = residual.T @ residual / max(len(eca) - 2, 1)
    # Few probes cannot show how the channels' errors correlate.
    share = eca.shape[1] / sum(eca.shape)
    shrunk = (1 - share) * covariance + share * np.diag(np.diag(covariance)) + np.diag(floor**2)
    whiten = np.linalg.inv(np.linalg.cholesky(shrunk)).T
    return eca.mean(axis=0) + gain * (curves - expected.mean(axis=0)), whiten


def _invert(thicknesses: Floats, curves: Floats, whiten: Floats, eca: Floats) -> Floats:
    """The mean of the thicknesses, each weighted by how well it explains the readings."""
    centre = curves.mean(axis=0)
    curves, result = (curves - centre) @ whiten, np.empty(len(eca))
    for rows in slices(len(eca), 20_000):
        score = (eca[rows] - centre) @ whiten @ curves.T - (curves**2).sum(axis=1) / 2
        weights = np.exp(score - score.max(axis=1, keepdims=True))
        result[rows] = weights @ thicknesses / weights.sum(axis=1)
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
