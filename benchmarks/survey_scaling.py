"""Import, cleaning, crossovers and co-location of 100,000 and 1,000,000 readings."""

import tempfile
from pathlib import Path

import numpy as np
from common import in_own_process, row, timed

import emi_plugin as emi
from emi_plugin.synthetic import SyntheticSite
from support.instrument_files import Walk, cmd


def write(count, path):
    """A raw CMD file, the slowest format to read: packed degrees and written times."""
    side = np.sqrt(5 * count)
    survey = SyntheticSite(width=side, length=side).survey("HCP")
    survey = survey.take(slice(-count, None))
    degrees = (survey.points.xy - [500_000, 5_000_000]) / [78_500, 111_100] + [-3, 45.15]
    path.write_bytes(cmd(Walk(survey.time, *degrees.T, survey.eca))[0])


def run(path):
    options = {"instrument": "CMD Explorer", "orientation": "HCP", "height": 1}
    survey, reading = timed(lambda: emi.read_survey(path, **options))
    cleaned, cleaning = timed(lambda: emi.clean_survey(survey, least_speed=0.1, window=3))
    errors, crossing = timed(lambda: emi.crossover_errors(cleaned))
    _, colocating = timed(lambda: emi.colocate([errors.survey]))
    return len(survey), reading, cleaning, crossing, colocating


if __name__ == "__main__":
    row("Readings", "Import (s)", "Clean (s)", "Crossovers (s)", "Co-locate (s)", "Peak (GB)")
    with tempfile.TemporaryDirectory() as folder:
        for count in (100_000, 1_000_000):
            write(count, path := Path(folder, "pass.dat"))
            figures, peak = in_own_process(run, path)
            row(*figures, peak)
