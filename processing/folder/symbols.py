"""How the folder's project draws its classes, probes and lines. Sizes are in mm."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis import core
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor
from scipy.spatial import KDTree

from ...emi_plugin.data.points import Points
from ...emi_plugin.mapping.products import DEPTH
from ...emi_plugin.mapping.totals.excavation import ZONE
from ..compatibility import ALONG_LINE, FILL_COLOUR, LABEL_SIZE
from ..writing.styles import Style, colours_of, label_settings, set_labels
from .lettering import literal

# Probes that are usually nearer to each other on the page than this have no room for their values.
_LABEL_ROOM = 3.5
# In m: the gap that stands in where there is only one.
_FAR = 1e4
# The zones' colour is in neither the depths' ramp nor the uncertainty's.
_FAINT, ZONE_INK = "40,40,40,130", "#7a0177"
# Variables of the printed map's frames: the n of 1:n, and ground whose samples are shown elsewhere.
PRINTED_SCALE, LEFT_OUT = "emi_scale", "emi_left_out"
# Those frames have their names as items of the page.
_NOT_PRINTED = f"@{PRINTED_SCALE} IS NULL"
# In mm: the least at which a circle's colour shows, and at which another shape is told from it.
_LEAST_CIRCLE, _LEAST_SHAPE = 0.8, 1.7


def class_colours(names: Any) -> list[str]:
    return list(colours_of(DEPTH, len(names)))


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


def usual_gap(samples: Points) -> float:
    """From one to the next, in m."""
    places = np.unique(samples.xy, axis=0)
    return float(min(np.median(KDTree(places).query(places, 2)[0][:, 1]), _FAR))


def labelled_within(samples: Points) -> float:
    """The n of the smallest scale 1:n at which most of them have room for a label."""
    return 1000 * usual_gap(samples) / _LABEL_ROOM


def _between(least: float, most: float) -> Any:
    """The limits on the page of a size in m, which shrinks where things would crowd."""
    limits = core.QgsMapUnitScale()
    limits.minSizeMMEnabled = limits.maxSizeMMEnabled = True
    limits.minSizeMM, limits.maxSizeMM = least, most
    return limits


def dress_samples(samples: Points, colour: str, in_cm: bool, layer: Any) -> None:
    """Filled with the map's colour for their own value, so that any which differ stand out.

    With `in_cm`, their labels in m end at the centimetre.
    """
    kinds = [('NOT "minimum" AND NOT "maximum"', "Measured", "circle", 1.0)]
    for name, label, shape in (
        ("minimum", "At least this", "equilateral_triangle"),
        ("maximum", "At most this", "square"),
    ):
        if samples.fields[name].any():
            kinds.append((f'"{name}"', label, shape, 0.9 if shape == "square" else 1.45))
    rules = core.QgsRuleBasedRenderer.Rule(None)
    shown = f"if(@{LEFT_OUT} IS NULL, TRUE, disjoint($geometry, geom_from_wkt(@{LEFT_OUT})))"
    for test, label, shape, larger in kinds:
        symbol = _marker(shape, colour, usual_gap(samples), larger)
        rules.appendChild(
            core.QgsRuleBasedRenderer.Rule(symbol, 0, 0, f"{test} AND {shown}", label)
        )
    layer.setRenderer(core.QgsRuleBasedRenderer(rules))
    figures = """round("value", 2 - floor(log10(max(abs("value"), 1e-9))))"""
    figures = 'round("value", 2)' if in_cm else figures
    text = f"""if("minimum", '>', if("maximum", '<', '')) || {figures}"""
    # QGIS takes local coordinates for degrees, so the scale that it tests is none of theirs.
    if samples.crs is None:
        text = f"if(@{PRINTED_SCALE} > {labelled_within(samples)!r}, NULL, {text})"
    settings = label_settings(text, 6.5 if len(samples) <= 80 else 5, is_expression=True)
    # A close-up has room for larger type.
    size = f"if(2 * @{PRINTED_SCALE} < {labelled_within(samples)!r}, 6.5, NULL)"
    settings.dataDefinedProperties().setProperty(LABEL_SIZE, core.QgsProperty.fromExpression(size))
    settings.dist = 1.2
    settings.priority, settings.minimumScale = 2, labelled_within(samples)
    settings.scaleVisibility = samples.crs is not None
    set_labels(layer, settings)


def _marker(shape: str, colour: str, gap: float, larger: float) -> Any:
    """A dark ring within a white one shows on the lightest class and on the darkest."""
    layers, least = [], _LEAST_CIRCLE if shape == "circle" else _LEAST_SHAPE
    for fill, share in (("white", 1.0), ("#222222", 0.84), ("white", 0.68)):
        look = {"name": shape, "color": fill, "outline_style": "no"}
        layers.append(
            _sized(look, 0.6 * gap * larger * share, least * larger * share, 2.5 * larger * share)
        )
        # Bounds lie on top.
        layers[-1].setRenderingPass(int(shape != "circle"))
    layers[-1].setDataDefinedProperty(FILL_COLOUR, core.QgsProperty.fromExpression(colour))
    return _stacked(layers)


def _stacked(markers: Sequence[Any]) -> Any:
    """One by one: QGIS 3.22 does not take over a list, and then deletes its markers twice."""
    symbol = core.QgsMarkerSymbol()
    symbol.deleteSymbolLayer(0)
    for marker in markers:
        symbol.appendSymbolLayer(marker)
    return symbol


def _sized(look: dict[str, str], metres: float, least: float, most: float) -> Any:
    marker = core.QgsSimpleMarkerSymbolLayer.create(
        look | {"size": str(metres), "size_unit": "MapUnit"}
    )
    marker.setSizeMapUnitScale(_between(least, most))
    return marker


def dress_places(samples: Points, layer: Any) -> None:
    look = {"name": "circle", "color": "#222222", "outline_style": "no"}
    _single(layer, _stacked([_sized(look, usual_gap(samples) / 5, 0.3, 0.8)]))


def dress_outline(layer: Any) -> None:
    """Fine enough to leave a narrow strip of ground its colour."""
    shapes = [feature.geometry() for feature in layer.getFeatures()]
    width = 2 * sum(one.area() for one in shapes) / (sum(one.length() for one in shapes) or 1)
    look = {"style": "no", "outline_color": "#222222", "outline_width_unit": "MapUnit"}
    symbol = core.QgsFillSymbol.createSimple(look | {"outline_width": str(width / 15)})
    symbol.symbolLayer(0).setStrokeWidthMapUnitScale(_between(0.04, 0.35))
    _single(layer, symbol)


def _single(layer: Any, symbol: Any) -> None:
    layer.setRenderer(core.QgsSingleSymbolRenderer(symbol))


def dress_dots(size: float, colour: str, layer: Any) -> None:
    look = {"name": "circle", "color": colour, "outline_style": "no", "size": str(size)}
    _single(layer, core.QgsMarkerSymbol.createSimple(look))


def dress_line(width: float, colour: str, layer: Any) -> None:
    """Of a layer of lines, or around the polygons of one."""
    look = {"outline_color": colour, "outline_width": f"{width:.3f}"}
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


def dress_zones(only: str, layer: Any) -> None:
    """Each has its name, and each stretch of a line its chainage, if there is room.

    Several maps repeat the zones, so `only` those of that property are labelled, if it is given.
    """
    dress_line(0.55, "255,255,255,220", layer)
    look = {"outline_color": ZONE_INK, "outline_width": "0.28"}
    layer.renderer().symbol().appendSymbolLayer(core.QgsSimpleLineSymbolLayer.create(look))
    # A bare number would be taken for a probe's value.
    title = """if(regexp_match("zone", '^[0-9]+$'), 'Zone ', '') || "zone\""""
    name = label_settings(title, 7, is_expression=True, colour=ZONE_INK, bold=True)
    name.priority, name.autoWrapLength = 10, 22
    metres = """round("from_m") || '–' || round("to_m")"""
    chainage = label_settings(metres, 5, is_expression=True, colour=ZONE_INK)
    chainage.priority = 4
    for settings in (name, chainage):
        settings.centroidInside, settings.dist = True, 0.8
        settings.obstacleSettings().setIsObstacle(False)
    once = core.QgsExpression.createFieldEqualityExpression("property", only) if only else "TRUE"
    is_zone = f"\"level\" = '{ZONE}'"
    _label_by_rules(
        layer, [(name, f"{once} AND {is_zone}"), (chainage, f"{once} AND NOT {is_zone}")]
    )


def _label_by_rules(layer: Any, labels: Sequence[tuple[Any, str]]) -> None:
    """Each is its settings, and the test of the features that get it."""
    rules = core.QgsRuleBasedLabeling.Rule(None)
    for settings, test in labels:
        rules.appendChild(
            core.QgsRuleBasedLabeling.Rule(settings, 0, 0, f"{_NOT_PRINTED} AND {test}")
        )
    layer.setLabeling(core.QgsRuleBasedLabeling(rules))
    layer.setLabelsEnabled(True)


def dress_traces(layer: Any) -> None:
    """With its letter at the start of each, and that letter with a prime at its end."""
    # The band shows on both sides of a track that the line follows, and that is drawn over it.
    dress_line(1.8, "0,0,0,45", layer)
    look = {"color": "#000000", "width": "0.25", "line_style": "dash dot"}
    layer.renderer().symbol().symbolLayer(0).setPenCapStyle(Qt.PenCapStyle.FlatCap)
    layer.renderer().symbol().appendSymbolLayer(core.QgsSimpleLineSymbolLayer.create(look))
    labels = []
    for text, end in (('"letter"', "start_point"), ("\"letter\" || '′'", "end_point")):
        settings = label_settings(text, 9, is_expression=True, bold=True)
        settings.geometryGenerator, settings.geometryGeneratorEnabled = f"{end}($geometry)", True
        settings.priority, settings.dist = 10, 0.5
        labels.append((settings, "TRUE"))
    _label_by_rules(layer, labels)
    # It keeps the probes' values off the line.
    obstacle = core.QgsPalLayerSettings()
    obstacle.drawLabels = False
    layer.labeling().rootRule().appendChild(core.QgsRuleBasedLabeling.Rule(obstacle))


def dress_contours(field: str, layer: Any) -> None:
    dress_line(0.12, "#444444", layer)
    settings = label_settings(field, 6.5)
    settings.placement, settings.dist = ALONG_LINE, 0
    set_labels(layer, settings)


def dress_hatched(layer: Any) -> None:
    look = {"style": "b_diagonal", "color": "#3f3f3f", "outline_width": "0.1"}
    _single(layer, core.QgsFillSymbol.createSimple(look))


def dress_class_polygons(names: Any, look: str, opacity: float, layer: Any) -> None:
    """Every class is in the legend, in the same colour whether or not the others have ground."""
    categories = []
    for number, (name, colour) in enumerate(
        zip(names, colours_of(look, len(names)), strict=True), 1
    ):
        edge = "#555555" if look == DEPTH else colour
        symbol = core.QgsFillSymbol.createSimple(
            {"color": colour, "outline_color": edge, "outline_width": "0.06"}
        )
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
    # At full strength, a dark photograph would make one class look like the next.
    renderer.setOpacity(0.6)
    layer.setRenderer(renderer)
    layer.resampleFilter().setZoomedInResampler(core.QgsBilinearRasterResampler())
    layer.resampleFilter().setZoomedOutResampler(core.QgsBilinearRasterResampler())
