"""Masks and zones that the map covers only in part; and a map that covers no ground."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from scipy.spatial import KDTree

from ...data.points import lie_along_x
from ...data.polygon import Polygon, inside
from ...spatial.shares import area_and_width, trial_places
from ...support.arrays import Booleans, Floats, evenly_chosen
from ...support.findings import NOTE, WARNING, Finding, listed
from ..inputs.targets import Targets
from ..request import Region
from ..totals.zones import Zone, zone_labels
from .spacing import marked

# The share of a mask or a zone that must be mapped.
_MAPPED = 0.95
# The ground that a map's data must enclose, as a share of what they would in a square map of that
# area and margin. Two long rows of probes enclose 0.4, and the bends of one track about 0.2.
_ENCLOSED, _TRIAL_PLACES = 1 / 3, 150


def outline_findings(targets: Targets, region: Region, zones: Sequence[Zone]) -> list[Finding]:
    """`zones` are the whole map, and then the mapped parts of the region's."""
    if lie_along_x(targets.points):
        text = (
            f"{targets.points.name} has no positions on a map, only an order or a distance along "
            "a line. So there is no area or volume. For those, import it with x and y, or a GNSS "
            "log."
        )
        return [Finding("no positions", WARNING, text)]
    return [
        *([] if region.mask or region.reach else _ribbon(targets)),
        *_coarse_cells(targets, region.mask),
        *_partial_mask(targets, region.mask, zones[0]),
        *_partial_zones(targets, region.mask, zones[1:]),
    ]


def _ribbon(targets: Targets) -> list[Finding]:
    """A map that is nearly all margin, since its data enclose no ground."""
    footprint, xy, places = targets.footprint, targets.points.xy, targets.site.sample.xy
    places = places[evenly_chosen(len(places), _TRIAL_PLACES)]
    tree = KDTree(xy, balanced_tree=False, compact_nodes=False)
    in_a_square = max(1 - 2 * footprint.margin / np.sqrt(targets.site.area), 0) ** 2
    counts = accumulate(
        _surround(xy[tree.query_ball_point(place, footprint.reach)] - place) for place in places
    )
    if any(count >= _ENCLOSED * in_a_square * len(places) for count in counts):
        return []
    text = (
        f"The points of {targets.points.name} enclose almost no ground, as on one line, and a line "
        f"gives no area or volume. The map reaches {footprint.margin:,.1f} m to each side of them, "
        "a width that nothing measured, so use only the mean and the values along them. For an "
        "area or a volume, add lines beside them, or give the ground's outline as a mask."
    )
    return [Finding("one line", WARNING, text)]


def _surround(offsets: Floats) -> bool:
    """Whether points at these offsets from a place leave no half of its horizon empty."""
    if not len(offsets):
        return False
    bearings = np.sort(np.arctan2(*offsets.T))
    return bool(np.diff(bearings, append=bearings[0] + 2 * np.pi).max() < np.pi)


def _coarse_cells(targets: Targets, mask: Sequence[Polygon]) -> list[Finding]:
    size, width = targets.footprint.grid.cell_size, area_and_width(mask)[1]
    if not 0 < width < size:
        return []
    text = (
        f"The mask is about {width:.2g} m wide, and the cells are {size:g} m. So the rasters have "
        "gaps, and the totals rest on values beside the mask. Give a smaller cell size, or map the "
        "mask in parts."
    )
    return [Finding("coarse cells", WARNING, text)]


def _partial_mask(targets: Targets, mask: Sequence[Polygon], whole: Zone) -> list[Finding]:
    done, area, xy = _areas(targets, mask, whole, 200) if mask else (0, 0, np.empty(0))
    if done >= _MAPPED * area:
        return []
    text = (
        f"Only {done / area:.0%} of the mask is mapped: {done / 1e4:.3g} of {area / 1e4:.3g} "
        "ha. The rest has no readings, and is not in the areas, the volume or any other total. "
        "Survey the rest, or probe it and choose to fill the mask."
    )
    return [Finding("partly mapped", WARNING, text, _unmapped(targets, xy))]


def _partial_zones(
    targets: Targets, mask: Sequence[Polygon], zones: Sequence[Zone]
) -> list[Finding]:
    """What the mask cuts off was not asked for, unless that is the whole zone."""
    names, places, cut = [], [], []
    for zone, label in zip(zones, zone_labels([zone.name for zone in zones]), strict=True):
        done, area, xy = _areas(targets, zone.ground, zone, 30)
        if done >= _MAPPED * area:
            continue
        wanted = xy[inside(mask, xy)] if mask and done else xy[:0]
        if len(wanted) and np.mean(~_is_unmapped(targets, wanted)) >= _MAPPED:
            cut.append(f"'{label}' ({done / area:.0%})")
        else:
            names.append(f"'{label}' ({done / area:.0%} mapped)")
            places.append(xy)
    found = []
    if cut:
        text = f"The totals of {listed(cut)} are for the part that lies inside the mask."
        found.append(Finding("zones cut", NOTE, text))
    if not names:
        return found
    text = (
        f"The map does not cover all of the zone{'s' * (len(names) > 1)} {listed(names)}. A "
        "zone's totals are for its mapped part alone. Survey or probe the rest."
    )
    return [*found, Finding("partly mapped", WARNING, text, _unmapped(targets, np.vstack(places)))]


def _areas(
    targets: Targets, polygons: Sequence[Polygon], zone: Zone, side: int
) -> tuple[float, float, Floats]:
    """The mapped area and the polygons' own, in m²; and places all over them."""
    xy, areas = trial_places(polygons, side)
    return float(zone.shares.sum()) * targets.footprint.grid.cell_size**2, float(areas.sum()), xy


def _unmapped(targets: Targets, xy: Floats) -> Floats:
    return marked(xy[_is_unmapped(targets, xy)])


def _is_unmapped(targets: Targets, xy: Floats) -> Booleans:
    reach = targets.footprint.grid.cell_size
    return np.isinf(targets.cell_tree.query(xy, p=np.inf, distance_upper_bound=reach)[0])
