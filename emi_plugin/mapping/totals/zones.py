"""Sums over the map and over each zone, with their errors from joint draws."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.points import lie_along_x
from ...data.polygon import Polygon
from ...spatial.random_fields import normals
from ...spatial.shares import covered
from ...spatial.strips import strip
from ...support.arrays import Floats, Integers, in_proportion
from ...support.blocks import map_blocks
from ...support.progress import Progress
from ..inputs.targets import Targets
from ..model.surface import ENDS, Prediction, Surface, passing
from ..request import Plot
from .discrepancy import Discrepancy

WHOLE_MAP = "Whole map"
# Cells to draw at, for each sample: enough that their own scatter is small beside the samples'.
_CELLS_EACH, _FEWEST_CELLS, _MOST_CELLS = 3, 1200, 20_000
_MANY = 20
# In m. A track is far narrower than a cell, and where it crosses another counts to the m².
FINEST_STRIP = 0.25


class Totals(NamedTuple):
    """For a zone: its area in m², and what adds up over it.

    `integral` is the value times area: the raster's, followed by the draws'. `above` is the area in
    m² above each level, as (levels, draws), and `drawn` is that which the map itself shows. Where
    the positions are made up, the area is not `real`, and only means may be given. `upper` has
    the draws of the integral's part down to some depth, if one was given. The `ceiling` is the
    upper end of the interval of the zone's greatest value.
    """

    name: str
    area: float
    integral: Floats
    above: Floats
    drawn: Floats
    real: bool
    upper: Floats | None = None
    ceiling: float = np.nan


class Zone(NamedTuple):
    """Its `rows` among the mapped cells, and the share of each that it covers.

    Its `ground` is polygons that may overlap. `one_of_many` is small, and needs fewer cells.
    """

    name: str
    rows: Integers
    shares: Floats
    ground: Sequence[Polygon] = ()
    one_of_many: bool = False


def zones_of(targets: Targets, mask: Sequence[Polygon], plots: Sequence[Plot]) -> list[Zone]:
    """The whole map, and then the mapped part of each plot."""
    scale, many = float(np.sqrt(targets.points.area_scale)), len(plots) >= _MANY
    parts = [zone_of(targets, mask, plot.name, ground_of(plot, scale), many) for plot in plots]
    return [Zone(WHOLE_MAP, np.arange(len(targets.cells)), targets.shares), *parts]


def zone_labels(names: Sequence[str]) -> list[str]:
    """Zones that share a name are told apart by their place among those, as in 'Track 2'."""
    counts, seen = Counter(names), Counter[str]()
    labels = []
    for name in names:
        seen[name] += 1
        labels.append(f"{name} {seen[name]}" if counts[name] > 1 else name)
    return labels


def ground_of(plot: Plot, scale: float, start: float = 0, end: float = np.inf) -> list[Polygon]:
    """A line's goes from `start` to `end` m along it. A metre is `scale` units of the map."""
    if not plot.width:
        return [Polygon(plot.name, plot.rings)]
    rings = strip(plot.rings, scale * plot.width, scale * start, scale * end)
    return [Polygon(plot.name, [ring]) for ring in rings]


def zone_of(
    targets: Targets,
    mask: Sequence[Polygon],
    name: str,
    ground: Sequence[Polygon],
    one_of_many: bool = False,
) -> Zone:
    layers = ground, *([mask] if mask else [])
    cells, shares = covered(targets.footprint.grid, *layers, finest=FINEST_STRIP)
    rows = np.searchsorted(targets.cells, cells).clip(max=len(targets.cells) - 1)
    mapped = targets.cells[rows] == cells
    return Zone(name, rows[mapped], shares[mapped], ground, one_of_many)


def totals(
    targets: Targets,
    surface: Surface,
    prediction: Prediction,
    levels: Sequence[float],
    zones: Sequence[Zone],
    progress: Progress,
    depth: float | None = None,
) -> list[Totals]:
    """The draws are made at a sample of each zone's cells. `depth`, in m, splits a volume."""
    cell_area = targets.footprint.grid.cell_size**2 / targets.points.area_scale
    real, thresholds = not lie_along_x(targets.points), np.array(levels)
    most = int(np.clip(_CELLS_EACH * len(targets.at_samples), _FEWEST_CELLS, _MOST_CELLS))

    def best(rows: Integers, weights: Floats) -> Floats:
        """The mean value, and the share above each level."""
        columns = prediction.value, *prediction.chance.T
        return np.array([weights @ column[rows] for column in columns]) / weights.sum()

    def spread_adds(zone: Zone) -> Floats:
        """D of equation 9: the share above each level, less that which the bare map shows."""
        value, error = prediction.value[zone.rows], prediction.error[zone.rows]
        above = passing(value - thresholds[:, None], error)
        return best(zone.rows, zone.shares)[1:] - above @ zone.shares / zone.shares.sum()

    tally = surface.tally(thresholds)
    added_overall = spread_adds(zones[0])
    typical = prediction.chance[in_proportion(zones[0].shares, most)].T.astype(float)
    discrepancy = Discrepancy.of(typical, added_overall, tally)

    def sum_up(zone: Zone, rows: Integers, draws: Floats) -> Totals:
        area = float(zone.shares.sum() * cell_area)
        if not area:
            none = np.zeros((len(levels), 2))
            upper = np.zeros(1) if depth else None
            return Totals(zone.name, 0.0, np.zeros(2), none, none[:, 0], real, upper)
        weights = zone.shares if len(rows) == len(zone.rows) else np.ones(len(rows))
        whole = best(zone.rows, zone.shares)
        error = prediction.error[rows, None]
        sums = [weights @ draws, *(weights @ passing(draws - level, error) for level in levels)]
        # The raster says how far these cells are from standing for all.
        shift = whole - best(rows, weights)
        means = np.array(sums) / weights.sum() + shift[:, None]
        shocks = normals(np.arange(3)[:, None])[:, : draws.shape[1]]
        added = added_overall if zone is zones[0] else spread_adds(zone)
        means[1:] += discrepancy.change(prediction.chance[zone.rows].T, zone.shares, added, shocks)
        drawn = cell_area * ((prediction.value[zone.rows] >= thresholds[:, None]) @ zone.shares)
        integral, above = area * np.r_[whole[0], means[0]], area * means[1:].clip(0, 1)
        upper = None
        if depth:
            upper = area * np.average(np.minimum(draws + shift[0], depth), 0, weights)
        ceiling = float(np.quantile(draws.max(axis=0), ENDS[1]))
        return Totals(zone.name, area, integral, above, drawn, real, upper, ceiling)

    def sum_up_all(batch: list[tuple[Zone, Integers]]) -> list[Totals]:
        cells = np.unique(np.concatenate([rows for _, rows in batch]))
        draws = surface.simulate(cells) if len(cells) else np.empty((0, 0))
        return [sum_up(zone, rows, draws[np.searchsorted(cells, rows)]) for zone, rows in batch]

    # One at a time, since the first sets the draws up for all.
    batches = map_blocks(sum_up_all, _batches(zones, most), progress=progress, ahead=1)
    return [one for batch in batches for one in batch]


def _batches(zones: Sequence[Zone], most: int) -> list[list[tuple[Zone, Integers]]]:
    """Each zone with the rows to draw at. Any draw has a fixed cost, which small zones share."""
    batches: list[list[tuple[Zone, Integers]]] = []
    room = 0
    for zone in zones:
        rows = zone.rows[in_proportion(zone.shares, most // 5 if zone.one_of_many else most)]
        if len(rows) > room:
            batches.append([])
            room = most
        batches[-1].append((zone, rows))
        room -= len(rows)
    return batches
