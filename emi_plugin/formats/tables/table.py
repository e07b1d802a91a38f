"""A table of text cells, read from any delimited file or spreadsheet."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ...data.points import unused_name
from ...support.arrays import Column, Floats, Integers
from ...support.errors import InputError
from ...support.log import counted, note, warn
from ...support.numbers import decimal_mark, is_missing, parse_numbers, plain_numbers, to_number
from ...support.packages import require_package
from ...support.progress import Progress, unwatched
from .layout import (
    WHITESPACE,
    Header,
    find_delimiter,
    find_header,
    fit_spaced_header,
    is_value,
    join_quoted_lines,
    split_lines,
)
from .text import MOST_BYTES, decode_lines, read_bytes

_SAMPLE_ROWS = 400
_DIGIT = re.compile(r"\d")
_CHUNK_ROWS = 20_000
_UNIT = re.compile(r"\s*[\[(（]([^\[\]()]*)[\])）]\s*$")


class _Cells(list[str]):
    """Reports progress as it is iterated, so that every parser can be cancelled in mid-column."""

    def __init__(self, cells: list[str], heartbeat: Callable[[], None]) -> None:
        super().__init__(cells)
        self._heartbeat = heartbeat

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _CHUNK_ROWS):
            self._heartbeat()
            yield from self[start : start + _CHUNK_ROWS]


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of text.

    Each column is one string with NUL between its cells: a million rows then take about the
    room that they take on disk. `lines` holds each row's line in the file.
    """

    name: str
    columns: dict[str, str]
    lines: Integers
    has_header: bool
    progress: Progress = unwatched

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, column: str) -> list[str]:
        fraction = list(self.columns).index(column) / len(self.columns)
        return _Cells(self.columns[column].split("\0"), partial(self.progress, fraction))

    def sample(self, column: str) -> list[str]:
        """The first cells that hold something."""
        cells = self.columns[column][:20_000].split("\0")[:_SAMPLE_ROWS]
        return [cell.strip() for cell in cells if not is_missing(cell)]

    def find(self, *keys: str) -> str | None:
        """The column of the first key that matches, apart from case, punctuation and unit."""
        known = {column_key(column): column for column in reversed(self.columns)}
        return next((known[key] for key in keys if key in known), None)

    def where(self, column: str) -> str:
        return f"{self.name}, column '{column}'"

    def locate(self, row: int) -> str:
        return f"line {self.lines[row]}"

    @cached_property
    def decimal_mark(self) -> str | None:
        return decimal_mark(chain.from_iterable(map(self.sample, self.columns)))

    def numbers(self, column: str) -> Floats:
        return parse_numbers(self.cells(column), self.where(column), self.locate, self.decimal_mark)

    def values(self, column: str) -> Column:
        """Numbers if every cell is one. Otherwise text, as are codes such as 007."""
        cells = self.cells(column)
        if not re.search(r"(^|\x00)0\d+(\x00|$)|(^|\x00)\d{16}", self.columns[column]):
            mark = self.decimal_mark or "."
            numbers = plain_numbers(cells) if mark == "." else None
            if numbers is not None:
                return numbers
            known = (cell for cell in cells if not is_missing(cell))
            if all(np.isfinite(to_number(cell, mark)) for cell in known):
                return np.array([to_number(cell, mark) for cell in cells])
        return np.array([cell.strip() or None for cell in cells], dtype=object)


def column_key(name: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", name)).lower()


def column_unit(name: str) -> str:
    """What a name such as `depth (cm)` gives in brackets, in lower case."""
    match = _UNIT.search(name)
    return match[1].strip().lower() if match else ""


def without_unit(name: str) -> str:
    return _UNIT.sub("", name).strip()


def read_table(path: str | Path, *, encoding: str | None = None, sheet: str | None = None) -> Table:
    path = Path(path)
    content = read_bytes(path)
    if is_workbook(content):
        return table_from_workbook(content, path.name, sheet)
    return table_from_lines(decode_lines(content, path.name, encoding), path.name)


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def table_from_lines(
    lines: list[str],
    name: str,
    progress: Progress = unwatched,
    *,
    header: Header | None = None,
) -> Table:
    """`header` is for formats that state theirs in a way of their own."""
    join_quoted_lines(lines)
    delimiter = find_delimiter(lines[header.start :] if header else lines)
    header = header or find_header(list(split_lines(lines[:_SAMPLE_ROWS], delimiter)))
    end = len(lines)
    if above := sum(bool(line.strip()) for line in lines[: header.start]) - bool(header.names):
        note(f"{name}: skipped {counted(above, 'line')} of titles or units.")
    cut = _is_cut_short(lines[max(header.start, end - 50) :], delimiter, len(header.names))
    if cut:
        warn(f"{name}: left out 1 row, line {end}, which is cut short.")
        end -= 1
    elif cut is None:
        warn(f"{name} stops without a line end. Check that its last value is whole.")
    rows = split_lines(islice(lines, header.start, end), delimiter)
    return _assemble(rows, header, name, end, delimiter == WHITESPACE, progress)


def _is_cut_short(last_lines: Sequence[str], delimiter: str, width: int) -> bool | None:
    """Whether an unended last line has fewer cells, or fewer decimals, than all before it.

    None if there is no telling.
    """
    if not last_lines or not re.search(r"\d", last_lines[-1]):
        return False
    *others, last = split_lines(last_lines, delimiter)
    others = [row for row in others if any(map(is_value, row))]
    if len(last) < min(map(len, others), default=width):
        return True
    if not re.fullmatch(r"[\s\d.,:eE+-]*", last[-1]):
        return False
    cells = [row[len(last) - 1].strip() for row in [*others, last] if len(row) >= len(last)]
    *above, own = (len(match[1]) if (match := re.search(r"[.,](\d+)$", c)) else 0 for c in cells)
    if len(above) >= 3 and len(set(above)) == 1 and above[0]:
        return own < above[0]
    return None if cells[-1] else False


def table_from_workbook(content: bytes, name: str, sheet: str | None) -> Table:
    require_package("openpyxl")
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MOST_BYTES:
            raise InputError(f"{name} unpacks to more than the limit of 1 GiB. Save it as CSV.")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        if sheet and sheet not in book.sheetnames:
            raise InputError(f"{name} has no sheet '{sheet}', only: {', '.join(book.sheetnames)}.")
        rows: list[list[str]] = []
        for title in [sheet] if sheet else book.sheetnames:
            book[title].reset_dimensions()
            rows = [
                ["" if cell is None else str(cell) for cell in row] for row in book[title].values
            ]
            if sum(any(map(is_value, row)) for row in rows[:_SAMPLE_ROWS]) > 1:
                note(f"{name}: read the sheet '{title}' of {len(book.sheetnames)}.")
                break
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{name} is not a readable .xlsx workbook. Save it as CSV.") from error
    header = find_header(rows[:_SAMPLE_ROWS])
    return _assemble(iter(rows[header.start :]), header, name, len(rows), False, unwatched)


def _assemble(
    rows: Iterator[list[str]], header: Header, name: str, end: int, spaced: bool, progress: Progress
) -> Table:
    sample = list(islice(rows, _SAMPLE_ROWS))
    widths = Counter(len(row) for row in sample if any(map(is_value, row)))
    if not widths:
        raise InputError(f"{name} has no rows of data. Check that it is the right file.")
    usual = widths.most_common(1)[0][0]
    header = fit_spaced_header(header, max(widths), name) if spaced else header
    width = len(header.names) or max(widths)
    pieces: list[list[str]] = [[] for _ in range(width)]
    lines: list[int] = []
    tally: Counter[str] = Counter()
    kept = _data_rows(chain(sample, rows), header, name, (usual, width), spaced, tally)
    while chunk := list(islice(kept, _CHUNK_ROWS)):
        numbers, cells = zip(*chunk, strict=True)
        lines += numbers
        for piece, column in zip(pieces, zip(*cells, strict=True), strict=True):
            piece.append("\0".join(column))
        progress(lines[-1] / end)
    for what, number in tally.items():
        warn(f"{name}: {what.format(counted(number, 'row'))}.")
    if not lines:
        raise InputError(f"{name} has no complete row of data. Check that it is the right file.")
    taken: set[str] = set()
    columns = {}
    for index, piece in enumerate(pieces):
        title, text = header.names[index] if header.names else "", "\0".join(piece)
        if title or not header.names or text.strip("\0 "):
            columns[unused_name(title or f"column_{index + 1}", taken)] = text
    return Table(name, columns, np.array(lines), bool(header.names))


def _data_rows(
    rows: Iterable[list[str]],
    header: Header,
    name: str,
    widths: tuple[int, int],
    spaced: bool,
    tally: Counter[str],
) -> Iterator[tuple[int, list[str]]]:
    """Each row of data with its line, padded to full width; `tally` counts the irregular ones."""
    usual, width = widths
    first_name = header.names[0] if header.names else None
    for line, row in enumerate(rows, header.start + 1):
        first = row[0].strip() if row else ""
        if not first and not "".join(row).strip():
            continue
        if first.startswith(("#", "\\", "//")) and not any(map(is_value, row[1:2])):
            tally["skipped {} of comments"] += 1
            continue
        if not any(map(_DIGIT.search, row)) and not all(map(is_missing, row)):
            tally["skipped {} of text without any number"] += 1
            continue
        if first == first_name and [cell.strip() for cell in row] == header.names:
            tally["skipped {} repeating the header"] += 1
            continue
        if len(row) > width and "".join(row[width:]).strip():
            raise InputError(
                f"{name}, line {line}, has {len(row)} values for {width} columns. Look for a "
                "stray delimiter, or for decimal commas in a comma-separated file."
            )
        if len(row) < min(usual, width):
            # With spaces for delimiters there is no telling which value is the missing one.
            if spaced:
                tally["left out {} with too few values"] += 1
                continue
            tally["found {} with too few values, and took the last ones as empty"] += 1
        yield line, row if len(row) == width else (row + [""] * width)[:width]
