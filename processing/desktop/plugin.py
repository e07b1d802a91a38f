"""The plugin as QGIS sees it: the provider, and a small menu."""

from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog

from ...emi_plugin.support.errors import InputError
from ...emi_plugin.support.packages import advice_for
from ..algorithm import RESOURCES, help_page, icon
from ..compatibility import QAction
from ..provider import MODELS, Provider, load_model

_MENU = "&EMI Toolbox"


def _browse(address: str) -> None:
    QDesktopServices.openUrl(QUrl(address))


class Plugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._actions: list[Any] = []
        self._docks: dict[type, Any] = {}
        # A dialog whose Python half is collected stays open, but its Run button does nothing.
        self._dialogs: list[Any] = []

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            self._provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()
        self._add("Open the synthetic example", self.open_example)
        self._add("Show the example's files", partial(_browse, (RESOURCES / "example").as_uri()))
        self._add("Map thickness…", partial(self._open_dialog, "emi:mapthickness", {}))
        self._add("Map a property…", partial(self._open_dialog, "emi:mapproperty", {}))
        self._add("Map conductivity…", partial(self._open_dialog, "emi:mapconductivity", {}))
        self._add("Map again from a folder…", self.map_again)
        self._add("Review survey", self.review_survey)
        self._add("Look at a sounding", self.look_at_sounding)
        for name in MODELS:
            label = f"Edit a copy of the {name.replace('_', '-')} model…"
            self._add(label, partial(self.edit_model, name))
        self._add("Check installation…", partial(self._open_dialog, "emi:checkinstallation", {}))
        self._add("Manual", partial(_browse, help_page("index")))

    def unload(self) -> None:
        for action in self._actions:
            self._iface.removePluginMenu(_MENU, action)
            action.deleteLater()
        self._actions.clear()
        for dock in self._docks.values():
            dock.close()
            self._iface.removeDockWidget(dock)
            dock.deleteLater()
        self._docks.clear()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None

    def _add(self, label: str, work: Callable[[], Any]) -> None:
        action = QAction(icon("toolbox"), label, self._iface.mainWindow())
        action.triggered.connect(lambda: self._guarded(work))
        self._iface.addPluginToMenu(_MENU, action)
        self._actions.append(action)

    def _guarded(self, work: Callable[[], Any]) -> None:
        try:
            work()
        except InputError as error:
            self._iface.messageBar().pushWarning("EMI Toolbox", escape(str(error), quote=False))
        except Exception as error:
            if not (text := advice_for(error)):
                raise
            self._iface.messageBar().pushWarning("EMI Toolbox", text)

    def open_example(self) -> Any:
        """Add the synthetic wetland to the project, and open the main tool filled in for it."""
        from .example import add_example

        return self._open_dialog("emi:mapthickness", add_example(self._iface))

    def map_again(self, record: str | Path | None = None) -> Any:
        """Open the dialog that made a folder, filled in from its run.json."""
        from .reopen import reopen

        if record is None:
            home, window = QgsProject.instance().homePath(), self._iface.mainWindow()
            title = "Choose the run.json in a map's folder"
            record = QFileDialog.getOpenFileName(window, title, home, "A map's run (run.json)")[0]
        return self._open_dialog(*reopen(Path(record))) if record else None

    def look_at_sounding(self) -> Any:
        from .sounding_dock import SoundingDock

        return self._start(SoundingDock)

    def review_survey(self) -> Any:
        from ..review.dock import ReviewDock

        return self._start(ReviewDock)

    def _start(self, kind: type) -> Any:
        if kind not in self._docks:
            self._docks[kind] = kind(self._iface)
        self._docks[kind].start()
        return self._docks[kind]

    def _open_dialog(self, algorithm: str, parameters: dict[str, Any]) -> Any:
        from processing.tools.general import createAlgorithmDialog

        return self._show(createAlgorithmDialog(algorithm, parameters))

    def edit_model(self, name: str) -> Any:
        """QGIS offers its designer only for a user's own models, so this opens a copy to save."""
        try:
            from processing.modeler.ModelerDialog import ModelerDialog
        except ImportError:
            # It is no part of QGIS's stable interface, and is due to be removed.
            path = RESOURCES / "models" / f"{name}.model3"
            self._iface.messageBar().pushWarning(
                "EMI Toolbox",
                "This QGIS does not let a plugin open its model designer. Choose Processing > "
                f"Model Designer, open {path}, and save it under another name.",
            )
            return None
        model = load_model(name)
        model.setSourceFilePath("")
        return self._show(ModelerDialog.create(model))

    def _show(self, dialog: Any) -> Any:
        self._dialogs = [*filter(lambda old: not sip.isdeleted(old), self._dialogs), dialog]
        # From QGIS 4.2 a tool is a widget in a dock or a window, which only this brings forward.
        getattr(dialog, "showWidget", dialog.show)()
        return dialog
