"""Holes in a survey or in the radar's lines, which the readings around them cannot stand for."""

import numpy as np
from scipy import stats
from scipy.spatial import KDTree

from ...support.arrays import Booleans, Floats, Integers, evenly_chosen
from ...support.findings import WARNING, Finding
from ..inputs.picks import in_squares
from ..inputs.samples import Samples
from ..inputs.targets import Targets
from ..model.radar import Radar
from .fairness import mean_rank
from .spacing import marked

# Holes matter from this share of the map. Samples avoid them if chance so rarely leaves as few.
_LEAST_HOLES, _RISK = 0.08, 0.05
# The values in holes are extreme if their mean rank is so far from a half.
_EXTREME = 0.25
# That of the lines' ends must be farther, since they come in pairs, and by so many standard errors.
_EXTREME_ENDS, _ERRORS, _MOST_ENDS = 0.35, 3.0, 400
# Picks are thinned to squares of so many m. At a line's end, all within so many of their steps lie
# to one side, so that their mean direction has nearly unit length.
_SQUARE, _STEPS, _ONE_SIDED = 2.0, 3.5, 0.9


def unvisited(targets: Targets, samples: Samples, values: Floats) -> list[Finding]:
    """Ground on the map that has neither readings nor samples. `values` are the map's."""
    site, quantity = targets.site, samples.quantity
    if not site.layout.coils:
        return []
    # Between whole lines, and in the margin of any map, the readings are nearer than this.
    footprint = targets.footprint
    limit = max(site.layout.gap, footprint.gap, 2 * footprint.grid.cell_size)
    readings = KDTree(targets.points.xy, balanced_tree=False)
    sampled = samples.points.xy[targets.at_samples.on_the_map]
    holes, within = (readings.query(xy)[0] > limit for xy in (site.sample.xy, sampled))
    share, count = holes.mean(), within.sum()
    mapped = values[targets.cell_tree.query(site.sample.xy)[1]]
    if not _LEAST_HOLES <= share < 1 or 2 * count >= share * len(sampled):
        return []
    rank = mean_rank(mapped[holes], mapped[~holes]) - 1 / 2
    if abs(rank) < _EXTREME and stats.binom.cdf(count, len(sampled), share) > _RISK:
        return []
    noun = quantity.noun
    text = (
        f"{share:.0%} of the map is over {limit:,.{int(limit < 10)}f} m from any reading, and has "
        f"{'few' if count else 'no'} {noun}s. It was filled in from the ground around it."
    )
    advice = f"Survey it, add {noun}s at the marked places, or leave that ground out of the mask."
    trust = "The totals and their intervals hold only if it is like the rest."
    if abs(rank) >= _EXTREME:
        values_are, total = ("depths", "volume") if quantity.is_thickness else ("values", "mean")
        text += f" The {values_are} {'rise' if rank > 0 else 'fall'} towards it."
        trust += f" If they go on doing so, the {total} is too {'low' if rank > 0 else 'high'}."
    return [
        Finding("unfair sample", WARNING, f"{text} {trust} {advice}", marked(site.sample.xy[holes]))
    ]


def lost_picks(targets: Targets, radar: Radar, probes: Samples | None) -> list[Finding]:
    """Lines that break off just where the picks are deepest, or shallowest.

    An echo fades in deep peat, and merges with the direct wave in thin peat. A break for any other
    reason comes at any depth, so the ends are tested by their ranks among all the picks.
    """
    xy, depths, step = in_squares(*radar.picks.given, _SQUARE)
    ends, ahead = _ends(xy, step)
    beyond = xy[ends] + radar.reach * ahead
    is_break = targets.cell_tree.query(beyond)[0] <= targets.footprint.grid.cell_size
    if targets.site.sample.basin is None:
        # Without a mask to say that the layer goes on, a line may just have come to its edge.
        is_break &= _resumes(xy, xy[ends], ahead, step)
    if probes is not None:
        # A probe among the picks says nothing of the ground that they leave out.
        apart = probes.points.xy[KDTree(xy).query(probes.points.xy)[0] > step]
        is_break &= KDTree(apart).query(beyond)[0] > radar.reach
    ends = ends[is_break]
    if not len(ends):
        return []
    rank = mean_rank(depths[ends], depths) - 1 / 2
    if abs(rank) < max(_EXTREME_ENDS, _ERRORS / np.sqrt(12 * len(ends))):
        return []
    extreme, lost, total = (
        ("deepest", "deep", "low") if rank > 0 else ("shallowest", "thin", "high")
    )
    text = (
        f"The radar's lines break off at {len(ends):,} places, mostly where the picks are at their "
        f"{extreme}, near {np.median(depths[ends]):.2g} m, as if the base is lost in {lost} peat. "
        "The gaps were filled in from the picks around them. The totals and their intervals hold "
        f"only if that ground is like the rest. If it is {lost}, the volume is too {total}. Probe "
        "in the gaps beyond the marked places."
    )
    return [Finding("unfair sample", WARNING, text, marked(xy[ends]))]


def _ends(xy: Floats, step: float) -> tuple[Integers, Floats]:
    """The rows at which a line ends, and the direction in which it would go on."""
    one, other = KDTree(xy).query_pairs(_STEPS * step, output_type="ndarray").T
    away = xy[one] - xy[other]
    away /= np.hypot(*away.T)[:, None]
    rows, sums = np.r_[one, other], np.zeros_like(xy)
    np.add.at(sums, rows, np.r_[away, -away])
    length = np.hypot(*sums.T)
    ends = np.flatnonzero(length > _ONE_SIDED * np.bincount(rows, minlength=len(xy)))
    ends = ends[evenly_chosen(len(ends), _MOST_ENDS)]
    return ends, sums[ends] / length[ends, None]


def _resumes(xy: Floats, ends: Floats, ahead: Floats, step: float) -> Booleans:
    """Whether any pick lies farther along from each end."""
    resumes = np.zeros(len(ends), dtype=bool)
    for row, (end, (east, north)) in enumerate(zip(ends, ahead, strict=True)):
        along, across = np.array([(east, north), (-north, east)]) @ (xy - end).T
        resumes[row] = np.any((along > step) & (np.abs(across) < _STEPS * step))
    return resumes
