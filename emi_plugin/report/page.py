"""A self-contained HTML page. Everything that goes in is escaped."""

import base64
import re
import zlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .. import __version__
from ..support.findings import Finding
from ..support.log import Message
from .figures import render
from .tables import Table

# A table of more columns has smaller type, and its lines break before an interval, not within it.
_MOST_AT_EASE, _BRACKET = 4, re.compile(r"\([\w ,.-]{1,30}\)(?=</td>)")
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 60em;
       margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ddd }
img { max-width: 100% }
table { border-collapse: collapse; margin: 1em 0 }
th, td { padding: .25em .7em; text-align: left; border-bottom: 1px solid #e4e4e4 }
td { font-variant-numeric: tabular-nums }
tr.chosen { font-weight: 600; background: #eaf3f9 }
.byline { color: #555; margin-top: -.6em }
.wide { overflow-x: auto }
.dense { font-size: .8em }
.dense th, .dense td { padding: .25em .5em }
.dense span { white-space: nowrap }
tr.total { font-weight: 600 }
.warning { background: #fdf1e3; border-left: 4px solid #d1622b; padding: .4em .8em }
.headlines { display: flex; flex-wrap: wrap; gap: 1em; margin: 1em 0 }
.headlines div { flex: 1 1 10em; background: #eaf3f9; padding: .6em 1em }
.headlines b { display: block; font-size: 1.5em }
"""


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def title(self, text: str) -> None:
        """Of a further part of the page."""
        self._parts.append(f"<h1>{escape(text)}</h1>")

    def byline(self, lines: Iterable[str]) -> None:
        if text := "<br>".join(map(escape, filter(None, lines))):
            self._parts.append(f'<p class="byline">{text}</p>')

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def warning(self, text: str) -> None:
        self._parts.append(f'<p class="warning">{escape(text)}</p>')

    def findings(self, findings: Sequence[Finding]) -> None:
        """Warnings in boxes, under their kind; the rest as a list."""
        for finding in findings:
            if finding.is_warning:
                title = escape(finding.kind.capitalize())
                self._parts.append(f'<p class="warning"><b>{title}.</b> {escape(finding.text)}</p>')
        self.messages(
            Message(finding.text, False) for finding in findings if not finding.is_warning
        )

    def headlines(self, entries: Iterable[tuple[str, str, str]]) -> None:
        """Boxes of a label, a large figure and a remark."""
        boxes = (f"<div>{escape(a)}<b>{escape(b)}</b>{escape(c)}</div>" for a, b, c in entries)
        self._parts.append(f'<div class="headlines">{"".join(boxes)}</div>')

    def messages(self, messages: Iterable[Message]) -> None:
        items = (
            f"<li>{'<b>Warning:</b> ' if is_warning else ''}{escape(text)}</li>"
            for text, is_warning in messages
        )
        if listed := "".join(items):
            self._parts.append(f"<ul>{listed}</ul>")

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[Any]],
        chosen: int = -1,
        strong: Collection[int] = (),
    ) -> None:
        lines = ["<tr>" + "".join(f"<th>{escape(name)}</th>" for name in header) + "</tr>"]
        is_dense = len(header) > _MOST_AT_EASE
        for index, row in enumerate(rows):
            cells = "".join(f"<td>{escape(str(cell))}</td>" for cell in row)
            cells = _BRACKET.sub(r"<span>\g<0></span>", cells) if is_dense else cells
            look = ' class="chosen"' if index == chosen else ' class="total"' * (index in strong)
            lines.append(f"<tr{look}>{cells}</tr>")
        start = '<table class="dense">' if is_dense else "<table>"
        self._parts.append(f'<div class="wide">{start}' + "\n".join(lines) + "</table></div>")

    def titled_table(self, table: Table) -> None:
        self.heading(table.title)
        self.table(table.header, table.rows, strong=table.strong)
        if table.remark:
            self.paragraph(table.remark)

    def figure(self, figure: Figure, description: str) -> None:
        # Run lengths pack a map in a third of the usual time, and make it a tenth larger.
        image = render(figure, dpi=105, pil_kwargs={"compress_type": zlib.Z_RLE})
        data = base64.b64encode(image).decode()
        self._parts.append(f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">')

    def settings(self, settings: Mapping[str, Any]) -> None:
        self.heading("Settings")
        self.paragraph(
            f"EMI Toolbox {__version__}. The same inputs and settings give the same result."
        )
        shown = [
            (name, "not set" if value in (None, "") else value) for name, value in settings.items()
        ]
        if shown:
            self.table(("Setting", "Value"), shown)

    def html(self) -> str:
        head = f'<meta charset="utf-8"><title>{self._title}</title><style>{_STYLE}</style>'
        body = "\n".join(self._parts)
        return (
            f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
        )


def figure_file(figure: Figure, path: str, title: str) -> bytes:
    """The content of a file with that ending: a page, or a format that matplotlib draws."""
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix != "html":
        return render(figure, suffix)
    page = Page(title)
    page.figure(figure, title)
    return page.html().encode()
