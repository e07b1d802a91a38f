"""A map that is run again takes the place of its earlier layers in the project."""

import json
import uuid
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from qgis import core
from qgis.PyQt.QtCore import QCoreApplication, QThread

from ..reading.origins import origins
from .styles import Look, Presenter

_MARK = "emi_toolbox/result"


class Run(NamedTuple):
    """What tells that two runs are of one map: their `folder`, or else their `inputs`.

    Both are empty for a tool that replaces nothing.
    """

    folder: str
    inputs: str
    token: str

    @classmethod
    def new(cls, folder: Path | None, inputs: str) -> "Run":
        return cls(str(folder.resolve()) if folder else "", inputs, uuid.uuid4().hex)

    def repeats(self, other: "Run") -> bool:
        if self.token == other.token:
            return False
        if self.folder and other.folder:
            return self.folder == other.folder
        return bool(self.inputs) and self.inputs == other.inputs


class Replacer(Presenter):
    """Also removes the temporary layers of the run that this one repeats, but none of `inputs`."""

    def __init__(
        self,
        presenting: tuple[Look | None, bool, Sequence[str]],
        run: Run,
        is_temporary: bool,
        inputs: Collection[str],
    ) -> None:
        super().__init__(*presenting)
        self._run, self._is_temporary, self._inputs = run, is_temporary, inputs

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        project = core.QgsProject.instance()
        if layer.customProperty(_MARK):
            # QGIS hands over the project's layer of a file that has just been replaced.
            _read_again(layer)
        earlier = [
            name
            for name, other in project.mapLayers().items()
            if name not in self._inputs and self._replaces(other)
        ]
        project.removeMapLayers(earlier)
        state = _state(layer) if self._is_temporary else None
        layer.setCustomProperty(_MARK, json.dumps([self._run, state]))
        if isinstance(layer, core.QgsVectorLayer):
            layer.afterCommitChanges.connect(partial(_disown, layer.id()))
        super().postProcessLayer(layer, context, feedback)

    def _replaces(self, layer: Any) -> bool:
        """One that was renamed, saved, duplicated or edited has become the user's."""
        try:
            run, state = json.loads(layer.customProperty(_MARK) or "")
            return self._run.repeats(Run(*run)) and state == _state(layer)
        except (ValueError, TypeError):
            return False


def _state(layer: Any) -> list[Any]:
    return [layer.id(), layer.name(), layer.source(), layer.isEditable()]


def _disown(name: str) -> None:
    if layer := core.QgsProject.instance().mapLayer(name):
        layer.removeCustomProperty(_MARK)


def _read_again(layer: Any) -> None:
    """Reloading would keep the old extent and fields."""
    if not layer.isEditable():
        options = core.QgsDataProvider.ProviderOptions()
        layer.setDataSource(layer.source(), layer.name(), layer.providerType(), options)
        layer.triggerRepaint()


def is_open(project: Any, folder: Path) -> bool:
    """Whether the project is that folder's, and so shows its results already."""
    return bool(project) and Path(project.fileName()).resolve() == folder.resolve() / "project.qgz"


def refresh_layers_of(folder: Path, project: Any) -> None:
    """Those that read the folder's files would go on showing the replaced ones."""
    if not project or QThread.currentThread() != QCoreApplication.instance().thread():
        return
    for layer in project.mapLayers().values():
        file = Path(next(origins(layer), ("",))[0])
        if file.suffix in (".tif", ".gpkg") and file.resolve().parent == folder.resolve():
            _read_again(layer)
