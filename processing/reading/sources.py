"""A tool's input layers, taken in QGIS's main thread so that the worker never touches a layer.

This needs no NumPy, which may be missing.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from qgis import core

from ..compatibility import FULL_WKT, is_null
from .origins import origins

LAYER_TYPES = ("source", "multilayer", "raster")


def crs_text(crs: Any) -> str | None:
    """None for local coordinates, which a GeoPackage stores as an undefined system."""
    if (
        not crs.isValid()
        or crs.description().startswith("Undefined")
        or crs.toWkt().startswith(("LOCAL_CS", "ENGCRS"))
    ):
        return None
    code = crs.authid()
    return code if code and not code.startswith("USER") else crs.toWkt(FULL_WKT)


def is_empty(value: Any) -> bool:
    return is_null(value) or (isinstance(value, str | list) and not value)


class Source:
    """What any layer was when the tool started."""

    def __init__(self, layer: Any) -> None:
        self.id, self.name, self.crs = layer.id(), layer.name(), crs_text(layer.crs())
        self.origins = list(origins(layer))
        # A report is passed on, so it names a file without its folder, and no server.
        file = layer.providerType() in ("ogr", "gdal", "delimitedtext")
        origin = re.split(r"[/\\]", re.split(r"[|?]", layer.source())[0])[-1] if file else ""
        origin = "temporary" if layer.providerType() == "memory" else origin
        self.description = f"{self.name} ({origin})" if origin else self.name


class Vector(Source):
    """`choice` is the dialog's limit, filter and wish for the selected features only."""

    def __init__(
        self, layer: Any, context: Any, choice: Any = None, selected: bool = False
    ) -> None:
        super().__init__(layer)
        self.fields, self.count = list(layer.fields()), layer.featureCount()
        self.geometry = core.QgsWkbTypes.displayString(layer.wkbType())
        self._source, self._request = (
            core.QgsVectorLayerFeatureSource(layer),
            core.QgsFeatureRequest(),
        )
        self._selection: set[int] | None = None
        self._limit = -1 if choice is None else choice.featureLimit
        if selected or (choice is not None and choice.selectedFeaturesOnly):
            self._selection = set(layer.selectedFeatureIds())
            self.description += ", selected features"
        if expression := getattr(choice, "filterExpression", ""):
            self._request.setFilterExpression(expression)
            self._request.setExpressionContext(
                core.QgsExpressionContext(context.expressionContext())
            )

    def features(self) -> Iterator[Any]:
        """In the layer's order, which asking for the selection by its ids would lose."""
        found = iter(self._source.getFeatures(self._request))
        if self._selection is not None:
            found = filter(lambda feature: feature.id() in (self._selection or ()), found)
        return islice(found, self._limit) if self._limit >= 0 else found


class Raster(Source):
    """`no_data` has, for each band, the ranges that the layer's properties mark as empty."""

    def __init__(self, layer: Any) -> None:
        super().__init__(layer)
        box, provider = layer.extent(), layer.dataProvider()
        self.path = layer.source() if layer.providerType() == "gdal" else None
        self.extent = box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum()
        self.no_data = [
            [(no_data.min(), no_data.max()) for no_data in provider.userNoDataValues(band)]
            for band in range(1, layer.bandCount() + 1)
        ]


def take_sources(algorithm: Any, parameters: dict[str, Any], context: Any) -> dict[str, list[Any]]:
    """For each layer parameter that was given, its layers that could be opened."""
    sources: dict[str, list[Any]] = {}
    for definition in algorithm.parameterDefinitions():
        name, kind, choice = definition.name(), definition.type(), None
        if kind not in LAYER_TYPES or is_empty(value := parameters.get(name)):
            continue
        if isinstance(value, core.QgsProcessingFeatureSourceDefinition):
            choice, value = value, value.source
        if kind == "multilayer":
            layers = algorithm.parameterAsLayerList(parameters, name, context)
        elif kind == "raster":
            layers = [algorithm.parameterAsRasterLayer(parameters, name, context)]
        else:
            layers = [algorithm.parameterAsVectorLayer({name: value}, name, context)]
        selected = kind == "multilayer" and bool(algorithm.parameterDefinition("SELECTED"))
        # The tick is for the surveys; a probe that is selected must not hide the rest.
        selected = selected and name != "MORE_PROBES"
        selected = selected and algorithm.parameterAsBoolean(parameters, "SELECTED", context)
        sources[name] = [
            Raster(layer)
            if isinstance(layer, core.QgsRasterLayer)
            else Vector(layer, context, choice, selected and layer.selectedFeatureCount() > 0)
            for layer in layers
            if layer is not None
        ]
    return sources
