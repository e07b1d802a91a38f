"""Samples of the settings from their posterior.

With ten or thirty probes the best settings are poorly known, and plugging in one optimum gives
intervals that are too narrow. A population is tempered from the prior to the posterior, with
resampling and Metropolis moves (Del Moral, Doucet and Jasra 2006).
"""

import numpy as np
from scipy.special import softmax

from ..support.arrays import Booleans, Floats, Integers
from ..support.progress import Progress
from .likelihood import Likelihood, StandIns, State
from .settings import Prior, Settings

# The shares of the steps by which the likelihood counts fully, and by which one warp is chosen.
_TEMPERED, _CHOSEN = 0.5, 0.7
_SETTLING = 8


def sample_settings(
    likelihood: Likelihood, prior: Prior, particles: int, steps: int, progress: Progress
) -> Settings:
    """All with the one warp that most of the population favours."""
    generator = np.random.default_rng(0)
    normal = generator.normal(size=(3 * particles, prior.size))
    state = settle(likelihood, prior(normal), 3 if likelihood.side.any() else 1)[1]
    kinds = _draw_kinds(state.chances, generator)
    state = likelihood(prior(normal), state.stand_ins, kinds)
    heat = 0.0
    for step in range(steps):
        progress(step / steps)
        if heat < 1:
            before, heat = heat, min(1.0, 0.03 ** (1 - step / (_TEMPERED * steps)))
            running = np.cumsum(softmax((heat - before) * state.evidence))
            marks = (np.arange(particles) + generator.random()) / particles
            chosen = np.searchsorted(running[:-1], marks)
            normal, kinds, state = normal[chosen], kinds[chosen], state.take(chosen)
        if step == int(_CHOSEN * steps):
            warp = round(float(prior(normal).warp.mean()))
            prior = prior._replace(warps=np.eye(len(prior.warps))[warp])
            state = likelihood(prior(normal), state.stand_ins, kinds)
        # A few coordinates move a little, or are drawn afresh from the prior.
        moved = generator.random(normal.shape) < 2.5 / prior.size
        afresh = generator.random((particles, 1)) < 0.4
        fresh, stride = generator.normal(size=normal.shape), 0.1 + normal.std(axis=0)
        proposed = np.where(moved, np.where(afresh, fresh, normal + stride * fresh), normal)
        redrawn = likelihood.real & (generator.random(kinds.shape) < min(0.3, 20 / kinds[0].size))
        other = np.where(redrawn, _draw_kinds(state.chances, generator), kinds)
        trial = likelihood(prior(proposed), state.stand_ins, other)
        gain = _log_chance(trial.chances, kinds, redrawn) - _log_chance(
            state.chances, other, redrawn
        )
        gain = heat * (gain + trial.evidence - state.evidence)
        gain += ~afresh[:, 0] * (normal**2 - proposed**2).sum(axis=1) / 2
        taken = np.log(generator.random(particles)) < gain
        for kept, new in zip((normal, kinds, *state), (proposed, other, *trial), strict=True):
            kept[taken] = new[taken]
    return prior(normal)


def settle(
    likelihood: Likelihood, settings: Settings, rounds: int = _SETTLING
) -> tuple[StandIns, State]:
    """Stand-ins that agree with each other, and the state that they give."""
    stand_ins = likelihood.start(len(settings.noise))
    state = likelihood(settings, stand_ins)
    for _ in range(rounds - 1):
        stand_ins = state.stand_ins
        state = likelihood(settings, stand_ins)
    return stand_ins, state


def _draw_kinds(chances: Floats, generator: np.random.Generator) -> Integers:
    return (generator.random((*chances.shape[:-1], 1)) > chances.cumsum(axis=-1)[..., :-1]).sum(
        axis=-1
    )


def _log_chance(chances: Floats, kinds: Integers, chosen: Booleans) -> Floats:
    own = np.take_along_axis(chances, kinds[..., None], axis=-1)[..., 0]
    return (np.log(own + 1e-300) * chosen).sum(axis=(1, 2))
