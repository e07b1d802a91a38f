"""Thickness against depths that no fit or choice has seen, with one set of defaults throughout."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from common import boxford, in_own_process, read, row, timed
from scipy.spatial import KDTree

import emi_plugin as emi
from emi_plugin.corrections.colocation import fill_from_neighbours
from emi_plugin.interpretation.scores import nmad
from emi_plugin.mapping.thickness import estimate_thickness
from emi_plugin.synthetic import SyntheticSite

KINDS = {
    "Conductive over resistive": {},
    "Resistive over conductive": {"top": 10, "bottom": 60},
    "Conductivities vary by 25%": {"variation": 0.25},
    "Coil gains off by 2%": {"miscalibration": 0.02},
    "Coil gains off by 30%": {"miscalibration": 0.3},
    "No signal": {"top": 20, "bottom": 20, "variation": 0.2},
}
HEADER = "NMAD", "Regression", "Mean", "MAE (m)", "MAE/mean's", "Coverage (%)"


def trial(survey, depth, rows):
    """Probe these rows, and score on all the others."""
    probes = replace(survey.points.take(rows), fields={"depth": depth[rows]})
    value, low, high = (
        np.delete(array, rows) for array in estimate_thickness(survey, probes).estimate
    )
    design, rest = np.column_stack([np.ones(len(depth)), survey.eca]), np.delete(depth, rows)
    plain = np.delete(design @ np.linalg.lstsq(design[rows], depth[rows], rcond=None)[0], rows)
    guesses = value, plain, np.full(len(rest), depth[rows].mean())
    errors = np.abs(value - rest).mean(), np.abs(guesses[2] - rest).mean()
    return (
        *(nmad(rest, guess) for guess in guesses),
        *errors,
        np.mean((low <= rest) & (rest <= high)),
    )


def random_trial(task):
    survey, depth, count, seed = task
    return trial(
        survey, depth, np.random.default_rng(seed).choice(len(depth), count, replace=False)
    )


def summary(trials):
    medians, means = np.median(trials, axis=0).tolist(), np.mean(trials, axis=0).tolist()
    return *medians[:4], means[3] / means[4], 100 * means[5]


def planned_trial(survey, depth, count):
    return trial(
        survey, depth, KDTree(survey.points.xy).query(emi.plan_probes(survey, count).xy)[1]
    )


def synthetic(kind, seed):
    site = SyntheticSite(seed, line_spacing=10, **KINDS[kind])
    survey = fill_from_neighbours(emi.merge([site.survey("HCP", 3), site.survey("VCP", 3)]), 10)
    random = np.random.default_rng([seed, 1])
    depth = site.thickness(survey.points.xy) + random.normal(0, site.roughness, len(survey))
    return survey, random.permutation(depth) if kind == "No signal" else depth


def unprobed(survey, depth):
    result = estimate_thickness(survey)
    value, low, high = result.estimate
    return (
        nmad(depth, value),
        100 * np.mean((low <= depth) & (depth <= high)),
        100.0 * bool(result.doubt),
    )


def volume_trial(kind, seed, count):
    """The volume's error and half its interval, as shares of the truth; and whether that holds."""
    site = SyntheticSite(seed, line_spacing=10, **KINDS[kind])
    passes = [site.survey(orientation, 3) for orientation in ("HCP", "VCP")]
    corners = np.array([(0, 0), (120, 0), (120, 80), (0, 80), (0, 0)]) + np.array([5e5, 5e6])
    result = emi.map_thickness(passes, site.probes(count), mask=[emi.Polygon("", [corners])])
    grid = result.rasters["thickness"]
    mapped = np.isfinite(grid.bands["thickness"].ravel())
    truth = site.thickness(grid.centres()[mapped]).sum() * grid.cell_size**2
    value, low, high = (result.volumes[f"volume_m3{end}"][0] / truth for end in ("", "_lo", "_hi"))
    return abs(value - 1), (high - low) / 2, low <= 1 <= high


def large():
    site = SyntheticSite(width=500, length=500)
    passes = [site.survey(orientation).take(slice(50_000)) for orientation in ("HCP", "VCP")]
    result, seconds = timed(lambda: emi.map_thickness(passes, site.probes(3000)))
    emi.thickness_report(result)
    return seconds, float(
        np.abs(result.points.fields["thickness"] - site.thickness(result.points.xy)).mean()
    )


def main(pool):
    survey, calibration, depth = boxford()
    leith = read("leith/leith_emi.csv", height=0.2)
    river = replace(leith, points=leith.points.without(["depth"])), leith.points.fields["depth"]
    row("Site", "Probes", *HEADER, "Planned: NMAD", "MAE (m)")
    for name, site, count in (
        ("Boxford", (survey, depth), 12),
        ("Boxford", (survey, depth), 8),
        ("Leith", river, 30),
        ("Leith", river, 12),
    ):
        trials = list(pool.map(random_trial, [(*site, count, seed) for seed in range(100)]))
        planned = planned_trial(*site, count)
        row(name, count, *summary(trials), planned[0], float(planned[3]))
    row("Synthetic, 40 sites each", "Probes", *HEADER, "Planned: NMAD", "MAE (m)")
    for kind in KINDS:
        sites = [synthetic(kind, seed) for seed in range(100, 140)]
        for count in (8, 30):
            trials = list(
                pool.map(random_trial, [(*site, count, i) for i, site in enumerate(sites)])
            )
            planned = summary(
                list(pool.map(planned_trial, *zip(*sites, strict=True), [count] * 40))
            )
            row(kind, count, *summary(trials), planned[0], planned[3])
    row("Volume, 40 sites, 20 probes", "Mean error (%)", "Half interval (%)", "Coverage (%)")
    for kind in ("Conductive over resistive", "Conductivities vary by 25%"):
        trials = list(pool.map(volume_trial, [kind] * 40, range(100, 140), [20] * 40))
        row(kind, *(100 * np.mean(trials, axis=0)).tolist())
    row("Without probes", "NMAD", "Coverage (%)", "Warned (%)")
    row("Boxford, calibrated", *map(float, unprobed(calibration.apply(survey), depth)))
    row("Leith, not calibrated", *map(float, unprobed(*river)))
    for kind in KINDS:
        sites = [synthetic(kind, seed) for seed in range(100, 120)]
        results = np.array(list(pool.map(unprobed, *zip(*sites, strict=True))))
        row(kind, float(np.median(results[:, 0])), *results[:, 1:].mean(axis=0).tolist())


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        main(pool)
    (seconds, error), peak = in_own_process(large)
    row("100,000 readings, 3,000 probes: s", seconds, "error (m)", error, "peak GB", peak)
