"""What all figures share. Never pyplot: tools run in worker threads."""

import io
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from ..formats.tables.times import DAY
from ..support.arrays import Floats

MAIN, SECOND, MUTED = "#1f5f8b", "#d1622b", "#a9a9a9"
# More points than this only make the file large.
MOST_POINTS = 6000
_HALO, _THIN_HALO = ([withStroke(linewidth=width, foreground="white")] for width in (2, 1.1))


class Picture(NamedTuple):
    """A figure for the printed sheet, with its size there in mm."""

    name: str
    png: bytes
    width: float
    height: float


def plain(text: str) -> str:
    """Users' text, which matplotlib would otherwise read as mathematics between dollar signs."""
    return text.replace("$", r"\$")


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def panels(
    count: int,
    columns: int = 3,
    size: tuple[float, float] = (3.6, 2.8),
    margins: tuple[float, float, float, float] | None = None,
) -> tuple[Figure, list[Any]]:
    """A figure with `count` axes in rows; `size` is that of each with its margins, in inches.

    Given those to the left, below, to the right and above, it is drawn twice as fast, because
    matplotlib need not measure every label to find them.
    """
    columns = min(columns, count)
    rows, (width, height) = math.ceil(count / columns), size
    figure = Figure((width * columns, height * rows), layout=None if margins else "constrained")
    if margins:
        left, right = margins[0] / width, margins[2] / width
        below, above = margins[1] / height, margins[3] / height
        gaps = (sides / (1 - sides) for sides in (left + right, below + above))
        edges = left / columns, below / rows, 1 - right / columns, 1 - above / rows
        figure.subplots_adjust(*edges, *gaps)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def colour_bar(axes: Any, image: Any, label: str = "") -> Any:
    """In the right margin of one of the `panels`."""
    box, inch = axes.get_position(original=True), 1 / axes.figure.get_figwidth()
    strip = axes.figure.add_axes((box.x1 + 0.1 * inch, box.y0, 0.16 * inch, box.height))
    return axes.figure.colorbar(image, strip, label=label, ticks=MaxNLocator(7, steps=[1, 2, 5]))


def render(figure: Figure, file_format: str = "png", dpi: int = 130, **options: Any) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=file_format, dpi=dpi, **options)
    return stream.getvalue()


def usual_range(values: Floats) -> tuple[float, float]:
    """For a colour scale that a few wild values do not flatten."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [1, 99]) if known.size else (0.0, 1.0)
    return float(low), float(max(high, low + 0.01 * abs(low) + 1e-6))


def dated(axes: Any, days: Floats) -> np.ndarray:
    """Give the axes a calendar, and return days since 1970 as its dates."""
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return np.round(days * DAY).astype("datetime64[s]")


def as_map(axes: Any) -> None:
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=8)
    axes.set(xlabel="Easting (m)", ylabel="Northing (m)")


def draw_traces(axes: Any, traces: Iterable[tuple[str, str, Floats]]) -> None:
    """The lines of sections on a map. Each is its letter, its name and its (corners, 2)."""
    for letter, _, line in traces:
        axes.plot(*line.T, color="black", linewidth=0.6, path_effects=_THIN_HALO)
        ends = zip((letter, f"{letter}′"), line[[0, -1]], line[[-1, 0]], strict=True)
        for text, end, other in ends:
            away = 6 * (end - other) / max(np.hypot(*(end - other)), 1e-9)
            look = {"ha": "center", "va": "center", "size": 8, "path_effects": _HALO}
            axes.annotate(text, end, away, textcoords="offset points", **look)


def against_measured(axes: Any, measured: Floats, predicted: Floats, what: str) -> None:
    ends = min(measured.min(), predicted.min()), max(measured.max(), predicted.max())
    axes.plot(ends, ends, color=MUTED, linewidth=1)
    axes.plot(measured, predicted, "o", color=MAIN, markersize=4 if len(measured) < 300 else 1.5)
    axes.set(xlabel=f"Measured {plain(what)}", ylabel="Predicted when left out")
