"""Naming and colouring results as they load."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from qgis import core
from qgis.PyQt.QtGui import QColor, QFont

from ...emi_plugin.data.grid import Grid
from ...emi_plugin.mapping.products import (
    CHANCE,
    CONDUCTIVITY,
    DEPTH,
    DOUBT,
    FLAGS,
    HEIGHT,
    PRODUCTS,
    rasters_of,
)
from ...emi_plugin.support.arrays import Column, Floats, as_list
from ..compatibility import EXACT_COLOURS

_CHANGE = "RdBu"
_RAMPS = {
    DEPTH: ("#ffffcc", "#a1dab4", "#41b6c4", "#2c7fb8", "#253494"),
    CONDUCTIVITY: ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"),
    CHANCE: ("#f1eef6", "#bdc9e1", "#74a9cf", "#2b8cbe", "#045a8d"),
    DOUBT: ("#feedde", "#fdbe85", "#fd8d3c", "#e6550d", "#a63603"),
    _CHANGE: ("#b2182b", "#f4a582", "#f7f7f7", "#92c5de", "#2166ac"),
}
_RAMPS[HEIGHT] = _RAMPS[DEPTH][::-1]
# A field's name, its unit and its look. The first that matches counts. A map's band may begin with
# the name of its property.
_SCALES = (
    *(
        (f"(.+_)?({product.shown or product.bands})", product.unit or "", product.look)
        for kind in PRODUCTS
        for product in rasters_of(kind).values()
    ),
    (r"misfit", "%", DOUBT),
    (r".*_inph|.*_quad", "ppt", CONDUCTIVITY),
    (r"depth.*_(sd|spread)", "m", DOUBT),
    (r".*_(sd|spread)", "mS/m", DOUBT),
    (r"changed?_\d+(_date_\d+)?", "mS/m", _CHANGE),
    (r"thickness.*|depth.*|doi", "m", DEPTH),
    (r".*elevation", "m", HEIGHT),
    (r"ec_.*|(hcp|vcp|prp)\d.*|water_conductivity", "mS/m", CONDUCTIVITY),
    (r"porosity|water|ice", "m³/m³", DEPTH),
    (r".*", "", CONDUCTIVITY),
)
_FLAGGED = "#e6194b"


@dataclass(frozen=True)
class Style:
    """The colours run from `low` to `high` of a field, or of the band with that name and number."""

    field: str
    low: float
    high: float
    band: int
    unit: str
    look: str
    logarithmic: bool = False

    @classmethod
    def of(cls, field: str, values: Floats, band: int = 1, unit: str | None = None) -> "Style":
        """A `unit` takes the place of the one that goes with the field's name."""
        usual, look = next(row[1:] for row in _SCALES if re.fullmatch(row[0], field.lower(), re.S))
        known = values[np.isfinite(values)]
        low, high = np.percentile(known, [2, 98]) if known.size and look != CHANCE else (0.0, 1.0)
        if look == _CHANGE:
            high = 1.0 if field.startswith("changed") else max(-low, high, 0.01)
            low = -high
        high = max(high, low + 0.01 * abs(low) + 1e-3)
        return cls(field, float(low), float(high), band, usual if unit is None else unit, look)

    @classmethod
    def of_band(cls, grid: Grid, band: str | None = None, unit: str | None = None) -> "Style":
        """By default of the first."""
        band = band or next(iter(grid.bands))
        return cls.of(band, grid.bands[band], list(grid.bands).index(band) + 1, unit)

    @property
    def colours(self) -> tuple[str, ...]:
        return _RAMPS.get(self.look, _RAMPS[CONDUCTIVITY])

    def label(self, value: float) -> str:
        if self.logarithmic:
            return f"{float(f'{value:.2g}'):g}"
        steps = 1 if self.look == DOUBT else 5
        decimals = max(0, 1 - int(np.floor(np.log10((self.high - self.low) / steps))))
        return f"{value:.{decimals}f}"


@dataclass(frozen=True)
class Categories:
    """A colour for each value of a field."""

    field: str
    colours: Mapping[Any, str]

    @classmethod
    def ordered(cls, field: str, values: Column) -> "Categories":
        distinct = list(dict.fromkeys(values.tolist()))
        return cls(field, dict(zip(distinct, colours_of(DEPTH, len(distinct)), strict=True)))


def colours_of(look: str, count: int) -> tuple[str, ...]:
    return _blend(_RAMPS[look], count)


def _blend(ramp: Sequence[str], count: int) -> tuple[str, ...]:
    """So many colours, evenly along the ramp."""
    places = np.linspace(0, len(ramp) - 1, count)
    channels = np.array([QColor(colour).getRgb()[:3] for colour in ramp]).T
    mixed = np.transpose([np.interp(places, range(len(ramp)), channel) for channel in channels])
    return tuple(QColor(*map(round, rgb)).name() for rgb in mixed)


FINDINGS = Categories("severity", {"warning": _FLAGGED, "note": "#8c8c8c"})
# A function dresses a layer in a way of its own.
Look = Style | Categories | Callable[[Any], None]


def dress(layer: Any, look: Look | None) -> None:
    if isinstance(look, Categories):
        _colour_categories(layer, look)
    elif isinstance(look, Style):
        (_colour_raster if isinstance(layer, core.QgsRasterLayer) else colour_points)(layer, look)
    elif look:
        look(layer)


class Presenter(core.QgsProcessingLayerPostProcessorInterface):
    """Styles one layer once QGIS has loaded it."""

    # QGIS does not keep the Python half of a post-processor alive.
    _waiting: ClassVar[list["Presenter"]] = []

    def __init__(self, style: Look | None, visible: bool, on_top: Sequence[str]) -> None:
        super().__init__()
        self._style, self._visible, self._on_top = style, visible, on_top
        self._waiting.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        dress(layer, self._style)
        node = core.QgsProject.instance().layerTreeRoot().findLayer(layer.id())
        if node and not self._visible:
            node.setItemVisibilityChecked(False)
            node.setExpanded(False)
        for other in self._on_top if node and self._visible else ():
            _uncover(other, layer.id())
        layer.triggerRepaint()
        self._waiting.remove(self)


def _uncover(wanted: str, result: str) -> None:
    """Bring the layer with the first id above the other, but never out of its group."""
    root = core.QgsProject.instance().layerTreeRoot()
    order = root.findLayerIds()
    if wanted not in order or order.index(wanted) < order.index(result):
        return
    wanted_node, cover = root.findLayer(wanted), root.findLayer(result)
    moved, beside, after = (
        (wanted_node, cover, 0)
        if wanted_node.parent() == cover.parent()
        else (cover, wanted_node, 1)
    )
    parent = beside.parent()
    parent.insertChildNode(parent.children().index(beside) + after, moved.clone())
    moved.parent().removeChildNode(moved)


def label_points(layer: Any, field: str) -> None:
    symbol = core.QgsMarkerSymbol.createSimple(
        {"color": "#d1622b", "outline_color": "white", "size": "2.6"}
    )
    layer.setRenderer(core.QgsSingleSymbolRenderer(symbol))
    add_labels(layer, field)


def add_labels(layer: Any, field: str, size: float = 10) -> None:
    set_labels(layer, label_settings(field, size))


def set_labels(layer: Any, settings: Any) -> None:
    layer.setLabeling(core.QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def label_settings(
    field: str,
    size: float,
    *,
    is_expression: bool = False,
    colour: str = "black",
    bold: bool = False,
) -> Any:
    """Of text with a halo. `size` is in points."""
    settings = core.QgsPalLayerSettings()
    settings.fieldName, settings.isExpression, settings.dist = field, is_expression, 1.2
    halo, text = core.QgsTextBufferSettings(), core.QgsTextFormat()
    font = QFont()
    font.setBold(bold)
    text.setFont(font)
    text.setSize(size)
    text.setColor(QColor(colour))
    halo.setSize(max(size / 14, 0.5))
    halo.setEnabled(True)
    text.setBuffer(halo)
    settings.setFormat(text)
    return settings


def _colour_categories(layer: Any, look: Categories) -> None:
    categories = []
    for value, colour in look.colours.items():
        if look is FINDINGS:
            marker = {"name": "diamond", "color": colour, "outline_color": "white", "size": "2.6"}
            symbol = core.QgsMarkerSymbol.createSimple(marker)
        else:
            fill = {"color": colour, "outline_color": "#555555", "outline_width": "0.1"}
            symbol = core.QgsFillSymbol.createSimple(fill)
        categories.append(core.QgsRendererCategory(value, symbol, str(value)))
    layer.setRenderer(core.QgsCategorizedSymbolRenderer(look.field, categories))
    if look is FINDINGS:
        layer.setDisplayExpression("kind")


def _colour_raster(layer: Any, style: Style) -> None:
    unit, colours = style.unit, style.colours
    ramp = core.QgsColorRampShader(style.low, style.high)
    item = core.QgsColorRampShader.ColorRampItem
    if style.look == FLAGS:
        ramp.setColorRampType(EXACT_COLOURS)
        ramp.setColorRampItemList(
            [item(0, QColor(0, 0, 0, 0), "Supported"), item(1, QColor(_FLAGGED), "Extrapolated")]
        )
    elif style.field.startswith("changed_"):
        ramp.setColorRampType(EXACT_COLOURS)
        kinds = zip((-1, 0, 1), colours[::2], ("Fell", "Within the noise", "Rose"), strict=True)
        ramp.setColorRampItemList([item(v, QColor(c), label) for v, c, label in kinds])
    else:
        spaced = np.geomspace if style.logarithmic else np.linspace
        if style.logarithmic:
            # QGIS blends linearly between stops, so a logarithm needs more of them.
            colours = _blend(colours, 2 * len(colours) - 1)
        stops = as_list(spaced(style.low, style.high, len(colours)))
        ramp.setColorRampItemList(
            [item(v, QColor(c), style.label(v)) for v, c in zip(stops, colours, strict=True)]
        )
        ramp.setSourceColorRamp(ramp.createColorRamp())
        legend = core.QgsColorRampLegendNodeSettings()
        # The ends leave out the rarest values, which take the same colours.
        is_open = style.look != CHANCE
        legend.setMinimumLabel(
            "≤ " * (is_open and float(style.label(style.low)) != 0) + style.label(style.low)
        )
        legend.setMaximumLabel("≥ " * is_open + style.label(style.high))
        legend.setSuffix(f" {unit}")
        legend.setUseContinuousLegend(not style.logarithmic)
        ramp.setLegendSettings(legend)
    shader = core.QgsRasterShader()
    shader.setRasterShaderFunction(ramp)
    renderer = core.QgsSingleBandPseudoColorRenderer(layer.dataProvider(), style.band, shader)
    renderer.setClassificationMin(style.low)
    renderer.setClassificationMax(style.high)
    layer.setRenderer(renderer)


def colour_points(layer: Any, style: Style) -> None:
    """Five classes, and a red ring around soundings that are flagged."""
    unit, colours = style.unit, style.colours
    column = core.QgsExpression.quotedColumnRef(style.field)
    breaks = as_list(np.linspace(style.low, style.high, len(colours) + 1)[1:-1])
    rules = []
    for colour, low, high in zip(colours, [None, *breaks], [*breaks, None], strict=True):
        tests = [
            f"{column} {sign} {end!r}"
            for sign, end in ((">=", low), ("<", high))
            if end is not None
        ]
        ends = [style.label(end) for end in (low, high) if end is not None]
        span = (
            " to ".join(ends)
            if len(ends) == 2
            else f"{'under' if low is None else 'over'} {ends[0]}"
        )
        rules.append(
            (" AND ".join(tests), f"{span} {unit}", {"color": colour, "outline_style": "no"})
        )
    rules.append(
        (
            f"{column} IS NULL",
            "no value",
            {"color": "#bbbbbb", "outline_style": "no", "size": "0.8"},
        )
    )
    if layer.fields().indexOf("flag") >= 0:
        ring = {"color": "0,0,0,0", "outline_color": _FLAGGED, "outline_width": "0.15"}
        rules.append(("\"flag\" <> 'ok'", "flagged: see flag and misfit", ring))
    root = core.QgsRuleBasedRenderer.Rule(None)
    for test, label, look in rules:
        symbol = core.QgsMarkerSymbol.createSimple({"size": "1.4", **look})
        root.appendChild(core.QgsRuleBasedRenderer.Rule(symbol, 0, 0, test, label))
    layer.setRenderer(core.QgsRuleBasedRenderer(root))
