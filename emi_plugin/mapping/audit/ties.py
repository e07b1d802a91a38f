"""A pile of samples at or just under the greatest value, as a short rod leaves."""

import numpy as np
from scipy import stats
from scipy.spatial import KDTree

from ...data.probes.values import as_text
from ...support.arrays import Booleans, Floats
from ...support.findings import WARNING, Finding
from ..inputs.samples import Samples
from ..inputs.screening import about
from .crews import crews

# A pile's width as a share of the values' range, with the fewest samples and the least share of
# them that make one. A rod's end is written down as one number, or read off to a cm or two.
_SMALL, _LARGE = (4, 0.05), (8, 0.3)
_PILES = ((0.0, *_SMALL), (0.06, *_LARGE))
# With fewer steps of rounding, a basin's flat floor piles up as a rod's end does.
_FEWEST_STEPS, _RISK = 8, 1e-3
# A rod that is pushed in by more or less leaves a band under a ceiling. These are its widths as
# shares of the range, its least share of the samples, and the least share of it in its upper half.
_BANDS, _IN_THE_BAND, _UPPER_HALF = (1 / 16, 2 / 16, 3 / 16), 0.2, 0.4
# Geary's ratio between nearest neighbours is about 1 for noise, and under this for smooth ground.
_SMOOTH = 0.5


def ties(samples: Samples) -> list[Finding]:
    """Among all samples, or else among one crew's."""
    exact, quantity = samples.take(samples.side == 0), samples.quantity
    for label, rows in (("", np.ones(len(exact), dtype=bool)), *crews(exact)):
        values = exact.values[rows].round(9)
        piled = _pile(values)
        if quantity.is_thickness and not piled.any():
            piled = _under_a_ceiling(exact.points.xy[rows], values)
        pile = exact.take(rows).take(piled)
        if not len(pile):
            continue
        least, most = map(quantity.amount, (pile.values.min(), pile.values.max()))
        count = (
            f"{rows.sum():,} {quantity.noun}s whose {label}"
            if label
            else f"{len(samples):,} {quantity.noun}s"
        )
        value = f"exactly {most}" if least == most else f"between {least} and {most}"
        limit = "a rod was too short" if quantity.is_thickness else "the range ended"
        text = (
            f"{len(pile):,} of the {count} are {value}, as if {limit} there. They were taken as "
            "exact, so the map may be too low and its intervals too narrow. If that is the most "
            "that could be measured, mark them as minimums: write > before each, or choose a field "
            "that marks them."
        )
        return [about("ties", WARNING, text, pile)]
    return _singled_out(exact)


def _singled_out(exact: Samples) -> list[Finding]:
    """A column of two answers, whatever its name, that sets apart just the deepest probes."""
    deepest = exact.values == exact.values.max(initial=0)
    if not exact.quantity.is_thickness or not 2 <= deepest.sum() <= len(exact) - _SMALL[0]:
        return []
    for field, column in exact.points.fields.items():
        texts = np.array([as_text(value).strip().lower() for value in column.tolist()])
        if len(set(texts)) == 2 and not np.isin(texts[deepest], texts[~deepest]).any():
            text = (
                f"'{field}' sets apart the {deepest.sum():,} probes of exactly "
                f"{exact.values.max():.3g} m, as if the rod was too short there. They were taken "
                "as exact. If they did not reach the base, write > before each."
            )
            return [about("ties", WARNING, text, exact.take(deepest))]
    return []


def _pile(values: Floats) -> Booleans:
    """Rounding piles values up at every step, so this one must be over twice any other in the
    upper half of the range, unless it holds nearly all. A large one need only be the tallest,
    where the steps are fine enough to show that. A few may lie above, from a longer rod.
    """
    ordered, tops = np.sort(values), np.unique(values)
    for share, fewest, least in _PILES if len(values) else ():
        starts = np.searchsorted(ordered, tops - share * np.ptp(values))
        ends = np.searchsorted(ordered, tops, side="right")
        counts = ends - starts
        is_large = (counts >= max(fewest, least * len(values))) & (
            4 * (len(values) - ends) <= counts
        )
        for pile in np.flatnonzero(is_large)[np.argsort(-counts[is_large], kind="stable")]:
            apart = (ends <= starts[pile]) | (starts >= ends[pile])
            upper = (2 * tops >= tops[0] + tops[pile]) | (ends == starts[pile])
            rival = counts[apart & upper].max(initial=0)
            is_tall = (
                not share
                and len(tops) >= 4
                and counts[pile] >= max(_LARGE[0], _LARGE[1] * len(values))
            )
            needed = rival + 1 if is_tall else min(2 * rival + 2, 0.9 * len(values))
            if counts[pile] >= needed or (
                not share and counts[pile] > rival and _is_no_chance(values, tops[pile])
            ):
                return (values >= ordered[starts[pile]]) & (values <= tops[pile])
    return np.zeros(len(values), dtype=bool)


def _under_a_ceiling(xy: Floats, values: Floats) -> Booleans:
    """The fullest band at the top that an even spread over the upper half would not fill.

    Natural depths thin out towards their greatest. So the band must hold twice as many as the next
    below it, and stay full to its top.
    """
    band, least, steps = np.zeros(len(values), dtype=bool), _RISK, np.diff(np.unique(values))
    if len(steps) < _FEWEST_STEPS:
        return band
    # Each rounded value stands for a whole step, and each half of a band has whole steps.
    step = steps.min()
    below, span = values.max() - values + step / 2, np.ptp(values) + step
    for width in 2 * step * np.round(np.array(_BANDS) * span / (2 * step)):
        upper, count, with_the_next = (np.sum(below < part * width) for part in (1 / 2, 1, 2))
        chance = stats.binom.sf(count - 1, np.sum(below <= span / 2), 2 * width / span)
        is_full = count >= max(_LARGE[0], _IN_THE_BAND * len(values), 2 * (with_the_next - count))
        if is_full and upper >= _UPPER_HALF * count and chance < least:
            band, least = below < width, chance
    return band & (band.any() and not _is_smooth(xy[band], values[band]))


def _is_smooth(xy: Floats, values: Floats) -> bool:
    """A flat floor is alike at neighbouring probes, but how far a rod went in is not."""
    order = np.lexsort((values, *xy.T))
    xy, values = xy[order], values[order]
    steps = values[KDTree(xy).query(xy, 2)[1]] @ [1, -1]
    return bool(np.mean(steps**2) / 2 < _SMOOTH * values.var(ddof=1))


def _is_no_chance(values: Floats, top: float) -> bool:
    """A binomial test against values that fall evenly on the rounding's steps in the upper half."""
    steps = np.diff(np.unique(values))
    upper = values[(2 * values >= values.min() + top) & (values <= top)]
    places = (top - values.min()) / 2 / steps.min(initial=np.inf)
    if places < _FEWEST_STEPS:
        return False
    return bool(stats.binom.sf(np.sum(upper == top) - 1, len(upper), 1 / places) < _RISK)
