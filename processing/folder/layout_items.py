"""A page of a print layout, with its text, pictures and legend. Places and sizes are in mm."""

import base64
from collections.abc import Sequence
from typing import Any, NamedTuple

from qgis import core
from qgis.PyQt.QtCore import QPointF, QSizeF, Qt
from qgis.PyQt.QtGui import QColor, QPolygonF

from ..compatibility import BITMAP, LEGEND_GROUP, LEGEND_LABEL
from .lettering import GREY, Type, literal

LEFT, RIGHT = Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight
# A label is so much wider than its lines, or QGIS might break them again.
_SPARE = 4.0
_LEGEND, _SYMBOL = Type(7.5), 5.0


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def bottom(self) -> float:
        return self.top + self.height

    def below(self, top: float) -> "Box":
        """What is left of it from there down."""
        return self._replace(top=top, height=self.bottom - top)

    def overlap(self, other: "Box") -> float:
        across = min(self.left + self.width, other.left + other.width) - max(self.left, other.left)
        return max(across, 0) * max(min(self.bottom, other.bottom) - max(self.top, other.top), 0)


class Page:
    """A new A4 sheet, lying, at the end of a layout."""

    def __init__(self, layout: Any) -> None:
        self.layout, self._number = layout, layout.pageCollection().pageCount()
        paper = core.QgsLayoutItemPage(layout)
        paper.setPageSize(core.QgsLayoutSize(297, 210))
        layout.pageCollection().addPage(paper)

    def place(self, item: Any, box: Box) -> Any:
        if item.scene() is None:
            self.layout.addLayoutItem(item)
        item.attemptResize(core.QgsLayoutSize(box.width, box.height))
        item.attemptMove(core.QgsLayoutPoint(box.left, box.top), page=self._number)
        return item

    def paragraphs(self, texts: Sequence[str], box: Box, kind: Type) -> float:
        """Returns where they end, which may be below the box."""
        lines = [line for text in texts for line in kind.wrap(text, box.width)]
        return self.lines(lines, box, kind)

    def text(self, text: str, box: Box, kind: Type, side: Any = LEFT) -> float:
        """It is made to fit the box. Returns where it ends."""
        kind, lines = kind.fitted(text, box.width, box.height)
        return self.lines(lines, box, kind, side)

    def lines(self, lines: Sequence[str], box: Box, kind: Type, side: Any = LEFT) -> float:
        if not any(lines):
            return box.top
        label, height = self._label(lines, kind, side), len(lines) * kind.leading
        left = box.left - _SPARE * (side == RIGHT)
        self.place(label, Box(left, box.top, box.width + _SPARE, height + kind.leading))
        return box.top + height

    def plate(self, lines: Sequence[str], box: Box, kind: Type) -> Any:
        """Text on white, to be read over any colour."""
        # QGIS must not break the lines again.
        unbroken = [line.replace(" ", "\u00a0") for line in lines]
        label = self._label(unbroken, kind, Qt.AlignmentFlag.AlignHCenter)
        label.setVAlign(Qt.AlignmentFlag.AlignVCenter)
        label.setBackgroundEnabled(True)
        label.setBackgroundColor(QColor(255, 255, 255, 225))
        return self.place(label, box)

    def leader(self, ends: Sequence[Sequence[float]], colour: str) -> Any:
        origin = self.layout.pageCollection().page(self._number).pos()
        corners = QPolygonF([origin + QPointF(*end) for end in ends])
        line = core.QgsLayoutItemPolyline(corners, self.layout)
        symbol = core.QgsLineSymbol.createSimple({"color": "255,255,255,170", "width": "0.4"})
        look = {"color": colour, "width": "0.13"}
        symbol.appendSymbolLayer(core.QgsSimpleLineSymbolLayer.create(look))
        line.setSymbol(symbol)
        self.layout.addLayoutItem(line)
        return line

    def _label(self, lines: Sequence[str], kind: Type, side: Any) -> Any:
        label = core.QgsLayoutItemLabel(self.layout)
        label.setText(literal("\n".join(lines)))
        label.setHAlign(side)
        if hasattr(label, "setTextFormat"):
            label.setTextFormat(kind.text_format())
        else:
            label.setFont(kind.font())
            label.setFontColor(kind.text_format().color())
        return label

    def picture(self, name: str, content: bytes, box: Box, form: Any = BITMAP) -> Any:
        """Held in the project, which then needs no file beside it."""
        item = core.QgsLayoutItemPicture(self.layout)
        item.setPicturePath("base64:" + base64.b64encode(content).decode(), form)
        item.setId(name)
        return self.place(item, box)

    def legend(self, frame: Any, layers: Sequence[Any], box: Box) -> float:
        """In two columns, of which the first layer has one to itself. Returns where it ends."""
        first = box._replace(width=box.width / 2)
        heights = [self._legend(frame, layers[:1], first)]
        if others := layers[1:]:
            second = first._replace(left=box.left + first.width + 1, width=first.width - 1)
            heights.append(self._legend(frame, others, second))
        return box.top + max(heights)

    def _legend(self, frame: Any, layers: Sequence[Any], box: Box) -> float:
        legend = core.QgsLayoutItemLegend(self.layout)
        legend.setAutoUpdateModel(False)
        legend.model().rootGroup().removeAllChildren()
        legend.setLinkedMap(frame)
        for layer in layers:
            _add_to_legend(legend.model(), layer, box.width)
        for part, bold in ((LEGEND_GROUP, True), (LEGEND_LABEL, False)):
            kind = _LEGEND._replace(bold=bold)
            if hasattr(legend.rstyle(part), "setTextFormat"):
                legend.rstyle(part).setTextFormat(kind.text_format())
            else:
                legend.setStyleFont(part, kind.font())
        legend.setSymbolHeight(2.6)
        legend.setSymbolWidth(_SYMBOL)
        legend.setBoxSpace(0)
        legend.setBackgroundEnabled(False)
        self.place(legend, box)
        context = core.QgsLayoutUtils.createRenderContextForMap(frame, None)
        size = core.QgsLegendRenderer(legend.model(), legend.legendSettings()).minimumSize(context)
        self.place(legend, box._replace(height=size.height()))
        return float(size.height())

    def outline(self, box: Box) -> None:
        shape = core.QgsLayoutItemShape(self.layout)
        look = {"style": "no", "outline_color": GREY, "outline_width": "0.1"}
        shape.setSymbol(core.QgsFillSymbol.createSimple(look))
        self.place(shape, box)


def _add_to_legend(model: Any, layer: Any, width: float) -> None:
    node, settings = model.rootGroup().addLayer(layer), core.QgsMapLayerLegendUtils
    entries, beside = model.layerLegendNodes(node), width - _SYMBOL - 2
    is_titled = not (len(entries) == 1 and entries[0].isEmbeddedInParent())
    title = _LEGEND._replace(bold=is_titled).wrap(layer.name(), width if is_titled else beside)
    node.setCustomProperty("legend/title-label", "\n".join(title))
    for index, entry in enumerate(entries if is_titled else ()):
        if isinstance(entry, core.QgsColorRampLegendNode):
            settings.setLegendNodeSymbolSize(node, index, QSizeF(_SYMBOL, 22))
        elif len(lines := _LEGEND.wrap(entry.data(Qt.ItemDataRole.DisplayRole) or "", beside)) > 1:
            settings.setLegendNodeUserLabel(node, index, "\n".join(lines))
    # A raster's first entry only names its band.
    if len(entries) > 1 and isinstance(entries[0], core.QgsSimpleLegendNode):
        settings.setLegendNodeOrder(node, list(range(1, len(entries))))
    model.refreshLayerLegend(node)
