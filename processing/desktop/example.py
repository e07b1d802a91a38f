"""The synthetic wetland, as temporary layers in the project."""

from typing import Any

from qgis import core

from ...emi_plugin.synthetic import SyntheticSite
from ..algorithm import RESOURCES
from ..writing.sinks import memory_layer
from ..writing.styles import Style, colour_points, label_points


def add_example(iface: Any) -> dict[str, Any]:
    """The parameters of 'Map thickness' for the layers added."""
    site, passes = SyntheticSite(), []
    for orientation in ("HCP", "VCP"):
        survey = site.survey(orientation)
        passes.append(memory_layer(survey.to_points()))
        colour_points(passes[-1], Style.of(survey.coils[0].name, survey.eca[:, 0]))
    probes = memory_layer(site.probes())
    label_points(probes, "depth")
    # A copy, so that no edit reaches the plugin's own file.
    stored = core.QgsVectorLayer(str(RESOURCES / "example" / "synthetic_outline.geojson"))
    outline = stored.materialize(core.QgsFeatureRequest())
    outline.setName("Example wetland")
    core.QgsProject.instance().addMapLayers(list(map(as_input, (probes, outline, *passes))))
    canvas = iface.mapCanvas()
    extent = canvas.mapSettings().layerExtentToOutputExtent(passes[0], passes[0].extent())
    canvas.setExtent(extent.buffered(extent.width() / 10))
    canvas.refresh()
    return {
        "INPUT": [layer.id() for layer in passes],
        "PROBES": probes.id(),
        "PROBE_FIELD": "depth",
        "MASK": outline.id(),
    }


def as_input(layer: Any) -> Any:
    """A temporary layer that hides no map, if it has polygons, and that need not be saved."""
    # It can be made again at any time.
    layer.setCustomProperty("skipMemoryLayersCheck", 1)
    renderer = layer.renderer()
    if isinstance(renderer, core.QgsSingleSymbolRenderer) and isinstance(
        renderer.symbol(), core.QgsFillSymbol
    ):
        renderer.setSymbol(core.QgsFillSymbol.createSimple({"style": "no", "outline_width": "0.4"}))
    return layer
