"""The schedule of probes, as a table of the report."""

from collections.abc import Mapping

import numpy as np

from ..mapping.schedule import RECORDS
from ..support.arrays import Column
from .tables import Table

# A longer table is not read, and makes the page slow to open.
_MOST_ROWS = 2000


def schedule_table(schedule: Mapping[str, Column]) -> Table:
    """Of a very long one, the probes with a remark are kept first."""
    count = len(schedule["name"])
    rows = np.sort(np.argsort(schedule["remark"] == "", kind="stable")[:_MOST_ROWS])
    shown = {name: column[rows] for name, column in schedule.items()}
    depths = zip(shown["minimum"], _metres(shown["thickness_m"]), strict=True)
    uses = zip(shown["used"], shown["remark"], strict=True)
    columns = {
        "Probe": shown["name"],
        "Layer": shown["layer"] if len(set(schedule["layer"])) > 1 else (),
        "Easting": [f"{x:.1f}" for x in shown["x"]],
        "Northing": [f"{y:.1f}" for y in shown["y"]],
        "Thickness (m)": [f">{depth}" if is_minimum else depth for is_minimum, depth in depths],
        "Class": shown["class"],
        "Map (m)": _metres(shown["mapped_m"]),
        "Held out (m)": _metres(shown["held_out_m"]),
        "Used": [("yes" if used else "no") + (remark and f": {remark}") for used, remark in uses],
    } | {name.capitalize(): shown[name] for name in RECORDS if name in shown}
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    remark = (
        "'Map' is the map's value in the probe's cell. 'Held out' is what a fit without that "
        "probe predicts. A thickness after > is a minimum: the rod did not reach the base."
    )
    if count > len(rows):
        remark += f" These are {len(rows):,} of the {count:,} probes; probes.csv has them all."
    cells = list(zip(*columns.values(), strict=True))
    return Table("Schedule of probes", list(columns), cells, remark)


def _metres(values: Column) -> list[str]:
    return ["" if np.isnan(value) else f"{value:.2f}" for value in values]
