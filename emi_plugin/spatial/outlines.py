"""From a raster of numbered classes to polygons."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..data.grid import Grid
from ..support.arrays import Column, as_list
from ..support.packages import require_package


class Outlines(NamedTuple):
    """Polygons with attributes.

    Attributes
    ----------
    shapes
        A shapely MultiPolygon for each row. They are valid, and do not overlap.
    fields
        An array for each attribute. `area_m2` is that of the shape.
    crs
        An authority code or WKT, or None for local coordinates.
    """

    shapes: list[Any]
    fields: Mapping[str, Column]
    crs: str | None


def in_shapely(drawn: Outlines) -> Outlines:
    """Within the toolbox, shapes may be well-known binary, which needs no package."""
    require_package("shapely")
    from shapely import wkb

    shapes = [wkb.loads(shape) if isinstance(shape, bytes) else shape for shape in drawn.shapes]
    return drawn._replace(shapes=shapes)


def outlines(grid: Grid, band: str) -> Outlines:
    """They follow the cells' edges exactly, so that neighbours meet without gaps or overlaps."""
    require_package("shapely")
    from shapely.affinity import affine_transform
    from shapely.geometry import MultiPolygon, box
    from shapely.ops import unary_union

    values, size = grid.bands[band], grid.cell_size
    numbers, shapes = np.unique(values[np.isfinite(values)]).astype(int), []
    for number in numbers:
        # A box for each run along a row, in whole numbers of cells, which join exactly.
        rows, edges = np.nonzero(np.diff(values == number, axis=1, prepend=False, append=False))
        runs = as_list(np.column_stack([rows[::2], edges[::2], edges[1::2]]))
        joined = unary_union([box(start, row, end, row + 1) for row, start, end in runs])
        placed = affine_transform(joined, [size, 0, 0, -size, grid.west, grid.north])
        shapes.append(MultiPolygon(list(getattr(placed, "geoms", [placed]))))
    areas = np.array([np.sum(values == number) * size**2 for number in numbers], dtype=float)
    return Outlines(shapes, {band: numbers, "area_m2": areas}, grid.crs)
