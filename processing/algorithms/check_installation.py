import platform
from html import escape
from typing import Any

from qgis.core import Qgis, QgsProcessingException, QgsProcessingOutputString

from ...emi_plugin import __version__
from ...emi_plugin.support.errors import InputError
from ...emi_plugin.support.files import Staging
from ...emi_plugin.support.packages import (
    PACKAGES,
    install_command,
    installed_version,
    project_name,
)
from .. import parameters as p
from ..algorithm import START, Algorithm


class CheckInstallation(Algorithm):
    """Lists the versions in use, what is missing, and how to install it on this computer.

    Include its output when you report a problem.
    """

    title = "Check installation"
    section = START

    def declare(self) -> list[p.Parameter]:
        self.addOutput(QgsProcessingOutputString("MISSING", "Missing packages"))
        return [
            p.file_output("OUTPUT", "Report", "The same as the log.", ("html", "txt"), "default")
        ]

    # Not a `Job`, which needs NumPy: this tool must run whatever is missing.
    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        versions = {name: installed_version(name) for name in PACKAGES}
        missing = [name for name, version in versions.items() if version is None]
        lines = [
            f"EMI Toolbox {__version__}",
            f"QGIS {Qgis.version()}, Python {platform.python_version()}, {platform.platform()}",
        ]
        for name, package in PACKAGES.items():
            kind, version = (
                "optional" if package.optional else "needed",
                versions[name] or "MISSING",
            )
            lines.append(f"{project_name(name)}: {version} ({kind} for {package.needed_for})")
        for optional, heading in (
            (False, "To install what is needed"),
            (True, "For the optional ones"),
        ):
            if names := [name for name in missing if PACKAGES[name].optional == optional]:
                lines.append(f"{heading}, {install_command(names)} and restart QGIS.")
        if all(PACKAGES[name].optional for name in missing):
            lines.append("Everything that the main tools need is installed.")
        for line in lines:
            feedback.pushInfo(line)
        results = {"MISSING": " ".join(map(project_name, missing))}
        if parameters.get("OUTPUT"):
            path = results["OUTPUT"] = self.parameterAsFileOutput(parameters, "OUTPUT", context)
            text = "\n".join(lines) + "\n"
            page = f'<!DOCTYPE html><meta charset="utf-8"><pre>{escape(text)}</pre>'
            try:
                with Staging() as staging:
                    staging.write(path, page if path.lower().endswith(".html") else text)
            except InputError as error:
                raise QgsProcessingException(str(error)) from None
        return results
