"""Area, volume and carbon stock, with intervals that allow for spatially correlated errors."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ..data.grid import Grid
from ..data.polygon import Polygon, inside
from ..spatial.neighbours import spread_out
from ..support.arrays import Column
from ..support.blocks import in_background
from ..support.errors import InputError
from ..support.log import warn
from ..support.progress import Progress
from .thickness import Thickness

WHOLE_MAP = "Whole map"
# Errors are simulated at this many readings, each standing for the cells nearest to it.
_SUPPORT = 1000


def carbon_density(bulk_density: float | None, carbon_fraction: float | None) -> float | None:
    """Tonnes of carbon in a cubic metre, from dry bulk density in g/cm³ and a fraction of one."""
    if bulk_density is None and carbon_fraction is None:
        return None
    if not (bulk_density and carbon_fraction and 0 < bulk_density < 3 and 0 < carbon_fraction <= 1):
        raise InputError(
            "The carbon stock needs both the dry bulk density, in g/cm³ (peat has about 0.1), and "
            "the carbon fraction, between 0 and 1."
        )
    return bulk_density * carbon_fraction


def volumes(
    thickness: Thickness,
    grid: Grid,
    zones: Sequence[Polygon],
    carbon: float | None,
    progress: Progress,
) -> dict[str, Column]:
    """A row for the whole map, and one for the mapped part of each zone."""
    values = grid.bands["thickness"].ravel().astype(float)
    cells = np.flatnonzero(np.isfinite(values))
    centres, values = grid.centres(cells), values[cells]
    known = np.flatnonzero(np.isfinite(thickness.estimate.value))
    xy = thickness.evidence.survey.points.xy[known]
    support = spread_out(xy, _SUPPORT)
    errors = thickness.errors(known[support])
    nearest = in_background(lambda: KDTree(xy[support]).query(centres)[1], progress)
    rows = []
    for zone in (None, *zones):
        progress(1)
        chosen = np.ones(len(cells), dtype=bool) if zone is None else inside([zone], centres)
        if zone is not None and not chosen.any():
            warn(f"The zone '{zone.name}' lies outside the map.")
        areas = np.bincount(nearest[chosen], minlength=len(support)) * grid.cell_size**2
        volume = values[chosen].sum() * grid.cell_size**2
        low, high = (volume + np.percentile(errors @ areas, [5, 95])).clip(min=0)
        rows.append((areas.sum(), volume, min(low, volume), max(high, volume)))
    area, *amounts = np.transpose(rows)
    table = {
        "zone": np.array([WHOLE_MAP, *(zone.name for zone in zones)], dtype=object),
        "area_m2": area,
    }
    for suffix, amount in zip(("", "_lo", "_hi"), amounts, strict=True):
        table[f"volume_m3{suffix}"] = amount
    for suffix, amount in zip(("", "_lo", "_hi"), amounts, strict=True) if carbon else ():
        table[f"carbon_t{suffix}"] = amount * carbon
    return table
