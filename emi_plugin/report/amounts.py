"""The figures of a map from samples, as the report and the sheet both give them."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from ..mapping.products import PRODUCTS, TABLE
from ..mapping.results import PropertyMap
from ..mapping.thickness import ThicknessMap
from ..mapping.totals.zones import zone_labels
from .credits import capitalised
from .figures import with_unit
from .tables import Table, estimate, last_place, rounded, to_place, two_digits

# The columns of the maps' tables that are totals, with their titles and units.
_TOTALS = {"volume_m3": ("{layer} volume", "m³"), "carbon_t": ("Carbon stock", "t")}
_WHY_AREAS_DIFFER = (
    "The areas as drawn differ because a map of best values smooths away the highs and lows "
    "between measurements. Those with intervals allow for that, and are the ones to quote."
)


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
    quantity, area = result.quantity, f"{rounded(result.means['area_m2'][0] / 1e4)} ha"
    partly = any(finding.kind == "partly mapped" for finding in result.findings)
    where = f"of the mapped {area} only" if partly else f"over {area}"
    where = where if covers_ground(result) else "along the line"
    entries = []
    for table, name, title, unit in amounts(result, layer):
        value, interval = estimate(table, name, 0)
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
    header = ["Zone", "Area (ha)"]
    rows = [
        [name, rounded(area / 1e4)]
        for name, area in zip(zone_labels(list(zones["zone"])), zones["area_m2"], strict=True)
    ]
    for table, name, title, unit in totals:
        header += [with_unit(title, unit), "90% interval"]
        for number, row in enumerate(rows):
            row += estimate(table, name, number)
    return [Table("Totals by zone", header, rows, strong=[0])]


def _hectares(table: Mapping[str, Any]) -> dict[str, Any]:
    return {name: (table[name] / 1e4).round(4) for name in table if name.startswith("area")}


def _areas(
    title: str, label: str, table: Mapping[str, Any], names: Sequence[str], column: str = "area_m2"
) -> Table:
    """The `names` are those of one zone's rows. A row without one is left out."""
    hectares = _hectares(table)
    zones = zone_labels(table["zone"][:: len(names)]) if table else []
    rows = [
        (zone, name, *estimate(hectares, column, row))
        for row, (zone, name) in enumerate(product(zones, names))
        if name
    ]
    return Table(title, ("Zone", label, "Area (ha)", "90% interval"), rows)


def _class_columns(result: PropertyMap) -> Mapping[str, Any]:
    return result.classes if "class" in result.rasters and covers_ground(result) else {}


def class_areas(result: PropertyMap) -> Table:
    columns = _class_columns(result)
    table = _areas("Area of each class", "Class", columns, [*result._class_names])
    hectares, rows = _hectares(columns), []
    for number, row in enumerate(table.rows):
        place = last_place(*(hectares[f"area_m2{end}"][number] for end in ("", "_lo", "_hi")))
        rows.append((*row, to_place(hectares["area_drawn_m2"][number], place)))
    return Table(table.title, (*table.header, "As drawn"), rows, _WHY_AREAS_DIFFER)


def threshold_areas(result: PropertyMap) -> Table:
    levels = result.classes["lower"][1 : len(result._class_names)]
    names = ["", *(f"{level:g} {result.quantity.unit}".strip() for level in levels)]
    return _areas("Area over each threshold", "Over", _class_columns(result), names, "area_over_m2")


def lasting_areas(result: ThicknessMap) -> Table:
    table = result.lasting if result.lasting and covers_ground(result) else {}
    title = f"Years left at a loss of {result.loss_rate} m a year"
    return _areas(title, "Lasts at least", table, [f"{n} years" for n in table.get("years", ())])
