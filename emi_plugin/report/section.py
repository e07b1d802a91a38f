"""A conductivity section along a line."""

from collections.abc import Callable

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from ..data.models import LayeredModels
from ..data.points import Points, require_same_crs
from ..interpretation.probes import depth_field, with_depths
from ..spatial.lines import point_along, project_onto, vertex_distances
from ..spatial.neighbours import line_gap
from ..spatial.weighting import inverse_distance
from ..support.arrays import Floats, finite_median
from ..support.errors import InputError, require_positive
from ..support.log import counted, note, warn
from ..support.progress import Progress, unwatched
from .figures import SECOND, panels, usual_range

_COLUMNS, _ROWS = 500, 240


def draw_section(
    models: LayeredModels,
    line: Floats,
    *,
    elevation: Callable[[Floats], Floats] | str | None = None,
    probes: Points | None = None,
    probe_field: str | None = None,
    max_depth: float | None = None,
    reach: float | None = None,
    progress: Progress = unwatched,
) -> Figure:
    """Draw the conductivity under a line.

    The boundary is the field `thickness` or a sharp model's depths. Below the field `doi` the
    section is faded.

    Parameters
    ----------
    models
        From any inversion.
    line
        Its (corners, 2), in m.
    elevation
        Of the ground in m: a field of the models, or a function of (points, 2) positions.
    probes, probe_field
        Measured thicknesses to show, and the field that holds them in m.
    max_depth
        Of the section, in m.
    reach
        Models within this many m of the line are interpolated onto it; by default a little over the
        gap between survey lines.
    progress
        Hears the fraction done, and may raise `Cancelled`.

    Returns
    -------
    matplotlib.figure.Figure
        To save with its `savefig`.
    """
    require_positive("The depth of the section", max_depth)
    require_positive("The reach", reach)
    models = models.take(models.complete)
    if not len(models):
        raise InputError(f"{models.points.name} has no complete model.")
    points, reach = models.points, reach or max(1.25 * line_gap(models.points.xy), 1.0)
    edges = np.linspace(0, vertex_distances(line)[-1], _COLUMNS + 1)
    along = (edges[1:] + edges[:-1]) / 2
    xy = point_along(line, along)

    def sample(values: Floats) -> Floats:
        return inverse_distance(
            points.xy, values.reshape(len(points), -1), xy, reach, progress=progress
        )

    there = LayeredModels(
        Points(along, 0 * along), sample(models.conductivity), sample(models.depth)
    )
    if not there.complete.any():
        raise InputError(
            f"The line passes no model within {reach:.3g} m. Check it, or widen the reach."
        )
    seen = sample(models.investigated_depth)[:, 0]
    bottom = max_depth or 1.3 * np.nanmax(
        [np.nanmax(there.depth, initial=1.0), finite_median(seen)]
    )
    levels = np.linspace(0, bottom, _ROWS + 1)
    ground = _ground(elevation, points, sample, xy, along)
    values = there.at_depths((levels[1:] + levels[:-1]) / 2).clip(min=0.1)

    figure, (axes,) = panels(1, 1, (10, 4.2))
    low, high = usual_range(values)
    heights = np.interp(edges, along, ground)[:, None] - levels
    scale = LogNorm(max(low, high / 100), high)
    mesh = axes.pcolormesh(
        np.tile(edges[:, None], _ROWS + 1), heights, values, norm=scale, rasterized=True
    )
    bar = figure.colorbar(
        mesh,
        label="Conductivity (mS/m)",
        ticks=LogLocator(subs=(1, 2, 3, 5, 7)),
        format=FormatStrFormatter("%g"),
    )
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    axes.plot(along, ground, color="black", linewidth=1)
    if np.isfinite(seen).any():
        axes.fill_between(
            along,
            ground - np.minimum(seen, bottom),
            ground - bottom,
            color="white",
            alpha=0.65,
            linewidth=0,
        )
        axes.plot(
            along,
            ground - np.where(seen <= bottom, seen, np.nan),
            "--",
            color="black",
            linewidth=1,
            label="Depth of investigation",
        )
    sharp = there.depth if models.layers <= 3 else there.depth[:, :0]
    boundaries = sample(points.numbers("thickness")) if points.find("thickness") else sharp
    for index, depth in enumerate(boundaries.T):
        axes.plot(along, ground - depth, color=SECOND, label=None if index else "Boundary")
    if probes is not None:
        require_same_crs(points, probes)
        field = depth_field(probes, probe_field)
        probes = with_depths(probes, field)
        place, off = project_onto(line, probes.xy)
        note(f"Drew the {counted((off <= reach).sum(), 'probe')} within {reach:.3g} m of the line.")
        top = np.interp(place[off <= reach], along, ground)
        base = top - probes.numbers(field)[off <= reach]
        axes.vlines(place[off <= reach], top, base, color="black", linewidth=1)
        axes.plot(
            place[off <= reach], base, "v", color="white", markeredgecolor="black", label="Probes"
        )
    axes.set(
        xlabel="Distance along the line (m)",
        xlim=edges[[0, -1]],
        ylim=(heights.min(), heights.max() + 0.04 * bottom),
    )
    axes.set_ylabel("Depth (m)" if elevation is None else "Elevation (m)")
    if elevation is None:
        axes.yaxis.set_major_formatter(lambda height, _: f"{abs(height):g}")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=3, frameon=False)
    return figure


def _ground(
    elevation: Callable[[Floats], Floats] | str | None,
    points: Points,
    sample: Callable[[Floats], Floats],
    xy: Floats,
    along: Floats,
) -> Floats:
    if elevation is None:
        return np.zeros(len(along))
    ground = (
        sample(points.numbers(elevation))[:, 0] if isinstance(elevation, str) else elevation(xy)
    )
    known = np.isfinite(ground)
    if not known.any():
        raise InputError("There is no elevation along the line. Check its extent and CRS.")
    if not known.all():
        warn(
            f"The elevation is missing on {1 - known.mean():.0%} of the line, and is bridged there."
        )
    return np.interp(along, along[known], ground[known])
