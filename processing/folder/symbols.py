"""How the folder's project draws its classes, probes and lines. Sizes are in mm."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis import core
from qgis.PyQt.QtGui import QColor
from scipy.spatial import KDTree

from ...emi_plugin.data.points import Points
from ...emi_plugin.mapping.totals.excavation import ZONE
from ..compatibility import ALONG_LINE, FILL_COLOUR
from ..writing.styles import Categories, Style, label_settings, set_labels
from .lettering import literal

# Probes that are usually nearer to each other on the page than this have no room for their values.
_LABEL_ROOM = 3.5
_FAINT, _ZONE_INK = "40,40,40,130", "#8c1020"


def class_colours(names: Any) -> list[str]:
    return list(Categories.ordered("", names).colours.values())


def colour_of_class(thresholds: Sequence[float], names: Any) -> str:
    """An expression. A value on a threshold is in the class above it, as on the map."""
    *lower, top = class_colours(names)
    cases = (
        f"""WHEN round("value", 9) < {float(level)!r} THEN '{colour}'"""
        for level, colour in zip(thresholds, lower, strict=False)
    )
    return f"CASE {' '.join(cases)} ELSE '{top}' END"


def colour_on_ramp(style: Style) -> str:
    """An expression."""
    places = np.linspace(0, 1, len(style.colours))
    stops = ", ".join(f"{at:g}, '{one}'" for at, one in zip(places, style.colours, strict=True))
    share = f"""scale_linear("value", {style.low!r}, {style.high!r}, 0, 1)"""
    return f"ramp_color(create_ramp(map({stops})), {share})"


def labelled_within(samples: Points) -> float:
    """The n of the smallest scale 1:n at which most of them have room for a label."""
    places = np.unique(samples.xy, axis=0)
    gaps = KDTree(places).query(places, 2)[0][:, 1]
    return float(min(1000 * np.median(gaps) / _LABEL_ROOM, 1e9))


def _size(samples: Points, scale: float) -> str:
    """An expression. They shrink where they would crowd, so that a close-up has them larger."""
    room = _LABEL_ROOM * labelled_within(samples)
    return f"clamp(0.7, 0.45 * {room!r} / coalesce(@map_scale, {scale!r}), 2)"


def dress_samples(samples: Points, colour: str, scale: float, layer: Any) -> None:
    """Filled with the map's colour for their own value, so that any which differ stand out."""
    kinds = [('NOT "minimum" AND NOT "maximum"', "Measured", "circle", 1.0)]
    for name, label, shape in (
        ("minimum", "At least this", "triangle"),
        ("maximum", "At most this", "square"),
    ):
        if samples.fields[name].any():
            kinds.append((f'"{name}"', label, shape, 1.3 if shape == "triangle" else 0.9))
    rules = core.QgsRuleBasedRenderer.Rule(None)
    for test, label, shape, larger in kinds:
        symbol = _marker(shape, colour, f"{larger} * {_size(samples, scale)}")
        rules.appendChild(core.QgsRuleBasedRenderer.Rule(symbol, 0, 0, test, label))
    layer.setRenderer(core.QgsRuleBasedRenderer(rules))
    figures = """round("value", 2 - floor(log10(max(abs("value"), 1e-9))))"""
    text = f"""if("minimum", '>', if("maximum", '<', '')) || {figures}"""
    settings = label_settings(text, 6.5 if len(samples) <= 80 else 5, is_expression=True)
    settings.dist = 1.1 if len(samples) <= 80 else 0.8
    settings.scaleVisibility, settings.minimumScale = True, labelled_within(samples)
    set_labels(layer, settings)


def _marker(shape: str, colour: str, size: str) -> Any:
    """A dark ring within a white one shows on the lightest class and on the darkest."""
    look = {"name": shape, "color": "white", "size": "1.8"}
    symbol = core.QgsMarkerSymbol.createSimple(look | {"outline_style": "no"})
    inner = core.QgsSimpleMarkerSymbolLayer.create(look | {"outline_width": "0.12"})
    inner.setDataDefinedProperty(FILL_COLOUR, core.QgsProperty.fromExpression(colour))
    symbol.symbolLayer(0).setSize(2.3)
    symbol.appendSymbolLayer(inner)
    symbol.setDataDefinedSize(core.QgsProperty.fromExpression(f"1.28 * {size}"))
    return symbol


def _single(layer: Any, symbol: Any) -> None:
    layer.setRenderer(core.QgsSingleSymbolRenderer(symbol))


def dress_dots(size: float, colour: str, layer: Any) -> None:
    look = {"name": "circle", "color": colour, "outline_style": "no", "size": str(size)}
    _single(layer, core.QgsMarkerSymbol.createSimple(look))


def dress_line(width: float, colour: str, layer: Any, pattern: str = "solid") -> None:
    """Of a layer of lines, or around the polygons of one."""
    look = {"outline_color": colour, "outline_width": f"{width:.3f}", "outline_style": pattern}
    if "Line" in core.QgsWkbTypes.displayString(layer.wkbType()):
        _single(layer, core.QgsLineSymbol.createSimple(look))
    else:
        _single(layer, core.QgsFillSymbol.createSimple(look | {"style": "no"}))


def dress_walk(scale: float, layer: Any) -> None:
    """The closer its lines or its dots lie on the page, the finer they are drawn."""
    box, on_paper = layer.extent(), 1000 / scale
    area = box.width() * box.height() * on_paper**2
    if length := sum(feature.geometry().length() for feature in layer.getFeatures()) * on_paper:
        dress_line(float(np.clip(area / length / 12, 0.02, 0.1)) if area else 0.1, _FAINT, layer)
    else:
        dress_dots(
            float(np.clip(np.sqrt(area / layer.featureCount()) / 4, 0.2, 0.5)), _FAINT, layer
        )


def dress_zones(layer: Any) -> None:
    """Each has its name, and each stretch of a line the chainage at its start if there is room."""
    dress_line(0.2, "#b2182b", layer)
    name = label_settings("zone", 7, colour=_ZONE_INK, bold=True)
    name.priority, name.autoWrapLength = 9, 22
    metres = """round("from_m") || '–' || round("to_m")"""
    chainage = label_settings(metres, 5, is_expression=True, colour=_ZONE_INK)
    chainage.priority = 3
    name.centroidInside = chainage.centroidInside = True
    _label_by_rules(layer, [(name, f"\"level\" = '{ZONE}'"), (chainage, f"\"level\" <> '{ZONE}'")])


def _label_by_rules(layer: Any, labels: Sequence[tuple[Any, str]]) -> None:
    """Each is its settings, and the test of the features that get it."""
    rules = core.QgsRuleBasedLabeling.Rule(None)
    for settings, test in labels:
        rules.appendChild(core.QgsRuleBasedLabeling.Rule(settings, 0, 0, test))
    layer.setLabeling(core.QgsRuleBasedLabeling(rules))
    layer.setLabelsEnabled(True)


def dress_traces(layer: Any) -> None:
    """With its letter at the start of each, and that letter with a prime at its end."""
    dress_line(0.3, "#000000", layer, "dash dot")
    labels = []
    for text, end in (('"letter"', "start_point"), ("\"letter\" || '′'", "end_point")):
        settings = label_settings(text, 9, is_expression=True, bold=True)
        settings.geometryGenerator, settings.geometryGeneratorEnabled = f"{end}($geometry)", True
        settings.priority, settings.dist = 10, 0.5
        labels.append((settings, ""))
    _label_by_rules(layer, labels)


def dress_contours(field: str, layer: Any) -> None:
    dress_line(0.12, "#444444", layer)
    settings = label_settings(field, 6.5)
    settings.placement, settings.dist = ALONG_LINE, 0
    set_labels(layer, settings)


def dress_hatched(layer: Any) -> None:
    look = {"style": "b_diagonal", "color": "#3f3f3f", "outline_width": "0.1"}
    _single(layer, core.QgsFillSymbol.createSimple(look))


def dress_class_polygons(names: Any, opacity: float, layer: Any) -> None:
    """Every class is in the legend, in the same colour whether or not the others have ground."""
    categories = []
    for number, (name, colour) in enumerate(zip(names, class_colours(names), strict=True), 1):
        look = {"color": colour, "outline_color": "#555555", "outline_width": "0.08"}
        symbol = core.QgsFillSymbol.createSimple(look)
        symbol.setOpacity(opacity)
        categories.append(core.QgsRendererCategory(number, symbol, literal(name)))
    layer.setRenderer(core.QgsCategorizedSymbolRenderer("class", categories))


def dress_class_raster(names: Any, band: int, layer: Any) -> None:
    classes = [
        core.QgsPalettedRasterRenderer.Class(number, QColor(colour), literal(name))
        for number, (name, colour) in enumerate(zip(names, class_colours(names), strict=True), 1)
    ]
    layer.setRenderer(core.QgsPalettedRasterRenderer(layer.dataProvider(), band, classes))


def show_only(layer: Any, field: str, value: str) -> None:
    """By its style. A filter would make QGIS 3.22 open the GeoPackage for writing."""
    test = core.QgsExpression.createFieldEqualityExpression(field, value)
    renderer = core.QgsRuleBasedRenderer.convertFromRenderer(layer.renderer())
    for rule in renderer.rootRule().children():
        rule.setFilterExpression(f"({rule.filterExpression() or 'TRUE'}) AND {test}")
    layer.setRenderer(renderer)
    if layer.labeling():
        settings = layer.labeling().settings()
        settings.fieldName = f"if({test}, {settings.fieldName}, NULL)"
        set_labels(layer, settings)


def dress_backdrop(layer: Any) -> None:
    renderer = core.QgsMultiBandColorRenderer(layer.dataProvider(), 1, 2, 3)
    renderer.setAlphaBand(4)
    layer.setRenderer(renderer)
    layer.resampleFilter().setZoomedInResampler(core.QgsBilinearRasterResampler())
    layer.resampleFilter().setZoomedOutResampler(core.QgsBilinearRasterResampler())
