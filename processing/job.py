"""One run of a tool: its layers as the core's types, its log, and its progress."""

import inspect
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..emi_plugin.data.models import LayeredModels
from ..emi_plugin.data.plain import as_surveys
from ..emi_plugin.data.points import Points, unused_name
from ..emi_plugin.data.polygon import Polygon, as_line
from ..emi_plugin.data.survey import Survey, only_channels
from ..emi_plugin.formats.columns import parse_mapping
from ..emi_plugin.spatial.projection import into, project
from ..emi_plugin.spatial.swaps import refuse_swapped
from ..emi_plugin.support.arrays import Floats
from ..emi_plugin.support.errors import Cancelled, InputError
from ..emi_plugin.support.files import Staging
from ..emi_plugin.support.log import Message, listening
from ..emi_plugin.support.progress import stages
from . import rasters
from .compatibility import OPTIONAL
from .reading import layers
from .reading.sources import Raster, Source, Vector
from .reading.values import Values
from .writing.outputs import Outputs

Result = TypeVar("Result")
_PLAIN = ("boolean", "enum", "field", "file", "number", "string")


class Job(Values):
    """The first layer read sets the metric CRS of the work; all later ones are brought into it."""

    outputs: Outputs

    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> None:
        super().__init__(algorithm, parameters, context)
        self._feedback = feedback
        self._first: Points | None = None
        self.transform = partial(layers.transform, context)
        self.messages: list[Message] = []
        # By parameter: the points and the rasters as the work got them.
        self.used: dict[str, list[Any]] = {}
        self._stage = stages(self._report, read=5, work=80, write=15)
        self.progress = self._stage["work"]

    def run(self) -> dict[str, Any]:
        with listening(self._log, alone=True), Staging() as staging:
            for path, layer in self.input_files():
                staging.protect(path, layer)
            self.outputs = Outputs(self._algorithm, self._parameters, self.context, staging)
            self._algorithm.run_job(self)
            self.outputs.write(self._stage["write"])
        if self._feedback.isCanceled() and self.outputs.has_database:
            self._feedback.pushWarning("It was too late to cancel. The results were written whole.")
        self.outputs.present()
        return self.outputs.results

    def _report(self, fraction: float) -> None:
        if self._feedback.isCanceled():
            raise Cancelled
        if 100 * fraction > self._feedback.progress():
            self._feedback.setProgress(100 * fraction)

    def _log(self, message: Message) -> None:
        self.messages.append(message)
        push = self._feedback.pushWarning if message.is_warning else self._feedback.pushInfo
        push(message.text)

    def call(self, function: Callable[..., Result], /, *given: Any, **named: Any) -> Result:
        """Call the core, and fill in the arguments that are not given here.

        Those are `progress`, and each that has the name of a plain parameter, in lower case.
        """
        offered = {d.name().lower() for d in self.definitions() if d.type() in _PLAIN}
        for name in list(inspect.signature(function).parameters)[len(given) :]:
            if name == "progress":
                named.setdefault(name, self.progress)
            elif name in offered and name not in named:
                named[name] = self[name.upper()]
        return function(*given, **named)

    def project(self, points: Points, target: str | None = None) -> Points:
        """A `Projector` for the core's readers."""
        if self._first is None:
            self._first = project(points, target, self.transform)
            self.outputs.require_crs(self.crs)
            return self._first
        refuse_swapped(points, self._first, self.transform)
        moved = into(points, self._first.crs, self.transform)
        return replace(moved, area_scale=self._first.area_scale)

    def _source(self, name: str) -> Vector:
        if not self.layers(name):
            raise InputError(f"Choose a layer for {name}.")
        return self.layers(name)[0]

    def _read(self, source: Vector) -> Points:
        points, z_field = layers.read_points(source, self._stage["read"])
        if self._first is None:
            self.outputs.z_field = z_field
        return points

    def points(self, name: str, *, own_crs: bool = False) -> Points:
        """With `own_crs` the layer need not share the work's CRS, only be metric."""
        points = self._read(self._source(name))
        points = project(points, None, self.transform) if own_crs else self.project(points)
        self.used[name] = [points]
        return points

    def optional_points(self, name: str) -> Points | None:
        return self.points(name) if self.has(name) else None

    def models(self, name: str = "INPUT") -> LayeredModels:
        return LayeredModels.from_points(self.points(name))

    def point_layers(self, name: str) -> list[Points]:
        """Those of an optional parameter that takes one layer or several."""
        self.used[name] = [self.project(self._read(layer)) for layer in self.layers(name)]
        return self.used[name]

    def model_layers(self, name: str) -> list[LayeredModels]:
        return list(map(LayeredModels.from_points, self.point_layers(name)))

    def survey(self) -> Survey:
        return self._surveys([self.points("INPUT")])[0]

    def surveys(self, height: float | None = None) -> list[Survey]:
        """`height` stands in for one that neither the names nor the dialog give."""
        passes = self.point_layers("INPUT")
        if not passes and self._algorithm.parameterDefinition("INPUT").flags() & OPTIONAL:
            return []
        if not passes:
            raise InputError("Choose at least one survey layer.")
        if self._algorithm.parameterDefinition("READING_FIELDS") and self["READING_FIELDS"]:
            return as_surveys(passes, self["READING_FIELDS"])
        return self._surveys(passes, height)

    def _surveys(self, passes: list[Points], height: float | None = None) -> list[Survey]:
        height = height if self["HEIGHT"] is None else self["HEIGHT"]
        surveys = [
            Survey.from_points(points, height=height, frequency=self["FREQUENCY"])
            for points in passes
        ]
        return only_channels(surveys, self.words("CHANNELS")) if self["CHANNELS"] else surveys

    def _to_work_crs(self, xy: Floats, layer: Source) -> Floats:
        return self.project(Points(xy[:, 0], xy[:, 1], {}, layer.crs, layer.name)).xy

    def shapes(self, name: str, name_field: str | None = None) -> list[Polygon]:
        """The polygons or lines of an optional layer."""
        return self.shapes_of(self._source(name), name_field) if self.has(name) else []

    def shapes_of(self, source: Vector, name_field: str | None = None) -> list[Polygon]:
        shapes = layers.read_shapes(source, name_field)
        if not shapes:
            raise InputError(f"{source.name} has no shapes. Check it, and the selection.")
        rings = [ring for shape in shapes for ring in shape.rings]
        moved = self._to_work_crs(np.vstack(rings), source)
        pieces = iter(np.split(moved, np.cumsum([len(ring) for ring in rings])))
        return [Polygon(shape.name, [next(pieces) for _ in shape.rings]) for shape in shapes]

    def obstacles(self, name: str) -> list[Polygon]:
        """Polygons, lines or points to keep clear of."""
        shapes = self.shapes(name)
        if not shapes or re.search("Polygon|Surface", self._source(name).geometry):
            return shapes
        return [as_line(*shape) for shape in shapes]

    @property
    def crs(self) -> str | None:
        """That of the work."""
        return self._first.crs if self._first else None

    def line(self, name: str) -> Floats:
        lines = [line for shape in self.shapes(name) for line in shape.rings]
        if len(lines) > 1:
            raise InputError(
                f"That layer has {len(lines)} lines. Select one, and tick 'Selected features only'."
            )
        return lines[0]

    def location(self, name: str) -> tuple[float, float] | None:
        """A point on the map. Without a CRS of its own, it is taken to be in the work's."""
        if not self.has(name):
            return None
        point = self._as("Point", name, layers.qgis_crs(self.crs))
        return point.x(), point.y()

    def sampler(self, name: str) -> Callable[[Floats], Floats] | None:
        """An optional raster, as a function of positions in the work's CRS."""
        return self._sampler(name, self.layers(name)[0], 1) if self.has(name) else None

    def samplers(self, name: str) -> dict[str, Callable[[Floats], Floats]]:
        """Every band of several rasters, by name."""
        samplers, taken = {}, set[str]()
        for layer in self.layers(name):
            for band in range(1, len(layer.no_data) + 1):
                title = layer.name + f"_{band}" * (len(layer.no_data) > 1)
                samplers[unused_name(title, taken)] = self._sampler(name, layer, band)
        return samplers

    def extent_of(self, name: str) -> list[Polygon]:
        """The outline of the first of several rasters, if there is one."""
        for layer in self.layers(name):
            x, y = layer.extent[:2], layer.extent[2:]
            corners = np.array([(x[i], y[j]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))])
            return [Polygon(layer.name, [self._to_work_crs(corners, layer)])]
        return []

    def _sampler(self, name: str, layer: Raster, band: int) -> Callable[[Floats], Floats]:
        def into_crs(xy: Floats) -> Floats:
            if self.crs and layer.crs and self.crs != layer.crs:
                return np.column_stack(self.transform(xy[:, 0], xy[:, 1], self.crs, layer.crs))
            return xy

        self.used.setdefault(name, []).append(rasters.sampler(layer, band, into_crs))
        return self.used[name][-1]

    def amount(self, name: str, points: Points) -> Any:
        """What the user gave as one value, a `_FIELD` or a `_RASTER`."""
        if sum(map(self.has, (name, f"{name}_FIELD", f"{name}_RASTER"))) > 1:
            label = self._algorithm.parameterDefinition(name).description()
            raise InputError(f"Give '{label}' once: as a value, a field or a raster.")
        if sample := self.sampler(f"{name}_RASTER"):
            return sample(points.xy)
        return points.numbers(self[f"{name}_FIELD"]) if self[f"{name}_FIELD"] else self[name]

    def table_file(self) -> dict[str, Any]:
        """A reader's arguments, from what `shared_parameters.table_file` describes."""
        reading_options = {
            "columns": parse_mapping(self["COLUMNS"] or ""),
            "projector": self.project,
        }
        return reading_options | self.options("SOURCE_CRS", "TARGET_CRS")

    def known_depth(self, survey: Survey) -> dict[str, Any]:
        """The limit that `shared_parameters.known_depth` describes, if any."""
        if not self["DEPTH_FIELD"]:
            return {}
        depth, tolerance = survey.points.numbers(self["DEPTH_FIELD"]), self["DEPTH_TOLERANCE"]
        return {"depth_1": (depth - tolerance, depth + tolerance)}
