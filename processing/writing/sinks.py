"""From the core's arrays to QGIS features."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsMemoryProviderUtils,
    QgsPoint,
)

from ...emi_plugin.data.points import Points
from ...emi_plugin.support.arrays import Column, Floats, as_list
from ...emi_plugin.support.blocks import slices
from ...emi_plugin.support.progress import Progress, unwatched
from ..compatibility import FIELD_TYPES, NO_GEOMETRY, POINT, POINT_Z, POLYGONS
from ..reading.layers import qgis_crs


@dataclass(frozen=True, eq=False)
class Features:
    """Columns, with positions or shapes unless they are a plain table.

    A shape is QGIS's, shapely's, or well-known binary.
    """

    columns: Mapping[str, Column]
    xy: Floats | None = None
    crs: str | None = None
    shapes: Sequence[Any] = ()
    z: Floats | None = None

    @classmethod
    def of(cls, points: Points) -> "Features":
        return cls(points.storable().fields, points.xy, points.crs)

    def __len__(self) -> int:
        if self.xy is not None:
            return len(self.xy)
        return len(self.shapes) or len(next(iter(self.columns.values())))

    @cached_property
    def _kinds(self) -> dict[str, str]:
        return {name: _kind(values) for name, values in self.columns.items()}

    def schema(self) -> tuple[Any, Any, Any]:
        """Fields, geometry type and CRS, in the order that QGIS's writers take them."""
        fields = QgsFields()
        for name, kind in self._kinds.items():
            fields.append(QgsField(name, FIELD_TYPES[kind]))
        point = POINT if self.z is None else POINT_Z
        geometry = POLYGONS if self.shapes else NO_GEOMETRY if self.xy is None else point
        shape_types = (s.wkbType() for s in map(as_geometry, self.shapes) if not s.isNull())
        return fields, next(shape_types, geometry), qgis_crs(self.crs)

    @property
    def are_plain_points(self) -> bool:
        """Whether they are some points without Z, with only numbers and text."""
        plain = set(self._kinds.values()) <= {"float", "int", "bool", "str"}
        return plain and self.xy is not None and self.z is None and len(self) > 0

    def chunks(self, progress: Progress) -> Iterator[tuple[slice, list[list[Any]]]]:
        """Some rows at a time, with each column's cells."""
        for rows in slices(len(self), 2000):
            progress(rows.start / len(self))
            yield rows, [_cells(self.columns[n][rows], kind) for n, kind in self._kinds.items()]

    def add_to(self, sink: Any, progress: Progress) -> bool:
        """Returns whether the sink took them all."""
        fields, geometry, _ = self.schema()
        for rows, columns in self.chunks(progress):
            batch = [QgsFeature(fields) for _ in range(rows.start, rows.stop)]
            for feature, attributes in zip(batch, zip(*columns, strict=True), strict=False):
                feature.setAttributes(list(attributes))
            axes = [
                coordinates[rows] for coordinates in (self.xy, self.z) if coordinates is not None
            ]
            for feature, place in zip(
                batch, as_list(np.column_stack(axes)) if axes else [], strict=False
            ):
                feature.setGeometry(QgsGeometry(QgsPoint(*place, wkbType=geometry)))
            for feature, shape in zip(batch, self.shapes[rows], strict=False):
                feature.setGeometry(as_geometry(shape))
            added = sink.addFeatures(batch)
            # A data provider also returns the features.
            if not (added[0] if isinstance(added, tuple) else added):
                return False
        return True


def as_geometry(shape: Any) -> Any:
    if isinstance(shape, QgsGeometry):
        return shape
    if not isinstance(shape, bytes):
        from shapely import wkb

        # In Desktop, a shapely from PyPI calls QGIS's older GEOS, which refuses its default of 4.
        shape = wkb.dumps(shape, output_dimension=2)
    geometry = QgsGeometry()
    geometry.fromWkb(shape)
    return geometry


def memory_layer(points: Points) -> Any:
    features = Features(points.fields, points.xy, points.crs)
    layer = QgsMemoryProviderUtils.createMemoryLayer(points.name, *features.schema())
    features.add_to(layer.dataProvider(), unwatched)
    layer.updateExtents()
    if points.crs is None:
        keep_local(layer)
    return layer


def keep_local(layer: Any) -> None:
    """A memory layer without a CRS claims to be in WGS 84, which would turn metres into degrees."""
    layer.setCrs(qgis_crs(None))


def _kind(values: Column) -> str:
    if values.dtype.kind in "fiub":
        return {"f": "float", "b": "bool"}.get(values.dtype.kind, "int")
    # Comparing a value with itself skips NaN.
    known = (value for value in values.tolist() if value is not None and value == value)
    kinds = {kind.__name__ for kind in set(map(type, known))}
    if kinds == {"int", "float"}:
        return "float"
    return kinds.pop() if len(kinds) == 1 and kinds <= set(FIELD_TYPES) else "str"


def _cells(values: Column, kind: str) -> list[Any]:
    if values.dtype.kind == "f":
        known = np.isfinite(values)
        return (values if known.all() else np.where(known, values, np.array(None))).tolist()
    cells = [None if value is None or value != value else value for value in values.tolist()]
    return [cell if cell is None else str(cell) for cell in cells] if kind == "str" else cells
