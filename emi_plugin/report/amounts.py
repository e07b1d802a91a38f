"""The figures of a map from samples, as the report and the sheet both give them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..mapping.products import PRODUCTS, TABLE
from ..mapping.results import PropertyMap
from ..mapping.thickness import ThicknessMap
from ..mapping.totals.zones import zone_labels
from .credits import capitalised
from .figures import with_unit
from .meanings import is_mask_partly_mapped
from .tables import (
    WITH_ENDS,
    Table,
    estimate,
    first_place,
    last_place,
    rounded,
    to_place,
    two_digits,
)

# The columns of the maps' tables that are totals, with their titles and units.
_TOTALS = {"volume_m3": ("{layer} volume", "m³"), "carbon_t": ("Carbon stock", "t")}
_HECTARE = 1e4
_NOT_MAPPED = "not mapped"
# More areas than this do not fit across a page.
_MOST_ACROSS = 8
# No rod tells a thickness to less than a cm.
_CENTIMETRE = -2
_WHY_AREAS_DIFFER = (
    "The areas as drawn differ because a map of best values smooths away the highs and lows "
    "between measurements. Those with intervals allow for that, and are the ones to quote."
)


class _AreaUnit(NamedTuple):
    """It is ten to that `power` m²."""

    power: int
    symbol: str
    name: str
    heading: str


_HECTARES = _AreaUnit(4, "ha", "hectares", "Hectares")
_SQUARE_METRES = _AreaUnit(0, "m²", "m²", "Area (m²)")


def _site_unit(result: PropertyMap) -> _AreaUnit:
    """Sites are quoted in hectares, unless they round to none."""
    return _SQUARE_METRES if result.means["area_m2"][0] <= _HECTARE / 2 else _HECTARES


def subject(result: PropertyMap, layer: str = "") -> str:
    """What is mapped. Here and below, `layer` is what the material is called, if anything."""
    if result.quantity.is_thickness:
        return capitalised(f"{layer or 'layer'} thickness")
    return f"Map of {result.quantity.name}"


def covers_ground(result: PropertyMap) -> bool:
    """Whether it has areas and volumes, which a line has not."""
    return not any(one.kind in ("no positions", "one line") for one in result.findings)


def amounts(result: PropertyMap, layer: str = "") -> list[tuple[Mapping[str, Any], str, str, str]]:
    """Each total's table, column, title and unit."""
    mean = " ".join(filter(None, ["Mean", layer, result.quantity.name]))
    found = [(result.means, "mean", mean, result.quantity.unit)]
    tables = [one.taken_from(result) for one in PRODUCTS[result._kind] if one.form == TABLE]
    for name, (title, unit) in _TOTALS.items() if covers_ground(result) else ():
        title = capitalised(title.format(layer=layer).strip())
        found += [(table, name, title, unit) for table in tables if table and name in table][:1]
    return list(found)


def headlines(result: PropertyMap, layer: str = "") -> list[tuple[str, str, str]]:
    quantity, area_unit = result.quantity, _site_unit(result)
    area = f"{rounded(result.means['area_m2'][0] / 10**area_unit.power)} {area_unit.symbol}"
    partly = is_mask_partly_mapped(result.findings)
    where = f"of the mapped {area} only" if partly else f"over {area}"
    where = where if covers_ground(result) else "along the line"
    entries = []
    for table, name, title, unit in amounts(result, layer):
        finest = _CENTIMETRE if name == "mean" and quantity.is_thickness else None
        value, interval = estimate(table, name, 0, finest)
        if (
            name == "carbon_t"
            and isinstance(result, ThicknessMap)
            and not result.carbon_is_uncertain
        ):
            interval += ", if the density and the carbon fraction are exact"
        entries.append((title, f"{value} {unit}", f"{where}; 90% interval {interval}"))
    if result.validation is None or any(one.kind == "unchecked" for one in result.findings):
        remark = f"a guess that no {quantity.noun}s could check"
    else:
        remark = f"on average, at a new {quantity.noun} anywhere on the map"
    error = f"{two_digits(result.expected_error)} {quantity.unit}".strip()
    return [entries[0], ("Expected error", error, remark), *entries[1:]]


def zone_totals(result: PropertyMap) -> list[Table]:
    """None without zones."""
    totals, zones = amounts(result), result.means
    if len(zones["zone"]) == 1 or not covers_ground(result):
        return []
    area_unit = _site_unit(result)
    header = ["Zone", f"Area ({area_unit.symbol})"]
    rows = [
        [name, rounded(area / 10**area_unit.power) if area else _NOT_MAPPED]
        for name, area in zip(zone_labels(list(zones["zone"])), zones["area_m2"], strict=True)
    ]
    for table, name, title, unit in totals:
        header += [with_unit(title, unit), "90% interval"]
        for number, row in enumerate(rows):
            row += estimate(table, name, number) if zones["area_m2"][number] else ("", "")
    return [Table("Totals by zone", header, rows, strong=[0])]


class Areas(NamedTuple):
    """A table for the `whole` map, and one `by_zone`. Either may have no rows."""

    whole: Table
    by_zone: Table


def class_areas(result: PropertyMap) -> Areas:
    names = list(result._class_names)
    whole, by_zone = _areas(result, "Area of each class", "Class", _class_columns(result), names)
    power = _site_unit(result).power
    place = _place(result, 0) - power if whole.rows else 0
    drawn = (to_place(area / 10**power, place) for area in result.classes["area_drawn_m2"])
    rows = [(*row, area) for row, area in zip(whole.rows, drawn, strict=False)]
    return Areas(Table(whole.title, (*whole.header, "As drawn"), rows, _WHY_AREAS_DIFFER), by_zone)


def threshold_areas(result: PropertyMap) -> Areas:
    names = ["", *(f"{level:g} {result.quantity.unit}".strip() for level in result._thresholds)]
    title, columns = "Area over each threshold", _class_columns(result)
    return _areas(result, title, "Over", columns, names, "area_over_m2")


def lasting_areas(result: ThicknessMap) -> Areas:
    columns = result.lasting if result.lasting and covers_ground(result) else {}
    names = [f"{years} years" for years in dict.fromkeys(columns.get("years", ()))]
    title = f"Years left at a loss of {result.loss_rate} m a year"
    return _areas(result, title, "Lasts at least", columns, names)


def _class_columns(result: PropertyMap) -> Mapping[str, Any]:
    return result.classes if "class" in result.rasters and covers_ground(result) else {}


def _place(result: PropertyMap, zone: int) -> int:
    """The last place in m² of all a zone's areas, so that they line up and add up.

    It is the coarsest that any of its classes asks for, within two or three digits of the whole.
    """
    count, first = len(result._class_names), first_place(result.means["area_m2"][zone])
    ends = (result.classes[f"area_m2{end}"][zone * count :][:count] for end in WITH_ENDS)
    coarsest = max(last_place(*figures) for figures in zip(*ends, strict=True))
    return min(max(coarsest, first - 2), first - 1)


def _areas(
    result: PropertyMap,
    title: str,
    label: str,
    columns: Mapping[str, Any],
    names: Sequence[str],
    column: str = "area_m2",
) -> Areas:
    """The `names` are those of one zone's rows in the `columns`. A row without one is left out."""

    def rows_of(zone: int, power: int) -> list[tuple[str, str, str]]:
        place, rows = _place(result, zone) - power, []
        for row, name in enumerate(names, zone * len(names)):
            area, low, high = (
                to_place(columns[column + end][row] / 10**power, place) for end in WITH_ENDS
            )
            # Ends that round to one figure would claim that the area is exact.
            narrow = f"{'under' if high == '0' else 'within'} {to_place(10**place, place)}"
            interval = narrow if low == high else f"{low} to {high}"
            rows += [(name, area, interval)] if name else []
        return rows

    unit = _site_unit(result)
    header = [label, unit.heading, "90% interval"]
    whole = Table(title, header, rows_of(0, unit.power) if columns else [])
    sizes = result.means["area_m2"][1:]
    if not (whole.rows and len(sizes)):
        return Areas(whole, Table(title, (), []))
    unit = _HECTARES if sizes.any() and np.median(sizes[sizes > 0]) >= _HECTARE else _SQUARE_METRES
    zones = list(enumerate(zone_labels(list(result.means["zone"][1:])), 1))
    title = f"{title}, by zone, in {unit.name} with 90% intervals"
    if len(whole.rows) > _MOST_ACROSS:
        rows = [
            (zone, *row)
            for number, zone in zones
            for row in (
                rows_of(number, unit.power) if sizes[number - 1] else [("", _NOT_MAPPED, "")]
            )
        ]
        return Areas(whole, Table(title, ("Zone", label, "Area", "90% interval"), rows))
    across = [
        [zone, *(f"{area} ({interval})" for _, area, interval in rows_of(number, unit.power))]
        if sizes[number - 1]
        else [zone, _NOT_MAPPED, *[""] * (len(whole.rows) - 1)]
        for number, zone in zones
    ]
    header = ["Zone", *(f"{label} {row[0]}".removeprefix("Class ") for row in whole.rows)]
    return Areas(whole, Table(title, header, across))
