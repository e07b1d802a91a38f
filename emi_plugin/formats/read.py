"""Reading a survey or a table of points, whatever the file's format."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..data.instruments import Instrument, find_instrument
from ..data.points import Points, Projector
from ..data.survey import TIME_FIELD, Survey
from ..spatial.projection import GEOGRAPHIC, require_metres
from ..support.errors import InputError, require_choice
from ..support.log import counted, note, warn
from ..support.progress import Progress, stages, unwatched
from .columns import METRES_PER_UNIT, apply_mapping, lengths, table_readings
from .instruments import cmd, dualem, dualem_log, geonics, multifrequency, named_channels
from .options import Readings, ReadOptions
from .tables.table import (
    Table,
    column_unit,
    is_workbook,
    read_table,
    table_from_lines,
    table_from_workbook,
    without_unit,
)
from .tables.text import decode_lines, read_bytes

CARRIED = ("HCP", "VCP")
_TABLE_READERS = (
    (dualem_log.recognises, dualem_log.read),
    (named_channels.recognises, named_channels.read),
    (cmd.recognises, cmd.read),
    (dualem.recognises, dualem.read),
    (multifrequency.recognises, multifrequency.read),
)


def read_survey(
    path: str | Path,
    *,
    instrument: str | Instrument | None = None,
    orientation: str | None = None,
    height: float | None = None,
    frequency: float | None = None,
    calibration: str | None = None,
    source_crs: str | None = None,
    target_crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    projector: Projector | None = None,
    progress: Progress = unwatched,
) -> Survey:
    """Read an instrument's file, recognised by its content. See docs/formats.md.

    Parameters
    ----------
    path
        The instrument's own file, any text table, or an .xlsx workbook.
    instrument, orientation, height, frequency
        What the file leaves unsaid: a name or an `Instrument`; HCP or VCP; m; Hz.
    calibration
        A GF CMD's setting, `F-0m` or `F-1m`, to undo; or `none` to keep the readings.
    source_crs, target_crs
        Of the file's positions, and of the result: by default the same if that is metric, or else
        the local UTM zone.
    columns
        For any other table: from a meaning (`x`, `latitude`, `time`, `HCP1.48`, ...) to a column's
        name or number.
    sheet
        Of a workbook; by default the first that holds numbers.
    encoding
        Of a text file; by default it is detected.
    projector
        Does the reprojection; by default, geopandas.
    progress
        Hears the fraction done, and may raise `Cancelled`.

    Returns
    -------
    Survey
        The rows that have a position and a reading. The others are counted in the log.

    Examples
    --------
    >>> files = emi.write_example("example")
    >>> survey = emi.read_survey(files["hi"], source_crs="EPSG:32630")
    >>> [coil.name for coil in survey.coils]
    ['HCP1.48f10000h1', 'HCP2.82f10000h1', 'HCP4.49f10000h1']
    """
    path = Path(path)
    if orientation is not None:
        require_choice("The orientation", orientation, CARRIED)
    known = find_instrument(instrument) if isinstance(instrument, str) else instrument
    options = ReadOptions(
        path.name, known, orientation, height, frequency, calibration, source_crs, columns or {}
    )
    readings = _read(read_bytes(path), options, sheet, encoding, progress)
    points = place(readings, path.name, source_crs, target_crs, projector)
    survey = Survey.from_points(
        points, height=height, frequency=frequency, instrument=readings.instrument
    )
    empty = np.isnan(survey.eca).all(axis=1) & np.isnan(survey.inphase).all(axis=1)
    if empty.all():
        raise InputError(f"{path.name} has no usable reading. Check that it is the right file.")
    if empty.any():
        warn(f"{path.name}: left out {counted(empty.sum(), 'row')} without a usable reading.")
        survey = survey.take(~empty)
    survey = cmd.undo_calibration(survey, calibration or "none")
    _summarise(survey)
    return survey


def read_points(
    path: str | Path,
    *,
    source_crs: str | None = None,
    target_crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    projector: Projector | None = None,
) -> Points:
    """Read probes or other observations from a table.

    Parameters
    ----------
    path
        A text table or an .xlsx workbook.
    source_crs, target_crs
        Of the file's positions, and of the result, as in `read_survey`.
    columns
        From a meaning (`x`, `latitude`, ...) to a column's name or number.
    sheet
        Of a workbook; by default the first that holds numbers.
    encoding
        Of a text file; by default it is detected.
    projector
        Does the reprojection; by default, geopandas.

    Returns
    -------
    Points
        Lengths in cm, mm or ft come back in m, and lose their unit: `depth (cm)` becomes `depth`.
    """
    table = apply_mapping(read_table(path, encoding=encoding, sheet=sheet), columns or {})
    readings = table_readings(table, {}, (), source_crs)
    if readings.x is None:
        raise InputError(
            f"{table.name} has no positions. Name its columns x and y, or latitude and longitude, "
            f"or map them. Its columns are: {', '.join(table.columns)}."
        )
    fields, readings.fields = readings.fields, {}
    for column, values in fields.items():
        is_length = column_unit(column) in (*METRES_PER_UNIT, "m")
        name = without_unit(column) if is_length else column
        name = column if name in fields or name in readings.fields else name
        readings.fields[name] = lengths(table, column) if is_length else values
    points = place(readings, table.name, source_crs, target_crs, projector)
    note(f"{table.name}: read {counted(len(points), 'point')}.")
    return points


def _read(
    content: bytes,
    options: ReadOptions,
    sheet: str | None,
    encoding: str | None,
    progress: Progress,
) -> Readings:
    if geonics.recognises(content):
        return geonics.read(content, options, progress)
    if is_workbook(content):
        return _read_table(table_from_workbook(content, options.name, sheet), options)
    lines = decode_lines(content, options.name, encoding)
    if dualem_log.is_stream(lines):
        return dualem_log.read_stream(lines, options, progress)
    lines, options = multifrequency.split_profiler_header(lines, options)
    header = dualem.native_header(lines)
    stage = stages(progress, split=1, parse=1)
    table = table_from_lines(lines, options.name, stage["split"], header=header)
    del lines, content
    return _read_table(replace(table, progress=stage["parse"]), options)


def _read_table(table: Table, options: ReadOptions) -> Readings:
    mapping = options.mapping
    if not mapping and not table.has_header:
        mapping = dualem.headerless_mapping(table, options) or {}
    table = apply_mapping(table, mapping)
    for recognises, read in _TABLE_READERS:
        if recognises(table):
            return read(table, options)
    found = (
        f"Its columns are: {', '.join(table.columns)}" if table.has_header else "It has no header"
    )
    raise InputError(
        f"{table.name} has no EMI channels that we recognise. {found[:400]}. Say what they hold "
        "in the column mapping, by name or number, as in: x=1; y=2; HCP1.48=3"
    )


def place(
    readings: Readings,
    name: str,
    source_crs: str | None,
    target_crs: str | None,
    projector: Projector | None,
) -> Points:
    fields = {**readings.channels, **readings.fields}
    if readings.time is not None:
        fields[TIME_FIELD] = readings.time
    if readings.x is None or readings.y is None:
        count = len(next(iter(fields.values())))
        warn(f"{name} has no positions. Its readings are laid out along x, 1 m apart.")
        return Points(np.arange(count, dtype=float), np.zeros(count), fields, None, name)
    if np.isnan(readings.x + readings.y).all():
        raise InputError(f"{name}: no row has a position or a GPS fix. Check the GPS's log.")
    points = Points(readings.x, readings.y, fields, source_crs, name).located()
    if source_crs is None and not readings.geographic:
        require_metres(points)
        if target_crs:
            raise InputError(f"{name} does not say its CRS. Give the CRS of the file's positions.")
        note(f"{name}: the positions have no CRS, and are taken as local, in metres.")
        return points
    if projector is None:
        # Imported only here, because geopandas must never load inside QGIS.
        from .geodata import to_metric

        projector = to_metric
    if readings.geographic:
        # Someone who gives a projected CRS for a file in degrees wants the result in it.
        if source_crs not in (None, GEOGRAPHIC):
            warn(
                f"{name}: its latitudes and longitudes are taken as WGS 84, whatever the CRS given."
            )
        degrees = Points(points.x, points.y, points.fields, GEOGRAPHIC, name)
        return projector(degrees, target_crs or source_crs)
    return projector(points, target_crs)


def _summarise(survey: Survey) -> None:
    channels = ", ".join(coil.name for coil in survey.coils)
    note(f"{survey.name}: read {counted(len(survey), 'reading')} of {channels}.")
    if empty := np.isnan(survey.eca).sum():
        note(f"{survey.name} has {counted(empty, 'empty value')}.")
    if low := (survey.eca <= 0).sum():
        warn(
            f"{survey.name}: kept {counted(low, 'value')} at or below zero. Metal, very "
            "conductive ground or a wrong zero level causes these."
        )
