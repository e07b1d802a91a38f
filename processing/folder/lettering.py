"""Measuring and wrapping text in the font that will print it. Type is in points, sizes in mm."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

from qgis import core
from qgis.PyQt.QtGui import QColor, QFont, QFontMetricsF

INK, GREY, WARNING = "#222222", "#666666", "#a63603"
_POINT = 25.4 / 72
# In pixels. Text is measured large, where hinting no longer rounds its letters' widths.
_MEASURED_AT = 200
# QGIS draws at other sizes than that, which changes a width by up to this share.
_SLACK = 1.02
_SMALLEST = 6.0


def literal(text: str) -> str:
    """Labels and legends run what stands in [% %]. An invisible joiner keeps it as text."""
    return text.replace("[%", "[\u2060%").replace("$CURRENT_DATE", "$\u2060CURRENT_DATE")


@cache
def _metrics(bold: bool) -> Any:
    font = QFont()
    font.setPixelSize(_MEASURED_AT)
    font.setBold(bold)
    return QFontMetricsF(font)


@lru_cache(4096)
def _ems(word: str, bold: bool) -> float:
    return float(_metrics(bold).horizontalAdvance(word)) / _MEASURED_AT


class Type(NamedTuple):
    size: float
    bold: bool = False
    colour: str = INK

    @property
    def leading(self) -> float:
        """From one line to the next."""
        return float(_metrics(self.bold).lineSpacing()) / _MEASURED_AT * self.size * _POINT * _SLACK

    def width(self, line: str) -> float:
        return _ems(line, self.bold) * self.size * _POINT * _SLACK

    def wrap(self, text: str, width: float) -> list[str]:
        """A word that is longer than a line is broken, as in scripts that have no spaces."""
        lines, line, used, space = [], "", 0.0, self.width(" ")
        for word in text.split():
            for piece in self._pieces(word, width):
                if line and used + space + self.width(piece) > width:
                    lines.append(line)
                    line, used = "", 0.0
                used += space * bool(line) + self.width(piece)
                line = f"{line} {piece}".lstrip()
        return [*lines, line]

    def _pieces(self, word: str, width: float) -> list[str]:
        if self.width(word) <= width:
            return [word]
        pieces = [""]
        for letter in word:
            if pieces[-1] and self.width(pieces[-1] + letter) > width:
                pieces.append("")
            pieces[-1] += letter
        return pieces

    def height(self, paragraphs: Sequence[str], width: float) -> float:
        return self.leading * sum(len(self.wrap(text, width)) for text in paragraphs)

    def fitted(self, text: str, width: float, height: float) -> tuple["Type", list[str]]:
        """Smaller until it fits. What the smallest legible type cannot hold ends in an ellipsis."""
        kind = self
        while kind.height([text], width) > height and kind.size > _SMALLEST:
            kind = kind._replace(size=max(kind.size - 0.5, _SMALLEST))
        lines, most = kind.wrap(text, width), max(int(height / kind.leading), 1)
        if len(lines) > most:
            lines[most - 1 :] = [f"{lines[most - 1][:-2]}…"]
        return kind, lines

    def font(self) -> Any:
        font = QFont()
        font.setPointSizeF(self.size)
        font.setBold(self.bold)
        return font

    def text_format(self) -> Any:
        found = core.QgsTextFormat()
        found.setFont(self.font())
        found.setSize(self.size)
        found.setColor(QColor(self.colour))
        return found
