"""The report and the printed sheet of a map of conductivity."""

import numpy as np

from ..mapping.conductivity import ConductivityMap
from ..support.arrays import finite_median
from .conductivity_sections import Section, section_figure, sections_of
from .credits import NO_CREDITS, Credits
from .figures import Picture, render
from .fit_figure import fit_figure
from .map_report import Settings, finished, first_page, quality
from .meanings import for_the_client
from .method import conductivity_method
from .page import Page
from .section_panel import Scale
from .sheet import UNCERTAINTY, Sheet
from .slice_figures import interval_factors, reach_figure, slices_figure, widths_figure
from .tables import Table, plus_or_minus, two_digits, with_interval
from .traces import single_line, traces_of

_INCH, _PRINTED_DPI = 25.4, 250
# In mm: the width for pictures on the sheet's first page and on the others, their height, and the
# least that maps of the slices need of that.
_WIDTH, _WHOLE_WIDTH, _HEIGHT, _LEAST_FOR_MAPS = 188.0, 277.0, 170.0, 105.0
_SUBJECT = "Ground conductivity"
_DOUBT = (
    "The intervals allow for noise, for what the coils cannot resolve, and for the doubt about the "
    "meter. They assume layered ground that changes gradually, so a sharp boundary is smeared, and "
    "the true value beside it can lie outside them."
)


def conductivity_report(
    result: ConductivityMap,
    settings: Settings = None,
    *,
    title: str = "",
    author: str = "",
    client: str = "",
) -> str:
    """Write the report of a map of conductivity.

    Parameters
    ----------
    result
        From `map_conductivity`.
    settings
        Values by name, to list at its end.
    title, author, client
        For its heading. Without a title, it is named after what is mapped and the site.

    Returns
    -------
    str
        One self-contained HTML page.
    """
    page = first_page(Credits(title, author, client), _SUBJECT, result)
    sections = sections_of(result)
    page.findings([finding for finding in result.findings if finding.is_warning])
    page.headlines(_headlines(result))
    page.findings([finding for finding in result.findings if not finding.is_warning])
    page.warning(_no_proof(result))
    page.heading("Method")
    page.paragraph(conductivity_method(result))
    page.heading("Depth slices")
    traces = [section.trace for section in sections]
    page.figure(slices_figure(result, traces, (9, 6)), "Conductivity at each depth")
    page.heading("Sections")
    for section in sections:
        size = 9, 1.3 * _height(section) / _INCH
        figure = section_figure(section, Scale(*result._colour_range), size)
        page.figure(figure, section.trace.title)
    _sureness(page, result)
    _meter(page, result)
    quality(page, result)
    return finished(page, result, settings)


def conductivity_sheet(result: ConductivityMap, credits: Credits = NO_CREDITS) -> Sheet:
    title, header, rows, *_ = _meter_table(result)
    meter = Table(title, header[:3], [row[:3] for row in rows])
    return Sheet(
        _SUBJECT,
        "slices",
        _headlines(result),
        [meter],
        [],
        for_the_client(result.findings, "sample"),
        conductivity_method(result),
        _DOUBT,
        _no_proof(result),
        traces_of(result),
    )


def conductivity_pictures(result: ConductivityMap) -> list[Picture]:
    """The slices, the sections, and the uncertainty. The first section shares the slices' page if
    both can be read so.
    """
    sections, scale = sections_of(result), Scale(*result._colour_range)
    heights = list(map(_height, sections))
    left = _HEIGHT - sum(heights[:1])
    shares = left >= (_LEAST_FOR_MAPS if single_line(result.points.xy) is None else _HEIGHT / 2)
    heights.insert(0, left if shares else _HEIGHT)
    widths = [_WIDTH if index <= shares else _WHOLE_WIDTH for index in range(len(heights))]
    sizes = [(width / _INCH, height / _INCH) for width, height in zip(widths, heights, strict=True)]
    figures = [slices_figure(result, [section.trace for section in sections], sizes[0])]
    figures += map(section_figure, sections, [scale] * len(sections), sizes[1:])
    names = ["Depth slices", *(section.trace.title for section in sections)]
    pictures = [
        Picture(name, render(figure, dpi=_PRINTED_DPI), width, height)
        for name, figure, width, height in zip(names, figures, widths, heights, strict=True)
    ]
    if single_line(result.points.xy) is None:
        figure = widths_figure(result, (_WIDTH / _INCH, _HEIGHT / _INCH))
        pictures.append(Picture(UNCERTAINTY, render(figure, dpi=_PRINTED_DPI), _WIDTH, _HEIGHT))
    return pictures


def _height(section: Section) -> float:
    """In mm."""
    return min(_HEIGHT, 25.0 + 30 * len(section.cuts))


def _no_proof(result: ConductivityMap) -> str:
    if result._fitted_known_ground:
        remedy = "The known ground was fitted too, so agreeing with it is no check."
    elif result.profiles:
        remedy = "All the known ground was left out, so nothing ties or checks this map."
    else:
        remedy = "No ERT line or log has checked this map."
    return f"A good fit is no proof: other ground, and another meter, can read the same. {remedy}"


def _headlines(result: ConductivityMap) -> list[tuple[str, str, str]]:
    before, after = result._misfit_before, finite_median(result.models.misfit)
    shallow, usual, deep = np.nanpercentile(result.models.investigated_depth, [5, 50, 95])
    factor = finite_median(np.array(interval_factors(result)).ravel())
    width = (
        f"×/÷ {factor:.{1 if factor >= 2 else 2}f}",
        "in the slices: the value times or divided by this",
    )
    return [
        (
            "Median misfit",
            f"{before:.1f}% → {after:.1f}%",
            "before and after allowing for the coils' gains and zeros",
        ),
        (
            "Depth of investigation",
            f"{usual:.2g} m",
            f"{shallow:.2g} to {deep:.2g} m at nine readings in ten",
        ),
        ("Usual 90% interval", *(width if np.isfinite(factor) else ("none", "no slice is seen"))),
    ]


def _sureness(page: Page, result: ConductivityMap) -> None:
    page.heading("How far to trust the slices")
    page.paragraph(_DOUBT)
    cells, rows = np.isfinite(result.rasters["doi"].bands["doi"]).sum(), []
    bands = result.rasters["slices"].bands.values()
    for depth, values, factors in zip(result.depths, bands, interval_factors(result), strict=True):
        median, factor = finite_median(values.ravel()), finite_median(factors.ravel())
        value, interval = with_interval(median, median / factor, median * factor)
        seen = np.isfinite(values).sum() / cells
        rows.append((f"{depth:g}", value, interval if seen else "none", f"{seen:.0%}"))
    header = "Depth (m)", "Median (mS/m)", "Its usual 90% interval", "Share of the map that is seen"
    page.table(header, rows)
    if single_line(result.points.xy) is None:
        page.figure(widths_figure(result, (9, 6)), "Width of the interval at each depth")
        page.figure(reach_figure(result, (9, 3.6)), "Depth of investigation, and misfit")


def _meter_table(result: ConductivityMap) -> Table:
    meter = result.meter
    grouped = len(set(meter["channel"])) < len(meter["channel"])
    rows = [
        (
            channel + f", group {meter['group'][row]}" * grouped,
            plus_or_minus(meter["gain"][row], meter["gain_sd"][row]),
            plus_or_minus(meter["zero"][row], meter["zero_sd"][row]),
            two_digits(meter["misfit_before"][row]),
            two_digits(meter["misfit_after"][row]),
        )
        for row, channel in enumerate(meter["channel"])
    ]
    header = "Channel", "Gain", "Zero (mS/m)", "Misfit before (%)", "Misfit after (%)"
    return Table("The meter, with standard errors", header, rows)


def _meter(page: Page, result: ConductivityMap) -> None:
    page.heading("The meter, and the fit")
    page.paragraph(
        "Each coil reads its gain times what a true meter would, plus its zero. Both are given "
        "with their standard errors. The misfits are the median residuals without and with them. "
        f"The readings' noise was estimated at {two_digits(result.noise)}%."
    )
    page.table(*_meter_table(result)[1:3])
    page.paragraph(
        "The fitted readings below include the gains and zeros. In the residuals, stripes point to "
        "drift or a changing height, and patches to metal or to ground that is not layered."
    )
    page.figure(fit_figure(result.models), "Measured against fitted readings, and the residuals")
