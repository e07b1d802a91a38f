"""The folder's QGIS project: every layer styled, grouped and in order, by relative paths."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qgis import core
from qgis.PyQt.QtGui import QColor

from ...emi_plugin.data.coil import parse_channel_name
from ...emi_plugin.mapping import products
from ...emi_plugin.mapping.products import ABOVE, MAP, RASTER, READINGS, SURENESS, TABLES, Product
from ...emi_plugin.report.bundle import Bundle
from ...emi_plugin.report.folder import layer_address
from ...emi_plugin.report.sheet import mapped_box
from ...emi_plugin.support.errors import InputError
from ..rasters import unstyled_layer
from ..reading.layers import qgis_crs
from ..writing.sinks import Features
from ..writing.styles import FINDINGS, Categories, Look, Style, add_labels, dress
from .layout_items import literal

_INPUTS = "Inputs"
# With more probes than this, their values would hide the map.
_MOST_LABELLED = 80


class Project:
    """`overlays` go above any printed map. `rasters` has, by name, a layer for each map."""

    def __init__(
        self,
        path: Path,
        bundle: Bundle,
        layers: Mapping[str, Features],
        surveys: Sequence[str],
        zone_field: str | None,
    ) -> None:
        self.qgis, self._folder, self._layers = core.QgsProject(), path.parent, layers
        self.qgis.setFileName(str(path))
        self._bundle, first = bundle, bundle.maps[0]
        self.crs = qgis_crs(first.points.crs)
        self.qgis.setCrs(self.crs)
        view = core.QgsRectangle(*mapped_box(next(iter(bundle.contents.values()))))
        view.scale(1.15)
        self.qgis.viewSettings().setDefaultViewExtent(core.QgsReferencedRectangle(view, self.crs))

        self.overlays: list[Any] = []
        self.rasters: dict[str, list[Any]] = {}
        self._add_products(ABOVE)
        radar = self._vector("radar", "Radar picks", _dress_picks, ABOVE, True)
        zones = self._vector("zones", "Zones", partial(_dress_outline, 0.2, "dash"), ABOVE, True)
        mask = self._vector("mask", "Outline", partial(_dress_outline, 0.35, "solid"), ABOVE, True)
        if zones and zone_field:
            add_labels(zones, zone_field, 9)
        self.overlays += filter(None, [radar, zones, mask])
        for group in (MAP, SURENESS, READINGS):
            self._add_products(group)
        self._add_inputs(surveys)
        self._add_products(TABLES)

    def _add_products(self, group: str) -> None:
        maps = self._bundle.maps
        for product in (one for one in self._bundle.contents if one.group == group):
            if product.form == products.JSON:
                continue
            if product.shared_scale:
                self._add_bands(product, *product.shared_scale(maps[0]))
                continue
            if product.form == RASTER:
                for result in maps if group == MAP else maps[:1]:
                    self._add_raster(product, result)
                continue
            title, look = product.title_of(maps[0]), self._look(product, maps[0])
            place = MAP if group == READINGS and not maps[0].survey else group
            if product.look == products.SAMPLES:
                self.overlays.append(self._vector(product.name, title, look, place, True))
            else:
                self._vector(product.name, title, look, place)

    def _look(self, product: Product, result: Any) -> Look | None:
        content = self._bundle.contents[product]
        if product.form in (products.TABLE, products.LINES):
            return None
        if product.form == products.POLYGONS:
            return Categories.ordered(product.shown, content.fields[product.shown])
        if product.look in (products.SAMPLES, products.FINDINGS):
            samples = partial(_dress_samples, content.fields, product.unit_of(result))
            return samples if product.look == products.SAMPLES else FINDINGS
        shown, unit = self._bundle.shown(product, result), product.unit_of(result)
        if product.look == products.CLASSES:
            return partial(
                _dress_classes, result._class_names, list(content.bands).index(shown) + 1
            )
        if product.form == RASTER:
            return Style.of_band(content, shown, unit)
        return Style.of(shown, content.numbers(shown), unit=unit)

    def _add_raster(self, product: Product, result: Any) -> None:
        """Only the first is shown."""
        path, title = self._folder / product.file_name, literal(product.title_of(result))
        layer = unstyled_layer(str(path), title)
        self._add(layer, self._look(product, result), product.group, not self.rasters)
        self.rasters.setdefault(product.name, []).append(layer)

    def _add_bands(self, product: Product, low: float, high: float) -> None:
        """Ticking one unticks the others, so that they can be leafed through."""
        unit, path = product.unit_of(self._bundle.maps[0]), str(self._folder / product.file_name)
        group, is_main = f"{product.output_label} ({unit})", not self.rasters
        for number, band in enumerate(self._bundle.contents[product].bands, 1):
            layer = unstyled_layer(path, products.slice_title(band))
            look = Style(band, low, high, number, unit, product.look, logarithmic=True)
            self._add(layer, look, group, is_main and number == 1)
            self.rasters.setdefault(product.name, []).append(layer)
        node = self.qgis.layerTreeRoot().findGroup(group)
        node.setIsMutuallyExclusive(True, 0)
        node.setItemVisibilityChecked(is_main)
        node.setExpanded(is_main)

    def _add_inputs(self, surveys: Sequence[str]) -> None:
        for number, title in enumerate(surveys, 1):
            columns = self._layers[f"survey_{number}"].columns
            channels = (
                n for n in columns if parse_channel_name(n) and columns[n].dtype.kind == "f"
            )
            style = next((Style.of(name, columns[name]) for name in channels), None)
            self._vector(f"survey_{number}", title, style, _INPUTS)
        profiles = [name for name in self._layers if name.startswith("profiles_")]
        lines = "keep_clear", "profile_lines", "sections"
        for name in ("probes", "samples", "cores", *profiles, *lines):
            self._vector(name, f"{name.capitalize().replace('_', ' ')}, as given", None, _INPUTS)

    def _vector(
        self, name: str, title: str, look: Look | None, group: str, shown: bool = False
    ) -> Any:
        if name not in self._layers:
            return None
        layer = core.QgsVectorLayer(f"{self._folder}/{layer_address(name)}", literal(title), "ogr")
        return self._add(layer, look, group, shown)

    def _add(self, layer: Any, look: Look | None, group: str, shown: bool) -> Any:
        if not layer.isValid():
            raise InputError(f"'{layer.name()}' did not read back, so the disk may be full.")
        if layer.isSpatial():
            layer.setCrs(self.crs)
        dress(layer, look)
        self.qgis.addMapLayer(layer, False)
        parent = root = self.qgis.layerTreeRoot()
        if group:
            parent = root.findGroup(group) or root.addGroup(group)
            parent.setExpanded(group == MAP)
        node = parent.addLayer(layer)
        node.setItemVisibilityChecked(shown)
        node.setExpanded(shown)
        return layer


def _dress_samples(fields: Mapping[str, Any], unit: str, layer: Any) -> None:
    counts = Counter(fields["property"]).values()
    size = float(np.clip(18 / np.sqrt(max(counts)), 0.8, 1.8))
    labelled = len(counts) == 1 and max(counts) <= _MOST_LABELLED
    measured = f"Measured ({unit})" if labelled and unit else "Measured"
    kinds = [('NOT "minimum" AND NOT "maximum"', measured, "circle", size)]
    for name, label in (("minimum", "At least this"), ("maximum", "At most this")):
        if fields[name].any():
            kinds.append((f'"{name}"', label, "triangle", 1.5 * size))
    rules = core.QgsRuleBasedRenderer.Rule(None)
    for test, label, shape, width in kinds:
        look = {"name": shape, "color": "#d1622b", "outline_color": "white", "size": f"{width:.2f}"}
        symbol = core.QgsMarkerSymbol.createSimple(look | {"outline_width": f"{width / 12:.2f}"})
        rules.appendChild(core.QgsRuleBasedRenderer.Rule(symbol, 0, 0, test, literal(label)))
    layer.setRenderer(core.QgsRuleBasedRenderer(rules))
    if labelled:
        figures = """round("value", 2 - floor(log10(max(abs("value"), 1e-9))))"""
        text = f"""if("minimum", '>', if("maximum", '<', '')) || {figures}"""
        add_labels(layer, text, 6.5, is_expression=True)


def _dress_picks(layer: Any) -> None:
    look = {"name": "circle", "color": "#555555", "outline_style": "no", "size": "0.4"}
    layer.setRenderer(core.QgsSingleSymbolRenderer(core.QgsMarkerSymbol.createSimple(look)))


def _dress_outline(width: float, line: str, layer: Any) -> None:
    look = {
        "style": "no",
        "outline_color": "#333333",
        "outline_width": str(width),
        "outline_style": line,
    }
    layer.setRenderer(core.QgsSingleSymbolRenderer(core.QgsFillSymbol.createSimple(look)))


def _dress_classes(names: Any, band: int, layer: Any) -> None:
    classes = [
        core.QgsPalettedRasterRenderer.Class(number, QColor(colour), literal(name))
        for number, (name, colour) in enumerate(Categories.ordered("", names).colours.items(), 1)
    ]
    layer.setRenderer(core.QgsPalettedRasterRenderer(layer.dataProvider(), band, classes))
