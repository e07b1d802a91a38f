"""The QGIS plugin's entry point."""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .processing.plugin import Plugin

    return Plugin(iface)
