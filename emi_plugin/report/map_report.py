"""The report of a map: first what is wrong and what a site's manager needs, then the evidence."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from ..corrections.overruled import DROPPED, KEPT
from ..data.plain import have_physics
from ..data.survey import Survey
from ..interpretation.regression import LearningCurve
from ..mapping.model.conductivity import COIL_ERRORS
from ..mapping.options import METHODS
from ..mapping.products import PRODUCTS, TABLE
from ..mapping.results import MapResult, PropertyMap
from ..mapping.thickness import ThicknessMap
from ..mapping.validation.scores import MATCHED, Validation
from ..spatial.projection import label
from ..support.arrays import finite_median, ratio
from .figures import with_unit
from .interpretation_figures import fit_figure
from .map_figures import class_figure, main_figure, supporting_maps
from .page import Page
from .survey_figures import review_figure
from .tables import Table, rounded

Settings = Mapping[str, Any] | None
# The columns of the maps' tables that are totals, with their titles and units.
_TOTALS = {"volume_m3": ("Volume", "m³"), "carbon_t": ("Carbon stock", "t")}
WHY_AREAS_DIFFER = (
    "The areas as drawn differ because a map of best values smooths away the highs and lows "
    "between measurements, so report those with intervals, which allow for that."
)


def thickness_report(result: ThicknessMap, settings: Settings = None) -> str:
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
    _opening(page, result)
    _totals(page, result, _carbon_remark(result))
    _classes(page, result)
    _years(page, result)
    _trust(page, result, result.curve)
    _conductivities(page, result)
    _supporting_maps(page, result)
    quality(page, result)
    return finished(page, result, settings)


def property_report(results: PropertyMap | Sequence[PropertyMap], settings: Settings = None) -> str:
    """Write the report of one or more maps of other properties.

    Parameters
    ----------
    results
        From `map_property`.
    settings
        Values by name, to list at its end.

    Returns
    -------
    str
        One self-contained HTML page.
    """
    results = [results] if isinstance(results, PropertyMap) else results
    names = ", ".join(result.quantity.name for result in results)
    page = Page(f"Map of {names}: {results[0].points.name}")
    for result in results:
        if len(results) > 1:
            page.title(result.quantity.name)
        for section in (_opening, _totals, _classes, _trust, _supporting_maps, quality):
            section(page, result)
    return finished(page, results[0], settings)


def _opening(page: Page, result: PropertyMap) -> None:
    page.findings([finding for finding in result.findings if finding.is_warning])
    page.headlines(headlines(result))
    page.findings([finding for finding in result.findings if not finding.is_warning])
    page.figure(main_figure(result), f"Map of {result.quantity.name}")


def finished(page: Page, result: MapResult, settings: Settings) -> str:
    grid = next(iter(result.rasters.values()))
    derived = {"CRS used": label(grid.crs or "local"), "Cell size used (m)": f"{grid.cell_size:g}"}
    page.settings({**(settings or {}), **derived})
    return page.html()


def span(table: Mapping[str, Any], name: str, row: int) -> str:
    return f"{rounded(table[f'{name}_lo'][row])} to {rounded(table[f'{name}_hi'][row])}"


def covers_ground(result: PropertyMap) -> bool:
    """Whether it has areas and volumes, which a line has not."""
    return not any(one.kind in ("no positions", "one line") for one in result.findings)


def amounts(result: PropertyMap) -> list[tuple[Mapping[str, Any], str, str, str]]:
    """Each total's table, column, title and unit."""
    found = [(result.means, "mean", f"Mean {result.quantity.name}", result.quantity.unit)]
    tables = [one.taken_from(result) for one in PRODUCTS[result._kind] if one.form == TABLE]
    for table in filter(None, tables) if covers_ground(result) else ():
        found += [(table, name, *_TOTALS[name]) for name in table if name in _TOTALS]
    return list(found)


def headlines(result: PropertyMap) -> list[tuple[str, str, str]]:
    quantity, area = result.quantity, f"{rounded(result.means['area_m2'][0] / 1e4)} ha"
    partly = any(finding.kind == "partly mapped" for finding in result.findings)
    where = f"of the mapped {area} only" if partly else f"over {area}"
    where = where if covers_ground(result) else "along the line"
    entries = [
        (
            title,
            f"{rounded(table[name][0])} {unit}",
            f"{where}; 90% interval {span(table, name, 0)}",
        )
        for table, name, title, unit in amounts(result)
    ]
    if result.validation is None or any(one.kind == "unchecked" for one in result.findings):
        remark = f"a guess that no {quantity.noun}s could check"
    else:
        remark = f"on average, at a new {quantity.noun} anywhere on the map"
    error = quantity.amount(float(f"{result.expected_error:.2g}"))
    return [entries[0], ("Expected error", error, remark), *entries[1:]]


def _totals(page: Page, result: PropertyMap, remark: str = "") -> None:
    if not covers_ground(result):
        return
    zones, header = result.means, ["Zone", "Mapped area (m²)"]
    rows = range(len(zones["zone"]))
    columns = [zones["zone"], list(map(rounded, zones["area_m2"]))]
    for table, name, title, unit in amounts(result):
        header += [with_unit(title, unit), "90% interval"]
        columns += [list(map(rounded, table[name])), [span(table, name, row) for row in rows]]
    if len(rows) > 1:
        page.table(header, zip(*columns, strict=True))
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


def _hectares(table: Mapping[str, Any]) -> dict[str, Any]:
    return {name: (table[name] / 1e4).round(4) for name in table if name.startswith("area")}


def _areas(
    title: str, label: str, table: Mapping[str, Any], names: Sequence[str], column: str = "area_m2"
) -> Table:
    """The `names` are those of one zone's rows. A row without one is left out."""
    hectares = _hectares(table)
    rows = [
        (zone, name, rounded(hectares[column][row]), span(hectares, column, row))
        for row, (zone, name) in enumerate(zip(table.get("zone", ()), cycle(names)))
        if name
    ]
    return Table(title, ("Zone", label, "Area (ha)", "90% interval"), rows)


def _class_columns(result: PropertyMap) -> Mapping[str, Any]:
    return result.classes if "class" in result.rasters and covers_ground(result) else {}


def class_areas(result: PropertyMap) -> Table:
    table = _class_columns(result)
    title, header, rows, *_ = _areas("Area of each class", "Class", table, [*result._class_names])
    drawn = map(rounded, _hectares(table).get("area_drawn_m2", ()))
    rows = [(*row, area) for row, area in zip(rows, drawn, strict=True)]
    return Table(title, (*header, "As drawn"), rows)


def threshold_areas(result: PropertyMap) -> Table:
    levels = result.classes["lower"][1 : len(result._class_names)]
    names = ["", *(f"{level:g} {result.quantity.unit}".strip() for level in levels)]
    return _areas("Area over each threshold", "Over", _class_columns(result), names, "area_over_m2")


def lasting_areas(result: ThicknessMap) -> Table:
    table = result.lasting if result.lasting and covers_ground(result) else {}
    title = f"Years left at a loss of {result.loss_rate} m a year"
    return _areas(title, "Lasts at least", table, [f"{n} years" for n in table.get("years", ())])


def _years(page: Page, result: ThicknessMap) -> None:
    if (table := lasting_areas(result)).rows:
        page.heading("How long the layer lasts")
        page.table(table.header, table.rows)
        page.paragraph(
            f"The years are the thickness over a steady loss of {result.loss_rate:g} m a year. The "
            "intervals are those of the thickness: they take that loss as exact. No compliance "
            "with any scheme is claimed."
        )


def _classes(page: Page, result: PropertyMap) -> None:
    if not (table := class_areas(result)).rows:
        return
    page.heading("Classes")
    page.table(table.header, table.rows)
    page.paragraph(f"{WHY_AREAS_DIFFER} The area over each threshold is:")
    page.table(*threshold_areas(result)[1:3])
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
            (side, rounded(medians[name][0]), span(medians, name, 0))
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
        "mae": (f"Mean absolute error{unit}", "{:.2g}"),
        "nmad": ("NMAD (%)", "{:.1f}"),
        "bias": (f"Bias{unit}", "{:+.2g}"),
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
        score["bias"] = score["bias"] if abs(score["bias"]) > score["mae"] / 100 else 0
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
        page.paragraph(
            f"What the {sensor} added: the error at the held-out {nouns} is "
            f"{quantity.amount(errors[0])} with the readings, and {quantity.amount(errors[1])} "
            "without them."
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
