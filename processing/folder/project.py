"""The folder's QGIS project: every layer styled, grouped and in order, by relative paths."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from qgis import core

from ...emi_plugin.data.coil import parse_channel_name
from ...emi_plugin.mapping import products
from ...emi_plugin.mapping.products import ABOVE, MAP, RASTER, READINGS, SURENESS, TABLES, Product
from ...emi_plugin.mapping.results import PropertyMap
from ...emi_plugin.report.bundle import Bundle
from ...emi_plugin.report.credits import capitalised
from ...emi_plugin.report.folder import layer_address
from ...emi_plugin.report.sheet import Sheet, mapped_box, width_classes
from ...emi_plugin.support.errors import InputError
from ..rasters import unstyled_layer
from ..reading.layers import qgis_crs
from ..writing.sinks import Features
from ..writing.styles import FINDINGS, Look, Style, dress
from . import backdrop, symbols
from .drawn_layers import EXTRAPOLATED, TRACES, WALK, WIDTHS
from .lettering import literal

_INPUTS, ZONE_OUTLINES = "Inputs", "zone_outlines"
_AS_GIVEN = re.compile(
    r"(more_)?(probes|samples|cores|profiles|zones|keep_clear|profile_lines|sections)(_\d+)?"
)
# Of the map over a backdrop: its colours must still be told apart.
_OVER_BACKDROP = 0.75
# Within their group, or the rasters would cover them.
_UPPERMOST = {"contours": 0, "classes": 1}


class Project:
    """`scale` is the n of 1:n at which the whole site is printed, or thereabouts."""

    def __init__(
        self,
        path: Path,
        bundle: Bundle,
        sheets: Sequence[Sheet],
        layers: Mapping[str, Features],
        surveys: Sequence[str],
        scale: float,
    ) -> None:
        self.qgis, self._folder, self._layers = core.QgsProject(), path.parent, layers
        self.qgis.setFileName(str(path))
        self._bundle, self._sheets, self._scale = bundle, sheets, scale
        self.crs = qgis_crs(bundle.maps[0].points.crs)
        self.qgis.setCrs(self.crs)
        view = core.QgsRectangle(*mapped_box(next(iter(bundle.contents.values()))))
        view.scale(1.15)
        self.qgis.viewSettings().setDefaultViewExtent(core.QgsReferencedRectangle(view, self.crs))

        has_backdrop = (self._folder / backdrop.FILE).exists()
        self._opacity = _OVER_BACKDROP if has_backdrop else 1.0
        # By name, a layer for each map; or for each band, on a shared scale.
        self._made: dict[str, list[Any]] = {}
        self._is_covered = False
        self._add_products(ABOVE)
        self._add_lines()
        self._add_products(MAP)
        self._add_marks_of_doubt()
        self._add_products(SURENESS)
        self._add_products(READINGS)
        self._add_inputs(surveys)
        self._add_products(TABLES)
        if has_backdrop:
            layer = unstyled_layer(str(self._folder / backdrop.FILE), "Backdrop")
            self._add("backdrop", layer, symbols.dress_backdrop, ABOVE, True)

    def _of(self, index: int, *names: str) -> list[Any]:
        """Those that there are: each map's own, or else the one that they share."""
        found = [self._made[name] for name in names if name in self._made]
        return [layers[min(index, len(layers) - 1)] for layers in found]

    def main_layers(self, index: int) -> list[Any]:
        """Of the printed map with that number, from the top down to the map itself."""
        raster = self._sheets[index].raster
        filled = "classes" if raster == "class" and "classes" in self._made else raster
        return self._of(index, "samples_used", ZONE_OUTLINES, TRACES, "mask", "radar", WALK, filled)

    def doubt_layers(self, index: int) -> list[Any]:
        return self._of(index, "dots", ZONE_OUTLINES, "mask", "radar", EXTRAPOLATED, WIDTHS)

    def backdrop_layers(self) -> list[Any]:
        return self._of(0, "backdrop")

    def _add_lines(self) -> None:
        only = self._bundle.maps[0].quantity.name * (len(self._sheets) > 1)
        self._vector(ZONE_OUTLINES, "Zones", partial(symbols.dress_zones, only), ABOVE, True)
        self._vector(TRACES, "Sections", symbols.dress_traces, ABOVE, True)
        self._vector("mask", "Outline", symbols.dress_outline, ABOVE, True)
        self._vector(
            "radar", "Radar picks", partial(symbols.dress_dots, 0.4, "#555555"), ABOVE, True
        )
        if walk := self._layers.get(WALK):
            title = "Survey lines" if walk.shapes else "Readings"
            self._vector(WALK, title, partial(symbols.dress_walk, self._scale), ABOVE, True)

    def _add_marks_of_doubt(self) -> None:
        for result in self._bundle.maps:
            if isinstance(result, PropertyMap) and (samples := result._used):
                title = f"Places of the {result.quantity.noun}s"
                dots = partial(symbols.dress_places, samples)
                self._of_one_map("samples_used", result, title, dots, SURENESS, key="dots")
            self._of_one_map(EXTRAPOLATED, result, "Extrapolated", symbols.dress_hatched, SURENESS)
            if isinstance(result, PropertyMap):
                names = width_classes(result)[1]
                look = partial(symbols.dress_class_polygons, names, products.DOUBT, 1.0)
                self._of_one_map(WIDTHS, result, "Width of the interval", look, SURENESS)

    def _add_products(self, group: str) -> None:
        maps = self._bundle.maps
        chosen = (one for one in self._bundle.contents if one.group == group)
        for product in sorted(chosen, key=lambda one: _UPPERMOST.get(one.name, len(_UPPERMOST))):
            if product.form == products.JSON or product.name == ZONE_OUTLINES:
                continue
            if product.shared_scale:
                self._add_bands(product, *product.shared_scale(maps[0]))
            elif product.form == RASTER:
                for result in maps if group == MAP else maps[:1]:
                    self._add_raster(product, result)
            elif product.look == products.SAMPLES or product.name == "classes":
                for result, sheet in zip(maps, self._sheets, strict=True):
                    self._add_for_each_map(product, result, sheet)
            else:
                place = MAP if group == READINGS and not maps[0].survey else group
                look = self._look(product, maps[0])
                self._vector(product.name, product.title_of(maps[0]), look, place)

    def _add_for_each_map(self, product: Product, result: Any, sheet: Sheet) -> None:
        """The classes; or the samples, in the colours of the printed map."""
        if product.look != products.SAMPLES:
            look = partial(
                symbols.dress_class_polygons, result._class_names, products.DEPTH, self._opacity
            )
            # The project opens as it prints, so that the samples' colours are the map's.
            shown = sheet.raster == "class" and result is self._bundle.maps[0]
            self._of_one_map(
                product.name, result, self._in_words(result), look, product.group, shown
            )
            self._is_covered |= shown
            return
        if sheet.raster == "class":
            colour = symbols.colour_of_class(result._thresholds, result._class_names)
        else:
            main = next(iter(self._bundle.contents))
            colour = symbols.colour_on_ramp(self._style(main, result))
        look = partial(symbols.dress_samples, result._used, colour, result.quantity.is_thickness)
        title = product.title_of(result)
        title += f" of {result.quantity.name}" * (len(self._sheets) > 1)
        self._of_one_map(product.name, result, title, look, ABOVE, result is self._bundle.maps[0])

    def _in_words(self, result: Any) -> str:
        name = " ".join(filter(None, [self._bundle.credits.layer, result.quantity.name]))
        return capitalised(name) if result.quantity.is_thickness else name

    def _style(self, product: Product, result: Any) -> Style:
        content, shown = self._bundle.contents[product], self._bundle.shown(product, result)
        if product.form == RASTER:
            return Style.of_band(content, shown, product.unit_of(result))
        return Style.of(shown, content.numbers(shown), unit=product.unit_of(result))

    def _look(self, product: Product, result: Any) -> Look | None:
        if product.form in (products.TABLE, products.POLYGONS):
            return None
        if product.form == products.LINES:
            return partial(symbols.dress_contours, product.shown)
        if product.look == products.FINDINGS:
            return FINDINGS
        if product.look == products.CLASSES:
            bands = list(self._bundle.contents[product].bands)
            band = bands.index(self._bundle.shown(product, result)) + 1
            return partial(symbols.dress_class_raster, result._class_names, band)
        return self._style(product, result)

    def _add_raster(self, product: Product, result: Any) -> None:
        """It is shown only if no other map is."""
        path, title = self._folder / product.file_name, product.title_of(result)
        layer, look = unstyled_layer(str(path), literal(title)), self._look(product, result)
        self._add(product.name, layer, look, product.group, not self._is_covered)
        layer.renderer().setOpacity(self._opacity if product.group == MAP else 1)
        self._is_covered = True

    def _add_bands(self, product: Product, low: float, high: float) -> None:
        """Ticking one unticks the others, so that they can be leafed through."""
        unit, path = product.unit_of(self._bundle.maps[0]), str(self._folder / product.file_name)
        group, is_main = f"{product.output_label} ({unit})", not self._is_covered
        for number, band in enumerate(self._bundle.contents[product].bands, 1):
            layer = unstyled_layer(path, products.slice_title(band))
            look = Style(band, low, high, number, unit, product.look, logarithmic=True)
            self._add(product.name, layer, look, group, is_main and number == 1)
            layer.renderer().setOpacity(self._opacity)
        node = self.qgis.layerTreeRoot().findGroup(group)
        node.setIsMutuallyExclusive(True, 0)
        node.setItemVisibilityChecked(is_main)
        node.setExpanded(is_main)
        self._is_covered = True

    def _add_inputs(self, surveys: Sequence[str]) -> None:
        for number, title in enumerate(surveys, 1):
            columns = self._layers[f"survey_{number}"].columns
            channels = (
                n for n in columns if parse_channel_name(n) and columns[n].dtype.kind == "f"
            )
            style = next((Style.of(name, columns[name]) for name in channels), None)
            self._vector(f"survey_{number}", title, style, _INPUTS)
        for name in filter(_AS_GIVEN.fullmatch, self._layers):
            self._vector(name, f"{name.capitalize().replace('_', ' ')}, as given", None, _INPUTS)

    def _of_one_map(
        self,
        name: str,
        result: Any,
        title: str,
        look: Look,
        group: str,
        shown: bool = False,
        key: str = "",
    ) -> None:
        """Where several maps share a layer, its field `property` tells their features apart."""
        layer = self._vector(name, title, look, group, shown, key)
        if layer and len(self._sheets) > 1:
            symbols.show_only(layer, "property", result.quantity.name)

    def _vector(
        self,
        name: str,
        title: str,
        look: Look | None,
        group: str,
        shown: bool = False,
        key: str = "",
    ) -> Any:
        if name not in self._layers:
            return None
        address = f"{self._folder}/{layer_address(name)}"
        layer = core.QgsVectorLayer(address, literal(title), "ogr")
        return self._add(key or name, layer, look, group, shown)

    def _add(self, key: str, layer: Any, look: Look | None, group: str, shown: bool) -> Any:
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
        self._made.setdefault(key, []).append(layer)
        return layer
