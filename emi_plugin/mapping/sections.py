"""The lines along which sections were asked for, and what a map from samples has under each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..data.polygon import Polygon
from ..data.rasters import without_steps
from ..data.survey import Survey
from ..spatial.cell_field import CellField
from ..spatial.lines import point_along, project_onto, side_of, vertex_distances
from ..spatial.neighbours import line_gap
from ..support.arrays import Floats
from ..support.errors import InputError
from ..support.findings import WARNING, Finding, listed
from .inputs.samples import Samples
from .model.surface import Estimate
from .request import Sampler

# Along a line. Between these counts, there are four to a cell.
_FEWEST_STATIONS, _MOST_STATIONS, _STATIONS_TO_A_CELL = 1000, 100_000, 4


class Nearby(NamedTuple):
    """The `samples` within `reach` of a line: how far `along` it and `off` it each is, in m.

    Those to its right are off by a negative distance.
    """

    samples: Samples
    along: Floats
    off: Floats
    reach: float


@dataclass(frozen=True, eq=False)
class Transect:
    """A map at stations that lie `along` a `line`, in m. The `estimate` is NaN off the map.

    `ground` is the elevation in m, with NaN in its gaps; or None if the line has none on the map.
    """

    name: str
    line: Floats
    along: Floats
    estimate: Estimate
    ground: Floats | None
    nearby: Nearby | None


def name_field_among(fields: Iterable[str]) -> str | None:
    """The field of a layer of lines that titles their sections, if it has one."""
    return next((field for field in fields if field.lower() == "name"), None)


def named_lines(sections: Sequence[Floats | Polygon]) -> list[Polygon]:
    """One for each part of each line."""
    lines = []
    for number, given in enumerate(sections, 1):
        name, parts = given if isinstance(given, Polygon) else (str(number), [given])
        name = " ".join(name.split()) or str(number)
        for line in (np.asarray(part, dtype=float) for part in parts):
            if line.ndim != 2 or line.shape[1] != 2 or not np.isfinite(line).all():
                raise InputError("Give the sections as a list of lines, each its corners' x and y.")
            vertex_distances(line)  # It refuses a line without length.
            lines.append(Polygon(f"line {name}" if name.isdigit() else name, [line]))
    return lines


def across_the_survey(
    sections: Sequence[Floats | Polygon], passes: Sequence[Survey]
) -> tuple[list[Polygon], list[Finding]]:
    """Each of the lines that comes as near to a reading as survey lines do to each other."""
    if not len(sections):
        return [], []
    xy, near, far = np.vstack([one.points.xy for one in passes]), [], []
    tree, reach = KDTree(xy, balanced_tree=False), max(line_gap(xy), 1.0)
    for section in named_lines(sections):
        line = section.rings[0]
        places = point_along(line, np.linspace(0, vertex_distances(line)[-1], 500))
        if tree.query(places)[0].min() <= reach:
            near.append(section)
        else:
            far.append(section.name)
    return near, _missed(far, f"with no reading within {reach:.3g} m")


def across_the_map(
    lines: Sequence[Polygon],
    field: CellField,
    estimate: Estimate,
    samples: Samples | None,
    elevation: Sampler | None,
) -> tuple[list[Transect], list[Finding]]:
    """Under the `named_lines` that meet the map. The `estimate` is at the field's cells."""
    transects, far, without_ground = [], [], []
    for name, (line,) in lines:
        along = _stations(line, field.grid.cell_size)
        xy = point_along(line, along)
        if not (mapped := field.covers(xy)).any():
            far.append(name)
            continue
        profiles = np.full((3, len(xy)), np.nan)
        profiles[:, mapped] = [replace(field, values=one).at(xy[mapped]) for one in estimate]
        ground = None if elevation is None else _ground(elevation, field, xy)
        if ground is not None and np.isnan(ground[mapped]).any():
            without_ground.append(name)
            ground = ground if np.isfinite(ground[mapped]).any() else None
        nearby = _nearby(samples, line, field) if samples else None
        transects.append(Transect(name, line, along, Estimate(*profiles), ground, nearby))
    findings = _missed(far, "where nothing is mapped")
    if without_ground:
        names = listed(dict.fromkeys(without_ground))
        text = (
            f"The elevation model has no value along some or all of {names}. "
            "There the section shows only the depth below the ground."
        )
        findings.append(Finding("sections", WARNING, text))
    return transects, findings


def _missed(names: Sequence[str], reason: str) -> list[Finding]:
    if not names:
        return []
    text = f"No section is drawn along {listed(names)}, {reason}. Check the lines and their CRS."
    return [Finding("sections", WARNING, text)]


def _stations(line: Floats, cell_size: float) -> Floats:
    length = vertex_distances(line)[-1]
    count = np.clip(_STATIONS_TO_A_CELL * length / cell_size, _FEWEST_STATIONS, _MOST_STATIONS)
    return np.linspace(0, length, int(count) + 1)


def _ground(elevation: Sampler, field: CellField, xy: Floats) -> Floats:
    """Only over the map's grid, since the folder keeps a copy of all that is read of a raster."""
    west, east, south, north = field.grid.extent
    over = ((xy >= [west, south]) & (xy <= [east, north])).all(axis=1)
    ground = np.full(len(xy), np.nan)
    ground[over] = without_steps(elevation, xy[over])
    return ground


def _nearby(samples: Samples, line: Floats, field: CellField) -> Nearby:
    """Within half their mean spacing, so that a line through a grid of them shows one row."""
    half_spacing = field.grid.cell_size * np.sqrt(len(field.cells) / len(samples)) / 2
    unit = 10.0 ** np.floor(np.log10(half_spacing))
    reach = float(np.ceil(half_spacing / unit) * unit)
    along, off = project_onto(line, samples.points.xy)
    rows = np.flatnonzero(off <= reach)
    rows = rows[np.lexsort((off[rows], along[rows]))]
    samples, along = samples.take(rows), along[rows]
    return Nearby(samples, along, off[rows] * side_of(line, along, samples.points.xy), reach)
