"""The report of a map: first what is wrong and what a site's manager needs, then the evidence."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..corrections.overruled import DROPPED, KEPT
from ..data.plain import have_physics
from ..data.survey import Survey
from ..interpretation.regression import LearningCurve
from ..mapping.model.conductivity import COIL_ERRORS
from ..mapping.options import METHODS
from ..mapping.results import MapResult, PropertyMap
from ..mapping.thickness import ThicknessMap
from ..mapping.validation.scores import MATCHED, Validation
from ..spatial.projection import label
from ..support.arrays import finite_median, ratio
from .amounts import (
    Areas,
    class_areas,
    covers_ground,
    headlines,
    lasting_areas,
    subject,
    threshold_areas,
    zone_totals,
)
from .credits import Credits
from .excavation import excavation_tables
from .interpretation_figures import fit_figure
from .map_figures import class_figure, main_figure, supporting_maps
from .map_sections import add_sections
from .method import sampled_method
from .page import Page
from .schedule import schedule_table
from .survey_figures import review_figure
from .tables import Table, estimate, first_place, two_digits

Settings = Mapping[str, Any] | None


def thickness_report(
    result: ThicknessMap,
    settings: Settings = None,
    *,
    title: str = "",
    author: str = "",
    client: str = "",
    material: str = "",
) -> str:
    """Write the report of a thickness map.

    Parameters
    ----------
    result
        From `map_thickness`.
    settings
        Values by name, to list at its end.
    title, author, client
        For its heading. Without a title, it is named after what is mapped and the site.
    material
        What the layer is called, such as peat.

    Returns
    -------
    str
        One self-contained HTML page.
    """
    credits = Credits(title, author, client, material)
    page = first_page(credits, subject(result, credits.layer), result)
    _opening(page, result, credits.layer)
    _totals(page, result, excavation_tables(result), _carbon_remark(result))
    _classes(page, result)
    _years(page, result)
    add_sections(page, result, credits.layer)
    _trust(page, result, result.curve)
    _conductivities(page, result)
    _supporting_maps(page, result)
    quality(page, result)
    if result.schedule:
        page.titled_table(schedule_table(result.schedule))
    return finished(page, result, settings)


def property_report(
    results: PropertyMap | Sequence[PropertyMap],
    settings: Settings = None,
    *,
    title: str = "",
    author: str = "",
    client: str = "",
) -> str:
    """Write the report of one or more maps of other properties.

    Parameters
    ----------
    results
        From `map_property`.
    settings
        Values by name, to list at its end.
    title, author, client
        For its heading. Without a title, it is named after what is mapped and the site.

    Returns
    -------
    str
        One self-contained HTML page.
    """
    results = [results] if isinstance(results, PropertyMap) else results
    names = ", ".join(result.quantity.name for result in results)
    page = first_page(Credits(title, author, client), f"Map of {names}", results[0])
    for result in results:
        if len(results) > 1:
            page.title(result.quantity.name)
        _opening(page, result)
        _totals(page, result, zone_totals(result))
        for section in (_classes, add_sections, _trust, _supporting_maps, quality):
            section(page, result)
    return finished(page, results[0], settings)


def first_page(credits: Credits, mapped: str, result: MapResult) -> Page:
    title, subtitle = credits.headings(mapped, [(result.survey or result.points).name])
    page = Page(title)
    page.byline([subtitle, *credits.parties])
    return page


def _opening(page: Page, result: PropertyMap, layer: str = "") -> None:
    page.findings([finding for finding in result.findings if finding.is_warning])
    page.headlines(headlines(result, layer))
    page.findings([finding for finding in result.findings if not finding.is_warning])
    page.figure(main_figure(result), f"Map of {result.quantity.name}")
    page.heading("Method")
    page.paragraph(sampled_method(result, layer))


def finished(page: Page, result: MapResult, settings: Settings) -> str:
    grid = next(iter(result.rasters.values()))
    derived = {"CRS used": label(grid.crs or "local"), "Cell size used (m)": f"{grid.cell_size:g}"}
    page.settings({**(settings or {}), **derived})
    return page.html()


def _totals(page: Page, result: PropertyMap, tables: Sequence[Table], remark: str = "") -> None:
    if not covers_ground(result):
        return
    for table in tables:
        page.titled_table(table)
    page.paragraph(
        "The totals cover the mapped cells, which go a little beyond the outermost data unless a "
        f"mask is given. Their intervals allow for errors that neighbouring places share.{remark}"
    )


def _carbon_remark(result: ThicknessMap) -> str:
    if "carbon_t" not in result.volumes:
        return ""
    if result.carbon_is_uncertain:
        return " That of the carbon includes the doubt about bulk density and carbon fraction."
    return (
        " Bulk density and carbon fraction were taken as exact, so the carbon's interval is too "
        "narrow: give their uncertainty, or cores."
    )


def _areas(page: Page, areas: Areas) -> None:
    page.table(areas.whole.header, areas.whole.rows)
    if areas.by_zone.rows:
        page.paragraph(f"{areas.by_zone.title}:")
        page.table(areas.by_zone.header, areas.by_zone.rows)


def _years(page: Page, result: ThicknessMap) -> None:
    if (areas := lasting_areas(result)).whole.rows:
        page.heading("How long the layer lasts")
        _areas(page, areas)
        page.paragraph(
            f"The years are the thickness over a steady loss of {result.loss_rate:g} m a year. The "
            "intervals are those of the thickness: they take that loss as exact. No compliance "
            "with any scheme is claimed."
        )


def _classes(page: Page, result: PropertyMap) -> None:
    if not (areas := class_areas(result)).whole.rows:
        return
    page.heading("Classes")
    _areas(page, areas)
    page.paragraph(f"{areas.whole.remark} The area over each threshold is:")
    _areas(page, threshold_areas(result))
    page.figure(class_figure(result), "Maps of the classes, and of their probabilities")


def _trust(page: Page, result: PropertyMap, curve: LearningCurve | None = None) -> None:
    page.heading("How far to trust the map")
    if result.validation is None and result.method == "combined":
        page.paragraph("The map rests on the radar's picks. Too few probes were given to check it.")
    elif result.validation is None:
        page.paragraph(
            "No probes were fitted, so nothing has checked this map. It comes from two layers "
            "whose conductivities vary slowly over the site, and it holds only if the coils are "
            "calibrated and the ground is like that. The interval includes the trade-off between "
            "thickness and conductivity. The map is marked as extrapolated where it fits poorly."
        )
    else:
        _validation(page, result, result.validation, curve)


def _supporting_maps(page: Page, result: PropertyMap) -> None:
    page.figure(supporting_maps(result), "Maps of interval width, extrapolation and conductivity")


def _conductivities(page: Page, result: ThicknessMap) -> None:
    if "conductivity" not in result.rasters:
        return
    gain, offset = COIL_ERRORS[result.calibrated]
    allowance = f"{gain:.0%} in the coils' gains and {offset:g} mS/m in their zeros"
    assumed = (
        f"The readings were said to be calibrated, so the intervals allow only {allowance}."
        if result.calibrated
        else f"The readings were not said to be calibrated, so the intervals allow {allowance}. "
        "Probes fix the thickness, but cannot show a gain or a zero that all coils share."
    )
    page.paragraph(
        f"The conductivities are those of two layers with the mapped thickness. {assumed}"
    )
    bands = {
        **result.rasters["conductivity"].bands,
        **result.rasters["conductivity_interval"].bands,
    }
    medians = {name: [finite_median(values)] for name, values in bands.items()}
    page.table(
        ("Layer", "Median conductivity (mS/m)", "Usual 90% interval"),
        [
            (side, *estimate(medians, name, 0))
            for side, name in (("Upper", "ec_1"), ("Lower", "ec_2"))
        ],
    )


def _validation(
    page: Page, result: PropertyMap, validation: Validation, curve: LearningCurve | None
) -> None:
    quantity, names = result.quantity, list(validation.held_out[MATCHED])
    nouns, unit = f"{quantity.noun}s", f" ({quantity.unit})" if quantity.unit else ""
    page.paragraph(
        f"Method used: {METHODS[result.method]}. Each method below was fitted without some of the "
        f"{len(validation.measured):,} {nouns} and scored on those. They were left out so as to "
        f"lie about as far from the other {nouns} as the map's cells do. NMAD is the error "
        "relative to the prediction; bias is predicted less measured."
    )
    columns = {
        "mae": (f"Mean absolute error{unit}", "{:,.10g}"),
        "nmad": ("NMAD (%)", "{:,.10g}"),
        "bias": (f"Bias{unit}", "{:+,.10g}"),
        "coverage": ("Within the 90% interval", "{:.0f}%"),
    }
    if validation.minimum.any():
        columns["minimum_chance"] = ("Chance given to passing a minimum", "{:.0f}%")
        page.paragraph(
            "A minimum counts as an error only where the prediction falls short of it, so these "
            "errors are lower than the map's. The last column shows which method foresaw them."
        )
    scores = [validation.scores(name, MATCHED) for name in names]
    for score in scores:
        score |= {key: float(f"{score[key]:.2g}") for key in ("mae", "nmad")}
        # A bias is known no better than the error that it is part of.
        score["bias"] = round(score["bias"], 1 - first_place(score["mae"])) + 0
    page.table(
        ["Method", *(title for title, _ in columns.values())],
        [
            [METHODS[name], *(form.format(score[key]) for key, (_, form) in columns.items())]
            for name, score in zip(names, scores, strict=True)
        ],
        chosen=names.index(result.method),
    )
    if (best := validation.best()) not in (result.method, "combined"):
        page.paragraph(f"The method '{best}' did clearly better here. You can choose it by name.")
    if errors := result.error_with_and_without_readings:
        sensor = "EMI" if result.survey and have_physics(result.survey.coils) else "survey"
        guided, unguided = (f"{two_digits(error)} {quantity.unit}".strip() for error in errors)
        page.paragraph(
            f"What the {sensor} added: the error at the held-out {nouns} is "
            f"{guided} with the readings, and {unguided} without them."
        )
    if (exact := ~(validation.minimum | validation.maximum)).any():
        held_out = validation.held_out[MATCHED][result.method].value[exact]
        figure = fit_figure(validation.measured[exact], held_out, f"{quantity.name}{unit}", curve)
        page.figure(figure, "Predicted against measured values")


def quality(page: Page, result: MapResult) -> None:
    page.heading("Data quality")
    if result.survey is not None:
        _channels(page, result.survey)
        if reviewed := [one for one in result.findings if one.kind in (DROPPED, KEPT)]:
            done = " and ".join(finding.kind for finding in reviewed)
            page.paragraph(f"Where the review {done} readings:")
            page.figure(review_figure(result.survey, reviewed), "Map of the reviewed readings")
        page.paragraph(
            "Corrections to the readings:" if result.corrections else "No corrections were tried."
        )
        page.messages(result.corrections)
    page.paragraph("The rest of the log:")
    shown = {finding.text for finding in result.findings}
    page.messages(message for message in result.messages if message.text not in shown)


def _channels(page: Page, survey: Survey) -> None:
    rows = []
    for coil, eca, error in zip(survey.coils, survey.eca.T, survey.error.T, strict=True):
        low, median, high = np.nanpercentile(eca, [1, 50, 99])
        share = finite_median(ratio(error, np.abs(eca)))
        stated = f"{share:.1%}" if np.isfinite(share) else "unknown"
        counts = (f"{flags.sum():,}" for flags in (np.isnan(eca), eca <= 0))
        rows.append((coil.name, f"{median:.1f}", f"{low:.1f} to {high:.1f}", stated, *counts))
    spread = (
        "Median ECa (mS/m)" if have_physics(survey.coils) else "Median",
        "1st to 99th percentile",
    )
    page.table(("Channel", *spread, "Error", "Empty", "Zero or less"), rows)
