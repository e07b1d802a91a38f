"""Solving smooth problems, and choosing their α by the L-curve or by the discrepancy principle."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ..physics.linear import LinearModel
from ..support.arrays import Floats, evenly_chosen
from ..support.blocks import map_blocks, slices
from ..support.log import counted, note, warn
from ..support.progress import Progress
from .problems import SmoothProblem
from .solver import solve

# From smooth to rough, so that each solution can start the next.
ALPHAS = np.logspace(3, -6, 37)
_SURVEY_SAMPLE = 256


def solve_smooth(problem: SmoothProblem, start: Floats | None = None) -> tuple[Floats, Floats]:
    """Non-negative conductivities and their cost, starting from the linear model's solution."""
    if start is None:
        observations = problem.observations
        level = observations.mean(np.abs(observations.values))[:, None]
        start = level * np.ones(problem.roughness.shape[1])
        linear = replace(problem, engine=LinearModel(problem.engine.coils))
        start = solve(linear, start, 0.0, np.inf, iterations=1, damping=1e-9)[0]
    # Reweighting closes in slowly, long after the model has stopped changing visibly.
    tolerance = 1e-5 if problem.blocky else 1e-7
    conductivity, state = solve(problem, start, 0.0, np.inf, tolerance=tolerance, damping=1e-9)
    return conductivity, state.cost


def choose_alpha(
    problem: SmoothProblem,
    rule: str,
    per_sounding: bool,
    executor: Executor | None,
    progress: Progress,
) -> Floats:
    """An α for each sounding."""
    count = len(problem.observations)
    sample = problem if per_sounding else problem.take(evenly_chosen(count, _SURVEY_SAMPLE))
    blocks = [sample.take(rows) for rows in slices(len(sample.observations), 64)]
    misfit, roughness = np.concatenate(list(map_blocks(_trace, blocks, executor, progress)), 2)
    allowed = sample.observations.noise**2 * sample.observations.counts
    if not per_sounding:
        misfit, roughness = misfit.mean(axis=1)[:, None], roughness.mean(axis=1)[:, None]
        allowed = allowed.mean(keepdims=True)
    alpha = _corner(misfit, roughness) if rule == "lcurve" else _discrepancy(misfit, allowed)
    note(f"Chose α = {np.median(alpha):.3g}{' (the median)' if per_sounding else ''}.")
    return np.broadcast_to(alpha, count).copy()


def _trace(problem: SmoothProblem) -> Floats:
    """(2, alphas, soundings): the misfit and the roughness."""
    curve, conductivity = [], None
    ones = np.ones(len(problem.observations))
    for alpha in ALPHAS:
        conductivity, cost = solve_smooth(replace(problem, alpha=alpha * ones), conductivity)
        roughness = problem.penalty(conductivity, ones).cost
        curve.append([cost - alpha * roughness, roughness])
    return np.maximum(np.transpose(curve, (1, 0, 2)), 1e-20)


def _corner(misfit: Floats, roughness: Floats) -> Floats:
    """Where log roughness against log misfit bends most (Hansen 1992)."""
    x, y = np.log(misfit), np.log(roughness)
    dx, dy = np.gradient(x, axis=0), np.gradient(y, axis=0)
    speed = np.hypot(dx, dy)
    # Where the curve has all but stopped, rounding can bend it at will; the floor discounts that.
    curvature = (dy * np.gradient(dx, axis=0) - dx * np.gradient(dy, axis=0)) / (speed + 0.05) ** 3
    return ALPHAS[1 + np.argmax(curvature[1:-1], axis=0)]


def _discrepancy(misfit: Floats, allowed: Floats) -> Floats:
    """The largest α that fits to within the errors (Morozov)."""
    unreachable = misfit.min(axis=0) > allowed
    if unreachable.any():
        who = counted(unreachable.sum(), "sounding") if len(allowed) > 1 else "the survey"
        warn(f"No α fits {who} within the errors; allowed 10% more than the least misfit.")
    target = np.where(unreachable, 1.1**2 * misfit.min(axis=0), allowed)
    return np.array(
        [
            np.exp(
                np.interp(
                    np.log(goal), np.log(np.minimum.accumulate(curve))[::-1], np.log(ALPHAS)[::-1]
                )
            )
            for goal, curve in zip(target, misfit.T, strict=True)
        ]
    )
