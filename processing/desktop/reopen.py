"""A folder's run, as the parameters of its tool's dialog."""

import filecmp
import shutil
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt import sip

from ...emi_plugin.report.folder import RESULTS, Run, recorded_run
from ...emi_plugin.support.errors import InputError
from ..reading.origins import origins
from ..reading.sources import LAYER_TYPES, crs_text
from ..writing.reruns import is_open
from ..writing.sinks import keep_local
from .example import as_input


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
    """Or the project's layer of that name, if it still holds the same and lies elsewhere."""
    address, name = run.addresses(parameter)[number], run.layer_name(parameter, number)
    file = run.folder / address.partition("|")[0]
    if file.parent != run.folder or not file.is_file():
        raise InputError(f"{run.folder} lacks {file.name}, which holds an input of its run.")
    source = str(run.folder / address)
    layer = _in_memory(source) if file.name == RESULTS else _in_temporary_file(file)
    if not layer.isValid():
        raise InputError(f"Cannot open {source}, which is an input of that run.")
    for other in core.QgsProject.instance().mapLayersByName(name):
        in_folder = any(run.folder in Path(path).resolve().parents for path, _ in origins(other))
        if other.isValid() and not in_folder and _holds_the_same(other, layer):
            return other
    layer.setName(name)
    return layer


def _holds_the_same(other: Any, copy: Any) -> bool:
    if type(other) is not type(copy) or other.crs() != copy.crs():
        return False
    if isinstance(copy, core.QgsRasterLayer):
        return Path(other.source()).is_file() and filecmp.cmp(other.source(), copy.source(), False)
    fields = [other.fields()[index].name() for index in _data_fields(other)]
    if not set(fields) <= set(copy.fields().names()):
        return False
    return _features(other, fields) == _features(copy, fields)


def _features(layer: Any, fields: list[str]) -> list[Any]:
    """By their vertices, since the folder stores every line or polygon as one of several parts."""
    return [
        ([one[field] for field in fields], [(at.x(), at.y()) for at in one.geometry().vertices()])
        for one in layer.getFeatures()
    ]


def _data_fields(layer: Any) -> list[int]:
    """Without a GeoPackage's row numbers."""
    return sorted(set(layer.attributeList()) - set(layer.primaryKeyAttributes()))


def _in_memory(source: str) -> Any:
    stored = core.QgsVectorLayer(source, "", "ogr")
    if not stored.isValid():
        return stored
    layer = stored.materialize(core.QgsFeatureRequest().setSubsetOfAttributes(_data_fields(stored)))
    if crs_text(stored.crs()) is None:
        keep_local(layer)
    # Windows lets no file be replaced while it is open.
    sip.delete(stored)
    return layer


def _in_temporary_file(file: Path) -> Any:
    copy = shutil.copy(file, core.QgsProcessingUtils.generateTempFilename(file.name))
    return core.QgsRasterLayer(copy, file.stem)
