"""The whole job: from passes and probes to rasters, volumes and everything the report tells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..corrections.preparation import prepare
from ..data.grid import Grid
from ..data.points import Points
from ..data.polygon import Polygon
from ..data.survey import Survey, merge
from ..interpretation.regression import LearningCurve, learning_curve
from ..spatial.gridding import grid_points
from ..support.arrays import Column, Floats
from ..support.errors import InputError, require_positive
from ..support.log import Message, counted, listening, warn
from ..support.progress import Progress, part, step, unwatched
from .layer_conductivity import layer_conductivities
from .thickness import Thickness, estimate_thickness
from .volume import carbon_density, volumes

# Takes (points, 2) positions, and gives the ground's elevation there in m, or NaN.
Elevation = Callable[[Floats], Floats]

# The bands of each raster.
RASTERS = {
    "thickness": ("thickness",),
    "conductivity": ("ec_1", "ec_2"),
    "interval": ("thickness_lo", "thickness_hi", "interval_width"),
    "extrapolation": ("extrapolated",),
    "elevation": ("boundary_elevation",),
}


@dataclass(frozen=True, eq=False)
class ThicknessMap:
    """Everything that `map_thickness` finds.

    Attributes
    ----------
    points
        The thickness layer, with a point for each reading.
    rasters
        `thickness`, `conductivity`, `interval`, `extrapolation` and, given a DEM, `elevation`.
    volumes
        Columns: `zone`, `area_m2`, `volume_m3` and `carbon_t`, the last two with `_lo` and `_hi`.
    corrections, messages
        What was done to the readings; and the rest of the log.
    """

    points: Points
    rasters: dict[str, Grid]
    volumes: dict[str, Column]
    thickness: Thickness
    curve: LearningCurve | None
    corrections: list[Message]
    messages: list[Message]


def map_thickness(
    surveys: Survey | Sequence[Survey],
    probes: Points | None = None,
    *,
    probe_field: str | None = None,
    minimum_field: str | None = None,
    method: str = "auto",
    correct: bool = True,
    cell_size: float | None = None,
    reach: float | None = None,
    mask: Sequence[Polygon] = (),
    zones: Sequence[Polygon] = (),
    elevation: Elevation | None = None,
    bulk_density: float | None = None,
    carbon_fraction: float | None = None,
    progress: Progress = unwatched,
) -> ThicknessMap:
    """Map the thickness of the top layer from one or more passes, and probes if there are any.

    Parameters
    ----------
    surveys
        The passes, in one CRS.
    probes
        Points where the thickness was measured.
    probe_field
        Holds it, in m; by default a field named like `thickness` or `depth`.
    minimum_field
        Marks the probes that did not reach the base.
    method
        `auto`, or one of the methods that the report compares.
    correct
        Whether to check each pass for spikes, time lag and drift first.
    cell_size, reach, mask
        As in `grid_points`: two lengths in m, and polygons.
    zones
        Polygons that each get an area and a volume.
    elevation
        Takes (points, 2) positions, and gives the ground's elevation there in m.
    bulk_density, carbon_fraction
        For the carbon stock: dry, in g/cm³; and a share of the dry mass, up to 1.
    progress
        Hears the fraction done, and may raise `Cancelled`.

    Returns
    -------
    ThicknessMap
        The rasters, the layer, the volumes and the validation.

    Examples
    --------
    >>> result = emi.map_thickness([hi, lo], probes)
    >>> print(f"{result.volumes['volume_m3'][0] / result.volumes['area_m2'][0]:.1f} m on average")
    0.9 m on average
    """
    surveys = [surveys] if isinstance(surveys, Survey) else list(surveys)
    if not surveys:
        raise InputError("Choose at least one survey.")
    carbon = carbon_density(bulk_density, carbon_fraction)
    require_positive("The reach", reach)
    if cell_size is not None:
        # Refuse an impossible grid now, not after the fit.
        Grid.covering(np.vstack([survey.points.xy for survey in surveys]), cell_size, 0, None)
    corrections: list[Message] = []
    messages: list[Message] = []
    with listening(corrections.append):
        for index, survey in enumerate(surveys if correct else ()):
            surveys[index] = prepare(survey, step(part(progress, 0, 0.1), index, len(surveys)))
    with listening(messages.append):
        thickness = estimate_thickness(
            merge(surveys),
            probes,
            probe_field=probe_field,
            minimum_field=minimum_field,
            method=method,
            progress=part(progress, 0.1, 0.65),
        )
        points = thickness.to_points().adding(
            layer_conductivities(thickness, part(progress, 0.65, 0.8))
        )
        grid = _grid(points, cell_size, reach, mask, part(progress, 0.8, 0.92))
        if elevation is not None:
            points, grid = _with_elevation(points, grid, elevation)
        table = volumes(thickness, grid, zones, carbon, part(progress, 0.95, 0.95))
    curve = None
    if thickness.training is not None:
        evidence, rows, measured, _ = thickness.training.take(~thickness.training.minimum)
        curve = learning_curve(evidence.eca[rows], measured, None, 500, part(progress, 0.95, 1))
    rasters = {name: grid.only(bands) for name, bands in RASTERS.items() if bands[0] in grid.bands}
    return ThicknessMap(points, rasters, table, thickness, curve, corrections, messages)


def _grid(
    points: Points,
    cell_size: float | None,
    reach: float | None,
    mask: Sequence[Polygon],
    progress: Progress,
) -> Grid:
    fields = ["thickness", "thickness_lo", "thickness_hi", "extrapolated", "ec_1", "ec_2"]
    # An input's own depth of investigation must not blank these conductivities.
    own = replace(points, fields={name: points.fields[name] for name in fields})
    grid = grid_points(own, fields, cell_size=cell_size, reach=reach, mask=mask, progress=progress)
    bands = dict(grid.bands)
    bands["interval_width"] = bands["thickness_hi"] - bands["thickness_lo"]
    bands["extrapolated"] = np.where(
        np.isnan(bands["thickness"]), np.nan, bands["extrapolated"].round()
    )
    return replace(grid, bands=bands)


def _with_elevation(points: Points, grid: Grid, elevation: Elevation) -> tuple[Points, Grid]:
    base = grid.bands["thickness"].copy()
    cells = np.flatnonzero(np.isfinite(base))
    base.flat[cells] = elevation(grid.centres(cells)) - base.flat[cells]
    missing = np.isnan(base.flat[cells])
    if missing.all():
        raise InputError("The elevation model does not cover the survey. Check its extent and CRS.")
    if missing.any():
        warn(f"The elevation model has no value at {counted(missing.sum(), 'cell')} of the map.")
    points = points.adding(
        {"boundary_elevation": elevation(points.xy) - points.fields["thickness"]}
    )
    return points, replace(grid, bands={**grid.bands, "boundary_elevation": base})
