"""Smooth inversion of Hollin Hill, against EMagPy from PyPI in an environment of its own."""

import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import DATA, ONE_THREAD, ROOT, read, row, timed

import emi_plugin as emi
from emi_plugin.inversion.smooth import DEPTHS
from emi_plugin.physics.maxwell import MaxwellModel

NAME = "hollin-hill/dfm-expl.csv"
PEER = ROOT / ".cache" / "emagpy"


def emagpy(method, rows):
    if not (PEER / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", PEER], check=True)
        subprocess.run([PEER / "bin/pip", "install", "-q", "emagpy==1.4.5"], check=True)
        (PEER / "installed").touch()
    header, *lines = (DATA / NAME).read_text().splitlines()
    with tempfile.TemporaryDirectory() as folder:
        sample, output = Path(folder, "sample.csv"), Path(folder, "result.npz")
        sample.write_text("\n".join([header, *(lines[index] for index in rows)]))
        script = Path(__file__).with_name("emagpy_peer.py")
        command = [PEER / "bin/python", script, sample, method, output, *map(str, DEPTHS)]
        subprocess.run(command, check=True, capture_output=True)
        with np.load(output) as result:
            return result["conductivity"], float(result["seconds"]) / len(rows)


def objective(survey, conductivity):
    """McLachlan's, with one forward model for both sides. It takes negative values as they are."""
    response = MaxwellModel(survey.coils).response(conductivity, np.diff([0, *DEPTHS])[None])
    predicted = response.imag * [coil.eca_per_ppt for coil in survey.coils]
    roughness = np.mean(np.diff(conductivity) ** 2, axis=1)
    return np.mean((predicted - survey.eca) ** 2, axis=1) + 0.07 * roughness


survey = read(NAME)
ours, one = timed(lambda: emi.invert_smooth(survey, executor=ONE_THREAD), 7)
_, two = timed(lambda: emi.invert_smooth(survey, executor=ThreadPoolExecutor(2)), 7)
one, two = one / len(survey), two / len(survey)
print(f"Ours: {one * 1e6:.0f} µs a sounding on one thread, {two * 1e6:.0f} µs on two")
row("EMagPy", "soundings", "ms each", "ratio, 1 thread", "2 threads", "its objective", "ours")
for method, count in (("L-BFGS-B", 40), ("Gauss-Newton", 315)):
    rows = np.linspace(0, len(survey) - 1, count).astype(int)
    theirs, seconds = emagpy(method, rows)
    costs = [objective(survey.take(rows), model) for model in (theirs, ours.conductivity[rows])]
    ratios = round(seconds / one), round(seconds / two)
    row(method, count, seconds * 1e3, *ratios, *(float(cost.mean()) for cost in costs))
    higher, negative = costs[1] > costs[0] * (1 + 1e-6), (theirs < 0).any(axis=1)
    print(
        f"  {negative.sum()} of its models have negative conductivities. Ours is higher at "
        f"{(higher & negative).sum()} of those, and at {(higher & ~negative).sum()} of the others."
    )
