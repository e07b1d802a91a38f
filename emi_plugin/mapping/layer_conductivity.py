"""The conductivities above and below a mapped boundary."""

import numpy as np

from ..data.survey import Survey
from ..inversion.observations import Observations
from ..inversion.problems import SharpProblem, split
from ..inversion.solver import Quadratic, solve
from ..physics.forward import BLOCK_SIZE
from ..support.arrays import Column, Floats, Integers, scatter
from ..support.blocks import map_blocks, slices
from ..support.progress import Progress

# One standard deviation of log conductivity about the site's. A layer too thin or too deep to
# show in the readings then takes the site's value, and not a wild one.
_SPREAD = 0.5


def layer_conductivities(
    survey: Survey, thickness: Floats, usual: Floats, progress: Progress
) -> dict[str, Column]:
    """A model layer's fields, for two layers with the thickness fixed, as McLachlan does.

    `usual` is the site's two conductivities in mS/m.
    """
    everything = Observations.of(survey, "quadrature", "errors")
    usable = everything.counts > 0
    problem, rows = SharpProblem(everything.channels.engine, everything), np.flatnonzero(usable)

    def block(piece: slice) -> Floats:
        start = np.tile(np.log([*usual, 1.0]), (len(rows[piece]), 1))
        start[:, 2] = np.log(thickness[rows[piece]].clip(min=1e-3))
        return _block(problem.take(rows[piece]), start)

    blocks = map_blocks(block, slices(len(rows), 4 * BLOCK_SIZE), progress=progress)
    found = scatter(np.vstack(list(blocks)), usable)
    model = {"ec_1": found[:, 0], "ec_2": found[:, 1], "depth_1": thickness}
    return {**model, **everything.fit_fields(found[:, 2:])}


def _block(problem: SharpProblem, start: Floats) -> Floats:
    def objective(parameters: Floats, rows: Integers) -> Quadratic:
        identity = np.broadcast_to(np.eye(3), (len(rows), 3, 3))
        prior = Quadratic.of((parameters - start[rows]) / _SPREAD, identity / _SPREAD)
        return problem(parameters, rows).plus(prior)

    leeway = np.array([6.0, 6.0, 0.0])
    found = solve(objective, start, start - leeway, start + leeway, iterations=15, tolerance=0.02)[
        0
    ]
    predicted = problem.observations.channels.pick(problem.engine.response(*split(found)))
    return np.hstack([np.exp(found[:, :2]), predicted])
