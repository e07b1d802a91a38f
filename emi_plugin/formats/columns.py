"""The columns that any survey or probe table may have: positions, time, and the rest."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from ..data.points import unused_name
from ..spatial.projection import GEOGRAPHIC
from ..support.arrays import Floats
from ..support.errors import InputError
from ..support.log import note, warn
from .options import Readings
from .tables.coordinates import is_angle, read_angles
from .tables.table import Table, column_key, column_unit, without_unit
from .tables.times import DAY, clock_seconds, from_hhmmss, has_clock, unwrap, with_dates

_LATITUDE = ("latitude", "lat", "wgs84lat", "gpslat", "gpslatitude", "latdd", "latdeg", "latwgs84")
_LONGITUDE = tuple(
    key.replace("latitude", "longitude").replace("lat", short)
    for key in _LATITUDE
    for short in ("lon", "long", "lng")
)
_X = ("x", "easting", "eastings", "east", "xcoord", "utmx", "utme", "xm", "distance", "dist")
_Y = ("y", "northing", "northings", "north", "ycoord", "utmy", "utmn", "ym")
_TIME = ("times", "time", "gpstime", "datetime", "timestamp", "utc", "t")
METRES_PER_UNIT = {
    "cm": 0.01,
    "mm": 0.001,
    "dm": 0.1,
    "km": 1000.0,
    "in": 0.0254,
    "ft": 0.3048,
    "feet": 0.3048,
}
MILLISIEMENS_PER_UNIT = {"s/m": 1e3, "ds/m": 1e2, "ms/cm": 1e2, "µs/cm": 0.1, "us/cm": 0.1}


def parse_mapping(text: str) -> dict[str, str]:
    """From `x=Easting; HCP1=4` to {"x": "Easting", "HCP1": "4"}."""
    mapping = {}
    for entry in filter(str.strip, re.split(r"[;\n]|,(?=[^=,;]*=)", text)):
        role, separator, column = (part.strip() for part in entry.partition("="))
        if not (role and separator and column):
            raise InputError(
                f"Cannot read '{entry.strip()}' in the column mapping. Write meaning=column, "
                "with a column's name or number, as in: x=Easting; y=Northing; HCP1=4"
            )
        mapping[role] = column
    return mapping


def apply_mapping(table: Table, mapping: Mapping[str, str]) -> Table:
    """Rename the columns, given by name or counted from 1, to what they mean."""
    names = list(table.columns)
    renamed: dict[str, str] = {}
    for role, column in mapping.items():
        found = column if column in names else table.find(column_key(column))
        if found is None and column.isdecimal() and 1 <= int(column) <= len(names):
            found = names[int(column) - 1]
        if found is None or found in renamed:
            problem = "is mapped twice" if found else "does not exist"
            raise InputError(
                f"{table.name}: the column '{column}' {problem}. Its columns are: "
                f"{', '.join(names)}."
            )
        unit = "" if column_unit(role) else column_unit(found)
        renamed[found] = f"{role} [{unit}]" if unit else role
    # A mapped column outranks any that only happens to have a meaningful name.
    roles = {column_key(role) for role in mapping}
    for family in (_X + _Y + _LATITUDE + _LONGITUDE, _TIME):
        roles |= set(family) if roles & set(family) else set()
    taken = {name.lower() for name in renamed.values()}
    for name in names:
        if name not in renamed:
            clashes = column_key(name) in roles
            renamed[name] = unused_name(f"{without_unit(name)}_input" if clashes else name, taken)
    return replace(table, columns={renamed[name]: table.columns[name] for name in names})


def lengths(table: Table, column: str) -> Floats:
    """In metres, from the unit that the header gives."""
    unit = column_unit(column)
    if unit in METRES_PER_UNIT:
        note(f"{table.where(column)}: converted from {unit} to m.")
    return table.numbers(column) * METRES_PER_UNIT.get(unit, 1.0)


def table_readings(
    table: Table, channels: dict[str, Floats], used: Collection[str], source_crs: str | None
) -> Readings:
    """Add to a reader's channels the positions, the time, and every column it has not `used`."""
    readings = Readings(channels, {})
    used = {*used, *_add_positions(readings, table, source_crs), *_add_time(readings, table)}
    readings.fields = {name: table.values(name) for name in table.columns if name not in used}
    return readings


def _add_positions(readings: Readings, table: Table, source_crs: str | None) -> list[str]:
    longitude, latitude = table.find(*_LONGITUDE), table.find(*_LATITUDE)
    x, y = table.find(*_X), table.find(*_Y)
    if x and y and not latitude and any(map(is_angle, table.sample(x)[:5])):
        longitude, latitude, x, y = x, y, None, None
    projected = source_crs not in (None, GEOGRAPHIC)
    if longitude and latitude and not (projected and x and y):
        values = [table.values(column) for column in (longitude, latitude)] if projected else []
        if values and all(
            v.dtype.kind == "f" and np.nanmax(np.abs(v), initial=0) > 360 for v in values
        ):
            readings.x, readings.y = values
            return [longitude, latitude]
        east, north = read_angles(table, longitude, latitude)
        if np.isfinite(east + north).any() or not x:
            readings.x, readings.y, readings.geographic = east, north, True
            return [longitude, latitude]
        warn(f"{table.name} has no GPS fix, so its local positions are used.")
    if x is None:
        if lone := y or longitude or latitude:
            raise InputError(
                f"{table.name} has the column '{lone}' but no partner for it. "
                "Name both positions in the column mapping, as in: x=Easting; y=Northing"
            )
        return []
    # With a CRS, the coordinates are in that system's own unit.
    read = Table.numbers if source_crs else lengths
    readings.x = read(table, x)
    readings.y = read(table, y) if y else np.zeros(len(table))
    if y is None:
        note(f"{table.name}: took '{x}' as the distance along a line.")
    return [x, y] if y else [x]


def _add_time(readings: Readings, table: Table) -> list[str]:
    """Numeric times are used up; written ones also pass through as they are."""
    column = table.find(*_TIME)
    dates = table.find("date")
    if dates and not column and any(map(has_clock, table.sample(dates)[:5])):
        column, dates = dates, None
    if column is None or not table.sample(column):
        return []
    where, unit = table.where(column), column_unit(column)
    if any(map(has_clock, table.sample(column)[:5])):
        seconds = clock_seconds(table.cells(column), where, table.locate)
    elif np.isnan(seconds := _numeric_time(table, column, unit, bool(dates))).all():
        warn(f"{where} holds no times that we can read. The rows are taken in their order.")
        return []
    if dates and len(set(table.cells(dates))) > 1:
        seconds = with_dates(seconds % DAY, table.cells(dates), table.where(dates), table.locate)
    readings.time = seconds
    return [column] if column_key(column) == "times" else []


def _numeric_time(table: Table, column: str, unit: str, dated: bool) -> Floats:
    try:
        values = table.numbers(column)
    except InputError:
        return np.full(len(table), np.nan)
    if column_key(column) == "times" or np.isnan(values).all():
        return values
    if unit.startswith("hhmmss") or (not unit and _is_hhmmss(values, dated)):
        return unwrap(from_hhmmss(values))
    if not unit and np.nanmax(values) < 1 and np.nanmin(values) >= 0 and len(values) > 20:
        note(f"{table.where(column)}: read as fractions of a day.")
        return unwrap(values * DAY)
    seconds = values * {"ms": 1e-3, "min": 60.0, "h": 3600.0}.get(unit, 1.0)
    return unwrap(seconds) if np.nanmax(seconds) < DAY else seconds


def _is_hhmmss(values: Floats, dated: bool) -> bool:
    """Counted seconds run through 60 to 99 in every hundred; clock digits jump over them."""
    known = values[np.isfinite(values)]
    valid = np.all(
        (known >= 0) & (known % 100 < 60) & (known // 100 % 100 < 60) & (known < 240_000)
    )
    return bool(valid and (dated or (len(known) > 10 and len(np.unique(known // 100)) > 1)))
