"""The user's backdrop, as a picture of the part that is printed, in the map's CRS."""

import uuid
from typing import Any

import numpy as np
from osgeo import gdal

from ...emi_plugin.support.errors import InputError
from ...emi_plugin.support.progress import Progress
from ..compatibility import FULL_WKT
from ..rasters import bytes_in_memory
from ..reading.layers import qgis_crs
from ..reading.sources import Raster

FILE = "input_backdrop.tif"
_COLOURS = gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand
# The rows that are warped between two chances to cancel.
_STRIP = 400


def require_file(layer: Raster) -> None:
    """One that can be placed on a map."""
    if (dataset := gdal.Open(layer.path) if layer.path else None) is None:
        raise InputError(
            f"The backdrop '{layer.name}' is a web layer, or some other that is no raster file, so "
            "the folder cannot keep it. If its licence allows, save the site's part with QGIS's "
            "'Convert map to raster', and choose that file."
        )
    if dataset.GetGeoTransform(can_return_null=True) is None and not dataset.GetGCPCount():
        raise InputError(
            f"The backdrop '{layer.name}' does not say where it lies. Place it with QGIS's "
            "Georeferencer, or leave it out."
        )


def backdrop_bytes(
    layer: Raster, extent: Any, crs: str | None, columns: int, progress: Progress
) -> bytes | None:
    """A GeoTIFF of red, green, blue and alpha; or None if the layer has nothing in the `extent`."""
    try:
        return _copied(layer, extent, crs, columns, progress)
    except RuntimeError as error:  # GDAL raises these once any plugin has asked it to.
        raise InputError(
            f"The backdrop '{layer.name}' cannot be read or placed on the map. Check its file and "
            f"its CRS, or leave it out. GDAL says: {error}"
        ) from error


def _copied(
    layer: Raster, extent: Any, crs: str | None, columns: int, progress: Progress
) -> bytes | None:
    size = extent.width() / columns
    rows, west, north = round(extent.height() / size), extent.xMinimum(), extent.yMaximum()
    systems = [
        qgis_crs(one).toWkt(FULL_WKT) if crs and layer.crs else None for one in (layer.crs, crs)
    ]
    original = gdal.Open(layer.path)
    source, strips = _with_alpha(original), []
    for top in range(0, rows, _STRIP):
        progress(top / rows)
        height = min(_STRIP, rows - top)
        warped = gdal.Warp(
            "",
            source,
            format="MEM",
            outputBounds=(
                west,
                north - (top + height) * size,
                extent.xMaximum(),
                north - top * size,
            ),
            width=columns,
            height=height,
            srcSRS=systems[0],
            dstSRS=systems[1],
            resampleAlg="bilinear",
            srcAlpha=True,
            dstAlpha=True,
            srcNodata="None",
            warpOptions=["SRC_ALPHA_MAX=255", "DST_ALPHA_MAX=255"],
        )
        if warped is None:
            raise RuntimeError(gdal.GetLastErrorMsg())
        strips.append(warped.ReadAsArray())
    bands = np.concatenate(strips, axis=1)
    if not (shown := (bands[-1] > 127) & np.isfinite(bands).all(axis=0)).any():
        return None
    colours = np.broadcast_to(_as_bytes(bands[:-1], shown), (3, rows, columns))
    name = f"/vsimem/{uuid.uuid4().hex}.tif"
    options = ["COMPRESS=DEFLATE", "PREDICTOR=2", "ZLEVEL=1", "PHOTOMETRIC=RGB", "ALPHA=YES"]
    dataset = gdal.GetDriverByName("GTiff").Create(name, columns, rows, 4, gdal.GDT_Byte, options)
    dataset.SetGeoTransform((west, size, 0, north, 0, -size))
    if crs:
        dataset.SetProjection(qgis_crs(crs).toWkt(FULL_WKT))
    for number, band in enumerate([*colours, np.uint8(255)], 1):
        dataset.GetRasterBand(number).WriteArray(band * shown)
    dataset = None
    content = bytes_in_memory(name)
    gdal.Unlink(name)
    return content


def _with_alpha(dataset: Any) -> Any:
    """Its colours or its one grey band, and then where it has any."""
    if dataset.GetRasterBand(1).GetColorTable():
        return gdal.Translate("", dataset, format="VRT", rgbExpand="rgba")
    numbers = range(1, dataset.RasterCount + 1)
    kinds = {dataset.GetRasterBand(number).GetColorInterpretation(): number for number in numbers}
    if all(colour in kinds for colour in _COLOURS):
        bands = [kinds[colour] for colour in _COLOURS]
    else:
        bands = [1, 2, 3] if len(numbers) >= 3 else [1]
    return gdal.Translate("", dataset, format="VRT", bandList=[*bands, "mask"], noData="none")


def _as_bytes(bands: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """Any other numbers, such as a satellite's, are stretched over their usual range."""
    if bands.dtype == np.uint8:
        return bands
    low, high = np.percentile(bands[:, shown], [2, 98])
    shares = (np.nan_to_num(bands.astype(np.float32)) - low) / max(high - low, 1e-12)
    return np.round(255 * shares.clip(0, 1)).astype(np.uint8)
