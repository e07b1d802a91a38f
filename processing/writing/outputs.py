"""A tool's results: checked before the work starts, and put in place only when all are whole."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qgis import core

from ...emi_plugin.data.grid import Grid
from ...emi_plugin.data.models import LayeredModels, with_readings
from ...emi_plugin.data.points import Points
from ...emi_plugin.data.rasters import Image
from ...emi_plugin.data.survey import Survey
from ...emi_plugin.report.folder import Folder
from ...emi_plugin.spatial.outlines import Outlines
from ...emi_plugin.support.arrays import Column
from ...emi_plugin.support.blocks import in_background
from ...emi_plugin.support.errors import InputError
from ...emi_plugin.support.files import Staging, write_staged
from ...emi_plugin.support.log import warn
from ...emi_plugin.support.progress import Progress, step, unwatched
from .. import rasters
from ..compatibility import POINT_LAYER, TABLE
from .databases import DATABASES, WORKBOOKS, file_and_layer, layer_sink, layers_in
from .plan_form import dress_plan, keep_form
from .reruns import Replacer, Run, is_open
from .sinks import Features, keep_local
from .styles import FINDINGS, Categories, Look, Style
from .vector_files import require_crs, require_whole_names, write_file

# memory:, ogr:, postgres: and so on, but not a Windows drive.
_PROVIDER = re.compile(r"\w{2,}:")


class Outputs:
    """A tool hands over its results by the name of their parameter; skipped ones cost nothing."""

    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, staging: Staging
    ) -> None:
        self._algorithm, self._parameters = algorithm, parameters
        self._context, self._staging = context, staging
        self._writers: dict[str, Callable[[Progress], None]] = {}
        self._looks: dict[str, tuple[str, Look | None]] = {}
        self.results: dict[str, Any] = {}
        # QGIS stacks results in no useful order, so the others load unticked if this one is set.
        self.main: str | None = None
        self.also_shown: set[str] = set()
        # The ids of input layers that no result should hide.
        self.on_top: list[str] = []
        # Holds the Z of the main input, which its points get back.
        self.z_field: str | None = None
        # The file of each wanted output; None for one that goes to memory or a database.
        self._paths: dict[str, str | None] = {}
        # Where those files are written meanwhile.
        self._staged: dict[str, Path] = {}
        # The file and the layer of each that joins others in a GeoPackage.
        self._packaged: dict[str, tuple[str, str]] = {}
        self.folder: Folder | None = None
        self._temporary: set[str] = set()
        self._chosen_names: dict[str, str] = {}
        for definition in algorithm.destinationParameterDefinitions():
            self._reserve(definition)

    def _reserve(self, definition: Any) -> None:
        name, value = definition.name(), self._parameters.get(definition.name())
        if isinstance(value, core.QgsProcessingOutputLayerDefinition):
            self._chosen_names[name], value = value.destinationName, value.sink
        if isinstance(value, core.QgsProperty):
            value = value.valueAsString(self._context.expressionContext())[0]
        if not value:
            return
        if value == core.QgsProcessing.TEMPORARY_OUTPUT or value.startswith("memory:"):
            self._temporary.add(name)
            if value.startswith("memory:") and not self._chosen_names.get(name):
                self._chosen_names[name] = value.removeprefix("memory:")
        if definition.type() == "sink":
            self._paths[name] = self._claim_layer(definition, value)
            return
        path = self._algorithm.parameterAsFileOutput(self._parameters, name, self._context)
        if definition.type() == "folderDestination":
            self.folder, self._paths[name] = Folder(Path(path), self._staging), path
            return
        path = path if Path(path).suffix else f"{path}.{definition.defaultFileExtension()}"
        if definition.type() == "rasterDestination":
            rasters.require_geotiff(path)
        elif f"*{Path(path).suffix.lower()})" not in definition.fileFilter():
            allowed = " or ".join(re.findall(r"\*(\.\w+)", definition.fileFilter()))
            raise InputError(f"'{definition.description()}' must be a file ending in {allowed}.")
        file, self._paths[name] = Path(path), path
        # THICKNESS=FOLDER/thickness.tif only asks for the folder's file a second time.
        is_shared = self.folder and self.folder.path.resolve() == file.parent.resolve()
        if self.folder and is_shared and file.stem == name.lower():
            self._staged[name] = self.folder.place(file.name)
        else:
            self._staged[name] = self._staging.claim(path)

    def _claim_layer(self, definition: Any, address: str) -> str | None:
        """Returns its file, if it gets a whole one."""
        name, (path, layer) = definition.name(), file_and_layer(address)
        if not self._algorithm.allows_shapefile:
            require_whole_names(path, definition.dataType() == POINT_LAYER)
        if name in self._temporary or _PROVIDER.match(path):
            return None
        file = Path(path := path if Path(path).suffix else f"{path}.gpkg")
        suffix = file.suffix.lower()
        present = layers_in(file) if suffix in DATABASES + WORKBOOKS else []
        if layer and suffix in DATABASES:
            self._staging.claim_layer(path, layer, present)
        elif suffix == ".gpkg" and set(present) - {file.stem} and not self._staging.is_input(file):
            self._staging.claim_layer(path, layer := file.stem, present)
            warn(f"{file.name} holds other layers, which are kept. The result is its '{layer}'.")
        elif suffix != ".gpkg" and _has_others(file, present) and not self._staging.is_input(file):
            raise InputError(
                f"{file.name} holds other layers or sheets, which would be lost. Nothing was "
                "changed. Choose another name, or a GeoPackage (.gpkg), which keeps its others."
            )
        elif layer or core.QgsVectorFileWriter.driverForExtension(suffix):
            self._staged[name] = self._staging.claim(path)
        else:
            raise InputError(f"Cannot write a layer as {file.name}. End it in .gpkg.")
        if layer and suffix == ".gpkg":
            self._packaged[name] = path, layer
        return None if layer else path

    def require_crs(self, crs: str | None) -> None:
        """Once that of the work is known, refuse the files that it does not suit."""
        for name, path in self._paths.items():
            definition = self._algorithm.parameterDefinition(name)
            if path and definition.type() == "sink" and definition.dataType() != TABLE:
                require_crs(path, crs)

    def wanted(self, name: str | None) -> bool:
        return name in self._paths

    def is_saved(self, name: str) -> bool:
        """Whether the user named a place for it, rather than leaving it temporary."""
        return self.wanted(name) and name not in self._temporary

    def points(
        self,
        name: str,
        points: Points,
        title: str,
        colour_by: str | None = None,
        unit: str | None = None,
    ) -> None:
        style = Style.of(colour_by, points.numbers(colour_by), unit=unit) if colour_by else None
        z = points.numbers(self.z_field) if self.z_field and self.z_field in points.fields else None
        features = Features(points.storable().fields, points.xy, points.crs, z=z)
        self._layer(name, features, title, style)

    def models(self, models: LayeredModels, survey: Survey, title: str, colour_by: str) -> None:
        """With their readings, so that a sounding's fit can be looked at later."""
        self.points("OUTPUT", with_readings(models, survey), title, colour_by)

    def plan(self, name: str, points: Points) -> None:
        """With the form to fill in, which a GeoPackage keeps."""
        self._layer(name, Features.of(points), "Planned probes", dress_plan)

    def findings(self, name: str, points: Points) -> None:
        self._layer(name, Features(points.fields, points.xy, points.crs), "Findings", FINDINGS)

    def polygons(self, name: str, outlines: Outlines, title: str, labels: str) -> None:
        """Coloured in their order, by the field `labels`."""
        features = Features(outlines.fields, None, outlines.crs, outlines.shapes)
        self._layer(name, features, title, Categories.ordered(labels, outlines.fields[labels]))

    def survey(self, name: str, survey: Survey, state: str) -> None:
        """Coloured by its best-filled channel, and named after its source."""
        shown = survey.coils[int(np.isfinite(survey.eca).sum(axis=0).argmax())].name
        source = re.sub(r" \(.*\)$|\.\w{3,4}$", "", survey.name)
        self.points(name, survey.to_points(), f"{source} ({state})", shown)

    def table(self, name: str, columns: Mapping[str, Column], title: str) -> None:
        self._layer(name, Features(columns), title, None)

    def _layer(self, name: str, features: Features, title: str, style: Look | None) -> None:
        def to_file(progress: Progress) -> None:
            path = str(self._paths[name])
            write_file(features, self._staged[name], path, self._context, progress)
            if style is dress_plan and path.lower().endswith(".gpkg"):
                keep_form(self._staged[name], path)

        def to_sink(progress: Progress) -> None:
            if name in self._packaged:
                sink, self.results[name] = layer_sink(features, *self._packaged[name])
            else:
                sink, self.results[name] = self._algorithm.parameterAsSink(
                    self._parameters, name, self._context, *features.schema()
                )
            if not (features.add_to(sink, progress) and sink.flushBuffer()):
                raise InputError(
                    f"Cannot write all of '{title}': {sink.lastError()}. Its table is incomplete, "
                    "and nothing else was changed. Save it as a new GeoPackage instead."
                )
            if features.crs is None and (layer := self._context.getMapLayer(self.results[name])):
                keep_local(layer)

        self._looks[name] = title, style
        self.add(name, to_file if self._paths.get(name) else to_sink)

    def raster(
        self, name: str, grid: Grid, title: str, band: str | None = None, unit: str | None = None
    ) -> None:
        """It loads showing `band`, by default the first."""
        if self.wanted(name):
            self._looks[name] = title, Style.of_band(grid, band, unit)
            self.file(name, lambda progress: rasters.geotiff_bytes(Image.of(grid), progress))

    def file(self, name: str, make: Callable[[Progress], str | bytes]) -> None:
        path = str(self._paths.get(name))
        self.add(name, lambda progress: write_staged(self._staged[name], path, make(progress)))

    def drawn(self, name: str, make: Callable[[], str | bytes]) -> None:
        """A file that matplotlib draws, aside, since it offers no moment to cancel."""
        self.file(name, partial(in_background, make))

    def figure(self, name: str, draw: Callable[[], Any]) -> None:
        """As a page, PNG, SVG or PDF, by the file's ending."""
        from ...emi_plugin.report.page import figure_file

        title = self._algorithm.parameterDefinition(name).description()
        self.drawn(name, lambda: figure_file(draw(), str(self._paths[name]), title))

    def add(self, name: str, writer: Callable[[Progress], None]) -> None:
        if self.wanted(name):
            self._writers[name] = writer
            self.results[name] = self._paths[name]

    def _goes_to_database(self, name: str) -> bool:
        return self._paths[name] is None and name not in self._temporary

    @property
    def has_database(self) -> bool:
        return any(map(self._goes_to_database, self._writers))

    def write(self, progress: Progress) -> None:
        """A database's table cannot be staged, so it comes last, and is not cancelled halfway."""
        last = list(filter(self._goes_to_database, self._writers))
        staged = [name for name in self._writers if name not in last]
        for index, name in enumerate(staged):
            self._writers[name](step(progress, index, len(staged)))
        progress(1)
        for name in last:
            self._writers[name](unwatched)

    def present(self) -> None:
        """Ask QGIS to load the results that the user wants loaded, named and styled."""
        site = self._algorithm.site
        folder = self.folder.path if self.folder and self.is_saved("FOLDER") else None
        # Maps of two properties of one site are two maps.
        mapped = self._looks[self.main][0] if self.main in self._looks else ""
        run = Run.new(folder, site.inputs and f"{self._algorithm.name()} {mapped} {site.inputs}")
        inputs = [layer.id for layers in self._algorithm.sources.values() for layer in layers]
        is_shown = folder is not None and is_open(self._context.project(), folder)
        if is_shown:
            warn(
                "The open project is this folder's, and its layers now show the new results. For "
                "the new printed map and any new layers, open it again without saving it."
            )
            # QGIS has listed the temporary layers to load already.
            unwanted = {self.results.get(name) for name in self._temporary}
            listed = self._context.layersToLoadOnCompletion()
            self._context.setLayersToLoadOnCompletion(
                {address: listed[address] for address in listed.keys() - unwanted}
            )
        for name, (title, style) in self._looks.items():
            project = getattr(self._parameters.get(name), "destinationProject", None)
            is_temporary = name in self._temporary
            if name not in self.results or project is None or (is_shown and is_temporary):
                continue
            visible = self.main in (None, name) or not self.wanted(self.main)
            visible |= name in self.also_shown
            chosen = self._chosen_names.get(name)
            title = f"{site.name}: {title}" if site.name else title
            details = core.QgsProcessingContext.LayerDetails(chosen or title, project, name)
            # Otherwise QGIS goes by its setting, which is to use the name of the user's file.
            details.forceName = bool(chosen or site.name) or is_temporary
            if self._algorithm.parameterDefinition(name).type() == "rasterDestination":
                # QGIS takes a layer that is in the store, rather than opening the file its own way.
                layer = rasters.unstyled_layer(self.results[name], title)
                self._context.temporaryLayerStore().addMapLayer(layer)
            self._context.addLayerToLoadOnCompletion(self.results[name], details)
            self._context.layerToLoadOnCompletionDetails(self.results[name]).setPostProcessor(
                Replacer((style, visible, self.on_top), run, is_temporary, inputs)
            )


def _has_others(file: Path, present: list[str]) -> bool:
    """Than the layer that is named after it, whose case and signs GDAL may have changed."""
    return len({re.sub(r"\W", "_", name.casefold()) for name in [file.stem, *present]}) > 1
