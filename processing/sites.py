"""Which site a run is of: to name its results, and to know when it is run again.

This runs in QGIS's main thread, and needs no NumPy.
"""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..emi_plugin.support.errors import InputError
from .compatibility import is_null

# The parameters that tell one site from another, those with the most telling names first.
_SITE = ("MASK", "PROBES", "SAMPLES", "INPUT")
_NAME = re.compile(r"(site|area|mire|bog|field|zone|unit)?[ _]?(name|title|label)|site", re.I)
# What QGIS calls the temporary layer of each feature that it iterates over.
_ITERATED = "output"


class Site(NamedTuple):
    """`name` is empty unless this is one of a series of runs. Equal `inputs` make a rerun."""

    name: str
    inputs: str


def identify_site(algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any) -> Site:
    """It also renames the `sources` that QGIS has named after nothing but its own workings."""
    sources, name = algorithm.sources, ""
    for parameter, layers in sources.items():
        for number, source in enumerate(layers):
            # The project's layers have the names that the user gave them.
            if (layer := context.temporaryLayerStore().mapLayer(source.id)) is None:
                continue
            if _is_iterated(layer):
                source.name = name = _feature_name(next(layer.getFeatures()))
                source.description = f"{name} (one feature)"
            elif source.origins and "|layername=" in layer.source():
                source.name = _stored_name(source.origins[0], parameter, number) or source.name
    if not algorithm.parameterDefinition("FOLDER"):
        return Site(name, "")
    given = [(parameter, one) for parameter in _SITE for one in sources.get(parameter, ())]
    if not name and given and "Batch" in type(feedback).__name__:
        name = algorithm.parameterAsString(parameters, "TITLE", context).strip() or given[0][1].name
    return Site(name, repr([_features_used(one, parameters[key], context) for key, one in given]))


def _is_iterated(layer: Any) -> bool:
    is_temporary = layer.providerType() == "memory" and layer.name() == _ITERATED
    return is_temporary and layer.featureCount() == 1


def _feature_name(feature: Any) -> str:
    """Its name; or else its first text, its first value, or where it lies."""
    pairs = zip(feature.fields().names(), feature.attributes(), strict=True)
    values = {field: value for field, value in pairs if not is_null(value) and str(value).strip()}
    for field in sorted(values, key=lambda field: not _NAME.fullmatch(field)):
        if isinstance(values[field], str):
            return str(values[field]).strip()
    for field, value in values.items():
        if isinstance(value, int | float):
            return f"{field} {value:.10g}"
    middle = feature.geometry().boundingBox().center()
    return f"{middle.x():.7g}, {middle.y():.7g}"


def _stored_name(origin: tuple[str, str], parameter: str, number: int) -> str:
    """QGIS calls every table of a GeoPackage by the file's name, such as 'results'."""
    path, table = origin
    # Without NumPy, the run will soon say so.
    with suppress(InputError, ImportError, OSError):
        from ..emi_plugin.report.folder import RESULTS, RUN, recorded_run

        if Path(path).name == RESULTS:
            run = recorded_run(Path(path).with_name(RUN))
            if run.addresses(parameter)[number : number + 1] == [f"{RESULTS}|layername={table}"]:
                return run.layer_name(parameter, number)
    return table


def _features_used(source: Any, value: Any, context: Any) -> tuple[Any, ...]:
    layer = context.getMapLayer(source.id)
    if layer is None:
        return (source.id,)
    if _is_iterated(layer):
        return source.name, layer.extent().toString()
    is_selection = source.description.endswith("selected features")
    return (
        source.origins or source.id,
        layer.subsetString(),
        sorted(layer.selectedFeatureIds()) if is_selection else None,
        getattr(value, "filterExpression", ""),
    )
