"""The layers that only the printed map needs: survey lines, sections' lines, and hatching."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsLineString

from ...emi_plugin.mapping.results import MapResult, PropertyMap
from ...emi_plugin.report.sheet import Sheet, walked_lines
from ...emi_plugin.spatial.contours import class_outlines
from ...emi_plugin.support.arrays import Floats, evenly_chosen
from ..writing.sinks import Features

WALK, TRACES, EXTRAPOLATED = "survey_lines", "section_lines", "extrapolated"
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
            shapes = [_line(line).simplify(_UNSEEN * np.ptp(xy, axis=0).max()) for line in lines]
            layers[WALK] = Features({"stretch": np.arange(len(shapes)) + 1}, None, crs, shapes)
        else:
            rows = evenly_chosen(len(xy), _MOST_DOTS)
            layers[WALK] = Features({"reading": np.arange(len(xy))[rows] + 1}, xy[rows], crs)
    if traces := sheets[0].traces:
        letters, names, corners = zip(*traces, strict=True)
        fields = {"letter": np.array(letters, dtype=object), "name": np.array(names, dtype=object)}
        layers[TRACES] = Features(fields, None, crs, list(map(_line, corners)))
    sampled = [result for result in maps if isinstance(result, PropertyMap)]
    if hatched := {one.quantity.name: shape for one in sampled for shape in _extrapolated(one)}:
        fields = {"property": np.array(list(hatched), dtype=object)}
        layers[EXTRAPOLATED] = Features(fields, None, crs, list(hatched.values()))
    return layers


def _line(xy: Floats) -> Any:
    return QgsGeometry(QgsLineString(xy[:, 0].tolist(), xy[:, 1].tolist()))


def _extrapolated(result: PropertyMap) -> list[Any]:
    """One shape for all such ground, if there is any."""
    field = result._field
    flags = np.nan_to_num(
        result.rasters["extrapolation"].bands["extrapolated"].ravel()[field.cells]
    )
    if not flags.any():
        return []
    outlines = class_outlines(replace(field, values=flags.astype(float)), [0.5])
    return [
        shape
        for shape, side in zip(outlines.shapes, outlines.fields["class"], strict=True)
        if side == 2
    ]
