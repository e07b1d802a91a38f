"""From a prediction at every place to the rasters, the layer and the totals of any property."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ..corrections.passes import Readings
from ..data.points import lie_along_x
from ..data.survey import Survey
from ..spatial.cell_field import CellField
from ..spatial.neighbours import shared_gaps
from ..support.arrays import Column
from ..support.blocks import in_background
from ..support.log import counted, warn
from ..support.progress import Progress, heartbeat
from .audit.fairness import without_needless
from .audit.outlines import outline_findings
from .audit.zones import against_their_probes, zone_findings
from .fitting import Mapped, error_without_readings
from .inputs.targets import Targets
from .model.surface import estimate_fields
from .pipeline import into_rasters
from .products import PRODUCTS
from .request import SampledRequest
from .results import PropertyMap
from .sections import across_the_map
from .totals.excavation import ZONE, Row, row_outlines, rows_of
from .totals.tables import class_table, mean_table
from .totals.zones import Totals, Zone, totals, zones_of


def summarise(
    mapped: Mapped, readings: Readings, request: SampledRequest, progress: Progress
) -> tuple[PropertyMap, list[Totals], list[tuple[Row, Totals]]]:
    """The map; the totals behind its tables; and the rows of any table of excavation."""
    targets, prediction, fit, region = mapped.targets, mapped.prediction, mapped.fit, request.region
    name, rows = PRODUCTS[request.kind][0].name, targets.at_points
    survey, zones = _filled_survey(readings, targets), zones_of(targets, region.mask, region.zones)
    sums, dug = _summed(mapped, request, zones, progress)
    fields = estimate_fields(name, prediction.take(rows).estimate, mapped.beyond[rows])
    at_cells = prediction.take(targets.at_cells).estimate
    samples = fit.trials.samples if fit else None
    field = CellField(targets.footprint.grid, targets.cells, at_cells.value, region.mask)
    transects, missed = across_the_map(request.sections, field, at_cells, samples, region.elevation)
    outlined = [row for row, _ in dug] or [Row(ZONE, [n], zone) for n, zone in enumerate(zones[1:])]
    findings = without_needless(mapped.findings + outline_findings(targets, region, zones)) + missed
    findings += zone_findings(targets, region, zones[1:])
    findings += against_their_probes(dug, samples, field) if dug and samples else []
    result = PropertyMap(
        quantity=mapped.quantity,
        points=(survey.to_points() if survey else targets.points).adding(fields),
        rasters=into_rasters(request.kind, targets.raster(_bands(mapped, name, request.classes))),
        findings=findings,
        survey=survey,
        classes=class_table(sums, request.classes, mapped.quantity),
        means=mean_table(sums, mapped.quantity),
        expected_error=targets.mean(prediction.error),
        method=mapped.method,
        samples=samples,
        validation=fit.validation if fit else None,
        _compare=partial(error_without_readings, targets.site, fit),
        _covariates=[*["the terrain"] * region.terrain, *region.covariates],
        _field=field,
        _transects=transects,
        _zone_outlines=partial(row_outlines, outlined, targets.points.crs),
    )
    return result, sums, dug


def _summed(
    mapped: Mapped, request: SampledRequest, zones: list[Zone], progress: Progress
) -> tuple[list[Totals], list[tuple[Row, Totals]]]:
    """A zone has one set of draws, so that every table gives it the same interval."""
    targets, region, digging, rows = mapped.targets, request.region, request.digging, []
    if digging and not lie_along_x(targets.points):
        cut_up = partial(rows_of, targets, region.mask, region.zones, zones[1:], digging.chainage)
        rows = in_background(cut_up, heartbeat(progress))
    further = [row.zone for row in rows if row.level != ZONE]
    inputs = targets, mapped.surface, mapped.prediction, request.levels, zones + further
    sums = totals(*inputs, progress, digging.acrotelm if digging else None)
    of_further = iter(sums[len(zones) :])
    return sums[: len(zones)], [
        (row, sums[1 + row.members[0]] if row.level == ZONE else next(of_further)) for row in rows
    ]


def _bands(mapped: Mapped, name: str, classes: tuple[float, ...]) -> dict[str, Column]:
    value, low, high, _, chance = mapped.prediction.take(mapped.targets.at_cells)
    bands: dict[str, Column] = {name: value, f"{name}_lo": low, f"{name}_hi": high}
    bands |= {"interval_width": high - low, "extrapolated": mapped.beyond}
    if mapped.quantity.is_thickness:
        bands["median"] = mapped.prediction.median
    bands |= {f"over_{level:g}": column for level, column in zip(classes, chance.T, strict=False)}
    if classes:
        bands["class"] = 1 + np.searchsorted(classes, value, side="right")
    return bands


def _filled_survey(readings: Readings, targets: Targets) -> Survey | None:
    """Every reading with the channels that it lacks, from the passes nearby."""
    survey, coils = readings.survey, targets.site.layout.coils
    if survey is None or np.isfinite(survey.eca).all():
        return survey
    eca, inphase, error = survey.eca.copy(), survey.inphase.copy(), survey.error.copy()
    xy, radius = survey.points.xy, max(5.0, targets.site.layout.gap)
    for known, columns in shared_gaps(survey.eca):
        tree = KDTree(xy[known], balanced_tree=False)
        distance, nearest = tree.query(xy[~known], distance_upper_bound=radius)
        near = np.isfinite(distance)
        rows, nearest = np.flatnonzero(~known)[near], np.flatnonzero(known)[nearest[near]]
        for column in columns:
            for table in (eca, inphase, error):
                table[rows, column] = table[nearest, column]
            if (coil := survey.coils[column]) in coils:
                eca[rows, column] = targets.places.readings[
                    targets.at_points[rows], coils.index(coil)
                ]
    if lacking := np.isnan(eca).any(axis=1).sum():
        where = counted(lacking, "reading")
        warn(f"Some channels are missing at {where}, with none to use within {radius:.3g} m.")
    return replace(survey, eca=eca, inphase=inphase, error=error)
