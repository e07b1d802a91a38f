"""Parameters that several tools have, declared once."""

from ...emi_plugin.mapping.options import GRIDDING, PROBES
from . import parameters as p
from .map_parameters import asking_for

_SURVEY_HELP = (
    "Points with a field for each channel, such as HCP1.48f10000h1, as 'Import survey' makes."
)


def _channels() -> list[p.Parameter]:
    return p.advanced(
        p.text(
            "CHANNELS",
            "Use only these channels",
            "Comma-separated, as in HCP1.48, VCP4.49. Empty uses them all.",
        ),
        p.number(
            "HEIGHT",
            "Height, if the channel names lack it (m)",
            "For a CSV opened as it is, with names such as VCP1.48.",
        ),
        p.number(
            "FREQUENCY",
            "Frequency, if the channel names lack it (Hz)",
            "Not needed for the spacings of a known instrument.",
            decimals=1,
        ),
    )


def survey() -> list[p.Parameter]:
    return [p.features("INPUT", "Survey", _SURVEY_HELP), *_channels()]


def surveys(
    *, optional: bool = False, label: str = "Surveys (one layer for each pass)"
) -> list[p.Parameter]:
    return [
        p.point_layers(
            "INPUT",
            label,
            _SURVEY_HELP,
            optional=optional,
        ),
        *p.advanced(
            p.flag(
                "SELECTED",
                "Selected readings only",
                "In layers that have a selection; the others are used whole.",
            )
        ),
        *_channels(),
    ]


def models() -> p.Parameter:
    return p.features(
        "INPUT",
        "Models",
        "Points with the fields ec_1, ec_2, ... and depth_1, ..., as the inversions make.",
    )


def probes() -> list[p.Parameter]:
    return asking_for(*PROBES)


def gridding() -> list[p.Parameter]:
    return asking_for(*GRIDDING)


def table_file() -> list[p.Parameter]:
    return [
        p.crs(
            "SOURCE_CRS",
            "CRS of the file's x and y",
            "Not needed for latitude and longitude. Without one, positions are local, in metres.",
        ),
        *p.advanced(
            p.crs(
                "TARGET_CRS",
                "CRS of the result",
                "If empty: the file's own if that is in metres, or else the local UTM zone.",
            ),
            p.text(
                "COLUMNS",
                "Column mapping",
                "What columns mean, by name or number, as in: x=Easting; y=2; time=3; HCP1.48=4; "
                "HCP1.48_inph=5",
            ),
        ),
    ]


def quantity() -> p.Parameter:
    return p.choice(
        "QUANTITY",
        "The table holds",
        "Conductivity in mS/m or resistivity in Ωm; 'auto' goes by the header.",
        ("auto", "conductivity", "resistivity"),
    )


def sheet_and_encoding() -> list[p.Parameter]:
    return p.advanced(
        p.text("SHEET", "Sheet", "Of an .xlsx workbook. If empty, the first with such data."),
        p.text("ENCODING", "Text encoding", "Such as cp1250. If empty, it is detected."),
    )


def before_and_after_plot() -> p.Parameter:
    return p.plot_output(
        "PLOT", "Plot of before and after", "Maps, and each channel along the track."
    )


def weighting(help_text: str) -> p.Parameter:
    return p.choice(
        "WEIGHTING", "Weight the readings by", help_text, ("errors", "relative", "none")
    )


def components() -> p.Parameter:
    return p.choice(
        "COMPONENTS",
        "Parts of the signal to fit",
        "Quadrature is ECa. In-phase helps over conductive ground, if its zero level can be "
        "trusted.",
        ("quadrature", "inphase", "both"),
    )


def inphase_channels() -> p.Parameter:
    return p.text(
        "INPHASE_CHANNELS",
        "Fit the in-phase of these channels alone",
        "Comma-separated, as in HCP2, HCP4: those whose zero level you trust.",
    )


def limits() -> p.Parameter:
    return p.text(
        "LIMITS",
        "Known values and ranges",
        "As in: ec_1=10..60; ec_2=7; thickness_2=my_field+-0.1. Other bounds follow the data.",
    )


def layer_bases(
    label: str = "Bases of the layers (m)", more: str = "The last layer goes on down."
) -> p.Parameter:
    default = "0.2, 0.4, 0.6, 0.8, 1, 1.2, 1.4, 1.8, 2.4, 3"
    return p.text("DEPTHS", label, f"Comma-separated and increasing. {more}", default)


def elevation(without: str) -> list[p.Parameter]:
    return [
        p.raster("DEM", "Ground elevation", "An elevation model in m."),
        p.field("ELEVATION_FIELD", "Or ground elevation from a field (m)", without, "INPUT"),
    ]


def conductivity_variation(default: float) -> p.Parameter:
    return p.number(
        "CONDUCTIVITY_VARIATION",
        "Expected change of conductivity over 10 m (%)",
        "For lateral constraints. Smaller values tie neighbours more tightly.",
        default,
    )


def known_depth() -> list[p.Parameter]:
    return [
        p.field(
            "DEPTH_FIELD",
            "Known thickness of the top layer (m)",
            "A field, such as probed depths after 'Co-locate'. Where it is empty, the thickness "
            "is free.",
            "INPUT",
        ),
        p.number(
            "DEPTH_TOLERANCE",
            "Tolerance of the known thickness (± m)",
            "Zero fixes the thickness.",
            0,
        ),
    ]
