"""GeoDataFrames and GeoTIFFs, for use outside QGIS.

Nothing in the plugin may import this module: the PROJ and GDAL that come with geopandas and
rasterio abort a process that also has QGIS's.
"""

import io
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas
import pyogrio
import pyproj
import rasterio
import rasterio.windows

from ..data.grid import Grid
from ..data.points import Points, with_z
from ..data.polygon import Polygon, as_line
from ..data.rasters import Image, RasterSampler
from ..spatial.outlines import Outlines, in_shapely
from ..spatial.projection import into, project
from ..spatial.swaps import refuse_swapped
from ..support.arrays import Column, Floats
from ..support.errors import InputError
from ..support.files import Staging, write_error


def to_metric(points: Points, target: str | None = None) -> Points:
    return project(replace(points, crs=_identify(points.crs)), _identify(target), transform)


def from_geodataframe(frame: Any, *, like: Any = None, name: str = "the table") -> Points:
    """Bring a GeoDataFrame into a metric CRS.

    Parameters
    ----------
    frame
        Of points, or of MultiPoints that hold one each.
    like
        A survey, models or points whose CRS to use; by default the frame's own if that is metric,
        or else the local UTM zone.
    name
        What messages call the points.

    Returns
    -------
    Points
        With the frame's columns as fields.
    """
    if "MultiPoint" in set(frame.geom_type):
        frame = frame.set_geometry(frame.geometry.map(_single))
    if not set(frame.geom_type.dropna()) <= {"Point"}:
        raise InputError(f"{name} must hold single points; use its explode() or centroid.")
    x, y = frame.geometry.x.to_numpy(), frame.geometry.y.to_numpy()
    points = Points(x, y, fields_of(frame), _identify(frame.crs), name)
    points = with_z(points, frame.geometry.z.to_numpy())[0].located()
    return to_metric(points) if like is None else into_crs_of(points, like)


def fields_of(frame: Any) -> dict[str, Column]:
    fields = {}
    for column in frame.columns.drop(frame.geometry.name):
        series = frame[column]
        if series.dtype.kind in "fiub" and series.hasnans:
            fields[str(column)] = series.to_numpy(dtype=float, na_value=np.nan)
        elif series.dtype.kind in "fiub":
            fields[str(column)] = series.to_numpy()
        else:
            fields[str(column)] = series.astype(object).where(series.notna(), None).to_numpy()
    return fields


def _single(shape: Any) -> Any:
    if shape is None or shape.geom_type != "MultiPoint" or len(shape.geoms) > 1:
        return shape
    return shape.geoms[0] if len(shape.geoms) else None


def into_crs_of(points: Points, like: Any) -> Points:
    site = getattr(like, "points", like)
    if isinstance(site, Points):
        refuse_swapped(points, site, transform)
    scale = getattr(site, "area_scale", 1.0)
    return replace(into(points, _crs_of(like), transform), area_scale=scale)


def to_geodataframe(data: Any) -> Any:
    """Turn results into a table with geometry.

    Parameters
    ----------
    data
        Points, a survey, models, or the polygons of classes or zones.

    Returns
    -------
    geopandas.GeoDataFrame
        With the fields of the corresponding layer.
    """
    if isinstance(data, Outlines):
        shapes = in_shapely(data).shapes
        return geopandas.GeoDataFrame(dict(data.fields), geometry=shapes, crs=data.crs)
    points = data if isinstance(data, Points) else data.to_points()
    geometry = geopandas.points_from_xy(points.x, points.y)
    return geopandas.GeoDataFrame(dict(points.fields), geometry=geometry, crs=points.crs)


def polygons_from_geodataframe(
    frame: Any, *, like: Any, name_field: str | None = None, lines: bool = False
) -> list[Polygon]:
    """Make masks or zones.

    Parameters
    ----------
    frame
        A GeoDataFrame of polygons.
    like
        A survey, models or points whose CRS to use; or a metric CRS itself.
    name_field
        The column that names each polygon; by default they are numbered.
    lines
        Whether lines and points are accepted too, as shapes to keep clear of; or lines, as zones
        that will be given a width.

    Returns
    -------
    list of Polygon
        One for each row that has a shape.
    """
    if not lines and not set(frame.geom_type.dropna()) <= {"Polygon", "MultiPolygon"}:
        raise InputError(
            "The mask or zones must be polygons. For zones that are lines, pass lines=True here, "
            "and their zone_width to the map."
        )
    if frame.crs and _crs_of(like):
        frame = frame.to_crs(_crs_of(like))
    if name_field and name_field not in frame:
        raise InputError(f"The polygons have no field '{name_field}'.")
    names = frame[name_field] if name_field else range(1, len(frame) + 1)
    return [
        _shape(str(name), getattr(geometry, "geoms", [geometry]))
        for name, geometry in zip(names, frame.geometry, strict=True)
        if geometry is not None and not geometry.is_empty
    ]


def _shape(name: str, pieces: Any) -> Polygon:
    rings: list[Floats] = []
    for piece in pieces:
        if hasattr(piece, "geoms"):
            rings += _shape(name, piece.geoms).rings
        elif piece.geom_type == "Polygon":
            rings += [np.array(ring.coords)[:, :2] for ring in (piece.exterior, *piece.interiors)]
        else:
            rings += as_line(name, [np.array(piece.coords)[:, :2]]).rings
    return Polygon(name, rings)


def raster_sampler(path: str | Path, *, like: Any) -> Callable[[Floats], Floats]:
    """Open a raster, such as an elevation model, to read at any positions.

    Parameters
    ----------
    path
        Any file that GDAL reads.
    like
        A survey, models or points whose CRS the positions will have.

    Returns
    -------
    callable
        From (points, 2) positions in m to the first band's values, with NaN off the raster.
    """
    return open_raster(Path(path), like)


def open_raster(path: Path, like: Any) -> RasterSampler:
    try:
        with rasterio.open(path) as raster:
            raster_crs, frame = (
                raster.crs.to_wkt() if raster.crs else None,
                raster.transform.to_gdal(),
            )
            shape, crs = raster.shape, _crs_of(like)
    except OSError as error:
        raise InputError(f"Cannot read {path} as a raster: {error}") from error

    def read(*window: int) -> Floats:
        with rasterio.open(path) as raster:
            band = raster.read(1, window=rasterio.windows.Window(*window), masked=True)
            return band.astype(float).filled(np.nan) * raster.scales[0] + raster.offsets[0]

    def into_crs(xy: Floats) -> Floats:
        return (
            np.column_stack(transform(xy[:, 0], xy[:, 1], crs, raster_crs))
            if raster_crs and crs
            else xy
        )

    return RasterSampler(path.name, raster_crs, frame, shape, read, into_crs)


def write_geotiff(grid: Grid, path: str | Path) -> None:
    """Save a raster with its CRS, no-data value and band names.

    Parameters
    ----------
    grid
        The raster.
    path
        An existing file is replaced only by a whole one.
    """
    with Staging() as staging:
        staging.write(path, geotiff_bytes(Image.of(grid)))


def geopackage_bytes(data: Points | Outlines, layer: str) -> bytes:
    stream = io.BytesIO()
    add_layer(stream, layer, data)
    return stream.getvalue()


def add_layer(target: Path | io.BytesIO, layer: str, data: Any) -> None:
    """Points, outlines, a GeoDataFrame or a table's columns, into a GeoPackage."""
    if isinstance(data, Points | Outlines):
        data = to_geodataframe(data.storable() if isinstance(data, Points) else data)
    frame = data if isinstance(data, geopandas.GeoDataFrame) else pandas.DataFrame(data)
    frame = frame.rename(columns={n: f"{n}_input" for n in frame if str(n).lower() == "fid"})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        try:
            pyogrio.write_dataframe(frame, target, layer=layer, driver="GPKG")
        except RuntimeError as error:
            raise write_error(f"the layer '{layer}'", str(error)) from error


def geotiff_bytes(image: Image) -> bytes:
    """In memory, since GDAL only logs a full disk, whereas Python raises."""
    profile = dict(zip(("count", "height", "width"), image.values.shape, strict=True)) | {
        "driver": "GTiff",
        "dtype": image.values.dtype.name,
        "crs": image.crs,
        "transform": rasterio.Affine.from_gdal(*image.geotransform),
        "nodata": image.no_data,
        "compress": "deflate",
    }
    with rasterio.MemoryFile() as memory:
        with memory.open(**profile) as raster:
            raster.write(image.values)
            raster.descriptions = image.names
        return memory.read()


def _crs_of(data: Any) -> str | None:
    return (
        _identify(data)
        if data is None or isinstance(data, str)
        else getattr(data, "points", data).crs
    )


def _identify(crs: Any) -> str | None:
    """One spelling for each CRS, so that they compare as text."""
    if crs is None:
        return None
    try:
        known = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"'{crs}' is not a known CRS. Give a code such as EPSG:27700.") from None
    if known.is_engineering or known.name.startswith("Undefined"):
        return None
    authority = known.to_authority(min_confidence=100)
    return ":".join(authority) if authority else known.to_wkt()


def transform(
    x: Floats, y: Floats, source: str | None, target: str | None
) -> tuple[Floats, Floats]:
    datum = pyproj.CRS(source or target).geodetic_crs
    east, north = pyproj.Transformer.from_crs(
        source or datum, target or datum, always_xy=True
    ).transform(x.tolist(), y.tolist())
    return np.array(east), np.array(north)
