"""What the benchmarks share."""

import os
import resource
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import emi_plugin as emi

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


def peak_gigabytes():
    """Of this process so far, on Linux."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def read(name, **options):
    if not DATA.is_dir():
        raise SystemExit(f"The real surveys are not at {DATA}. Set EMI_DATA.")
    return emi.read_survey(DATA / name, **options)


def row(*cells):
    print("| " + " | ".join(f"{c:.4g}" if isinstance(c, float) else str(c) for c in cells) + " |")
