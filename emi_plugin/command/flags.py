"""The flags of `emi-map`: those that describe its files, and the maps' options."""

import argparse
from pathlib import Path
from typing import Any

from .. import __version__
from ..formats.instruments.cmd import CALIBRATIONS
from ..mapping.options import OPTIONS, Option


def _numbers(text: str) -> list[float]:
    return [float(word) for word in text.replace(",", " ").split()]


def _number_or_field(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


_ONE_FILE = "points", "polygons", "lines", "obstacles", "zones", "raster"
_SEVERAL_FILES = "rasters", "layers", "zone layers", "models"
# What argparse needs to know of each form of option.
_FORMS: dict[str, dict[str, Any]] = {
    "number": {"type": float},
    "limit": {"type": float},
    "numbers": {"type": _numbers},
    "range": {"type": float, "nargs": 2, "metavar": ("TOP", "BOTTOM")},
    "flag": {"action": "store_true"},
    "text": {"default": ""},
    "credit": {"default": ""},
    "choice": {},
    "field": {},
    "fields": {"action": "append", "metavar": "FIELD"},
    "amount": {"type": _number_or_field},
    **{form: {"type": Path} for form in _ONE_FILE},
    **{form: {"action": "append", "type": Path} for form in _SEVERAL_FILES},
}


def parser() -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(
        prog="emi-map",
        description="Map layer thickness, conductivity or any measured property, from EMI surveys.",
    )
    add = flags.add_argument
    add("surveys", nargs="*", type=Path, help="instrument files, or layers such as GeoPackages")
    add("-o", "--output", required=True, type=Path, help="the folder to hand in")
    add("--version", action="version", version=__version__)
    add = flags.add_argument_group("what the files do not say").add_argument
    add("--instrument", help="such as 'CMD Explorer'")
    add("--orientation", help="HCP or VCP; or one for each file, as in HCP,VCP")
    add("--height", type=float, help="of the instrument above the ground, in m")
    add("--frequency", type=float, help="in Hz")
    add("--calibration", choices=CALIBRATIONS, help="a GF CMD's setting, to undo")
    add(
        "--bucking", type=float, help="a bucking coil's distance in m; 0 follows Geophex's software"
    )
    add("--crs", help="of x and y columns, such as EPSG:27700")
    add("--columns", default="", help="column mapping, as in 'x=1; y=2; HCP1.48=3'")
    add("--gnss", type=Path, help="a separate log of positions: NMEA, GPX, .pos or a table")
    add("--clock-offset", type=float, help="of the instrument's clock ahead of that log's, in s")
    add("--probe-columns", default="", help="the probes' column mapping, as in 'y=North; depth=4'")
    add("--probe-sheet", help="of a workbook; by default the first with positions and depths")
    add("--probe-crs", help="of the probes' x and y; by default --crs")
    users: dict[str, list[tuple[str, Option]]] = {}
    for kind, options in OPTIONS.items():
        for option in options:
            users.setdefault(_flag(option), []).append((kind, option))
    groups = {kind: flags.add_argument_group(f"for a map of {kind}") for kind in OPTIONS}
    add = groups["conductivity"].add_argument
    add("--conductivity", action="store_true", help="map conductivity in three dimensions")
    add("--profile-crs", help="of the known ground's x and y; by default --crs")
    common = flags.add_argument_group("for several kinds of map")
    for flag, uses in users.items():
        group = groups[uses[0][0]] if uses[0][0] == uses[-1][0] else common
        group.add_argument(f"--{flag.replace('_', '-')}", **_settings([use[1] for use in uses]))
    return flags


def stray_flags(kind: str, flags: argparse.Namespace) -> dict[str, str]:
    """Those that were given though this kind of map has no use for them, each with its kind."""
    usual, taken = parser(), set(map(_flag, OPTIONS[kind]))
    return {
        f"--{flag.replace('_', '-')}": other
        for other, options in OPTIONS.items()
        for flag in map(_flag, options)
        if flag not in taken and getattr(flags, flag) != usual.get_default(flag)
    }


def _flag(option: Option) -> str:
    return option.flag or option.name.lower()


def _settings(options: list[Option]) -> dict[str, Any]:
    """Of one flag, which may serve several options."""
    option, labels = options[0], dict[str, str]()
    for use in options:
        labels.setdefault(use.help, use.label)
    text = " Or: ".join(f"{label}. {text}" for text, label in labels.items()).replace("%", "%%")
    settings = {"help": text, **_FORMS[options[-1].form]}
    if option.choices:
        return settings | {"choices": option.choices, "default": option.default}
    if option.default is True:
        return settings | {"help": f"Turns this off: {text}"}
    if option.form == "number" and option.default is not None:
        return settings | {"default": float(option.default)}
    return settings


def value_of(option: Option, flags: argparse.Namespace) -> Any:
    """As the tool in QGIS would have it, except that a layer is still a path."""
    value = getattr(flags, _flag(option))
    if option.form in ("number", "amount"):
        # One flag may take either a number or a field.
        return value if isinstance(value, str) == (option.form == "amount") else None
    if option.form == "flag":
        return value != option.default
    return (option.default or ()) if option.form == "numbers" and value is None else value
