"""A folder's run, as the parameters of its tool's dialog."""

import shutil
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt import sip

from ...emi_plugin.report.folder import RESULTS, Run, recorded_run
from ...emi_plugin.support.errors import InputError
from ..reading.sources import LAYER_TYPES, crs_text
from ..writing.reruns import is_open
from ..writing.sinks import keep_local
from .example import as_input

_MARK = "emi_toolbox/input"


def reopen(record: Path) -> tuple[str, dict[str, Any]]:
    """The tool's id and its parameters, with the inputs added to the project.

    Those are temporary copies: a run into the same folder replaces the files that they come from.
    """
    run = recorded_run(record)
    tool = core.QgsApplication.processingRegistry().algorithmById(run.algorithm)
    if tool is None or not run.algorithm.startswith("emi:map"):
        raise InputError(f"{record} is of a tool that this EMI Toolbox lacks. Update the toolbox.")
    parameters: dict[str, Any] = {"FOLDER": str(run.folder)}
    layers: list[Any] = []
    for definition in tool.parameterDefinitions():
        name, value = definition.name(), run.inputs.get(definition.name(), "")
        if definition.isDestination() or value in ("", []):
            continue
        if definition.type() in LAYER_TYPES:
            copies = [_copy(run, name, number) for number in range(len(run.addresses(name)))]
            ids = [layer.id() for layer in copies]
            value, layers = ids if definition.type() == "multilayer" else ids[0], layers + copies
        parameters[name] = value
    _add(layers, run.folder)
    return run.algorithm, parameters


def _add(layers: list[Any], folder: Path) -> None:
    """Unticked if they would hide something: a raster would, and so would any over a map."""
    project = core.QgsProject.instance()
    for layer in (one for one in layers if not project.mapLayer(one.id())):
        project.addMapLayer(as_input(layer))
        if isinstance(layer, core.QgsRasterLayer) or is_open(project, folder):
            project.layerTreeRoot().findLayer(layer.id()).setItemVisibilityChecked(False)


def _copy(run: Run, parameter: str, number: int) -> Any:
    """One that the project has already is used again, if it still holds the same."""
    address, name = run.addresses(parameter)[number], run.layer_name(parameter, number)
    file = run.folder / address.partition("|")[0]
    if file.parent != run.folder or not file.is_file():
        raise InputError(f"{run.folder} lacks {file.name}, which holds an input of its run.")
    source = str(run.folder / address)
    layer = _in_memory(source) if file.name == RESULTS else _in_temporary_file(file)
    if not layer.isValid():
        raise InputError(f"Cannot open {source}, which is an input of that run.")
    for earlier in core.QgsProject.instance().mapLayers().values():
        is_copy = earlier.customProperty(_MARK) == source and earlier.isValid()
        if is_copy and _content(earlier) == _content(layer):
            return earlier
    layer.setName(name)
    layer.setCustomProperty(_MARK, source)
    return layer


def _content(layer: Any) -> Any:
    if isinstance(layer, core.QgsRasterLayer):
        return Path(layer.source()).read_bytes()
    return [(one.attributes(), one.geometry().asWkb()) for one in layer.getFeatures()]


def _in_memory(source: str) -> Any:
    stored = core.QgsVectorLayer(source, "", "ogr")
    if not stored.isValid():
        return stored
    # The GeoPackage's row numbers are no data.
    fields = sorted(set(stored.attributeList()) - set(stored.primaryKeyAttributes()))
    layer = stored.materialize(core.QgsFeatureRequest().setSubsetOfAttributes(fields))
    if crs_text(stored.crs()) is None:
        keep_local(layer)
    # Windows lets no file be replaced while it is open.
    sip.delete(stored)
    return layer


def _in_temporary_file(file: Path) -> Any:
    copy = shutil.copy(file, core.QgsProcessingUtils.generateTempFilename(file.name))
    return core.QgsRasterLayer(copy, file.stem)
