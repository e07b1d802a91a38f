"""The report of a thickness map: first what a site's manager needs, then the evidence."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..mapping.methods import METHODS
from ..mapping.thickness_map import ThicknessMap
from ..mapping.validation import Validation
from ..spatial.projection import label
from ..support.arrays import finite_median, ratio
from .interpretation_figures import fit_figure, supporting_maps, thickness_figure
from .page import Page


def thickness_report(result: ThicknessMap, settings: Mapping[str, Any] | None = None) -> str:
    """Write the report of a thickness map.

    Parameters
    ----------
    result
        From `map_thickness`.
    settings
        Values by name, to list at its end.

    Returns
    -------
    str
        One self-contained HTML page.
    """
    page = Page(f"Layer thickness: {result.points.name}")
    page.headlines(_headlines(result))
    if result.thickness.doubt:
        page.warning(result.thickness.doubt)
    page.figure(thickness_figure(result), "Map of thickness")
    _volumes(page, result)
    page.heading("How far to trust the map")
    validation = result.thickness.validation
    if validation is None:
        page.paragraph(
            "No probes were fitted, so nothing has checked this map. It comes from two layers "
            "whose "
            "conductivities vary slowly over the site, and it holds only if the coils are "
            "calibrated and the ground is like that. The interval includes the trade-off between "
            "thickness and conductivity."
        )
    else:
        _validation(page, result, validation)
    page.heading("Uncertainty and conductivity")
    beyond = (
        "the model fits poorly" if validation is None else "the readings are unlike any at a probe"
    )
    page.paragraph(
        f"The map extrapolates where {beyond}: {result.thickness.extrapolated.mean():.0%} of the "
        "readings. The conductivities are those of two layers with the mapped thickness."
    )
    page.figure(supporting_maps(result), "Maps of interval width, extrapolation and conductivity")
    _quality(page, result)
    grid = result.rasters["thickness"]
    derived = {"CRS used": label(grid.crs or "local"), "Cell size used (m)": f"{grid.cell_size:g}"}
    page.settings({**(settings or {}), **derived})
    return page.html()


def _rounded(value: float) -> str:
    """To three figures, which is more than any of these deserves."""
    return f"{float(f'{value:.3g}'):,.10g}"


def _span(table: Mapping[str, Any], name: str, row: int) -> str:
    return f"{_rounded(table[f'{name}_lo'][row])} to {_rounded(table[f'{name}_hi'][row])}"


def _headlines(result: ThicknessMap) -> list[tuple[str, str, str]]:
    thickness, table = result.thickness, result.volumes
    area, volume = table["area_m2"][0], table["volume_m3"][0]
    entries = [("Mean thickness", f"{volume / area:.2f} m", f"over {_rounded(area / 1e4)} ha")]
    if thickness.validation is None:
        half = finite_median(thickness.estimate.high - thickness.estimate.low) / 2
        entries.append(
            ("Expected error", f"± {half:.2f} m", "usual 90% interval; not checked by probes")
        )
    else:
        error = thickness.validation.scores(thickness.method)["mae"]
        entries.append(
            ("Expected error", f"{error:.2f} m", "on average, at probes left out of the fit")
        )
    entries.append(
        ("Volume", f"{_rounded(volume)} m³", f"90% interval {_span(table, 'volume_m3', 0)}")
    )
    if "carbon_t" in table:
        remark = f"90% interval {_span(table, 'carbon_t', 0)}"
        entries.append(("Carbon stock", f"{_rounded(table['carbon_t'][0])} t", remark))
    return entries


def _volumes(page: Page, result: ThicknessMap) -> None:
    table = result.volumes
    amounts = {"volume_m3": "Volume (m³)"} | (
        {"carbon_t": "Carbon (t)"} if "carbon_t" in table else {}
    )
    if len(table["zone"]) > 1:
        page.table(
            [
                "Zone",
                "Mapped area (m²)",
                *(t for title in amounts.values() for t in (title, "90% interval")),
            ],
            [
                [zone, _rounded(table["area_m2"][row])]
                + [
                    t
                    for name in amounts
                    for t in (_rounded(table[name][row]), _span(table, name, row))
                ]
                for row, zone in enumerate(table["zone"])
            ],
        )
    page.paragraph(
        "The volume covers the mapped cells, which reach a little beyond the outermost readings "
        "unless a mask is given. Its interval allows for errors that neighbouring places share"
        + (
            ", but not for doubt about bulk density and carbon fraction."
            if len(amounts) > 1
            else "."
        )
    )


def _validation(page: Page, result: ThicknessMap, validation: Validation) -> None:
    method, names = result.thickness.method, list(validation.held_out["random"])
    page.paragraph(
        f"Method used: {METHODS[method]}. Each method was fitted without some of the "
        f"{len(validation.measured):,} probes and scored on those. The combined method is kept "
        "unless another is clearly better, since a small lead on few probes is often luck. NMAD is "
        "the error relative to the prediction; bias is predicted less measured."
    )
    for scheme, text in (
        ("random", "Probes left out at random, which shows the error between probes:"),
        ("blocked", "Whole strips of the site left out, which shows the error far from any probe:"),
    ):
        page.paragraph(text)
        scores = [validation.scores(name, scheme) for name in names]
        page.table(
            (
                "Method",
                "Mean absolute error (m)",
                "NMAD (%)",
                "Bias (m)",
                "Within the 90% interval",
            ),
            [
                (
                    METHODS[name],
                    f"{s['mae']:.2f}",
                    f"{s['nmad']:.1f}",
                    f"{s['bias']:+.2f}",
                    f"{s['coverage']:.0f}%",
                )
                for name, s in zip(names, scores, strict=True)
            ],
            chosen=names.index(method),
        )
    held_out = validation.held_out["random"][method].value
    figure = fit_figure(validation.measured, held_out, "thickness (m)", result.curve)
    page.figure(figure, "Predicted against measured thickness, and the learning curve")
    if result.curve is None or len(result.curve.sizes) < 2:
        page.paragraph("There are too few probes for a learning curve.")


def _quality(page: Page, result: ThicknessMap) -> None:
    survey = result.thickness.survey
    page.heading("Data quality")
    rows = []
    for coil, eca, error in zip(survey.coils, survey.eca.T, survey.error.T, strict=True):
        low, median, high = np.nanpercentile(eca, [1, 50, 99])
        share = finite_median(ratio(error, np.abs(eca)))
        stated = f"{share:.1%}" if np.isfinite(share) else "unknown"
        rows.append(
            (
                coil.name,
                f"{median:.1f}",
                f"{low:.1f} to {high:.1f}",
                stated,
                f"{np.isnan(eca).sum():,}",
                f"{(eca <= 0).sum():,}",
            )
        )
    page.table(
        (
            "Channel",
            "Median ECa (mS/m)",
            "1st to 99th percentile",
            "Error",
            "Empty",
            "Zero or less",
        ),
        rows,
    )
    page.paragraph(
        "Corrections to the readings:" if result.corrections else "No corrections were tried."
    )
    page.messages(result.corrections)
    page.paragraph("The rest of the log:")
    page.messages(result.messages)
