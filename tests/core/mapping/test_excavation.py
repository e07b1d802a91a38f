"""Lines with a width, subtotals, the acrotelm and chainage."""

import csv
import re
from dataclasses import replace

import geopandas
import numpy as np
import pytest
import shapely

import emi_plugin as emi
from emi_plugin.command import main
from emi_plugin.data.grid import Grid
from emi_plugin.data.polygon import as_line
from emi_plugin.mapping.audit.zones import against_their_probes
from emi_plugin.mapping.inputs.zones import ZoneLayer, checked_zones, named_zones
from emi_plugin.mapping.totals.excavation import Row
from emi_plugin.mapping.totals.zones import Totals, Zone
from emi_plugin.report.excavation import excavation_tables
from emi_plugin.spatial.shares import covered
from emi_plugin.spatial.strips import joined, strip
from emi_plugin.support.log import listening
from emi_plugin.synthetic.site import ORIGIN, SyntheticSite
from support import CASES
from support.awkward import box

BENT = np.array([(10.0, 10), (50, 40), (58, 22), (110, 70)])
LOOP = np.array([(20.0, 20), (90, 25), (60, 60), (20, 20)])
WAVY = np.c_[np.linspace(10, 110, 200), 40 + 12 * np.sin(np.linspace(0, 9, 200))]
MASK = [box("site", 0, 120)]


def line(name, corners):
    return emi.Polygon(name, [ORIGIN + corners])


def buffer(corners, width):
    return shapely.LineString(corners).buffer(width / 2, 32, cap_style=2)


def rows_of(table, level):
    return {name: column[table["level"] == level] for name, column in table.items()}


@pytest.mark.parametrize("corners", [BENT, BENT[::-1], LOOP, WAVY, BENT[:2]])
def test_a_strip_covers_each_cell_as_its_buffer_does(corners):
    grid = Grid.covering(np.array([(0.0, 0), (120, 80)]), 20, 0, None)
    pieces = [emi.Polygon("", [ring]) for ring in strip([corners], 6)]
    cells, shares = covered(grid, pieces, finest=0.25)
    x, y = grid.centres(cells).T
    exact = shapely.area(shapely.box(x - 10, y - 10, x + 10, y + 10) & buffer(corners, 6))
    assert 400 * shares == pytest.approx(exact, abs=0.5)
    assert 400 * shares.sum() == pytest.approx(buffer(corners, 6).area, rel=1e-3)


@pytest.mark.parametrize("cut", [20, 50, 61.3, 100])
def test_stretches_make_up_the_strip_wherever_it_is_cut(cut):
    lines = [BENT[:3], np.array([(70.0, 10), (115, 10)])]
    before, after = (
        shapely.union_all(list(map(shapely.Polygon, strip(lines, 4, *ends))))
        for ends in ((0, cut), (cut, np.inf))
    )
    assert (before | after).area == pytest.approx(sum(buffer(one, 4).area for one in lines), 1e-3)
    assert before.area == pytest.approx(4 * cut, abs=4)


def test_parts_that_meet_are_one_line():
    [whole] = joined(as_line("", [np.insert(LOOP, 1, LOOP[1], axis=0)]).rings)
    assert np.array_equal(whole, LOOP)


@pytest.fixture(scope="module")
def sloping():
    """The thickness rises by 1 m in 100 to the east, from 0.2 m. Every probe finds just that."""
    x, y = np.mgrid[0:121:10, 0:81:10].reshape(2, -1)
    depths = 0.2 + x / 100 + np.random.default_rng(0).normal(0, 0.003, len(x))
    probes = emi.Points(ORIGIN[0] + x, ORIGIN[1] + y, {"depth": depths}, "EPSG:27700")
    zones = [
        line("track", [(5, 20), (115, 20)]),
        box("base", 65, 95, 45, 65),
        line("track", [(80, 2), (80, 52)]),
        box("beyond", 110, 130, 70, 78),
    ]
    return emi.map_thickness(
        [],
        probes,
        mask=MASK,
        cell_size=2,
        zones=zones,
        zone_width=[4, None, 6, 9],
        acrotelm=0.5,
        chainage=50,
        bulk_density=0.1,
        carbon_fraction=0.5,
    )


def test_the_rows_agree_with_a_calculation_by_hand(sloping):
    table = sloping.excavation
    wanted = [
        # Level, name, area, overlap, volume, acrotelm, probes, greatest thickness.
        ("stretch", "track", 200, 0, 100, 87.5, 5, 0.75),
        ("stretch", "track", 200, 0, 200, 100, 5, 1.25),
        ("stretch", "track", 40, 0, 52, 20, 1, 1.35),
        ("zone", "track", 440, 0, 352, 207.5, 11, 1.35),
        ("zone", "track", 300, 0, 300, 150, 5, 1.03),
        ("subtotal", "track", 716, 24, 628, 345.5, 15, 1.35),
        ("zone", "base", 600, 0, 600, 300, 6, 1.15),
        ("zone", "beyond", 80, 0, 108, 40, 2, 1.39),
        ("total", "All zones", 1354, 66, 1294, 664.5, 22, 1.39),
    ]
    level, name, area, overlap, volume, acrotelm, probes, greatest = zip(*wanted, strict=True)
    assert (tuple(table["level"]), tuple(table["zone"])) == (level, name)
    assert table["area_m2"] == pytest.approx(area)
    assert tuple(table["overlap_m2"]) == overlap
    assert table["volume_m3"] == pytest.approx(volume, rel=0.01)
    assert table["acrotelm_m3"] == pytest.approx(acrotelm, rel=0.01)
    assert table["acrotelm_m3"] + table["catotelm_m3"] == pytest.approx(table["volume_m3"])
    assert table["carbon_t"] == pytest.approx(0.05 * table["volume_m3"])
    assert table["mean_m"] == pytest.approx(np.divide(volume, area), rel=0.01)
    assert tuple(table["probes"]) == probes
    assert table["greatest_m"] == pytest.approx(greatest, abs=0.02)
    assert table["greatest_m_hi"][-1] == table["greatest_m_hi"].max()
    assert table["mapped_percent"].tolist() == [100] * 7 + [50, 94]
    assert table["number"].tolist() == [1, 1, 1, 1, 3, None, 2, 4, None]
    lengths = [50, 50, 10, 110, 50, 160, np.nan, np.nan, 160]
    assert table["length_m"] == pytest.approx(lengths, nan_ok=True)


def test_a_zone_has_the_same_figures_in_every_table(sloping):
    zones = rows_of(sloping.excavation, "zone")
    for name in ("area_m2", "volume_m3", "volume_m3_lo", "volume_m3_hi", "carbon_t_hi"):
        assert np.array_equal(zones[name], sloping.volumes[name][zones["number"].astype(int)])


def test_the_zones_are_drawn_as_they_were_summed(sloping):
    drawn = emi.to_geodataframe(sloping._zone_outlines())
    assert drawn.area.tolist() == pytest.approx([200, 200, 40, 440, 300, 600, 160])
    assert drawn["zone"].tolist() == ["track 1"] * 4 + ["track 2", "base", "beyond"]


def test_overlaps_are_named_from_the_largest(sloping):
    assert not any(one.is_warning for one in sloping.findings)
    [found] = [one for one in sloping.findings if one.kind == "zones overlap"]
    assert "'base' with 'track 2' by 42 m² and 'track 1' with 'track 2' by 24 m²" in found.text


def test_the_printed_tables_tell_zones_of_one_name_apart(sloping):
    zones, stretches = excavation_tables(sloping)
    names = ["track 1", "track 2", "track, subtotal", "base", "beyond", "All zones, total"]
    assert [row[0] for row in zones.rows] == names
    assert zones.strong == [2, 5]
    assert zones.rows[4][zones.header.index("Mapped")] == "50%"
    assert "66 m² more" in zones.remark and "the top 0.5 m" in zones.remark
    assert [row[1] for row in stretches.rows] == ["0 to 50", "50 to 100", "100 to 110"]


def test_a_track_agrees_with_its_buffer_and_sums_have_joint_intervals():
    site = SyntheticSite(3)
    probes = site.probes()
    outline = np.array(buffer(BENT, 5).exterior.coords)
    halves = box("half", 0, 60), box("half", 60, 120)
    zones = [line("line", BENT), line("buffer", outline), *halves]
    given = {"mask": MASK, "zones": zones, "zone_width": 5}
    result = emi.map_thickness([], probes, cell_size=4, **given)
    table = result.excavation
    for name in ("volume_m3", "volume_m3_lo", "volume_m3_hi"):
        assert table[name][0] == pytest.approx(table[name][1], rel=0.002)
        assert table[name][4] == pytest.approx(result.volumes[name][0], rel=0.002)
    widths = table["volume_m3_hi"] - table["volume_m3_lo"]
    assert widths[4] < 0.9 * widths[2:4].sum()
    assert table["overlap_m2"][4] == 0
    deepest = site.thickness(ORIGIN + np.mgrid[0:120, 0:80].reshape(2, -1).T).max()
    assert table["greatest_m"][4] < deepest < table["greatest_m_hi"][4] < 2 * deepest
    assert table["probes"][4] == len(probes)


def test_a_probe_that_found_more_than_the_map_gives_the_greatest_thickness():
    probes = SyntheticSite().probes()
    depths = np.r_[2.9, probes.numbers("depth")[1:]]
    probes = replace(probes, fields={"depth": depths, "stuck": 1 * (depths == 2.9)})
    x, y = probes.xy[0] - ORIGIN
    zones = [box("there", x - 1, x + 1, y - 1, y + 1), box("off the map", 500, 510)]
    given = {"mask": MASK, "zones": zones, "minimum_field": "stuck", "acrotelm": 0.3}
    result = emi.map_thickness([], probes, cell_size=20, **given)
    [table] = excavation_tables(result)
    assert table.rows[0][table.header.index("Greatest (m)")] == "over 2.9"
    assert any("wider than 'there' and 'off the map'" in one.text for one in result.findings)
    assert table.rows[1][-3:] == ["not mapped"] * 3
    assert np.isnan(result.excavation["catotelm_m3_hi"][1])
    assert table.rows[0][table.header.index("Probes")] == "1 (1 short)"
    assert any("probes in 'there' (1 of 1)" in one.text for one in result.findings)


def with_a_probed_base(added):
    """A kilometre of moor on a 100 m grid, and a base whose 25 probes found `added(r)` m more."""
    grid, base = np.mgrid[50:1000:100, 50:800:100], np.mgrid[485:526:10, 385:426:10]
    xy = np.hstack([grid.reshape(2, -1), base.reshape(2, -1)]).T

    def thickness(xy):
        return 1.5 + np.sin(xy[:, 0] / 170) * np.cos(xy[:, 1] / 130) + added(*(xy - (505, 405)).T)

    probes = emi.Points(*(ORIGIN + xy).T, {"depth": thickness(xy).round(2)}, "EPSG:27700")
    given = {"mask": [box("moor", 0, 1000, 0, 800)], "zones": [box("base", 490, 520, 390, 420)]}
    truth = thickness(np.mgrid[490.5:520, 390.5:420].reshape(2, -1).T).sum()
    return emi.map_thickness([], probes, **given), truth


def test_a_hollow_that_close_probes_found_is_in_the_map_and_its_volume():
    result, truth = with_a_probed_base(lambda x, y: 2 * np.exp(-(x**2 + y**2) / 800))
    volume, low, high = (result.excavation[f"volume_m3{end}"][0] for end in ("", "_lo", "_hi"))
    assert result.rasters["thickness"].cell_size == 5
    # Any map rounds off a peak a little.
    assert volume == pytest.approx(truth, rel=0.02)
    assert volume == pytest.approx((low + high) / 2, abs=(high - low) / 10)
    assert not any(one.is_warning for one in result.findings)


def test_a_zone_that_the_map_shows_unlike_its_probes_is_warned_of(sloping):
    zone = Zone("pit", np.arange(1), np.ones(1), [box("", 5, 35, 5, 15)])
    summed = [(Row("zone", [0], zone), Totals("pit", 300, np.r_[120, 117, 123], *[None] * 3))]
    for deeper, wanted in ((0.015, []), (0.5, ["'pit' (0.90 m, against 0.40 m)"])):
        probes = replace(sloping.samples, values=sloping.samples.values + deeper)
        found = against_their_probes(summed, probes, sloping._field)
        assert [re.search(r"'pit' \(.*\)", one.text)[0] for one in found] == wanted


def test_zones_that_were_probably_not_meant_are_warned_of():
    zones = [as_line("base", [ORIGIN + LOOP]), *[line("Track", BENT)] * 2, line("track", BENT[:2])]
    given = {"mask": MASK, "cell_size": 8, "zones": zones, "zone_width": [4, 5, 5, 600]}
    found = emi.map_thickness([], SyntheticSite().probes(), **given).findings
    named = [re.search(": (.*?)\\. ", one.text)[1] for one in found if one.kind == "doubtful zones"]
    assert named == ["'base'", "'track' (600 m)", "'Track 2'", "'Track' and 'track'"]


def test_widths_and_lengths_are_on_the_ground():
    probes = replace(SyntheticSite().probes(), area_scale=1.21)
    zones = [line("track", [(5, 20), (115, 20)])]
    table = emi.map_thickness(
        [], probes, mask=MASK, cell_size=8, zones=zones, zone_width=4
    ).excavation
    assert (*table["length_m"], *table["area_m2"]) == pytest.approx((100, 400))
    assert table["mapped_percent"].tolist() == [100]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"zones": [line("a", BENT[:2])]}, "no width was given for the zone 'a'"),
        ({"zones": [line("a", BENT)]}, "no width was given"),
        ({"zones": [as_line("a", [ORIGIN + LOOP])]}, "no width was given"),
        ({"zones": [line("a", BENT), line("b", WAVY)], "zone_width": [4, None]}, "the zone 'b'"),
        ({"zones": [line("a", BENT)], "zone_width": 0}, "width of the zone 'a'"),
        ({"zones": [line("a", BENT)], "zone_width": [4, 5]}, "2 widths"),
        ({"zones": [line("a", BENT[:1])], "zone_width": 4}, "is a point"),
        ({"zones": [line("a", BENT[[0, 0]])], "zone_width": 4}, "without length"),
        ({"zones": MASK, "chainage": 50}, "zones that are lines"),
        ({"zones": [line("a", BENT)], "zone_width": 4, "chainage": 0.01}, "Give a longer one"),
        ({"zones": MASK, "acrotelm": 30}, "30 cm is 0.3"),
        ({"acrotelm": 0.3}, "Give the zones too"),
    ],
)
def test_what_cannot_be_summed_is_refused(given, cause):
    with pytest.raises(emi.InputError, match=cause):
        emi.map_thickness([], SyntheticSite().probes(), **given)


def test_an_outline_that_a_script_left_open_is_still_an_area():
    said = []
    with listening(said.append):
        [plot] = checked_zones([emi.Polygon("field", [MASK[0].rings[0][:4]])], None)
    assert plot.width == 0 and "taken as areas" in said[0].text


def test_several_layers_give_names_and_widths():
    def layer(name, shapes, **fields):
        zeros = np.zeros(len(next(iter(fields.values()))))
        return ZoneLayer(shapes, emi.Points(zeros, zeros, fields, None, name))

    kinds = np.array(["cut", "lost", None], dtype=object)
    tracks = layer("tracks", [line("1", BENT), line("3", WAVY)], kind=kinds, w_ft=np.r_[10, 1, 20])
    bases = layer("bases", [box("1", 0, 9), box("2", 9, 20)], id=np.r_[7, 8])
    said = []
    with listening(said.append):
        zones, widths = named_zones([tracks, bases], "kind", "w_ft")
    warned = [one.text for one in said if one.is_warning]
    assert warned == ["tracks: left out 1 zone without a shape."]
    assert [zone.name for zone in zones] == ["cut", "tracks 3", "bases", "bases"]
    assert widths == pytest.approx([3.048, 6.096, np.nan, np.nan], nan_ok=True)
    assert named_zones([tracks], None, "4,5 m")[1] == [4.5, 4.5]


def test_the_command_sums_tracks_and_bases(tmp_path):
    probes = emi.read_points(CASES / "site_probes.csv", source_crs="EPSG:27700")
    x, y = probes.xy.mean(axis=0)
    track, base = shapely.LineString([(x - 20, y), (x + 20, y)]), shapely.box(x, y, x + 10, y + 10)
    nested = shapely.GeometryCollection([shapely.MultiPolygon([base])])
    for name, shape in (("tracks", track), ("bases", nested)):
        frame = geopandas.GeoDataFrame({"wide": [4]}, geometry=[shape], crs=27700)
        frame.to_file(tmp_path / f"{name}.gpkg")
    flags = "--probes", CASES / "site_probes.csv", "--crs", "EPSG:27700", "-o", tmp_path / "out"
    flags += "--zones", tmp_path / "tracks.gpkg", "--more-zones", tmp_path / "bases.gpkg"
    assert main(list(map(str, flags))) == 1
    assert main([*map(str, flags), "--zone-width", "wide"]) == 0
    with (tmp_path / "out" / "excavation.csv").open(encoding="utf-8-sig") as stream:
        areas = {row["zone"]: float(row["area_m2"]) for row in csv.DictReader(stream)}
    assert areas == pytest.approx({"tracks": 160, "bases": 100, "All zones": 240}, rel=0.005)
