"""Several layers of probes, layers that were merged by hand, and the schedule."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emi_plugin as emi
from emi_plugin.data.points import concatenate
from emi_plugin.mapping.inputs.visits import probe_layers, screen_probes, with_more_probes
from emi_plugin.report.folder import Folder
from emi_plugin.report.schedule import schedule_table
from emi_plugin.support.files import Staging, csv_text

CRS = "EPSG:27700"
X, Y = (axis.ravel() for axis in np.meshgrid(np.arange(5) * 40.0, np.arange(4) * 40.0))
CENTIMETRES = 80 + 0.375 * X + 0.5 * Y
LATER = np.array([0.97, 1.12, 1.27, 1.18, 1.32, 1.48])
ALL = [*CENTIMETRES / 100, *LATER]


def texts(*cells):
    return np.array(cells, dtype=object)


def first(field="depth_cm", values=CENTIMETRES, **more):
    return emi.Points(X + 250_000, Y + 650_000, {field: values, **more}, CRS, "first")


def plan(depths=LATER, **more):
    """As one that aimed at a threshold, with a thickness to expect that is wrong."""
    fields = {"name": texts(*(f"P{n}" for n in range(1, 7))), "priority": np.arange(1, 7)}
    fields |= {"thickness": np.full(6, 5.0), "probability": np.full(6, 0.5), "id": np.arange(1, 7)}
    fields |= {"depth": depths, "reached_base": np.full(6, None), "note": np.full(6, None)}
    x, y = np.tile([20, 60, 100], 2) + 250_000, np.repeat([20, 60], 3) + 650_000
    return emi.Points(x, y, fields | more, CRS, "plan")


def screened(probes, field=None, minimum=None, unit="auto"):
    samples, findings = screen_probes(probe_layers(probes, field, minimum, unit), 0)
    return samples, {one.kind: one.text for one in findings if one.is_warning}


EARLIER = [
    ("Peat depth (cm)", 1, None, "auto"),
    ("Peat depth (cm)", 1, "Peat depth (cm)", "auto"),
    ("PD", 1, "PD", "cm"),
    ("depth", 1, "depth", "cm"),
    ("depth", 0.01, None, "auto"),
    ("thickness", 0.01, None, "auto"),
    ("thickness", 0.01, "thickness", "m"),
]


@pytest.mark.parametrize("merged", [False, True])
@pytest.mark.parametrize(("name", "factor", "field", "unit"), EARLIER)
def test_a_plan_joins_the_earlier_probes_whatever_their_field(name, factor, field, unit, merged):
    layers = [first(name, CENTIMETRES * factor), plan()]
    samples, warnings = screened(concatenate(layers) if merged else layers, field, None, unit)
    assert_allclose(samples.values, ALL)
    assert not warnings


def test_a_merged_layer_is_whole_when_the_plans_field_is_chosen_or_the_unit_is_guessed():
    assert_allclose(screened(concatenate([first(), plan()]), "depth")[0].values, ALL)
    samples, warnings = screened(concatenate([first("depth"), plan()]))
    assert_allclose(samples.values, ALL)
    assert "taken as cm" in warnings["unit"]
    # Whole metres are told from whole centimetres by being less than any of those.
    samples = screened(concatenate([first("depth"), plan(np.full(6, 2.0))]), unit="cm")[0]
    assert_allclose(samples.values, [*CENTIMETRES / 100, *[2] * 6])


def test_both_visits_marks_of_a_minimum_count_in_a_merged_layer():
    short = (CENTIMETRES == 200).astype(int)
    for field, factor in ("depth", 0.01), ("depth_cm", 1):
        layers = [first(field, CENTIMETRES * factor, rod=short), plan(reached_base=[*"YYNYYY"])]
        for probes in layers, concatenate(layers):
            samples = screened(probes, minimum="rod")[0]
            assert_allclose(samples.values[samples.minimum], [2.0, 1.27])


def test_rows_whose_thickness_is_in_another_field_are_never_dropped_silently():
    other = replace(plan(), fields={"Torvdybde": LATER}, name="other")
    merged = concatenate([first(), other])
    samples, warnings = screened(merged, "depth_cm")
    assert len(samples) == 20 and "'Torvdybde' has a value in 6" in warnings["empty probes"]
    samples, warnings = screened([merged, merged], ["depth_cm", "Torvdybde"])
    assert_allclose(samples.values, ALL)
    assert not warnings
    assert "20 of the 26" in screened(concatenate([first("PD"), plan()]))[1]["empty probes"]


def test_what_a_plan_expected_is_never_a_measurement():
    partly = plan(np.where(np.arange(6) < 4, LATER, np.nan))
    assert_allclose(screened(partly, "thickness")[0].values, LATER[:4])
    renamed = plan(peat_depth_found=LATER).without(["depth"])
    assert_allclose(screened(renamed)[0].values, LATER)
    samples, warnings = screened([first("thickness", CENTIMETRES / 100), partly], "thickness")
    assert_allclose(samples.values, ALL[:24])
    assert not warnings
    untouched = plan(np.full(6, np.nan))
    samples, warnings = screened([first(), untouched])
    assert len(samples) == 20 and "plan is a plan with no 'depth'" in warnings["empty probes"]
    assert len(screened(concatenate([first(), untouched]))[0]) == 20
    with pytest.raises(emi.InputError, match="no values in 'depth'"):
        screened(untouched)
    assert "5 of the 6" in screened(plan(np.array([1.0, *[np.nan] * 5])))[1]["empty probes"]


def test_a_probe_in_two_layers_counts_once_and_names_stay_apart():
    again = replace(first("depth", (CENTIMETRES / 100).round(2)), name="again")
    samples, warnings = screened([first(), again])
    assert len(samples) == 20 and "20 repeated probes" in warnings["repeats"]
    samples = screened([first(name=[f"P{n}" for n in range(6, 26)]), plan()])[0]
    assert len(set(samples.names)) == 26 and {"P6 of first", "P6 of plan", "P7"} < {*samples.names}


def test_layers_that_cannot_belong_together_are_questioned():
    shallow = replace(plan(), fields={"depth": LATER * 10}, name="second")
    warnings = screened([first(values=CENTIMETRES / 10), shallow])[1]
    assert "0.14 m in first and 12.2 m in second" in warnings["unit"]
    with pytest.raises(emi.InputError, match="plan and first are in different coordinate"):
        screened([first(), replace(plan(), crs="EPSG:32630")])
    assert screened([replace(first(), crs=None), plan()])[0].points.crs == CRS
    deeper = replace(first(values=CENTIMETRES + 40 + np.arange(20) % 3), name="spring")
    assert "'layer' (first and spring)" in screened([first(), deeper])[1]["mixed samples"]


def test_the_dialogs_texts_give_each_further_layer_its_field_and_unit():
    layers = with_more_probes((first("PD"), "PD", "cm"), [plan(), first("z")], " , z", ";mm")
    found = probe_layers(layers.points, layers.fields, None, layers.units)
    assert [one[1:] for one in found] == [
        ("PD", None, "cm"),
        (None, None, "auto"),
        ("z", None, "mm"),
    ]


def test_a_third_visit_is_planned_from_both_and_numbered_on():
    outline = emi.Polygon("bog", [np.array([(5, 5), (115, 5), (115, 75), (5, 75)]) + first().xy[0]])
    partly = plan(np.where(np.arange(6) < 4, LATER, np.nan))
    for existing in [first(), partly], concatenate([first(), partly]):
        third = emi.plan_probes(None, existing=existing, mask=[outline], spacing=20)
        places = set(map(tuple, third.xy.tolist()))
        # Of the 15 nodes, the first visit has two and the second four.
        assert len(places) == 9 and set(map(tuple, partly.xy[4:].tolist())) < places
        assert third.numbers("id").min() == 7
    aimed = emi.plan_probes(None, 2, existing=[first(), partly], threshold=1.4)
    assert_allclose(aimed.numbers("thickness"), 1.4, atol=0.15)


def test_the_schedule_has_every_probe_and_the_order_of_layers_changes_nothing(tmp_path):
    old = first(EVENT_DATE=np.full(20, np.datetime64("2024-06-01", "ns")), COND=["Drained"] * 20)
    old = old.take([*range(20), 3, 4])
    old.x[-1] += 700_000
    new = plan(
        np.array([*LATER[:4], 132, np.nan]),
        reached_base=[*"NYYYYY"],
        date=texts(*["2025-03-02"] * 5, None),
        note=texts("=1+1", *[None] * 5),
    )
    result, other = (emi.map_thickness([], one, cell_size=10) for one in ([old, new], [new, old]))
    assert_array_equal(*(one.rasters["thickness"].bands["thickness"] for one in (result, other)))
    assert_array_equal(result.volumes["volume_m3_hi"], other.volumes["volume_m3_hi"])

    table = result.schedule
    rows = list(csv.DictReader(io.StringIO(csv_text(table))))
    assert table["minimum"].sum() == 1
    assert len(rows) == 28 and table["used"].sum() == len(result.samples) == 24
    assert sorted(row["remark"] for row in rows if row["used"] == "0") == [
        "a copy of another probe",
        "planned, but not probed",
        "too deep to be in the unit of the others",
        "too far from the site",
    ]
    wanted = {"layer": "first", "thickness_m": "0.8", "class": "0.5 to 1 m", "date": "2024-06-01"}
    assert wanted.items() | {("condition", "Drained")} < rows[0].items()
    wanted = {"name": "P1", "minimum": "1", "class": "0.5 to 1 m or deeper", "note": "'=1+1"}
    assert wanted.items() | {("x", "250020"), ("date", "2025-03-02")} < rows[22].items()
    # The ground is a plane, so the map and the held-out predictions are near each probe.
    used = table["used"] == 1
    assert_allclose(table["mapped_m"][used], table["thickness_m"][used], atol=0.12)
    assert_allclose(table["held_out_m"][used], table["thickness_m"][used], atol=0.2)
    assert np.isnan(table["held_out_m"][~used]).all() and np.isnan(table["mapped_m"][21])
    shown = schedule_table(table)
    cells = dict(zip(shown.header, shown.rows[22], strict=True))
    assert (cells["Thickness (m)"], cells["Used"], cells["Note"]) == (">0.97", "yes", "=1+1")
    assert "Photo" not in cells

    file = tmp_path / "probes.csv"
    for _ in range(2):
        file.write_text("the user's")
        with Staging() as staging:
            folder = Folder(tmp_path, staging)
            folder.write_table("probes.csv", table)
            folder.finish("emi:mapthickness", {})
    assert sorted(one.name for one in tmp_path.iterdir()) == [file.name, "probes_1.csv", "run.json"]
    assert file.read_text() == "the user's"
    # Given back as probes, the schedule has the same measurements and minimums.
    again = screened(emi.read_points(tmp_path / "probes_1.csv", source_crs=CRS))[0]
    near = again.points.x < 300_000
    assert_allclose(np.sort(again.values[near]), np.sort(result.samples.values))
    assert again.names[again.minimum].tolist() == ["P1"]
