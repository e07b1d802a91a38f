"""Parameters of a soil and of logger files, for the permafrost and petrophysics tools."""

from . import parameters as p

RESISTIVITY_HELP = (
    "A row for each reading: its time, A, B, M and N in m, and voltage and current, resistance or "
    "rhoa. Or dates, and a column in Ωm for each array, named as in wenner2 or A0B3M1N2."
)


def soil() -> list[p.Parameter]:
    """Named as the fields of `Soil`."""
    return [
        p.number(
            "POROSITY",
            "Porosity (0 to 1)",
            "The pores are taken to be full of water and ice.",
            0.3,
            decimals=3,
        ),
        p.number(
            "ALPHA",
            "Freezing curve: α",
            "The share of the pore water still unfrozen at -1 °C.",
            0.21,
            decimals=4,
        ),
        p.number(
            "BETA",
            "Freezing curve: β",
            "How fast that share falls with cooling: α·|T|^-β.",
            0.6,
            decimals=4,
        ),
        p.number(
            "GRAIN_CONDUCTIVITY",
            "Thermal conductivity of the grains (W/m/K)",
            "About 0.25 for peat, 2 for clay, and up to 8 for quartz.",
            2,
            decimals=3,
        ),
        *p.advanced(
            p.number(
                "GRAIN_CAPACITY",
                "Heat capacity of the grains (J/m³/K)",
                "Per volume of grains.",
                2e6,
                decimals=1,
            ),
            p.number("THAW_ALPHA", "Thawing curve: α", "If empty, as while freezing.", decimals=4),
            p.number("THAW_BETA", "Thawing curve: β", "If empty, as while freezing.", decimals=4),
            p.number(
                "FREEZING_POINT",
                "Freezing point of the pore water (°C)",
                "Lower in saline ground.",
                -0.0001,
                least=-30,
                decimals=4,
            ),
            p.choice(
                "MIXING",
                "Resistivity mixing rule",
                "Archie's law, or the geometric mean of grains, water and ice.",
                ("archie", "geometric"),
            ),
            p.number(
                "WATER_RESISTIVITY",
                "Resistivity of the pore water (Ωm)",
                "1000 divided by its conductivity in mS/m.",
                5,
            ),
            *archie_exponents(),
            p.number(
                "ICE_RESISTIVITY",
                "Resistivity of ice (Ωm)",
                "For the geometric rule.",
                1e5,
                decimals=1,
            ),
            p.number(
                "GRAIN_RESISTIVITY",
                "Resistivity of the grains (Ωm)",
                "For the geometric rule; it includes surface conduction.",
                100,
            ),
            p.optional(
                p.number(
                    "DEEP_FACTOR",
                    "Resistivity below the model, over its base's",
                    "For readings that see deeper than the model reaches.",
                    1,
                    decimals=3,
                )
            ),
        ),
    ]


def archie_exponents() -> list[p.Parameter]:
    return [
        p.number(
            "CEMENTATION",
            "Archie's cementation exponent m",
            "About 1.5 for peat and loose sediment.",
            1.5,
        ),
        p.number(
            "SATURATION_EXPONENT",
            "Archie's saturation exponent n",
            "How fast conductivity falls as the water freezes.",
            2,
        ),
    ]


def date_order() -> p.Parameter:
    return p.choice(
        "DATE_ORDER",
        "Order of day and month",
        "Needed only if every date in the file can be read both ways.",
        ("auto", "day first", "month first", "year first"),
    )


def electrode_spacing() -> p.Parameter:
    return p.number(
        "ELECTRODE_SPACING",
        "Electrode spacing (m)",
        "Only if A, B, M and N are the electrodes' numbers, and not their positions.",
    )


def logger_options() -> list[p.Parameter]:
    return [
        p.text("START", "First date", "Such as 2012-09-01. If empty, the file's first."),
        p.text("END", "Last date", "If empty, the file's last."),
        *p.advanced(
            date_order(),
            p.number(
                "LONGEST_GAP",
                "Longest gap to fill (days)",
                "A longer gap in a boundary's temperatures is refused.",
                5,
            ),
            p.number(
                "SPACING",
                "Spacing of the model's nodes (m)",
                "Smaller is more exact, and slower.",
                0.05,
                decimals=3,
            ),
        ),
    ]
