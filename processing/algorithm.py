"""What every tool has in common. A tool declares its parameters, and runs a `Job`.

A tool imports the science inside `run_job`: QGIS then starts without it, and loads the plugin
whichever packages are missing.
"""

import inspect
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException
from qgis.PyQt.QtGui import QIcon

from ..emi_plugin.support.errors import Cancelled, InputError
from ..emi_plugin.support.packages import advice_for
from .dialogs.parameters import Parameter
from .reading.origins import workflow_origins
from .reading.sources import take_sources
from .sites import Site, identify_site

if TYPE_CHECKING:
    from .job import Job

RESOURCES = Path(__file__).parents[1] / "resources"


def help_page(name: str) -> str:
    """The address of a page of the manual, which comes with the plugin."""
    return (RESOURCES.resolve().parent / "docs" / "help" / f"{name}.html").as_uri()


def icon(name: str) -> QIcon:
    return QIcon(str(RESOURCES / "icons" / f"{name}.svg"))


class Group(NamedTuple):
    """Numbered, because the toolbox sorts by name. The id is also the icon's name."""

    id: str
    label: str


START = Group("toolbox", "0 Start here")
IMPORT = Group("import", "1 Import")
CORRECT = Group("correct", "2 Correct")
INVERT = Group("invert", "3 Invert")
INTERPRET = Group("interpret", "4 Interpret")
PRESENT = Group("present", "5 Map and export")
PERMAFROST = Group("permafrost", "6 Permafrost")


class Algorithm(QgsProcessingAlgorithm):
    """The id is the class's name in lower case, and the help is its docstring."""

    title: ClassVar[str]
    section: ClassVar[Group]
    # Only where cut field names do no harm.
    allows_shapefile: ClassVar[bool] = False
    sources: dict[str, list[Any]]
    workflow_files: list[tuple[str, str]]
    site: Site
    # The folder that the run has written.
    folder: Path | None = None

    def declare(self) -> list[Parameter]:
        raise NotImplementedError

    def run_job(self, job: "Job") -> None:
        raise NotImplementedError

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.title

    def group(self) -> str:
        return self.section.label

    def groupId(self) -> str:
        return self.section.id

    def icon(self) -> QIcon:
        return icon(self.section.id)

    def tags(self) -> list[str]:
        return ["emi", "conductivity", "geophysics"]

    def paragraphs(self) -> list[str]:
        return [
            " ".join(text.split()) for text in inspect.cleandoc(self.__doc__ or "").split("\n\n")
        ]

    def shortDescription(self) -> str:
        return self.paragraphs()[0]

    def shortHelpString(self) -> str:
        paragraphs = [
            *self.paragraphs(),
            "Hold the pointer over a setting for its help, or press Help.",
        ]
        return "\n".join(escape(text, quote=False) for text in paragraphs)

    def helpUrl(self) -> str:
        return help_page(self.name())

    def createInstance(self) -> "Algorithm":
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in self.declare():
            self.addParameter(parameter)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """QGIS calls this in its main thread, where the project's layers live."""
        self.sources = take_sources(self, parameters, context)
        self.workflow_files = list(workflow_origins(self, context))
        self.site = identify_site(self, parameters, context, feedback)
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        try:
            from .job import Job

            results = Job(self, parameters, context, feedback).run()
            self.folder = Path(results["FOLDER"]) if results.get("FOLDER") else None
            return results
        except InputError as error:
            message = str(error)
        except Cancelled:
            message = "Cancelled. Nothing was written."
        except MemoryError:
            message = "There is not enough memory. Use larger cells, or fewer readings."
        except Exception as error:
            if not (message := advice_for(error)):
                raise
        finally:
            # They hold their files open.
            self.sources = {}
        raise QgsProcessingException(message)

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """QGIS calls this in the thread that prepared the run. No results means the same ones."""
        if self.folder:
            from .writing.reruns import refresh_layers_of

            refresh_layers_of(self.folder, context.project())
        return {}
