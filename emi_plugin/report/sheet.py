"""What the printed map says, and which parts of a site need a close-up. QGIS lays it out."""

from collections.abc import Sequence
from itertools import pairwise
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator
from scipy import ndimage
from scipy.cluster.hierarchy import fcluster, linkage

from ..data.grid import Grid
from ..data.polygon import Polygon, inside
from ..data.survey import Survey
from ..mapping.fitting import UNPROBED
from ..mapping.results import PropertyMap
from ..mapping.thickness import ThicknessMap
from ..spatial.lines import along_main_axis
from ..spatial.neighbours import group_means
from ..spatial.track import Track
from ..support.arrays import Floats, Integers, evenly_chosen
from .amounts import (
    Areas,
    class_areas,
    covers_ground,
    headlines,
    lasting_areas,
    subject,
    threshold_areas,
    zone_totals,
)
from .credits import NO_CREDITS, Credits
from .excavation import excavation_tables
from .figures import usual_range
from .map_sections import section_remark, section_traces
from .meanings import for_the_client
from .method import sampled_method
from .tables import Table, two_digits
from .traces import Trace

# A site that fills less of its frame than this share is too small there to be read.
_LEAST_FILL = 0.12
# A close-up is at most so many times as long as its ground is wide.
_LONGEST = 6.0
# Three pages of close-ups. With many more, their letters would cover each other on the main map.
_MOST_CLOSE_UPS = 18
# More patches are specks, and no parts of a site.
_MOST_PATCHES = 2000
# More classes are neither told apart by their colours nor fit beside the map.
_MOST_CLASSES = 7
# The ratio of the widest usual interval to the narrowest, above which classes double in width.
_SKEWED = 10
# In m. A meter that is carried or towed reads more often than this.
_LONGEST_STEP = 5.0
# The name of a picture that takes the place of the map of the interval's width.
UNCERTAINTY = "Uncertainty"
_UNFITTED = " On hatched ground the readings are missing, or the model fits them poorly."
_BEYOND = (
    " Hatched ground is beyond what the measurements cover, so there the interval is untested."
)
_NO_TOTALS = "Any area or volume would be a guess, so none is given."


class CloseUp(NamedTuple):
    """`box` is west, south, east and north, in m."""

    name: str
    box: tuple[float, float, float, float]


class Sheet(NamedTuple):
    """It shows the `raster` of that name. `summary` is for the whole map; `totals` and
    `details` are by zone.

    The `remark` follows the headlines. `warnings` and `method` are written for a client, and
    `doubt` explains the map of the uncertainty. `traces` are the lines of its sections, and
    `under_sections` explains those.
    """

    subject: str
    raster: str
    headlines: list[tuple[str, str, str]]
    summary: list[Table]
    details: list[Table]
    warnings: list[str]
    method: str
    doubt: str
    remark: str = ""
    traces: Sequence[Trace] = ()
    under_sections: str = ""
    totals: Sequence[Table] = ()


def thickness_sheet(result: ThicknessMap, credits: Credits = NO_CREDITS) -> Sheet:
    sheet = _sampled(result, credits.layer, lasting_areas(result))
    if any(finding.kind == "unresolved" for finding in result.findings):
        headline = "Totals", "none", "the readings do not resolve a boundary"
        return sheet._replace(headlines=[headline], summary=[], details=[], remark=_NO_TOTALS)
    excavation = excavation_tables(result) if covers_ground(result) else []
    return sheet._replace(totals=excavation)


def sampled_sheet(result: PropertyMap, credits: Credits = NO_CREDITS) -> Sheet:
    sheet = _sampled(result, credits.layer)
    return sheet._replace(totals=zone_totals(result))


def _sampled(result: PropertyMap, layer: str, *more_areas: Areas) -> Sheet:
    """The map is in classes if it has several, and not too many."""
    raster = next(iter(result.rasters))
    if "class" in result.rasters and len(result._class_names) <= _MOST_CLASSES:
        drawn = result.rasters["class"].bands["class"]
        raster = "class" if np.nanmin(drawn) < np.nanmax(drawn) else raster
    areas = class_areas(result), threshold_areas(result), *more_areas
    return Sheet(
        subject(result, layer),
        raster,
        headlines(result, layer),
        [whole for whole, _ in areas if whole.rows],
        [by_zone for _, by_zone in areas if by_zone.rows],
        for_the_client(result.findings, result.quantity.noun),
        sampled_method(result, layer),
        _doubt(result),
        traces=section_traces(result),
        under_sections=section_remark(result),
    )


def _doubt(result: PropertyMap) -> str:
    quantity, widths = result.quantity, result.rasters["interval"].bands["interval_width"]
    narrow, usual, wide = (two_digits(end) for end in np.nanpercentile(widths, [5, 50, 95]))
    unit = f" {quantity.unit}".rstrip()
    hatched = _UNFITTED if result.method == UNPROBED else _BEYOND
    return (
        f"A new {quantity.noun} should fall within the 90% interval nine times in ten. The darker "
        f"the map, the wider that interval, from its lower end to its upper. Its usual width is "
        f"{usual}{unit}, and on nine tenths of the map it is {narrow} to {wide}{unit}."
    ) + hatched * bool(np.nansum(result.rasters["extrapolation"].bands["extrapolated"]))


def width_classes(result: PropertyMap) -> tuple[list[float], list[str]]:
    """Round thresholds within the usual widths of the interval, and the classes' names."""
    low, high = usual_range(result.rasters["interval"].bands["interval_width"])
    # Where some ground is far less sure than the rest, even steps would put that rest in one class.
    if high > _SKEWED * low:
        low = max(low, high / 100)
        ticks = LogLocator(subs=(1, 2, 5), numticks=99).tick_values(low, high)
    else:
        ticks = MaxNLocator(_MOST_CLASSES - 1, steps=[1, 2, 5]).tick_values(low, high)
    levels = [float(f"{tick:.6g}") for tick in ticks if low < tick < high] or [float(f"{high:.1g}")]
    between = (f"{lower:g} to {upper:g}" for lower, upper in pairwise(levels))
    names = [f"under {levels[0]:g}", *between, f"over {levels[-1]:g}"]
    return levels, [f"{name} {result.quantity.unit}".strip() for name in names]


def walked_lines(survey: Survey) -> list[Floats]:
    """Each unbroken stretch's (corners, 2); or none, if the readings stand apart as on a grid."""
    track = Track.of(survey)
    steps = np.hypot(*np.diff(track.xy, axis=0).T)
    if not len(steps) or np.median(steps) > _LONGEST_STEP:
        return []
    return [line for line in np.split(track.xy, np.flatnonzero(~track.joined)[1:]) if len(line) > 1]


def close_up_letter(index: int) -> str:
    """In lower case and in brackets, unlike a section's letters and a zone's number."""
    rounds, place = divmod(index, len(ascii_lowercase))
    return f"({ascii_lowercase[place] * (rounds + 1)})"


def mapped_box(grid: Grid) -> tuple[float, float, float, float]:
    """Of the first band's values; or of the whole grid, if that band is blank."""
    mapped = np.isfinite(next(iter(grid.bands.values())))
    return _box(grid.centres(np.flatnonzero(mapped | ~mapped.any())), grid.cell_size)


def usual_width(grid: Grid) -> float:
    """In m: the mapped area over the site's length."""
    west, south, east, north = mapped_box(grid)
    area = np.isfinite(next(iter(grid.bands.values()))).sum() * grid.cell_size**2
    return float(area / np.hypot(east - west, north - south))


def close_ups(grid: Grid, named: Sequence[Polygon], aspect: float = 1.1) -> list[CloseUp]:
    """One for each patch of a scattered site, and several along a long thin one.

    `aspect` is the main frame's width over its height. A patch takes the name of its polygon.
    """
    mapped = np.isfinite(next(iter(grid.bands.values())))
    west, south, east, north = mapped_box(grid)
    frame = max(east - west, aspect * (north - south)) ** 2 / aspect
    patches, count = ndimage.label(mapped, np.ones((3, 3)))
    if mapped.sum() * grid.cell_size**2 >= _LEAST_FILL * frame or count > _MOST_PATCHES:
        return []
    found = []
    for xy in _groups(grid, patches, count):
        some, along = xy[evenly_chosen(len(xy), 50)], along_main_axis(xy)[0]
        name = next((polygon.name for polygon in named if inside([polygon], some).mean() > 0.5), "")
        length = np.ptp(along) + grid.cell_size
        slenderness = length**2 / (len(xy) * grid.cell_size**2)
        # Only a patch that spans much of the site gains by being cut up.
        spans = 3 * length > np.hypot(east - west, north - south)
        pieces = min(int(np.ceil(slenderness / _LONGEST)), _MOST_CLOSE_UPS) if spans else 1
        piece = ((along - along.min()) / length * pieces).astype(int)
        found += [
            CloseUp(name, _box(xy[piece == index], grid.cell_size)) for index in np.unique(piece)
        ]
    # A close-up's frame is under half the main one's, so only a small part comes out larger.
    sides = [max(box[2] - box[0], box[3] - box[1]) for _, box in found]
    return found if 3.5 * np.median(sides) < max(east - west, north - south) else []


def _groups(grid: Grid, patches: Integers, count: int) -> list[Floats]:
    """The cells' middles of each patch. Of too many patches, the nearest are taken together."""
    cells = np.flatnonzero(patches)
    xy, number = grid.centres(cells), patches.ravel()[cells] - 1
    if count > _MOST_CLOSE_UPS:
        number = fcluster(
            linkage(group_means(number, xy), "complete"), _MOST_CLOSE_UPS, "maxclust"
        )[number]
    return [xy[number == one] for one in dict.fromkeys(number.tolist())]


def _box(xy: Floats, cell_size: float) -> tuple[float, float, float, float]:
    (west, south), (east, north) = xy.min(axis=0) - cell_size / 2, xy.max(axis=0) + cell_size / 2
    return float(west), float(south), float(east), float(north)
