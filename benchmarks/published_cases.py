"""The synthetic and field cases of Carrizo Mascarell et al. (2024), and a multi-height sounding."""

import numpy as np
from common import read, row

import emi_plugin as emi

COILS = emi.INSTRUMENTS["DUALEM-842S"].coils(0.1)
# The paper's global search, tables 3 and 5: RMSE of σ (mS/m) and of h (m), for contrasts 1 to 4.
PAPER = {
    ("A1", "both"): [(0.725, 0.34), (4.213, 0.061), (5.537, 0.029), (0.75, 0.017)],
    ("A1", "quadrature"): [(6.087, 0.133), (12.102, 0.102), (12.198, 0.027), (0.646, 0.017)],
    ("A1", "inphase"): [(2.534, 0.11), (9.333, 0.164), (7.993, 0.054), (4.039, 0.018)],
    ("A2", "both"): [(1.27, 0.064), (9.325, 0.213), (18.019, 0.066), (5.174, 0.018)],
    ("A2", "quadrature"): [(3.073, 0.121), (40.252, 0.353), (43.39, 0.216), (4.174, 0.018)],
    ("A2", "inphase"): [(1.294, 0.066), (10.191, 0.236), (8.511, 0.115), (5.619, 0.018)],
    ("B1", "both"): [(7.839, 0.203), (11.933, 0.130), (11.696, 0.059), (29.378, 0.048)],
    ("B2", "both"): [(8.705, 0.668), (62.567, 0.846), (187.354, 0.805), (243.118, 0.509)],
}


def truth(case, high):
    """The paper does not print the top layer's 3 m of the B cases; its published scripts do."""
    layers = {"A1": [20, high], "A2": [high, 20], "B1": [20, high, 20], "B2": [high, 20, high]}[
        case
    ]
    thickness = (
        [np.linspace(3.25, 5.15, 20)]
        if "A" in case
        else [np.full(20, 3), np.linspace(1.5, 3.5, 20)]
    )
    conductivity = np.tile(np.array(layers, dtype=float), (20, 1))
    return emi.LayeredModels(
        emi.Points(np.arange(20), np.zeros(20)), conductivity, np.cumsum(thickness, axis=0).T
    )


row("Case", "Data", "RMSE σ", "paper", "RMSE h", "paper", "No worse")
for (case, components), figures in PAPER.items():
    for number, (high, paper) in enumerate(zip((200, 400, 800, 1600), figures, strict=True), 1):
        true = truth(case, high)
        survey = emi.forward_model(true, COILS, engine="empymod")
        found = emi.invert_sharp(
            survey, layers=true.layers, components=components, weighting="none"
        )
        errors = found.conductivity - true.conductivity, found.thickness - true.thickness
        ours = [float(np.sqrt(np.mean(error**2))) for error in errors]
        row(
            f"{case}-{number}",
            components,
            ours[0],
            paper[0],
            ours[1],
            paper[1],
            all(np.less_equal(ours, paper)),
        )

models = emi.invert_sharp(read("ackerdijk/dualem842.csv"), components="both", weighting="none")
row("Ackerdijk, RMS residual (ppt)", float(np.sqrt(np.mean(models.points.fields["rms_ppt"] ** 2))))

sounding, profile = (
    read("multi-height/em38.csv"),
    np.repeat([100, 95, 90, 95, 100, 130, 160, 200], 2)[:15],
)
row("Multi-height layers", "Norm", "α", "Error over the top 1.5 m (%)")
for label, options in (
    ("default", {}),
    ("0.1 m to 3 m, as Hendrickx", {"depths": np.arange(1, 31) / 10}),
):
    for norm in ("second", "first"):
        models = emi.invert_smooth(sounding, alpha="lcurve", norm=norm, **options)
        error = np.linalg.norm(
            models.at_depths(np.arange(0.05, 1.5, 0.1)) - profile
        ) / np.linalg.norm(profile)
        row(label, norm, float(models.points.fields["alpha"][0]), float(100 * error))
