"""How far samples speak for the ground, and so which cells a map has."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from ...data.grid import Grid
from ...data.points import Points
from ...data.polygon import Polygon, inside
from ...spatial.gridding import Footprint, round_size
from ...spatial.neighbours import cell_groups, triangulate
from ...spatial.shares import covered
from ...support.arrays import Booleans, Floats, Integers
from ...support.blocks import in_background
from ...support.errors import InputError
from ...support.progress import Progress, part, stages
from ..request import Region
from .picks import Picks
from .places import Site

# Unless a cell size is given; a cell takes some 200 bytes on the way.
_MOST_CELLS = 3_000_000
# In sides of a square grid: twice as far as a cell could be from one of its points.
_FAR_SIDES = 1.6
# The gap has settled when a round would leave more than this share of it.
_SETTLED = 0.9
# Thinning leaves two thirds of random samples, and of clustered ones under this share. With fewer
# samples than this, chance often does too.
_CLUSTERED, _FEWEST_THINNED = 0.6, 40
# An even cover has so many samples, and 90% of the map within this share of their spacing. That is
# 0.57 on a square grid, and 0.86 for random places.
_FEWEST_COVERING, _EVEN_COVER = 12, 0.8
# Without a mask, it must also fill this share of the map's convex hull.
_FILLED = 0.9
# With zones, the cells are half as wide as this share of the samples lies from its second nearest.
# They stay about this many at most, or so many times as many where most are blank.
_CLOSEST_SHARE, _MOST_FINE_CELLS, _BLANK_CELLS_EACH = 0.05, 200_000, 10
_Cells = tuple[Integers, Floats, Booleans]


def declustered(xy: Floats, site: Site) -> Integers:
    """The rows of the samples that speak for the site.

    Clusters that are added to an even cover, as at structures and along tracks, take nothing from
    it. Then one sample of each is kept. Without such a cover all are, so that the gaps show.
    """
    if len(xy) < _FEWEST_THINNED or (site.follows_the_samples and not _fills_its_hull(site)):
        return np.arange(len(xy))
    usual, most = np.percentile(KDTree(xy).query(site.sample.xy)[0], (50, 90))
    order = np.lexsort(xy.T[::-1])
    rows = np.sort(order[cell_groups(xy[order], max(2 * usual, 1e-3))[0]])
    is_even = most <= _EVEN_COVER * np.sqrt(site.area / len(rows))
    is_clustered = _FEWEST_COVERING <= len(rows) <= _CLUSTERED * len(xy)
    return rows if is_even and is_clustered else np.arange(len(xy))


def _fills_its_hull(site: Site) -> bool:
    """A map that was drawn round lines or clusters is near them all over, which proves nothing."""
    xy = site.sample.xy - site.sample.xy.mean(axis=0)
    return triangulate(xy) is not None and site.area >= _FILLED * ConvexHull(xy).volume


def far_limit(area: float, count: int, picks: Picks | None) -> float:
    """In m, for `count` samples on `area` m². Ground that is farther from all is extrapolated.

    Any `picks` among them count as evenly spaced lines of their length.
    """
    if picks is None:
        return _FAR_SIDES * float(np.sqrt(area / count))
    length, count = len(picks.knots) * picks.spacing, count - len(picks.knots)
    # The area is count·(distance/1.6)² + length·distance.
    return float(2 * area / (length + np.sqrt(length**2 + 4 * count * area / _FAR_SIDES**2)))


def laid_out(
    points: Points, region: Region, surveyed: bool, picks: Picks | None, progress: Progress
) -> tuple[Footprint, Integers, Floats, Booleans]:
    """The grid; the cells to map, the share of each that counts, and which the rasters show.

    The `points` are the readings if the site was `surveyed`, and else the samples with any `picks`.
    """
    whole = region.filled if surveyed else region.mask
    lay = partial(Footprint.of, points, region.cell_size, region.reach, most_cells=_MOST_CELLS)
    footprint = lay(whole=whole)
    cells = _cells(footprint, points, region.mask, bool(whole), progress)

    def far() -> float:
        return far_limit(len(cells[0]) * footprint.grid.cell_size**2, len(points), picks)

    # The triangles across the bends of a route pass for gaps between lines, and spread the map over
    # ground that is far from any sample. The margin then follows the samples' spacing on the map.
    if not (surveyed or whole or region.reach) and footprint.margin > far():
        while (gap := far()) < _SETTLED * footprint.gap:
            footprint = lay(gap=gap, spacing=gap / _FAR_SIDES)
            cells = _cells(footprint, points, (), False, part(progress, 1, 1))
    if region.zones and not (surveyed or picks or region.cell_size):
        footprint, cells = _as_fine_as_the_samples(footprint, cells, points, region, progress)
    footprint.tell(whole=bool(whole))
    return footprint, *cells


def _as_fine_as_the_samples(
    footprint: Footprint, cells: _Cells, points: Points, region: Region, progress: Progress
) -> tuple[Footprint, _Cells]:
    """Tracks and bases are probed far closer than the site, and need cells to match."""
    size, xy = footprint.grid.cell_size, points.xy
    spacing = np.quantile(KDTree(xy).query(xy, [3])[0], _CLOSEST_SHARE)
    area = max(len(cells[0]), footprint.grid.size / _BLANK_CELLS_EACH) * size**2
    finer = round_size(max(spacing / 2, np.sqrt(area / _MOST_FINE_CELLS)))
    if finer > size / 2:
        return footprint, cells
    corners = np.vstack([ring for one in region.mask for ring in one.rings] or [xy])
    margin = 0 if region.mask else footprint.reach + finer
    footprint = replace(footprint, grid=Grid.covering(corners, finer, margin, points.crs))
    return footprint, _cells(
        footprint, points, region.mask, bool(region.mask), part(progress, 1, 1)
    )


def _cells(
    footprint: Footprint, points: Points, mask: Sequence[Polygon], whole: bool, progress: Progress
) -> _Cells:
    """The cells to map, the share of each that counts, and which of them the rasters show."""
    grid, stage = footprint.grid, stages(progress, near=3, mask=1)
    cells = np.arange(grid.size) if whole else footprint.cells(points.xy, (), stage["near"])
    shares, shown = np.ones(len(cells)), np.ones(len(cells), dtype=bool)
    if mask:
        masked, shares = in_background(lambda: covered(grid, mask), stage["mask"])
        mapped = np.isin(masked, cells, assume_unique=True)
        cells, shares = masked[mapped], shares[mapped]
        shown, cut = shares == 1, shares < 1
        shown[cut] = inside(mask, grid.centres(cells[cut]))
    if not len(cells):
        raise InputError("The mask has no area.") if whole else footprint.empty(points.name, mask)
    # A mask narrower than a cell would otherwise leave the rasters blank.
    return cells, shares, shown if shown.any() else ~shown
