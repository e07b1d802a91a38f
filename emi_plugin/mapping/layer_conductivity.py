"""The conductivities above and below a mapped boundary."""

import numpy as np

from ..inversion.problems import SharpProblem, split
from ..inversion.solver import Quadratic, solve
from ..physics.forward import BLOCK_SIZE
from ..physics.maxwell import MaxwellModel
from ..support.arrays import Column, Floats, Integers, scatter
from ..support.blocks import map_blocks, slices
from ..support.progress import Progress
from .thickness import Thickness

# One standard deviation of log conductivity about the site's. A layer too thin or too deep to
# show in the readings then takes the site's value, and not a wild one.
_SPREAD = 0.5


def layer_conductivities(thickness: Thickness, progress: Progress) -> dict[str, Column]:
    """A model layer's fields, for two layers with the thickness fixed, as McLachlan does."""
    everything = thickness.evidence.observations
    usable = (everything.counts > 0) & np.isfinite(thickness.estimate.value)
    problem = SharpProblem(MaxwellModel(everything.channels.coils), everything.take(usable))
    start = np.empty((usable.sum(), 3))
    start[:, :2] = np.log(thickness.conductivity)
    start[:, 2] = np.log(thickness.estimate.value[usable].clip(min=1e-3))
    tasks = [(problem.take(rows), start[rows]) for rows in slices(len(start), BLOCK_SIZE)]
    found = scatter(np.vstack(list(map_blocks(_block, tasks, progress=progress))), usable)
    model = {"ec_1": found[:, 0], "ec_2": found[:, 1], "depth_1": thickness.estimate.value}
    return {**model, **everything.fit_fields(found[:, 2:])}


def _block(task: tuple[SharpProblem, Floats]) -> Floats:
    problem, start = task

    def objective(parameters: Floats, rows: Integers) -> Quadratic:
        identity = np.broadcast_to(np.eye(3), (len(rows), 3, 3))
        prior = Quadratic.of((parameters - start[rows]) / _SPREAD, identity / _SPREAD)
        return problem(parameters, rows).plus(prior)

    reach = np.array([6.0, 6.0, 0.0])
    found = solve(objective, start, start - reach, start + reach, iterations=15, tolerance=1e-5)[0]
    predicted = problem.observations.channels.pick(problem.engine.response(*split(found)))
    return np.hstack([np.exp(found[:, :2]), predicted])
