"""The printed map: a page for each property, then close-ups and tables where a site needs them."""

import textwrap
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QPointF

from ...emi_plugin import __version__
from ...emi_plugin.data.polygon import Polygon
from ...emi_plugin.report.bundle import Bundle
from ...emi_plugin.report.figures import Picture
from ...emi_plugin.report.sheet import CloseUp, Sheet, close_ups, mapped_box
from ...emi_plugin.report.tables import Table
from ...emi_plugin.support.findings import Finding
from ..compatibility import EXPORTED, REAL_TEXT
from .layout_items import GREY, WARNING, Box, Page, shortened
from .project import Project

# In mm: the space between the heading and the foot, and the map's and the side's parts of it.
_BODY, _MAP, _SIDE = Box(10, 27, 277, 170), Box(10, 27, 188, 170), Box(204, 26, 83, 170)
# A warning's line: its letters under the map, and its height in mm. More lines go on a page.
_LETTERS, _LINE, _MOST_LINES = 128, 3.3, 13
# Beside the map: the letters of a warning's line, and the height of a table's row in mm.
_LETTERS_BESIDE, _TABLE_ROW = 56, 4.8
_ROWS_A_PAGE, _COLUMNS, _ROWS = 30, 3, 2
# In rows: a table's title, its header and a gap.
_BETWEEN_TABLES = 4


def print_map(
    project: Project,
    bundle: Bundle,
    pictures: Sequence[Sequence[Picture]],
    site: str,
    named: Sequence[Polygon],
    path: Path,
) -> str:
    """Adds the layout to the project, and prints it. Returns what went wrong, if anything."""
    layout = core.QgsPrintLayout(project.qgis)
    layout.setName("Map")
    project.qgis.layoutManager().addLayout(layout)
    for index, (result, sheet) in enumerate(zip(bundle.maps, bundle.sheets(), strict=True)):
        grid, shown = result.rasters[sheet.raster], project.rasters[sheet.raster][index]
        pages = _Pages(layout, project, [*project.overlays, shown], sheet.title, site)
        warnings = [finding for finding in result.findings if finding.is_warning]
        if pictures[index]:
            pages.pictured(sheet, warnings, pictures[index])
            continue
        parts = close_ups(grid, named, _MAP.width / _MAP.height)
        pages.main(sheet, warnings, mapped_box(grid), parts)
        pages.close_ups(parts)
        pages.tables(sheet.details)
    settings = core.QgsLayoutExporter.PdfExportSettings()
    settings.dpi, settings.textRenderFormat = 300, REAL_TEXT
    settings.appendGeoreference = settings.exportMetadata = False
    exporter = core.QgsLayoutExporter(layout)
    whole = (
        exporter.exportToPdf(str(path), settings) == EXPORTED
        and b"%%EOF" in path.read_bytes()[-20:]
    )
    return "" if whole else "it was not printed whole, so the disk may be full"


class _Pages:
    def __init__(
        self, layout: Any, project: Project, layers: list[Any], name: str, site: str
    ) -> None:
        self._layout, self._project, self._layers = layout, project, layers
        self._name, self._site = name, site
        # A frame that locked its own layers would keep their absolute paths.
        themes, record = (
            project.qgis.mapThemeCollection(),
            core.QgsMapThemeCollection.MapThemeRecord(),
        )
        for layer in layers:
            record.addLayerRecord(core.QgsMapThemeCollection.MapThemeLayerRecord(layer))
        self._theme = f"Printed map {len(themes.mapThemes()) + 1}"
        themes.insert(self._theme, record)

    def _new(self, topic: str = "") -> Page:
        page, crs = Page(self._layout), self._project.crs
        title = shortened(self._name, 40) + f": {topic}" * bool(topic)
        page.text(title, Box(10, 9, 277, 9), 13 if topic else 17, bold=True)
        page.text(shortened(self._site, 120), Box(10, 18, 277, 6), 10.5, colour=GREY)
        system = f"{crs.description()} ({crs.authid()})".removesuffix(" ()")
        system = (
            shortened(system, 80) if crs.isValid() else "Local coordinates in metres, with y up"
        )
        number = self._layout.pageCollection().pageCount()
        foot = f"{system}  ·  {date.today()}  ·  EMI Toolbox {__version__}  ·  Page {number}"
        page.text(foot, Box(10, 199, 277, 5), 7, colour=GREY)
        return page

    def main(
        self, sheet: Sheet, found: list[Finding], ground: Sequence[float], parts: Sequence[CloseUp]
    ) -> None:
        page = self._new()
        warnings, overflow = _fitted(found, _LETTERS, _MOST_LINES)
        height = _LINE * _lines(warnings, _LETTERS) + 6 * bool(warnings)
        frame = page.map(self._theme, ground, _MAP._replace(height=_MAP.height - height))
        if warnings:
            top = _MAP.top + _MAP.height - height + 1.5
            _warn(page, warnings, _MAP._replace(top=top, height=height))
        for number, (_, (west, south, east, north)) in enumerate(parts, 1):
            first, last = (
                frame.mapToItemCoords(QPointF(*xy)) for xy in ((west, north), (east, south))
            )
            size, left, top = last - first, _MAP.left + first.x() - 0.5, _MAP.top + first.y() - 0.5
            page.outline(Box(left, top, size.x() + 1, size.y() + 1))
            page.text(str(number), Box(left, top - 3.2, 8, 4), 7, True)
        self._side(page, sheet, frame)
        self._warnings(overflow)

    def pictured(self, sheet: Sheet, found: list[Finding], pictures: Sequence[Picture]) -> None:
        """The warnings stand beside the pictures, and so do the tables that still have room."""
        page = self._new()
        top = _headlines(page, sheet)
        height = _LINE * _lines([sheet.remark], _LETTERS_BESIDE)
        page.text(sheet.remark, _SIDE._replace(top=top + 0.5, height=height + 2), 7.5)
        top, foot = top + height + 3, _SIDE.top + _SIDE.height
        warnings, overflow = _fitted(found, _LETTERS_BESIDE, int((foot - top - 6) / _LINE))
        if warnings:
            height = _LINE * _lines(warnings, _LETTERS_BESIDE) + 6
            _warn(page, warnings, _SIDE._replace(top=top, height=height))
            top += height
        later = []
        for table in sheet.summary:
            if top + _TABLE_ROW * (len(table.rows) + 2.5) > foot:
                later.append(table)
            else:
                top = _table_beside(page, table, top)
        top = _MAP.top
        for name, png, width, height in pictures:
            if top + height > _MAP.top + _MAP.height + 0.5:
                self._warnings(overflow)
                page, top, overflow = self._new("sections"), _MAP.top, []
            page.picture(name, png, Box(_MAP.left, top, width, height))
            top += height
        self._warnings(overflow)
        self.tables([*later, *sheet.details])

    def _warnings(self, texts: Sequence[str]) -> None:
        for start in range(0, len(texts), 10):
            text = "\n\n".join(texts[start : start + 10])
            self._new("warnings").text(text, _BODY, 8.5, colour=WARNING)

    def _side(self, page: Page, sheet: Sheet, frame: Any) -> None:
        top = _headlines(page, sheet)
        for table in sheet.summary:
            top = _table_beside(page, table, top)
        if sheet.remark:
            page.text(sheet.remark, _SIDE._replace(top=top + 0.5, height=9), 6.8, colour=GREY)
            top += 9
        page.legend(
            frame, [self._layers[-1], *self._layers[:-1]], _SIDE._replace(top=top + 1, height=40)
        )

    def close_ups(self, parts: Sequence[CloseUp]) -> None:
        width, height = _BODY.width / _COLUMNS, _BODY.height / _ROWS
        for start in range(0, len(parts), _COLUMNS * _ROWS):
            page = self._new("close-ups")
            page.text("The legend is beside the main map.", Box(232, 19, 55, 5), 8, colour=GREY)
            for place, (name, ground) in enumerate(parts[start : start + _COLUMNS * _ROWS]):
                row, column = divmod(place, _COLUMNS)
                box = Box(_BODY.left + column * width, _BODY.top + row * height, width - 4, 5)
                page.text(
                    shortened(f"{start + place + 1}" + f": {name}" * bool(name), 40),
                    box,
                    8.5,
                    bold=True,
                )
                page.map(self._theme, ground, box._replace(top=box.top + 5, height=height - 7))

    def tables(self, tables: Sequence[Table]) -> None:
        """Short ones share a page."""
        page, room, top = None, 0, _BODY.top
        for table in tables:
            for start in range(0, len(table.rows), _ROWS_A_PAGE):
                rows = table.rows[start : start + _ROWS_A_PAGE]
                if page is None or len(rows) > room:
                    page, room, top = self._new("tables"), _ROWS_A_PAGE, _BODY.top
                page.text(table.title, _BODY._replace(top=top, height=4.5), 9, bold=True)
                top += 13 + page.table(table.header, rows, _BODY._replace(top=top + 5.5))
                room -= len(rows) + _BETWEEN_TABLES


def _headlines(page: Page, sheet: Sheet) -> float:
    """Returns where they end."""
    top = _SIDE.top
    for label, figure, remark in sheet.headlines:
        heading = f"{shortened(label, 24)}: {shortened(figure, 18)}"
        page.text(heading, _SIDE._replace(top=top, height=4.5), 9, bold=True)
        page.text(remark, _SIDE._replace(top=top + 4, height=4), 6.8, colour=GREY)
        top += 8.6
    return top


def _table_beside(page: Page, table: Table, top: float) -> float:
    """Returns where it ends."""
    page.text(table.title, _SIDE._replace(top=top + 1.5, height=4.5), 9, bold=True)
    return top + 7 + page.table(table.header, table.rows, _SIDE._replace(top=top + 6))


def _fitted(found: Sequence[Finding], letters: int, lines: int) -> tuple[list[str], list[str]]:
    """The warnings for a space of that size, and those for a page of their own."""
    texts = [f"{finding.kind.capitalize()}. {finding.text}" for finding in found]
    if _lines(texts, letters) <= lines:
        return texts, []
    kinds = ", ".join(dict.fromkeys(finding.kind for finding in found))
    return [f"Read the warnings on the next page before you use this map: {kinds}."], texts


def _warn(page: Page, texts: Sequence[str], box: Box) -> None:
    page.text("Warnings", box._replace(height=4), 8, True, WARNING)
    below = box._replace(top=box.top + 4, height=box.height - 4)
    page.text("\n".join(texts), below, 7.5, False, WARNING)


def _lines(texts: Sequence[str], letters: int) -> int:
    return sum(len(textwrap.wrap(text, letters)) for text in texts)
