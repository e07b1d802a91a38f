"""Where to probe next."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull

from ...corrections.cleaning import with_usable_channels
from ...corrections.colocation import fill_from_neighbours, readings_at, search_radius
from ...corrections.passes import prepare_readings
from ...data.points import Points, require_same_crs
from ...data.polygon import Polygon, inside
from ...data.probes.fields import depths_elsewhere, filled, is_plan
from ...data.probes.plans import planned
from ...data.review import without_dropped
from ...data.survey import Survey
from ...spatial.neighbours import spread_out
from ...spatial.routes import short_route
from ...support.arrays import Column, Floats, has_values
from ...support.errors import InputError, require_positive
from ...support.findings import announce
from ...support.log import counted, note, warn
from ...support.progress import Progress, stages, unwatched
from ..inputs.remoteness import near_the_site
from ..inputs.screening import shortage
from ..inputs.targets import locate_targets
from ..inputs.visits import joined_layers, probe_layers, screen_probes
from ..model.posterior import fit_model
from ..model.prediction import ModelSurface
from ..request import Probes, Region
from ..validation.soundings import Scaling
from .design import CANDIDATES, most_telling, nearest_the_threshold
from .regular import Spacings, nodes, regular_plan

_MOST_PLANNED = 500
# The fields of text that are left for the surveyor to fill in.
_TO_FILL_IN = ("reached_base", "note", "date", "surveyor", "substrate", "condition", "photo")
# Positions, the most useful first, and any fields that go with them.
_Plan = tuple[Floats, dict[str, Column]]


def plan_probes(
    survey: Survey | None,
    count: int = 20,
    *,
    existing: Points | Sequence[Points] | None = None,
    mask: Sequence[Polygon] = (),
    spacing: float | None = None,
    tracks: Sequence[Polygon] = (),
    track_spacing: float = 50.0,
    track_offset: float = 10.0,
    structures: Sequence[Polygon] = (),
    structure_spacing: float = 10.0,
    threshold: float | None = None,
    probe_field: str | Sequence[str | None] | None = None,
    minimum_field: str | Sequence[str | None] | None = None,
    probe_unit: str | Sequence[str | None] = "auto",
    crs: str | None = None,
    progress: Progress = unwatched,
) -> Points:
    """Choose where to probe, and number the places in a short walking order.

    By default they are those that tell most about the rest of the site, if thickness depends on the
    readings and on position. With `spacing`, `tracks` or `structures` they are regular. With
    `threshold` they are those that best settle which side of it the ground lies on.

    Parameters
    ----------
    survey
        All the passes, merged; or None.
    count
        Of new probes. A grid has as many as fit.
    existing
        Probes already made, or several layers of them. New ones avoid what these tell, and a grid
        leaves out its points that have one.
    mask
        Probes are planned only inside these polygons. A grid needs them.
    spacing
        Of a grid, in m. Its points lie on multiples of it in the CRS.
    tracks, track_spacing, track_offset
        Lines, as `polygons_from_geodataframe` gives them with `lines=True`. From its start, each
        gets a probe every `track_spacing` m, and one `track_offset` m to each side, if that is not
        0.
    structures, structure_spacing
        Polygons that get a finer grid, and its spacing in m. Each gets one probe at least.
    threshold
        A thickness in m. It needs five or more `existing` probes.
    probe_field, minimum_field, probe_unit
        Of those probes, as in `map_thickness`.
    crs
        Of the mask, where there is neither a survey nor a probe.
    progress
        Hears the fraction done, and may raise `Cancelled`.

    Returns
    -------
    Points
        With `id` and `name`, in walking order; `priority`, 1 for the most useful; and `depth` (m),
        `reached_base`, `note`, `date`, `surveyor`, `substrate`, `condition` and `photo` to fill in.
        By default also the readings; with tracks or structures, each point's `kind`; with a
        threshold, the `thickness` in m to expect and the `probability` of exceeding it.

    Examples
    --------
    >>> outline = emi.Polygon("bog", [np.array([(30, 30), (280, 30), (280, 170), (30, 170)])])
    >>> emi.plan_probes(None, mask=[outline], spacing=100).xy.tolist()
    [[100.0, 100.0], [200.0, 100.0]]
    """
    require_positive("The grid's spacing", spacing)
    require_positive("The threshold", threshold)
    regular = bool(spacing or tracks or structures)
    if regular and threshold:
        raise InputError(
            "Give either a grid's spacing, tracks and structures, or a threshold; not both."
        )
    if not 0 < count <= _MOST_PLANNED:
        raise InputError(f"Plan 1 to {_MOST_PLANNED} probes, not {count}.")
    if not mask and (spacing or (survey is None and not (threshold or regular))):
        raise InputError(
            "Give the site's outline as the mask: a grid needs it, as does a plan without a survey."
        )
    survey = survey and without_dropped(survey)
    layers = probe_layers(existing, probe_field, minimum_field, probe_unit)
    done = joined_layers([_done(one.points) for one in layers]) if layers else None
    given = [layer for layer in (survey and survey.points, done) if layer]
    stage = stages(progress, choose=9, route=1)
    if given:
        require_same_crs(*given)
    # A further visit's numbers follow those of the plans before it, so that no name comes twice.
    last = max((_last_number(one.points) for one in layers), default=0)
    if regular:
        spacings = Spacings(spacing, track_spacing, track_offset, structure_spacing)
        xy, fields = regular_plan(mask, tracks, structures, spacings, done)
    elif threshold:
        xy, fields = _in_doubt(survey, count, layers, mask, threshold, stage["choose"])
    elif survey is None:
        xy, fields = _over_an_outline(count, done, mask, stage["choose"])
    else:
        xy, fields = _among_readings(survey, count, done, mask, stage["choose"])
    route, ids = short_route(xy, stage["route"]), last + np.arange(1, len(xy) + 1)
    names = np.array([f"P{number:0{len(str(ids[-1]))}}" for number in ids], dtype=object)
    walk = np.hypot(*np.diff(xy[route], axis=0).T).sum()
    note(f"Planned {counted(len(xy), 'probe')}, on a walk of {walk:,.0f} m.")
    ranks = np.ones(len(xy), dtype=int) if regular else route + 1
    fields = {"name": names, "priority": ranks} | {
        name: column[route] for name, column in fields.items()
    }
    texts = {name: np.full(len(xy), None) for name in _TO_FILL_IN}
    fields |= {"id": ids, "depth": np.full(len(xy), np.nan), **texts}
    x, y = xy[route].T
    return Points(x, y, fields, given[0].crs if given else crs, "planned probes")


def _last_number(layer: Points) -> int:
    if not (is_plan(layer) and layer.find("id")):
        return 0
    return int(np.nan_to_num(layer.take(planned(layer)).numbers("id")).max(initial=0))


def _done(points: Points) -> Points:
    """Without the places of an earlier plan that were skipped; whole if it is yet to be walked."""
    skipped = planned(points)
    if skipped.any():
        for field in ("depth", *depths_elsewhere(points, "depth", skipped)):
            skipped &= ~filled(points, field)
    if not skipped.any() or np.array_equal(skipped, planned(points)):
        return points
    note(f"{points.name}: {counted(skipped.sum(), 'place')} without a depth count as not probed.")
    return points.take(~skipped)


def _over_an_outline(
    count: int, existing: Points | None, mask: Sequence[Polygon], progress: Progress
) -> _Plan:
    extent = np.ptp(np.vstack([ring for shape in mask for ring in shape.rings]), axis=0).max()
    xy = nodes(mask, max(extent / 600, 0.01))
    xy = xy[spread_out(xy, CANDIDATES)] if len(xy) else xy
    _require_room(len(xy), count, "The outline")
    old = np.empty((0, 2)) if existing is None else existing.xy[spread_out(existing.xy, CANDIDATES)]
    both = np.vstack([xy, old])
    return xy[most_telling(both, np.zeros((len(both), 1)), len(xy), count, progress)], {}


def _require_room(places: int, count: int, name: str) -> None:
    if places < count:
        raise InputError(
            f"{name} has only {counted(places, 'position')} to choose from. Plan fewer, or check "
            "the mask and its CRS."
        )


def _among_readings(
    survey: Survey, count: int, existing: Points | None, mask: Sequence[Polygon], progress: Progress
) -> _Plan:
    stage = stages(progress, fill=4, existing=1, choose=5)
    survey = with_usable_channels(survey)
    radius = search_radius(survey)
    whole = fill_from_neighbours(survey, radius, stage["fill"])
    whole = whole.take(has_values(whole.eca))
    if mask:
        whole = whole.take(inside(mask, whole.points.xy))
    distinct = np.sort(np.unique(whole.points.xy.round(3), axis=0, return_index=True)[1])
    _require_room(len(distinct), count, survey.name)
    candidates = whole.take(distinct[spread_out(whole.points.xy[distinct], CANDIDATES)])
    xy, eca = candidates.points.xy, candidates.eca
    if existing is not None:
        there = readings_at(survey, existing, radius, progress=stage["existing"])
        near = np.flatnonzero(has_values(there.eca))
        if len(near) < len(there):
            warn(
                f"Left out {counted(len(there) - len(near), 'existing probe')} far from any "
                "reading."
            )
        near = near[spread_out(there.points.xy[near], CANDIDATES)] if len(near) else near
        xy, eca = np.vstack([xy, there.points.xy[near]]), np.vstack([eca, there.eca[near]])
    standard = Scaling.of(whole.eca).apply(eca)
    chosen = candidates.take(most_telling(xy, standard, len(candidates), count, stage["choose"]))
    return chosen.points.xy, dict(zip((c.name for c in chosen.coils), chosen.eca.T, strict=True))


def _in_doubt(
    survey: Survey | None,
    count: int,
    existing: Sequence[Probes],
    mask: Sequence[Polygon],
    threshold: float,
    progress: Progress,
) -> _Plan:
    if not existing:
        raise InputError("To aim at a threshold, give the existing probes. Or plan a grid first.")
    stage = stages(progress, correct=2, targets=2, fit=2, draw=1, choose=3)
    readings = prepare_readings(
        [survey] if survey else [], stage["correct"], correct=False, keep_clear=(), clearance=0
    )
    region = Region(mask=mask, fill_mask=bool(mask))
    probes, findings = screen_probes(existing, readings.spacing)
    probes, remote = near_the_site(probes, readings.survey, region)
    announce(findings + remote)
    if too_few := shortage(probes):
        raise InputError(f"{too_few} To aim at a threshold, probe a grid first.")
    targets = locate_targets(readings, probes, region, stage["targets"])[0]
    places = targets.places.take(np.flatnonzero(targets.shown))
    if not mask:
        # The map's rim is the most in doubt, but nothing says that it belongs to the site.
        visited = np.vstack([probes.points.xy, *([survey.points.xy] if survey else [])])
        sides = ConvexHull(visited - visited[0], qhull_options="QJ").equations
        beyond = ((places.xy - visited[0]) @ sides[:, :2].T + sides[:, 2]).max(axis=1)
        places = places.take(np.flatnonzero(beyond <= targets.footprint.grid.cell_size))
    places = places.take(spread_out(places.xy, CANDIDATES))
    _require_room(len(places), count, "The map")
    model = fit_model(targets.site, targets.at_samples, probes, stage["fit"])
    surface, rows = ModelSurface(model, places, stage["draw"]), np.arange(len(places))
    now = surface.predict(rows, np.array([threshold]))
    chosen = nearest_the_threshold(surface.simulate(rows), now, threshold, count, stage["choose"])
    fields = {"thickness": now.value[chosen], "probability": now.chance[chosen, 0]}
    return places.xy[chosen], {name: values.round(2) for name, values in fields.items()}
