"""GPS fixes, and the positions of the readings between them."""

import operator
from functools import reduce

import numpy as np

from ...support.arrays import Floats, is_complete
from ...support.log import counted, note
from ..options import Readings
from ..tables.coordinates import parse_angle

# Across a longer gap between fixes, in seconds, a straight line is only a guess.
LONGEST_GAP = 10.0
# A reading this close to a fix, in seconds, takes its position when no second fix is near.
_NEAR = 2.0


def interpolate_fixes(time: Floats, fixes: Floats) -> tuple[Floats, Floats]:
    """Positions at these times from rows of (time, x, y); NaN where no fix is near."""
    fixes = fixes[is_complete(fixes)]
    if not len(fixes):
        return np.full(len(time), np.nan), np.full(len(time), np.nan)
    when, east, north = fixes[np.unique(fixes[:, 0], return_index=True)[1]].T
    after = np.searchsorted(when, time).clip(max=len(when) - 1)
    before = (after - 1).clip(min=0)
    between = (when[before] <= time) & (time <= when[after])
    between &= when[after] - when[before] <= LONGEST_GAP
    nearest = np.where(np.abs(when[after] - time) < np.abs(time - when[before]), after, before)
    near = np.abs(when[nearest] - time) <= _NEAR
    x, y = (
        np.where(between, np.interp(time, when, values), np.where(near, values[nearest], np.nan))
        for values in (east, north)
    )
    return x, y


def fill_between_fixes(readings: Readings, name: str, *, repeats: bool) -> None:
    """Place rows without a fix; with `repeats`, also those that only repeat the last fix."""
    x, y, time = readings.x, readings.y, readings.time
    if x is None or y is None or time is None or (np.diff(time) < 0).any():
        return
    missing = np.isnan(x + y)
    stale = np.zeros_like(missing)
    if repeats:
        stale[1:] = (np.diff(x) == 0) & (np.diff(y) == 0) & (np.diff(time) > 0)
    if not (missing | stale).any():
        return
    new_x, new_y = interpolate_fixes(time, np.column_stack([time, x, y])[~stale])
    # A fix that stays the same for longer than the gap means standing still, and is kept.
    placed = (missing | stale) & np.isfinite(new_x)
    readings.x, readings.y = np.where(placed, new_x, x), np.where(placed, new_y, y)
    if placed.any():
        note(f"{name}: placed {counted(placed.sum(), 'reading')} between GPS fixes, by time.")


def sentence_fields(sentence: str) -> list[str] | None:
    """The fields of an NMEA sentence without its `$`, or None if its checksum fails."""
    body, star, checksum = sentence.strip().partition("*")
    if star and f"{reduce(operator.xor, body.encode(), 0):02X}" != checksum[:2].upper():
        return None
    return body.split(",")


def parse_fix(fields: list[str]) -> tuple[float, float, float, float] | None:
    """hhmmss, longitude, latitude and altitude, from the fields of a GGA sentence with a fix."""
    if len(fields) < 11 or not fields[0].endswith("GGA") or fields[6] in ("", "0"):
        return None
    latitude, longitude = parse_angle(fields[2] + fields[3]), parse_angle(fields[4] + fields[5])
    try:
        fix = float(fields[1]), longitude, latitude, float(fields[9] or "nan")
    except ValueError:
        return None
    return fix if abs(latitude) <= 90 and abs(longitude) <= 180 else None


def place_by_fixes(readings: Readings, time: Floats, fixes: Floats) -> None:
    """Positions and altitude from rows of (time, longitude, latitude, altitude), if any."""
    if len(fixes):
        readings.x, readings.y = interpolate_fixes(time, fixes[:, :3])
        readings.geographic = True
        readings.fields["altitude"] = interpolate_fixes(time, fixes[:, [0, 3, 3]])[0]
