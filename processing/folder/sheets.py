"""The printed map: for each property its map and its uncertainty, then whatever a site needs."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qgis import core

from ...emi_plugin import __version__
from ...emi_plugin.data.points import Points, lie_along_x
from ...emi_plugin.data.polygon import Polygon
from ...emi_plugin.mapping.inputs.samples import Quantity
from ...emi_plugin.mapping.results import MapResult, PropertyMap
from ...emi_plugin.report.bundle import Bundle
from ...emi_plugin.report.credits import Credits
from ...emi_plugin.report.figures import Picture
from ...emi_plugin.report.sheet import (
    UNCERTAINTY,
    CloseUp,
    Sheet,
    close_up_letter,
    close_ups,
    mapped_box,
    usual_width,
)
from ...emi_plugin.report.tables import Table
from ..compatibility import EXPORTED, REAL_TEXT
from .close_ups import leave_to_close_ups, mark_close_ups, to_enlarge
from .frames import Frame, extent_of, scale_for
from .layout_items import RIGHT, Box, Page
from .lettering import GREY, WARNING, Type
from .names import Names, Outline
from .printed_tables import FittedTable
from .project import Project
from .symbols import labelled_within

# In mm: the space between the heading and the foot, and the map's and the side's parts of it.
_BODY, _MAP, _SIDE = Box(10, 27, 277, 170), Box(10, 27, 188, 170), Box(204, 26.3, 83, 171)
# In mm: the most that the notes take from the map, and the gap between two blocks.
_MOST_NOTES, _GAP = 42.0, 3.0
# In mm on the page. Narrower ground does not show its colour.
_NARROWEST = 1.5
_COLUMNS, _ROWS = 3, 2
# The first place on a page of close-ups, with its heading.
_PANEL = Box(_BODY.left, _BODY.top, (_BODY.width + 4) / _COLUMNS - 4, _BODY.height / _ROWS - 1)
_PANEL_MAP = _PANEL.below(_PANEL.top + 4.5)
_HEADING, _TEXT, _REMARK = Type(8.5, bold=True), Type(7.5), Type(6.5, colour=GREY)
_NOTE = Type(7, colour=WARNING)
_NOTES = "What limits these figures"
_IN_CLOSE_UPS = "What was measured in a zone with a letter is shown only in its close-up."


class Printing(NamedTuple):
    """For each map its sheet and pictures; the names of the layers, which may tell the site's; and
    the zones, with the stretches of those that are lines.
    """

    sheets: Sequence[Sheet]
    pictures: Sequence[Sequence[Picture]]
    layer_names: Sequence[str]
    zones: Sequence[Outline]
    stretches: Sequence[Outline]


def usual_scale(ground: Sequence[float]) -> float:
    return scale_for(ground, _MAP)


def widest_view(ground: Sequence[float]) -> Any:
    """The extent beyond which the main map shows nothing, however many notes it has."""
    return extent_of(
        ground, _MAP, scale_for(ground, _MAP._replace(height=_MAP.height - _MOST_NOTES - _GAP))
    )


def print_map(project: Project, bundle: Bundle, printing: Printing, path: Path) -> str:
    """Adds the layout to the project, and prints it. Returns what went wrong, if anything."""
    layout = core.QgsPrintLayout(project.qgis)
    layout.setName("Map")
    layout.undoStack().blockCommands(True)
    project.qgis.layoutManager().addLayout(layout)
    pages: list[Page] = []
    for index, result in enumerate(bundle.maps):
        printer = _Printer(layout, project, index, printing, bundle.credits)
        printer.print(result)
        pages += printer.pages
    _sign(pages, project.crs)
    settings = core.QgsLayoutExporter.PdfExportSettings()
    # Lines and text are not rastered, so only a photograph gains by more dots.
    settings.dpi = 300 if project.backdrop_layers() else 200
    settings.textRenderFormat = REAL_TEXT
    settings.appendGeoreference = settings.exportMetadata = False
    exporter = core.QgsLayoutExporter(layout)
    whole = (
        exporter.exportToPdf(str(path), settings) == EXPORTED
        and b"%%EOF" in path.read_bytes()[-20:]
    )
    return "" if whole else "it was not printed whole, so the disk may be full"


def _sign(pages: Sequence[Page], crs: Any) -> None:
    system = f"{crs.description() or 'A CRS without a name'} ({crs.authid()})".removesuffix(" ()")
    system = system if crs.isValid() else "Local coordinates, which do not say where north is"
    for number, page in enumerate(pages, 1):
        foot = f"{date.today()} · EMI Toolbox {__version__} · Page {number} of {len(pages)}"
        page.text(f"{system}. Coordinates are in metres.", Box(10, 199.5, 190, 3.5), _REMARK)
        page.text(foot, Box(202, 199.5, 85, 3.5), _REMARK, RIGHT)


class _Printer:
    """The pages of the map with that `index`."""

    def __init__(
        self, layout: Any, project: Project, index: int, printing: Printing, credits: Credits
    ) -> None:
        self._layout, self._project, self._index = layout, project, index
        self._sheet, self._pictures = printing.sheets[index], list(printing.pictures[index])
        self._zones, self._parties = printing.zones, credits.parties
        self._stretches, self._dots = printing.stretches, np.empty((0, 2))
        self._headings = credits.headings(self._sheet.subject, printing.layer_names)
        self.pages: list[Page] = []
        # What finds no room on the first page.
        self._later_notes: list[str] = []
        self._later_tables: list[Table] = []

    def print(self, result: MapResult) -> None:
        grid = next(iter(result.rasters.values()))
        ground, project = mapped_box(grid), self._project
        main = self._theme(
            "Printed map", [*project.main_layers(self._index), *project.backdrop_layers()]
        )
        if "interval" in result.rasters:
            parts = close_ups(grid, [Polygon(zone.name, zone.rings) for zone in self._zones])
            samples = result._used if isinstance(result, PropertyMap) else None
            self._dots = samples.xy if samples else self._dots
            doubt = self._theme("Printed uncertainty", project.doubt_layers(self._index))
            enlarged = self._main(main, ground, parts, result.quantity, samples)
            self._uncertainty(doubt, ground)
            self._more_notes()
            self._zones_page(main, ground, enlarged, len(parts))
            every = [*parts, *(CloseUp(zone.name, zone.box) for zone in enlarged)]
            self._close_ups(
                main, every, "Close-ups, with names and values where there is room", len(parts)
            )
            if 1000 * usual_width(grid) / usual_scale(ground) < _NARROWEST:
                self._close_ups(doubt, parts, "Close-ups of the uncertainty", has_sections=False)
            self._sections()
        else:
            self._slices()
            self._more_notes()
            self._sections()
            if not lie_along_x(result.points):
                title = f"{self._sheet.subject} (mS/m)"
                page, frame, top = self._plain_map(
                    "The survey, over the top slice", main, ground, title
                )
                _remark(page, self._name(page, frame, {}), top)
        self._tables([*self._sheet.totals, *self._later_tables, *self._sheet.details])

    def _theme(self, name: str, layers: Sequence[Any]) -> str:
        """A frame that locked its own layers would keep their absolute paths."""
        record = core.QgsMapThemeCollection.MapThemeRecord()
        for layer in layers:
            record.addLayerRecord(core.QgsMapThemeCollection.MapThemeLayerRecord(layer))
        name = f"{name} {self._index + 1}"
        self._project.qgis.mapThemeCollection().insert(name, record)
        return name

    def _new(self, topic: str = "") -> Page:
        page, (title, subtitle) = Page(self._layout), self._headings
        width = _MAP.width if self._parties else _BODY.width
        page.text(title, Box(10, 9, width, 9), Type(16, bold=True))
        under = " · ".join(filter(None, [subtitle, topic]))
        page.text(under, Box(10, 18, width, 6.5), Type(10.5, colour=GREY))
        top = 10.0
        for party in self._parties:
            top = page.text(party, Box(_SIDE.left, top, _SIDE.width, 7.7), Type(8.5)) + 0.4
        self.pages.append(page)
        return page

    def _main(
        self,
        theme: str,
        ground: Sequence[float],
        parts: Sequence[CloseUp],
        quantity: Quantity,
        samples: Points | None,
    ) -> list[Outline]:
        """Returns the zones whose samples it leaves to close-ups."""
        page, notes = self._new(), self._notes_within(_MAP.width, _MOST_NOTES)
        height = _notes_height(notes, _MAP.width)
        frame = Frame(
            page, theme, ground, _MAP._replace(height=_MAP.height - height - _GAP * bool(notes))
        )
        _write_notes(page, notes, _MAP.below(_MAP.bottom - height))
        taken = mark_close_ups(page, frame, parts)
        others = [zone for zone in self._zones if all(zone.name != part.name for part in parts)]
        enlarged = to_enlarge(others, samples, frame.scale, _PANEL_MAP) if samples else []
        layers = self._project.main_layers(self._index)
        top = _legend(page, frame, layers, _SIDE.below(self._headlines(page)))
        key = []
        if samples:
            are_labelled = frame.scale <= labelled_within(samples)
            key = [_key_to_samples(quantity, are_labelled, self._sheet.raster == "class")]
        titles = leave_to_close_ups(frame, enlarged, len(parts))
        key += [_IN_CLOSE_UPS] * bool(enlarged)
        remarks = self._name(page, frame, titles, taken)
        self._tables_beside(page, _remark(page, [*key, *remarks], top))
        return enlarged

    def _name(
        self,
        page: Page,
        frame: Frame,
        titles: Mapping[str, str],
        taken: Sequence[Box] = (),
        stretches: Sequence[Outline] = (),
        has_sections: bool = True,
    ) -> list[str]:
        """Returns what must be said of any names that are missing."""
        traces = self._sheet.traces if has_sections else ()
        if not (self._zones or traces):
            return []
        names = Names(page, frame, self._zones, traces, self._dots, taken)
        return names.letter_sections() + names.name_zones(titles) + names.label_stretches(stretches)

    def _headlines(self, page: Page) -> float:
        """With the sheet's remark. Returns where they end."""
        top = _SIDE.top
        for label, figure, remark in self._sheet.headlines:
            top = page.paragraphs([f"{label}: {figure}"], _SIDE.below(top), Type(9, bold=True))
            top = page.paragraphs([remark], _SIDE.below(top), _REMARK) + 1.2
        return page.paragraphs([self._sheet.remark], _SIDE.below(top), _TEXT)

    def _tables_beside(self, page: Page, top: float) -> float:
        for table in self._sheet.summary:
            fitted = FittedTable(table, _SIDE.width)
            if top + _GAP + fitted.height() > _SIDE.bottom:
                self._later_tables.append(table)
            else:
                top = fitted.draw(page, _SIDE.below(top + _GAP))
        return top

    def _notes_within(self, width: float, height: float) -> list[str]:
        """The most urgent come first. Any others are named, and follow the uncertainty."""
        warnings = self._sheet.warnings
        number = self._layout.pageCollection().pageCount() + 2
        for count in range(len(warnings), -1, -1):
            notes, self._later_notes = [f"• {text}" for text in warnings[:count]], warnings[count:]
            if headings := ", ".join(text.partition(":")[0].lower() for text in self._later_notes):
                notes.append(f"Read also page {number} before you use this map: {headings}.")
            if _notes_height(notes, width) <= height:
                break
        return notes

    def _more_notes(self) -> None:
        top = _BODY.bottom
        for text in self._later_notes:
            kind = _NOTE._replace(size=8.5)
            if top + kind.height([text], _BODY.width) > _BODY.bottom:
                page, top = self._new(_NOTES), _BODY.top
            top = page.paragraphs([text], _BODY.below(top), kind) + _GAP

    def _uncertainty(self, theme: str, ground: Sequence[float]) -> None:
        page, layers = self._new(UNCERTAINTY), self._project.doubt_layers(self._index)
        frame = Frame(page, theme, ground, _MAP)
        top = _titled(page, "How sure the map is", self._sheet.doubt, _SIDE.top)
        top = _legend(page, frame, layers, _SIDE.below(top))
        top = _remark(page, self._name(page, frame, {}, has_sections=False), top)
        _titled(page, "Method", self._sheet.method, top + 2 * _GAP)

    def _slices(self) -> None:
        """Pictures take the maps' places, and the notes stand beside them."""
        page = self._new()
        top = self._headlines(page) + _GAP
        notes = self._notes_within(_SIDE.width, _SIDE.bottom - top)
        top = _write_notes(page, notes, _SIDE.below(top)) - _GAP * (not notes)
        top = self._tables_beside(page, top) + _GAP
        self._stack(page, _MAP)
        doubt, method = self._sheet.doubt, self._sheet.method
        needed = _TEXT.height([doubt, method], _SIDE.width) + 2 * (_HEADING.leading + 2 * _GAP)
        # A single line has its intervals on the first page, and then the text may fit there too.
        is_mapped = bool(self._pictures) and self._pictures[-1].name == UNCERTAINTY
        if is_mapped or self._later_notes or top + needed > _SIDE.bottom:
            page, top = self._new(UNCERTAINTY), _SIDE.top
        if is_mapped:
            name, png, width, height = self._pictures.pop()
            page.picture(name, png, _MAP._replace(width=width, height=height))
        top = _titled(page, "How sure the map is", doubt, top)
        _titled(page, "Method", method, top + _GAP)

    def _plain_map(
        self, topic: str, theme: str, ground: Sequence[float], title: str = ""
    ) -> tuple[Page, Frame, float]:
        """Also returns where its legend ends."""
        page = self._new(topic)
        frame, top = Frame(page, theme, ground, _MAP), page.paragraphs([title], _SIDE, _HEADING)
        layers = self._project.main_layers(self._index)
        return page, frame, _legend(page, frame, layers, _SIDE.below(top))

    def _zones_page(
        self, theme: str, ground: Sequence[float], enlarged: Sequence[Outline], first_letter: int
    ) -> None:
        """For the chainage; and for zones on a part of the site, which are small on its map."""
        view = widest_view(ground)
        if not (boxes := [zone.box for zone in self._zones if zone.shape.intersects(view)]):
            return
        box = (*np.min(boxes, axis=0)[:2].tolist(), *np.max(boxes, axis=0)[2:].tolist())
        # One zone may go on far beyond the map.
        box = Outline("", core.QgsGeometry.fromRect(view.intersect(core.QgsRectangle(*box)))).box
        if self._stretches or usual_scale(box) <= usual_scale(ground) / 2:
            topic = "The zones" + ", with chainage in metres" * bool(self._stretches)
            page, frame, top = self._plain_map(topic, theme, box)
            titles = leave_to_close_ups(frame, enlarged, first_letter)
            remarks = self._name(page, frame, titles, stretches=self._stretches)
            _remark(page, [_IN_CLOSE_UPS] * bool(enlarged) + remarks, top)

    def _stack(self, page: Page, box: Box) -> None:
        """The next picture, and as many more as have room."""
        top = box.top
        while self._pictures and self._pictures[0].name != UNCERTAINTY:
            name, png, width, height = self._pictures[0]
            if top > box.top and (top + height > box.bottom + 0.5 or width > box.width + 0.5):
                return
            page.picture(name, png, Box(box.left, top, width, height))
            top += self._pictures.pop(0).height

    def _sections(self) -> None:
        while self._pictures:
            page = self._new("Sections")
            top = page.paragraphs([self._sheet.under_sections], _BODY.below(_BODY.top - 2), _REMARK)
            self._stack(page, _BODY.below(max(top, _BODY.top)))

    def _close_ups(
        self,
        theme: str,
        parts: Sequence[CloseUp],
        topic: str,
        with_chainage: int = 0,
        has_sections: bool = True,
    ) -> None:
        """So many of the first are `with_chainage`."""
        for index, (name, ground) in enumerate(parts):
            if not (place := index % (_COLUMNS * _ROWS)):
                page = self._new(topic)
            row, column = divmod(place, _COLUMNS)
            left, down = _PANEL.left + column * (_PANEL.width + 4), row * _BODY.height / _ROWS
            heading = Box(left, _PANEL.top + down, _PANEL.width, _PANEL_MAP.top - _PANEL.top)
            page.text(f"{close_up_letter(index)} {name}", heading, _HEADING)
            frame = Frame(page, theme, ground, _PANEL_MAP._replace(left=left, top=heading.bottom))
            # A long site's chainage has no room on the zones' page.
            stretches = self._stretches if index < with_chainage else ()
            self._name(page, frame, {name: ""}, (), stretches, has_sections)

    def _tables(self, tables: Sequence[Table]) -> None:
        """Short ones share a page, and only one that is longer than a page is split."""
        top = _BODY.bottom
        for table in tables:
            fitted, start = FittedTable(table, _BODY.width), 0
            needed = fitted.height() if fitted.height() <= _BODY.height else _BODY.height / 3
            while start < len(table.rows):
                if start or top + needed > _BODY.bottom:
                    page, top = self._new("Tables"), _BODY.top
                stop = max(fitted.end_within(start, _BODY.bottom - top), start + 1)
                top, start = fitted.draw(page, _BODY.below(top), start, stop) + 2 * _GAP, stop


def _remark(page: Page, sentences: Sequence[str], top: float) -> float:
    """Under a legend that ends at `top`. Returns where it ends."""
    return page.paragraphs([" ".join(sentences)], _SIDE.below(top + 1.5 * bool(sentences)), _REMARK)


def _titled(page: Page, heading: str, text: str, top: float) -> float:
    top = page.paragraphs([heading], _SIDE.below(top), _HEADING) + 0.8
    return page.paragraphs([text], _SIDE.below(top), _TEXT)


def _legend(page: Page, frame: Frame, layers: Sequence[Any], box: Box) -> float:
    """The lowest of the `layers` is the map itself, and comes first. The top one, which may have
    a heading, comes last.
    """
    return page.legend(
        frame.item, [layers[-1], *layers[1:-1], *layers[:-1][:1]], box.below(box.top + 1)
    )


def _key_to_samples(quantity: Quantity, are_labelled: bool, in_classes: bool) -> str:
    noun, unit = quantity.noun, f" in {quantity.unit}" * bool(quantity.unit)
    colour = f"Each {noun} has the colour of its own {'class' if in_classes else 'value'}."
    listed = "probes.csv" if quantity.is_thickness else "the project"
    if are_labelled:
        return f"{colour} Its value{unit} is printed if there is room; {listed} has them all."
    return f"{colour} At this scale they lie too close to print their values; {listed} has them."


def _notes_height(notes: Sequence[str], width: float) -> float:
    return _HEADING.leading + _NOTE.height(notes, width) if notes else 0.0


def _write_notes(page: Page, notes: Sequence[str], box: Box) -> float:
    if not notes:
        return box.top
    top = page.paragraphs([_NOTES], box, _HEADING._replace(size=8, colour=WARNING))
    return page.paragraphs(notes, box.below(top), _NOTE)
