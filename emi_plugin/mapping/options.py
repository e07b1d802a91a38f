"""What each kind of map can be asked, as its dialog and `emi-map` offer it.

The dialogs load while packages are missing, so this imports none.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

# The peat schemes' usual thresholds, in m.
CLASSES = (0.3, 0.5, 1.0, 2.0)
METHODS = {
    "combined": "The combined model",
    "regression": "Plain regression",
    "layers": "Two layers, conductivities from the probes",
    "isoconductivity": "Smooth inversion, iso-conductivity",
    "gradient": "Smooth inversion, steepest gradient",
    "sharp": "Sharp inversion of each sounding",
    "mean": "Mean of the measurements",
    "forest": "Random forest",
}
PROPERTY_METHODS = ("combined", "regression", "mean", "forest")


class Option(NamedTuple):
    """`name` is the tool's parameter, and its `form` tells each front end how to ask for it.

    The core's `argument` and the command's `flag` are that name in lower case, unless stated. A
    field belongs to a `layer`, and polygons may be `named_by` one. An option that is added to a
    released tool must not be `required`, or QGIS calls saved models invalid. The form `credit` is
    text for the sheet and the report, which the map itself never sees.
    """

    name: str
    form: str
    label: str
    help: str
    default: Any = None
    choices: Sequence[str] = ()
    decimals: int = 2
    layer: str = ""
    named_by: str = ""
    argument: str = ""
    flag: str = ""
    required: bool = False
    advanced: bool = False


def _advanced(*options: Option) -> list[Option]:
    return [option._replace(advanced=True) for option in options]


def _method(label: str, remark: str, methods: Sequence[str]) -> Option:
    text = f"'auto' is the combined model{remark}. 'forest' needs the package scikit-learn."
    return Option("METHOD", "choice", label, text, "auto", ("auto", *methods), required=True)


def _dem(use: str) -> Option:
    text = f"An elevation model in m{use}."
    return Option("DEM", "raster", "Ground elevation", text, argument="elevation")


def _carbon(name: str, label: str, text: str) -> tuple[Option, Option, Option]:
    """Its value, its uncertainty, and its field of the cores."""
    doubt = "The standard error of its mean over the site. It widens the carbon's interval."
    field = Option(f"{name}_FIELD", "amount", f"{label}, from the cores", "In place of a value.")
    return (
        Option(name, "number", label, text, decimals=3),
        Option(f"{name}_SD", "number", f"{label}: uncertainty", doubt, decimals=3),
        field._replace(layer="CORES", flag=name.lower()),
    )


PROBES = (
    Option("PROBES", "points", "Probes", "Points where the thickness was measured, in any CRS."),
    Option(
        "PROBE_FIELD",
        "field",
        "Probed thickness",
        "In m, unless its name states another unit. If empty, the field whose name says "
        "thickness or depth.",
        layer="PROBES",
    ),
)
MORE_PROBES = (
    Option(
        "MORE_PROBES",
        "layers",
        "More probes",
        "Further layers of probes, such as a plan that was filled in on a second visit.",
    ),
    *_advanced(
        Option(
            "MORE_PROBE_FIELDS",
            "text",
            "Probed thickness in the further layers",
            "A field for each layer, separated by commas. If empty, the first layer's field, or "
            "else the one whose name says thickness or depth.",
        ),
        Option(
            "MORE_PROBE_UNITS",
            "text",
            "Units of the further layers",
            "One for each layer, separated by commas, as in cm, m. If empty, 'auto'.",
        ),
    ),
)
MINIMUM_FIELD = Option(
    "MINIMUM_FIELD",
    "field",
    "Probe did not reach the base",
    "A field with 1 or yes where the measured value is only a minimum. Values such as >2.0, "
    "and a field such as 'reached bottom', are understood without it.",
    layer="PROBES",
)
MASK = Option("MASK", "polygons", "Mask", "Polygons; cells outside them are blank.")
GRIDDING = (
    Option(
        "CELL_SIZE",
        "number",
        "Cell size (m)",
        "If empty, about a quarter of the distance between survey lines.",
    ),
    MASK,
    Option(
        "REACH",
        "number",
        "Blank beyond this distance from the data (m)",
        "If empty, the map ends just beyond the outer lines, and spans wide gaps between lines.",
        advanced=True,
    ),
)
_REGION = (
    Option(
        "FILL_MASK",
        "flag",
        "Map the whole mask, beyond the readings",
        "There the map rests on the measured points and covariates, with wider intervals.",
        False,
    ),
    Option(
        "COVARIATES",
        "rasters",
        "Covariates",
        "Rasters that may help to predict, such as gamma or imagery. Useless ones do no harm. "
        "In QGIS, every band is used.",
        flag="covariate",
    ),
)
_ZONES = (
    Option(
        "ZONES",
        "zones",
        "Zones for totals",
        "Polygons, or lines with a width, each of which gets its own areas and totals.",
        named_by="ZONE_FIELD",
    ),
    Option(
        "ZONE_FIELD",
        "field",
        "Name of a zone",
        "If empty, the zones are numbered. Among several layers, one that lacks this field gives "
        "its zones its own name.",
        layer="ZONES",
    ),
    Option(
        "ZONE_WIDTH",
        "text",
        "Width of zones that are lines (m)",
        "A number, or the name of a field that holds each line's width.",
    ),
    Option(
        "MORE_ZONES",
        "zone layers",
        "More zones",
        "Further layers of polygons or lines, such as bases beside tracks.",
    ),
)
_DIGGING = (
    Option(
        "ACROTELM",
        "number",
        "Thickness of the acrotelm (m)",
        "The top layer that is lifted as turf. The excavation table splits each volume there.",
    ),
    Option(
        "CHAINAGE",
        "number",
        "Step of chainage along lines (m)",
        "The excavation table gets a row for each stretch of that length.",
        decimals=1,
    ),
)
_SECTIONS = Option(
    "SECTIONS",
    "lines",
    "Lines for sections",
    "The report and the sheet get a section along each. A field called name gives their titles.",
)
_CREDITS = (
    Option("TITLE", "credit", "Title", "Of the sheet and the report, such as the site's name."),
    Option("AUTHOR", "credit", "Author", "For the sheet and the report."),
    Option("CLIENT", "credit", "Client", "For the sheet and the report."),
)
_MATERIAL = Option(
    "MATERIAL", "credit", "Material", "What the sheet and the report call the layer, such as peat."
)
_CORRECTIONS = (
    Option(
        "CORRECT",
        "flag",
        "Correct the readings, and leave out metal",
        "Spikes, time lag, drift, stripes and steps between files; each only where the data "
        "clearly show it. The report lists what was done.",
        True,
        flag="no_corrections",
        required=True,
    ),
    Option(
        "KEEP_CLEAR",
        "obstacles",
        "Keep clear of",
        "Lines or polygons, such as fences and tracks, whose readings are left out.",
    ),
    Option("CLEARANCE", "number", "Distance to keep clear (m)", "From those lines or polygons.", 5),
)
_READING_FIELDS = Option(
    "READING_FIELDS",
    "text",
    "Fields to use as readings, if not EMI",
    "Numeric fields of the surveys, separated by commas, such as a galvanic meter's. They get no "
    "physics and no corrections, so the map needs measured points.",
)
_RADAR = (
    Option(
        "RADAR",
        "points",
        "Radar picks",
        "Points along ground-penetrating radar's lines, where the layer's base was picked. "
        "Probes near the lines give them their scale.",
    ),
    Option(
        "RADAR_FIELD",
        "field",
        "Picked depth or two-way time",
        "Its name says which, and the unit, as in depth_m or twt_ns.",
        layer="RADAR",
    ),
    Option(
        "RADAR_VELOCITY",
        "number",
        "Radar velocity (m/ns)",
        "For two-way times, if no probe is near a line. If empty, 0.041.",
        decimals=4,
    ),
    Option(
        "RADAR_VELOCITY_SD",
        "number",
        "Radar velocity (m/ns): uncertainty",
        "Its standard error, if no probe is near a line. If empty, a fifth of the velocity.",
        decimals=4,
    ),
)
_TOTALS = (
    Option(
        "CLASSES",
        "numbers",
        "Thresholds between depth classes (m)",
        "Rising, and separated by commas.",
        CLASSES,
    ),
    *_ZONES,
)
_THICKNESS = _advanced(
    *_DIGGING,
    MINIMUM_FIELD,
    Option(
        "PROBE_UNIT",
        "choice",
        "Unit of the probes",
        "'auto' goes by the field's name, as in depth_cm. If that has no unit, it takes m, unless "
        "that is impossibly deep.",
        "auto",
        ("auto", "m", "cm", "mm", "dm", "in", "ft"),
    ),
    *_REGION,
    *_CORRECTIONS,
    _READING_FIELDS,
    _dem(", for the elevation of the boundary"),
    Option(
        "TERRAIN",
        "flag",
        "Predict from the terrain too",
        "From the ground's elevation, slope and relative height.",
        False,
    ),
    Option(
        "CALIBRATED",
        "flag",
        "The readings are calibrated",
        "As against ERT. The conductivities' intervals then allow 2% for the coils' gains, and "
        "otherwise 10%. The thickness is the same.",
        False,
    ),
    Option(
        "LOSS_RATE",
        "number",
        "Yearly loss of thickness (m)",
        "0.01 for 1 cm a year. It gives the years until the layer is gone, and the hectares that "
        "last 30, 50 and 100 years.",
        decimals=4,
    ),
    *_RADAR,
    Option("CORES", "points", "Cores", "Samples of bulk density and carbon."),
    *_carbon(
        "BULK_DENSITY", "Dry bulk density (g/cm³)", "For the carbon stock. Peat has about 0.1."
    ),
    *_carbon("CARBON_FRACTION", "Carbon fraction (0 to 1)", "Of the dry mass. Peat has about 0.5."),
    _method(
        "Method, with probes",
        ", which alone uses minimums. The report compares the others with it",
        tuple(METHODS),
    ),
)
_PROPERTY = (
    Option(
        "SAMPLES",
        "points",
        "Samples",
        "Points where the property was measured, in any CRS.",
        flag="probes",
        required=True,
    ),
    Option(
        "FIELDS",
        "fields",
        "Measured fields",
        "One or more, with the same unit and limits. They may hold values such as <0.1.",
        layer="SAMPLES",
        flag="property",
        required=True,
    ),
    Option("UNIT", "text", "Unit", "For the legends and the report, such as dS/m or %."),
    Option("LOWER", "limit", "Least possible value", "Usually 0.", decimals=4),
    Option("UPPER", "limit", "Greatest possible value", "100 for a percentage.", decimals=4),
    Option(
        "CLASSES", "numbers", "Thresholds between classes", "Rising, as in 2, 4, 8 for salinity."
    ),
    Option(
        "DEPTH_FIELD",
        "field",
        "Depth of each sample",
        "To use only some depths. A text such as 0-30 counts at its middle.",
        layer="SAMPLES",
    ),
    Option(
        "DEPTH_RANGE",
        "range",
        "Depths to use",
        "The top and the bottom in that field's unit, as in 0, 30. Both are included.",
    ),
    *GRIDDING,
    *_ZONES,
    _SECTIONS,
    *_advanced(
        MINIMUM_FIELD._replace(label="Sample is only a minimum", layer="SAMPLES"),
        *_REGION,
        *_CORRECTIONS,
        _READING_FIELDS,
        _dem(". It, its slope and relative height become predictors"),
        _method("Method", "", PROPERTY_METHODS),
    ),
)
_CONDUCTIVITY = (
    Option(
        "PROFILES",
        "models",
        "Known ground: ERT sections or logs",
        "Model layers, as from 'Import models or an ERT section'. They are fitted with the "
        "readings, and settle the meter's errors.",
    ),
    Option(
        "DEPTHS",
        "numbers",
        "Depths of the slices (m)",
        "Separated by commas. If empty, up to six, as deep as the readings see.",
    ),
    _SECTIONS._replace(
        help=f"{_SECTIONS.help} If empty, along the survey's longest line and any ERT lines."
    ),
    *GRIDDING,
    *_advanced(
        Option(
            "PROFILE_LINES",
            "lines",
            "ERT lines",
            "Needed if a section's x is a distance along a line, and the survey is on the map. "
            "Draw one for each such section, starting where its distance is zero.",
            named_by="PROFILE_LINE_FIELD",
        ),
        Option(
            "PROFILE_LINE_FIELD",
            "field",
            "Field that names each ERT line's section",
            "It holds the name of the section's file or layer. If empty, the lines are taken in "
            "the order of the sections.",
            layer="PROFILE_LINES",
        ),
        Option(
            "PROFILE_ERROR",
            "numbers",
            "Error of the known ground (%)",
            "The standard error of its conductivities: one for all, or one for each layer given.",
            (20,),
        ),
        Option(
            "PROFILE_DEPTH",
            "numbers",
            "Depth that the known ground saw (m)",
            "One for all, or one for each layer given. If empty, to its field doi, or to its end.",
        ),
        Option(
            "CALIBRATED",
            "flag",
            "The readings are calibrated",
            "A gain is then expected within 2% and a zero within 0.4 mS/m, and otherwise within "
            "10% and 2 mS/m. The calibration from a map without known ground does not count.",
            False,
        ),
        *_CORRECTIONS,
    ),
)
# By kind of map. Each also takes surveys, which the front ends read in ways of their own.
OPTIONS = {
    "thickness": (
        *PROBES,
        *MORE_PROBES,
        *GRIDDING,
        *_TOTALS,
        _SECTIONS,
        *_CREDITS,
        _MATERIAL,
        *_THICKNESS,
    ),
    "property": (*_PROPERTY, *_CREDITS),
    "conductivity": (*_CONDUCTIVITY, *_CREDITS),
}
