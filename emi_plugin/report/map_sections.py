"""The sections of a map of thickness or of a property, for the report and the printed sheet."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..mapping.inputs.samples import Quantity
from ..mapping.results import PropertyMap
from ..mapping.sections import Nearby, Transect
from ..spatial.lines import vertex_distances
from ..support.arrays import Column, Floats
from ..support.log import counted
from .credits import capitalised
from .figures import MAIN, SECOND, Picture, plain, render, with_unit
from .page import Page
from .traces import Trace, lettered, shortened

_INCH, _PRINTED_DPI = 25.4, 250
# In mm: a figure's width on the sheet and in the report, and its margins.
_PRINTED_WIDTH, _REPORT_WIDTH, _LEFT, _RIGHT, _ABOVE, _BELOW = 277.0, 229.0, 18.0, 6.0, 7.0, 17.0
# In mm: the heights of the plan, of the elevations and of the values, and the gap between them.
_PLAN, _ELEVATIONS, _VALUES, _GAP = 16.0, 52.0, 36.0, 5.0
# A long line is drawn in parts, so that a cell keeps a third of a mm.
_MOST_CELLS, _MOST_PARTS = 750, 6
# A line that crosses the map in less than this share of its length is drawn only there.
_LEAST_MAPPED = 0.4
# Samples within this share of the reach count as on the line.
_CLOSE = 0.25
# In mm: the width of a letter of a sample's name, its height, and the width of its marker.
_LETTER, _LINE, _MARKER = 1.4, 2.2, 1.6
# Where a name is tried: above, below, to the right and to the left.
_SIDES = np.array([[0, 1], [0, -1], [1, 0], [-1, 0]])
# The plan shows so many times the reach on each side, which leaves room for names.
_PLAN_SPAN = 1.6
# In degrees. A curve that is drawn with many corners turns by less at each.
_BEND = 20
_LAYER, _BAND, _BLANK = "#e3d3b8", 0.25, "#eeeeee"


class _Part(NamedTuple):
    """Of a transect, from `start` to `end` m along it."""

    trace: Trace
    transect: Transect
    start: float
    end: float

    @property
    def stretch(self) -> str:
        is_whole = self.end - self.start == self.transect.along[-1]
        return "" if is_whole else f", from {self.start:,.0f} to {self.end:,.0f} m"

    def holds(self, along: Floats) -> Any:
        return (self.start <= along) & (along <= self.end)


def section_traces(result: PropertyMap) -> list[Trace]:
    """The lines of its sections, with their letters."""
    return lettered((transect.name, transect.line) for transect in result._transects)


def add_sections(page: Page, result: PropertyMap, material: str = "") -> None:
    """With their heading, if there are any. `material` is what the layer is called."""
    if not result._transects:
        return
    page.heading("Sections")
    page.paragraph(section_remark(result))
    for name, figure in section_figures(result, material, _REPORT_WIDTH):
        page.figure(figure, name)


def section_pictures(result: PropertyMap, material: str = "") -> list[Picture]:
    """Each is as wide as a page of the sheet."""
    return [
        Picture(
            name, render(figure, dpi=_PRINTED_DPI), *(_INCH * figure.get_size_inches()).tolist()
        )
        for name, figure in section_figures(result, material, _PRINTED_WIDTH)
    ]


def section_remark(result: PropertyMap) -> str:
    noun = result.quantity.noun
    text = f"The band is the 90% interval for a new {noun} at each place, not for the whole line."
    if result.samples:
        text += (
            f" A {noun} beside the line is drawn at the nearest place on it, so it can differ from "
            f"the section. The map was fitted to these {noun}s, so agreeing with them is no check."
        )
    return text


def section_figures(
    result: PropertyMap, material: str, width: float
) -> Iterator[tuple[str, Figure]]:
    """Each with its title. `width` is in mm."""
    for trace, transect in zip(section_traces(result), result._transects, strict=True):
        for part in _parts(trace, transect, result._field.grid.cell_size):
            yield trace.title + part.stretch, _figure(part, result.quantity, material, width)


def _parts(trace: Trace, transect: Transect, cell_size: float) -> list[_Part]:
    """Of one length, less those that are off the map."""
    mapped, length = np.isfinite(transect.estimate.value), float(transect.along[-1])
    count = min(math.ceil(mapped.mean() * length / cell_size / _MOST_CELLS), _MOST_PARTS)
    start, end = transect.along[mapped][[0, -1]]
    if end - start >= _LEAST_MAPPED * length:
        if count == 1:
            return [_Part(trace, transect, 0, length)]
        start, end = 0, length
    # Parts start and end at round distances.
    unit = max(10.0 ** np.floor(np.log10((end - start + cell_size) / count) - 1), 1)
    start = math.floor(start / unit) * unit
    edges = start + max(math.ceil((end - start) / count / unit), 1) * unit * np.arange(count + 1)
    parts = (_Part(trace, transect, *ends) for ends in pairwise(edges.clip(max=length).tolist()))
    return [one for one in parts if one.start < one.end and mapped[one.holds(transect.along)].any()]


def _figure(part: _Part, quantity: Quantity, material: str, width: float) -> Figure:
    transect = part.transect
    shown = part.holds(transect.along) & np.isfinite(transect.estimate.value)
    ground = transect.ground if quantity.is_thickness else None
    has_ground = ground is not None and np.isfinite(ground[shown]).any()
    heights = [_PLAN if transect.nearby else 0, _ELEVATIONS if has_ground else 0, _VALUES]
    figure, (plan, elevations, values) = _stacked(heights, width, part)
    if transect.nearby:
        _draw_plan(plan, part, transect.nearby, quantity.noun)
    if ground is not None and has_ground:
        _draw_layer(elevations, part, ground, material)
        gaps = "Blank where the DEM has no value. " if np.isnan(ground[shown]).any() else ""
        _remark(elevations, gaps + _exaggerate(elevations, "Elevation (m)", from_the_top=False))
    if quantity.is_thickness:
        _draw_layer(values, part, np.zeros(len(transect.along)), material)
        _remark(values, _exaggerate(values, "Depth (m)", from_the_top=True))
        values.yaxis.set_major_formatter(lambda height, _: f"{abs(height):g}")
    else:
        _draw_values(values, part, quantity)
    _mark_line(values, part)
    title = plain(part.trace.short_title + part.stretch)
    figure.axes[0].set_title(title, loc="left", y=1, pad=7, fontsize=9, fontweight="bold")
    values.set_xlabel(part.trace.distance_label, fontsize=7.5)
    place = {"loc": "lower center", "ncol": 9, "columnspacing": 1.2, "handletextpad": 0.5}
    figure.legend(*values.get_legend_handles_labels(), fontsize=7, frameon=False, **place)
    return figure


def _stacked(heights: list[float], width: float, part: _Part) -> tuple[Figure, list[Any]]:
    """Axes of these heights in mm, or None for 0. Their fixed sizes fix the exaggeration."""
    whole = _ABOVE + sum(height + _GAP for height in heights if height) - _GAP + _BELOW
    figure, top = Figure((width / _INCH, whole / _INCH)), whole - _ABOVE
    panels: list[Any] = []
    for height in heights:
        if not height:
            panels.append(None)
            continue
        box = np.array([_LEFT, top - height, width - _LEFT - _RIGHT, height]) / ([width, whole] * 2)
        axes = figure.add_axes(box, xlim=(part.start, part.end))
        axes.tick_params(labelsize=7, labelbottom=len(panels) == len(heights) - 1)
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.yaxis.label.set_size(7.5)
        panels.append(axes)
        top -= height + _GAP
    return figure, panels


def _size(axes: Any) -> Floats:
    """In mm."""
    return axes.get_position().size * axes.figure.get_size_inches() * _INCH


def _draw_plan(axes: Any, part: _Part, nearby: Nearby, noun: str) -> None:
    """Where the samples are, seen from above."""
    rows, reach = part.holds(nearby.along), nearby.reach
    axes.axhline(0, color="0.6", linewidth=0.5)
    _draw_samples(axes, part, nearby, nearby.off)
    axes.set_ylim(-_PLAN_SPAN * reach, _PLAN_SPAN * reach)
    axes.set_yticks([-reach, 0, reach], [f"{reach:,g} m right", "Line", f"{reach:,g} m left"])
    xy = np.column_stack([nearby.along, nearby.off])[rows]
    text = f"Seen from above: {counted(len(xy), noun)} within {reach:,g} m"
    if unnamed := len(xy) - _name(axes, xy, nearby.samples.names[rows]):
        text += f", {'all' if unnamed == len(xy) else unnamed} without room for a name"
    _remark(axes, text)


def _name(axes: Any, xy: Floats, names: Column) -> int:
    """Beside each point that has room, if most do. Returns how many."""
    size, (low, high) = _size(axes), np.transpose([axes.get_xlim(), axes.get_ylim()])
    places, named = (xy - low) / (high - low) * size, []
    # The middles and the half sides of the markers, and then of the names too, in mm.
    middles, halves = places, np.full(places.shape, _MARKER / 2)
    for point, place, name in zip(xy, places, names, strict=True):
        text = shortened(str(name), 24)
        half = np.array([_LETTER * len(text), _LINE]) / 2
        for side in _SIDES:
            middle = place + side * (half + 0.6 * _MARKER)
            is_free = (np.abs(middles - middle) > halves + half).any(axis=1).all()
            if is_free and (half <= middle).all() and (middle + half <= size).all():
                middles, halves = np.vstack([middles, middle]), np.vstack([halves, half])
                named.append((plain(text), point, side))
                break
    if 2 * len(named) < len(xy):
        return 0
    for text, point, (right, up) in named:
        look = {"ha": ("center", "left", "right")[right], "va": ("center", "bottom", "top")[up]}
        away = 0.6 * _MARKER / _INCH * 72 * np.array([right, up])
        axes.annotate(text, point, away, textcoords="offset points", size=6, **look)
    return len(named)


def _remark(axes: Any, text: str) -> None:
    look = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "right", "size": 7}
    axes.annotate(text, (1, 1), (0, 3), **look)


def _draw_samples(axes: Any, part: _Part, nearby: Nearby, heights: Floats) -> None:
    """A bound points to where the truth lies, which for a thickness is deeper."""
    samples, limit = nearby.samples, _CLOSE * nearby.reach
    is_close, noun = np.abs(nearby.off) <= limit, samples.quantity.noun.capitalize()
    at_least = ("v", "Base not reached") if samples.quantity.is_thickness else ("^", "At least")
    kinds = (
        (~samples.minimum & ~samples.maximum, "o", noun, "black"),
        (samples.minimum, *at_least, SECOND),
        (samples.maximum, "^" if at_least[0] == "v" else "v", "At most", SECOND),
    )
    distances = (is_close, f"within {limit:g} m"), (~is_close, "farther off")
    for of_kind, marker, label, colour in kinds:
        for (so_far, words), fill in zip(distances, (colour, "white"), strict=True):
            if (rows := of_kind & so_far & part.holds(nearby.along)).any():
                look = {"mec": colour, "mfc": fill, "mew": 0.6, "ms": 3.5 if marker == "o" else 5}
                place = nearby.along[rows], heights[rows]
                axes.plot(*place, marker, label=f"{label}, {words}", clip_on=False, **look)


def _draw_layer(axes: Any, part: _Part, ground: Floats, material: str) -> None:
    """Probes hang from the section's ground, so that each shows the thickness that it found."""
    transect, rows = part.transect, part.holds(part.transect.along)
    along, top = transect.along[rows], ground[rows]
    base, shallowest, deepest = (top - thickness[rows] for thickness in transect.estimate)
    name = plain(shortened(capitalised(material), 24)) or "Layer"
    axes.fill_between(along, top, base, color=_LAYER, linewidth=0, label=name)
    _draw_estimate(axes, along, (base, shallowest, deepest), "Its base")
    axes.plot(along, top, color="black", linewidth=0.9)
    if nearby := transect.nearby:
        tops = np.interp(nearby.along, transect.along, ground)
        tips, rows = tops - nearby.samples.values, part.holds(nearby.along)
        axes.vlines(nearby.along[rows], tops[rows], tips[rows], color="0.35", linewidth=0.4)
        _draw_samples(axes, part, nearby, tips)


def _draw_values(axes: Any, part: _Part, quantity: Quantity) -> None:
    transect, rows = part.transect, part.holds(part.transect.along)
    _draw_estimate(axes, transect.along[rows], [one[rows] for one in transect.estimate], "Map")
    if transect.nearby:
        _draw_samples(axes, part, transect.nearby, transect.nearby.samples.values)
    axes.set_ylabel(plain(with_unit(shortened(quantity.name, 24), quantity.unit)))


def _draw_estimate(axes: Any, along: Floats, estimate: Any, label: str) -> None:
    value, *ends = estimate
    axes.plot(along, value, color=MAIN, linewidth=1.1, label=label)
    axes.fill_between(along, *ends, color=MAIN, alpha=_BAND, linewidth=0, label="90% band")


def _exaggerate(axes: Any, label: str, from_the_top: bool) -> str:
    """By the largest round factor at which all that is drawn fits. Returns that in words."""
    (low, high), (width, height) = axes.dataLim.intervaly, _size(axes)
    # In m of height. Even bare ground is drawn 10 cm deep.
    at_true_scale, needed = np.ptp(axes.get_xlim()) * height / width, 1.1 * max(high - low, 0.1)
    power = 10.0 ** np.floor(np.log10(at_true_scale / needed))
    steps = 10, 8, 6, 5, 4, 3, 2.5, 2, 1.5, 1
    factor = next((s * power for s in steps if at_true_scale / (s * power) >= needed), power)
    span = at_true_scale / factor
    top = 0.04 * span if from_the_top else (low + high + span) / 2
    axes.set(ylim=(top - span, top), ylabel=label)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5]))
    axes.grid(axis="y", color="0.88", linewidth=0.4)
    axes.set_axisbelow(True)
    return f"Vertical exaggeration ×{factor:,g}"


def _mark_line(axes: Any, part: _Part) -> None:
    """Where it is off the map, and where it bends."""
    transect, whole = part.transect, {"transform": axes.get_xaxis_transform()}
    axes.set_ylim(axes.get_ylim())
    rows = part.holds(transect.along)
    if (off_the_map := np.isnan(transect.estimate.value[rows])).any():
        look = {"color": _BLANK, "linewidth": 0, "zorder": 0, "label": "Not mapped"}
        axes.fill_between(transect.along[rows], 0, 1, where=off_the_map, **look, **whole)
    bends = _bends(transect.line)
    if len(bends := bends[part.holds(bends)]):
        look = {"color": "0.3", "linewidth": 0.6, "linestyle": ":", "label": "Bend"}
        axes.vlines(bends, 0, 1, **look, **whole)


def _bends(line: Floats) -> Floats:
    """How far along it the line turns by more than `_BEND`."""
    steps = np.diff(line, axis=0) @ [1, 1j]
    distances, steps = vertex_distances(line)[:-1][steps != 0], steps[steps != 0]
    return distances[1:][np.abs(np.angle(steps[1:] / steps[:-1], deg=True)) > _BEND]
