"""`emi-map`: from survey files and probes to rasters and a report, without QGIS."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas

from . import __version__
from .data.points import Points
from .data.polygon import Polygon
from .data.survey import Survey
from .formats import geodata
from .formats.columns import parse_mapping
from .formats.instruments.cmd import CALIBRATIONS
from .formats.read import read_points, read_survey
from .mapping.methods import METHODS
from .mapping.thickness_map import ThicknessMap, map_thickness
from .report.thickness_report import thickness_report
from .support.errors import InputError
from .support.files import Staging, csv_text
from .support.log import Message, listening

_LAYER_SUFFIXES = (".gpkg", ".shp", ".geojson", ".fgb")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="emi-map", description="Map layer thickness and conductivity from EMI surveys."
    )
    add = parser.add_argument
    add("surveys", nargs="+", type=Path, help="instrument files, or layers such as GeoPackages")
    add("-o", "--output", required=True, type=Path, help="folder for the rasters and the report")
    add("--version", action="version", version=__version__)
    add = parser.add_argument_group("what the survey files do not say").add_argument
    add("--instrument", help="such as 'CMD Explorer'")
    add("--orientation", help="HCP or VCP; or one for each file, as in HCP,VCP")
    add("--height", type=float, help="of the instrument above the ground, in m")
    add("--frequency", type=float, help="in Hz")
    add("--calibration", choices=CALIBRATIONS, help="a GF CMD's setting, to undo")
    add("--crs", help="of x and y columns, such as EPSG:27700")
    add("--columns", default="", help="column mapping, as in 'x=1; y=2; HCP1.48=3'")
    add = parser.add_argument_group("probes").add_argument
    add("--probes", type=Path, help="a table or a point layer")
    add("--probe-field", help="the thickness in m; by default 'thickness' or 'depth'")
    add("--probe-crs", help="of the table's x and y; by default --crs")
    add("--minimum-field", help="marks probes that did not reach the base")
    add = parser.add_argument_group("the map").add_argument
    add("--method", default="auto", choices=("auto", *METHODS))
    add("--no-corrections", action="store_true", help="skip spikes, time lag and drift")
    add("--cell-size", type=float, help="in m")
    add("--reach", type=float, help="cells farther than this from a reading are blank, in m")
    add("--mask", type=Path, help="polygons to map within")
    add("--zones", type=Path, help="polygons to give volumes for")
    add("--zone-field", help="names the zones")
    add("--dem", type=Path, help="an elevation raster, for the boundary's elevation")
    add("--bulk-density", type=float, help="dry, in g/cm³")
    add("--carbon-fraction", type=float, help="0 to 1")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        with listening(_show, alone=True), Staging() as staging:
            staging.reserve(options.output / "report.html")
            _write(_map(options), options, staging)
    except InputError as error:
        print(f"emi-map: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("emi-map: cancelled; nothing was written.", file=sys.stderr)
        return 130
    print(f"The rasters, thickness.gpkg and report.html are in {options.output}")
    return 0


def _show(message: Message) -> None:
    print(("Warning: " if message.is_warning else "") + message.text, file=sys.stderr)


def _map(options: argparse.Namespace) -> ThicknessMap:
    orientations = options.orientation.upper().split(",") if options.orientation else [None]
    if len(orientations) not in (1, len(options.surveys)):
        raise InputError("Give one orientation, or one for each survey file.")
    surveys: list[Survey] = []
    for path, orientation in zip(
        options.surveys, orientations * len(options.surveys), strict=False
    ):
        surveys.append(_survey(path, orientation, options, surveys[0] if surveys else None))
    first, probes = surveys[0], None
    if options.probes and options.probes.suffix.lower() in _LAYER_SUFFIXES:
        probes = _layer(options.probes, first)
    elif options.probes:
        probes = read_points(options.probes, source_crs=options.probe_crs or options.crs)
        probes = geodata.into_crs_of(probes, first)
    return map_thickness(
        surveys,
        probes,
        probe_field=options.probe_field,
        minimum_field=options.minimum_field,
        method=options.method,
        correct=not options.no_corrections,
        cell_size=options.cell_size,
        reach=options.reach,
        mask=_polygons(options.mask, first, None),
        zones=_polygons(options.zones, first, options.zone_field),
        elevation=geodata.raster_sampler(options.dem, like=first) if options.dem else None,
        bulk_density=options.bulk_density,
        carbon_fraction=options.carbon_fraction,
    )


def _survey(
    path: Path, orientation: str | None, options: argparse.Namespace, first: Survey | None
) -> Survey:
    if path.suffix.lower() in _LAYER_SUFFIXES:
        return Survey.from_points(
            _layer(path, first), height=options.height, frequency=options.frequency
        )
    return read_survey(
        path,
        instrument=options.instrument,
        orientation=orientation,
        height=options.height,
        frequency=options.frequency,
        calibration=options.calibration,
        source_crs=options.crs,
        target_crs=first.points.crs if first else None,
        columns=parse_mapping(options.columns),
    )


def _frame(path: Path) -> Any:
    try:
        return geopandas.read_file(path)
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot read {path} as a layer: {error}") from error


def _layer(path: Path, like: Survey | None) -> Points:
    return geodata.from_geodataframe(_frame(path), like=like, name=path.name)


def _polygons(path: Path | None, like: Survey, name_field: str | None) -> list[Polygon]:
    if path is None:
        return []
    return geodata.polygons_from_geodataframe(_frame(path), like=like, name_field=name_field)


def _write(result: ThicknessMap, options: argparse.Namespace, staging: Staging) -> None:
    folder = options.output
    for name, grid in result.rasters.items():
        staging.write(folder / f"{name}.tif", geodata.geotiff_bytes(grid))
    staging.write(folder / "thickness.gpkg", geodata.geopackage_bytes(result.points, "thickness"))
    staging.write(folder / "volumes.csv", csv_text(result.volumes))
    settings = vars(options) | {"surveys": ", ".join(map(str, options.surveys))}
    staging.write(folder / "report.html", thickness_report(result, settings))
