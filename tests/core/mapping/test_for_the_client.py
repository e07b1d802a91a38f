"""What the sheet and the report tell a client: credits, digits, warnings and the method."""

import ast
import re
from dataclasses import replace
from html import escape

import numpy as np
import pytest

import emi_plugin as emi
from emi_plugin.mapping.options import METHODS
from emi_plugin.report.amounts import zone_totals
from emi_plugin.report.credits import Credits, site_name
from emi_plugin.report.meanings import MEANINGS, for_the_client
from emi_plugin.report.method import sampled_method
from emi_plugin.report.sheet import (
    close_up_letter,
    close_ups,
    thickness_sheet,
    walked_lines,
    width_classes,
)
from emi_plugin.report.tables import plus_or_minus, two_digits, with_interval
from emi_plugin.spatial import misplaced
from emi_plugin.support.findings import NOTE, WARNING, Finding
from emi_plugin.synthetic.site import ORIGIN
from support import ROOT
from support.awkward import box

AWKWARD = "<b>Mòine</b> $x^$ Торф"


@pytest.fixture(scope="module")
def short_rod():
    """A wedge of 45 probes, of which 3 have no depth and 15 ended on a rod of 1.1 m."""
    east, north = np.mgrid[0:121:15, 0:81:20].reshape(2, -1)
    depth = (0.2 + east / 100 + np.random.default_rng(0).normal(0, 0.02, 45)).clip(max=1.1)
    depth[30:], depth[:3] = 1.1, np.nan
    probes = emi.Points(ORIGIN[0] + east, ORIGIN[1] + north, {"depth": depth}, name="moss_probes")
    zones = [box("base", 20, 40, 20, 40), box("pit", 300, 320, 20, 40)]
    section = ORIGIN + np.array([(0, 40), (120, 40)])
    given = {"mask": [box("", 0, 120)], "zones": zones, "sections": [section], "cell_size": 4}
    return emi.map_thickness([], probes, **given)


@pytest.mark.parametrize(
    ("figures", "texts"),
    [
        ((8843.2, 8701, 8994), ("8,840", "8,700 to 8,990")),
        ((2_712_345, 2_312_000, 3_140_000), ("2,700,000", "2,300,000 to 3,100,000")),
        ((0.103, 0.0618, 0.151), ("0.10", "0.06 to 0.15")),
        ((1234.56, 1234.5, 1234.6), ("1,230", "1,230 to 1,230")),
        ((-0.004, -0.9, 0.8), ("0", "-0.9 to 0.8")),
        ((3.2, 0.47, 910), ("3", "0.5 to 900")),
        ((0, 0, 0), ("0", "0 to 0")),
        ((np.nan, np.nan, np.nan), ("none", "none to none")),
    ],
)
def test_a_figure_has_the_digits_that_its_interval_bears(figures, texts):
    assert with_interval(*np.array(figures, dtype=float)) == texts


def test_errors_have_two_digits_and_never_read_as_nothing():
    assert list(map(two_digits, (0.04, 0.0996, 1234))) == ["0.040", "0.10", "1,200"]
    # The Particle Data Group's own two examples.
    assert plus_or_minus(0.827, 0.119) == "0.83 ± 0.12"
    assert plus_or_minus(0.827, 0.367) == "0.8 ± 0.4"
    assert plus_or_minus(1, 1e-9) == "1.00 ± 0.01"


def kinds_that_can_warn():
    """From the source: every call that makes a finding and is not plainly a note."""
    for path in (ROOT / "emi_plugin").rglob("*.py"):
        module = ast.parse(path.read_text(encoding="utf-8"))
        for call in (node for node in ast.walk(module) if isinstance(node, ast.Call)):
            name = getattr(call.func, "id", "")
            if name in ("Finding", "about", "_about") and ast.unparse(call.args[1]) != "NOTE":
                if isinstance(call.args[0], ast.Constant):
                    yield call.args[0].value
                elif ast.unparse(call.args[0]) == "KIND":
                    yield re.search(r'^KIND = "(.*)"', ast.unparse(module).replace("'", '"'), re.M)[
                        1
                    ]
    yield from (misplaced.REMOTE.format(noun=n) for n in ("probe", "sample", "reading", "pick"))
    yield from (misplaced.APART, misplaced.SHARED, "minimums in zones", "zones unlike probes")


def test_every_kind_of_warning_has_its_meaning_and_no_other_has():
    assert set(kinds_that_can_warn()) | {"no probes"} == set(MEANINGS)


def test_the_sheet_keeps_a_warnings_facts_and_the_report_its_advice(short_rod):
    sheet, report = " ".join(thickness_sheet(short_rod).warnings), emi.thickness_report(short_rod)
    assert "Left out 3 of the 45 rows" in sheet and "15 of the 42 probes" in sheet
    assert "the totals are too low" in sheet and "write" not in sheet
    assert escape("write > before") in report


def test_warnings_of_one_kind_are_one_paragraph_and_an_unknown_kind_is_not_lost():
    findings = [
        Finding("unit", WARNING, "St. Mary's is in cm. Check it."),
        Finding("stripes", NOTE, "Removed."),
        Finding("unit", WARNING, "It spans 2 m: give metres."),
        Finding("new", WARNING, "Odd. Add more."),
    ]
    unit, new = for_the_client(findings, "probe")
    assert unit.startswith("Unit in doubt: St. Mary's is in cm. It spans 2 m. If the unit")
    assert new.startswith("New: Odd. The figures may")


def test_the_method_is_true_of_each_kind_of_map(short_rod, site):
    text, scores = (
        sampled_method(short_rod, "peat"),
        short_rod.validation.scores("combined", "matched"),
    )
    assert "of the peat" in text and "from 42 probes." in text and "readings" not in text
    assert f"{scores['coverage']:.0f}% lay within" in text and "kriging" in text
    unchecked, survey = replace(short_rod, validation=None), site.survey("HCP", 5)
    helped = sampled_method(replace(short_rod, _covariates=["the terrain", "gamma"]))
    assert "also draws on the terrain and gamma" in helped
    radar = sampled_method(replace(unchecked, findings=[Finding("radar", NOTE, "")]))
    assert "and ground-penetrating radar" in radar and "too few probes to check" in radar
    bare = sampled_method(replace(unchecked, survey=survey, samples=None, method="unprobed"))
    assert f"from {len(survey):,} electromagnetic" in bare and "No probes were used" in bare
    others = {sampled_method(replace(unchecked, method=name)) for name in METHODS}
    assert len(others) == len(METHODS) and sum("kriging" in one for one in others) == 1
    assert not any("vary slowly" in one for one in others)


def test_credits_stay_text_and_the_material_is_named(short_rod):
    given = dict.fromkeys(("title", "author", "client", "material"), AWKWARD)
    page = emi.thickness_report(short_rod, **given)
    assert "<b>Mòine" not in page and f"<h1>{escape(AWKWARD)}</h1>" in page
    assert all(
        f"{role} {escape(AWKWARD)}" in page for role in ("Prepared for", "Prepared by", "Mean")
    )
    sheet = thickness_sheet(short_rod, Credits(material="Peat"))
    labels = [label for label, *_ in sheet.headlines]
    assert labels == ["Mean peat thickness", "Expected error", "Peat volume"]
    assert re.fullmatch(r"0\.\d\d m", sheet.headlines[0][1])
    assert Credits(material="London Clay").layer == "London Clay"


@pytest.mark.parametrize(
    ("layers", "site"),
    [
        (["results", "output", "OUTPUT_2", "Imported points", "results — mask"], ""),
        (["Buffered", "long_moss_probes.csv"], "Long moss"),
        (["fen_hi + fen_lo"], "Fen"),
        (["New Forest"], "New Forest"),
        (["Red Point"], "Red Point"),
        (["Turbine 6 outline"], "Turbine 6"),
        ([""], ""),
    ],
)
def test_a_site_is_never_called_after_a_tools_output(layers, site):
    assert site_name(layers) == site
    assert Credits().headings("Layer thickness", layers) == ("Layer thickness", site)


def test_a_small_zones_areas_are_in_square_metres_and_add_up(short_rod):
    by_zone = thickness_sheet(short_rod).details[0]
    (name, *cells), _ = by_zone.rows
    assert "in m²" in by_zone.title and name == "base"
    assert sum(float(cell.split()[0]) for cell in cells) == pytest.approx(400, abs=10)


def test_a_zone_off_the_map_has_no_areas_and_casts_no_doubt_on_the_whole(short_rod):
    sheet = thickness_sheet(short_rod)
    for table in (*sheet.details, *zone_totals(short_rod)):
        assert list(filter(None, table.rows[-1])) == ["pit", "not mapped"]
        assert len(table.rows[-1]) == len(table.header)
    said = " ".join(sheet.warnings)
    assert "Zones partly mapped: The map does not cover all of the zone 'pit'" in said
    assert "understate" not in said and sheet.headlines[0][2].startswith("over 0.96 ha")
    mask = Finding("partly mapped", WARNING, "Only 40% of the mask is mapped. The rest is not.")
    both = thickness_sheet(replace(short_rod, findings=[mask, *short_rod.findings]))
    assert "of the mapped 0.96 ha only" in both.headlines[0][2]
    assert "understate" in both.warnings[0] and both.warnings[1:] == sheet.warnings


def test_a_small_sites_areas_are_in_square_metres(short_rod):
    means, classes = (
        {name: column / 20 if name.startswith("area") else column for name, column in one.items()}
        for one in (short_rod.means, short_rod.classes)
    )
    sheet = thickness_sheet(replace(short_rod, means=means, classes=classes))
    assert sheet.headlines[0][2].startswith("over 480 m²")
    assert sheet.summary[0].header[1] == "Area (m²)"
    for column in (1, 3):
        assert sum(float(row[column]) for row in sheet.summary[0].rows) == pytest.approx(
            480, abs=15
        )


def test_the_classes_of_the_uncertainty_divide_the_map(short_rod):
    interval = short_rod.rasters["interval"]
    for widths in (np.linspace(0.12, 0.29, 600), np.geomspace(0.02, 9, 600), np.full(600, 0.3)):
        grid = replace(interval, bands={"interval_width": widths.reshape(20, 30)}, shape=(20, 30))
        levels, names = width_classes(replace(short_rod, rasters={"interval": grid}))
        assert len(names) == len(levels) + 1 <= 8 and names[0] == f"under {levels[0]:g} m"
        assert np.bincount(np.searchsorted(levels, widths)).max() < 300 or not np.ptp(widths)


def test_survey_lines_follow_a_walk_but_do_not_join_a_grids_readings(site):
    survey = site.survey("HCP", 2)
    corners = np.vstack(walked_lines(survey))
    assert len(corners) > 0.99 * len(survey) and np.isin(corners[:, 0], survey.points.x).all()
    assert not walked_lines(site.survey("HCP", 10))


def test_very_many_patches_share_close_ups_that_hold_them_all():
    band = np.full((400, 400), np.nan)
    band[5::50, 5::50] = 1
    grid = emi.Grid(west=0, north=400, cell_size=1, shape=band.shape, bands={"thickness": band})
    boxes = np.array([box for _, box in close_ups(grid, [])])
    xy = grid.centres(np.flatnonzero(band == 1))[:, None]
    assert 1 < len(boxes) <= 18 and ((xy > boxes[:, :2]) & (xy < boxes[:, 2:])).all(2).any(1).all()


def test_close_ups_have_letters_that_no_section_has():
    assert list(map(close_up_letter, (0, 25, 26, 59))) == ["(a)", "(z)", "(aa)", "(hhh)"]
