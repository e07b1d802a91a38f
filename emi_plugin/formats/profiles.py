"""Conductivity profiles from ERT sections and from measurements, and EMagPy's model files."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..data.models import LayeredModels
from ..data.points import Points, Projector
from ..support.arrays import Floats
from ..support.errors import InputError, require_choice
from ..support.files import csv_text
from ..support.log import counted, note, warn
from .columns import MILLISIEMENS_PER_UNIT, apply_mapping, lengths, table_readings
from .read import place
from .tables.table import Table, column_key, column_unit, read_table, without_unit

QUANTITIES = ("auto", "conductivity", "resistivity")
# Marks profiles that came without positions, and can only be matched to readings by their order.
ORDER_FIELD = "unplaced_row"

_BY_DEPTH = re.compile(r"d?\s*(\d+(?:[.,]\d+)?)\s*m?", re.IGNORECASE)
_RESISTIVITY = ("resistivity", "rho", "res", "resist", "ohmm")
_CONDUCTIVITY = ("conductivity", "ec", "sigma", "cond")
_MOST_CELLS = 20_000_000


def read_profiles(
    path: str | Path,
    *,
    quantity: str = "auto",
    source_crs: str | None = None,
    target_crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    projector: Projector | None = None,
) -> LayeredModels:
    """Read layered models from a table in one of three layouts. See docs/formats.md.

    A row is a profile, with columns named by mid-depth (`d0.25`) or as in EMagPy (`layer1`,
    `depth1`); or a point, with x, z and a value.

    Parameters
    ----------
    path
        A text table or an .xlsx workbook.
    quantity
        Whether values are `conductivity` in mS/m or `resistivity` in Ωm; `auto` goes by the header.
    source_crs, target_crs
        Of the file's positions, and of the result, as in `read_survey`.
    columns
        From a meaning (`x`, `z`, `resistivity`, ...) to a column's name or number.
    projector
        Does the reprojection; by default, geopandas.

    Returns
    -------
    LayeredModels
        One for each profile.
    """
    require_choice("The quantity", quantity, QUANTITIES)
    table = apply_mapping(read_table(path), columns or {})
    if not table.has_header and not columns and len(table.columns) >= 3:
        value = "conductivity" if quantity == "conductivity" else "resistivity"
        warn(f"{table.name} has no header. Took its first columns as x, z and {value}.")
        table = apply_mapping(table, {"x": "1", "z": "2", value: "3"})
    by_depth = {c: m for c in table.columns if (m := _BY_DEPTH.fullmatch(without_unit(c)))}
    if table.find("layer1"):
        own, used = _emagpy_fields(table)
    elif by_depth:
        middles = {column: float(match[1].replace(",", ".")) for column, match in by_depth.items()}
        own, used = _depth_fields(table, middles, quantity), list(by_depth)
    else:
        own, used = _point_fields(table, quantity)
    readings = table_readings(table, own, used, source_crs)
    if readings.x is None:
        rows = np.arange(len(table), dtype=float)
        points = Points(
            rows, 0 * rows, {**readings.fields, **own, ORDER_FIELD: rows}, None, table.name
        )
    else:
        points = place(readings, table.name, source_crs, target_crs, projector)
    models = LayeredModels.from_points(points) if "ec_1" in own else _stack_points(points)
    note(
        f"{table.name}: read {counted(len(models), 'profile')} of "
        f"{counted(models.layers, 'layer')}."
    )
    if empty := np.isnan(models.conductivity).all(axis=1).sum():
        warn(f"{table.name}: kept {counted(empty, 'profile')} without any value.")
    return models


def emagpy_csv(models: LayeredModels) -> str:
    """Write models as EMagPy's `importModel` reads them.

    Parameters
    ----------
    models
        Points without a complete model are left out, and counted.

    Returns
    -------
    str
        The content of a CSV file.
    """
    if missing := (~models.complete).sum():
        warn(f"Left out {counted(missing, 'point')} without a complete model.")
    models = models.take(models.complete)
    points = models.points
    elevation = points.find("elevation", "altitude", "z")
    columns = {"x": points.x, "y": points.y}
    columns["elevation"] = points.numbers(elevation) if elevation else np.zeros(len(points))
    for name, values in (("layer", models.conductivity), ("depth", models.depth)):
        columns |= {f"{name}{index}": column for index, column in enumerate(values.T, 1)}
    return csv_text(columns)


def _emagpy_fields(table: Table) -> tuple[dict[str, Floats], list[str]]:
    names = {"layer": "ec", "depth": "depth"}
    found = {
        c: m for c in table.columns if (m := re.fullmatch(r"(layer|depth)(\d+)", column_key(c)))
    }
    return {f"{names[m[1]]}_{m[2]}": table.numbers(c) for c, m in found.items()}, list(found)


def _depth_fields(table: Table, middles: dict[str, float], quantity: str) -> dict[str, Floats]:
    order = sorted(middles, key=lambda column: middles[column])
    if quantity == "auto":
        note(f"{table.name}: took the values as conductivity in mS/m, unless a header says Ωm.")
    fields = {f"ec_{i}": _conductivity(table, c, quantity) for i, c in enumerate(order, 1)}
    for index, (upper, lower) in enumerate(itertools.pairwise(order), 1):
        fields[f"depth_{index}"] = np.full(len(table), (middles[upper] + middles[lower]) / 2)
    return fields


def _point_fields(table: Table, quantity: str) -> tuple[dict[str, Floats], list[str]]:
    value = table.find(*_RESISTIVITY, *_CONDUCTIVITY)
    vertical = table.find("depth", "z", "elevation")
    if not (value and vertical):
        raise InputError(
            f"{table.name} is not a table of profiles. It needs columns named by depth (d0.25, "
            "d0.75, ...), or the columns x, z or depth, and resistivity or conductivity. "
            f"Its columns are: {', '.join(table.columns)[:300]}."
        )
    named = "resistivity" if column_key(value) in _RESISTIVITY else "conductivity"
    levels, kind = lengths(table, vertical), column_key(vertical)
    above, below = (levels > 0).any(), (levels < 0).any()
    if kind == "z" and not below and (levels < 1).any():
        raise InputError(
            f"{table.where(vertical)} may hold depths or elevations. Name it as the one that it is."
        )
    fields = {"conductivity": _conductivity(table, value, named)}
    if kind == "depth" or (kind == "z" and not above):
        return fields | {"depth": np.abs(levels)}, [value, vertical]
    note(f"{table.where(vertical)}: took these as elevations, with the ground at each top.")
    return fields | {"below_datum": -levels}, [value, vertical]


def _conductivity(table: Table, column: str, quantity: str) -> Floats:
    values, unit = table.numbers(column), column_unit(column)
    if (values <= 0).any():
        row = int(np.argmax(values <= 0))
        raise InputError(
            f"{table.where(column)}, {table.locate(row)}: {values[row]:g} is not above zero. "
            "Give mS/m or Ωm, not logarithms, and leave missing values empty."
        )
    if quantity == "resistivity" or re.search("ohm|ω", unit):
        return 1e3 / values
    return values * MILLISIEMENS_PER_UNIT.get(unit, 1.0)


def _stack_points(points: Points) -> LayeredModels:
    """Points at one position make a profile, with boundaries halfway between them."""
    vertical = "depth" if "depth" in points.fields else "below_datum"
    known = np.isfinite(points.fields[vertical] + points.fields["conductivity"])
    if not known.all():
        warn(f"{points.name}: left out {counted((~known).sum(), 'row')} without a depth or value.")
    points = points.take(known)
    # Without positions, all the rows are one profile.
    xy = points.xy.round(2) * (ORDER_FIELD not in points.fields)
    _, first, profile = np.unique(xy, axis=0, return_index=True, return_inverse=True)
    order = np.lexsort((points.fields[vertical], profile.ravel()))
    counts = np.bincount(profile.ravel())
    if not len(counts) or np.median(counts) < 2 or len(counts) * counts.max() > _MOST_CELLS:
        raise InputError(
            f"The points of {points.name} do not stand in vertical columns. Export the section on "
            "a regular or quadrilateral mesh."
        )
    # Short profiles repeat their last point, which adds layers of no thickness.
    rows = order[
        (np.cumsum(counts) - counts)[:, None]
        + np.minimum(np.arange(counts.max()), counts[:, None] - 1)
    ]
    middles = points.fields[vertical][rows]
    if vertical != "depth":
        middles = middles - (middles[:, :1] - (middles[:, 1:2] - middles[:, :1]) / 2)
    kept = points.take(first)
    kept = replace(kept, fields={k: v for k, v in kept.fields.items() if k in ("doi", ORDER_FIELD)})
    return LayeredModels(
        kept, points.fields["conductivity"][rows], (middles[:, 1:] + middles[:, :-1]) / 2
    )
