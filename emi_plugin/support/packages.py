"""Which Python packages are here, and how to install the missing ones on this platform."""

import sys
from collections.abc import Sequence
from importlib import metadata, util
from pathlib import Path
from typing import NamedTuple

from .errors import InputError


class Package(NamedTuple):
    needed_for: str
    debian_name: str | None
    optional: bool = False
    # What pip calls it, if that is not its module's name.
    project: str | None = None


PACKAGES = {
    "numpy": Package("every tool", "python3-numpy"),
    "scipy": Package("every tool", "python3-scipy"),
    "matplotlib": Package("plots, reports and masks", "python3-matplotlib"),
    "openpyxl": Package("reading .xlsx sheets", "python3-openpyxl", optional=True),
    "shapely": Package("class and zone polygons", "python3-shapely", optional=True),
    "sklearn": Package(
        "'Delineate zones' and the forest method", "python3-sklearn", True, "scikit-learn"
    ),
    "empymod": Package("the empymod engine of 'Forward model'", None, optional=True),
}


def project_name(name: str) -> str:
    return (PACKAGES[name].project if name in PACKAGES else None) or name


def installed_version(name: str) -> str | None:
    """Found without importing the package, since importing some of them can crash QGIS."""
    try:
        if util.find_spec(name) is None:
            return None
        return metadata.version(project_name(name))
    except metadata.PackageNotFoundError:
        return "unknown version"
    except (ImportError, ValueError):
        return None


def install_command(names: Sequence[str], platform: str = sys.platform) -> str:
    listed = " ".join(map(project_name, names))
    if platform == "win32":
        return f"in the OSGeo4W Shell, run: python -m pip install {listed}"
    if platform == "darwin":
        python = Path(sys.prefix) / "bin" / "python3"
        return f'in Terminal, run: "{python}" -m pip install --user {listed}'
    if sys.prefix != sys.base_prefix:
        return f"run: python -m pip install {listed}"
    debian = [PACKAGES[name].debian_name if name in PACKAGES else None for name in names]
    if all(debian) and Path("/etc/debian_version").exists():
        return f"run: sudo apt install {' '.join(filter(None, debian))}"
    # QGIS is compiled against the NumPy that it came with.
    numpy = installed_version("numpy")
    pin = f" numpy=={numpy}" if numpy and numpy[0].isdigit() else ""
    return f"run: python3 -m pip install --user --break-system-packages {listed}{pin}"


def missing_message(name: str) -> str:
    return (
        f"This needs the Python package {project_name(name)}, which is not installed. "
        f"To install it, {install_command([name])} and restart."
    )


def require_package(name: str) -> None:
    if installed_version(name) is None:
        raise InputError(missing_message(name))
