"""A map on a page: at a round scale, with a grid of coordinates, a scale bar and an arrow."""

import math
from collections.abc import Sequence
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QPointF
from qgis.PyQt.QtGui import QColor

from ..compatibility import GRID, METRES, SVG, TRUE_NORTH
from .layout_items import RIGHT, Box, Page
from .lettering import GREY, Type
from .symbols import LEFT_OUT, PRINTED_SCALE

# In mm: what the coordinates take to the left of a frame and below it, and the bar below those.
_COORDINATES, _BAR = 3.8, 8.0
_SCALES = 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9, 10
# The frame is at least so many times the ground, and its grid's lines so many mm apart.
_MARGIN, _GRID_GAP = 1.08, 22.0
# In degrees. National grids stay within this of true north, and their maps show the grid's.
_MOST_CONVERGENCE = 5.0
_ARROW = (
    b'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 20 20">'
    b'<path d="M10 1l4.5 18L10 15l-4.5 4z" fill="#222"/></svg>'
)
_SMALL = Type(6.5)
# In mm: half of a crowded probe's marker, and half of a zone's outline.
_BESIDE = 0.7


def _inner(box: Box) -> Box:
    width, height = box.width - _COORDINATES, box.height - _COORDINATES - _BAR
    return Box(box.left + _COORDINATES, box.top, width, height)


def _rounded_up(value: float, steps: Sequence[float]) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in steps if step * power >= value)


def scale_for(ground: Sequence[float], box: Box) -> float:
    """The n of 1:n. `ground` is west, south, east and north, and `box` has the trimmings too."""
    (west, south, east, north), inner = ground, _inner(box)
    needed = 1000 * _MARGIN * max((east - west) / inner.width, (north - south) / inner.height)
    return _rounded_up(needed, _SCALES)


def extent_of(ground: Sequence[float], box: Box, scale: float) -> Any:
    (west, south, east, north), inner = ground, _inner(box)
    middle = core.QgsPointXY((west + east) / 2, (south + north) / 2)
    size = inner.width * scale / 1000, inner.height * scale / 1000
    return core.QgsRectangle.fromCenterAndSize(middle, *size)


class Frame:
    """`item` is the layout's map, and `area` its place on the page."""

    def __init__(self, page: Page, theme: str, ground: Sequence[float], box: Box) -> None:
        self._page, self.area, self.scale = page, _inner(box), scale_for(ground, box)
        self.item = page.place(core.QgsLayoutItemMap(page.layout), self.area)
        self.item.setCrs(page.layout.project().crs())
        self.item.setFollowVisibilityPreset(True)
        self.item.setFollowVisibilityPresetName(theme)
        self.item.setFrameEnabled(True)
        self.item.setFrameStrokeWidth(core.QgsLayoutMeasurement(0.15))
        self.item.zoomToExtent(extent_of(ground, box, self.scale))
        core.QgsExpressionContextUtils.setLayoutItemVariable(self.item, PRINTED_SCALE, self.scale)
        self._grid()
        row = box.below(box.bottom - _BAR)._replace(left=self.area.left, width=self.area.width)
        self._scale_bar(row)
        self._arrow(row)

    def place_of(self, ground: Sequence[float]) -> Box:
        west, south, east, north = ground
        corners = (west, north), (east, south)
        first, last = (self.item.mapToItemCoords(QPointF(*xy)) for xy in corners)
        size = last - first
        return Box(self.area.left + first.x(), self.area.top + first.y(), size.x(), size.y())

    def leave_out_samples(self, shapes: Sequence[Any]) -> None:
        """Those in the shapes, and those whose markers would cover their outlines."""
        ground = core.QgsGeometry.unaryUnion(
            [one.buffer(_BESIDE * self.scale / 1000, 2) for one in shapes]
        )
        core.QgsExpressionContextUtils.setLayoutItemVariable(self.item, LEFT_OUT, ground.asWkt(2))

    def _grid(self) -> None:
        gap = min(_GRID_GAP, self.area.height / 5) * self.scale / 1000
        grid, interval = self.item.grid(), _rounded_up(gap, (1, 2, 5, 10))
        grid.setEnabled(True)
        grid.setIntervalX(interval)
        grid.setIntervalY(interval)
        # Whole lines would be taken for the survey's.
        grid.setStyle(GRID["Cross"])
        grid.setCrossLength(1.2)
        grid.setGridLineWidth(0.1)
        grid.setGridLineColor(QColor(0, 0, 0, 100))
        grid.setFrameStyle(GRID["InteriorTicks"])
        grid.setFrameWidth(1.2)
        grid.setFramePenSize(0.15)
        grid.setAnnotationEnabled(True)
        grid.setAnnotationTextFormat(Type(6, colour=GREY).text_format())
        grid.setAnnotationPrecision(max(0, -math.floor(math.log10(interval))))
        grid.setAnnotationFrameDistance(0.8)
        grid.setAnnotationDirection(GRID["Vertical"], GRID["Left"])
        for side in ("Top", "Right"):
            grid.setAnnotationDisplay(GRID["HideAll"], GRID[side])
        # A coordinate at a corner would stick out beyond the frame.
        grid.setRotatedAnnotationsMarginToCorner(5)
        self.item.updateBoundingRect()

    def _scale_bar(self, row: Box) -> None:
        bar = core.QgsLayoutItemScaleBar(self._page.layout)
        bar.setStyle("Single Box")
        bar.setLinkedMap(self.item)
        length = _rounded_up(self.item.extent().width() / 14, (1, 2, 5, 10))
        # Local coordinates have no unit that QGIS knows, and are metres as they stand.
        bar.setUnits(METRES if self.item.crs().isValid() else self.item.crs().mapUnits())
        bar.setUnitsPerSegment(length)
        bar.setMapUnitsPerScaleBarUnit(1000 if length >= 500 else 1)
        bar.setUnitLabel("km" if length >= 500 else "m")
        bar.setNumberOfSegments(2)
        bar.setNumberOfSegmentsLeft(0)
        bar.setHeight(1.2)
        bar.setLabelBarSpace(0.8)
        bar.setTextFormat(_SMALL.text_format())
        self._page.place(bar, row._replace(width=row.width / 3))

    def _arrow(self, row: Box) -> None:
        place = Box(row.left + row.width - 6.5, row.top + 0.5, 6.5, 6.5)
        arrow, name = self._page.picture("North", _ARROW, place, SVG), "Grid north"
        if not self.item.crs().isValid():
            name = "Local y axis"
        elif abs(self._true_north()) > _MOST_CONVERGENCE:
            name = "True north"
            arrow.setLinkedMap(self.item)
            arrow.setNorthMode(TRUE_NORTH)
        beside = Box(place.left - 31, row.top + 1, 30, 6)
        self._page.lines([name, f"1:{self.scale:,.10g} at A4"], beside, _SMALL, RIGHT)

    def _true_north(self) -> float:
        """In degrees from the top of the page; or zero where the CRS cannot say."""
        context = self._page.layout.project().transformContext()
        try:
            middle = self.item.extent().center()
            return float(core.QgsBearingUtils.bearingTrueNorth(self.item.crs(), context, middle))
        except core.QgsCsException:
            return 0.0
