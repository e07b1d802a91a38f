"""Figures of maps, of predictions against probes, and of correlations."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..data.grid import Grid
from ..interpretation.correlation import Correlation
from ..interpretation.regression import LearningCurve
from ..mapping.thickness_map import ThicknessMap
from ..support.arrays import Floats, evenly_chosen
from .figures import (
    MAIN,
    MOST_POINTS,
    MUTED,
    SECOND,
    against_measured,
    as_map,
    panels,
    plain,
    usual_range,
)

_MOST_PIXELS = 1200
_MOST_PANELS = 36


def thickness_figure(result: ThicknessMap) -> Figure:
    """The map with the probes; or, for a single straight line, the section."""
    training = result.thickness.training
    probes = None if training is None else training.evidence.survey.points.xy
    figure, (axes,) = panels(1, 1, (9, 5.6))
    centre = result.points.xy.mean(axis=0)
    _, sizes, directions = np.linalg.svd(result.points.xy - centre, full_matrices=False)
    if len(sizes) > 1 and sizes[1] > 0.02 * sizes[0]:
        _draw_band(axes, result.rasters["thickness"], "thickness", "Thickness (m)", "YlGnBu")
        if probes is not None:
            size = 5 if len(probes) < 300 else 1.5
            axes.plot(
                *probes.T,
                "o",
                color=SECOND,
                markeredgecolor="white",
                markeredgewidth=size / 8,
                markersize=size,
                label="Probes",
            )
            axes.legend(loc="upper right")
        return figure
    direction = directions[0] * np.sign(directions[0, 0] or 1)
    along = (result.points.xy - centre) @ direction
    order, (value, low, high) = np.argsort(along), result.thickness.estimate
    distance = along[order] - along.min()
    axes.fill_between(
        distance, low[order], high[order], color=MAIN, alpha=0.2, label="90% interval"
    )
    axes.plot(distance, value[order], color=MAIN, label="Base of the layer")
    if training is not None:
        axes.plot(
            (probes - centre) @ direction - along.min(),
            training.measured,
            "o",
            color=SECOND,
            label="Probes",
        )
    axes.set(xlabel="Distance along the line (m)", ylabel="Depth (m)")
    axes.set_ylim(1.1 * np.nanmax(high) + 0.01, 0)
    axes.legend()
    return figure


def supporting_maps(result: ThicknessMap) -> Figure:
    figure, axes = panels(4, 2, (5.2, 3.6))
    for own, (raster, band, label, colours) in zip(
        axes,
        (
            ("interval", "interval_width", "Width of the 90% interval (m)", "Oranges"),
            (
                "extrapolation",
                "extrapolated",
                "Extrapolated (1) or not (0)",
                ListedColormap(["#dfe6ea", SECOND]),
            ),
            ("conductivity", "ec_1", "Upper layer (mS/m)", "viridis"),
            ("conductivity", "ec_2", "Lower layer (mS/m)", "viridis"),
        ),
        strict=True,
    ):
        _draw_band(own, result.rasters[raster], band, label, colours)
    return figure


def _draw_band(axes: Any, grid: Grid, band: str, label: str, colours: Any) -> None:
    stride = max(grid.shape) // _MOST_PIXELS + 1
    values = grid.bands[band][::stride, ::stride]
    low, high = (0, 1) if band == "extrapolated" else usual_range(values)
    image = axes.imshow(
        values, colours, vmin=low, vmax=high, extent=grid.extent, interpolation="nearest"
    )
    axes.figure.colorbar(
        image, ax=axes, label=label, ticks=[0, 1] if band == "extrapolated" else None
    )
    as_map(axes)


def fit_figure(
    measured: Floats, held_out: Floats, what: str, curve: LearningCurve | None
) -> Figure:
    """Predicted against measured, and the learning curve if there is one."""
    has_curve = curve is not None and len(curve.sizes) > 1
    figure, axes = panels(1 + has_curve, 2, (4.6, 4))
    against_measured(axes[0], measured, held_out, what)
    if curve is not None and has_curve:
        table = curve.table()
        axes[1].fill_between(
            curve.sizes,
            table["mae_p05"],
            table["mae_p95"],
            color=MAIN,
            alpha=0.2,
            label="90% of random draws",
        )
        axes[1].plot(curve.sizes, table["mae_median"], "o-", color=MAIN, label="Median")
        top = min(table["mae_p95"].max(), 2 * table["mae_median"].max()) * 1.05 + 1e-9
        axes[1].set(
            xlabel="Probes used by plain regression",
            ylabel="Mean absolute error on the rest",
            ylim=(0, top),
        )
        axes[1].locator_params(axis="x", integer=True)
        axes[1].legend()
    return figure


def correlation_figure(result: Correlation) -> Figure:
    """A panel for each pair; of very many pairs, the strongest."""
    cells = np.sort(
        np.argsort(-np.abs(np.nan_to_num(result.r)), axis=None, kind="stable")[:_MOST_PANELS]
    )
    figure, axes = panels(
        len(cells), min(len(result.fields), 6) if len(result.fields) > 1 else 3, (2.8, 2.5)
    )
    for own, cell in zip(axes, cells, strict=True):
        row, column = np.unravel_index(cell, result.r.shape)
        (name, x), (observed, y) = (
            list(result.fields.items())[column],
            list(result.observed.items())[row],
        )
        rows = evenly_chosen(len(x), MOST_POINTS)
        own.plot(x[rows], y[rows], ".", color=MAIN if result.p[row, column] < 0.05 else MUTED)
        own.set(xlabel=plain(name), ylabel=plain(observed))
        r, p, n = (values[row, column] for values in (result.r, result.p, result.n))
        own.set_title(f"r = {r:.2f}, p = {p:.2g}, n = {n:.0f}", fontsize=9)
    return figure
