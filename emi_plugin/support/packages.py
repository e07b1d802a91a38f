"""Which Python packages are here, and how to install the missing ones on this platform."""

import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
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
    "shapely": Package(
        "'Delineate zones', and polygons in scripts", "python3-shapely", optional=True
    ),
    "sklearn": Package(
        "'Delineate zones' and the forest method", "python3-sklearn", True, "scikit-learn"
    ),
    "empymod": Package("the empymod engine of 'Forward model'", None, optional=True),
}
# Compiled parts, which can be broken though the package itself imports.
_PARTS = {
    "scipy": ("interpolate", "linalg", "ndimage", "optimize", "sparse.linalg", "spatial", "stats"),
    "matplotlib": ("figure", "backends.backend_agg"),
    "shapely": ("geometry",),
    "sklearn": ("cluster", "ensemble"),
}


def project_name(name: str) -> str:
    return (PACKAGES[name].project if name in PACKAGES else None) or name


def load(name: str) -> tuple[str, Exception | None]:
    """Import a package as the tools would. Returns its version, or else what went wrong."""
    try:
        module = import_module(name)
        for part in _PARTS.get(name, ()):
            import_module(f"{name}.{part}")
    except Exception as error:  # one that was built for another NumPy can raise anything
        return "", error
    return getattr(module, "__version__", "unknown version"), None


def is_absent(name: str, error: Exception | None) -> bool:
    """As opposed to there but broken."""
    return isinstance(error, ModuleNotFoundError) and (
        error.name == name or sys.modules.get(name, ...) is None
    )


def install_command(
    names: Sequence[str], platform: str = sys.platform, *, again: bool = False
) -> str:
    """`again` is for packages that are there but broken."""
    # Windows and macOS have conda too, and pip or apt would install beside its packages.
    if (Path(sys.prefix) / "conda-meta").is_dir():
        listed = "--force-reinstall " * again + " ".join(map(project_name, names))
        return f'in a terminal, run: conda install -p "{sys.prefix}" -c conda-forge {listed}'
    listed = "--force-reinstall --no-deps " * again + " ".join(map(project_name, names))
    if platform == "win32":
        return f"in the OSGeo4W Shell, run: python -m pip install {listed}"
    if platform == "darwin":
        return f'in Terminal, run: "{_macos_python()}" -m pip install --user {listed}'
    if sys.prefix != sys.base_prefix:
        return f"run: python -m pip install {listed}"
    debian = [PACKAGES[name].debian_name if name in PACKAGES else None for name in names]
    if all(debian) and Path("/etc/debian_version").exists():
        return f"run: sudo apt {'re' * again}install {' '.join(filter(None, debian))}"
    # QGIS is compiled against the NumPy that it came with.
    numpy = load("numpy")[0]
    pin = f" numpy=={numpy}" if numpy[:1].isdigit() and not again else ""
    return f"run: python3 -m pip install --user --break-system-packages {listed}{pin}"


def _macos_python() -> Path:
    """`sys.executable` is QGIS. Its bundles have kept their interpreter in different places."""
    folder, usual = Path(sys.executable).parent, Path(sys.prefix) / "bin" / "python3"
    return next(filter(Path.is_file, (folder / "python", folder / "bin" / "python3")), usual)


def advice(name: str, error: Exception) -> str:
    if is_absent(name, error):
        return (
            f"This needs the Python package {project_name(name)}, which is not installed. "
            f"To install it, {install_command([name])} and restart."
        )
    reason = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
    return (
        f"The Python package {project_name(name)} is installed, but does not load ({reason}). "
        f"To mend it, {install_command([name], again=True)} and restart. If that fails, remove "
        "any NumPy that pip has added to QGIS's own, or install QGIS again."
    )


def advice_for(error: Exception) -> str:
    """If the error comes from importing one of the packages; otherwise nothing."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    modules = [f.f_globals.get("__name__", "") for f in frames if f.f_code.co_name == "<module>"]
    modules.append(error.name or "" if isinstance(error, ImportError) else "")
    names = [name for module in modules if (name := module.partition(".")[0]) in PACKAGES]
    return advice(names[-1], error) if names else ""


def package_trouble(name: str) -> str:
    """Why a package cannot be used, and the remedy; or nothing."""
    error = load(name)[1]
    return (advice_for(error) or advice(name, error)) if error else ""


def require_package(name: str) -> None:
    if trouble := package_trouble(name):
        raise InputError(trouble)
