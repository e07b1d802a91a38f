"""A layer's probes or samples as a tool uses them: one field's values, unit and bounds."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Booleans, Column, Floats, Integers
from ...support.codes import without_codes
from ...support.errors import InputError, require_choice
from ...support.findings import WARNING, Finding
from ...support.log import counted, note, silenced, warn
from ..names import METRES
from ..points import Points
from .bounds import (
    SHORT_OF_THE_BASE,
    maximums,
    minimums,
    question_not_detected,
    with_written_bounds,
)
from .fields import filled, original_of, rival_depths, stated_size
from .plans import Part, parts_of

UNITS = ("auto", "m", "cm", "mm", "dm", "in", "ft")
# In m. Few rods reach deeper than the first, and nobody probes a layer thinner than the second.
DEEPEST_ROD, SHALLOWEST_ROD = 15.0, 0.1
_NAME_FIELDS = ("name", "id", "station_id", "station", "probe_id", "sample_id", "sample", "point")


class Measured(NamedTuple):
    """The points that have a value in `field`, with `names` for messages, and their `rows`."""

    field: str
    points: Points
    names: Column
    values: Floats
    minimum: Booleans
    maximum: Booleans
    rows: Integers

    def take(self, rows: Any) -> "Measured":
        return Measured(self.field, self.points.take(rows), *(column[rows] for column in self[2:]))

    def exact(self) -> Points:
        """For methods that cannot use bounds: the other points, with their values in the field."""
        bound = self.minimum | self.maximum
        if bound.all():
            raise InputError(f"Every '{self.field}' of {self.points.name} is only a bound.")
        for marks, kind in ((self.minimum, "minimum"), (self.maximum, "maximum")):
            if marks.any():
                count = counted(marks.sum(), kind)
                warn(f"{self.points.name}: left out {count}. The maps can use them.")
        fields = {**self.points.fields, self.field: self.values}
        return replace(self.points, fields=fields).take(~bound)


def measured(
    points: Points, field: str, minimum_field: str | None = None, *, is_depth: bool = False
) -> Measured:
    """Any property, in its own unit. Points without a value are counted in the log."""
    field = field if field in points.fields else points.find(field) or field
    question_not_detected(points.column(field).tolist(), f"{points.name}, field '{field}'")
    points = with_written_bounds(points, field)
    values = without_codes(points.numbers(field), f"{points.name}, field '{field}'")
    if not (known := np.isfinite(values)).any():
        raise InputError(f"{points.name} has no values in '{field}'. Choose another field.")
    if not known.all():
        warn(f"{points.name}: left out {counted((~known).sum(), 'point')} with '{field}' empty.")
    names, points = names_of(points)[known], points.take(known)
    minimum = minimums(points, field, minimum_field, is_depth=is_depth)
    maximum = maximums(points, field)
    return Measured(field, points, names, values[known], minimum, maximum, np.flatnonzero(known))


def depths(
    probes: Points,
    field: str | None,
    minimum_field: str | None = None,
    unit: str = "auto",
    deepest: float = DEEPEST_ROD,
    remedy: str = "",
) -> tuple[Measured, list[Finding]]:
    """Thicknesses in m. The unit is the one chosen, or else that of the field's name.

    Failing both it is m, unless the usual value is over `deepest` m. Where no unit can be
    chosen, a doubt about it ends in that `remedy`.
    """
    require_choice("The probes' unit", unit, UNITS)
    parts = parts_of(probes, field, unit)
    if len(parts) == 1:
        doubts = [] if field else _question_field(probes, parts[0].field)
        found, findings = _in_one_unit(probes, parts[0], minimum_field, deepest, remedy)
        return found, doubts + findings
    pieces, findings = [], []
    for part in (one for one in parts if filled(probes, one.field)[one.rows].any()):
        points = probes.take(part.rows)
        found, said = _in_one_unit(points, part, minimum_field, deepest, remedy)
        pieces.append(found._replace(rows=part.rows[found.rows]))
        findings += ([] if field else _question_field(points, part.field)) + said
    *columns, rows = map(np.concatenate, zip(*(piece[3:] for piece in pieces), strict=True))
    values, minimum, maximum = columns
    names, points = names_of(probes)[rows], probes.take(rows)
    whole = Measured(parts[0].field, points, names, values, minimum, maximum, rows)
    return whole.take(np.argsort(rows)), findings


def _in_one_unit(
    probes: Points, part: Part, minimum_field: str | None, deepest: float, remedy: str
) -> tuple[Measured, list[Finding]]:
    _, field, unit = part
    probes = with_written_bounds(probes, field, METRES.get(unit))
    found = _without_negatives(measured(probes, field, minimum_field, is_depth=True))
    # A copy that import made in m stands for its original, so that nothing is converted twice.
    original = original_of(probes, field)
    named, stated = original or field, stated_size(original or field)
    if stated is None and (sizes := _sizes_by_row(found.points)) is not None:
        note(f"{probes.name}: took the unit of '{field}' from the field of units.")
        stated = float(np.sort(sizes)[len(sizes) // 2])
        found = found._replace(values=found.values * sizes / stated)
    copied = stated if original and stated else 1.0
    values, where, texts = found.values / copied, f"'{named}' of {probes.name}", []
    size = copied if original and unit == "m" else METRES.get(unit, stated or 1.0)
    if stated not in (None, size):
        texts.append(
            f"{where} says {unit_name(stated)}, but it was taken as {unit}, as you chose. If the "
            "sheet is right, set the probes' unit to auto."
        )
    elif unit == "auto" and size != 1 and not original:
        note(f"{where}: converted from {unit_name(size)} to m.")
    usual = float(np.median(values[values > 0])) if (values > 0).any() else 0.0
    if unit == "auto" and usual * size > deepest:
        # Of the likely units, the largest that makes it a depth.
        guess = "cm" if usual * METRES["cm"] <= deepest and size > METRES["cm"] else "mm"
        texts.append(
            f"{where} is about {usual:g} where it is not zero, which is too deep for "
            f"{unit_name(size)}. It was taken as {guess}. "
            + (remedy or "To confirm that, or to choose another, set the probes' unit.")
        )
        size = METRES[guess]
    if size != 1 and 0 < values.max() * size < SHALLOWEST_ROD:
        texts.append(
            f"Taken as {unit_name(size)}, no value of {where} is over {values.max() * size:.2g} m. "
            "It may be in m already. " + (remedy or "Check the probes' unit.")
        )
    if size <= METRES["cm"] and (odd := _like_metres(values, size)).sum() > 1:
        texts.append(
            f"{where} is in whole {unit_name(size)}, except for {odd.sum():,} small values with "
            f"decimals, such as {values[odd].max():g}. They look like m, but were taken as "
            f"{unit_name(size)}. Write all in one unit."
        )
    metres = found.values if size == copied else values * size
    findings = [Finding("unit", WARNING, text) for text in texts]
    return found._replace(values=metres), findings + _question_notes(found)


def _like_metres(values: Floats, size: float) -> Booleans:
    """Small values with decimals that, taken as m, lie at least as near the whole ones."""
    whole, small = np.isclose(values, values.round()), values < DEEPEST_ROD
    if small.all() or not whole[~small].all():
        return np.zeros(len(values), dtype=bool)
    ends = np.log(np.percentile(values[whole & (values > 0)], [0, 100]))
    both = np.log(np.where(whole, 1, values) / [[1], [size]])
    as_written, as_metres = np.abs(both - both.clip(*ends))
    return ~whole & small & (as_metres <= as_written)


def _question_field(probes: Points, field: str) -> list[Finding]:
    with silenced():
        rivals = rival_depths(with_written_bounds(probes, field), field)
    if not rivals:
        return []
    text = (
        f"Took '{field}' of {probes.name} as the thickness, but '{rivals[0]}' could be it too, and "
        "differs. Choose the field, to confirm it or to change it."
    )
    return [Finding("depth field", WARNING, text)]


def _question_notes(found: Measured) -> list[Finding]:
    """Remarks that the rod did not reach the base, on probes that are not marked so."""
    for field, column in found.points.fields.items():
        texts = map(str, column[~found.minimum]) if column.dtype.kind in "OU" else ()
        if remarks := sorted(filter(SHORT_OF_THE_BASE.search, texts)):
            text = (
                f"'{field}' of {found.points.name} says '{remarks[0][:60]}' or the like at "
                f"{counted(len(remarks), 'probe')}, which were taken as exact. If the rod did not "
                "reach the base, write > before each depth, or choose a field that marks them."
            )
            return [Finding("unmarked minimums", WARNING, text)]
    return []


def written_units(points: Points) -> Column | None:
    """Each row's unit in lower case, where a field of its own gives that."""
    field = points.find("unit", "units", "uom", "depth_unit", "depth_units", "depth unit")
    if field is None or points.column(field).dtype.kind not in "OU":
        return None
    return np.array([str(cell or "").strip().lower() for cell in points.column(field)])


def _sizes_by_row(points: Points) -> Floats | None:
    """In m. Such a field may also name a mapping unit, or a stratum."""
    if (units := written_units(points)) is None:
        return None
    sizes = np.array([METRES.get(unit.rstrip("."), np.nan) for unit in units])
    if np.isnan(sizes).mean() > 0.5:
        return None
    if np.isnan(sizes).any():
        raise InputError(
            f"{points.name} gives a unit for each probe, but '{units[np.isnan(sizes)][0]}' is none "
            "that we know. Write m, cm, mm, dm, in or ft in every row."
        )
    return sizes


def unit_name(size: float | None) -> str:
    return next(name for name, metres in METRES.items() if metres == size)


def _without_negatives(found: Measured) -> Measured:
    name, negative = found.points.name, found.values < 0
    if negative.mean() > 0.5:
        raise InputError(f"'{found.field}' of {name} is negative. Give thickness as positive m.")
    if negative.any():
        warn(
            f"{name}: left out {counted(negative.sum(), 'probe')} with a negative '{found.field}'."
        )
    return found.take(~negative)


def names_of(points: Points) -> Column:
    """Each row's first name. In a merged layer, the visits may have theirs in different fields."""
    names = np.array([f"row {row + 1}" for row in range(len(points))], dtype=object)
    for field in filter(None, map(points.find, reversed(_NAME_FIELDS))):
        for row, name in enumerate(points.column(field).tolist()):
            if name is not None and name == name and name != "":
                names[row] = as_text(name)
    return names


def as_text(value: object) -> str:
    if isinstance(value, float | str):
        return value if isinstance(value, str) else f"{value:.15g}"
    # Qt's dates and times, as a layer in QGIS has them, print as Python code.
    for kind in ("DateTime", "Date", "Time"):
        if convert := getattr(value, f"toPy{kind}", None):
            return str(convert())
    return str(value)
