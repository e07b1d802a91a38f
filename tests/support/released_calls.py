"""A script that calls every public function with a result of its own kind.

Run as a program, it records the core's part of a release in the folder named.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import emi_plugin as emi
from emi_plugin.command import _parser, main
from emi_plugin.synthetic import SyntheticSite
from support.releases import describe_flags, describe_names, describe_result, record

SITE = SyntheticSite(line_spacing=10, width=60, length=40)
GRID = [[10, 20, 35, 50], [3, 7, 15]], [[0.5, 1, 1.5, 2]]


def logger_file(folder):
    days = np.arange("2020-10-01", "2020-11-15", dtype="datetime64[D]")
    rows = [f"{day},{4 - n / 4},{4 - n / 8},{4 - n / 20}\n" for n, day in enumerate(days)]
    (folder / "borehole.csv").write_text("date,0,0.5,1\n" + "".join(rows))
    return folder / "borehole.csv"


def results(folder):
    hi, lo = SITE.survey("HCP", 2), SITE.survey("VCP", 2)
    probes, survey = SITE.probes(20), emi.colocate([hi, lo], grid_spacing=10, radius=8)
    smooth, sharp = emi.invert_smooth(survey), emi.invert_sharp(survey)
    corners = np.array([(0, 0), (30, 0), (30, 40), (0, 40), (0, 0)]) + np.array([5e5, 5e6])
    mapped = emi.map_thickness(
        [hi, lo],
        probes,
        zones=[emi.Polygon("west", [corners])],
        elevation=lambda xy: np.full(len(xy), 10.0),
        bulk_density=0.1,
        carbon_fraction=0.5,
    )
    series = emi.read_series(logger_file(folder))
    experiment = emi.Experiment.of(series, spacing=0.1)
    thermal = emi.calibrate_thermal(
        experiment, emi.Soil(), free=["porosity"], starts=1, validation=experiment
    )
    ground = emi.simulate_ground(series, emi.Soil(), depth=1, spacing=0.1)
    regression = emi.regress(emi.merge([hi, lo]), probes, "depth", draws=10)
    correlation = emi.correlate(survey.to_points(), probes, ["depth"], radius=10)
    sensitivity, validation = emi.sensitivity(hi.coils), mapped.thickness.validation
    return {
        "map_thickness": mapped,
        "map_thickness.validation.scores": validation.scores("combined", "blocked"),
        "map_thickness.validation.best": validation.best(),
        "map_thickness.to_points": mapped.thickness.to_points(),
        "map_thickness.errors": mapped.thickness.errors(np.arange(3)),
        "map_thickness, no probes": emi.map_thickness([hi, lo]),
        "calibrate_thermal": thermal,
        "calibrate_thermal.table": thermal.table(),
        "clean_survey": emi.clean_survey(hi).to_points(),
        "correct_drift": emi.correct_drift(hi),
        "correlate": correlation,
        "correlate.table": correlation.table(),
        "crossover_errors": emi.crossover_errors(hi),
        "depth_slices": emi.depth_slices(smooth, [0.5]),
        "detect_boundary": emi.detect_boundary(smooth, conductivity=15),
        "fit_calibration": emi.fit_calibration(survey, replace(smooth, points=survey.points)),
        "forward_model": emi.forward_model(sharp, hi.coils).to_points(quadrature=True),
        "grid_points": emi.grid_points(sharp.to_points()),
        "invert_ensemble": emi.invert_ensemble(survey, emi.ModelGrid(*GRID), cache=False),
        "invert_sharp": sharp.to_points(),
        "invert_smooth": smooth.to_points(),
        "plan_probes": emi.plan_probes(hi, 5),
        "read_series": series,
        "regress": regression,
        "regress.curve.table": regression.curve.table(),
        "sensitivity": sensitivity,
        "sensitivity.table": sensitivity.table(),
        "simulate_ground": ground,
        "simulate_ground.table": ground.table(),
        "simulate_heat": emi.simulate_heat([emi.Soil()], experiment.forcing),
        "write_example": dict.fromkeys(emi.write_example(folder)),
    }


def describe_results(folder):
    entries = {}
    for name, value in results(folder).items():
        entries |= describe_result(f"({name})", value, emi.__all__)
    return entries


def describe_command(folder):
    """The flags, and the files and columns that a run writes."""
    files, output = emi.write_example(folder), folder / "mapped"
    inputs = files["hi"], "--probes", files["probes"], "--crs", "EPSG:32630"
    assert main([*map(str, inputs), "-o", str(output)]) == 0
    columns = (output / "volumes.csv").read_text().splitlines()[0].split(",")
    return (
        describe_flags(_parser())
        | {f"writes {path.name}": True for path in output.iterdir()}
        | {f"volumes.csv has {column}": True for column in columns}
    )


def write_stored_files(folder):
    survey = emi.colocate([SITE.survey("HCP"), SITE.survey("VCP")], grid_spacing=20, radius=8)
    wrong = replace(survey, eca=(survey.eca - 2) / 1.25)
    truth = SITE.models(survey.points)
    deep = np.column_stack([truth.depth, np.full(len(truth), 9.0)])
    profiles = emi.LayeredModels(survey.points, truth.conductivity[:, [0, 1, 1]], deep)
    (folder / "calibration.json").write_text(emi.fit_calibration(wrong, profiles).to_json())
    emi.invert_ensemble(survey, emi.ModelGrid(*GRID), cache=folder / "table_cache")


if __name__ == "__main__":
    release = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        record(release, "names", describe_names(emi))
        record(release, "results", describe_results(Path(scratch)))
        record(release, "command", describe_command(Path(scratch)))
    write_stored_files(release)
