"""Clipping shapes with GEOS: by GDAL inside QGIS, which may lack shapely, and by shapely outside.

Shapes come and go as well-known binary (WKB), which every library reads.
"""

import struct
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..data.polygon import Polygon
from ..support.arrays import Floats
from ..support.packages import require_package

_LINE, _POLYGON, _LINES, _POLYGONS = 2, 3, 5, 6
# An outer ring, followed by its holes.
Rings = Sequence[Floats]


class _Shapely:
    def __init__(self) -> None:
        require_package("shapely")
        from shapely import validation, wkb

        self._wkb, self._make_valid = wkb, validation.make_valid

    def read(self, data: bytes) -> Any:
        shape = self._wkb.loads(data)
        return shape if shape.is_valid else self._make_valid(shape)

    def parts(self, shape: Any, dimension: int) -> list[bytes]:
        if hasattr(shape, "geoms"):
            return [part for member in shape.geoms for part in self.parts(member, dimension)]
        wanted = shape.geom_type == ("Point", "LineString", "Polygon")[dimension]
        return [self._wkb.dumps(shape, output_dimension=2)] if wanted and not shape.is_empty else []

    def apply(self, operation: str, first: Any, second: Any) -> Any:
        return getattr(first, operation)(second)

    def area(self, shape: Any) -> float:
        return float(shape.area)


class _Gdal:
    _NAMES = (
        ("intersection", "Intersection"),
        ("difference", "Difference"),
        ("union", "Union"),
        ("symmetric_difference", "SymDifference"),
    )

    def __init__(self) -> None:
        from osgeo import gdal, ogr

        self._gdal, self._ogr = gdal, ogr

    def read(self, data: bytes) -> Any:
        shape = self._ogr.CreateGeometryFromWkb(data)
        # GDAL would print why a shape is not valid.
        self._gdal.PushErrorHandler("CPLQuietErrorHandler")
        try:
            return shape if shape.IsValid() else shape.MakeValid()
        finally:
            self._gdal.PopErrorHandler()

    def parts(self, shape: Any, dimension: int) -> list[bytes]:
        if shape.GetGeometryName().startswith(("MULTI", "GEOMETRYCOLLECTION")):
            members = map(shape.GetGeometryRef, range(shape.GetGeometryCount()))
            return [part for member in members for part in self.parts(member, dimension)]
        wanted = shape.GetDimension() == dimension and not shape.IsEmpty()
        return [bytes(shape.ExportToWkb(self._ogr.wkbNDR))] if wanted else []

    def apply(self, operation: str, first: Any, second: Any) -> Any:
        return getattr(first, dict(self._NAMES)[operation])(second)

    def area(self, shape: Any) -> float:
        return float(shape.GetArea())


class Window:
    """Ground to which shapes are clipped: what lies in every one of the `sets` of polygons, and in
    any `mask`.

    The mask's polygons may overlap, and the rings of each lead in and out by turns.
    """

    def __init__(self, sets: Sequence[Sequence[Rings]] | None, mask: Sequence[Polygon]) -> None:
        self._library = _Gdal() if "qgis.core" in sys.modules else _Shapely()
        layers = list(map(self._read, sets or ()))
        if mask:
            layers.append(self._joined("union", list(map(self._enclosed, mask))))
        self._shape = self._joined("intersection", layers)

    def peel(self, nested: Iterable[Sequence[Rings]]) -> list[tuple[bytes, float]]:
        """The ground outside each of these sets of polygons but within those before it, and lastly
        that within them all: a MultiPolygon and its area.

        One cut makes both sides of an outline, so that they share its corners exactly.
        """
        library, rest, layers = self._library, self._shape, []
        for inner in map(self._read, nested):
            layers.append(library.apply("difference", rest, inner))
            rest = self._areas_of(library.apply("intersection", rest, inner))
        return [
            (_collection(_POLYGONS, library.parts(layer, 2)), library.area(layer))
            for layer in (*layers, rest)
        ]

    def clip_lines(self, lines: Sequence[Floats]) -> list[bytes]:
        """A LineString for each piece."""
        data = _collection(_LINES, [_header(_LINE) + _corners(line) for line in lines])
        clipped = self._library.apply("intersection", self._library.read(data), self._shape)
        return self._library.parts(clipped, 1)

    def _read(self, polygons: Sequence[Rings]) -> Any:
        parts = [
            _header(_POLYGON) + struct.pack("<I", len(rings)) + b"".join(map(_corners, rings))
            for rings in polygons
        ]
        return self._areas_of(self._library.read(_collection(_POLYGONS, parts)))

    def _areas_of(self, shape: Any) -> Any:
        """Less the lines and points that are left where shapes only touch."""
        return self._library.read(_collection(_POLYGONS, self._library.parts(shape, 2)))

    def _enclosed(self, polygon: Polygon) -> Any:
        rings = [np.vstack([ring, ring[:1]]) for ring in polygon.rings if len(ring) > 2]
        return self._joined("symmetric_difference", [self._read([[ring]]) for ring in rings])

    def _joined(self, operation: str, shapes: Sequence[Any]) -> Any:
        """By halves, since one after another would take the square of their number."""
        if len(shapes) < 2:
            return shapes[0] if shapes else self._read([])
        half = len(shapes) // 2
        halves = self._joined(operation, shapes[:half]), self._joined(operation, shapes[half:])
        return self._areas_of(self._library.apply(operation, *halves))


def _header(kind: int) -> bytes:
    return struct.pack("<BI", 1, kind)


def _corners(xy: Floats) -> bytes:
    return struct.pack("<I", len(xy)) + np.asarray(xy, dtype="<f8").tobytes()


def _collection(kind: int, parts: Sequence[bytes]) -> bytes:
    return _header(kind) + struct.pack("<I", len(parts)) + b"".join(parts)
