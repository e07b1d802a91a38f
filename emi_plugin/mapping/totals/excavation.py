"""The table of a peat management plan: what is dug in each zone, in each kind, and in all."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...data.polygon import Polygon, inside
from ...spatial.outlines import Outlines
from ...spatial.overlay import Window
from ...spatial.shares import trial_places
from ...spatial.strips import length_of
from ...support.arrays import Booleans, Column, Floats
from ..inputs.samples import Samples
from ..inputs.targets import Targets
from ..request import Plot
from .classes import adding_up
from .tables import estimates, volume_table
from .zones import Totals, Zone, ground_of, zone_labels, zone_of

STRETCH, ZONE, SUBTOTAL, TOTAL = "stretch", "zone", "subtotal", "total"
# A last stretch that is shorter than this, in m, goes with the one before it.
_SLIVER = 0.5
# Cells along a side, for the area of ground that may reach beyond the map.
_TRIAL_CELLS = 100
# In m, in these directions. Coordinates are written to the centimetre.
_ON_THE_EDGE, _DIAGONALS = 0.01, np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])


class Row(NamedTuple):
    """Its `members` are the places of its zones in their list. `start` and `end` are in m along a
    line, and NaN for anything else.
    """

    level: str
    members: Sequence[int]
    zone: Zone
    start: float = np.nan
    end: float = np.nan


def rows_of(
    targets: Targets,
    mask: Sequence[Polygon],
    plots: Sequence[Plot],
    zones: Sequence[Zone],
    chainage: float | None,
) -> list[Row]:
    """Name by name: each zone after its stretches, and then their subtotal. Last is the total.

    `zones` are the mapped parts of the `plots`.
    """
    scale = float(np.sqrt(targets.points.area_scale))

    def together(level: str, name: str, members: Sequence[int]) -> Row:
        ground = [piece for member in members for piece in zones[member].ground]
        return Row(level, members, zone_of(targets, mask, name, ground))

    def of_zone(member: int) -> list[Row]:
        plot = plots[member]
        if not plot.width:
            return [Row(ZONE, [member], zones[member])]
        length, rows = length_of(plot.rings) / scale, []
        cuts = np.r_[np.arange(0, length - _SLIVER, chainage or length), length]
        for start, end in pairwise(cuts) if len(cuts) > 2 else ():
            stretch = zone_of(targets, mask, plot.name, ground_of(plot, scale, start, end), True)
            rows.append(Row(STRETCH, [member], stretch, start, end))
        return [*rows, Row(ZONE, [member], zones[member], 0, length)]

    by_name: dict[str, list[int]] = {}
    for member, plot in enumerate(plots):
        by_name.setdefault(plot.name, []).append(member)
    rows = []
    for name, members in by_name.items():
        rows += [row for member in members for row in of_zone(member)]
        if len(members) > 1:
            rows.append(together(SUBTOTAL, name, members))
    return [*rows, together(TOTAL, "All zones", range(len(plots)))] if len(plots) > 1 else rows


def row_labels(rows: Sequence[Row]) -> Column:
    """What the sheet and the report call each."""
    zones = {row.members[0]: row.zone.name for row in rows if row.level == ZONE}
    labels = dict(zip(zones, zone_labels(list(zones.values())), strict=True))
    return np.array(
        [
            labels[row.members[0]] if len(row.members) == 1 else f"{row.zone.name}, {row.level}"
            for row in rows
        ],
        dtype=object,
    )


def row_outlines(rows: Sequence[Row], crs: str | None) -> Outlines | None:
    """The ground of each zone and stretch, whether or not it is mapped. None without any."""
    drawn = [row for row in rows if row.level in (STRETCH, ZONE)]
    fields = {
        "zone": row_labels(drawn),
        "level": np.array([row.level for row in drawn], dtype=object),
        "number": np.array([row.members[0] + 1 for row in drawn]),
        "from_m": np.array([row.start for row in drawn], dtype=float),
        "to_m": np.array([row.end for row in drawn], dtype=float),
    }
    shapes = [Window(None, row.zone.ground).peel([])[0][0] for row in drawn]
    return Outlines(shapes, fields, crs) if shapes else None


def excavation_table(
    targets: Targets,
    thickness: Floats,
    probes: Samples | None,
    plots: Sequence[Plot],
    summed: Sequence[tuple[Row, Totals]],
    carbon: Floats | None,
) -> dict[str, Column]:
    """`thickness` is the map's in m, from its first cell. `carbon` is as for `volume_table`."""
    rows, sums = zip(*summed, strict=True)
    table = volume_table(sums, carbon)
    of_zones = {row.members[0]: (row, totals) for row, totals in summed if row.level == ZONE}
    lengths, overlaps = [], []
    for row, totals in summed:
        parts = [(row, totals)] if row.level == STRETCH else [of_zones[n] for n in row.members]
        lengths.append(np.nansum([part.end - part.start for part, _ in parts]) or np.nan)
        overlaps.append(max(round(sum(part.area for _, part in parts) - totals.area), 0))
    widths = [plots[row.members[0]].width * (len(row.members) == 1) for row in rows]
    areas = np.array([totals.area for totals in sums])
    full = np.array([trial_places(row.zone.ground, _TRIAL_CELLS)[1].sum() for row in rows])
    full /= targets.points.area_scale
    described = {
        "zone": table.pop("zone"),
        "label": row_labels(rows),
        "level": np.array([row.level for row in rows], dtype=object),
        "number": np.array(
            [row.members[0] + 1 if len(row.members) == 1 else None for row in rows], object
        ),
        "from_m": np.array([row.start for row in rows], dtype=float),
        "to_m": np.array([row.end for row in rows], dtype=float),
        "length_m": np.array(lengths),
        "width_m": np.array([width or np.nan for width in widths]),
        "area_m2": table.pop("area_m2"),
        "mapped_percent": np.round(100 * areas / np.where(full > 0, full, np.nan)),
        "overlap_m2": np.array(overlaps, dtype=float),
        **_greatest(summed, thickness, probes),
        "mean_m": table["volume_m3"] / np.where(areas > 0, areas, np.nan),
    }
    amounts = table | _split(sums, table["volume_m3"])
    # Ground that is not mapped has an unknown volume, not none.
    return described | {name: np.where(areas > 0, one, np.nan) for name, one in amounts.items()}


def probes_in(zone: Zone, probes: Samples) -> Booleans:
    """With those on its edge, where plans put them."""
    around = (probes.points.xy[:, None] + _ON_THE_EDGE * _DIAGONALS).reshape(-1, 2)
    return inside(zone.ground, around).reshape(len(probes), -1).any(axis=1)


def _greatest(
    summed: Sequence[tuple[Row, Totals]], thickness: Floats, probes: Samples | None
) -> dict[str, Column]:
    """A map smooths, so a probe may have found more than it shows."""
    counts, minimums, greatest, at_least = [], [], [], []
    for row, _ in summed:
        mapped = float(thickness[row.zone.rows].max(initial=-np.inf))
        held = probes.take(probes_in(row.zone, probes)) if probes else None
        counts.append(len(held or ()))
        minimums.append(held.minimum.sum() if held else 0)
        greatest.append(max(mapped, held.values.max()) if held else mapped)
        at_least.append(bool(held and (held.minimum & (held.values == greatest[-1])).any()))
    return {
        "probes": np.array(counts),
        "minimums": np.array(minimums),
        "greatest_m": np.where(np.isfinite(greatest), greatest, np.nan),
        # The draws leave out the rod's error, which a probe's value has.
        "greatest_m_hi": np.maximum(greatest, _ceilings(summed)),
        "greatest_is_minimum": np.array(at_least, dtype=int),
    }


def _ceilings(summed: Sequence[tuple[Row, Totals]]) -> list[float]:
    """A large row is drawn at only some of its cells, and may miss the deepest of its parts'."""
    of_zones: dict[int, float] = {}
    for row, totals in summed:
        if row.level in (STRETCH, ZONE):
            of_zones[row.members[0]] = np.fmax(of_zones.get(row.members[0], np.nan), totals.ceiling)
    return [
        totals.ceiling
        if row.level == STRETCH
        else np.fmax.reduce([totals.ceiling, *(of_zones[member] for member in row.members)])
        for row, totals in summed
    ]


def _split(sums: Sequence[Totals], volumes: Floats) -> dict[str, Column]:
    """At the acrotelm's base, if that was given. The two parts add up to the volume."""
    draws = [
        np.array([one.upper, one.integral[1:] - one.upper]).clip(min=0)
        for one in sums
        if one.upper is not None
    ]
    if not draws:
        return {}
    figures = np.array(list(map(adding_up, volumes, draws)))
    table: dict[str, Column] = {}
    for part, name in enumerate(("acrotelm_m3", "catotelm_m3")):
        table |= estimates(name, list(figures[:, part]), [pair[part] for pair in draws])
    return table
