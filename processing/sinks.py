"""From the core's arrays to QGIS features."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsMemoryProviderUtils,
    QgsPoint,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt import sip

from ..emi_plugin.data.points import Points, unused_name
from ..emi_plugin.support.arrays import Column, Floats
from ..emi_plugin.support.blocks import slices
from ..emi_plugin.support.errors import InputError
from ..emi_plugin.support.files import as_spreadsheet_text, write_error
from ..emi_plugin.support.progress import Progress, unwatched
from .compatibility import FIELD_TYPES, NO_GEOMETRY, POINT, POLYGONS
from .layers import qgis_crs

_SPREADSHEETS = (".csv", ".xlsx", ".ods")


@dataclass(frozen=True, eq=False)
class Features:
    """Columns, with positions or shapely polygons unless they are a plain table."""

    columns: Mapping[str, Column]
    xy: Floats | None = None
    crs: str | None = None
    shapes: Sequence[Any] = ()

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())) if self.xy is None else self.xy)

    @cached_property
    def _kinds(self) -> dict[str, str]:
        return {name: _kind(values) for name, values in self.columns.items()}

    def schema(self) -> tuple[Any, Any, Any]:
        """Fields, geometry type and CRS, in the order that QGIS's writers take them."""
        fields = QgsFields()
        for name, kind in self._kinds.items():
            fields.append(QgsField(name, FIELD_TYPES[kind]))
        geometry = POLYGONS if self.shapes else NO_GEOMETRY if self.xy is None else POINT
        return fields, geometry, qgis_crs(self.crs)

    def add_to(self, sink: Any, destination: str, progress: Progress) -> None:
        for batch in self._batches(progress):
            if not sink.addFeatures(batch):
                raise write_error(destination, sink.lastError())

    def _batches(self, progress: Progress) -> Iterator[list[Any]]:
        fields = self.schema()[0]
        for rows in slices(len(self), 2000):
            progress(rows.start / len(self))
            columns = [_cells(self.columns[name][rows], kind) for name, kind in self._kinds.items()]
            batch = [QgsFeature(fields) for _ in range(rows.start, rows.stop)]
            for feature, attributes in zip(batch, zip(*columns, strict=True), strict=False):
                feature.setAttributes(list(attributes))
            for feature, (x, y) in zip(
                batch, [] if self.xy is None else self.xy[rows].tolist(), strict=False
            ):
                feature.setGeometry(QgsGeometry(QgsPoint(x, y)))
            for feature, shape in zip(batch, self.shapes[rows], strict=False):
                feature.setGeometry(_geometry(shape))
            yield batch


def _geometry(shape: Any) -> Any:
    from shapely import wkb

    geometry = QgsGeometry()
    # In Desktop, a shapely from PyPI calls QGIS's older GEOS, which refuses its default of four.
    geometry.fromWkb(wkb.dumps(shape, output_dimension=2))
    return geometry


def memory_layer(points: Points) -> Any:
    features = Features(points.fields, points.xy, points.crs)
    layer = QgsMemoryProviderUtils.createMemoryLayer(points.name, *features.schema())
    features.add_to(layer.dataProvider(), points.name, unwatched)
    layer.updateExtents()
    if points.crs is None:
        keep_local(layer)
    return layer


def keep_local(layer: Any) -> None:
    """A memory layer without a CRS claims to be in WGS 84, which would turn metres into degrees."""
    layer.setCrs(qgis_crs(None))


def require_whole_names(path: str) -> None:
    if Path(path).suffix.lower() in (".shp", ".dbf"):
        raise InputError(
            f"{Path(path).name} would be a Shapefile, which cuts field names to 10 characters and "
            "so ruins channel names such as HCP1.48f10000h1. Save it as a GeoPackage (.gpkg)."
        )


def write_file(
    features: Features, path: Path, destination: str, context: Any, progress: Progress
) -> None:
    """To `path`, a staged stand-in for the `destination` that messages name."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix.lower())
    options.fileEncoding, options.layerName = "UTF-8", path.stem
    if path.suffix.lower() in _SPREADSHEETS:
        features = _for_spreadsheet(features, mark_text=path.suffix.lower() == ".csv")
    elif path.suffix.lower() == ".gpx":
        # GDAL projects to WGS 84 itself.
        options.datasourceOptions, options.layerName = ["GPX_USE_EXTENSIONS=YES"], "waypoints"
    writer = QgsVectorFileWriter.create(
        str(path), *features.schema(), context.transformContext(), options
    )
    try:
        if writer.hasError():
            raise write_error(destination, writer.errorMessage().replace(str(path), destination))
        features.add_to(writer, destination, progress)
    finally:
        # Only deleting the writer closes its file.
        sip.delete(writer)
    # Some drivers say nothing of a full disk, so the file is read back.
    written = QgsVectorLayer(str(path), "", "ogr")
    whole = written.isValid() and written.featureCount() == len(features)
    sip.delete(written)
    if not whole or (path.suffix.lower() == ".csv" and not path.read_bytes().endswith(b"\n")):
        raise write_error(destination, "it did not read back whole, so the disk may be full")


def _for_spreadsheet(features: Features, mark_text: bool) -> Features:
    """Positions become columns. In a CSV file, text that looks like a formula is marked as text."""
    columns = {} if features.xy is None else dict(zip("xy", features.xy.T, strict=True))
    safe = np.frompyfunc(as_spreadsheet_text if mark_text else lambda value: value, 1, 1)
    taken = set(columns)
    for name, values in features.columns.items():
        own = unused_name(f"{name}_input" if name.lower() in taken else safe(name), taken)
        columns[own] = safe(values) if values.dtype.kind in "OU" else values
    return Features(columns)


def _kind(values: Column) -> str:
    if values.dtype.kind in "fiub":
        return {"f": "float", "b": "bool"}.get(values.dtype.kind, "int")
    # Comparing a value with itself skips NaN.
    kinds = {
        type(value).__name__ for value in values.tolist() if value is not None and value == value
    }
    if kinds == {"int", "float"}:
        return "float"
    return kinds.pop() if len(kinds) == 1 and kinds <= set(FIELD_TYPES) else "str"


def _cells(values: Column, kind: str) -> list[Any]:
    if values.dtype.kind == "f":
        return np.where(np.isfinite(values), values, np.array(None)).tolist()
    cells = [None if value is None or value != value else value for value in values.tolist()]
    return [cell if cell is None else str(cell) for cell in cells] if kind == "str" else cells
