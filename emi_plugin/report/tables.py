"""Tables for the report and the sheet, and figures with no more digits than their errors bear."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

# After a column's name: itself, and the ends of its interval.
WITH_ENDS = "", "_lo", "_hi"
# The Particle Data Group's rule: an error keeps two digits if they are under 35.5, and else one.
_TWO_DIGITS = 3.55
# No survey of the ground deserves more, however narrow its interval.
_MOST_DIGITS = 3


class Table(NamedTuple):
    """The `remark` goes under it. The rows numbered in `strong`, such as totals, are bold."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    remark: str = ""
    strong: Collection[int] = ()


def rounded(value: float, digits: int = _MOST_DIGITS) -> str:
    """A figure that has no interval."""
    return f"{float(f'{value:.{digits}g}') + 0:,.10g}" if math.isfinite(value) else "none"


def two_digits(value: float) -> str:
    """An error or a misfit, as in '0.040'."""
    if not math.isfinite(value):
        return "none"
    return to_place(value, first_place(abs(float(f"{value:.2g}"))) - 1)


def last_place(value: float, low: float, high: float) -> int:
    """The power of ten of the last digit that a value with this interval bears."""
    finest = first_place(max(abs(value), abs(low), abs(high))) - _MOST_DIGITS + 1
    if not (error := (high - low) / 2) > 0:
        return finest
    place = first_place(error)
    place -= bool(error < _TWO_DIGITS * 10.0**place)
    return max(place, finest)


def first_place(size: float) -> int:
    return math.floor(math.log10(size)) if 0 < size < math.inf else 0


def to_place(value: float, place: int) -> str:
    nearest = round(float(value), -place)
    return f"{nearest:,.{max(-place, 0)}f}" if nearest else "0"


def with_interval(
    value: float, low: float, high: float, finest: int | None = None
) -> tuple[str, str]:
    """Such as '0.10' and '0.06 to 0.15'. No digit lies beyond the `finest` power of ten."""
    if not all(map(math.isfinite, (value, low, high))):
        return rounded(value), f"{rounded(low)} to {rounded(high)}"
    place = last_place(value, low, high)
    place = place if finest is None else max(place, finest)
    texts = [to_place(figure, place) for figure in (value, low, high)]
    # An interval of ratios can be far wider than its value, which must not then read as zero.
    if low > 0 and texts[0] == "0":
        texts[:2] = rounded(value, 1), rounded(low, 1)
    return texts[0], f"{texts[1]} to {texts[2]}"


def plus_or_minus(value: float, error: float) -> str:
    place = last_place(value, value - error, value + error)
    return f"{to_place(value, place)} ± {to_place(max(error, 10.0**place), place)}"


def estimate(
    columns: Mapping[str, Any], name: str, row: int, finest: int | None = None
) -> tuple[str, str]:
    """`with_interval`, for a column that has `_lo` and `_hi` beside it."""
    value, low, high = (columns[name + end][row] for end in WITH_ENDS)
    return with_interval(value, low, high, finest)
