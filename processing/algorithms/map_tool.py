"""What the tools that make a map share. Their options and outputs are the core's tables."""

import re
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any, ClassVar

from ...emi_plugin.mapping.options import OPTIONS, Option
from ...emi_plugin.mapping.products import (
    FINDINGS,
    JSON,
    LINES,
    POLYGONS,
    PRODUCTS,
    RASTER,
    TABLE,
    Product,
    promised,
)
from ...emi_plugin.support.errors import InputError
from ...emi_plugin.support.log import warn
from ..algorithm import START, Algorithm
from ..dialogs import parameters as p
from ..dialogs import shared_parameters as shared
from ..dialogs.map_parameters import asking_for, destination

if TYPE_CHECKING:
    from ...emi_plugin.report.bundle import Bundle
    from ..job import Job


class MapTool(Algorithm):
    section = START
    kind: ClassVar[str]
    needs_survey: ClassVar[bool] = False

    def declare(self) -> list[p.Parameter]:
        return [
            *shared.surveys(optional=not self.needs_survey),
            *asking_for(*OPTIONS[self.kind]),
            *p.advanced(
                p.raster(
                    "BACKDROP",
                    "Backdrop of the printed map",
                    "A raster file, such as an aerial photograph or a scanned map. The folder gets "
                    "a copy of the part that is shown.",
                )
            ),
            p.folder_output(
                "FOLDER",
                "Folder to hand in (map, report and results)",
                "Choose a new or empty folder. It gets a QGIS project, map.pdf, the report, the "
                "rasters, a GeoPackage with the results and the inputs, and run.json to repeat the "
                "run. The outputs below then need no names.",
            ),
            *(destination(product) for product in PRODUCTS[self.kind] if product.output),
            p.file_output(
                "REPORT", "Report", "One page that can be sent on as it is.", ("html",), "default"
            ),
        ]

    def run_job(self, job: "Job") -> None:
        from ...emi_plugin.report.bundle import Bundle
        from ..folder.contents import claim_files, write_folder

        # The first layer read sets the CRS, so measured points come before outlines and rasters.
        options = sorted(
            OPTIONS[self.kind], key=lambda option: option.form not in ("points", "layers")
        )
        values = {"INPUT": job.surveys()} | {option.name: _value(job, option) for option in options}
        products, outputs = _to_make(job, self.kind, values), job.outputs
        if outputs.folder:
            claim_files(job, outputs.folder, products)
        bundle = Bundle(self.kind, values, products, job.progress)
        _hand_over(job, bundle)
        report = cache(partial(bundle.report, job.settings()))
        outputs.drawn("REPORT", report)
        if outputs.folder:
            outputs.add("FOLDER", partial(write_folder, job, outputs.folder, bundle, report))


def _value(job: "Job", option: Option) -> Any:
    shapes = partial(job.shapes, name_field=option.named_by and job[option.named_by])
    readers: dict[str, Any] = {
        "numbers": job.numbers,
        "range": job.ends,
        "text": lambda name: job[name] or "",
        "credit": lambda name: job[name] or "",
        "layers": job.point_layers,
        "points": job.points if option.required else job.optional_points,
        "polygons": shapes,
        "lines": shapes if option.named_by else partial(_titled_lines, job),
        "zones": partial(_zones, job),
        "zone layers": partial(_zones, job),
        "models": partial(_models, job),
        "obstacles": job.obstacles,
        "raster": job.sampler,
        "rasters": job.samplers,
    }
    return readers.get(option.form, job.__getitem__)(option.name)


def _titled_lines(job: "Job", name: str) -> list[Any]:
    from ...emi_plugin.mapping.sections import name_field_among

    fields = (field.name() for layer in job.layers(name) for field in layer.fields)
    return job.shapes(name, name_field_among(fields))


def _models(job: "Job", name: str) -> list[Any]:
    from ...emi_plugin.corrections.section_lines import keeping_name

    layers = job.model_layers(name)
    job.used[name] = list(map(keeping_name, job.used[name]))
    return [replace(models, points=keeping_name(models.points)) for models in layers]


def _zones(job: "Job", name: str) -> list[Any]:
    from ...emi_plugin.data.polygon import as_line
    from ...emi_plugin.mapping.inputs.zones import LAYER_FIELD, ZoneLayer, layer_names
    from ..reading.layers import copy_shapes
    from ..writing.sinks import Features

    layers, job.used[name] = [], []
    for source in job.layers(name):
        shapes = job.shapes_of(source)
        if re.search("LineString|Circular|Curve(?!Polygon)", source.geometry):
            shapes = [as_line(*shape) for shape in shapes]
        table, copies = copy_shapes(source, job.crs, job.context)
        layers.append(ZoneLayer(shapes, table))
        fields = dict(table.storable().fields)
        if job.has("MORE_ZONES"):
            fields[LAYER_FIELD] = layer_names(table)
        job.used[name].append(Features(fields, None, job.crs, copies))
    return layers


def _to_make(job: "Job", kind: str, values: dict[str, Any]) -> list[Product]:
    """Before the work, tell of each output that was asked for and cannot be made."""
    products, outputs = promised(kind, values), job.outputs
    for product in (one for one in PRODUCTS[kind] if one.output):
        name, label = product.output, product.output_label
        if product.needs and product not in products:
            text = f"'{label}' needs {product.needs.text}."
            if product.needs.stops_the_run and outputs.wanted(name):
                raise InputError(text)
            if outputs.is_saved(name):
                warn(f"{text} It was not made.")
    unused = [
        product
        for product in products
        if product.form in (LINES, POLYGONS)
        and not (outputs.folder or (product.output and outputs.wanted(product.output)))
    ]
    return [product for product in products if product not in unused]


def _hand_over(job: "Job", bundle: "Bundle") -> None:
    outputs, first = job.outputs, bundle.maps[0]
    measured = "PROBES", "MORE_PROBES", "SAMPLES"
    outputs.on_top = [layer.id for name in measured for layer in job.layers(name)]
    for product, content in bundle.contents.items():
        if not product.output:
            continue
        name, title, unit = product.output, product.title_of(first), product.unit_of(first)
        outputs.main = outputs.main or name
        if product.form == RASTER:
            outputs.raster(name, content, title, bundle.shown(product, first), unit)
        elif product.form == JSON:
            outputs.drawn(name, partial(str, content))
        elif product.form == TABLE:
            outputs.table(name, content, title)
        elif product.form == POLYGONS:
            outputs.polygons(name, content, title, product.shown)
        elif product.look == FINDINGS:
            outputs.findings(name, content)
        else:
            outputs.points(name, content, title, bundle.shown(product, first), unit)
    if any(one.is_warning and len(one.xy) for result in bundle.maps for one in result.findings):
        outputs.also_shown.add("FINDINGS")
