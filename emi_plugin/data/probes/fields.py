"""Which field of a probe sheet is the depth, and what unit its name states."""

import re
from collections.abc import Iterable

import numpy as np

from ...support.arrays import Booleans
from ...support.errors import InputError
from ...support.numbers import is_missing
from ..names import METRES, column_key, column_unit, without_unit, words
from ..points import Points

_FIRST_CHOICES = ("thickness", "depth", "peat_depth", "peat", "probe", "depth_m", "thickness_m")
_DEPTH = (
    r"thick(ness)?|dept?h|dybde|djup|diepte|dikte|tiefe|m(ä|ae?)chtigkeit|profond(eur|it[aà])?"
    r"|profund(idade?)?|[ée]paisseur|syvyys|paksuus|kedalaman|ketebalan"
)
_SOIL = r"peat|probe|thaw|torf|torv|tourbe|veen"
DEPTH_WORD = re.compile(rf"{_DEPTH}|^ald$")
_OTHER_DEPTH = re.compile(
    r"water|^wt|snow|sample|err|^sd$|std|accura|method|unit|class|note|comment|minimum"
    r"|reached|buried|resolution|precision|uncertain|remark|quality|^(source|type|flag|date)$"
)
# Natural England's exchange standard gives this field in cm.
_IN_CENTIMETRES = "surfacepeatdepth"
# These are a unit only at the end of a name: `depth_in_peat` and `m_depth` have none.
_ONLY_LAST = ("in", "m", "km", "yd", "foot", "masl")
_BELOW_GROUND = r"bgl|bgs|below|from|under|unter|ug|ugok"
_RUN_TOGETHER = re.compile(rf"\w*?(?:{_DEPTH}|{_SOIL})s?(?:in)?(?P<unit>{'|'.join(METRES)})")
_SIGNS = {'"': "in", "″": "in", "''": "in", "'": "ft", "′": "ft"}


def depth_field(points: Points, chosen: str | None) -> str:
    """The field of the thickness, as the points spell it."""
    found = [chosen] if chosen else likely_depths(points)
    if len(found) != 1:
        listed = ", ".join(found or points.fields) or "none"
        raise InputError(f"Choose the field of {points.name} that holds the thickness: {listed}.")
    return found[0] if found[0] in points.fields else points.find(found[0]) or found[0]


def as_imported(points: Points, name: str) -> str:
    """The field that a user names, as the points spell it. Import takes the unit off one in m."""
    return name if name in points.fields else points.find(name, without_unit(name)) or name


def is_plan(points: Points) -> bool:
    """Whether it is a plan of ours, in which `depth` is probed and `thickness` only expected."""
    marked = points.find("note", "reached_base", "reached_ba") or expected_field(points)
    return bool(marked and points.find("priority") and points.find("depth"))


def expected_field(points: Points) -> str | None:
    """The field in which a plan that aimed at a threshold has the thickness to expect."""
    # A Shapefile cuts the names short.
    aimed = points.find("probability", "probabilit")
    is_ours = points.find("priority", "reached_base", "reached_ba")
    return points.find("thickness") if aimed and is_ours else None


def filled(points: Points, field: str) -> Booleans:
    """The rows that have something in it."""
    column = points.column(field)
    if column.dtype.kind in "fiub":
        return np.isfinite(column)
    return np.array([not is_missing(str(cell)) for cell in column], dtype=bool)


def likely_depths(points: Points) -> list[str]:
    """The fields that may hold the thickness. One alone means that there is no doubt."""
    if is_plan(points):
        return [depth_field(points, "depth")]
    if expected := expected_field(points):
        points = points.without([expected])
    if first := list(filter(None, map(points.find, _FIRST_CHOICES))):
        return _filled(points, first)[:1]
    names = _filled(points, depth_names(points.fields))
    sources = {original_of(points, name) for name in names}
    return [name for name in names if name not in sources]


def _filled(points: Points, names: list[str]) -> list[str]:
    """Without a template's fields that were left empty, unless all were."""
    return [name for name in names if filled(points, name).any()] or names


def depths_elsewhere(points: Points, field: str, lacking: Booleans) -> dict[str, int]:
    """Other fields that may hold the thickness of the rows `lacking` it, and for how many."""
    others = points.without(filter(None, [field, expected_field(points)])).take(lacking)
    names = (name for name in others.fields if depth_names([name]) or column_key(name) == "peat")
    counts = {name: int(filled(others, name).sum()) for name in names}
    return {name: count for name, count in counts.items() if count}


def rival_depths(points: Points, field: str) -> list[str]:
    """Other fields that could be the thickness, and that give other figures than this one."""
    values = points.numbers(field) * (stated_size(field) or 1.0)
    rivals = []
    for name, column in points.fields.items():
        is_estimate = name.lower().endswith(("_lo", "_hi")) or name == expected_field(points)
        if name != field and depth_names([name]) and column.dtype.kind in "fiu" and not is_estimate:
            gaps = np.abs(column * (stated_size(name) or 1.0) - values)
            # A copy may be rounded, or be in a unit that it does not state.
            scaled = (np.abs(column * size - values) > 0.02 for size in (1, 0.01, 100))
            if np.mean(gaps > 0.02) > 0.2 and all(differs.any() for differs in scaled):
                rivals.append(name)
    return rivals


def depth_names(names: Iterable[str]) -> list[str]:
    found = [
        name
        for name in names
        if any(map(DEPTH_WORD.search, words(name)))
        and not any(map(_OTHER_DEPTH.search, words(name)))
        and not name.endswith("_maximum")
    ]
    return [name for name in found if re.search(_SOIL, name.lower())] or found


def stated_size(field: str) -> float | None:
    """The metres in one unit of a depth's field, if its name tells."""
    inside = column_unit(field)
    size = _size_in(words(_SIGNS.get(inside, inside))) or _size_in(words(field))
    size = size or _size_in(words(re.sub(rf"(?i)[\W_]({_BELOW_GROUND})[\W_]", " ", field)))
    return size or (METRES["cm"] if column_key(field) == _IN_CENTIMETRES else None)


def size_in_text(text: str) -> float | None:
    """The unit of depth that a title or a cell states, as in 'All depths in feet'."""
    found = re.search(
        rf"(?:{_DEPTH}|units?)\w*(?:\W+(?:are|given|is|in))*\W+(\w+)\W*$", text.lower()
    )
    return METRES.get(found[found.lastindex or 0]) if found else None


def _size_in(parts: list[str]) -> float | None:
    """That of the last unit among some words."""
    parts = re.sub(rf" ({_BELOW_GROUND})\b.*|( \d+)+$", "", " ".join(parts)).split()
    for index, word in reversed(list(enumerate(parts))):
        is_last = index == len(parts) - 1
        joined = _RUN_TOGETHER.fullmatch(word)
        unit = joined["unit"] if joined else word
        if unit in METRES and (is_last or unit not in _ONLY_LAST):
            return METRES[unit]
    return None


def original_of(points: Points, field: str) -> str | None:
    """The field in another unit that this one is a copy of in m, as import leaves them."""
    values = points.column(field)
    if values.dtype.kind not in "fiu" or stated_size(field) not in (None, 1):
        return None
    for name, other in points.fields.items():
        size = stated_size(name) if other.dtype.kind in "fiu" else None
        if size not in (None, 1) and np.nan_to_num(other).any():
            # A probe that was corrected or added by hand does not undo it.
            same = np.isclose(other * size, values, rtol=1e-6, atol=0)
            if 2 * same[values > 0].sum() > np.sum(values > 0):
                return name
    return None
