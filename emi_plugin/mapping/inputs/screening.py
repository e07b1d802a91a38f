"""Which probes and other samples can be used as they are, and what to say of the others."""

import re
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...data.points import Points
from ...data.probes.values import measured, written_units
from ...support.arrays import Integers
from ...support.errors import InputError
from ...support.findings import NOTE, WARNING, Finding, listed
from ...support.log import counted, note
from .levels import within_depths
from .mixtures import mixed_samples
from .samples import Quantity, Samples, by_place

FEWEST_SAMPLES = 5
# Equal values this close, in m, are one measurement that was listed twice.
_SAME_PLACE = 0.6


def screen_samples(
    points: Points,
    field: str,
    minimum_field: str | None,
    quantity: Quantity,
    depth_field: str | None = None,
    depth_range: tuple[float, float] | None = None,
) -> tuple[Samples, list[Finding]]:
    found = measured(points, field, minimum_field)
    chosen, levels = within_depths(found.points, depth_field, depth_range)
    found = found.take(chosen)
    if found.maximum.any():
        # What has a detection limit is an amount, and cannot be negative.
        if np.isinf(quantity.lower) and found.values.min() >= 0:
            quantity = replace(quantity, lower=0.0)
        note(
            f"{counted(found.maximum.sum(), 'sample')} of '{field}' give only a maximum. Each "
            f"counts as any value from {quantity.lower:g} up to its own, such as "
            f"{found.values[found.maximum].min():g}."
        )
    samples = Samples(quantity, *found[1:])
    outside = (samples.values < quantity.lower) | (samples.values > quantity.upper)
    if outside.any():
        raise InputError(
            f"'{field}' of {points.name} lies outside its limits, {quantity.lower:g} to "
            f"{quantity.upper:g}, at {named(samples.take(outside))}. Correct or empty those "
            "values, or change the limits."
        )
    samples, repeats = without_repeats(samples)
    return samples, levels + _question_values(samples) + repeats + mixed_samples(
        samples, found.field
    )


def _question_values(samples: Samples) -> list[Finding]:
    """Several units in one field; and a detection limit that is written with a minus."""
    units, where = (
        written_units(samples.points),
        f"'{samples.quantity.name}' of {samples.points.name}",
    )
    findings, kinds = [], [] if units is None else sorted(set(units) - {""})
    if len(kinds) > 1 and any(re.search(r"[%/]|pp[mb]", unit) for unit in kinds):
        text = f"{where} is in several units ({listed(kinds)}), and was pooled. Convert it to one."
        findings.append(Finding("unit", WARNING, text))
    negative, others = samples.values[samples.values < 0], samples.values[samples.values >= 0]
    if 1 < len(negative) < len(samples) and not np.ptp(negative) and others.min() > 0:
        text = (
            f"{where} is {negative[0]:g} at {len(negative):,} samples, and otherwise positive. "
            f"That was taken as a value. If it means under a limit, write <{-negative[0]:g}; if it "
            "means missing, leave it empty."
        )
        findings.append(about("suspect probe", WARNING, text, samples.take(samples.values < 0)))
    return findings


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


def shortage(samples: Samples) -> str:
    """Why there are too few for a fit; empty if there are enough."""
    usable = counted(len(samples), f"usable {samples.quantity.noun}")
    text = f"{samples.points.name} has only {usable}, and a map needs {FEWEST_SAMPLES}."
    return text if len(samples) < FEWEST_SAMPLES else ""


def without_repeats(samples: Samples) -> tuple[Samples, list[Finding]]:
    """A copy would count as a perfect confirmation, and make the errors look like nothing."""
    order = by_place(samples)
    pairs = KDTree(samples.points.xy[order]).query_pairs(_SAME_PLACE, output_type="ndarray")
    one, other = order[pairs.T]
    # 35 cm and 0.35 m differ in their last bit.
    same = np.isclose(samples.values[one], samples.values[other], rtol=1e-9, atol=0)
    same &= samples.side[one] == samples.side[other]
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
