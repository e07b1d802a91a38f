"""`emi-map`: from survey files and samples to rasters and a report, without QGIS."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..data.rasters import Image, RasterSampler
from ..formats import geodata
from ..mapping.options import OPTIONS, Option
from ..mapping.products import JSON, RASTER, TABLE, promised
from ..report.bundle import Bundle
from ..report.folder import REPORT, RESULTS, Folder, named_inputs
from ..support.errors import InputError
from ..support.files import Staging, csv_text
from ..support.log import Message, listening
from ..support.progress import unwatched
from .flags import parser as _parser
from .flags import stray_flags, value_of
from .inputs import read_inputs


def main(arguments: Sequence[str] | None = None) -> int:
    flags = _parser().parse_args(arguments)
    given = {name: value for name, value in vars(flags).items() if name != "output"}
    listed = (value if isinstance(value, list) else [value] for value in given.values())
    inputs = [path for values in listed for path in values if isinstance(path, Path)]
    try:
        with listening(_show, alone=True), Staging(inputs) as staging:
            _map(_kind(flags), flags, Folder(flags.output, staging), given)
    except InputError as error:
        print(f"emi-map: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("emi-map: cancelled; nothing was written.", file=sys.stderr)
        return 130
    print(f"The rasters, layers, tables and report.html are in {flags.output}")
    return 0


def _show(message: Message) -> None:
    print(("Warning: " if message.is_warning else "") + message.text, file=sys.stderr)


def _kind(flags: Namespace) -> str:
    if flags.conductivity:
        if stray := stray_flags("conductivity", flags):
            raise InputError(f"--conductivity takes no {', '.join(stray)}.")
        if not flags.surveys:
            raise InputError("--conductivity needs survey files.")
        return "conductivity"
    for flag, kind in stray_flags("thickness", flags).items():
        if kind == "conductivity":
            raise InputError(f"{flag} needs --conductivity.")
    if flags.radar if flags.property else flags.depth_field or flags.depth_range:
        raise InputError("--radar is for thickness, and --depth-range is for --property.")
    if flags.property and not flags.probes:
        raise InputError("--property needs --probes.")
    return "property" if flags.property else "thickness"


def _map(kind: str, flags: Namespace, folder: Folder, given: dict[str, Any]) -> None:
    values = {option.name: value_of(option, flags) for option in OPTIONS[kind]}
    read, stored = read_inputs(kind, values, flags)
    (addresses, inputs), products = named_inputs(stored), promised(kind, values | read)
    rasters = {name: data for name, data in inputs.items() if isinstance(data, RasterSampler)}
    files = [one.file_name for one in products if one.file_name and not one.for_spreadsheets]
    for name in (REPORT, RESULTS, *rasters, *files):
        folder.place(name)
    bundle = Bundle(kind, values | read, products, unwatched)
    for product, content in bundle.contents.items():
        if product.form == RASTER:
            folder.write(product.file_name, geodata.geotiff_bytes(Image.of(content)))
            continue
        if product.form == JSON:
            folder.write(product.file_name, content)
            continue
        geodata.add_layer(folder.place(RESULTS), product.name, content)
        if product.for_spreadsheets:
            folder.write_table(product.file, content)
        elif product.file and product.form == TABLE:
            folder.write(product.file, csv_text(content))
        elif product.file:
            folder.write(product.file, geodata.geopackage_bytes(content, product.name))
    for name, data in inputs.items():
        if name in rasters:
            folder.write(name, geodata.geotiff_bytes(data.used()))
        else:
            geodata.add_layer(folder.place(RESULTS), name, data)
    folder.write(REPORT, bundle.report({name: _shown(value) for name, value in given.items()}))
    parameters = {option.name: _parameter(option, values[option.name]) for option in OPTIONS[kind]}
    sources = values | {"INPUT": flags.surveys}
    names = {name: _stems(sources[name]) for name in addresses if sources[name]}
    folder.finish(f"emi:map{kind}", parameters | addresses, names)


def _stems(paths: Path | list[Path]) -> list[str]:
    return [path.stem for path in (paths if isinstance(paths, list) else [paths])]


def _shown(value: Any) -> Any:
    """A report is passed on, so it names a file without its folder."""
    if isinstance(value, list | tuple):
        return ", ".join(str(_shown(element)) for element in value)
    return value.name if isinstance(value, Path) else value


def _parameter(option: Option, value: Any) -> Any:
    """As the tool in QGIS takes it. An empty text would stand for the dialog's default."""
    if option.form == "numbers":
        return _shown(value) or " "
    return _shown(value) if option.form == "range" else value
