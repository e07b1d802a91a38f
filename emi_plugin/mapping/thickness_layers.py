"""The layer and the rasters of a thickness map."""

from collections.abc import Sequence

import numpy as np

from ..data.grid import Grid
from ..data.points import Points
from ..data.survey import Survey
from ..support.errors import InputError
from ..support.log import counted, warn
from ..support.progress import Progress, stages
from .covariates import Sampler
from .layer_conductivity import layer_conductivities
from .readings import Readings
from .results import common_fields, common_rasters
from .scene import Scene
from .thickness import Estimated


def thickness_layers(
    scene: Scene,
    readings: Readings,
    survey: Survey | None,
    found: Estimated,
    levels: Sequence[float],
    progress: Progress,
) -> tuple[Points, dict[str, Grid]]:
    """The layer and the rasters; with a survey, the conductivities are in both."""
    rasters = common_rasters(scene, "thickness", found.prediction, found.beyond, levels)
    fields = common_fields(scene, "thickness", found.prediction, found.beyond)
    if survey is None:
        return scene.points.adding(fields), rasters
    stage, used = stages(progress, solve=3, grid=1), readings.left_out == ""
    model = layer_conductivities(survey, fields["thickness"], found.conductivity, stage["solve"])
    model["flag"][~used] = readings.left_out[~used]
    for name in ("ec_1", "ec_2"):
        model[name][~used] = np.nan
    used &= np.isfinite(model["ec_1"])
    # Conductivities vary slowly, so on a large site they are gridded from wider patches.
    patch = max(scene.site.layout.gap / 2, np.sqrt(scene.site.area / 100_000))
    values = np.column_stack([model["ec_1"], model["ec_2"]])[used]
    gridded = scene.footprint.interpolate(
        survey.points.xy[used], values, scene.cells, stage["grid"], patch=patch
    )
    rasters["conductivity"] = scene.raster({"ec_1": gridded[:, 0], "ec_2": gridded[:, 1]})
    return survey.to_points().adding(fields).adding(model), rasters


def with_elevation(
    scene: Scene, points: Points, found: Estimated, elevation: Sampler
) -> tuple[Points, Grid]:
    base = elevation(scene.places.xy) - found.prediction.value
    missing = np.isnan(base[scene.at_cells])
    if missing.all():
        raise InputError("The elevation model does not cover the survey. Check its extent and CRS.")
    if missing.any():
        warn(f"The elevation model has no value at {counted(missing.sum(), 'cell')} of the map.")
    points = points.adding({"boundary_elevation": base[scene.at_points]})
    return points, scene.raster({"boundary_elevation": base})
