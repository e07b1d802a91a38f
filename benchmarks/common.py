"""What the benchmarks share."""

import logging
import multiprocessing
import os
import re
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np

import emi_plugin as emi

logging.disable(logging.WARNING)

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("EMI_DATA", ROOT.parent / "shared" / "data"))
ONE_THREAD = ThreadPoolExecutor(1)


def timed(work, repeats=1):
    """The result, and the shortest time in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, min(times)


def read(name, **options):
    if not DATA.is_dir():
        raise SystemExit(f"The real surveys are not at {DATA}. Set EMI_DATA.")
    return emi.read_survey(DATA / name, **options)


def in_own_process(function, *arguments):
    """The result and the peak memory in GB of a call, apart from whatever ran before."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, *arguments).result()


def _measured(function, *arguments):
    result = function(*arguments)
    # Unlike getrusage, this does not inherit the parent's peak.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return result, int(peak[1]) * 1024 / 1e9


def boxford():
    """The readings, their calibration against ERT, and the probed depths at their positions."""
    survey = read("boxford/eca_calibration.csv")
    calibration = emi.fit_calibration(survey, emi.read_profiles(DATA / "boxford/eri_ec.csv"))
    probes = emi.read_points(DATA / "boxford/peat-depth.dat")
    return survey, calibration, np.interp(survey.points.x, probes.x, probes.fields["depth"])


def row(*cells):
    print(
        "| " + " | ".join(f"{c:.4g}" if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )
