"""Layer thickness and conductivity from electromagnetic induction surveys. See docs/python.md.

The public names are those in `api`. They load on first use, so that the QGIS plugin can import
this package at start-up without paying for SciPy or needing matplotlib.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        # Submodules are looked up here too, before they are imported.
        if name == "__all__" or not (name.startswith("_") or find_spec(f".{name}", __name__)):
            api = import_module(".api", __name__)
            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __getattr__("__all__")
