"""Where to probe next."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from ..corrections.cleaning import with_usable_channels
from ..corrections.colocation import fill_from_neighbours, readings_at, search_radius
from ..data.points import Points
from ..data.polygon import Polygon, inside
from ..data.survey import Survey
from ..spatial.neighbours import spread_out
from ..support.arrays import Booleans, Floats, Integers, has_values
from ..support.errors import InputError
from ..support.log import counted, note, warn
from ..support.progress import Progress, stages, unwatched
from .evidence import Scaling

_CANDIDATES = 1500
_MOST_PLANNED = 500
_NOISE = 0.1


def plan_probes(
    survey: Survey,
    count: int,
    *,
    existing: Points | None = None,
    mask: Sequence[Polygon] = (),
    progress: Progress = unwatched,
) -> Points:
    """Choose the places among the readings that tell most about the rest of the site.

    Together they most reduce the map's expected variance, if thickness depends on the readings and
    on position. So they cover both.

    Parameters
    ----------
    survey
        All the passes, merged.
    count
        Of new probes.
    existing
        Probes already made. New ones avoid what these tell.
    mask
        Probes are planned only inside these polygons.
    progress
        Hears the fraction done, and may raise `Cancelled`.

    Returns
    -------
    Points
        With `name`, in walking order; `priority`, 1 for the most useful; and the readings.
    """
    if not 0 < count <= _MOST_PLANNED:
        raise InputError(f"Plan 1 to {_MOST_PLANNED} probes, not {count}.")
    stage = stages(progress, fill=4, existing=1, choose=5)
    survey = with_usable_channels(survey)
    radius = search_radius(survey)
    filled = fill_from_neighbours(survey, radius, stage["fill"])
    filled = filled.take(has_values(filled.eca))
    if mask:
        filled = filled.take(inside(mask, filled.points.xy))
    distinct = np.sort(np.unique(filled.points.xy.round(3), axis=0, return_index=True)[1])
    if len(distinct) < count:
        where = " inside the mask. Check the mask and its CRS" if mask else ". Plan fewer"
        raise InputError(f"{survey.name} has only {counted(len(distinct), 'position')}{where}.")
    candidates = filled.take(distinct[spread_out(filled.points.xy[distinct], _CANDIDATES)])
    xy, eca = candidates.points.xy, candidates.eca
    if existing is not None:
        there = readings_at(survey, existing, radius, progress=stage["existing"])
        near = np.flatnonzero(has_values(there.eca))
        if len(near) < len(there):
            warn(
                f"Left out {counted(len(there) - len(near), 'existing probe')} far from any "
                "reading."
            )
        near = near[spread_out(there.points.xy[near], _CANDIDATES)] if len(near) else near
        xy, eca = np.vstack([xy, there.points.xy[near]]), np.vstack([eca, there.eca[near]])
    covariance = _prior(xy, Scaling.of(filled.eca).apply(eca), len(candidates))
    chosen = candidates.take(_choose(covariance, len(candidates), count, stage["choose"]))
    route = _route(chosen.points.xy)
    names = np.array(
        [f"P{number:0{len(str(count))}}" for number in range(1, count + 1)], dtype=object
    )
    fields = {"name": names, "priority": route + 1}
    fields |= {
        coil.name: column for coil, column in zip(chosen.coils, chosen.eca[route].T, strict=True)
    }
    note(f"Planned {counted(count, 'probe')} among {counted(len(candidates), 'place')}.")
    x, y = chosen.points.xy[route].T
    return Points(x, y, fields, survey.points.crs, "planned probes")


def _prior(xy: Floats, readings: Floats, candidates: int) -> Floats:
    """A level, a linear and a curved dependence on the readings, and a field over the ground."""
    # The most extreme readings are often metal, where a probe would mislead.
    readings = readings.clip(*np.percentile(readings[:candidates], [1, 99], axis=0))
    channels = readings.shape[1]
    distance = cdist(xy, xy) / max(np.hypot(*np.ptp(xy[:candidates], axis=0)) / 10, 1e-6)
    curved = np.exp(-cdist(readings, readings, "sqeuclidean") / (2 * channels))
    return 4 + readings @ readings.T / channels + curved / 2 + (1 + distance) * np.exp(-distance)


def _choose(covariance: Floats, candidates: int, count: int, progress: Progress) -> Integers:
    """The most useful first. Points past the candidates are probed already."""
    old = slice(candidates, None)
    known = covariance[old, old] + _NOISE * np.eye(len(covariance) - candidates)
    across = covariance[old, :candidates]
    prior = covariance[:candidates, :candidates] - across.T @ np.linalg.solve(known, across)
    left, free = prior.copy(), np.ones(candidates, dtype=bool)
    chosen: list[int] = []
    # Early picks did not know of the later ones, so each is taken back and made again, twice.
    for index in range(3 * count):
        progress(index / (4 * count))
        if len(chosen) == count:
            weights = np.linalg.inv(prior[np.ix_(chosen, chosen)] + _NOISE * np.eye(count))[0]
            told = prior[:, chosen] @ weights
            left += np.outer(told, told / weights[0])
            free[chosen.pop(0)] = True
        chosen.append(_take_best(left, free))
    ranked: list[int] = []
    for index in range(count):
        progress(0.75 + index / (4 * count))
        ranked.append(_take_best(prior, ~free & ~np.isin(np.arange(candidates), ranked)))
    return np.array(ranked)


def _take_best(covariance: Floats, free: Booleans) -> int:
    """Probe the free point that lowers the total variance most, and update both arguments."""
    gain = np.einsum("ij,ij->j", covariance, covariance) / (covariance.diagonal() + _NOISE)
    best = int(np.argmax(np.where(free, gain, -1)))
    covariance -= np.outer(covariance[best], covariance[best] / (covariance[best, best] + _NOISE))
    free[best] = False
    return best


def _route(xy: Floats) -> Integers:
    """From the westernmost, always on to the nearest."""
    distance, route = cdist(xy, xy), [int(np.argmin(xy[:, 0]))]
    while len(route) < len(xy):
        distance[:, route[-1]] = np.inf
        route.append(int(np.argmin(distance[route[-1]])))
    return np.array(route)
