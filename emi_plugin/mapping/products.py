"""Each raster, layer and table that a kind of map gives.

The dialogs load while packages are missing, so this imports none.
"""

from collections.abc import Callable, Mapping
from operator import attrgetter, methodcaller
from typing import Any, NamedTuple

RASTER, TABLE, JSON = "raster", "table", "json"
POINTS, LINES, POLYGONS = "points", "lines", "polygons"
# The looks: ramps of colour by matplotlib's names, and the kinds of symbol.
DEPTH, HEIGHT, CONDUCTIVITY, CHANCE, DOUBT = "YlGnBu", "YlGnBu_r", "viridis", "PuBu", "Oranges"
FLAGS, CLASSES, SAMPLES, FINDINGS = "flags", "classes", "samples", "findings"
ZONES = "zones"
# The groups of the project's layers.
ABOVE, MAP, SURENESS, READINGS, TABLES = "", "Map", "How sure the map is", "Readings", "Tables"


class Need(NamedTuple):
    """The option without which a product does not exist, and how the help names it."""

    option: str
    text: str
    stops_the_run: bool = False


class Product(NamedTuple):
    """`name` is its key in a result's `rasters`, and names its file or layer in the folder.

    The `title` is filled in with the result's words and with the `unit`, which is the mapped
    quantity's unless stated. With a `help`, a tool has an output for it, which is made by default
    unless it is `on_request`. That is called by the name in capitals and labelled by the title,
    unless a `parameter` or a `label` is stated.

    A raster holds the bands whose names match the pattern `bands`. Any other product has a `source`
    that takes it from a result. `look` applies to the band or the field that is `shown`, by default
    the first band. `emi-map` also writes it as a `file` of its own, and so does a tool's folder if
    it is `for_spreadsheets`.

    With a `shared_scale`, which takes its ends from a result, the project has a layer for each band
    on that logarithmic scale, in a group of their own.
    """

    name: str
    form: str
    title: str
    help: str = ""
    bands: str = ""
    look: str = ""
    group: str = MAP
    unit: str | None = None
    needs: Need | None = None
    shown: str = ""
    source: Callable[[Any], Any] | None = None
    label: str = ""
    parameter: str = ""
    on_request: bool = False
    file: str = ""
    for_spreadsheets: bool = False
    shared_scale: Callable[[Any], tuple[float, float]] | None = None

    @property
    def output(self) -> str:
        return self.help and (self.parameter or self.name.upper())

    @property
    def output_label(self) -> str:
        return self.label or self.title.format(unit="")

    @property
    def file_name(self) -> str:
        return f"{self.name}.tif" if self.form == RASTER else self.file

    def taken_from(self, result: Any) -> Any:
        """None if the result lacks it."""
        return self.source(result) if self.source else result.rasters.get(self.name)

    def unit_of(self, result: Any) -> str:
        return result.quantity.unit if self.unit is None else self.unit

    def title_of(self, result: Any) -> str:
        unit = self.unit_of(result)
        return self.title.format(unit=f" ({unit})" if unit else "", **result._words)


_SURVEY, _THRESHOLDS = Need("INPUT", "a survey"), Need("CLASSES", "thresholds between classes")
_ZONES = Need("ZONES", "zones")
_LOSS = Need("LOSS_RATE", "the yearly loss, under Advanced")


def _table(name: str, title: str, text: str, field: str = "", **more: Any) -> Product:
    """`field` is the result's, if that is not its name."""
    source = attrgetter(field or name)
    return Product(name, TABLE, title, text, source=source, group=TABLES, on_request=True, **more)


def _points(name: str, title: str, label: str, text: str) -> Product:
    """The map at each reading, coloured by the field of the same name."""
    product = Product(name, POINTS, title, text, source=attrgetter("points"), group=READINGS)
    return product._replace(shown=name, label=label, parameter="OUTPUT", file=f"{name}.gpkg")


_FINDINGS = Product(
    "findings",
    POINTS,
    "Findings",
    "What the audit found, at the places concerned. Its field 'text' gives the remedy.",
    look=FINDINGS,
    group=ABOVE,
    source=methodcaller("finding_points"),
    file="findings.gpkg",
)
# What goes with any map from samples.
_OF_SAMPLES = (
    Product(
        "interval",
        RASTER,
        "Width of the 90% interval{unit}",
        "Three bands: its lower end, upper end and width.",
        "(thickness|value)_(lo|hi)|interval_width",
        DOUBT,
        SURENESS,
        shown="interval_width",
        label="90% interval",
    ),
    Product(
        "extrapolation",
        RASTER,
        "Where the map extrapolates",
        "1 where the readings are missing, or unlike any at a measured point; without probes, "
        "where they fit poorly.",
        "extrapolated",
        FLAGS,
        SURENESS,
    ),
    Product(
        "probability",
        RASTER,
        "Probability of over {threshold}",
        "A band for each, from 0 to 1.",
        r"over_-?[\d.e+-]+",
        CHANCE,
        SURENESS,
        unit="",
        needs=_THRESHOLDS,
        label="Probability of exceeding each threshold",
    ),
    Product("class", RASTER, "{name}{unit}, in classes", "", "class", CLASSES, needs=_THRESHOLDS),
    Product(
        "samples_used", POINTS, "{samples}", look=SAMPLES, group=ABOVE, source=attrgetter("_used")
    ),
    Product(
        "zone_outlines",
        POLYGONS,
        "Zones",
        look=ZONES,
        group=ABOVE,
        needs=_ZONES,
        shown="zone",
        source=methodcaller("_zone_outlines"),
    ),
    Product(
        "classes",
        POLYGONS,
        "Classes",
        "Where the best value lies in each class, with smooth outlines.",
        needs=_THRESHOLDS,
        shown="name",
        source=methodcaller("_class_outlines"),
        label="Class polygons",
        parameter="CLASS_POLYGONS",
        file="classes.gpkg",
    ),
    _table(
        "class_areas",
        "Area of each class",
        "In m², with a 90% interval: in total, and for each zone.",
        "classes",
        needs=_THRESHOLDS,
        file="classes.csv",
    ),
    _FINDINGS,
)
_THICKNESS = (
    Product("thickness", RASTER, "Thickness{unit}", "In m.", "thickness", DEPTH, unit="m"),
    _points(
        "thickness",
        "Thickness at the {places}",
        "Thickness at the readings",
        "With thickness, thickness_lo and thickness_hi in m. Or at the probes alone.",
    ),
    _table(
        "volumes",
        "Volumes",
        "Area, volume and carbon: in total, and for each zone.",
        file="volumes.csv",
    ),
    _table(
        "excavation",
        "Excavation table",
        "The volume of each zone, with subtotals by name and a total, which count overlaps once.",
        needs=_ZONES,
        file="excavation.csv",
        for_spreadsheets=True,
    ),
    _table(
        "schedule",
        "Schedule of probes",
        "Every probe given, with the map's value there, and whether it was used.",
        file="probes.csv",
        for_spreadsheets=True,
    ),
    _table("means", "Means", ""),
    Product(
        "contours", LINES, "Contours{unit}", shown="thickness", source=methodcaller("_contours")
    ),
    *_OF_SAMPLES,
    Product(
        "median",
        RASTER,
        "Median thickness{unit}",
        "In m: a probe is as likely to find more as less. It does not add up to the volume.",
        "median",
        DEPTH,
        unit="m",
        on_request=True,
    ),
    Product(
        "conductivity",
        RASTER,
        "Conductivity of the top layer{unit}",
        "Two bands: above and below the boundary, in mS/m.",
        "ec_[12]",
        CONDUCTIVITY,
        READINGS,
        unit="mS/m",
        needs=_SURVEY,
        label="Conductivity",
    ),
    Product(
        "conductivity_interval",
        RASTER,
        "Lower bound of the top layer's conductivity{unit}",
        "Four bands: the lower and upper end for each layer, in mS/m.",
        "ec_[12]_(lo|hi)",
        CONDUCTIVITY,
        READINGS,
        unit="mS/m",
        needs=_SURVEY,
        label="90% interval of the conductivity",
        on_request=True,
    ),
    Product(
        "elevation",
        RASTER,
        "Elevation of the boundary{unit}",
        "In m.",
        "boundary_elevation",
        HEIGHT,
        unit="m",
        needs=Need("DEM", "the ground elevation, under Advanced", stops_the_run=True),
        on_request=True,
    ),
    Product(
        "years",
        RASTER,
        "Years until the layer is gone",
        "Three bands: the years, and the ends of their 90% interval.",
        "years(_lo|_hi)?",
        DEPTH,
        unit="years",
        needs=_LOSS,
    ),
    _table(
        "lasting_areas",
        "Area that lasts 30, 50 and 100 years",
        "In m², with a 90% interval.",
        "lasting",
        needs=_LOSS,
    ),
)
_PROPERTY = (
    Product(
        "value",
        RASTER,
        "{name}{unit}",
        "A band for each field. The other rasters repeat their bands for each.",
        "value",
        CONDUCTIVITY,
        label="Map",
    ),
    _points(
        "value",
        "{name} at points",
        "Values at the readings",
        "With value, value_lo and value_hi; for several fields, after each one's name.",
    ),
    _table("means", "Means", "With a 90% interval: in total, and for each zone.", file="means.csv"),
    *_OF_SAMPLES,
)
_SLICE = r"ec_at_[\d.e+-]+m"
_CONDUCTIVITY = (
    Product(
        "slices",
        RASTER,
        "Depth slices, showing {depth}{unit}",
        "A band for each depth, in mS/m. It is blank below the depth of investigation.",
        _SLICE,
        CONDUCTIVITY,
        unit="mS/m",
        label="Depth slices",
        shared_scale=attrgetter("_colour_range"),
    ),
    Product(
        "models",
        POINTS,
        "Conductivity models",
        "One for each reading, with every layer's 90% interval, doi, misfit and the fitted "
        "readings. The tools that take models take these.",
        group=READINGS,
        shown="ec_1",
        source=attrgetter("points"),
        parameter="OUTPUT",
        file="models.gpkg",
    ),
    Product(
        "slices_interval",
        RASTER,
        "90% interval of the slices, showing its lower end at {depth}{unit}",
        "Two bands for each depth: the lower and the upper end, in mS/m.",
        f"{_SLICE}_(lo|hi)",
        CONDUCTIVITY,
        SURENESS,
        "mS/m",
        label="90% interval of the slices",
        shared_scale=attrgetter("_colour_range"),
    ),
    Product("doi", RASTER, "Depth of investigation{unit}", "In m.", "doi", DEPTH, SURENESS, "m"),
    Product("misfit", RASTER, "Misfit{unit}", "In percent.", "misfit", DOUBT, SURENESS, "%"),
    _table(
        "meter",
        "The meter's gains and zeros",
        "For each channel: both with their standard errors, and the misfit before and after.",
        file="meter.csv",
    ),
    Product(
        "calibration",
        JSON,
        "Calibration to save",
        "'Calibrate against ERT or profiles' applies it to other surveys by the same meter.",
        source=lambda result: result.calibration.to_json(),
        on_request=True,
        file="calibration.json",
    ),
    _FINDINGS,
)
# By kind of map. The first is its main raster.
PRODUCTS = {"thickness": _THICKNESS, "property": _PROPERTY, "conductivity": _CONDUCTIVITY}


def slice_title(band: str) -> str:
    """Such as "0.5 m, lower end" for `ec_at_0.5m_lo`."""
    depth, _, end = band.removeprefix("ec_at_").partition("m")
    return f"{depth} m" + {"": "", "_lo": ", lower end", "_hi": ", upper end"}[end]


def rasters_of(kind: str) -> dict[str, Product]:
    return {product.name: product for product in PRODUCTS[kind] if product.form == RASTER}


def promised(kind: str, values: Mapping[str, Any]) -> list[Product]:
    """Those whose needs are met by the options' `values`, or by further layers of that sort."""
    return [
        one
        for one in PRODUCTS[kind]
        if not one.needs or values[one.needs.option] or values.get(f"MORE_{one.needs.option}")
    ]
