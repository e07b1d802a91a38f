"""The folder that a project hands in: which of its files are ours, and the record of the run."""

import hashlib
import json
import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import chain, count, filterfalse
from pathlib import Path
from typing import Any, NamedTuple

from .. import __version__
from ..data.rasters import RasterSampler
from ..support.errors import InputError
from ..support.file_sets import is_database
from ..support.files import (
    Staging,
    csv_text,
    refusal,
    require_replaceable,
    write_error,
    write_staged,
)
from ..support.log import warn

RUN, RESULTS, REPORT = "run.json", "results.gpkg", "report.html"
_FORMAT, _FORMAT_VERSION = "emi_toolbox run", 1
# A repeat reads results.gpkg, and Windows lets no file be replaced while it is open.
_REPEAT = "repeat"
# What releases 0.1.0 and 0.2.0 wrote. They left no record, so this list never grows.
_UNRECORDED = re.compile(
    r"(thickness|value|interval|extrapolation|probability|class|elevation)\.tif"
    r"|conductivity(_interval)?\.tif|(thickness|value|findings|classes)\.gpkg"
    r"|(volumes|means|classes)\.csv|report\.html"
)
_SQLITE_HEADER = 100


def layer_address(layer: str) -> str:
    return f"{RESULTS}|layername={layer}"


def named_inputs(used: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """From each parameter's layer or raster, or list of them: its address or addresses in the
    folder; and the same data by the name of their layer or file there.
    """
    addresses: dict[str, Any] = {}
    named = {}
    for parameter, given in used.items():
        several, sources = isinstance(given, list), []
        for number, data in enumerate(given if several else [given] * (given is not None), 1):
            name = (
                "survey" if parameter == "INPUT" else parameter.lower()
            ) + f"_{number}" * several
            name = f"input_{name}.tif" if isinstance(data, RasterSampler) else name
            named[name] = data
            sources.append(name if isinstance(data, RasterSampler) else layer_address(name))
        addresses[parameter] = (sources if several else sources[0]) if sources else None
    return addresses, named


class Folder:
    """Its files are made together in `stage`, and replace an earlier run's only when all are whole.

    An earlier run's file goes only if it still has the digest in that run's record. Any other that
    a run may have written is moved aside, and the rest are never touched.
    """

    def __init__(self, path: Path, staging: Staging) -> None:
        self.path, self._staging, self._names = path, staging, set[str]()
        # Claiming the record keeps other runs out, so it comes before reading it.
        self.stage = staging.claim(path / RUN).parent
        self._digests = _recorded_digests(path / RUN) or dict.fromkeys(_unrecorded_files(path))
        for file in self._earlier():
            require_replaceable(file)

    def _earlier(self) -> list[Path]:
        files = (self.path / name for name in self._digests)
        return [file for file in files if file.is_file() and not self._staging.is_input(file)]

    def _require_ours(self, name: str) -> None:
        is_known = name in self._digests if self._digests else _UNRECORDED.fullmatch(name)
        if not is_known and os.path.lexists(self.path / name):
            raise _not_ours(self.path / name)

    def place(self, name: str) -> Path:
        """Where to write a file. Call it before the work, which it may refuse."""
        if name not in self._names:
            self._staging.claim(self.path / name)
            self._require_ours(name)
            self._names.add(name)
        return self.stage / name

    def write(self, name: str, content: bytes | str) -> None:
        write_staged(self.place(name), self.path / name, content)

    def unclaimed(self, name: str) -> str:
        """`name`, numbered if the folder has an input or a file of the user's that is called so."""
        stem, suffix = Path(name).stem, Path(name).suffix
        names = chain([name], (f"{stem}_{number}{suffix}" for number in count(1)))
        free = next(filter(self._is_free, names))
        if free != name and free not in self._names:
            warn(f"{self.path} already has a {name}, which is kept. The new one is {free}.")
        return free

    def _is_free(self, name: str) -> bool:
        file = self.path / name
        if name in self._names:
            return True
        is_ours = name in self._digests and not self._staging.is_input(file)
        return (is_ours or not os.path.lexists(file)) and not self._staging.is_claimed(file)

    def write_table(self, name: str, columns: Mapping[str, Collection[Any]]) -> None:
        """As CSV, with the mark without which Excel misreads accents."""
        self.write(self.unclaimed(name), "\N{BYTE ORDER MARK}" + csv_text(columns))

    def finish(
        self,
        algorithm: str,
        inputs: Mapping[str, Any],
        layer_names: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """`inputs` are the tool's parameters, with paths relative to the folder. `layer_names` has
        what the user called each parameter's layers.
        """
        digests = {}
        for file in sorted(self.stage.iterdir()):
            if file.name in self._names:
                self._require_ours(file.name)  # Someone may have saved one during the run.
                digests[file.name] = _digest(file)
            else:
                file.unlink()  # Such as the statistics that GDAL leaves beside a raster.
        self._clear([RUN, *digests])
        record = {
            "format": _FORMAT,
            "format_version": _FORMAT_VERSION,
            "version": __version__,
            "algorithm": algorithm,
            "inputs": {name: "" if value is None else value for name, value in inputs.items()}
            | {"FOLDER": _REPEAT},
            "layer_names": {name: given for name, given in (layer_names or {}).items() if given},
            "files": list(digests),
        }
        record["sha256"] = digests | {RUN: _record_digest(record)}
        self._staging.write(self.path / RUN, json.dumps(record, indent=2) + "\n")

    def _clear(self, written: Collection[str]) -> None:
        old = {file for name in written if (file := self.path / name).exists()}
        # One that the user named for another result is that result's to replace.
        old |= {
            file
            for file in self._earlier()
            if file.name in self._names or not self._staging.is_claimed(file)
        }
        kept = sorted(file.name for file in old if self._digests.get(file.name) != _digest(file))
        folders = (self.path / f"earlier_{number}" for number in count(1))
        aside = next(filterfalse(os.path.lexists, folders))
        for file in sorted(old, key=lambda file: file.name == RUN):
            self._staging.remove(file, aside if file.name in kept else None)
        if kept:
            warn(
                f"Moved {', '.join(kept)} to {aside}, in case they hold work of yours. They have "
                "changed since the last run, or that run did not record their content."
            )


class Run(NamedTuple):
    """As `Folder.finish` was given it. Release 0.3.0 recorded no names."""

    folder: Path
    algorithm: str
    inputs: dict[str, Any]
    layer_names: dict[str, list[str]]

    def addresses(self, parameter: str) -> list[str]:
        """Of its layers, within the folder."""
        given = self.inputs.get(parameter) or []
        return [given] if isinstance(given, str) else list(given)

    def layer_name(self, parameter: str, number: int) -> str:
        """Failing a record, the folder names the site, and so its outline."""
        names, addresses = self.layer_names.get(parameter, []), self.addresses(parameter)
        if len(names) == len(addresses):
            return names[number]
        stored = addresses[number].rpartition("=")[2].removesuffix(".tif").replace("_", " ")
        return self.folder.name if parameter == "MASK" else f"{self.folder.name} {stored}"


def recorded_run(file: Path) -> Run:
    try:
        record = json.loads(file.read_bytes())
        is_ours = record["format"] == _FORMAT
        inputs, names = dict(record["inputs"]), dict(record.get("layer_names", {}))
        run = Run(file.resolve().parent, str(record["algorithm"]), inputs, names)
        is_newer = record["format_version"] > _FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        is_ours = False
    if not is_ours:
        raise InputError(f"{file} is no record of a map. Choose the {RUN} in a map's folder.")
    if is_newer:
        raise InputError(f"{file} is from a newer EMI Toolbox than this one. Update the toolbox.")
    return run


def _digest(file: Path) -> str:
    """Merely opening a GeoPackage changes SQLite's header, while an edit may lie in its log."""
    if file.name == RUN:
        return _record_digest(_read_record(file))
    digest, log = hashlib.sha256(), file.with_name(f"{file.name}-wal")
    try:
        with file.open("rb") as stream:
            stream.seek(_SQLITE_HEADER if is_database(file) else 0)
            while block := stream.read(1 << 20):
                digest.update(block)
        digest.update(log.read_bytes() if log.exists() else b"")
    except OSError as error:
        raise write_error(file, error.strerror) from error
    return digest.hexdigest()


def _record_digest(record: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps({**record, "sha256": None}).encode()).hexdigest()


def _read_record(file: Path) -> dict[str, Any]:
    try:
        record = json.loads(file.read_bytes())
        is_ours, is_newer = record["format"] == _FORMAT, record["format_version"] > _FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        raise _not_ours(file) from None
    if not is_ours:
        raise _not_ours(file)
    if is_newer:
        raise refusal(
            f"{file} has format {record['format_version']}, from a newer EMI Toolbox than this "
            f"one, which reads format {_FORMAT_VERSION}",
            "Update the toolbox, or choose another folder",
        )
    return dict(record)


def _recorded_digests(file: Path) -> dict[str, str | None]:
    """By name, for the record and its files. Release 0.3.0 listed those without digests."""
    if not file.exists():
        return {}
    record = _read_record(file)
    try:
        digests = {RUN: None} | dict(record.get("sha256") or dict.fromkeys(record["files"]))
        return {name: digest for name, digest in digests.items() if Path(name).name == name}
    except (ValueError, KeyError, TypeError):
        raise _not_ours(file) from None


def _unrecorded_files(folder: Path) -> list[str]:
    """Those of an early release, if the folder has its report."""
    with suppress(OSError):
        if re.search(rb"EMI Toolbox 0\.[12]\.0\. The same", (folder / REPORT).read_bytes()):
            return [file.name for file in folder.iterdir() if _UNRECORDED.fullmatch(file.name)]
    return []


def _not_ours(file: Path) -> InputError:
    return refusal(
        f"{file.parent} already has a file {file.name}, which no earlier map of this folder wrote",
        "Move that file, or choose another folder",
    )
