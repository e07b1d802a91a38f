"""Comparing the thickness methods on probes that were left out of the fit."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..interpretation.scores import scores
from ..support.arrays import Floats, Integers
from ..support.progress import Progress, part, step
from .methods import Estimate, Training, applicable, fit_method

_RANDOM_FOLDS, _BLOCKS = 10, 4
# The chance of passing over the combined method by luck, all rivals taken together.
_RISK = 0.01


@dataclass(frozen=True, eq=False)
class Validation:
    """Estimates of the `measured` thicknesses, by scheme (`random` or `blocked`) and method."""

    measured: Floats
    held_out: dict[str, dict[str, Estimate]]

    def scores(self, method: str, scheme: str = "random") -> dict[str, float]:
        """`nmad` (%), `mae` and `bias` (m), and the `coverage` of the 90% interval (%)."""
        value, low, high = self.held_out[scheme][method]
        covered = (self.measured >= low - 1e-9) & (self.measured <= high + 1e-9)
        return scores(self.measured, value) | {"coverage": float(100 * covered.mean())}

    def best(self) -> str:
        """The combined method, unless another beats it by more than luck would allow.

        With a few dozen probes the lowest score is often a fluke, and following it costs accuracy.
        """
        errors = {m: np.abs(e.value - self.measured) for m, e in self.held_out["random"].items()}
        rival = min(errors, key=lambda method: errors[method].mean())
        gain = errors["combined"] - errors[rival]
        needed = (
            stats.t.isf(_RISK / len(errors), len(gain) - 1) * gain.std(ddof=1) / np.sqrt(len(gain))
        )
        return rival if gain.mean() > max(needed, 0.1 * errors["combined"].mean()) else "combined"


def validate(training: Training, progress: Progress) -> Validation:
    """Every fit, the physical one included, is made afresh without the probes that score it."""
    exact = np.flatnonzero(~training.minimum)
    xy = training.evidence.survey.points.xy[training.rows[exact]]
    count = _RANDOM_FOLDS if len(exact) <= 300 else 5
    schemes = {
        "random": np.random.default_rng(0).permutation(len(exact)) % count,
        "blocked": _blocks(xy),
    }
    methods, held_out = applicable(training), {}
    for (scheme, folds), span in zip(schemes.items(), ((0, 0.7), (0.7, 1)), strict=True):
        results = {method: np.empty((3, len(exact))) for method in methods}
        for fold in range(folds.max() + 1):
            watched = step(part(progress, *span), fold, folds.max() + 1)
            test = exact[folds == fold]
            rest = training.take(np.setdiff1d(np.arange(len(training.rows)), test))
            for method in methods:
                watched(0)
                predict = fit_method(method, rest, watched)
                results[method][:, folds == fold] = predict(training.evidence, training.rows[test])
        held_out[scheme] = {method: Estimate(*result) for method, result in results.items()}
    return Validation(training.measured[exact], held_out)


def _blocks(xy: Floats) -> Integers:
    """Equal groups of neighbours: strips across the site's longest direction."""
    centred = xy - xy.mean(axis=0)
    along = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
    blocks = _BLOCKS if len(xy) >= 8 else len(xy)
    return np.argsort(np.argsort(along)) * blocks // len(xy)
