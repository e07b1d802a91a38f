"""Sections through maps from samples: their numbers against the truth, and what is drawn."""

import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emi_plugin as emi
from emi_plugin.data.polygon import Polygon
from emi_plugin.data.rasters import RasterSampler, without_steps
from emi_plugin.mapping.sections import across_the_map
from emi_plugin.report.map_sections import section_figures, section_pictures, section_traces
from emi_plugin.spatial.lines import point_along
from emi_plugin.synthetic import SyntheticSite
from emi_plugin.synthetic.site import ORIGIN
from support.awkward import box

SITE = SyntheticSite()
# It enters the map after 20 m, and turns north after 100.
BENT = ORIGIN + np.array([(-20, 30), (80, 30), (80, 70)])
PARTS = [ORIGIN + np.array(part) for part in ([(5, 5), (70, 5)], [(104, 5), (116, 75)])]


def plane(xy):
    return 200 + (xy - ORIGIN) @ [0.03, -0.02]


def dem():
    """In cells of 4 m. It has a hole from 40 to 48 m east, and ends at 100 m."""
    east, north = np.meshgrid(np.arange(-38, 100, 4.0), np.arange(118, -40, -4.0))
    heights = plane(ORIGIN + np.dstack([east, north]))
    heights[(east > 40) & (east < 48)] = np.nan
    frame = ORIGIN[0] - 40, 4, 0, ORIGIN[1] + 120, 0, -4

    def read(column, row, width, height):
        return heights[row : row + height, column : column + width]

    return RasterSampler("dem", None, frame, heights.shape, read, lambda xy: xy)


@pytest.fixture(scope="module")
def result():
    probes = SITE.probes(100)
    stopped = np.arange(100) % 4 == 0
    probes = probes.adding(
        {"depth": probes.numbers("depth") - 0.1 * stopped, "stopped": 1 * stopped}
    )
    lines = [BENT, BENT + 900, Polygon("Track $1$", PARTS)]
    where = {"mask": [box("", 0, 120)], "cell_size": 2, "elevation": dem(), "sections": lines}
    return emi.map_thickness([], probes, minimum_field="stopped", **where)


def drawn(axes, label):
    """The (points, 2) of all lines whose label starts so."""
    return np.vstack([one.get_xydata() for one in axes.lines if one.get_label().startswith(label)])


def test_the_base_and_its_band_follow_the_truth(result):
    transect = result._transects[0]
    along, (value, low, high) = transect.along, transect.estimate
    assert along[-1] == 140 and (np.isfinite(value) == (along > 20)).all()
    truth, mapped = SITE.thickness(point_along(BENT, along)), along > 20
    assert np.abs(value - truth)[mapped].mean() < 0.08
    assert ((low < truth) & (truth < high))[mapped].mean() > 0.9
    # Up to its bend the line runs between two rows of cells.
    grid, bands = result.rasters["thickness"], result.rasters["interval"].bands
    row, column = round((grid.north - BENT[0, 1]) / 2), round((ORIGIN[0] - grid.west) / 2)
    rasters = grid.bands["thickness"], bands["thickness_lo"], bands["thickness_hi"]
    for profile, raster in zip(transect.estimate, rasters, strict=True):
        cells = raster[row - 1 : row + 1, column : column + 40].mean(axis=0)
        assert_allclose(np.interp(np.arange(21, 100, 2), along, profile), cells, atol=0.004)


def test_the_ground_is_the_dem_without_steps_and_blank_in_its_holes(result):
    along, ground = result._transects[0].along, result._transects[0].ground
    assert np.isnan(ground[(along > 60) & (along < 68)]).all()
    clear = (along > 20) & ((along < 58) | (along > 70))
    assert_allclose(ground[clear], plane(point_along(BENT, along))[clear], rtol=0, atol=1e-6)
    beside = without_steps(dem(), ORIGIN + np.array([(39.9, 30), (99.9, 30), (100.1, 30)]))
    assert_allclose(beside, [200.54, 202.34, np.nan], rtol=0, atol=1e-6)


def test_each_part_gets_a_letter_and_what_is_missing_a_warning(result):
    titles = ["Section A–A′: line 1", "Section B–B′: Track $1$", "Section C–C′: Track $1$"]
    assert [trace.title for trace in section_traces(result)] == titles
    assert_allclose(result.sections[2].rings[0], PARTS[1])
    missed, no_ground = (one for one in result.findings if one.kind == "sections")
    assert missed.is_warning and "No section is drawn along line 2," in missed.text
    assert "line 1 and Track $1$. There" in no_ground.text
    labels = [
        [axes.get_ylabel() for axes in one.axes] for _, one in section_figures(result, "", 277)
    ]
    assert labels[1:] == [["", "Elevation (m)", "Depth (m)"], ["", "Depth (m)"]]


def test_probes_are_drawn_where_they_are_and_minimums_are_marked(result):
    plan, elevations, depths = next(section_figures(result, "peat", 277))[1].axes
    samples, reach = result.samples, result._transects[0].nearby.reach
    assert reach == 5  # Half of the side of a square of 9,600 m² / 100, rounded up.
    east, north = (samples.points.xy - ORIGIN).T
    for label, of_kind in (("Probe,", ~samples.minimum), ("Base not", samples.minimum)):
        rows = of_kind & (np.abs(north - 30) <= reach) & (east < 75)
        along, left, depth = east[rows] + 20, north[rows] - 30, samples.values[rows]
        ground = np.interp(along, result._transects[0].along, result._transects[0].ground)
        assert rows.any()
        for axes, heights in ((plan, left), (depths, -depth), (elevations, ground - depth)):
            found = drawn(axes, label)
            found = found[found[:, 0] < 95]
            expected = np.c_[along, heights][np.argsort(along)]
            assert_allclose(found[np.argsort(found[:, 0])], expected, rtol=0, atol=1e-6)
    assert np.abs(drawn(plan, "Probe, within 1.25 m")[:, 1]).max() <= 1.25
    assert np.abs(drawn(plan, "Probe, farther off")[:, 1]).min() > 1.25
    (bend,) = (one for one in depths.collections if one.get_label() == "Bend")
    assert [segment[0, 0] for segment in bend.get_segments()] == [100]
    assert {"Peat", "90% band", "Not mapped"} < set(depths.get_legend_handles_labels()[1])
    transect = result._transects[0]
    assert_allclose(drawn(elevations, "Its base")[:, 1], transect.ground - transect.estimate.value)


def test_the_stated_exaggeration_is_that_on_paper_and_nothing_is_cut_off(result):
    for axes in next(section_figures(result, "", 277))[1].axes[1:]:
        (stated,) = re.findall(r"exaggeration ×([\d.]+)", axes.texts[-1].get_text())
        across, up = np.diff(axes.transData.transform([(0, 0), (1, 1)]), axis=0)[0]
        assert up / across == pytest.approx(float(stated))
        (bottom, top), heights = axes.get_ylim(), drawn(axes, "")[:, 1]
        assert bottom < np.nanmin(heights) and np.nanmax(heights) < top
        assert np.nanmax(heights) - np.nanmin(heights) > 0.5 * (top - bottom)


def test_a_long_line_is_drawn_in_parts(result):
    fine = replace(result._field, grid=replace(result._field.grid, cell_size=0.1))
    parts = list(section_figures(replace(result, _field=fine), "", 277))[:2]
    assert [name.split(", ")[1] for name, _ in parts] == ["from 0 to 70 m", "from 70 to 140 m"]
    assert [figure.axes[-1].get_xlim() for _, figure in parts] == [(0, 70), (70, 140)]


def test_a_route_far_longer_than_the_site_is_drawn_where_it_crosses(result):
    route = Polygon("route", [ORIGIN + np.array([(-20_005, 30), (9000, 30)])])
    field, few = result._field, result.samples.take(slice(7))
    (transect,), _ = across_the_map([route], field, [field.values] * 3, few, None)
    crossing = transect.along[np.isfinite(transect.estimate.value)]
    assert_allclose(crossing[[0, -1]], [20_005, 20_125], rtol=0, atol=0.51)
    assert transect.nearby.reach == 20
    ((name, figure),) = section_figures(replace(result, _transects=[transect]), "", 277)
    assert name.endswith("from 20,000 to 20,130 m")
    assert figure.axes[-1].get_xlim() == (20_000, 20_130)


def test_a_property_has_its_value_along_the_line():
    probes = SITE.probes(40)
    samples = probes.adding({"clay": 10 * probes.numbers("depth")})
    clay = emi.map_property([], samples, "clay", unit="%", cell_size=4, sections=[BENT])
    axes = next(section_figures(clay, "", 277))[1].axes[-1]
    along, value = drawn(axes, "Map").T
    assert axes.get_ylabel() == "clay (%)"
    assert np.nanmean(np.abs(value - 10 * SITE.thickness(point_along(BENT, along)))) < 1.5
    (picture,) = section_pictures(clay)
    assert 'alt="Section A–A′: line 1"' in emi.property_report([clay])
    assert picture.png.startswith(b"\x89PNG") and picture.width == pytest.approx(277)


@pytest.mark.parametrize("line", [BENT[[0, 0]], BENT[:, 0], BENT * np.nan])
def test_a_line_that_is_none_is_refused_before_the_work(line):
    with pytest.raises(emi.InputError, match=r"no length|list of lines"):
        emi.map_thickness([], None, sections=[line])
