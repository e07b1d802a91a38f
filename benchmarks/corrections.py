"""Known faults in synthetic surveys, levelling the potatoes passes, and calibrating Boxford."""

import numpy as np
from common import boxford, read, row

import emi_plugin as emi
from emi_plugin.corrections.positions import estimate_lag
from emi_plugin.synthetic import SyntheticSite
from support.faults import drifting, lagged

SITES = [SyntheticSite(seed) for seed in range(10, 20)]
row("Fault, on ten sites", "Median error (%)", "Worst (%)")
for lag in (0.5, -1.0, 2.5):
    errors = [100 * abs(estimate_lag(lagged(site, lag)[1])[0] / lag - 1) for site in SITES]
    row(f"Lag of {lag} s", float(np.median(errors)), max(errors))
errors = []
for site in SITES:
    drift, survey = drifting(site.survey("HCP"))
    errors.append(
        100 * np.sqrt(np.mean((emi.correct_drift(survey).drift - drift) ** 2) / np.mean(drift**2))
    )
row("Drift of 2.6 mS/m, from crossings", float(np.median(errors)), float(max(errors)))

row("Potatoes", "RMS at held-out crossings: before", "after (mS/m)")
for name in ("Hi", "Lo"):
    survey = read(f"cmd/potatoes{name}.dat", instrument="CMD Mini-Explorer", height=0)
    result = emi.correct_drift(survey)
    for coil, before, after in zip(survey.coils, result.before, result.after, strict=True):
        row(coil.name, float(before), float(after))

survey, calibration, _ = boxford()
row("Boxford slopes", *(line.slope for line in calibration.lines.values()))
misfits = (np.median(emi.invert_sharp(s).misfit) for s in (survey, calibration.apply(survey)))
row("Median two-layer misfit, before and after (%)", *map(float, misfits))
