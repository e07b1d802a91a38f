"""Which zones are areas and which are lines, their widths, and their names."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...data.names import METRES, unit_size
from ...data.points import Points
from ...data.polygon import Polygon
from ...spatial.strips import joined, length_of
from ...support.arrays import Column, Floats
from ...support.errors import InputError, require_positive
from ...support.findings import listed
from ...support.log import counted, note, warn
from ..request import Digging, Plot

# As QGIS calls it when it merges layers.
LAYER_FIELD = "layer"
# An open ring is a line if its ends are this share of its length apart. A right angle gives 0.71.
_STRAIGHT = 0.75
_MOST_STRETCHES = 5000
# In m. An acrotelm is some tenths of a metre thick, so more than this was meant in cm.
_THICKEST_ACROTELM = 3.0


class ZoneLayer(NamedTuple):
    """A layer's `shapes`, each named by the number of its row in the `table`, from 1."""

    shapes: Sequence[Polygon]
    table: Points


def named_zones(
    layers: Sequence[ZoneLayer], name_field: str | None, width: str
) -> tuple[list[Polygon], list[float]]:
    """The zones of all layers, and their widths in m. `width` is a number or a field's name.

    Among several layers, one that lacks the `name_field` gives its zones its own name.
    """
    zones: list[Polygon] = []
    widths: list[float] = []
    if name_field and layers and not any(name_field in one.table.fields for one in layers):
        raise InputError(f"The zones have no field '{name_field}'.")
    for shapes, table in layers:
        if empty := len(table) - len(shapes):
            warn(f"{table.name}: left out {counted(empty, 'zone')} without a shape.")
        table = table.take([int(shape.name) - 1 for shape in shapes])
        names: Iterable[object] = [None] * len(shapes)
        prefix = f"{layer_names(table)[0]} " if len(layers) > 1 else ""
        if name_field and name_field in table.fields:
            names = table.fields[name_field]
        elif prefix:
            names = layer_names(table)
        for shape, name in zip(shapes, names, strict=True):
            is_blank = name is None or name != name or not str(name).strip()
            zones.append(Polygon(prefix + shape.name if is_blank else str(name), shape.rings))
        has_lines = any(_is_open(ring) for shape in shapes for ring in shape.rings)
        widths += _widths(table, width.strip() if has_lines else "")
    return zones, widths


def layer_names(table: Points) -> Column:
    """A copy that is stored under another name keeps these in the field `LAYER_FIELD`."""
    return table.fields.get(LAYER_FIELD, np.full(len(table), table.name, dtype=object))


def _widths(table: Points, width: str) -> list[float]:
    try:
        return [float(width.removesuffix("m").replace(",", ".") if width else "nan")] * len(table)
    except ValueError:
        size = unit_size(width, METRES) or 1
    if size != 1:
        note(f"The widths in '{width}' were converted to m.")
    return list(size * table.numbers(width))


def checked_zones(
    zones: Sequence[Polygon], width: float | Sequence[float | None] | None
) -> list[Plot]:
    """With a width, a ring that is not closed is a line. Without one, a line is refused."""
    widths = np.array(width, dtype=float)
    if widths.ndim and len(widths) != len(zones):
        raise InputError(f"{len(widths)} widths were given for {len(zones)} zones.")
    plots = list(map(_plot, zones, np.broadcast_to(widths, len(zones))))
    areas = [plot for plot in plots if not plot.width]
    if lines := [f"'{plot.name}'" for plot in areas if any(map(_is_line, plot.rings))]:
        raise InputError(
            f"A line has no area, and no width was given for the zone{'s' * (len(lines) > 1)} "
            f"{listed(lines)}. Give the width of each line in m, or draw it as a closed polygon."
        )
    if unclosed := [f"'{plot.name}'" for plot in areas if any(map(_is_open, plot.rings))]:
        warn(
            f"The zones {listed(unclosed)} are not closed, and were taken as areas. If they are "
            "lines, give their width."
        )
    return plots


def _plot(zone: Polygon, width: float) -> Plot:
    rings = [np.asarray(ring, dtype=float) for ring in zone.rings]
    if not all(ring.ndim == 2 and ring.shape[1] == 2 and np.isfinite(ring).all() for ring in rings):
        raise InputError(
            f"The zone '{zone.name}' needs a list of rings, each its corners' x and y."
        )
    if max(map(len, rings), default=0) < 2:
        raise InputError(f"The zone '{zone.name}' is a point. Buffer it, so that it has an area.")
    if np.isnan(width) or not any(map(_is_open, rings)):
        return Plot(zone.name, rings, 0.0)
    require_positive(f"The width of the zone '{zone.name}'", width)
    if not (lines := joined(rings)):
        raise InputError(f"The zone '{zone.name}' is a line without length. Delete or redraw it.")
    return Plot(zone.name, lines, float(width))


def _is_open(ring: Floats) -> bool:
    return len(ring) < 3 or not np.allclose(ring[0], ring[-1], rtol=0, atol=1e-6)


def _is_line(ring: Floats) -> bool:
    """Scripts may leave an outline open, but that comes back towards its start."""
    sides, gap = np.hypot(*np.diff(ring, axis=0).T), np.hypot(*(ring[-1] - ring[0]))
    return len(ring) < 3 or bool(gap > 1.01 * sides.max() and gap > _STRAIGHT * sides.sum())


def checked_digging(
    zones: Sequence[Plot], acrotelm: float | None, chainage: float | None
) -> Digging | None:
    """None without zones."""
    require_positive("The acrotelm's thickness", acrotelm)
    require_positive("The step of chainage", chainage)
    length = sum(length_of(zone.rings) for zone in zones if zone.width)
    if acrotelm and not zones:
        raise InputError("The acrotelm splits the volumes of zones. Give the zones too.")
    if acrotelm and acrotelm > _THICKEST_ACROTELM:
        raise InputError(f"No acrotelm is {acrotelm:g} m thick. Give it in m: 30 cm is 0.3.")
    if chainage and not length:
        raise InputError("Chainage splits zones that are lines, and none was given.")
    if chainage and length / chainage > _MOST_STRETCHES:
        raise InputError(
            f"A step of {chainage:g} m cuts the {length:,.0f} m of lines into more than "
            f"{_MOST_STRETCHES:,} stretches. Give a longer one."
        )
    return Digging(acrotelm, chainage) if zones else None
