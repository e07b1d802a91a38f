"""Thickness from the readings alone, with an interval that includes what they cannot tell apart.

Two conductivities are fitted to the whole site, and then allowed to vary slowly over it. The
interval comes from repeating the first fit with the coils' calibration disturbed, which moves the
conductivities along their trade-off with thickness, and with the ground and the readings varied.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..inversion.bounds import sharp_bounds
from ..inversion.lateral import (
    CONDUCTIVITY_VARIATION,
    Links,
    neighbour_links,
    sharp_stiffness,
    solve_linked,
)
from ..inversion.observations import POOR_FIT
from ..inversion.problems import OffsetProblem, SharpProblem, split
from ..inversion.shared import refine_conductivities, solve_shared, table_costs
from ..physics.forward import responses
from ..physics.maxwell import MaxwellModel
from ..support.arrays import (
    Booleans,
    Floats,
    evenly_chosen,
    finite_mean,
    finite_median,
    root_mean_square,
    scatter,
)
from ..support.blocks import slices
from ..support.log import note, silenced, warn
from ..support.progress import Progress, part
from .evidence import Evidence
from .methods import Estimate

_REPEATS = 40
# Standard deviations, as shares: of a coil's gain at best, and of a layer's conductivity.
_LEAST_GAIN_ERROR = 0.02
_LOCAL_VARIATION = 0.1
# Percent over 10 m. Tighter ties would be met by sliding along the trade-off to a flatter boundary.
_THICKNESS_VARIATION = 100.0


class Unprobed(NamedTuple):
    """`draws` is (repeats, readings); `doubtful` marks poor fits and thicknesses on a bound."""

    estimate: Estimate
    conductivity: Floats
    draws: Floats
    doubtful: Booleans
    doubt: str


def estimate_unprobed(evidence: Evidence, progress: Progress) -> Unprobed:
    usable = evidence.observations.counts > 0
    observations = evidence.observations.take(usable)
    problem = SharpProblem(MaxwellModel(evidence.survey.coils), observations)
    with silenced():
        lower, upper = (np.log(end[usable]) for end in sharp_bounds(evidence.survey, 2, {}))
    shared = solve_shared(problem, lower, upper, None, part(progress, 0, 0.2))
    response = responses(problem.engine, *split(shared), None, part(progress, 0.2, 0.25))
    predicted = observations.channels.pick(response)
    residual = np.where(observations.known, observations.values - predicted, np.nan)
    misfit = observations.misfit(predicted)
    size = observations.size.mean(axis=0)
    # A coil that the model misses on average is at least that far out of calibration.
    bias = root_mean_square(finite_mean(residual, axis=0) / size)
    gain_error = float(np.clip(bias, _LEAST_GAIN_ERROR, 0.5))
    with silenced():
        links = neighbour_links(evidence.survey.take(usable), "map", part(progress, 0.25, 0.25))
    found = _vary(
        problem, shared, lower, upper, links, gain_error * size, part(progress, 0.25, 0.6)
    )
    draws = _repeat(problem, lower, upper, shared[0, :2], gain_error, part(progress, 0.6, 1))
    draws *= np.exp(found[:, 2] - shared[:, 2])
    low, high = np.percentile(draws, [5, 95], axis=0, method="weibull")
    value, conductivity = np.exp(found[:, 2]), np.exp(np.median(found[:, :2], axis=0))
    estimate = Estimate(value, np.minimum(low, value), np.maximum(high, value))
    on_bound = (shared[:, 2] <= lower[:, 2]) | (shared[:, 2] >= upper[:, 2])
    note(f"The site fits best as about {conductivity[0]:.3g} over {conductivity[1]:.3g} mS/m.")
    reasons = {
        "it takes three or more channels": len(observations.channels.index) < 3,
        "the two layers hardly differ": abs(shared[0, 0] - shared[0, 1]) < np.log(1.5),
        f"two layers miss the readings by {finite_median(misfit):.0f}%, so the coils may need "
        "calibrating, or a CMD's own calibration undoing": finite_median(misfit) > POOR_FIT,
        "thickness and conductivity trade off widely": np.median(estimate.high / estimate.low) > 5,
        "most thicknesses end on a bound": on_bound.mean() > 0.5,
    }
    doubt = "; ".join(reason for reason, holds in reasons.items() if holds)
    if doubt:
        doubt = (
            f"The readings do not resolve a boundary: {doubt}. Do not rely on these thicknesses. "
            "Eight or more probes would settle it."
        )
        warn(doubt)
    return Unprobed(
        Estimate(*(scatter(array, usable) for array in estimate)),
        conductivity,
        scatter(draws.T, usable).T,
        scatter(on_bound | (misfit > POOR_FIT), usable) != 0,
        doubt,
    )


def _vary(
    problem: SharpProblem,
    start: Floats,
    lower: Floats,
    upper: Floats,
    links: Links,
    deviations: Floats,
    progress: Progress,
) -> Floats:
    """Lateral constraints, with an offset for each coil.

    Without those, an error of calibration would count once for every sounding, and outweigh the
    ties between neighbours: 2% is enough to ruin the map.
    """
    count, channels = problem.observations.values.shape
    start, lower, upper = (
        np.hstack([array, np.full((count, channels), fill)])
        for array, fill in ((start, 0.0), (lower, -np.inf), (upper, np.inf))
    )
    stiffness = sharp_stiffness(2, CONDUCTIVITY_VARIATION, _THICKNESS_VARIATION)
    stiffness = np.append(stiffness, np.full(channels, np.inf))
    offset = OffsetProblem(problem, deviations, 1 / count)
    return solve_linked(offset, start, lower, upper, links, stiffness, None, progress)[:, :3]


def _repeat(
    problem: SharpProblem,
    lower: Floats,
    upper: Floats,
    best: Floats,
    gain_error: float,
    progress: Progress,
) -> Floats:
    observations, generator = problem.observations, np.random.default_rng(0)
    sample = evenly_chosen(len(lower), 48)
    bounds = lower[sample], upper[sample]
    thicknesses = np.exp(np.linspace(lower[0, 2], upper[0, 2], 150))
    # In opposite pairs, so that a few repeats are centred.
    shocks = generator.normal(size=(_REPEATS // 2, observations.values.shape[1] + 2))
    draws = np.empty((_REPEATS, len(lower)), dtype=np.float32)
    for index, shock in enumerate(np.vstack([shocks, -shocks])):
        values = observations.values * np.exp(gain_error * shock[2:])
        disturbed = replace(problem, observations=replace(observations, values=values))
        shared, _ = refine_conductivities(disturbed.take(sample), *bounds, best)
        conductivity = np.tile(np.exp(shared + _LOCAL_VARIATION * shock[:2]), (len(thicknesses), 1))
        table = observations.channels.pick(
            problem.engine.response(conductivity, thicknesses[:, None])
        )
        values += observations.error * generator.normal(size=values.shape)
        for rows in slices(len(lower), 4000):
            progress((index + rows.start / len(lower)) / _REPEATS)
            costs = table_costs(disturbed.take(rows), table)
            draws[index, rows] = thicknesses[costs.argmin(axis=1)]
    return draws
