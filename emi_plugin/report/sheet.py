"""What the printed map says, and which parts of a site need a close-up. QGIS lays it out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..data.grid import Grid
from ..data.polygon import Polygon, inside
from ..mapping.results import PropertyMap
from ..mapping.thickness import ThicknessMap
from ..spatial.lines import along_main_axis
from ..support.arrays import Floats, evenly_chosen
from .figures import with_unit
from .map_report import (
    WHY_AREAS_DIFFER,
    amounts,
    class_areas,
    covers_ground,
    headlines,
    lasting_areas,
    span,
    threshold_areas,
)
from .tables import Table, rounded

# A site that fills less of its frame than this share is too small there to be read.
_LEAST_FILL = 0.12
# A close-up is at most so many times as long as its ground is wide.
_LONGEST = 6.0
_MOST_CLOSE_UPS, _MOST_PIECES, _MOST_ACROSS = 60, 6, 5
# More classes are neither told apart by their colours nor fit beside the map.
_MOST_CLASSES = 7
# In a table's rows: the room beside the map, less the remark and the legend's symbols; a headline;
# and a table's title and header. The legend takes one more for each class.
_LINES_BESIDE, _HEADLINE_LINES, _TABLE_LINES = 29, 1.8, 2.5
_NO_TOTALS = (
    "Any area or volume would be a guess, so none is given. The warning gives the reason, and what "
    "would settle it."
)


class CloseUp(NamedTuple):
    """`box` is west, south, east and north, in m."""

    name: str
    box: tuple[float, float, float, float]


class Sheet(NamedTuple):
    """It shows the `raster` of that name. `summary` is for the whole map; `details` are by zone.

    The `remark` follows the summary.
    """

    title: str
    raster: str
    headlines: list[tuple[str, str, str]]
    summary: list[Table]
    details: list[Table]
    remark: str = ""


def thickness_sheet(result: ThicknessMap) -> Sheet:
    sheet = sampled_sheet(result, lasting_areas(result))._replace(title="Layer thickness")
    if any(finding.kind == "unresolved" for finding in result.findings):
        headline = "Totals", "none", "the readings do not resolve a boundary"
        return sheet._replace(headlines=[headline], summary=[], details=[], remark=_NO_TOTALS)
    return sheet


def sampled_sheet(result: PropertyMap, *more_areas: Table) -> Sheet:
    """The map is in classes if it has several, and not too many. A table that finds no room
    beside it goes to the next page.
    """
    raster, classes = next(iter(result.rasters)), len(result._class_names)
    if "class" in result.rasters and classes <= _MOST_CLASSES:
        drawn = result.rasters["class"].bands["class"]
        raster = "class" if np.nanmin(drawn) < np.nanmax(drawn) else raster
    entries, zones, by_class = headlines(result), len(result.means["zone"]), class_areas(result)
    summary, overflow, details = [], [], []
    room = _LINES_BESIDE - _HEADLINE_LINES * len(entries) - min(classes, _MOST_CLASSES)
    for title, (_, label, _, *more), rows, *_ in (by_class, *more_areas, threshold_areas(result)):
        header, whole = (label, "Hectares", *more), len(rows) // zones
        table = Table(title, header, [row[1:] for row in rows[:whole]])
        if 0 < whole <= min(_MOST_CLASSES, room - _TABLE_LINES):
            summary.append(table)
            room -= whole + _TABLE_LINES
        elif whole:
            overflow.append(table)
        if len(rows) > whole:
            details.append(_by_zone(title, header, rows[whole:], whole))
    if zones > 1 and covers_ground(result):
        details.insert(0, _zone_totals(result))
    remark = WHY_AREAS_DIFFER if by_class.rows else ""
    return Sheet(result.quantity.name, raster, entries, summary, overflow + details, remark)


def _by_zone(title: str, header: Sequence[str], rows: Sequence[Sequence[str]], each: int) -> Table:
    """A row for each zone, if its `each` areas fit across a page."""
    if each > _MOST_ACROSS:
        return Table(title, ("Zone", *header), rows)
    zones = [rows[start : start + each] for start in range(0, len(rows), each)]
    across = [[zone[0][0], *(f"{row[2]} ({row[3]})" for row in zone)] for zone in zones]
    names = (row[1] for row in zones[0])
    return Table(f"{title}, in hectares with 90% intervals", ("Zone", *names), across)


def _zone_totals(result: PropertyMap) -> Table:
    totals, zones = amounts(result), result.means
    titles = [with_unit(title, unit) for _, _, title, unit in totals]
    rows = [
        [zones["zone"][row], rounded(zones["area_m2"][row] / 1e4)]
        + [f"{rounded(table[name][row])} ({span(table, name, row)})" for table, name, *_ in totals]
        for row in range(1, len(zones["zone"]))
    ]
    return Table("Totals by zone, with 90% intervals", ("Zone", "Hectares", *titles), rows)


def mapped_box(grid: Grid) -> tuple[float, float, float, float]:
    """Of the first band's values; or of the whole grid, if that band is blank."""
    mapped = np.isfinite(next(iter(grid.bands.values())))
    return _box(grid.centres(np.flatnonzero(mapped | ~mapped.any())), grid.cell_size)


def close_ups(grid: Grid, named: Sequence[Polygon], aspect: float) -> list[CloseUp]:
    """One for each patch of a scattered site, and several along a long thin one.

    `aspect` is the main frame's width over its height. A patch takes the name of its polygon.
    """
    mapped = np.isfinite(next(iter(grid.bands.values())))
    west, south, east, north = mapped_box(grid)
    frame = max(east - west, aspect * (north - south)) ** 2 / aspect
    patches, count = ndimage.label(mapped, np.ones((3, 3)))
    if mapped.sum() * grid.cell_size**2 >= _LEAST_FILL * frame or count > _MOST_CLOSE_UPS:
        return []
    found = []
    for number in range(1, count + 1):
        xy = grid.centres(np.flatnonzero(patches == number))
        some, along = xy[evenly_chosen(len(xy), 50)], along_main_axis(xy)[0]
        name = next((polygon.name for polygon in named if inside([polygon], some).mean() > 0.5), "")
        length = np.ptp(along) + grid.cell_size
        slenderness = length**2 / (len(xy) * grid.cell_size**2)
        # Only a patch that spans much of the site gains by being cut up.
        spans = 3 * length > np.hypot(east - west, north - south)
        pieces = min(int(np.ceil(slenderness / _LONGEST)), _MOST_PIECES) if spans else 1
        piece = ((along - along.min()) / length * pieces).astype(int)
        found += [
            CloseUp(name, _box(xy[piece == index], grid.cell_size)) for index in np.unique(piece)
        ]
    # A close-up's frame is under half the main one's, so only a small part comes out larger.
    sides = [max(box[2] - box[0], box[3] - box[1]) for _, box in found]
    return found if 3.5 * np.median(sides) < max(east - west, north - south) else []


def _box(xy: Floats, cell_size: float) -> tuple[float, float, float, float]:
    (west, south), (east, north) = xy.min(axis=0) - cell_size / 2, xy.max(axis=0) + cell_size / 2
    return float(west), float(south), float(east), float(north)
