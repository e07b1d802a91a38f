"""Finding a table's delimiter and header from a sample of its lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...support.errors import InputError
from ...support.numbers import is_missing

WHITESPACE = " "
# A number, date, time or coordinate, as opposed to a word.
_VALUE = re.compile(
    r"""['"]?([+\-−]?[.,]?\d[^A-DF-Za-df-z]*([A-Za-z][\d\s:.,+\-/]*)?|[NSEW] ?\d+[°. ].*)"""
)
_DATE = re.compile(
    r"(\d{1,2}[ \-./]+[A-Za-z]{3,9}|[A-Za-z]{3,9}\.? \d{1,2})[ \-.,/]+\d{2,4}.*"
    r"|\d.*[AP]M|\d{4}-.*Z",
    re.I,
)
_UNIT = re.compile(r"[\[(].*[\])]|(m|cm|mm|ft|s|ms|[mdµu]?S/c?m|pp[tm]|%|°C?|deg\w*|ohm.?m)", re.I)


class Header(NamedTuple):
    """Where the data start, and the column names; there are none in a file without a header."""

    start: int
    names: list[str]


def is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell.strip()) or _DATE.fullmatch(cell.strip()))


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """One row for each line."""
    for line in lines:
        if '"' in line:
            text = line.strip().replace("\t", " ") if delimiter == WHITESPACE else line
            yield next(csv.reader([text[:100_000]], delimiter=delimiter, skipinitialspace=True))
        else:
            yield line.split(None if delimiter == WHITESPACE else delimiter)


def join_quoted_lines(lines: list[str]) -> None:
    """Mend, in place, rows that a line break inside a quoted cell has cut in two."""
    for index, line in enumerate(lines):
        # An odd quote may also be the seconds of an angle, but that one does not open a cell.
        if line.count('"') % 2 and re.search(r'(^|[,;\t|])"([^"]|"")*$', line):
            following = lines[index + 1 : index + 20]
            more = next((n for n, text in enumerate(following, 1) if text.count('"') % 2), 0)
            lines[index : index + 1 + more] = [" ".join([line, *following[:more]]), *[""] * more]


def fit_spaced_header(header: Header, width: int, name: str) -> Header:
    """Where spaces separate the columns, a space inside a name would shift all the later ones."""
    names: list[str] = []
    for word in header.names:
        if names and word.startswith(("(", "[")):
            names[-1] += f" {word}"
        else:
            names.append(word)
    if {extra.lower() for extra in names[width:]} - {"note", "notes", "remark", "comment"}:
        raise InputError(
            f"{name} has {len(names)} names above {width} columns, which spaces separate. "
            "Take the spaces out of the names, or save the file as CSV."
        )
    return Header(header.start, names)


def find_delimiter(lines: Sequence[str]) -> str:
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].strip("\n ")) if lines else None
    if declared:
        return declared[1]
    # Titles come first, so the later lines say most. Quoted text says nothing.
    sample = [re.sub(r'"[^"]*"', "0", line) for line in lines[:400] if re.search(r"\d", line)]
    sample = [line for line in sample if not line.lstrip().startswith("#")]
    sample = sample[len(sample) // 2 :]
    for delimiter in "\t;|,":
        if sum(delimiter in line for line in sample) * 2 >= len(sample) > 0:
            return WHITESPACE if delimiter == "," and _decimal_commas(sample) else delimiter
    return WHITESPACE


def _decimal_commas(sample: Sequence[str]) -> bool:
    """Whether these are lines like `1,5 2,25`, where spaces separate the columns."""
    words = [word for line in sample for word in line.split()]
    return len(words) >= 2 * len(sample) and all(
        re.fullmatch(r"[+-]?[\d:]+,\d+[NSEW]?", word) for word in words if "," in word
    )


def find_header(rows: Sequence[Sequence[str]]) -> Header:
    """The header is the early row with most words above columns that hold values."""
    filled = [row for row in rows if any(map(is_value, row))]
    late = filled[len(filled) // 2 :]
    votes = Counter(index for row in late for index, cell in enumerate(row) if is_value(cell))
    columns = [index for index, count in votes.items() if 2 * count > len(late)] or list(votes)
    best, most = None, 1
    for index, row in enumerate(rows):
        cells = [row[column] for column in columns if column < len(row)]
        cells = [cell for cell in cells if not is_missing(cell)]
        words = sum(not is_value(cell) for cell in cells)
        if 2 * len(cells) <= len(columns):
            continue
        if not words:
            if best is None:
                return Header(index, [])
            break
        if words >= most and (best is None or not _is_units(row, columns)):
            best, most = index, words
    if best is None:
        return Header(len(rows), [])
    names = [cell.strip().lstrip("#").strip() for cell in rows[best]]
    if best + 1 < len(rows) and _is_units(rows[best + 1], columns):
        for index, unit in enumerate(rows[best + 1][: len(names)]):
            if not (is_missing(unit) or names[index].endswith((")", "]"))):
                names[index] += f" [{unit.strip('[]() ')}]"
        return Header(best + 2, names)
    return Header(best + 1, names)


def _is_units(row: Sequence[str], columns: Sequence[int]) -> bool:
    """Whether a row has units, and no values, above the columns that hold values."""
    cells = [row[column].strip() for column in columns if column < len(row)]
    cells = [cell for cell in cells if not is_missing(cell)]
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in cells)
    return 2 * units >= len(cells) > 0 and not any(map(is_value, cells))
