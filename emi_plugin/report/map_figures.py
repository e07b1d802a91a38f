"""The figures of a map of thickness or of another property."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..data.grid import Grid
from ..mapping.products import DEPTH, rasters_of
from ..mapping.results import PropertyMap
from .figures import (
    MAIN,
    SECOND,
    as_map,
    colour_bar,
    draw_traces,
    panels,
    plain,
    usual_range,
    with_unit,
)
from .map_sections import section_traces

# The width of a letter of a label, in inches.
_LETTER = 0.08
# How the places of each kind of finding are marked: a label, a marker and a colour.
_MARKS = {
    "radar": ("Radar picks", ".", "#555555"),
    "radar jumps": ("Jump in the picks", "X", "#c4122f"),
    "metal": ("Metal, left out", "x", "#c4122f"),
    "suspect probe": ("Suspect", "X", "#c4122f"),
    "rods stopped short": ("Rod may have stopped short", "^", "#c4122f"),
    "unfair sample": ("Ground that was missed", "1", "#555555"),
    "untied pass": ("Level not tied", "2", "#555555"),
    "minimums": ("Only a minimum", "v", "#c4122f"),
    "partly mapped": ("Not mapped", "x", "#8c8c8c"),
    "far from probes": ("Far from any measurement", "+", "#555555"),
}


def _label(result: PropertyMap, what: str = "") -> str:
    return plain(with_unit(what or result._words["name"], result.quantity.unit))


def _look(result: PropertyMap, raster: str) -> str:
    return rasters_of(result._kind)[raster].look


def main_figure(result: PropertyMap) -> Figure:
    """The map with the samples and the findings; or, for a single straight line, the section."""
    figure, (axes,) = panels(1, 1, (9, 5.6), (0.9, 0.5, 1.15, 0.65))
    centre, (name, grid) = result.points.xy.mean(axis=0), next(iter(result.rasters.items()))
    _, sizes, directions = np.linalg.svd(result.points.xy - centre, full_matrices=False)
    if len(sizes) < 2 or sizes[1] <= 0.02 * sizes[0]:
        _draw_section(axes, result, name, directions[0] * np.sign(directions[0, 0] or 1))
        return figure
    scale = _draw_band(axes, grid, name, _label(result), _look(result, name)).mappable
    as_map(axes)
    size = 5 if result.samples is None or len(result.samples) < 300 else 1.5
    if result.samples is not None:
        xy, colours = result.samples.points.xy.T, scale.to_rgba(result.samples.values)
        look = {"edgecolors": SECOND, "linewidths": size / 6}
        axes.scatter(*xy, (1.2 * size) ** 2, colours, **look)
        label = f"{result.quantity.noun.capitalize()}s, in their own value's colour"
        axes.plot([], [], "o", color=SECOND, markerfacecolor="white", ms=5, label=label)
    for kind, (label, marker, colour) in _MARKS.items():
        places = [one.xy for one in result.findings if one.kind == kind and len(one.xy)]
        if places:
            large = 1.8 * size if marker in "Xv" else 4
            axes.plot(*np.vstack(places).T, marker, color=colour, ms=large, label=label)
    draw_traces(axes, section_traces(result))
    # Marks can lie beyond the raster, whose edges would otherwise hold the view.
    axes.autoscale()
    if axes.get_legend_handles_labels()[1]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=4, frameon=False)
    return figure


def _draw_section(axes: Any, result: PropertyMap, name: str, direction: Any) -> None:
    along = result.points.xy @ direction
    order = np.argsort(along)
    value, low, high = (result.points.fields[name + end][order] for end in ("", "_lo", "_hi"))
    distance = along[order] - along.min()
    axes.fill_between(distance, low, high, color=MAIN, alpha=0.2, label="90% interval")
    axes.plot(distance, value, color=MAIN, label="Best value")
    if (samples := result.samples) is not None:
        for rows, marker, label in (
            (~samples.minimum & ~samples.maximum, "o", "Measured"),
            (samples.maximum, "^", "Only a maximum"),
            (samples.minimum, "v", "Only a minimum"),
        ):
            if rows.any():
                there = samples.points.xy[rows] @ direction - along.min()
                axes.plot(there, samples.values[rows], marker, color=SECOND, label=label)
    axes.set(xlabel="Distance along the line (m)", ylabel=_label(result))
    if result.quantity.is_thickness:
        axes.set_ylim(1.1 * np.nanmax(high) + 0.01, 0)
    axes.legend()


def class_figure(result: PropertyMap) -> Figure:
    """The classes, and the probability of exceeding each threshold."""
    names, chances = list(map(plain, result._class_names)), result.rasters["probability"]
    count, room = len(names), 0.4 + _LETTER * max(map(len, names))
    figure, axes = panels(count, 3, (2.7 + room, 2.6), (0.05, 0.1, room, 0.35))
    colours = ListedColormap(colormaps[DEPTH](np.linspace(0.1, 0.95, count)))
    image = _image(axes[0], result.rasters["class"], "class", colours, (0.5, count + 0.5))
    colour_bar(axes[0], image).set_ticks(range(1, count + 1), labels=names)
    titles = ["Classes"]
    for panel, band, level in zip(axes[1:], chances.bands, result.classes["upper"], strict=False):
        image = _image(panel, chances, band, _look(result, "probability"), (-0.1, 1))
        titles.append(plain(f"Probability of over {result.quantity.amount(level)}"))
    colour_bar(axes[-1], image).ax.set_ylim(0, 1)
    for panel, title in zip(axes, titles, strict=True):
        panel.set(xticks=[], yticks=[])
        panel.set_title(title, fontsize=11, y=1)
    return figure


def supporting_maps(result: PropertyMap) -> Figure:
    """They share the main map's ground, so they do without its coordinates."""
    rasters, doubt = result.rasters, _look(result, "interval")
    sides = ("Upper", "Lower") if "conductivity" in rasters else ()
    figure, axes = panels(2 + 2 * len(sides), 2, (5.0, 3.3), (0.1, 0.1, 1.2, 0.2))
    width = _label(result, "Width of the 90% interval")
    _draw_band(axes[0], rasters["interval"], "interval_width", width, doubt)
    colours = ListedColormap(["#dfe6ea", SECOND])
    bar = _draw_band(axes[1], rasters["extrapolation"], "extrapolated", "", colours, (0, 1))
    bar.set_ticks([0.25, 0.75], labels=["Supported", "Extrapolated"], rotation=90, va="center")
    for layer, side in enumerate(sides):
        grid, band = rasters["conductivity_interval"], f"ec_{layer + 1}"
        label, look = f"{side} layer (mS/m)", _look(result, "conductivity")
        _draw_band(axes[2 + layer], rasters["conductivity"], band, label, look)
        ratio = replace(grid, bands={band: grid.bands[f"{band}_hi"] / grid.bands[f"{band}_lo"]})
        _draw_band(axes[4 + layer], ratio, band, f"{side} layer: upper bound over lower", doubt)
    for panel in axes:
        panel.set(xticks=[], yticks=[], adjustable="datalim")
    return figure


def _draw_band(
    axes: Any,
    grid: Grid,
    band: str,
    label: str,
    colours: Any,
    ends: tuple[float, float] | None = None,
) -> Any:
    """Returns the colour bar."""
    return colour_bar(axes, _image(axes, grid, band, colours, ends), label)


def _image(axes: Any, grid: Grid, band: str, colours: Any, ends: tuple[float, float] | None) -> Any:
    # More cells than the panel has pixels would only take time.
    stride = max(int(max(grid.shape) / max(axes.bbox.size)), 1)
    values = grid.bands[band][::stride, ::stride]
    low, high = ends or usual_range(values)
    return axes.imshow(
        values, colours, vmin=low, vmax=high, extent=grid.extent, interpolation="nearest"
    )
