"""The excavation table, as the report and the sheet print it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..mapping.thickness import ThicknessMap
from ..mapping.totals.excavation import STRETCH, ZONE
from ..support.arrays import Integers
from .tables import WITH_ENDS, Table, last_place, to_place

_AMOUNTS = {
    "volume_m3": "Volume (m³)",
    "acrotelm_m3": "Acrotelm (m³)",
    "catotelm_m3": "Catotelm (m³)",
    "carbon_t": "Carbon (t)",
}
# In m: the width of the interval under which a mean thickness is given to the centimetre.
_WELL_KNOWN = 0.5
_GREATEST = (
    "Brackets hold 90% intervals, and each figure is rounded to suit its interval. The greatest "
    "thickness is the most that the map shows or a probe found, and its bracket says how deep the "
    "ground between probes may be. Volumes are of the ground in place, between upright sides, "
    "without bulking."
)
_NOT_SUMMED = " Intervals do not add up, since errors partly cancel."


def excavation_tables(result: ThicknessMap) -> list[Table]:
    """That of the zones, and that of any stretches of lines. None without zones."""
    if (table := result.excavation) is None:
        return []
    stretches = table["level"] == STRETCH
    zones = np.flatnonzero(~stretches)
    strong = np.flatnonzero(table["level"][zones] != ZONE).tolist()
    remark = _GREATEST + _NOT_SUMMED * bool(strong) + _overlap(table) + _unmapped(table)
    if result.acrotelm:
        remark += f" The acrotelm is the top {result.acrotelm:g} m."
    if table["minimums"].any():
        remark += " A short probe did not reach the base."
    found = [Table("Volumes by zone", *_printed(table, zones), remark, strong)]
    if stretches.any():
        found.append(Table("Volumes by chainage", *_printed(table, np.flatnonzero(stretches))))
    return found


def _printed(table: Mapping[str, Any], rows: Integers) -> tuple[list[str], list[list[str]]]:
    columns: dict[str, Any] = {"Zone": table["label"].__getitem__}
    if table["level"][rows[0]] == STRETCH:
        columns["Chainage (m)"] = lambda row: "{} to {}".format(
            *(_metres(table[end][row]) for end in ("from_m", "to_m"))
        )
    elif np.isfinite(table["length_m"]).any():
        columns["Length (m)"] = lambda row: _metres(table["length_m"][row])
        columns["Width (m)"] = lambda row: _metres(table["width_m"][row], 2)
    columns["Area (m²)"] = lambda row: f"{table['area_m2'][row]:,.0f}"
    if (table["mapped_percent"][rows] < 100).any():
        columns["Mapped"] = lambda row: f"{np.nan_to_num(table['mapped_percent'][row]):.0f}%"
    columns["Probes"] = partial(_probes, table)
    columns["Mean (m)"] = partial(_thickness, table, "mean_m")
    columns["Greatest (m)"] = partial(_greatest, table)
    columns |= {_AMOUNTS[key]: partial(_amount, table, key) for key in _AMOUNTS if key in table}
    return list(columns), [[cell(row) for cell in columns.values()] for row in rows]


def _metres(length: float, decimals: int = 1) -> str:
    return f"{round(length, decimals):,.10g}" if np.isfinite(length) else ""


def _probes(table: Mapping[str, Any], row: int) -> str:
    count, minimums = table["probes"][row], table["minimums"][row]
    return f"{count:,} ({minimums:,} short)" if minimums else f"{count:,}"


def _thickness(table: Mapping[str, Any], name: str, row: int) -> str:
    """To the centimetre, or to a tenth of a metre where the row's mean is not known so well."""
    if not np.isfinite(value := table[name][row]):
        return ""
    width = table["volume_m3_hi"][row] - table["volume_m3_lo"][row]
    return to_place(value, -2 if width < _WELL_KNOWN * table["area_m2"][row] else -1)


def _greatest(table: Mapping[str, Any], row: int) -> str:
    found, most = _thickness(table, "greatest_m", row), table["greatest_m_hi"][row]
    if table["greatest_is_minimum"][row]:
        return f"over {found}"
    if not found or round(most, 1) <= float(found.replace(",", "")):
        return found
    return f"{found} (to {to_place(most, -1)})"


def _amount(table: Mapping[str, Any], name: str, row: int) -> str:
    """The volume's parts end at its last place, so that they are seen to add up."""
    if not table["area_m2"][row]:
        return "not mapped"
    leading = "volume_m3" if name.endswith("_m3") else name
    place = last_place(*(table[leading + end][row] for end in WITH_ENDS))
    figure, low, high = (to_place(table[name + end][row], place) for end in WITH_ENDS)
    return figure if low == figure == high else f"{figure} ({low} to {high})"


def _overlap(table: Mapping[str, Any]) -> str:
    if not (area := table["overlap_m2"][-1]):
        return ""
    return (
        f" The zones' areas add up to {area:,.0f} m² more than the total, because they overlap. A "
        "subtotal or the total counts such ground once."
    )


def _unmapped(table: Mapping[str, Any]) -> str:
    if not (table["mapped_percent"] < 100).any():
        return ""
    return " Where a zone is only partly mapped, its area and its volume are of that part alone."
