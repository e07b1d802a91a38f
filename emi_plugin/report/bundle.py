"""The job of a tool or of `emi-map`: from the options' values to the products of the maps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..corrections.section_lines import matched_lines
from ..data.grid import stack
from ..data.points import Points, concatenate
from ..mapping.conductivity import ConductivityMap, map_conductivity
from ..mapping.inputs.visits import with_more_probes
from ..mapping.inputs.zones import named_zones
from ..mapping.options import OPTIONS
from ..mapping.products import POINTS, POLYGONS, RASTER, TABLE, Product
from ..mapping.property import map_property
from ..mapping.results import MapResult, PropertyMap
from ..mapping.thickness import ThicknessMap, map_thickness
from ..support.arrays import Column
from ..support.blocks import in_background
from ..support.errors import InputError
from ..support.progress import Progress, part, step
from .conductivity_report import conductivity_pictures, conductivity_report, conductivity_sheet
from .credits import Credits
from .figures import Picture
from .map_report import Settings, property_report, thickness_report
from .map_sections import section_pictures
from .sheet import Sheet, sampled_sheet, thickness_sheet


def _thickness(**arguments: Any) -> list[ThicknessMap]:
    for name in ("bulk_density", "carbon_fraction"):
        field = arguments.pop(f"{name}_field")
        if field and arguments[name] is not None:
            raise InputError("Give bulk density and carbon once each: as a value, or as a field.")
        arguments[name] = field or arguments[name]
    names = "probes", "probe_field", "probe_unit"
    more = (arguments.pop(f"more_{name}") for name in ("probes", "probe_fields", "probe_units"))
    arguments.update(
        zip(names, with_more_probes(itemgetter(*names)(arguments), *more), strict=True)
    )
    return [map_thickness(**arguments)]


def _properties(fields: Sequence[str], progress: Progress, **arguments: Any) -> list[PropertyMap]:
    fields, samples, maps = list(dict.fromkeys(fields)), arguments["samples"], []
    if not fields:
        raise InputError(f"Choose the field of {samples.name} to map: {', '.join(samples.fields)}.")
    arguments["limits"] = arguments.pop("lower"), arguments.pop("upper")
    for index, field in enumerate(fields):
        watched = step(progress, index, len(fields))
        maps.append(map_property(field=field, progress=watched, **arguments))
        arguments["cell_size"] = maps[0].rasters["value"].cell_size
    return maps


def _conductivity(profile_line_field: str | None, **arguments: Any) -> list[ConductivityMap]:
    lines = matched_lines(
        arguments["profiles"], arguments.pop("profile_lines"), bool(profile_line_field)
    )
    for name in ("profile_error", "profile_depth"):
        if not arguments[name]:
            del arguments[name]
    return [map_conductivity(profile_lines=lines, **arguments)]


class _Kind(NamedTuple):
    """How the maps are made from the options' arguments, reported, and each printed.

    The `pictures` are printed as they are: sections, and the slices of a conductivity.
    """

    make: Callable[..., Sequence[MapResult]]
    report: Callable[..., str]
    sheet: Callable[[Any, Credits], Sheet]
    pictures: Callable[[Any, str], list[Picture]] = section_pictures


_KINDS = {
    "thickness": _Kind(
        _thickness, lambda maps, **given: thickness_report(maps[0], **given), thickness_sheet
    ),
    "property": _Kind(_properties, property_report, sampled_sheet),
    "conductivity": _Kind(
        _conductivity,
        lambda maps, **given: conductivity_report(maps[0], **given),
        conductivity_sheet,
        lambda result, _: conductivity_pictures(result),
    ),
}


class Bundle:
    """With several maps, bands and fields begin with the property's name, and rows have it.

    `values` are the surveys as `INPUT`, and each option's by its name. `contents` has the grid, the
    points, the outlines or the columns of each of the `products` that came to exist.
    """

    def __init__(
        self, kind: str, values: Mapping[str, Any], products: Sequence[Product], progress: Progress
    ) -> None:
        arguments = {
            option.argument or option.name.lower(): values[option.name]
            for option in OPTIONS[kind]
            if option.form != "credit"
        }
        if "zones" in arguments:
            layers = [*arguments["zones"], *arguments.pop("more_zones")]
            named = named_zones(layers, arguments.pop("zone_field"), arguments["zone_width"])
            arguments["zones"], arguments["zone_width"] = named
        self.credits = Credits(*(values.get(name.upper(), "").strip() for name in Credits._fields))
        self._kind = _KINDS[kind]
        self.maps = self._kind.make(surveys=values["INPUT"], progress=progress, **arguments)
        # Outlining the classes offers no moment to cancel.
        joined = in_background(lambda: list(map(self._joined, products)), part(progress, 1, 1))
        pairs = zip(products, joined, strict=True)
        self.contents = {product: content for product, content in pairs if content is not None}

    def report(self, settings: Settings) -> str:
        given = {name: text for name, text in self.credits._asdict().items() if text}
        return self._kind.report(self.maps, settings=settings, **given)

    def sheets(self) -> list[Sheet]:
        return [self._kind.sheet(result, self.credits) for result in self.maps]

    def pictures(self) -> list[list[Picture]]:
        return [self._kind.pictures(result, self.credits.layer) for result in self.maps]

    def shown(self, product: Product, result: MapResult) -> str:
        """The name of the band or the field that shows one of the maps."""
        return self._prefix(result) + (
            product.shown or next(iter(result.rasters[product.name].bands))
        )

    def _prefix(self, result: MapResult) -> str:
        return f"{result.quantity.name}_" if len(self.maps) > 1 else ""

    def _named(self, columns: Sequence[Mapping[str, Column]]) -> list[dict[str, Column]]:
        return [
            {self._prefix(result) + name: values for name, values in named.items()}
            for result, named in zip(self.maps, columns, strict=True)
        ]

    def _joined(self, product: Product) -> Any:
        parts = [product.taken_from(result) for result in self.maps]
        if len(parts) == 1 or parts[0] is None:
            return parts[0]
        if product.form == RASTER:
            pairs = zip(parts, self._named([grid.bands for grid in parts]), strict=True)
            return stack([replace(grid, bands=bands) for grid, bands in pairs])
        if product.form == TABLE:
            return self._rows(parts)
        if product.form == POINTS and product.shown:
            return self._side_by_side(parts, product.shown)
        fields = self._rows([layer.fields for layer in parts])
        if product.form == POLYGONS:
            shapes = [shape for layer in parts for shape in layer.shapes]
            return parts[0]._replace(shapes=shapes, fields=fields)
        return replace(concatenate(parts), fields=fields)

    def _rows(self, tables: Sequence[Mapping[str, Column]]) -> dict[str, Column]:
        counts = [len(next(iter(table.values()))) for table in tables]
        names = np.array([result.quantity.name for result in self.maps], dtype=object)
        joined = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        return {"property": names.repeat(counts), **joined}

    def _side_by_side(self, layers: Sequence[Points], field: str) -> Points:
        """Each map's estimates, at one set of points if they all have the same."""
        names = field, f"{field}_lo", f"{field}_hi", "extrapolated"
        estimates = self._named([{name: layer.fields[name] for name in names} for layer in layers])
        bare = [layer.without(names) for layer in layers]
        if all(np.array_equal(points.xy, bare[0].xy) for points in bare):
            return bare[0].adding({name: one[name] for one in estimates for name in one})
        return concatenate(list(map(Points.adding, bare, estimates)))
