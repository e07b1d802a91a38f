"""Reading the files that `emi-map` is given."""

from argparse import Namespace
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely

from ..corrections.section_lines import keeping_name
from ..data.models import LayeredModels
from ..data.plain import as_surveys
from ..data.points import Points, unused_name
from ..data.polygon import Polygon
from ..data.survey import Survey
from ..formats import geodata
from ..formats.columns import parse_mapping
from ..formats.probes import read_points
from ..formats.profiles import read_profiles
from ..formats.read import read_survey
from ..mapping.inputs.zones import LAYER_FIELD, ZoneLayer
from ..mapping.options import OPTIONS
from ..mapping.sections import name_field_among
from ..support.errors import InputError

_LAYER_SUFFIXES = (".gpkg", ".shp", ".geojson", ".fgb")


def read_inputs(
    kind: str, given: dict[str, Any], flags: Namespace
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options that are files: as the map takes them, and as the folder stores them.

    The first that has positions sets the CRS.
    """
    surveys, found, stored = _surveys(flags), dict[str, Any](), dict[str, Any]()
    first = surveys[0].points if surveys else None
    for name in (option.name for option in OPTIONS[kind] if option.form == "points"):
        found[name] = stored[name] = given[name] and _points(given[name], flags, first)
        first = first or found[name]
    if first is None:
        raise InputError("Give survey files, or --probes, or both.")
    for option in OPTIONS[kind]:
        name, path, taken = option.name, given[option.name], set[str]()
        if option.form == "raster":
            found[name] = stored[name] = path and geodata.open_raster(path, first)
        elif option.form == "rasters":
            stored[name] = [geodata.open_raster(file, first) for file in path or ()]
            names = [unused_name(file.name, taken) for file in path or ()]
            found[name] = dict(zip(names, stored[name], strict=True))
        elif option.form in ("polygons", "obstacles") and path:
            stored[name], lines = _frame(path, first), option.form == "obstacles"
            found[name] = geodata.polygons_from_geodataframe(stored[name], like=first, lines=lines)
        elif option.form == "zones":
            stored[name] = path and _zone_frame(path, first, bool(given["MORE_ZONES"]))
            found[name] = [_zone_layer(stored[name], path, first)] if path else []
        elif option.form == "zone layers":
            stored[name] = [_zone_frame(file, first, True) for file in path or ()]
            found[name] = list(map(_zone_layer, stored[name], path or (), repeat(first)))
        elif option.form == "layers":
            found[name] = stored[name] = [_points(file, flags, first) for file in path or ()]
        elif option.form == "models":
            stored[name] = [keeping_name(_models(file, flags, first)) for file in path or ()]
            found[name] = list(map(LayeredModels.from_points, stored[name]))
        elif option.form == "lines" and path:
            stored[name] = _frame(path, first)
            field = given[option.named_by] if option.named_by else name_field_among(stored[name])
            found[name] = _lines(stored[name], path, field)
        elif option.form in ("polygons", "obstacles", "lines"):
            found[name], stored[name] = [], None
    return {"INPUT": surveys, **found}, {"INPUT": [one.to_points() for one in surveys], **stored}


def _surveys(flags: Namespace) -> list[Survey]:
    if flags.reading_fields:
        return as_surveys(_plain_layers(flags), flags.reading_fields)
    orientations = flags.orientation.upper().split(",") if flags.orientation else [None]
    if len(orientations) not in (1, len(flags.surveys)):
        raise InputError("Give one orientation, or one for each survey file.")
    surveys: list[Survey] = []
    for path, orientation in zip(flags.surveys, orientations * len(flags.surveys), strict=False):
        surveys.append(_survey(path, orientation, flags, surveys[0].points if surveys else None))
    return surveys


def _plain_layers(flags: Namespace) -> list[Points]:
    layers: list[Points] = []
    for path in flags.surveys:
        like = layers[0] if layers else None
        if path.suffix.lower() in _LAYER_SUFFIXES:
            layers.append(_points(path, flags, like))
            continue
        points = read_points(path, source_crs=flags.crs, columns=parse_mapping(flags.columns))
        layers.append(points if like is None else geodata.into_crs_of(points, like))
    return layers


def _survey(path: Path, orientation: str | None, flags: Namespace, like: Points | None) -> Survey:
    if path.suffix.lower() in _LAYER_SUFFIXES:
        points = _points(path, flags, like)
        return Survey.from_points(points, height=flags.height, frequency=flags.frequency)
    return read_survey(
        path,
        instrument=flags.instrument,
        orientation=orientation,
        height=flags.height,
        frequency=flags.frequency,
        calibration=flags.calibration,
        bucking=flags.bucking,
        source_crs=flags.crs,
        target_crs=like.crs if like else None,
        columns=parse_mapping(flags.columns),
        gnss=flags.gnss,
        clock_offset=flags.clock_offset,
    )


def _points(path: Path, flags: Namespace, like: Points | None) -> Points:
    if path.suffix.lower() in _LAYER_SUFFIXES:
        return geodata.from_geodataframe(_frame(path), like=like, name=path.name)
    layout: dict[str, Any] = {"source_crs": flags.probe_crs or flags.crs}
    if path == flags.probes:
        layout |= {"columns": parse_mapping(flags.probe_columns), "sheet": flags.probe_sheet}
    points = read_points(path, **layout)
    return points if like is None else geodata.into_crs_of(points, like)


def _models(path: Path, flags: Namespace, like: Points) -> Points:
    def placed(points: Points, target: str | None = None) -> Points:
        # Distances along a line are in no CRS.
        return (
            geodata.into_crs_of(points, like) if points.y.any() else replace(points, crs=like.crs)
        )

    if path.suffix.lower() in _LAYER_SUFFIXES:
        return _points(path, flags, like)
    return read_profiles(
        path, source_crs=flags.profile_crs or flags.crs, projector=placed
    ).to_points()


def _lines(frame: Any, path: Path, name_field: str | None) -> list[Polygon]:
    kinds = set(frame.geom_type.dropna())
    if not kinds or not kinds <= {"LineString", "MultiLineString"}:
        raise InputError(f"{path.name} must hold lines.")
    if name_field and name_field not in frame:
        raise InputError(f"{path.name} has no field '{name_field}'.")
    numbers = list(range(1, len(frame) + 1))
    given = frame[name_field].astype(object) if name_field else None
    names = numbers if given is None else given.where(given.notna(), numbers)
    return [
        Polygon(str(name), list(map(shapely.get_coordinates, shapely.get_parts(shape))))
        for name, shape in zip(names, frame.geometry, strict=True)
        if shape is not None and not shape.is_empty
    ]


def _zone_frame(path: Path, like: Points, one_of_several: bool) -> Any:
    frame = _frame(path, like)
    is_unnamed = one_of_several and LAYER_FIELD not in frame
    return frame.assign(**{LAYER_FIELD: path.stem}) if is_unnamed else frame


def _zone_layer(frame: Any, path: Path, like: Points) -> ZoneLayer:
    if not (shapes := geodata.polygons_from_geodataframe(frame, like=like, lines=True)):
        raise InputError(f"{path.name} has no shapes.")
    origin = np.zeros(len(frame))
    return ZoneLayer(shapes, Points(origin, origin, geodata.fields_of(frame), None, path.name))


def _frame(path: Path, like: Points | None = None) -> Any:
    try:
        frame = geopandas.read_file(path)
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot read {path} as a layer: {error}") from error
    if like is None or not like.crs:
        return frame
    return frame.to_crs(like.crs) if frame.crs else frame.set_crs(like.crs)
