"""Where the map goes beyond what the samples have measured."""

import numpy as np
from scipy.spatial import KDTree

from ...support.arrays import Booleans, Floats
from ...support.findings import NOTE, WARNING, Finding
from ..inputs.picks import Picks
from ..inputs.places import UNSURVEYED
from ..inputs.samples import Samples
from ..inputs.screening import about
from ..inputs.targets import Targets
from .spacing import far_distance, marked

# A reading this share of the samples' range beyond them is an extrapolation.
_MARGIN = 0.1
# The share of the volume that may be extrapolated without a warning.
_EXTRAPOLATED = 0.3


def extrapolated(targets: Targets, samples: Samples, picks: Picks | None = None) -> Booleans:
    """Where the readings are missing, or unlike those at any sample that measured a value.

    Without a survey, it is where the samples are far.
    """
    places = targets.places
    if not targets.site.layout.coils:
        limit = far_distance(targets.site, samples, picks)
        return np.isinf(KDTree(samples.points.xy).query(places.xy, distance_upper_bound=limit)[0])
    known = targets.at_samples.readings[~samples.minimum]
    if not len(known):
        return np.ones(len(places), dtype=bool)
    margin = _MARGIN * np.ptp(known, axis=0)
    least, most = known.min(axis=0) - margin, known.max(axis=0) + margin
    beyond = ((places.readings < least) | (places.readings > most)).any(axis=1)
    return beyond | (
        places.unknown > np.maximum(UNSURVEYED, 1.2 * np.median(targets.at_samples.unknown))
    )


def minimums(targets: Targets, samples: Samples, values: Floats) -> list[Finding]:
    """`values` are the map's."""
    if not samples.minimum.any():
        return []
    quantity, rod = samples.quantity, float(np.median(samples.values[samples.minimum]))
    count = f"{samples.minimum.sum():,} of the {len(samples):,} {quantity.noun}s"
    text = f"{count} are only minimums. Values above {quantity.amount(rod)} are less sure."
    if quantity.is_thickness:
        # Another visit may have had a longer rod.
        checked = float(samples.values[~samples.minimum].max(initial=rod))
        whose = "the rod's" if checked == rod else "the deepest probe's"
        below = targets.mean((values - checked).clip(min=0)) / (targets.mean(values) + 1e-12)
        text = (
            f"The rod did not reach the base at {count}, which count as minimums. {below:.0%} of "
            f"the volume lies below {whose} {checked:.3g} m, where no probe has checked it. The "
            "intervals are wider at the minimums. Probe a few of the marked places with a longer "
            "rod."
        )
    severity = WARNING if samples.minimum.mean() >= 0.1 else NOTE
    return [about("minimums", severity, text, samples.take(samples.minimum))]


def extrapolation(
    targets: Targets, samples: Samples, values: Floats, beyond: Booleans
) -> list[Finding]:
    """How much of the map lies `beyond` the samples; for thickness, how much of the volume."""
    quantity = samples.quantity
    weights = values + 1e-12 if quantity.is_thickness else np.ones(len(values))
    share = targets.mean(weights * beyond) / targets.mean(weights)
    where = (
        f"the readings are missing, or unlike those at any {quantity.noun} that measured a value"
        if targets.site.layout.coils
        else f"no {quantity.noun} is near"
    )
    what = "volume" if quantity.is_thickness else "map"
    text = f"{share:.0%} of the {what} is extrapolated: it lies where {where}."
    if share <= _EXTRAPOLATED:
        return [Finding("extrapolated", NOTE, text)] if round(share, 2) else []
    marks = marked(targets.places.xy[targets.at_cells][beyond[targets.at_cells]])
    text += (
        " The ground there may be of another sort, so the totals can be far outside their "
        "intervals. Measure there next."
    )
    return [Finding("extrapolated", WARNING, text, marks)]
