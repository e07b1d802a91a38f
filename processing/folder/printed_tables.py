"""A table that fits a width by wrapping its cells, and that can be printed a part at a time."""

from collections.abc import Sequence

import numpy as np
from qgis import core
from qgis.PyQt.QtGui import QColor

from ...emi_plugin.report.tables import Table
from .layout_items import Box, Page
from .lettering import GREY, Type

# In mm: the margin around a cell's text, the lines, and the gap below a title.
_MARGIN, _RULE, _GAP = 0.7, 0.1, 0.8
_TITLE, _REMARK = Type(8.5, bold=True), Type(6.5, colour=GREY)
# In points: the first that holds every word whole is used.
_SIZES = 7.5, 7.0, 6.5, 6.0


class FittedTable:
    def __init__(self, table: Table, width: float) -> None:
        self._table, self._width = table, width
        room = width - len(table.header) * (2 * _MARGIN + _RULE)
        for size in _SIZES:
            self._type = Type(size)
            kinds = [Type(size, number in table.strong) for number in range(len(table.rows))]
            cells = [(self._type, table.header), *zip(kinds, table.rows, strict=True)]
            least, wanted = _column_widths(cells, room)
            if least.sum() <= room:
                break
        widths = _shared_out(least, wanted, room)
        self._header, *self._rows = (
            [kind.wrap(cell, most + 0.01) for cell, most in zip(row, widths, strict=True)]
            for kind, row in cells
        )

    def _text_height(self, row: Sequence[Sequence[str]]) -> float:
        return max(map(len, row)) * self._type.leading

    def _grid_height(self, rows: Sequence[Sequence[Sequence[str]]]) -> float:
        return sum(self._text_height(row) + 2 * _MARGIN + _RULE for row in [self._header, *rows])

    def _title(self, start: int) -> str:
        return self._table.title + ", continued" * bool(start)

    def height(self, start: int = 0, stop: int | None = None) -> float:
        """Of those rows with the title and the header; and with the remark, after the last row."""
        is_last = self._table.remark and (stop is None or stop >= len(self._rows))
        return (
            _TITLE.height([self._title(start)], self._width)
            + self._grid_height(self._rows[start:stop])
            + 2 * _GAP
            + (_REMARK.height([self._table.remark], self._width) if is_last else 0)
        )

    def end_within(self, start: int, height: float) -> int:
        """The row before which a part that is no higher must stop."""
        stop = start
        while stop < len(self._rows) and self.height(start, stop + 1) <= height:
            stop += 1
        return stop

    def draw(self, page: Page, box: Box, start: int = 0, stop: int | None = None) -> float:
        """Returns where it ends."""
        rows, end = self._rows[start:stop], box.top + self.height(start, stop)
        top = page.paragraphs([self._title(start)], box, _TITLE) + _GAP
        table = core.QgsLayoutItemManualTable.create(page.layout)
        page.layout.addMultiFrame(table)
        table.setContentTextFormat(self._type.text_format())
        table.setCellMargin(_MARGIN)
        table.setGridColor(QColor("#cccccc"))
        table.setGridStrokeWidth(_RULE)
        # The header is a row like the others, since QGIS cuts a true one off after its first line.
        printed = [self._header, *rows]
        contents = [[core.QgsTableCell("\n".join(cell)) for cell in row] for row in printed]
        kinds = {0: self._type._replace(colour=GREY)}
        kinds |= {
            row - start + 1: self._type._replace(bold=True)
            for row in self._table.strong
            if row >= start
        }
        for number, kind in kinds.items():
            for cell in contents[number] if number < len(contents) else ():
                cell.setTextFormat(kind.text_format())
        table.setTableContents(contents)
        table.setRowHeights(list(map(self._text_height, printed)))
        frame = core.QgsLayoutFrame(page.layout, table)
        table.addFrame(frame)
        bottom = top + self._grid_height(rows)
        # The frame has room to spare, since QGIS drops the rows beyond it.
        page.place(frame, box._replace(top=top, height=bottom - top + 6))
        if start + len(rows) == len(self._rows):
            page.paragraphs([self._table.remark], box.below(bottom + _GAP), _REMARK)
        return end


def _column_widths(
    cells: Sequence[tuple[Type, Sequence[str]]], room: float
) -> tuple[np.ndarray, np.ndarray]:
    """The least that breaks no word, and that which breaks no line but the header's."""
    words = [[max(map(kind.width, cell.split()), default=0) for cell in row] for kind, row in cells]
    lines = [[kind.width(cell) for cell in row] for kind, row in cells]
    # One endless word must not squeeze the other columns.
    least = np.minimum(np.max(words, axis=0), room / 3)
    wanted = np.max(lines, axis=0)
    if wanted.sum() > room:
        wanted = np.max([least, *lines[1:]], axis=0)
    return least, wanted


def _shared_out(least: np.ndarray, wanted: np.ndarray, room: float) -> np.ndarray:
    """The columns that want the least more are served first, so figures stay on one line."""
    widths = least * min(room / least.sum(), 1)
    for column in np.argsort(wanted - least):
        widths[column] = min(wanted[column], widths[column] + room - widths.sum())
    return widths
