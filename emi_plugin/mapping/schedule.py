"""The schedule of probes: every probe that was given, and what became of it."""

import re
from collections.abc import Sequence

import numpy as np

from ..data.grid import Grid
from ..data.names import column_key
from ..data.points import Points
from ..support.arrays import Column, Floats
from ..support.findings import Finding
from ..support.log import silenced
from .inputs.samples import Samples
from .inputs.visits import register_probes, texts_of
from .request import Probes
from .results import PropertyMap
from .validation.scores import MATCHED

# What a surveyor records, by the names of our form, of the peat schemes' sheets, and the like.
RECORDS = {
    "date": r"(event|record|survey|probe|sample|visit)?date(time|surveyed|probed)?",
    "surveyor": r"(surveyor|observer|recorder|operator)s?(name)?|(surveyed|recorded|probed)by",
    "substrate": r"(substrate|substratum|subsoil)(type)?",
    "condition": r"(peat(land)?|habitat)?cond(ition)?(category|class)?",
    "photo": r"(photo(graph)?|picture|image)s?(id|ref|no|file|path)?",
    "note": r"(peatdepth|location|field)?(note|remark|comment)s?",
}


def probe_schedule(
    layers: Sequence[Probes], spacing: float, used: Samples | None, result: PropertyMap
) -> dict[str, Column]:
    """`used` is what the screening of those `layers` left for the map, with the same `spacing`."""
    if not layers:
        return {}
    with silenced():
        register = register_probes(layers, spacing)
    xy, values = np.vstack([layer.xy for layer in register.layers]), register.values
    is_used, held_out = np.zeros(len(xy), dtype=bool), np.full(len(xy), np.nan)
    if used:
        is_used[used._rows] = True
    if result.samples and result.validation:
        held_out[result.samples._rows] = result.validation.held_out[MATCHED][result.method].value
    remarks, names = register.reasons.copy(), register.names
    remarks[~is_used & (remarks == "")] = "too far from the site" if used else "too few probes"
    remarks[is_used & _are_suspect(names, xy, result.findings)] = "suspect, so given little weight"
    layer_names = np.array([layer.name for layer in register.layers], dtype=object)
    columns = {
        "name": names,
        "layer": layer_names.repeat(list(map(len, register.layers))),
        "x": xy[:, 0].round(2),
        "y": xy[:, 1].round(2),
        "thickness_m": values.round(4),
        "minimum": 1 * register.minimum,
        "class": _classes(values, register.minimum, result),
        "mapped_m": _at(result.rasters["thickness"], xy).round(2),
        "held_out_m": held_out.round(2),
        "used": 1 * is_used,
        "remark": remarks,
    }
    for name, pattern in RECORDS.items():
        texts = np.concatenate([_recorded(layer, pattern) for layer in register.layers])
        columns |= {name: texts} if any(texts) else {}
    return columns


def _are_suspect(names: Column, xy: Floats, findings: Sequence[Finding]) -> Column:
    suspects = {
        (name, *place)
        for finding in findings
        if finding.kind == "suspect probe"
        for name, place in zip(finding.names, finding.xy.tolist(), strict=False)
    }
    return np.array([row in suspects for row in zip(names, *xy.T.tolist(), strict=True)])


def _classes(values: Floats, minimum: Column, result: PropertyMap) -> Column:
    """As the map's cells are classed. A minimum may belong to any deeper class too."""
    names, thresholds = result._class_names, result._thresholds
    # 35 cm, converted, is not quite 0.35 m.
    index = np.searchsorted(thresholds, values.round(9), side="right")
    classes = names[index]
    classes[minimum & (index < len(thresholds))] += " or deeper"
    classes[np.isnan(values)] = ""
    return classes


def _at(grid: Grid, xy: Floats) -> Floats:
    """The first band in each position's cell; NaN off the map."""
    offsets = np.column_stack([grid.north - xy[:, 1], xy[:, 0] - grid.west]) / grid.cell_size
    on_grid = ((offsets >= 0) & (offsets < grid.shape)).all(axis=1)
    values = np.full(len(xy), np.nan)
    values[on_grid] = next(iter(grid.bands.values()))[tuple(offsets[on_grid].astype(int).T)]
    return values


def _recorded(layer: Points, pattern: str) -> Column:
    """A sheet may have several such fields, and so may one that was merged from two."""
    fields = [name for name in layer.fields if re.fullmatch(pattern, column_key(name))]
    columns = [texts_of(layer, name) for name in fields] or [np.full(len(layer), "")]
    rows = (dict.fromkeys(filter(None, cells)) for cells in zip(*columns, strict=True))
    return np.array(["; ".join(texts) for texts in rows], dtype=object)
