"""The layers of probes, as from several visits, as one set of samples."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.points import Points, concatenate, require_same_crs, unused_name
from ...data.probes.fields import depth_field, depths_elsewhere, filled, is_plan
from ...data.probes.plans import parts_of, planned
from ...data.probes.values import DEEPEST_ROD, Measured, as_text, depths, names_of
from ...support.arrays import Booleans, Column, Floats
from ...support.errors import InputError
from ...support.findings import NOTE, WARNING, Finding, listed
from ...support.log import silenced
from ..request import Probes
from .mixtures import mixed_samples
from .samples import THICKNESS, Samples
from .screening import about, named, without_repeats

# Layers whose usual depths differ by this factor, between a foot's 3.3 and a centimetre's 100, are
# more likely in two units than on two kinds of ground.
_UNLIKE = 20
_FEWEST_TO_COMPARE = 3
# One name for all layers, or one for each.
Names = str | Sequence[str | None] | None


class Listed(NamedTuple):
    points: list[Points]
    fields: list[str | None]
    units: list[str | None]


def with_more_probes(
    first: tuple[Points | None, str | None, str | None],
    more: Sequence[Points],
    fields: str | None,
    units: str | None,
) -> Listed:
    """From a dialog: the first layer with its field and unit, and the others' as text."""
    points, field, unit = first
    texts = (re.split(r"\s*[,;]\s*", text.strip()) if text else [] for text in (fields, units))
    others = Listed(list(more), *map(list[str | None], texts))
    if points is None:
        return others
    return Listed([points, *more], [field, *others.fields], [unit, *others.units])


def probe_layers(
    probes: Points | Sequence[Points] | None, field: Names, minimum_field: Names, unit: Names
) -> list[Probes]:
    """A layer whose field is not named takes the first layer's, if it has one of that name."""
    layers = [probes] if isinstance(probes, Points) else list(probes or ())
    units = [unit] * len(layers) if isinstance(unit, str) else _each(unit, layers, "units")
    fields = (_fields(given, layers) for given in (field, minimum_field))
    return list(map(Probes, layers, *fields, (one or "auto" for one in units)))


def _each(given: Names, layers: Sequence[Points], noun: str) -> list[str | None]:
    names = [given] if given is None or isinstance(given, str) else list(given)
    if layers and len(names) > len(layers):
        raise InputError(f"{len(names)} {noun} were given for {len(layers)} layers of probes.")
    return [*names, *[None] * len(layers)][: len(layers)]


def _fields(given: Names, layers: Sequence[Points]) -> list[str | None]:
    names = _each(given, layers, "fields")
    first = names[0] if names else None
    return [
        name or (first if first and layer.find(first) and filled(layer, first).any() else None)
        for name, layer in zip(names, layers, strict=True)
    ]


class Register(NamedTuple):
    """Every row of the `layers`, one layer after another, with why it was left out, if it was.

    The `samples` are the others, and know their rows here.
    """

    layers: list[Points]
    names: Column
    values: Floats
    minimum: Booleans
    reasons: Column
    samples: Samples
    findings: list[Finding]


def screen_probes(layers: Sequence[Probes], spacing: float) -> tuple[Samples, list[Finding]]:
    """Thicknesses in m. `spacing` is the instrument's longest, in m; it sees twice as deep."""
    register = register_probes(layers, spacing)
    return register.samples, register.findings


def register_probes(layers: Sequence[Probes], spacing: float) -> Register:
    layers, deepest = _named_apart(layers), max(DEEPEST_ROD, 2 * spacing)
    found, findings = _read(layers, deepest)
    sizes = [len(layer.points) for layer in layers]
    starts, names = np.cumsum([0, *sizes]), _names([layer.points for layer in layers])
    rows = np.concatenate([one.rows + start for one, start in zip(found, starts, strict=False)])
    values, minimum = np.full(len(names), np.nan), np.zeros(len(names), dtype=bool)
    values[rows] = np.concatenate([one.values for one in found])
    minimum[rows] = np.concatenate([one.minimum for one in found])
    maximum = np.concatenate([one.maximum for one in found])
    points = joined_layers([one.points for one in found])
    samples = Samples(THICKNESS, points, names[rows], values[rows], minimum[rows], maximum, rows)
    reasons = np.full(len(names), "", dtype=object)
    for layer, one, start in zip(layers, found, starts, strict=False):
        blanks, said = _left_blank(layer.points, one, layers, found)
        reasons[start : start + len(blanks)], findings = blanks, findings + said

    is_guessed = np.repeat([layer.unit == "auto" for layer in layers], sizes)[rows]
    wild, said = _in_a_smaller_unit(samples, is_guessed, deepest)
    reasons[rows[wild]] = "too deep to be in the unit of the others"
    samples, repeats = without_repeats(samples.take(~wild))
    reasons[np.setdiff1d(rows[~wild], samples._rows)] = "a copy of another probe"
    findings += said + repeats + _unlike_layers(found) + _mixed(samples, found, starts)
    given = [layer.points for layer in layers]
    return Register(given, names, values, minimum, reasons, samples, findings)


def _named_apart(layers: Sequence[Probes]) -> list[Probes]:
    taken = set[str]()
    return [
        one._replace(points=replace(one.points, name=unused_name(one.points.name, taken)))
        for one in layers
    ]


def _read(layers: Sequence[Probes], deepest: float) -> tuple[list[Measured], list[Finding]]:
    """Beside other probes, a plan that is still to be walked is no reason to stop."""
    waiting = [is_plan(one.points) and not _has_values(one) for one in layers]
    found, findings = [], []
    for layer, is_waiting in zip(layers, waiting, strict=True):
        if not is_waiting or all(waiting):
            one, said = depths(*layer, deepest)
        else:
            none, marks = np.empty(0, dtype=int), np.empty(0, dtype=bool)
            field, points = depth_field(layer.points, "depth"), layer.points.take(none)
            one = Measured(field, points, names_of(points), np.empty(0), marks, marks, none)
            text = (
                f"{points.name} is a plan with no '{field}' filled in, so it adds nothing to the "
                "map. Give the copy that was filled in."
            )
            said = [Finding("empty probes", WARNING, text)]
        found.append(one)
        findings += said
    return found, findings


def _has_values(layer: Probes) -> bool:
    with silenced():
        parts = parts_of(layer.points, layer.field, layer.unit)
    return any(filled(layer.points, part.field)[part.rows].any() for part in parts)


def _names(layers: Sequence[Points]) -> Column:
    """A name that several layers have, or that is only a row's number, gets its layer's."""
    names = [names_of(layer) for layer in layers]
    layers_with = Counter(name for some in names for name in set(some))
    return np.array(
        [
            f"{name} of {layer.name}"
            if layers_with[name] > 1 or (len(layers) > 1 and name == f"row {row}")
            else name
            for layer, some in zip(layers, names, strict=True)
            for row, name in enumerate(some, 1)
        ],
        dtype=object,
    )


def joined_layers(layers: Sequence[Points]) -> Points:
    """With the field `layer`, if there are several."""
    if len(layers) == 1:
        return layers[0]
    placed = next((layer for layer in layers if layer.crs), layers[0])
    require_same_crs(placed, *layers)
    points = concatenate(list(map(_with_dates_as_text, layers)))
    names = np.array([layer.name for layer in layers], dtype=object).repeat(list(map(len, layers)))
    return replace(points, crs=placed.crs, area_scale=placed.area_scale).adding({"layer": names})


def _with_dates_as_text(layer: Points) -> Points:
    """Another layer may have the same field as text."""
    dates = {
        name: texts_of(layer, name)
        for name, column in layer.fields.items()
        if column.dtype.kind == "M"
        or (column.dtype.kind == "O" and any("Date" in type(cell).__name__ for cell in column))
    }
    return replace(layer, fields={**layer.fields, **dates})


def texts_of(points: Points, field: str) -> Column:
    """Each cell as a person would write it; empty where there is none."""
    column = points.column(field)
    cells = (column.astype("M8[s]") if column.dtype.kind == "M" else column).tolist()
    texts = ("" if cell is None or cell != cell else as_text(cell).strip() for cell in cells)
    return np.array([text.removesuffix(" 00:00:00") for text in texts], dtype=object)


def _left_blank(
    points: Points, found: Measured, layers: Sequence[Probes], all_found: Sequence[Measured]
) -> tuple[Column, list[Finding]]:
    """For each row of one layer, why it has no thickness; and what to say of those."""
    reasons = np.full(len(points), f"no usable '{found.field}'", dtype=object)
    reasons[found.rows] = ""
    # A layer that was merged by hand may be given once for each of its fields.
    for layer, other in zip(layers, all_found, strict=True):
        if other.field != found.field and np.array_equal(layer.points.xy, points.xy):
            reasons[np.setdiff1d(other.rows, found.rows)] = f"read from '{other.field}' instead"
    lacking = reasons == f"no usable '{found.field}'"
    elsewhere, findings = depths_elsewhere(points, found.field, lacking), []
    waiting = lacking & planned(points)
    for field in (found.field, *elsewhere, *filter(None, [points.find("depth")])):
        waiting &= ~filled(points, field)
    reasons[waiting], lacking = "planned, but not probed", lacking & ~waiting
    if waiting.any() and len(found.rows):
        text = (
            f"{waiting.sum():,} of the {planned(points).sum():,} planned places of {points.name} "
            "have no depth, and count as not probed. Where there was no layer, write 0."
        )
        severity = WARNING if 2 * waiting.sum() > len(points) else NOTE
        findings.append(Finding("empty probes", severity, text))
    if not lacking.any():
        return reasons, findings
    text = (
        f"Left out {lacking.sum():,} of the {len(points):,} rows of {points.name}, which have no "
        f"usable '{found.field}'. "
    )
    if elsewhere:
        other_field = max(elsewhere, key=elsewhere.__getitem__)
        text += (
            f"But '{other_field}' has a value in {elsewhere[other_field]:,} of them, as when "
            "layers were merged. If that is their thickness, give the layers one by one, or give "
            "this one again as more probes, with that field."
        )
    else:
        text += (
            "If those had no layer, write 0; if the rod was too short, write > before its length. "
            "Leaving such places out biases the map."
        )
    return reasons, [*findings, Finding("empty probes", WARNING, text)]


def _in_a_smaller_unit(
    samples: Samples, is_guessed: Booleans, deepest: float
) -> tuple[Booleans, list[Finding]]:
    rest = samples.values[(samples.values > 0) & (samples.values <= deepest)]
    wild = is_guessed & (samples.values > max(deepest, 3 * rest.max(initial=0))) & bool(len(rest))
    if not wild.any():
        return wild, []
    text = (
        f"Left out {named(samples.take(wild))}: no other is over {rest.max():g} m, so that "
        "was probably typed in a smaller unit, such as cm. Correct it, and run again."
    )
    return wild, [about("suspect probe", WARNING, text, samples.take(wild))]


def _unlike_layers(found: Sequence[Measured]) -> list[Finding]:
    """A plan may well aim at the thinnest ground, and its form asks for m."""
    usual = {
        one.points.name: float(np.median(one.values[one.values > 0]))
        for one in found
        if np.sum(one.values > 0) >= _FEWEST_TO_COMPARE and not is_plan(one.points)
    }
    if not usual or max(usual.values()) < _UNLIKE * min(usual.values()):
        return []
    each = listed(f"{depth:.3g} m in {name}" for name, depth in sorted(usual.items()))
    text = f"The usual thickness is {each}. One layer may be in another unit: set each one's unit."
    return [Finding("unit", WARNING, text)]


def _mixed(samples: Samples, found: Sequence[Measured], starts: Column) -> list[Finding]:
    """Within each layer, by any of its fields; and between the layers."""
    layer_of, findings = np.searchsorted(starts, samples._rows, side="right") - 1, []
    for index, one in enumerate(found):
        findings += mixed_samples(samples.take(layer_of == index), one.field)
    if len(found) > 1 and not findings:
        points = replace(samples.points, fields={"layer": samples.points.fields["layer"]})
        findings = mixed_samples(replace(samples, points=points), THICKNESS.name)
    return findings
