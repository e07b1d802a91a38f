"""The ways to get from readings and probes to thickness, behind one interface."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..interpretation.boundaries import fit_level, iso_depth, mostly_falls, steepest_depth
from ..interpretation.regression import least_squares
from ..support.arrays import Booleans, Floats, Integers
from ..support.progress import Progress, unwatched
from .evidence import Evidence
from .gaussian_process import GaussianProcess, Inputs
from .probed_layers import ProbedLayers

METHODS = {
    "combined": "Readings, physics and position combined",
    "regression": "Regression on the readings",
    "layers": "Two layers, conductivities from the probes",
    "isoconductivity": "Smooth inversion, iso-conductivity",
    "gradient": "Smooth inversion, steepest gradient",
    "sharp": "Sharp inversion of each sounding",
    "mean": "Mean of the probes",
}
# The upper end of a 90% interval.
UPPER = 0.95


class Estimate(NamedTuple):
    """Thickness and its 90% interval, in m."""

    value: Floats
    low: Floats
    high: Floats


class Training(NamedTuple):
    """Some of the probes: their rows in `evidence`, thicknesses, and which are only a minimum."""

    evidence: Evidence
    rows: Integers
    measured: Floats
    minimum: Booleans

    def take(self, chosen: Any) -> "Training":
        return Training(
            self.evidence, self.rows[chosen], self.measured[chosen], self.minimum[chosen]
        )


class Combined:
    """A Gaussian process on the square root of thickness, so that thickness is never negative."""

    def __init__(self, training: Training, progress: Progress = unwatched) -> None:
        exact = training.take(~training.minimum)
        self.layers = ProbedLayers.fit(*exact[:3])
        roots = np.sqrt(exact.measured)
        self._level, self._spread = roots.mean(), max(roots.std(), 1e-6)
        inputs = self._inputs(training.evidence, training.rows)
        self.process = GaussianProcess(
            inputs.take(~training.minimum), roots, np.ones(len(roots)), progress
        )
        if training.minimum.any():
            # A minimum stands in as the thickness to expect, given that it is at least that.
            target = np.sqrt(training.measured)
            centre, scale = self.process.predict(inputs.take(training.minimum))
            start = (target[training.minimum] - centre) / scale
            hazard = np.exp(stats.norm.logpdf(start) - stats.norm.logsf(start))
            target[training.minimum] = centre + scale * hazard
            self.process = GaussianProcess(inputs, target, 1.0 + training.minimum, progress)

    def __call__(self, evidence: Evidence, rows: Any) -> Estimate:
        centre, scale = self.process.predict(self._inputs(evidence, rows), evidence.progress)
        reach = stats.t.ppf(UPPER, self.process.freedom) * scale
        low, high = (centre - reach).clip(min=0) ** 2, (centre + reach).clip(min=0) ** 2
        return Estimate((centre.clip(min=0) ** 2 + scale**2).clip(low, high), low, high)

    def draw(self, evidence: Evidence, rows: Any, count: int) -> Floats:
        return (
            self.process.draw(self._inputs(evidence, rows), count, evidence.progress).clip(min=0)
            ** 2
        )

    def _inputs(self, evidence: Evidence, rows: Any) -> Inputs:
        physics = (np.sqrt(self.layers.thickness(evidence.eca[rows])) - self._level) / self._spread
        return Inputs(evidence.survey.points.xy[rows], evidence.standard[rows], physics[:, None])


Predictor = Callable[[Evidence, Any], Estimate]
_Rule = Callable[[Evidence, Any], Floats]


def applicable(training: Training) -> list[str]:
    """The methods that these probes and channels support, with some probes held out."""
    channels, exact = len(training.evidence.survey.coils), (~training.minimum).sum()
    unfit = set() if 0.75 * exact >= channels + 2 else {"regression"}
    if channels < 3 or not (training.evidence.survey.eca > 0).any(axis=1).all():
        unfit |= {"isoconductivity", "gradient", "sharp"}
    return [name for name in METHODS if name not in unfit]


def fit_method(name: str, training: Training, progress: Progress = unwatched) -> Predictor:
    """The simple methods get their interval from their own residuals, and ignore minimum probes."""
    if name == "combined":
        return Combined(training, progress)
    evidence, rows, measured, _ = training.take(~training.minimum)
    rule, fitted = _fit_rule(name, evidence, rows, measured)
    freedom = max(len(rows) - fitted, 1)
    variance = np.sum((rule(evidence, rows) - measured) ** 2) / freedom * (1 + fitted / len(rows))
    reach = stats.t.ppf(UPPER, freedom) * np.sqrt(variance)

    def predict(evidence: Evidence, rows: Any) -> Estimate:
        value = rule(evidence, rows).clip(min=0)
        return Estimate(value, (value - reach).clip(min=0), value + reach)

    return predict


def _fit_rule(name: str, own: Evidence, rows: Integers, measured: Floats) -> tuple[_Rule, int]:
    """The rule, and the number of parameters fitted for it."""
    if name == "mean":
        return lambda at, rows: np.full(len(at), measured.mean())[rows], 1
    if name == "regression":
        weights = least_squares(own.standard[rows], measured)[0]
        return lambda at, rows: weights[0] + at.standard[rows] @ weights[1:], len(weights)
    if name == "layers":
        layers = ProbedLayers.fit(own, rows, measured)
        return lambda at, rows: layers.thickness(at.eca[rows]), 2
    if name == "sharp":
        return lambda at, rows: at.sharp.depth[rows, 0], 0
    falling = mostly_falls(own.smooth)
    if name == "gradient":
        return lambda at, rows: np.nan_to_num(steepest_depth(at.smooth.take(rows), falling)), 0
    level = fit_level(own.smooth.take(rows), measured, falling)
    return lambda at, rows: iso_depth(at.smooth.take(rows), level, falling, fill=True), 1
