"""Values that are only a bound: written as `>2.0` or `<0.1`, or marked in another field."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...support.arrays import Booleans
from ...support.errors import InputError
from ...support.log import counted, note, warn
from ...support.numbers import is_missing
from ..names import METRES, column_key
from ..points import Points
from .fields import depth_names, is_plan, stated_size

# A Shapefile cuts reached_base to reached_ba.
_REACHED = re.compile(
    r"(probe)?((reached|hit|found)(the)?(bottom|base|ba$|mineral|substrate)\w*"
    r"|(bottom|base|mineral|substrate)(reached|hit|found))(yn|yesno)?"
)
SHORT_OF_THE_BASE = re.compile(
    r"(not|n't|never) ?(reach|hit)|no ?(bottom|base)|too ?short|deeper ?than ?(the ?)?(rod|probe)",
    re.IGNORECASE,
)
# The last is the qualifier that follows a detection limit, as in `12 U`.
_WRITTEN = re.compile(
    r"((?P<over>>=?|≥|＞|over|at least|more than|min\.?)"
    r"|(?P<under><=?|≤|＜|under|below|less than))?"
    r"\s*(?P<number>[-−]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?)"
    rf"\s*(?P<unit>{'|'.join(METRES)})?\.?\s*(?P<plus>\+)?(?P<undetected>\bUJ?)?",
    re.IGNORECASE,
)
# What laboratories write for a value under a limit that they do not give.
_UNDETECTED = re.compile(
    r"(<|below|under)\s*(m?dl|ld|lo[dqr]|rl|ng|bg|detection( limit)?)|b\.?d\.?l\.?|not detected"
    r"|non-?detect|tr(ace)?\.?",
    re.IGNORECASE,
)
_NO_LAYER = re.compile(r"no\s*peat|peat\s+absent|mineral(\s+soil)?|nil", re.IGNORECASE)
_YES = ("1", "1.0", "true", "t", "yes", "y", "x", ">", "min", "minimum")
_NO = ("0", "0.0", "false", "f", "no", "n")
_UNMARKED = ("",)


def minimum_name(field: str) -> str:
    """Of the field that marks which values of another are only minimums."""
    return f"{field}_minimum"


def maximum_name(field: str) -> str:
    return f"{field}_maximum"


def with_written_bounds(points: Points, field: str, size: float | None = None) -> Points:
    """A text field with values such as `>2.0`, `200+`, `<0.1` or `40 cm`, as numbers and marks.

    A written unit is converted to the field's own, which is `size` m or else that of its name.
    """
    field = field if field in points.fields else points.find(field) or field
    if points.column(field).dtype.kind not in "OU":
        return points
    cells = ["" if value is None else str(value).strip() for value in points.column(field)]
    given, undetected = cells, np.array([bool(_UNDETECTED.fullmatch(cell)) for cell in cells])
    cells = ["" if blank else cell for blank, cell in zip(undetected, cells, strict=True)]
    if depth_names([field]) or column_key(field) == "peat":
        cells = list(map(_depth_in_words, cells))
    parts = [match.groupdict() if (match := _WRITTEN.fullmatch(c)) else {} for c in cells]
    over, under, plus, unit = (
        np.array([bool(part.get(key)) for part in parts])
        for key in ("over", "under", "plus", "unit")
    )
    under |= np.array([bool(part.get("undetected")) for part in parts])
    read = sum(map(bool, parts))
    if not read or 5 * read < 4 * sum(not is_missing(cell) for cell in cells):
        return points
    if not (over | under | plus | unit | undetected).any() and cells == given:
        return points
    plain = [part.get("number", cell) for part, cell in zip(parts, cells, strict=True)]
    values = replace(points, fields={field: np.array(plain, dtype=object)}).numbers(field)
    size = size or stated_size(field) or 1.0
    values[unit] *= [METRES[part["unit"].lower()] / size for part in parts if part.get("unit")]
    fields, where = {**points.fields, field: values}, f"{points.name}, '{field}'"
    if undetected.any() and (values > 0).any():
        values[undetected], under = values[values > 0].min(), under | undetected
        warn(
            f"{where}: took {counted(undetected.sum(), 'value')} under the detection limit as at "
            f"most the least value, {values[undetected][0]:g}. Better write the limit, as in <0.1."
        )
    for marks, name, kind in (over | plus, minimum_name, "min"), (under, maximum_name, "max"):
        if marks.any():
            note(f"{where}: took {counted(marks.sum(), 'value')} as {kind}imums.")
            fields[name(field)] = marks.astype(int)
    return replace(points, fields=fields)


def _depth_in_words(cell: str) -> str:
    """`no peat` is 0, and `150 (no base)` is `>150`."""
    if _NO_LAYER.fullmatch(cell):
        return "0"
    number = _WRITTEN.match(cell)
    return (
        f">{number['number']} {number['unit'] or ''}".strip()
        if number and SHORT_OF_THE_BASE.search(cell)
        else cell
    )


def question_not_detected(cells: Sequence[object], where: str) -> None:
    texts = [str(cell).strip() for cell in cells]
    if found := [text for text in texts if text.lower() in ("nd", "n.d.", "n.d")]:
        warn(
            f"{where}: took '{found[0]}' as no data in {counted(len(found), 'row')}. If it means "
            "not detected, that makes a map too high: write the limit, as in <0.1, or bdl."
        )


def maximums(points: Points, field: str) -> Booleans:
    """Which values of `field` are only maximums. A field of that name may also hold depths."""
    name = points.find(maximum_name(field))
    marks = np.array(_texts(points, name) if name else [""] * len(points))
    return np.isin(marks, _YES) & np.isin(marks, _YES + _NO + _UNMARKED).all()


def mark_fields(points: Points, field: str, *, is_depth: bool) -> set[str]:
    """The fields whose names say that they mark the minimums of `field`."""
    exact = points.find(minimum_name(field))
    if field == "thickness_m" and points.find("held_out_m"):
        exact = exact or points.find("minimum")  # It is a schedule of ours.
    return {name for name in points.fields if name == exact or (is_depth and _tells(points, name))}


def minimums(points: Points, field: str, chosen: str | None, *, is_depth: bool) -> Booleans:
    """Which values of `field` are only minimums: by the `chosen` field, and by the sheet's own."""
    names = mark_fields(points, field, is_depth=is_depth and (not chosen or is_plan(points)))
    if chosen:
        names.add(points.find(chosen) or chosen)
    marked = np.zeros(len(points), dtype=bool)
    for name in sorted(names):
        marked |= _marks(points, name)
    unused = None if names or not is_depth else points.find("minimum")
    if unused and np.isin(_texts(points, unused), _YES).any():
        warn(
            f"{points.name}: '{unused}' is not used. If it marks minimums of '{field}', choose it."
        )
    return marked


def _tells(points: Points, name: str) -> bool:
    """Whether it says if the base was reached; or, with a plain yes or no, that it was not."""
    if SHORT_OF_THE_BASE.search(column_key(name)):
        return bool(np.isin(_texts(points, name), _YES + _NO + _UNMARKED).all())
    return _says_reached(name)


def _says_reached(name: str) -> bool:
    return _REACHED.fullmatch(column_key(name)) is not None


def _texts(points: Points, field: str) -> list[str]:
    texts = (str(value).strip().lower() for value in points.column(field))
    return ["" if is_missing(text) else text for text in texts]


def _marks(points: Points, field: str) -> Booleans:
    marks, reached = np.array(_texts(points, field)), _says_reached(field)
    if (unclear := ~np.isin(marks, _YES + _NO + _UNMARKED)).any():
        raise InputError(
            f"'{field}' of {points.name} holds '{marks[unclear][0]}'. Use 1 or yes for a probe "
            f"that {'reached' if reached else 'did not reach'} the base, and 0 or no for the "
            "others."
        )
    marked = np.isin(marks, _NO if reached else _YES)
    if reached and not np.isin(marks, _UNMARKED).all():
        count = counted(marked.sum(), "probe")
        note(f"{points.name}: took {count} as minimums, where '{field}' says no.")
        blank = np.isin(marks, _UNMARKED)
        if not marked.any() and 0 < blank.mean() < 0.5:
            warn(
                f"{points.name}: '{field}' is blank at {counted(blank.sum(), 'probe')}, which were "
                "taken to have reached the base. If they did not, write no."
            )
    return marked
