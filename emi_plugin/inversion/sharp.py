"""Sharp inversion: two or three layers with free thicknesses."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial

import numpy as np

from ..data.models import LayeredModels, parameter_names
from ..data.survey import Survey
from ..physics.forward import BLOCK_SIZE
from ..physics.maxwell import MaxwellModel
from ..support.arrays import Column, Floats, scatter
from ..support.blocks import map_blocks, slices
from ..support.errors import InputError, require_choice, require_positive
from ..support.log import counted, note, warn
from ..support.progress import Progress, stages, unwatched
from .bounds import sharp_bounds
from .global_search import search_globally
from .lateral import (
    CONDUCTIVITY_VARIATION,
    THICKNESS_VARIATION,
    neighbour_links,
    sharp_stiffness,
    solve_linked,
)
from .limits import Limit
from .observations import Observations
from .problems import SharpProblem, layer_count, split
from .shared import solve_shared
from .solver import solve

METHODS = ("combined", "search", "gaussnewton")
LATERAL = ("none", "lines", "map", "shared")
# A parameter is unresolved if one standard deviation is more than this share of it.
_UNRESOLVED = 0.5


def invert_sharp(
    survey: Survey,
    *,
    layers: int = 2,
    components: str = "quadrature",
    weighting: str = "errors",
    method: str = "combined",
    starts: int | None = None,
    limits: Mapping[str, Limit] | None = None,
    acceptance: float = 5.0,
    lateral: str = "none",
    conductivity_variation: float = CONDUCTIVITY_VARIATION,
    thickness_variation: float = THICKNESS_VARIATION,
    executor: Executor | None = None,
    progress: Progress = unwatched,
) -> LayeredModels:
    """Fit two or three layers, and their thicknesses, to each sounding.

    Parameters
    ----------
    survey
        With all its channels at each point.
    layers
        2 or 3.
    components
        `quadrature`, `inphase` or `both`.
    weighting
        `errors` (3% where the survey has none), `relative` or `none`.
    method
        `search` a table; `gaussnewton` from uniform ground; or `combined`: Gauss-Newton from the
        table's best model in each of several parts of its range.
    starts
        The number of those parts; by default 4, 8 with in-phase data, and 16 for three layers.
    limits
        For `ec_1`, ... in mS/m and `thickness_1`, ... in m: a value, a (least, greatest) pair, a
        field's name, or text such as `probed+-0.1`. The other bounds follow the data.
    acceptance
        The table's models with a misfit under this percentage give the `_spread` fields.
    lateral
        `none`; tie neighbours along the `lines` or across the `map`; or give the whole site
        `shared` conductivities.
    conductivity_variation, thickness_variation
        The change that the ties expect, in percent over 10 m.
    executor
        Runs the blocks of soundings, as on a cluster; by default, threads do.
    progress
        Hears the fraction done, and may raise `Cancelled`.

    Returns
    -------
    LayeredModels
        With `misfit` (%), `rms_ppt`, `flag`, each parameter's `_sd` from the sounding's own
        readings, the names of the `unresolved` ones and, after a search, `accepted` and `_spread`.

    Examples
    --------
    >>> soundings = emi.colocate([hi, lo], grid_spacing=10)
    >>> models = emi.invert_sharp(soundings, limits={"ec_1": 35, "ec_2": (2, 20)})
    >>> round(models.depth.mean()), round(models.conductivity[:, 1].mean())
    (1, 7)
    """
    require_choice("The number of layers", layers, (2, 3))
    require_choice("The method", method, METHODS)
    require_choice("The lateral constraint", lateral, LATERAL)
    require_positive("The number of starts", starts)
    require_positive("The acceptance limit", acceptance)
    require_positive("The lateral variation", min(conductivity_variation, thickness_variation))
    everything = Observations.of(survey, components, weighting)
    usable = everything.counts > 0
    observations = everything.take(usable)
    problem = SharpProblem(MaxwellModel(survey.coils), observations.scaled(1 / observations.noise))
    lower, upper = (np.log(end[usable]) for end in sharp_bounds(survey, layers, limits or {}))
    unknowns = np.zeros(len(survey))
    unknowns[usable] = (lower < upper).sum(axis=1)
    fields: dict[str, Column] = {}
    stage = stages(progress, fit=19, appraise=1)

    if lateral == "shared":
        if np.ptp(lower[:, :layers], axis=0).any() or np.ptp(upper[:, :layers], axis=0).any():
            raise InputError("Shared conductivities cannot also come from a field. Choose one.")
        found = solve_shared(problem, lower, upper, executor, stage["fit"])
        shared = ", ".join(f"{value:.3g}" for value in np.exp(found[0, :layers]))
        note(f"The shared conductivities are {shared} mS/m.")
        unknowns[usable] = (lower < upper)[:, layers:].sum(axis=1)
    elif lateral != "none":
        tied = stages(stage["fit"], start=1, link=0, solve=4)
        found = solve_shared(problem, lower, upper, executor, tied["start"])
        links = neighbour_links(survey.take(usable), lateral, tied["link"])
        stiffness = sharp_stiffness(layers, conductivity_variation, thickness_variation)
        found = solve_linked(
            problem, found, lower, upper, links, stiffness, executor, tied["solve"]
        )
    elif method == "gaussnewton":
        start = _uniform(problem, lower, upper)
        found = _refine(problem, start, lower, upper, executor, stage["fit"])
    else:
        # In-phase data and a third layer each add local minima.
        count = starts or (16 if layers == 3 else 4 if components == "quadrature" else 8)
        alone = stages(stage["fit"], search=1, refine=1)
        candidates, fields = search_globally(
            problem, lower, upper, count, acceptance, executor, alone["search"]
        )
        iterations = 0 if method == "search" else 100 * (layers - 1) ** 2
        found = _refine(problem, candidates, lower, upper, executor, alone["refine"], iterations)

    blocks = slices(len(found), BLOCK_SIZE)
    tasks = [(problem.take(rows), found[rows], lower[rows], upper[rows]) for rows in blocks]
    appraised = map_blocks(_appraise, tasks, executor, stage["appraise"])
    predicted, deviation, doubtful = map(np.concatenate, zip(*appraised, strict=True))
    names = np.array(parameter_names(layers))
    fields |= {f"{name}_sd": column for name, column in zip(names, deviation.T, strict=True)}
    fields["unresolved"] = np.array([" ".join(names[row]) for row in doubtful], dtype=object)
    if lateral == "none" and doubtful.any():
        counts = zip(names, doubtful.sum(axis=0), strict=True)
        listed = ", ".join(
            f"{name} at {counted(count, 'sounding')}" for name, count in counts if count
        )
        warn(f"The readings do not resolve {listed}. Limits or lateral constraints help.")
    fields = {name: scatter(values, usable) for name, values in fields.items()}
    fields = everything.fit_fields(scatter(predicted, usable), unknowns) | fields
    conductivity, thickness = split(scatter(found, usable))
    return LayeredModels(survey.points.adding(fields), conductivity, np.cumsum(thickness, axis=1))


def _uniform(problem: SharpProblem, lower: Floats, upper: Floats) -> Floats:
    """One start: about the readings' conductivity, with boundaries in the middle of their range."""
    observations, layers = problem.observations, layer_count(lower)
    start = (lower + 2 * upper) / 3
    if not any(observations.channels.inphase):
        start[:, :layers] = np.log(observations.mean(observations.size))[:, None]
    return start[None]


def _refine(
    problem: SharpProblem,
    candidates: Floats,
    lower: Floats,
    upper: Floats,
    executor: Executor | None,
    progress: Progress,
    iterations: int = 200,
) -> Floats:
    """The best of each sounding's (starts, soundings, parameters), after Gauss-Newton."""
    tasks = [
        (problem.take(rows), candidates[:, rows], lower[rows], upper[rows])
        for rows in slices(len(lower), max(16, 2 * BLOCK_SIZE // len(candidates)))
    ]
    return np.vstack(
        list(map_blocks(partial(_refine_block, iterations), tasks, executor, progress))
    )


def _refine_block(iterations: int, task: tuple[SharpProblem, Floats, Floats, Floats]) -> Floats:
    problem, candidates, lower, upper = task
    starts, count, size = candidates.shape
    rows = np.tile(np.arange(count), starts)
    found, state = solve(
        problem.take(rows),
        candidates.reshape(-1, size),
        lower[rows],
        upper[rows],
        iterations=iterations,
        tolerance=1e-6,
    )
    best = state.cost.reshape(starts, count).argmin(axis=0)
    return found.reshape(candidates.shape)[best, np.arange(count)]


def _appraise(task: tuple[SharpProblem, Floats, Floats, Floats]) -> tuple[Floats, Floats, Column]:
    """Predicted readings; linearised errors of conductivities and depths; which are doubtful."""
    problem, found, lower, upper = task
    state, free = problem(found, slice(None)), lower < upper
    # A fit worse than the stated errors allow shows that they are too small.
    spare = np.maximum(problem.observations.counts - free.sum(axis=1), 1)
    precision = state.hessian / np.maximum(state.cost / spare, 1)[:, None, None]
    # The bounds count as a uniform prior, which keeps the errors finite.
    prior = 12 / np.maximum(upper - lower, 1e-9) ** 2
    covariance = np.linalg.inv(precision + prior[:, :, None] * np.eye(found.shape[1]))
    conductivity, thickness = split(found)
    layers = conductivity.shape[1]
    sums = np.eye(found.shape[1])
    sums[layers:, layers:] = np.tri(layers - 1)
    change = sums * np.exp(found)[:, None, :]
    deviation = np.sqrt(np.einsum("nip,npq,niq->ni", change, covariance, change).clip(min=0))
    on_bound = (found <= lower) | (found >= upper)
    doubtful = free & (on_bound | (deviation > _UNRESOLVED * change.sum(axis=2)))
    predicted = problem.observations.channels.pick(problem.engine.response(conductivity, thickness))
    return predicted, deviation.round(8), doubtful
