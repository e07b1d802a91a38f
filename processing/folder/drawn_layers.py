"""The layers that only the printed map needs: survey lines, sections' lines and the uncertainty."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsLineString
from scipy.spatial import KDTree

from ...emi_plugin.mapping.results import MapResult, PropertyMap
from ...emi_plugin.report.sheet import Sheet, walked_lines, width_classes
from ...emi_plugin.spatial.contours import class_outlines
from ...emi_plugin.support.arrays import Floats, evenly_chosen
from ..writing.sinks import Features

WALK, TRACES = "survey_lines", "section_lines"
WIDTHS, EXTRAPOLATED = "interval_classes", "extrapolated"
# More dots would only darken the page.
_MOST_DOTS = 20_000
# Of the survey's size: a bend that is smaller does not show in print.
_UNSEEN = 1e-4


def drawn_layers(maps: Sequence[MapResult], sheets: Sequence[Sheet]) -> dict[str, Features]:
    """By their names in the GeoPackage, less those that would be empty."""
    layers, crs = {}, maps[0].points.crs
    if survey := maps[0].survey:
        xy = survey.points.xy
        if lines := walked_lines(survey):
            shapes = [
                line_shape(line).simplify(_UNSEEN * np.ptp(xy, axis=0).max()) for line in lines
            ]
            layers[WALK] = Features({"stretch": np.arange(len(shapes)) + 1}, None, crs, shapes)
        else:
            rows = evenly_chosen(len(xy), _MOST_DOTS)
            layers[WALK] = Features({"reading": np.arange(len(xy))[rows] + 1}, xy[rows], crs)
    if traces := sheets[0].traces:
        letters, names, corners = zip(*traces, strict=True)
        fields = {"letter": np.array(letters, dtype=object), "name": np.array(names, dtype=object)}
        layers[TRACES] = Features(fields, None, crs, list(map(line_shape, corners)))
    sampled = [result for result in maps if isinstance(result, PropertyMap)]
    for name, outlined in ((WIDTHS, _widths), (EXTRAPOLATED, _extrapolated)):
        if found := [(one.quantity.name, *row) for one in sampled for row in outlined(one)]:
            properties, numbers, shapes = map(list, zip(*found, strict=True))
            columns = {"property": np.array(properties, dtype=object), "class": np.array(numbers)}
            layers[name] = Features(columns, None, crs, shapes)
    return layers


def line_shape(xy: Floats) -> Any:
    return QgsGeometry(QgsLineString(xy[:, 0].tolist(), xy[:, 1].tolist()))


def _widths(result: PropertyMap) -> list[tuple[int, Any]]:
    widths = result.rasters["interval"].bands["interval_width"]
    return _classes(result, widths, width_classes(result)[0])


def _extrapolated(result: PropertyMap) -> list[tuple[int, Any]]:
    flags = result.rasters["extrapolation"].bands["extrapolated"]
    sides = _classes(result, flags, [0.5]) if np.nansum(flags) else []
    return [(1, shape) for side, shape in sides if side == 2]


def _classes(
    result: PropertyMap, band: Floats, thresholds: Sequence[float]
) -> list[tuple[int, Any]]:
    """Each one's number and shape, smooth and clipped as the map's own classes are."""
    field = result._field
    values = band.ravel()[field.cells].astype(float)
    # A raster leaves out the cells of which the mask holds only a corner.
    if (blank := np.isnan(values)).any():
        xy = field.grid.centres(field.cells)
        values[blank] = values[~blank][KDTree(xy[~blank], balanced_tree=False).query(xy[blank])[1]]
    outlines = class_outlines(replace(field, values=values), thresholds)
    return list(zip(outlines.fields["class"].tolist(), outlines.shapes, strict=True))
