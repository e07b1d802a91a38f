"""Tables whose columns are named as EMagPy names its channels, or are mapped to such names."""

from ...data.coil import parse_channel_name
from ...support.errors import InputError
from ...support.log import note, warn
from ..columns import MILLISIEMENS_PER_UNIT, table_readings
from ..options import Readings, ReadOptions
from ..tables.table import Table, column_unit, without_unit
from .dualem import blank_saturated
from .fixes import fill_between_fixes

# To mS/m or ppt. Headers are matched in lower case.
_FACTORS = {**MILLISIEMENS_PER_UNIT, "ppm": 1e-3}


def channel_columns(table: Table) -> dict[str, str]:
    names = {column: without_unit(column).replace(" ", "") for column in table.columns}
    return {column: name for column, name in names.items() if parse_channel_name(name)}


def recognises(table: Table) -> bool:
    return bool(channel_columns(table))


def read(table: Table, options: ReadOptions) -> Readings:
    columns = channel_columns(table)
    for column in table.columns:
        twin = column.rpartition("_")[0]
        if column not in columns and column.rpartition("_")[2].isdecimal() and twin in columns:
            raise InputError(f"{table.name} has two columns named '{twin}'. Remove one.")
    channels = {}
    for column, name in columns.items():
        unit = column_unit(column)
        if unit in _FACTORS:
            note(f"{table.where(column)}: converted from {unit}.")
        elif unit not in ("", "ms/m", "ppt", "%", "m"):
            raise InputError(f"{table.where(column)}: unknown unit '{unit}'. Use mS/m or ppt.")
        channels[name] = table.numbers(column) * _FACTORS.get(unit, 1.0)
    stated = {parts.height for name in channels if (parts := parse_channel_name(name))} - {None}
    if options.height is not None and stated - {options.height}:
        warn(f"{table.name}: the channel names state their height, so the one given is not used.")
    readings = table_readings(table, channels, columns, options.source_crs)
    readings.instrument = options.instrument
    fill_between_fixes(readings, table.name, repeats=False)
    if options.instrument and options.instrument.name.startswith("DUALEM"):
        readings.channels = blank_saturated(readings.channels, table.name)
    return readings
