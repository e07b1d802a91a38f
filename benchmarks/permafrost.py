"""The heat model against analytic solutions, the thesis's synthetic case, and Schilthorn."""

import numpy as np
from common import DATA, row, timed

import emi_plugin as emi
from emi_plugin.permafrost.calibration import THERMAL
from support.permafrost import annual_wave_error, image_series_error, neumann_errors, thesis_case

row(
    "Annual wave",
    float(annual_wave_error()),
    "Neumann: front, temperature",
    *map(float, neumann_errors()),
)
row("Image series", float(image_series_error()))

borehole, resistivity, eca = thesis_case()
temperatures = emi.Experiment.of(borehole)
surface = {"resistivity": resistivity, "eca": eca}
cases = [("temperature", temperatures, [name]) for name in (*THERMAL, "grain_capacity")]
cases.append(("temperature", temperatures, THERMAL))
cases += [
    (kind, emi.Experiment.of(borehole, fit_temperatures=False, **{kind: series}), ["porosity"])
    for kind, series in surface.items()
]
row("Data", "Free", "Worst error from starts 50% low and high (%)")
for kind, experiment, names in cases:
    truth = np.array([getattr(emi.Soil(), name) for name in names])
    starts = [emi.Soil(**dict(zip(names, factor * truth, strict=True))) for factor in (0.5, 1.5)]
    soils = [
        emi.calibrate_thermal(experiment, start, free=names, starts=1).soil for start in starts
    ]
    found = np.array([[getattr(soil, name) for name in names] for soil in soils])
    row(kind, " ".join(names), float(100 * np.abs(found / truth - 1).max()))

one = timed(lambda: emi.simulate_heat([emi.Soil()], temperatures.forcing), 3)[1]
batch = timed(
    lambda: emi.simulate_heat(
        [emi.Soil(porosity=p) for p in np.linspace(0.2, 0.6, 20)], temperatures.forcing
    )
)[1]
row(
    "180 days, 121 nodes: s",
    one,
    "20 soils in a batch: s",
    batch,
    "ratio to 20 runs",
    20 * one / batch,
)
together = emi.Experiment.of(borehole, **surface)
row(
    "Calibration on all three kinds, 4 starts: s",
    timed(lambda: emi.calibrate_thermal(together, emi.Soil(porosity=0.45)))[1],
)

series = emi.read_series(DATA / "permafrost/SCH_5198.csv")
winter, following = (
    emi.Experiment.of(series, f"{y}-09-01", f"{y + 1}-02-28", max_depth=5) for y in (2012, 2013)
)
row("Schilthorn", "Calibration RMSE (°C)", "Validation RMSE (°C)", "Time (s)")
for label, soil in (
    ("Without latent heat, calibrated alike", emi.Soil(latent_heat=0)),
    ("With latent heat", emi.Soil()),
):
    result, seconds = timed(
        lambda soil=soil: emi.calibrate_thermal(winter, soil, validation=following)
    )
    row(label, result.fit.rmse["temperature"], result.validation.rmse["temperature"], seconds)
row(
    "That soil, latent heat removed",
    *(fit.without_latent_heat["temperature"] for fit in (result.fit, result.validation)),
)
