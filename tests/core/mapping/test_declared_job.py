"""The tables of options and products, and what is made from them."""

import inspect
import json
import subprocess
import sys

import pytest

import emi_plugin as emi
from emi_plugin.command import _parser, main
from emi_plugin.mapping import products
from emi_plugin.mapping.options import OPTIONS
from support import CASES

# Those that only name zones, or reach the function under another name.
INDIRECT = {"ZONE_FIELD", "BULK_DENSITY_FIELD", "CARBON_FRACTION_FIELD", "FIELDS", "LOWER", "UPPER"}
INDIRECT |= {"PROFILE_LINE_FIELD", "MORE_PROBES", "MORE_PROBE_FIELDS", "MORE_PROBE_UNITS"}
INDIRECT |= {"TITLE", "AUTHOR", "CLIENT", "MATERIAL", "MORE_ZONES"}


def run(folder, *more):
    given = "--probes", CASES / "site_probes.csv", "--crs", "EPSG:27700", "-o", folder, *more
    assert main(list(map(str, given))) == 0
    return json.loads((folder / "run.json").read_text())


def test_the_tables_load_without_any_package():
    code = (
        "import sys, emi_plugin.mapping.options, emi_plugin.mapping.products;"
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-I", "-c", code]).returncode == 0


@pytest.mark.parametrize("kind", ["thickness", "property", "conductivity"])
def test_every_argument_of_a_map_is_an_option(kind):
    offered = {
        one.argument or one.name.lower() for one in OPTIONS[kind] if one.name not in INDIRECT
    }
    arguments = set(inspect.signature(getattr(emi, f"map_{kind}")).parameters)
    assert offered == arguments - {"surveys", "progress", "field", "limits", "executor"}


def test_a_row_is_all_that_a_raster_needs_besides_its_band(tmp_path, monkeypatch):
    row = products.Product("deepest", products.RASTER, "At most{unit}", bands="thickness_hi")
    monkeypatch.setitem(products.PRODUCTS, "thickness", (*products.PRODUCTS["thickness"], row))
    assert "deepest.tif" in run(tmp_path)["files"]


def test_the_record_has_the_flags_as_the_tool_takes_them(tmp_path):
    flags = "--bulk-density", 0.1, "--carbon-fraction", 0.5, "--no-corrections", "--classes", ""
    record = run(tmp_path, *flags)
    wanted = {"BULK_DENSITY": 0.1, "BULK_DENSITY_FIELD": "", "CORRECT": False, "CLASSES": " "}
    assert {name: record["inputs"][name] for name in wanted} == wanted
    assert record["layer_names"] == {"PROBES": ["site_probes"]}
    assert not {"class.tif", "probability.tif", "classes.csv"} & set(record["files"])


def test_the_help_tells_of_each_use_of_a_flag():
    text = " ".join(_parser().format_help().split())
    assert "dS/m or %." in text and "Or: Dry bulk density (g/cm³), from the cores" in text


def test_the_schedule_does_not_take_the_place_of_the_users_probes(tmp_path):
    probes = (CASES / "site_probes.csv").read_bytes()
    (tmp_path / "probes.csv").write_bytes(probes)
    assert "probes_1.csv" in run(tmp_path, "--probes", tmp_path / "probes.csv")["files"]
    assert (tmp_path / "probes.csv").read_bytes() == probes
