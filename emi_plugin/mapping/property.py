"""The same job as for thickness, for any property that was measured at points."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..corrections.passes import Readings
from ..data.plain import as_surveys
from ..data.points import Points
from ..data.polygon import Polygon
from ..data.survey import Survey
from ..support.arrays import Floats
from ..support.errors import InputError, require_choice
from ..support.findings import Finding
from ..support.progress import Progress, stages, unwatched
from . import pipeline
from .fitting import fit_and_predict
from .inputs.remoteness import near_the_site
from .inputs.samples import Quantity, Samples
from .inputs.screening import screen_samples, shortage
from .inputs.targets import Targets, locate_targets
from .inputs.zones import checked_zones
from .options import PROPERTY_METHODS
from .request import Corrections, Region, SampledRequest, Sampler
from .results import PropertyMap
from .sections import named_lines
from .summary import summarise
from .totals.tables import checked_levels

_Inputs = tuple[Targets, Samples]


def map_property(
    surveys: Survey | Points | Sequence[Survey | Points],
    samples: Points,
    field: str,
    *,
    limits: tuple[float | None, float | None] = (None, None),
    unit: str = "",
    minimum_field: str | None = None,
    method: str = "auto",
    correct: bool = True,
    keep_clear: Sequence[Polygon] = (),
    clearance: float = 5.0,
    cell_size: float | None = None,
    reach: float | None = None,
    mask: Sequence[Polygon] = (),
    fill_mask: bool = False,
    zones: Sequence[Polygon] = (),
    zone_width: float | Sequence[float | None] | None = None,
    classes: Sequence[float] = (),
    covariates: Mapping[str, Sampler] | None = None,
    elevation: Sampler | None = None,
    depth_field: str | None = None,
    depth_range: tuple[float, float] | None = None,
    reading_fields: str | Sequence[str] = (),
    sections: Sequence[Floats | Polygon] = (),
    progress: Progress = unwatched,
) -> PropertyMap:
    """Map any property that was measured at points, such as salinity or clay content.

    The model, the validation and the audit are those of `map_thickness`, without its physics. The
    map shows the median of what a new sample might give.

    Parameters
    ----------
    surveys
        The passes, in one CRS; or none, to map from the samples alone.
    samples, field
        The measured points, and the field that holds the property. A value such as `<0.1` counts
        as any from the lower limit, or else from 0, up to 0.1.
    limits
        The least and the greatest value that it can have, or None. No value or bound passes them,
        and a sample on one counts as 'at most' or 'at least'.
    unit
        Its unit, for the report.
    minimum_field
        Marks the samples that are only a lower bound.
    method
        `auto`, the combined model; `regression`; `mean`; or `forest`, which needs scikit-learn.
    correct, keep_clear, clearance
        How the readings are prepared, as in `map_thickness`; the last is in m.
    cell_size, reach, mask, fill_mask
        Where to map, as in `map_thickness`; the first two are in m.
    zones, zone_width
        Polygons that each get their own areas and mean; or lines with a width in m, as in
        `map_thickness`.
    classes
        Rising thresholds between classes, in the property's unit.
    covariates
        Further predictors by name. Each takes (points, 2) positions and gives its values there, as
        a `raster_sampler` does.
    elevation
        Such a function for the ground's elevation in m. It, its slope and its relative height
        become predictors.
    depth_field, depth_range
        To use only the samples from some depths: the field that holds them, and the top and the
        bottom in that field's unit, both included. A text such as `0-30` counts at its middle.
    reading_fields
        Numeric fields of the surveys to use as readings in place of EMI channels, such as a
        galvanic meter's. The surveys may then be `Points`. They get no physics and no corrections.
    sections
        Lines along which the report draws sections: each its (corners, 2) in m, or a `Polygon` of
        its name and parts.
    progress
        Hears the fraction done, and may raise `Cancelled`.

    Returns
    -------
    PropertyMap
        With the raster `value`, and `value`, `value_lo` and `value_hi` in its points.

    Examples
    --------
    >>> cores = emi.Points(probes.x, probes.y, {"carbon": 40 * probes.fields["depth"]}, probes.crs)
    >>> result = emi.map_property([hi, lo], cores, "carbon", limits=(0, 100), classes=[40])
    >>> (result.classes["area_m2"] / 1e4).round(1).tolist()
    [0.8, 0.3]
    """
    require_choice("The method", method, ("auto", *PROPERTY_METHODS))
    quantity = _quantity(field, unit, limits)
    terrain, plots = elevation is not None, checked_zones(zones, zone_width)
    request = SampledRequest(
        "property",
        as_surveys(surveys, reading_fields),
        Corrections(correct, keep_clear, clearance),
        Region(cell_size, reach, mask, fill_mask, covariates or {}, elevation, terrain, plots),
        method,
        checked_levels(classes, quantity),
        sections=named_lines(sections),
    )

    def screen(readings: Readings, progress: Progress) -> tuple[_Inputs, list[Finding]]:
        used, screened = screen_samples(
            samples, field, minimum_field, quantity, depth_field, depth_range
        )
        used, remote = near_the_site(used, readings.survey, request.region)
        if too_few := shortage(used):
            raise InputError(f"{too_few} Add more with a value of '{field}'.")
        targets, covered = locate_targets(readings, used, request.region, progress)
        return (targets, used), screened + remote + covered

    def interpret(readings: Readings, inputs: _Inputs, progress: Progress) -> PropertyMap:
        stage = stages(progress, estimate=8, totals=1)
        mapped = fit_and_predict(*inputs, request.method, request.levels, stage["estimate"])
        return summarise(mapped, readings, request, stage["totals"])[0]

    return pipeline.run(request, screen, interpret, progress)


def _quantity(field: str, unit: str, limits: tuple[float | None, float | None]) -> Quantity:
    lower, upper = (
        end if given is None else float(given)
        for given, end in zip(limits, (-np.inf, np.inf), strict=True)
    )
    if not lower < upper:
        raise InputError(f"The lower limit, {lower:g}, must be under the upper one, {upper:g}.")
    return Quantity(field, unit, lower, upper)
