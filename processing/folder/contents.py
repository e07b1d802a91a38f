"""Writing the folder's files."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from qgis.PyQt import sip

from ...emi_plugin.data.points import Points
from ...emi_plugin.data.rasters import Image, RasterSampler
from ...emi_plugin.mapping.products import JSON, LINES, POINTS, POLYGONS, RASTER, TABLE, Product
from ...emi_plugin.report.bundle import Bundle
from ...emi_plugin.report.folder import REPORT, RESULTS, Folder, named_inputs
from ...emi_plugin.report.sheet import close_ups, mapped_box
from ...emi_plugin.support.blocks import in_background
from ...emi_plugin.support.files import write_error
from ...emi_plugin.support.log import note, warn
from ...emi_plugin.support.progress import Progress, heartbeat, stages, step
from ..rasters import geotiff_bytes
from ..reading.layers import copy_shapes
from ..reading.sources import LAYER_TYPES
from ..writing.sinks import Features
from ..writing.vector_files import write_file
from . import backdrop
from .drawing import DRAWING, drawing_bytes, has_drawing
from .drawn_layers import drawn_layers
from .main_thread import in_main_thread
from .names import zones_and_stretches
from .project import ZONE_OUTLINES, Project
from .sheets import Printing, print_map, usual_scale, widest_view

if TYPE_CHECKING:
    from ..job import Job

PROJECT, PRINTED = "project.qgz", "map.pdf"
_BACKDROP = "BACKDROP"
_NAMED_AFTER_THE_SITE = "MASK", "INPUT", "PROBES", "SAMPLES", "RADAR"
# Pixels across the main map: as many as 300 dpi prints, and twice that for the sake of close-ups.
_BACKDROP_PIXELS = 2400
_FEATURES: dict[str, Callable[[Any], Features]] = {
    POINTS: Features.of,
    POLYGONS: lambda outlines: Features(outlines.fields, None, outlines.crs, outlines.shapes),
    LINES: lambda outlines: Features(outlines.fields, None, outlines.crs, outlines.shapes),
    TABLE: Features,
}


def claim_files(job: "Job", folder: Folder, products: Sequence[Product]) -> None:
    """Before the work, so that a file that may not be replaced stops it at once."""
    inputs = named_inputs(_inputs(job))[1]
    names = [name for name, source in inputs.items() if isinstance(source, RasterSampler)]
    names += [product.file_name for product in products if product.form in (RASTER, JSON)]
    for layer in job.layers(_BACKDROP):
        backdrop.require_file(layer)
        names.append(backdrop.FILE)
    for name in (PROJECT, PRINTED, REPORT, RESULTS, *names):
        folder.place(name)


def write_folder(
    job: "Job", folder: Folder, bundle: Bundle, report: Callable[[], str], progress: Progress
) -> None:
    stage = stages(progress, rasters=2, layers=3, report=3, pictures=1, backdrop=1, project=2)
    addresses, inputs = named_inputs(_inputs(job))
    images: dict[str, Callable[[], Image]] = {}
    layers: dict[str, Features] = {}
    for product, content in bundle.contents.items():
        if product.form == RASTER:
            images[product.file_name] = partial(Image.of, content)
        elif product.form == JSON:
            folder.write(product.file_name, content)
        else:
            layers[product.name] = _FEATURES[product.form](content)
        if product.for_spreadsheets:
            folder.write_table(product.file, content)
    if has_drawing(bundle.contents):
        folder.write(folder.unclaimed(DRAWING), drawing_bytes(bundle))
    sheets = in_background(bundle.sheets, heartbeat(step(stage["rasters"], 0, len(images))))
    layers |= drawn_layers(bundle.maps, sheets)
    for name, source in inputs.items():
        if isinstance(source, RasterSampler):
            images[name] = source.used
        else:
            layers[name] = source
    for index, (name, image) in enumerate(images.items()):
        folder.write(name, geotiff_bytes(image(), step(stage["rasters"], index, len(images))))
    for index, (name, features) in enumerate(layers.items()):
        watched, shown = step(stage["layers"], index, len(layers)), str(folder.path / RESULTS)
        write_file(features, folder.place(RESULTS), shown, job.context, watched, name)
    folder.write(REPORT, in_background(report, heartbeat(stage["report"])))
    pictures = in_background(bundle.pictures, heartbeat(stage["pictures"]))
    ground = mapped_box(next(iter(bundle.contents.values())))
    addresses[_BACKDROP] = _write_backdrop(job, folder, bundle, ground, stage["backdrop"])
    names = {name: [layer.name for layer in job.layers(name)] for name in addresses}
    sites = [site for name in _NAMED_AFTER_THE_SITE for site in names.get(name, ())]
    printing = Printing(sheets, pictures, sites, *zones_and_stretches(layers.get(ZONE_OUTLINES)))

    def draw() -> None:
        path, scale = folder.place(PROJECT), usual_scale(ground)
        project = Project(path, bundle, sheets, layers, names["INPUT"], scale)
        try:
            if problem := print_map(project, bundle, printing, folder.place(PRINTED)):
                raise write_error(folder.path / PRINTED, problem)
            if not project.qgis.write():
                raise write_error(folder.path / PROJECT, project.qgis.error())
        finally:
            # Only deleting the project closes its files.
            sip.delete(project.qgis)

    stage["project"](0)
    in_main_thread(draw)
    stage["project"](1)
    folder.finish(job.tool, _parameters(job, addresses), names)
    note(f"The folder has everything to hand in. Start with its {PRINTED}, or open its {PROJECT}.")


def _write_backdrop(
    job: "Job", folder: Folder, bundle: Bundle, ground: Sequence[float], progress: Progress
) -> str | None:
    """Returns its address, if there is one."""
    for layer in job.layers(_BACKDROP):
        is_scattered = bool(close_ups(next(iter(bundle.contents.values())), []))
        columns = _BACKDROP_PIXELS * (1 + is_scattered)
        if picture := backdrop.backdrop_bytes(
            layer, widest_view(ground), job.crs, columns, progress
        ):
            folder.write(backdrop.FILE, picture)
            return backdrop.FILE
        warn(f"The backdrop '{layer.name}' misses the site, and is left out. Check its CRS.")
    return None


def _inputs(job: "Job") -> dict[str, Any]:
    """Each layer parameter's features or raster as used; a list where it takes several."""
    inputs: dict[str, Any] = {}
    for definition in job.definitions():
        name = definition.name()
        if definition.type() not in LAYER_TYPES or name == _BACKDROP:
            continue
        contents = [
            Features.of(one) if isinstance(one, Points) else one for one in job.used.get(name, [])
        ]
        if not contents and job.has(name):
            table, shapes = copy_shapes(job.layers(name)[0], job.crs, job.context)
            contents = [Features(table.storable().fields, None, job.crs, shapes)]
        inputs[name] = contents if definition.type() == "multilayer" else next(iter(contents), None)
    return inputs


def _parameters(job: "Job", addresses: Mapping[str, Any]) -> dict[str, Any]:
    names = [one.name() for one in job.definitions() if not one.isDestination()]
    given = {name: addresses[name] if name in addresses else job[name] for name in names}
    # The stored surveys are the selection already.
    return given | {"SELECTED": False}
