"""Samples that miss some sort of ground, so that no interval from them can be trusted there."""

import numpy as np
from scipy import stats
from scipy.spatial import KDTree

from ...support.arrays import Booleans, Floats, in_proportion
from ...support.findings import NOTE, WARNING, Finding
from ..inputs.places import Places, Site
from ..inputs.samples import Quantity
from ..inputs.targets import Targets
from ..model.gaps import Gaps
from ..model.posterior import Model
from ..model.preference import Preference
from .spacing import marked

KIND = "unfair sample"
# Ground is missed if random samples would so rarely leave as few there, at any one cut; and if it
# lacks this share of them.
_RISK, _LACKING = 2e-4, 0.15
# The least excess of emptiness that matters. Chance gives about 0.7·√(emptiness/samples), and
# three times that is needed too.
_LEAST_GAPS, _CHANCE_GAPS = 0.05, 2.1
# Samples keep to the middle if their mean rank from rim to middle is so far over a half, and by so
# many standard errors, for a risk of 0.5%. Nine on a grid half a step inside are 0.11 over.
_OFF_CENTRE, _ERRORS = 0.15, 2.6
# So many cells stand for the map in that test.
_CELLS = 1500
# Short of that, a rim or a middle is missed if it is so many times emptier than chance would leave
# it, and has as many times too few samples.
_EMPTIER = 2.0
# On a line, the two nearest samples are within 25° of one direction. Lines hold this share of the
# samples, and leave a tenth of the map so many steps away; on a square grid that is 0.56.
_ALIGNED, _ON_LINES, _BETWEEN_LINES = 0.9, 0.6, 0.75
# The chance at which samples are no longer taken to be in line by luck.
_LINED_UP = 1e-3
# So many crossings of the site are a sample of it by themselves.
_ENOUGH_LINES = 8
# The Bayes factor from which a preference is warned of; and the chance from which its end is named.
_STRONG, _CLEAR = 20.0, 0.9
_WIDENED = "The totals' intervals allow for a level of its own there"
_FEW_LINES = "They lie on a few lines"
_PROMISED = "If they were put where peat was expected, the volume is too high."
_RIM = f"A basin is deepest there, by more or less than its rim suggests. {_PROMISED}"
_MIDDLE = (
    "Peat mostly thins or ends there. If it does, or if they were put where peat was expected, the "
    "volume is too high."
)


def unfair_sample(
    targets: Targets, model: Model, preference: Preference | None, values: Floats
) -> list[Finding]:
    """The first cause that is found, from the most specific. `values` are the map's."""
    if not (gaps := model.gaps):
        return []
    site, quantity = targets.site, model.likelihood.samples.quantity
    noun = quantity.noun
    # Their cells stand for the samples, which can be nearer to an edge than any cell's middle.
    sampled = targets.places.take(targets.cell_tree.query(gaps.xy[gaps.on_the_map])[1])
    preferred = _preferred(site, preference, quantity)
    evenly_covered = len(gaps.xy) < len(model.order)
    found = (
        _on_lines(site, gaps.xy, noun)
        or _narrow_rim(site, _shown(targets), sampled, noun)
        or (not evenly_covered and _rim_or_middle(site, sampled, gaps, noun))
        or _covariate(site, sampled, noun)
        or _gaps(gaps, quantity)
        or preferred
    )
    if not found:
        return _doubted(preference, quantity)
    cause, missed = found
    if preferred and found is not preferred:
        cause += _direction(preference, quantity)
    xy = site.sample.xy[missed]
    part = f"{missed.mean():.0%} of the map"
    if quantity.is_thickness:
        mapped = values[targets.cell_tree.query(site.sample.xy)[1]]
        part += f", with {mapped[missed].sum() / (mapped.sum() + 1e-12):.0%} of the mapped volume"
    trust = "The totals and their intervals hold only if it is like the rest."
    if preference and quantity.is_thickness:
        trust = f"The map takes it to be like the rest. {_WIDENED}, but may still be too narrow."
    text = (
        f"The {noun}s are not a fair sample of the site. {cause} The ground that they miss is "
        f"{part}. {trust} Add {noun}s at the marked places, or leave that ground out of the mask."
    )
    return [Finding(KIND, WARNING, text, marked(xy))]


def without_needless(findings: list[Finding]) -> list[Finding]:
    """A map that is itself one line has no ground between its samples' lines."""
    if all(one.kind != "one line" for one in findings):
        return findings
    return [one for one in findings if one.kind != KIND or _FEW_LINES not in one.text]


def _preferred(
    site: Site, preference: Preference | None, quantity: Quantity
) -> tuple[str, Booleans] | None:
    if not preference or preference.belief < 1 / 2 or preference.evidence < np.log(_STRONG):
        return None
    chances = preference.avoided_cells.sum(axis=0)[KDTree(preference.xy).query(site.sample.xy)[1]]
    cause = "They keep to part of it, and leave gaps where the values are most extreme."
    return cause + _direction(preference, quantity), chances >= chances.max() / 2


def _direction(preference: Preference | None, quantity: Quantity) -> str:
    """A sentence on which ground is avoided, if that is clear."""
    if not preference or 1 - _CLEAR < preference.high < _CLEAR:
        return ""
    high = preference.high > 1 / 2
    values, ground, total = "values", "highest" if high else "lowest", "mean"
    if quantity.is_thickness:
        values, ground, total = "depths", "deepest" if high else "shallowest", "volume"
    return (
        f" The {values} {'rise' if high else 'fall'} towards the gaps, as if the {quantity.noun}s "
        f"avoid the {ground} ground. If they do, the {total} is too {'low' if high else 'high'}."
    )


def _doubted(preference: Preference | None, quantity: Quantity) -> list[Finding]:
    """Too little evidence for a warning, but enough that the intervals differ."""
    if not preference or not quantity.is_thickness:
        return []
    text = f"The probes leave gaps where the ground may be deepest or shallowest. {_WIDENED}."
    return [Finding(KIND, NOTE, text)]


def _on_lines(site: Site, xy: Floats, noun: str) -> tuple[str, Booleans] | None:
    xy = np.unique(xy, axis=0)
    if len(xy) < 3:
        return None
    tree = KDTree(xy)
    distance, nearest = (array[:, 1:] for array in tree.query(xy, 3))
    one, other = ((xy[nearest] - xy[:, None]) / distance[..., None]).transpose(1, 0, 2)
    aligned = np.abs((one * other).sum(axis=1)) > _ALIGNED
    # A third of any three neighbours are in line by chance, at the most.
    if aligned.mean() < _ON_LINES or stats.binom.sf(aligned.sum() - 1, len(xy), 1 / 3) > _LINED_UP:
        return None
    step = np.median(distance[aligned])
    away, beside = tree.query(site.sample.xy)
    # What lies further along a line, as on a map of one track, is not between the lines.
    offset, (east, north) = site.sample.xy - xy[beside], one[beside].T
    across = np.abs(offset[:, 0] * north - offset[:, 1] * east)
    between = np.where(aligned[beside], across, away) > _BETWEEN_LINES * step
    if between.mean() < 0.1 or aligned.sum() * step >= _ENOUGH_LINES * np.sqrt(site.area):
        return None
    cause = (
        f"{_FEW_LINES}, and show only how the ground varies along those. If the lines "
        f"follow ridges, hollows, drains or tracks, no {noun} can show what lies between them, and "
        "the stated error is too small."
    )
    return cause, between


def _shown(targets: Targets) -> Places:
    """The cells in which a sample counts as on the map, each as often as its area warrants.

    Where the mask is narrow, the cells that its edge cuts would otherwise pass for a missed rim.
    """
    count = len(targets.shares)
    areas = np.tile(targets.shares * targets.shown, _CELLS // count + 1)
    return targets.places.take(in_proportion(areas, _CELLS) % count)


def _narrow_rim(
    site: Site, shown: Places, places: Places, noun: str
) -> tuple[str, Booleans] | None:
    """By Wilcoxon's rank-sum test, since a narrow rim is near samples even if it has none."""
    if site.sample.basin is None or shown.basin is None or places.basin is None or not len(places):
        return None
    cells, sampled = -shown.basin, -places.basin
    # Each counts by the ground nearest to it too, so that more in the middle take nothing away.
    nearest = KDTree(places.xy).query(shown.xy)[1]
    inwards, by_area = (1 / 2 - mean_rank(some, cells) for some in (sampled, sampled[nearest]))
    if by_area < _OFF_CENTRE or inwards < _ERRORS / np.sqrt(12 * len(places)):
        return None
    cuts, shares = _shares_above(cells, sampled)
    missed = -site.sample.basin > cuts[np.argmax(shares - np.arange(len(cuts)) / len(cuts))]
    return _kept_from(-1, noun, wholly=True), missed


def _rim_or_middle(
    site: Site, places: Places, gaps: Gaps, noun: str
) -> tuple[str, Booleans] | None:
    if site.sample.basin is None or places.basin is None:
        return None
    for sign in (1, -1):
        cells, sampled = sign * site.sample.basin, sign * places.basin
        if (
            (missed := _missed_top(cells, sampled)).any()
            and gaps.of_the_site[missed].mean() > _EMPTIER * gaps.by_chance
            and _EMPTIER * np.mean(sampled >= cells[missed].min()) < missed.mean()
        ):
            return _kept_from(sign, noun, wholly=missed.mean() > 1 / 3), missed
    return None


def _kept_from(sign: int, noun: str, *, wholly: bool) -> str:
    """From the middle if `sign` is 1, and from the rim if it is -1."""
    kept, lacking, effect = ("rim", "middle", _RIM) if sign > 0 else ("middle", "rim", _MIDDLE)
    part = f"the {kept}" if wholly else "part"
    return f"They keep to {part} of the mask, and its {lacking} has few or no {noun}s. {effect}"


def _covariate(site: Site, places: Places, noun: str) -> tuple[str, Booleans] | None:
    columns = list(zip(site.sample.covariates.T, places.covariates.T, strict=True))
    for cells, sampled in columns[places.basin is not None :]:
        for sign, end in ((1, "highest"), (-1, "lowest")):
            if (missed := _missed_top(sign * cells, sign * sampled)).any():
                where = f"where the terrain or another covariate is at its {end}"
                return f"Few or no {noun}s lie {where}.", missed
    return None


def mean_rank(some: Floats, among: Floats) -> float:
    """The chance that one of `some` exceeds one of the others, with ties as a half."""
    ordered = np.sort(among)
    below = np.searchsorted(ordered, some) + np.searchsorted(ordered, some, side="right")
    return float(below.mean() / (2 * len(among)))


def _shares_above(cells: Floats, sampled: Floats) -> tuple[Floats, Floats]:
    """The samples' values from the top down, and the share of the cells above each."""
    cuts = np.sort(sampled)[::-1]
    return cuts, 1 - np.searchsorted(np.sort(cells), cuts, side="right") / len(cells)


def _missed_top(cells: Floats, sampled: Floats) -> Booleans:
    """The cells above whichever cut has the least likely lack of samples (Berk and Jones 1979)."""
    (cuts, shares), count = _shares_above(cells, sampled), len(sampled)
    chances = stats.binom.cdf(np.arange(count), count, shares)
    chances[shares - np.arange(count) / max(count, 1) < _LACKING] = 1
    return cells > (cuts[chances.argmin()] if chances.min(initial=1) < _RISK else np.inf)


def _gaps(gaps: Gaps, quantity: Quantity) -> tuple[str, Booleans] | None:
    emptiness, luck = gaps.of_the_site, _CHANCE_GAPS * np.sqrt(gaps.by_chance / gaps.count)
    if emptiness.mean() - gaps.by_chance < max(_LEAST_GAPS, luck):
        return None
    cause = "They keep to part of it, and leave larger gaps than chance would."
    if quantity.is_thickness:
        cause += (
            " If they were put where peat was expected, or those that found none were left out, "
            "the volume is too high. If they avoid wet or deep ground, it is too low."
        )
    return cause, emptiness > min(1 / 2, emptiness.mean())
