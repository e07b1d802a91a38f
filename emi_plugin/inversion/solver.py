"""Damped Gauss-Newton (Levenberg-Marquardt) within bounds, for many small problems at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Integers
from ..support.progress import Progress, unwatched


class Quadratic(NamedTuple):
    """Each problem's cost near its parameters: cost + 2·gradient·step + step·hessian·step."""

    cost: Floats
    gradient: Floats
    hessian: Floats

    @classmethod
    def of(cls, residual: Floats, jacobian: Floats) -> "Quadratic":
        """Of a sum of squares, from (problems, residuals) and (problems, residuals, parameters)."""
        transposed = np.ascontiguousarray(jacobian.transpose(0, 2, 1))
        gradient = np.einsum("npm,nm->np", transposed, residual)
        return cls((residual**2).sum(axis=1), gradient, transposed @ np.ascontiguousarray(jacobian))

    def plus(self, other: "Quadratic") -> "Quadratic":
        return Quadratic(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


# Takes parameters, and the rows of the problems that they belong to.
Objective = Callable[[Floats, Integers], Quadratic]


def solve(
    objective: Objective,
    start: Floats,
    lower: Floats | float,
    upper: Floats | float,
    *,
    iterations: int = 50,
    tolerance: float = 1e-7,
    damping: float = 1e-3,
    progress: Progress = unwatched,
) -> tuple[Floats, Quadratic]:
    """The best parameters of each problem, and the objective there. Equal bounds fix a parameter.

    The parameters of a problem should have like units, since they are damped alike. A problem is
    done when its next step promises less than `tolerance` of its cost.
    """
    low, high = np.broadcast_to(lower, start.shape), np.broadcast_to(upper, start.shape)
    parameters = np.clip(start, low, high)
    rows = np.arange(len(start))
    best = objective(parameters, rows)
    dampings, growth = np.full(len(start), damping), np.full(len(start), 2.0)
    identity = np.eye(start.shape[1])
    for iteration in range(iterations):
        progress(iteration / iterations)
        hessian, gradient, current = best.hessian[rows], best.gradient[rows], parameters[rows]
        scale = np.einsum("npp->n", hessian) / len(identity) + 1e-30
        damped = hessian + (dampings[rows] * scale)[:, None, None] * identity
        step = _bounded_step(damped, gradient, low[rows] - current, high[rows] - current)
        promised = -np.einsum("np,np->n", step, 2 * gradient + _times(hessian, step))
        # A promise below zero comes from a step that the bounds cut badly: damp it and go on.
        going = (np.abs(promised) > tolerance * best.cost[rows] + 1e-28) & (dampings[rows] < 1e9)
        if not going.any():
            break
        rows, promised = rows[going], np.abs(promised[going])
        moved = np.clip(current[going] + step[going], low[rows], high[rows])
        trial = objective(moved, rows)
        gain = np.nan_to_num((best.cost[rows] - trial.cost) / promised, nan=-1.0).clip(-1, 1)
        better = gain > 0
        parameters[rows[better]] = moved[better]
        for kept, new in zip(best, trial, strict=True):
            kept[rows[better]] = new[better]
        # Nielsen's rule.
        change = np.where(better, np.maximum(0.1, 1 - (2 * gain - 1) ** 3), growth[rows])
        dampings[rows] = np.maximum(dampings[rows] * change, 1e-14)
        growth[rows] = np.where(better, 2.0, 2 * growth[rows])
    return parameters, best


def _bounded_step(hessian: Floats, gradient: Floats, least: Floats, most: Floats) -> Floats:
    """The minimum of the quadratic in a box, by guessing and correcting which bounds hold."""
    at_least = (least >= 0) & ((gradient > 0) | (most <= least))
    at_most = (most <= 0) & (gradient < 0)
    step = np.zeros_like(gradient)
    rows = np.arange(len(gradient))
    for _ in range(8):
        low, high = at_least[rows], at_most[rows]
        held = low | high
        matrix = np.where(held[:, :, None], np.eye(gradient.shape[1]), hessian[rows])
        target = np.where(low, least[rows], np.where(high, most[rows], -gradient[rows]))
        step[rows] = found = np.linalg.solve(matrix, target[:, :, None])[:, :, 0]
        push = gradient[rows] + _times(hessian[rows], found)
        fixed = most[rows] <= least[rows]
        at_least[rows] = np.where(held, low & (push > 0), found < least[rows]) | fixed
        at_most[rows] = np.where(held, high & (push < 0), found > most[rows]) & ~fixed
        rows = rows[((at_least[rows] != low) | (at_most[rows] != high)).any(axis=1)]
        if not len(rows):
            break
    return np.clip(step, least, most)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("npq,nq->np", matrices, vectors)
