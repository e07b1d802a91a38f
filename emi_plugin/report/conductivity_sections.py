"""The sections of a map of conductivity: its misfit, its ground, and any ERT on the same scale."""

from contextlib import suppress
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.figure import Figure

from ..mapping.conductivity import ConductivityMap
from ..support.errors import InputError
from ..support.progress import unwatched
from .cut import Cut
from .figures import SECOND, plain
from .section_panel import Scale, draw_panel
from .slice_figures import small_type
from .traces import Trace, shortened, traces_of

# A section goes this much deeper than nine in ten of the soundings see.
_BELOW = 1.25
# The height of the strip of misfit, as a share of a panel's.
_STRIP = 0.28


class Section(NamedTuple):
    """The `cuts` are through the map's models, and then through each ERT that the trace meets."""

    trace: Trace
    cuts: list[Cut]


# The report and the sheet draw the same cuts, which go when their map does.
_CUT: WeakKeyDictionary[ConductivityMap, list[Section]] = WeakKeyDictionary()


def sections_of(result: ConductivityMap) -> list[Section]:
    if result not in _CUT:
        _CUT[result] = _cut(result)
    return _CUT[result]


def _cut(result: ConductivityMap) -> list[Section]:
    seen = np.nanpercentile(result.models.investigated_depth, 90)
    bottom, sections = _BELOW * float(max(seen, result.models.depth[0, 1])), []
    for trace in traces_of(result):
        try:
            cuts = [Cut.of(result.models, trace.line, None, bottom, None, unwatched)]
        except InputError:
            continue  # An ERT line may lie beside the survey.
        for ert in result.profiles:
            with suppress(InputError):  # It lies elsewhere on the site.
                cuts.append(cuts[0].beside(ert, cuts[0].reach))
        sections.append(Section(trace, cuts))
    return sections


def section_figure(section: Section, scale: Scale, size: tuple[float, float]) -> Figure:
    """`size` is in inches."""
    (trace, cuts), figure = section, Figure(size, layout="constrained")
    heights = {"height_ratios": [_STRIP] + [1] * len(cuts)}
    strip, *panels = figure.subplots(1 + len(cuts), sharex=True, gridspec_kw=heights)
    _draw_misfit(strip, cuts[0])
    strip.set_title(plain(trace.short_title), loc="left", fontsize=9, fontweight="bold")
    shown = np.any(cuts[0].seen <= cuts[0].levels[-1])
    strip.set_title("Faded: below the depth of investigation" * bool(shown), loc="right", size=7)
    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
    for panel, cut in zip(panels, cuts, strict=True):
        draw_panel(panel, cut, scale)
        panel.label_outer()
        if len(cuts) > 1:
            name = f"Known ground: {cut.models.points.name}" if cut.under else "This map"
            place = {"transform": panel.transAxes, "va": "bottom"}
            panel.text(0.01, 0.04, plain(shortened(name)), size=7, bbox=box, **place)
    panels[-1].set_xlabel(trace.distance_label)
    scale.add_bar(figure, [strip, *panels], extend="both")
    return small_type(figure)


def _draw_misfit(axes: Any, cut: Cut) -> None:
    misfit = cut.sample(cut.models.misfit)[:, 0]
    axes.fill_between(cut.along, misfit, color=SECOND, linewidth=0)
    # A closer view would make a good fit look poor.
    top = max(5.0, float(np.ceil(np.nanmax(misfit, initial=0))))
    axes.set(ylim=(0, top), yticks=[0, top], ylabel="Misfit\n(%)")
    axes.label_outer()
