"""DUALEM sentences: interleaved with a GPS's, or spread over the columns of a logger's table."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ...support.errors import InputError
from ...support.log import counted, warn
from ...support.numbers import to_number
from ...support.progress import Progress
from ..columns import table_readings
from ..options import Readings, ReadOptions
from ..tables.coordinates import read_angles
from ..tables.table import Table
from ..tables.times import from_hhmmss, unwrap
from .dualem import name_channels
from .fixes import parse_fix, place_by_fixes, sentence_fields

_KIND = re.compile(r"PDLM([AH\d])")
_PARTS = (("HCP", ""), ("HCP", "_inph"), ("PRP", ""), ("PRP", "_inph"))
_STATUS = ("voltage", "temperature", "pitch", "roll")


class _Sentence(NamedTuple):
    """`place` is the sentence's row or rank in the log, and `clock` the sensor's hhmmss."""

    place: int
    kind: str
    clock: float
    values: list[float]


def is_stream(lines: Sequence[str]) -> bool:
    start = "\n".join(lines[:2000]).upper()
    return "$PDLM" in start and not re.search("AUX.?X0", start)


def recognises(table: Table) -> bool:
    column = table.find("auxx0")
    return column is not None and "$PDLM" in table.columns[column].upper()


def read_stream(lines: Sequence[str], options: ReadOptions, progress: Progress) -> Readings:
    texts = [text for line in lines for text in line.split("$")[1:]]
    # Where checksums are the rule, a sentence without one has been cut.
    checked = sum("*" in text for text in texts if text.startswith("PDLM")) > 0
    sentences, fixes, damaged = [], [], 0
    for place, text in enumerate(texts):
        if place % 20_000 == 0:
            progress(place / len(texts))
        fields = sentence_fields(text)
        if text.startswith("PDLM"):
            whole = fields is not None and (not checked or "*" in text)
            sentence = _parse(place, fields or [], ".") if whole else None
            sentences += [sentence] if sentence else []
            damaged += sentence is None
        elif fields and (fix := parse_fix(fields)):
            fixes.append((place, *fix))
        else:
            damaged += text[2:5] == "GGA"
    readings, places, clock = _cycles(sentences, damaged, options)
    readings.time = _spread_within_seconds(unwrap(from_hhmmss(clock)))
    if fixes:
        table = np.array(fixes)
        table[:, 1] = unwrap(from_hhmmss(table[:, 1]))
        # The sensor's clock can be an hour off; the order of the sentences ties it to the GPS's.
        by_order = np.interp(places, table[:, 0], table[:, 1])
        inside = (places > table[0, 0]) & (places < table[-1, 0])
        offsets = (by_order - readings.time)[inside if inside.any() else slice(None)]
        readings.time = readings.time + np.median(offsets)
        place_by_fixes(readings, readings.time, table[:, 1:])
    return readings


def read(table: Table, options: ReadOptions) -> Readings:
    columns = [name for index in range(6) if (name := table.find(f"auxx{index}"))]
    sentences, damaged = [], 0
    for row, cells in enumerate(zip(*map(table.cells, columns), strict=True)):
        if cells[0].strip().upper().startswith("$PDLM"):
            fields = [cell.strip().lstrip("$").partition("*")[0] for cell in cells if cell.strip()]
            sentence = _parse(row, fields, table.decimal_mark or ".")
            sentences += [sentence] if sentence else []
            damaged += sentence is None
    readings, rows, _ = _cycles(sentences, damaged, options)
    time = table_readings(table, {}, table.columns, None).time
    if time is None:
        raise InputError(f"{table.name} has no GPS_TIME column to place its readings by.")
    readings.time = time[rows.astype(int)]
    longitude, latitude = table.find("wgs84lon"), table.find("wgs84lat")
    if longitude and latitude:
        altitude = table.find("wgs84alt")
        heights = table.numbers(altitude) if altitude else np.full(len(table), np.nan)
        fixes = np.column_stack([time, *read_angles(table, longitude, latitude), heights])
        place_by_fixes(readings, readings.time, fixes[np.isfinite(fixes[:, 1])])
    return readings


def _parse(place: int, fields: list[str], mark: str) -> _Sentence | None:
    match = _KIND.fullmatch(fields[0].upper()) if fields else None
    if match is None or len(fields) != (5 if match[1] == "A" else 6):
        return None
    numbers = [to_number(field, mark) for field in fields[1:]]
    if np.isnan(sum(numbers)):
        return None
    return _Sentence(place, match[1], np.nan if match[1] == "A" else numbers[0], numbers[-4:])


def _group(sentences: Iterable[_Sentence], first: str) -> Iterator[dict[str, _Sentence]]:
    """A cycle opens with the `first` kind; if that one was lost, when a kind comes again."""
    cycle: dict[str, _Sentence] = {}
    for sentence in sentences:
        if sentence.kind == "A":
            if cycle:
                cycle.setdefault("A", sentence)
            continue
        if cycle and (sentence.kind == first or sentence.kind in cycle or "A" in cycle):
            yield cycle
            cycle = {}
        cycle[sentence.kind] = sentence
    if cycle:
        yield cycle


def _cycles(
    sentences: list[_Sentence], damaged: int, options: ReadOptions
) -> tuple[Readings, Floats, Floats]:
    """A row for each cycle, with the place and the sensor's clock of its first sentence."""
    if damaged:
        warn(
            f"{options.name}: left out {counted(damaged, 'sentence')} cut, garbled or without a "
            "fix."
        )
    sizes = sorted({sentence.kind for sentence in sentences} - {"A"}, key=lambda k: (k != "H", k))
    if not sizes:
        raise InputError(f"{options.name} has no complete DUALEM reading. Check the logger.")
    after_status = [b.kind for a, b in itertools.pairwise(sentences) if a.kind == "A"]
    first = max(sizes, key=after_status.count)
    cycles = list(_group(sentences, first))
    if partial := sum(any(size not in cycle for size in sizes) for cycle in cycles):
        warn(f"{options.name}: kept {counted(partial, 'incomplete cycle')}, with empty channels.")

    def columns(kind: str) -> Floats:
        return np.array([c[kind].values if kind in c else [np.nan] * 4 for c in cycles]).T

    values = {
        (size, *part): column
        for size in sizes
        for part, column in zip(_PARTS, columns(size), strict=True)
    }
    status = {n: c for n, c in zip(_STATUS, columns("A"), strict=True) if np.isfinite(c).any()}
    places, clock = np.array([next(iter(cycle.values()))[::2] for cycle in cycles], dtype=float).T
    return Readings(name_channels(values, options), dict(status)), places, clock


def _spread_within_seconds(clock: Floats) -> Floats:
    """The sensor stamps whole seconds, and may read ten times in each."""
    starts = np.flatnonzero(np.diff(clock, prepend=np.nan) != 0)
    counts = np.diff(starts, append=len(clock))
    rank = np.arange(len(clock)) - np.repeat(starts, counts)
    rate = np.maximum(np.repeat(counts, counts), np.median(counts))
    # The log may start in the middle of its first second.
    rank[: counts[0]] += int(rate[0]) - counts[0]
    return clock + rank / rate
