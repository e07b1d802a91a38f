"""docs/methods.md lists the model's constants, and has the equations that the code names."""

import ast
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import numpy as np

import emi_plugin
from emi_plugin.mapping import model
from emi_plugin.spatial import kriging, random_fields, tiles
from support.methods_page import PAGE, ROWS

MODULES = [
    importlib.import_module(f"{model.__name__}.{found.name}")
    for found in pkgutil.iter_modules(model.__path__)
    if found.name != "surface"
] + [kriging, random_fields, tiles]
# Tables that are worked out or that the page gives in words, labels, and sizes in memory.
UNLISTED = {
    "calibration": "_SCATTERS",
    "conductivity": "_END _WORSE",
    "likelihood": "_PEAK",
    "prediction": "_MOST_NUMBERS _STANDARD",
    "preference": "_ENDS",
    "random_fields": "_NORMALS",
    "simulation": "_FIELD _UNREAD _WEIGHTS _NOISE _BETWEEN _ROUGHNESS _RADAR _AVOIDED _UNTIED "
    "_PREFERRED",
    "tiles": "_TRIALS",
}


def constants():
    for module in MODULES:
        unlisted = UNLISTED.get(module.__name__.rpartition(".")[2], "").split()
        for node in ast.walk(ast.parse(inspect.getsource(module))):
            is_set = isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
            if is_set and node.id.isupper() and node.id not in unlisted:
                value = getattr(module, node.id)
                yield node.id, np.ravel(list(value.values()) if isinstance(value, dict) else value)


def test_the_page_lists_every_constant_once_with_its_value():
    found = list(constants())
    assert sorted(name for name, _ in found) == sorted(name for names in ROWS for name in names)
    values = dict(found)
    assert {names: [n for name in names for n in values[name]] for names in ROWS} == ROWS


def test_the_equations_are_in_order_and_the_code_names_no_other():
    labels = re.findall(r"^    \((\d+)([a-e]?)\)  ", PAGE, re.MULTILINE)
    assert labels == sorted(set(labels), key=lambda label: (int(label[0]), label[1]))
    numbers = {int(number) for number, _ in labels}
    assert numbers == set(range(1, len(numbers) + 1))
    files = [*(Path(emi_plugin.__file__).parent / "mapping").rglob("*.py"), Path(kriging.__file__)]
    # Those of a book have a point in their number, or follow its year.
    pattern = r"(?<!\d, )[Ee]quations? (\d+[a-e]?)\b(?!\.\d)"
    named = {label for file in files for label in re.findall(pattern, file.read_text("utf-8"))}
    assert {"4a", "17"} <= named <= {*map("".join, labels), *map(str, numbers)}
