"""Which probes and other samples can be used: their names, units, repeats and positions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...data.points import Points, require_same_crs
from ...data.polygon import Polygon, inside
from ...data.probe_fields import minimums, stated_size, with_written_bounds
from ...data.survey import Survey
from ...interpretation.probes import depth_field, in_metres, with_values, without_negatives
from ...support.arrays import Column, Integers
from ...support.errors import InputError, require_choice
from ...support.findings import NOTE, WARNING, Finding, listed
from ...support.log import counted
from .samples import THICKNESS, Quantity, Samples, by_place

FEWEST_SAMPLES = 5
UNITS = ("auto", "m", "cm")
_NAME_FIELDS = ("name", "id", "station_id", "station", "probe_id", "sample_id", "sample", "point")
# Few rods reach this deep in m, and an instrument sees no deeper than twice its longest spacing.
_DEEPEST_ROD = 15.0
_SHALLOWEST_ROD = 0.1
# Equal values this close, in m, are one measurement that was listed twice.
_SAME_PLACE = 0.6


def screen_probes(
    probes: Points, field: str | None, minimum_field: str | None, unit: str, spacing: float
) -> tuple[Samples, list[Finding]]:
    """Thicknesses in m. `spacing` is the instrument's longest, in m."""
    require_choice("The probes' unit", unit, UNITS)
    field = depth_field(probes, field)
    if unit == "auto" and stated_size(field):
        probes = in_metres(probes, field)
    samples = _samples(probes, field, minimum_field, THICKNESS)
    samples = samples.take(without_negatives(samples.points, field))
    deepest, findings = max(_DEEPEST_ROD, 2 * spacing), []
    positive = samples.values[samples.values > 0]
    if unit == "auto" and len(positive) and np.median(positive) > deepest:
        unit = "cm"
        text = (
            f"'{field}' of {probes.name} is about {np.median(positive):g} where it is not zero, "
            "which is too deep for metres. It was taken as cm, and divided by 100. To confirm "
            "that, or if it is m after all, set the probes' unit."
        )
        findings.append(Finding("unit", WARNING, text))
    if unit == "cm":
        samples = replace(samples, values=samples.values / 100)
        if 0 < samples.values.max() < _SHALLOWEST_ROD:
            text = (
                f"Taken as cm, no '{field}' is over {samples.values.max():.2g} m. Import converts "
                "the units that it knows, so it may be in m already. Check the probes' unit."
            )
            findings.append(Finding("unit", WARNING, text))
    elif unit == "auto" and (rest := positive[positive <= deepest]).size:
        wild = samples.values > max(deepest, 3 * rest.max())
        if wild.any():
            text = (
                f"Left out {named(samples.take(wild))}: no other is over {rest.max():g} m, so "
                "that was probably typed in cm. Correct it, and run again."
            )
            findings.append(about("suspect probe", WARNING, text, samples.take(wild)))
            samples = samples.take(~wild)
    samples, repeats = _without_repeats(samples)
    return samples, findings + repeats


def screen_samples(
    points: Points, field: str, minimum_field: str | None, quantity: Quantity
) -> tuple[Samples, list[Finding]]:
    samples = _samples(points, field, minimum_field, quantity)
    outside = (samples.values < quantity.lower) | (samples.values > quantity.upper)
    if outside.any():
        raise InputError(
            f"'{field}' of {points.name} lies outside its limits, {quantity.lower:g} to "
            f"{quantity.upper:g}, at {named(samples.take(outside))}. Correct or empty those "
            "values, or change the limits."
        )
    return _without_repeats(samples)


def about(kind: str, severity: str, text: str, samples: Samples) -> Finding:
    samples = samples.take(by_name(samples))
    return Finding(kind, severity, text, samples.points.xy, tuple(samples.names))


def by_name(samples: Samples) -> Integers:
    """The rows in the order that messages list them: P2 before P10, however they were given."""
    order = by_place(samples)
    names = samples.names[order].astype(str)
    return order[np.lexsort((names, np.char.str_len(names)))]


def named(samples: Samples) -> str:
    """'probes P2 (0.4) and P10 (1.2)'."""
    entries = [f"{samples.names[row]} ({samples.values[row]:g})" for row in by_name(samples)]
    return f"{samples.quantity.noun}{'s' * (len(samples) > 1)} {listed(entries)}"


def near_the_site(
    samples: Samples, survey: Survey | None, filled: Sequence[Polygon]
) -> tuple[Samples, list[Finding]]:
    """Without samples so far from the survey, and from any mask to fill, that they are wrong."""
    if survey is None or not len(samples):
        return samples, []
    points, noun = survey.points, samples.quantity.noun
    require_same_crs(points, samples.points)
    gaps = KDTree(points.xy, balanced_tree=False).query(samples.points.xy)[0]
    near = gaps <= max(np.hypot(*np.ptp(points.xy, axis=0)), 50.0)
    near |= inside(filled, samples.points.xy)
    if not near.any():
        raise InputError(
            f"No point of {samples.points.name} is near the readings; the nearest point of "
            f"{points.name} is {gaps.min():,.1f} m away. Check both layers' CRS."
        )
    if near.all():
        return samples, []
    remote = samples.take(~near)
    text = (
        f"Left out {len(remote):,} of the {noun}s, {gaps[~near].min():,.0f} m or more from the "
        f"survey: {listed(remote.names[by_name(remote)])}. Check their positions, or fill a mask "
        "that holds them."
    )
    return samples.take(near), [about("remote probe", WARNING, text, remote)]


def shortage(samples: Samples) -> str:
    """Why there are too few for a fit; empty if there are enough."""
    usable = counted(len(samples), f"usable {samples.quantity.noun}")
    text = f"{samples.points.name} has only {usable}, and a map needs {FEWEST_SAMPLES}."
    return text if len(samples) < FEWEST_SAMPLES else ""


def _samples(points: Points, field: str, minimum_field: str | None, quantity: Quantity) -> Samples:
    points = with_written_bounds(points, field)
    names = _names(points)[np.isfinite(points.numbers(field))]
    points = with_values(points, field)
    minimum = minimums(points, field, minimum_field, is_depth=quantity.is_thickness)
    return Samples(quantity, points, names, points.numbers(field), minimum)


def _names(points: Points) -> Column:
    field = points.find(*_NAME_FIELDS)
    given = points.column(field) if field else [None] * len(points)
    return np.array(
        [
            f"row {row}" if name is None or name != name or name == "" else _as_text(name)
            for row, name in enumerate(given, 1)
        ],
        dtype=object,
    )


def _as_text(name: object) -> str:
    return f"{name:.15g}" if isinstance(name, float) else str(name)


def _without_repeats(samples: Samples) -> tuple[Samples, list[Finding]]:
    """A copy would count as a perfect confirmation, and make the errors look like nothing."""
    order = by_place(samples)
    pairs = KDTree(samples.points.xy[order]).query_pairs(_SAME_PLACE, output_type="ndarray")
    one, other = order[pairs.T]
    same = (samples.values[one] == samples.values[other]) & (
        samples.minimum[one] == samples.minimum[other]
    )
    if same.sum() < 0.15 * len(samples):
        # A few equal neighbours are chance, above all among zeros and minimums.
        same &= np.hypot(*(samples.points.xy[one] - samples.points.xy[other]).T) < 0.02
    repeated = np.isin(np.arange(len(samples)), other[same])
    if not repeated.any():
        return samples, []
    noun, copies = samples.quantity.noun, samples.take(repeated)
    text = (
        f"Left out {counted(len(copies), f'repeated {noun}')}, with the place and the value of "
        f"another: {listed(copies.names[by_name(copies)])}. Remove the copies, or correct their "
        "positions."
    )
    severity = WARNING if repeated.mean() > 0.02 else NOTE
    return samples.take(~repeated), [about("repeats", severity, text, copies)]
