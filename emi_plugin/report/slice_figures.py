"""Depth slices side by side, and how sure they are. A survey of one line is drawn along it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ..data.points import lie_along_x
from ..mapping.conductivity import ConductivityMap
from ..mapping.products import DEPTH, DOUBT
from ..spatial.gridding import slice_name
from ..spatial.lines import project_onto
from ..support.arrays import Floats, evenly_chosen
from .figures import MAIN, MOST_POINTS, SECOND, draw_traces, usual_range
from .section_panel import Scale
from .sheet import mapped_box
from .traces import Trace, single_line

_UNSEEN = ListedColormap(["#d9d9d9"])
# In inches: what the colour bar takes of the width, and a title of a panel's height.
_BAR, _TITLE = 0.9, 0.3
# More cells along a side than a printed panel has dots would only take time.
_MOST_CELLS = 1000


def small_type(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.tick_params(which="both", labelsize=7)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_size(7.5)
    return figure


def slices_figure(
    result: ConductivityMap, traces: Sequence[Trace], size: tuple[float, float]
) -> Figure:
    """`size` is in inches. The traces of the sections are on the first map."""
    figure = Figure(size, layout="constrained")
    if (line := single_line(result.points.xy)) is not None:
        _along_the_line(figure, result, line, traces)
        return small_type(figure)
    scale, bands = Scale(*result._colour_range), list(result.rasters["slices"].bands.values())
    panels = _maps(figure, result, bands, scale.colours)
    for axes, depth in zip(panels, result.depths, strict=True):
        axes.set_title(f"{depth:g} m deep", fontsize=9, pad=3)
    _draw_traces(panels[0], result, traces)
    scale.add_bar(figure, panels, extend="both", aspect=30)
    key = ["Grid north is up" if result.points.crs else "The local y axis is up"]
    if any(np.isnan(band[_mapped(result)]).any() for band in bands):
        key.append("Grey: below the depth of investigation")
    known = "Orange: known ground" + ", not used" * (not result._fitted_known_ground)
    key += [known] * bool(result.profiles)
    figure.supxlabel(". ".join(key) + ".", fontsize=7)
    return small_type(figure)


def widths_figure(result: ConductivityMap, size: tuple[float, float]) -> Figure:
    figure, widths = Figure(size, layout="constrained"), interval_factors(result)
    colours = {"norm": Normalize(1, max(usual_range(np.array(widths))[1], 1.5)), "cmap": DOUBT}
    panels = _maps(figure, result, widths, colours)
    for axes, depth in zip(panels, result.depths, strict=True):
        axes.set_title(f"{depth:g} m deep", fontsize=9, pad=3)
    label = "90% interval: times or divided by"
    figure.colorbar(ScalarMappable(**colours), ax=panels, label=label, extend="max", aspect=30)
    return small_type(figure)


def reach_figure(result: ConductivityMap, size: tuple[float, float]) -> Figure:
    """The depth of investigation beside the misfit."""
    figure = Figure(size, layout="constrained")
    maps = ("doi", DEPTH, "Depth of investigation (m)"), ("misfit", DOUBT, "Misfit (%)")
    for axes, (name, look, title) in zip(figure.subplots(1, 2), maps, strict=True):
        values = result.rasters[name].bands[name]
        colours = {"norm": Normalize(*usual_range(values)), "cmap": look}
        _draw_map(axes, result, values, colours)
        axes.set_title(title, fontsize=9)
        figure.colorbar(ScalarMappable(**colours), ax=axes, extend="both")
    return small_type(figure)


def interval_factors(result: ConductivityMap) -> list[Floats]:
    """For each slice: its 90% interval runs from its value divided by this, to times this."""
    ends = result.rasters["slices_interval"].bands
    names = map(slice_name, result.depths)
    return [np.sqrt(ends[f"{name}_hi"] / ends[f"{name}_lo"]) for name in names]


def _mapped(result: ConductivityMap) -> Any:
    return np.isfinite(result.rasters["doi"].bands["doi"])


def _maps(
    figure: Figure, result: ConductivityMap, bands: Sequence[Floats], colours: dict[str, Any]
) -> list[Any]:
    """In as many columns as make the maps largest, with a scale bar under the last."""
    west, south, east, north = mapped_box(result.rasters["doi"])
    (width, height), count = figure.get_size_inches(), len(bands)

    def inches_a_metre(columns: int) -> float:
        each = (width - _BAR) / columns, (height - _TITLE) / math.ceil(count / columns) - _TITLE
        return float(min(each[0] / (east - west), each[1] / (north - south)))

    columns = max(range(1, count + 1), key=inches_a_metre)
    rows = math.ceil(count / columns)
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for axes, values in zip(panels, bands, strict=True):
        _draw_map(axes, result, values, colours)
    _scale_bar(panels[(rows - 1) * columns])
    return panels


def _draw_map(axes: Any, result: ConductivityMap, values: Floats, colours: dict[str, Any]) -> None:
    grid = result.rasters["doi"]
    stride = max(max(grid.shape) // _MOST_CELLS, 1)
    some, drawn = np.s_[::stride, ::stride], {"extent": grid.extent, "interpolation": "nearest"}
    axes.imshow(np.where(_mapped(result), 1, np.nan)[some], _UNSEEN, **drawn)
    axes.imshow(values[some], **colours, **drawn)
    west, south, east, north = mapped_box(grid)
    spare = 0.06 * max(east - west, north - south)
    axes.set(xlim=(west - spare, east + spare), ylim=(south - spare, north + spare))
    axes.set(xticks=[], yticks=[])
    for spine in axes.spines.values():
        spine.set(color="0.7", linewidth=0.5)


def _scale_bar(axes: Any) -> None:
    west, east = axes.get_xlim()
    length = MaxNLocator(3, steps=[1, 2, 5]).tick_values(0, east - west)[1]
    under = {"transform": axes.get_xaxis_transform(), "clip_on": False}
    axes.plot([west, west + length], [-0.025] * 2, "k", lw=2, solid_capstyle="butt", **under)
    axes.set_xticks([west + length / 2], [f"{length:g} m"])
    axes.tick_params(length=0, pad=8)


def _draw_traces(axes: Any, result: ConductivityMap, traces: Sequence[Trace]) -> None:
    draw_traces(axes, traces)
    for ert in result.profiles:
        axes.plot(*ert.points.xy.T, ".", color=SECOND, markersize=2.5)


def _along_the_line(
    figure: Figure, result: ConductivityMap, line: Floats, traces: Sequence[Trace]
) -> None:
    """Each depth's conductivity with its interval, and a map if the line has a place on one."""
    models = result.models.take(evenly_chosen(len(result.models), MOST_POINTS))
    along = project_onto(line, models.points.xy)[0]
    models, along = models.take(np.argsort(along)), np.sort(along)
    count, placed = len(result.depths), not lie_along_x(result.points)
    columns = 1 if count <= 3 else 2
    rows = math.ceil(count / columns)
    grid = figure.add_gridspec(rows, columns + placed, width_ratios=[1] * columns + [0.6] * placed)
    panels: list[Any] = []
    for index, depth in enumerate(result.depths):
        like = panels[0] if panels else None
        axes = figure.add_subplot(grid[index % rows, index // rows], sharex=like, sharey=like)
        layer = int(np.searchsorted(models.depth[0], depth, side="right"))
        seen = np.where(depth <= models.investigated_depth, 1, np.nan)
        ends = (seen * models.points.numbers(f"ec_{layer + 1}_{end}") for end in ("lo", "hi"))
        axes.fill_between(along, *ends, color=MAIN, alpha=0.2, linewidth=0)
        axes.plot(along, seen * models.conductivity[:, layer], color=MAIN, linewidth=1)
        axes.set_title(f"{depth:g} m deep", fontsize=9, pad=3)
        axes.tick_params(labelbottom=index % rows == rows - 1 or index == count - 1)
        axes.grid(axis="y", color="0.9")
        panels.append(axes)
    low, high = result._colour_range
    if any(np.isfinite(axes.dataLim.intervaly).all() for axes in panels):
        low, high = min(one.dataLim.ymin for one in panels), max(one.dataLim.ymax for one in panels)
    axes.set(xlim=(0, along[-1]), ylim=(low / 1.1, high * 1.1), yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    figure.supylabel("Conductivity (mS/m), with its 90% interval", fontsize=7.5)
    figure.supxlabel(
        "Distance along the survey (m). Blank: below the depth of investigation.", fontsize=7.5
    )
    if placed:
        axes = figure.add_subplot(grid[:, -1])
        axes.plot(*models.points.xy.T, ".", color=MAIN, markersize=2)
        _draw_traces(axes, result, traces)
        axes.margins(0.15)
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_title("Where it runs", fontsize=9, pad=3)
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.locator_params(nbins=2)
        axes.tick_params(axis="y", labelrotation=90)
