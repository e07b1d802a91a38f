"""Everywhere that a map is wanted, with the readings and covariates there."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...corrections.passes import Readings
from ...data.grid import Grid
from ...data.points import Points
from ...spatial.gridding import Footprint
from ...support.arrays import Booleans, Floats, Integers, in_proportion
from ...support.errors import InputError
from ...support.findings import Finding
from ...support.progress import Progress, stages
from ..request import Region
from .covariates import basin_shape, covariates_at, terrain_covariates
from .extent import laid_out
from .picks import Picks
from .places import Places, Site, readings_at
from .remoteness import refuse_far_mask
from .samples import Samples
from .untied import untied_ground

_SAMPLE = 1500


@dataclass(frozen=True, eq=False)
class Targets:
    """`places` has the mapped `cells` first, and then the `points` of the output layer.

    Those are the readings or, without a survey, the samples. `at_points` are their rows in
    `places`, and `at_samples` are the samples' places. Each cell counts in a total by its part of
    `shares`. One that a mask cuts is `shown` in the rasters only if its middle is inside.
    """

    footprint: Footprint
    cells: Integers
    shares: Floats
    shown: Booleans
    points: Points
    at_points: Integers
    places: Places
    at_samples: Places
    site: Site

    @property
    def at_cells(self) -> slice:
        return slice(0, len(self.cells))

    def mean(self, values: Floats) -> float:
        """Over the map, of values that start with those at the cells."""
        return float(np.average(values[self.at_cells], weights=self.shares))

    @cached_property
    def cell_tree(self) -> KDTree:
        return KDTree(self.places.xy[self.at_cells], balanced_tree=False)

    def raster(self, bands: Mapping[str, Floats]) -> Grid:
        """From values that start with those at the cells."""
        grid = self.footprint.grid
        blank = {name: np.full(grid.shape, np.nan, dtype=np.float32) for name in bands}
        cells = self.cells[self.shown]
        for name, values in bands.items():
            blank[name].ravel()[cells] = values[self.at_cells][self.shown]
        return replace(grid, bands=blank)


def locate_targets(
    readings: Readings,
    samples: Samples | None,
    region: Region,
    progress: Progress,
    picks: Picks | None = None,
) -> tuple[Targets, list[Finding]]:
    """The `samples` include the knots of any `picks`."""
    stage = stages(progress, cells=2, readings=8, covariates=1)
    given = readings.survey or samples
    if given is None:
        raise InputError("Choose at least one survey, or some probes.")
    points, whole = given.points, region.filled if readings.survey else region.mask
    refuse_far_mask(region.mask, points, bool(whole))
    # Places go from west to east, so that nothing depends on the order of the rows.
    sampled = np.empty((0, 2)) if samples is None else samples.points.xy
    of_points, of_samples = (np.lexsort(positions.T[::-1]) for positions in (points.xy, sampled))
    in_order = replace(points, fields={}).take(of_points)
    surveyed = readings.survey is not None
    footprint, cells, shares, shown = laid_out(in_order, region, surveyed, picks, stage["cells"])
    grid = footprint.grid
    xy = np.vstack([grid.centres(cells), in_order.xy, sampled[of_samples]])
    at_points = len(cells) + np.argsort(of_points)
    at_samples = len(cells) + len(points) + np.argsort(of_samples)

    layout, values, unknown = readings_at(readings.predictors, xy, stage["readings"])
    covariates = dict(region.covariates)
    if region.terrain and region.elevation:
        covariates = terrain_covariates(region.elevation, grid.cell_size) | covariates
    basin = None
    if whole and samples is not None and samples.quantity.is_thickness:
        basin = shape = basin_shape(whole, xy, len(cells))
        if readings.survey or picks or covariates:
            covariates = {"distance from the edge": lambda _: shape} | covariates
    parts = {"the map": np.flatnonzero(shown), "the measured points": at_samples}
    columns, findings = covariates_at(covariates, xy, parts, stage["covariates"])
    typical, untied = in_proportion(shares, _SAMPLE), None
    if samples is not None:
        untied, said = untied_ground(readings.untied, xy, typical, samples)
        findings += said
    places = Places(xy, values, unknown, columns, basin=basin, untied=untied)
    sample = places.take(typical)
    site = Site(layout, sample, float(shares.sum()) * grid.cell_size**2, not (surveyed or whole))
    wanted, probed = places.take(slice(len(cells) + len(points))), places.take(at_samples)
    probed = replace(probed, off_the_map=~_held(grid, cells[shown], probed.xy))
    return Targets(
        footprint, cells, shares, shown, points, at_points, wanted, probed, site
    ), findings


def _held(grid: Grid, cells: Integers, xy: Floats) -> Booleans:
    """Whether each place is in one of these rising `cells`, or on its edge."""
    steps = (xy - [grid.west, grid.north]) * [1, -1] / grid.cell_size
    corners = 1e-6 * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    column, row = np.floor(steps[:, None] + corners).astype(int).T
    numbers = row * grid.shape[1] + column
    found = cells[np.searchsorted(cells, numbers).clip(max=len(cells) - 1)] == numbers
    return np.asarray((found & (column >= 0) & (column < grid.shape[1])).any(axis=0))
