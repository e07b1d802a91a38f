"""Rasters in and out, through the GDAL that QGIS itself uses."""

import uuid
from collections.abc import Callable
from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterLayer, QgsReadWriteContext
from qgis.PyQt.QtXml import QDomDocument

from ..emi_plugin.data.rasters import Image, RasterSampler
from ..emi_plugin.support.arrays import Floats
from ..emi_plugin.support.errors import InputError
from ..emi_plugin.support.progress import Progress
from .compatibility import FULL_WKT
from .reading.layers import qgis_crs
from .reading.sources import Raster


def require_geotiff(path: str) -> None:
    if Path(path).suffix.lower() not in (".tif", ".tiff"):
        raise InputError(f"Rasters are written as GeoTIFF. End {Path(path).name} in .tif.")


def unstyled_layer(path: str, title: str) -> QgsRasterLayer:
    """Opened as a project opens it, without the contrast stretch that a new layer gets.

    QGIS takes several bands for a colour image, and stretches each by its histogram. GDAL prints an
    error when asked for that of a constant band, such as a probability that is 1 everywhere.
    """
    document, layer = QDomDocument(), QgsRasterLayer()
    element = document.createElement("maplayer")
    for tag, text in (("datasource", path), ("provider", "gdal"), ("layername", title)):
        element.appendChild(document.createElement(tag)).appendChild(document.createTextNode(text))
    if layer.readLayerXml(element, QgsReadWriteContext()):
        layer.setCrs(layer.dataProvider().crs())
    return layer


def geotiff_bytes(image: Image, progress: Progress) -> bytes:
    """In memory, since GDAL only logs a full disk, whereas Python raises."""
    name = f"/vsimem/{uuid.uuid4().hex}.tif"
    options = ["COMPRESS=DEFLATE", "INTERLEAVE=BAND"]
    kind = gdal.GDT_Float32 if image.values.dtype == np.float32 else gdal.GDT_Float64
    dataset = gdal.GetDriverByName("GTiff").Create(name, *image.values.shape[::-1], kind, options)
    try:
        dataset.SetGeoTransform(image.geotransform)
        if image.crs:
            dataset.SetProjection(qgis_crs(image.crs).toWkt(FULL_WKT))
        for index, (title, values) in enumerate(zip(image.names, image.values, strict=True), 1):
            dataset.GetRasterBand(index).SetDescription(title)
            dataset.GetRasterBand(index).SetNoDataValue(image.no_data)
            for top in range(0, len(values), 512):
                progress(1)
                dataset.GetRasterBand(index).WriteArray(values[top : top + 512], 0, top)
                dataset.FlushCache()
        dataset = None
        return bytes_in_memory(name)
    finally:
        dataset = None
        gdal.Unlink(name)


def bytes_in_memory(name: str) -> bytes:
    """Of a closed file under /vsimem."""
    file = gdal.VSIFOpenL(name, "rb")
    content = gdal.VSIFReadL(1, gdal.VSIStatL(name).size, file)
    gdal.VSIFCloseL(file)
    return bytes(content)


def sampler(layer: Raster, number: int, into_own: Callable[[Floats], Floats]) -> RasterSampler:
    """Of one band. `into_own` brings positions into the layer's CRS."""
    dataset = gdal.Open(layer.path) if layer.path else None
    if dataset is None:
        raise InputError(f"Cannot read values from '{layer.name}'. Save it as a GeoTIFF first.")

    def read(*window: int) -> Floats:
        # The file is open only while it is read, so that a result may replace it.
        opened = gdal.Open(layer.path)
        band = opened.GetRasterBand(number)
        stored, known = band.ReadAsArray(*window), band.GetMaskBand().ReadAsArray(*window) > 0
        values = stored * (band.GetScale() or 1.0) + (band.GetOffset() or 0.0)
        for low, high in layer.no_data[number - 1]:
            # An end that is NaN is open. What was typed is seldom exact in single precision.
            for cells in (stored, values):
                known &= (cells < low - 1e-6 * abs(low)) | (cells > high + 1e-6 * abs(high))
        return np.where(known, values, np.nan)

    frame = dataset.GetGeoTransform(), (dataset.RasterYSize, dataset.RasterXSize)
    return RasterSampler(layer.name, layer.crs, *frame, read, into_own)
