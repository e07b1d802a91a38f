"""Zones that are not as they were meant, and zones whose totals the probes call into doubt."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.stats import sem

from ...data.polygon import Polygon
from ...spatial.cell_field import CellField
from ...spatial.shares import area_and_width, covered
from ...support.findings import NOTE, WARNING, Finding, listed
from ..inputs.samples import Samples
from ..inputs.targets import Targets
from ..request import Plot, Region
from ..totals.excavation import ZONE, Row, probes_in
from ..totals.zones import FINEST_STRIP, Totals, Zone, zone_labels

# In m². Less is a sliver between neighbours that were drawn by hand.
_LEAST_OVERLAP = 1.0
# In gaps between the data's lines. Cells this large still show what the data resolve.
_FINE_CELLS = 0.5
# In m. A track with its ditches and slopes is not half as wide.
_WIDEST = 50.0
# With this share of minimums, a zone's own probes no longer fix its volume.
_MANY_MINIMUMS = 1 / 3
# The probes that a zone needs for a comparison; and the least share of their mean that matters.
_FEWEST_TO_COMPARE, _UNLIKE = 3, 0.03
_LOOPS = (
    "These lines are closed, and only a ring along each was summed: {}. If they are outlines, as "
    "from a CAD drawing, convert them with QGIS's 'Lines to polygons'."
)
_SHORT = (
    "The rod did not reach the base at many of the probes in {}. Probe there with a longer rod, "
    "since those volumes may be well above their intervals."
)
_SMOOTHED = (
    "The probes found a mean thickness that is unlike the map's at the same places in {}. Check "
    "those probes. If they are right, the map has smoothed away a hollow or a rise there."
)


def zone_findings(targets: Targets, region: Region, zones: Sequence[Zone]) -> list[Finding]:
    """`zones` are the mapped parts of the region's."""
    return [*_doubtful(region.zones), *_narrow_zones(targets, region), *_overlaps(targets, zones)]


def _doubtful(plots: Sequence[Plot]) -> list[Finding]:
    loops, wide, copies, seen = [], [], [], set()
    for plot, label in zip(plots, zone_labels([plot.name for plot in plots]), strict=True):
        if plot.width and any(np.array_equal(line[0], line[-1]) for line in plot.rings):
            loops.append(f"'{label}'")
        if plot.width > _WIDEST:
            wide.append(f"'{label}' ({plot.width:,g} m)")
        if (key := (plot.name, plot.width, np.vstack(plot.rings).tobytes())) in seen:
            copies.append(f"'{label}'")
        seen.add(key)
    names = dict.fromkeys(plot.name for plot in plots)
    spellings = Counter(name.strip().casefold() for name in names)
    alike = [f"'{name}'" for name in names if spellings[name.strip().casefold()] > 1]
    texts = (
        (loops, _LOOPS),
        (wide, "These lines are wider than any track: {}. Check their widths' unit and field."),
        (copies, "These zones repeat others, so their length counts twice: {}. Remove the copies."),
        (
            alike,
            "These names are almost the same, but share no subtotal: {}. Check their spelling.",
        ),
    )
    return [Finding("doubtful zones", WARNING, text.format(listed(of))) for of, text in texts if of]


def _narrow_zones(targets: Targets, region: Region) -> list[Finding]:
    """A zone takes the values at its cells' middles, which may lie beside it.

    The intervals allow for that while the cells are well under the data's spacing, as by default.
    """
    size, labels = targets.footprint.grid.cell_size, zone_labels([one.name for one in region.zones])
    if not region.cell_size or size <= _FINE_CELLS * targets.footprint.gap:
        return []
    widths = (one.width or area_and_width([Polygon("", one.rings)])[1] for one in region.zones)
    names = [f"'{label}'" for label, width in zip(labels, widths, strict=True) if width < size]
    if not names:
        return []
    text = (
        f"The cells of {size:g} m are coarse beside the data, and wider than {listed(names)}. "
        "Those totals rest on values beside the zones, and their intervals are too narrow. Give a "
        "smaller cell size, or none."
    )
    return [Finding("narrow zones", WARNING, text)]


def _overlaps(targets: Targets, zones: Sequence[Zone]) -> list[Finding]:
    """Only zones that share a cell need to be compared."""
    if len(zones) < 2:
        return []
    grid, rows = targets.footprint.grid, np.concatenate([zone.rows for zone in zones])
    starts = np.cumsum([0, *(len(zone.rows) for zone in zones)])
    touching = sparse.csr_matrix(
        (np.ones(len(rows)), rows, starts), (len(zones), len(targets.cells))
    )
    found, labels = [], zone_labels([zone.name for zone in zones])
    for one, other in zip(*sparse.triu(touching @ touching.T, 1).nonzero(), strict=True):
        cells, shares = covered(grid, zones[one].ground, zones[other].ground, finest=FINEST_STRIP)
        area = shares.sum() * grid.cell_size**2 / targets.points.area_scale
        if area >= _LEAST_OVERLAP:
            text = f"'{labels[one]}' with '{labels[other]}' by {area:,.0f} m²"
            found.append((-area, text, grid.centres(cells[[shares.argmax()]])))
    if not found:
        return []
    _, texts, places = zip(*sorted(found, key=lambda pair: pair[:2]), strict=True)
    text = (
        f"Some zones overlap: {listed(texts)}. Each zone's row has all its ground, so the rows add "
        "up to too much. A subtotal or a total counts that ground once."
    )
    return [Finding("zones overlap", NOTE, text, np.vstack(places))]


def against_their_probes(
    summed: Sequence[tuple[Row, Totals]], probes: Samples, thickness: CellField
) -> list[Finding]:
    """Zones in which the rod was too short; and zones where the map is unlike what it found."""
    zones = [(row.zone, totals) for row, totals in summed if row.level == ZONE]
    xy, mapped = probes.points.xy, np.full(len(probes), np.nan)
    on_the_map = thickness.covers(xy)
    mapped[on_the_map] = thickness.at(xy[on_the_map])
    short, unlike = [], []
    labels = zone_labels([zone.name for zone, _ in zones])
    for (zone, totals), label in zip(zones, labels, strict=True):
        held = probes_in(zone, probes) & on_the_map
        if not (held.any() and totals.area):
            continue
        if probes.minimum[held].mean() >= _MANY_MINIMUMS:
            short.append(f"'{label}' ({probes.minimum[held].sum():,} of {held.sum():,})")
        # Without its minimums, the rest would be a shallow choice.
        elif held.sum() >= _FEWEST_TO_COMPARE and not probes.minimum[held].any():
            found, shown = probes.values[held], mapped[held]
            doubt = np.hypot(totals.integral[1:].std() / totals.area, sem(found - shown))
            if abs(found.mean() - shown.mean()) > max(2 * doubt, _UNLIKE * found.mean()):
                unlike.append(f"'{label}' ({found.mean():.2f} m, against {shown.mean():.2f} m)")
    texts = ("minimums in zones", short, _SHORT), ("zones unlike probes", unlike, _SMOOTHED)
    return [Finding(kind, WARNING, text.format(listed(of))) for kind, of, text in texts if of]
