"""Real sites: some samples are drawn at random, and the map is scored at all the others.

benchmarks/run real_sites [--draws N] [SITE ...]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache

import geopandas
import numpy as np
from common import DATA, boxford, read, row
from rivals import ordinary_kriging, ridge_and_kriging
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
from scipy.spatial import KDTree

import emi_plugin as emi
from emi_plugin.data.polygon import inside
from emi_plugin.interpretation.scores import nmad

EM38 = emi.Coil.from_name("HCP1f14600h0")


@dataclass
class Site:
    """`samples` have the fields `value` and `minimum`. `limits` marks another property."""

    surveys: list
    samples: emi.Points
    counts: tuple = (12, 30)
    limits: tuple | None = None
    truth: np.ndarray | None = None
    options: dict = field(default_factory=dict)


def table(name):
    return emi.read_points(DATA / f"truth/{name}.csv")


def samples(points, values, minimum=0):
    return replace(
        points, fields={"value": values, "minimum": minimum + np.zeros(len(points), int)}
    )


def survey_of(points, name):
    bare = replace(points, fields={}, name=name)
    return emi.Survey.from_arrays(bare, [EM38], points.numbers(name)[:, None])


def cook(name, limits=None):
    grid, cores = table("cook_survey"), table("cook_cores")
    minimum = cores.fields["minimum"].astype(int) * (name == "depth_to_clay")
    surveys = [survey_of(grid, season) for season in ("eca_spring", "eca_autumn")]
    return Site(
        surveys,
        samples(cores, cores.numbers(name), minimum),
        limits=limits,
        options={"cell_size": 5},
    )


def with_own_readings(name, readings, measured, limits):
    points = table(name)
    own = samples(points, points.numbers(measured))
    return Site([survey_of(points, readings)], own, limits=limits)


def geilo_with_a_short_rod():
    """Lines 5 m apart over the real depths, with 10% variation and 2% noise; and a 1 m rod."""
    probes, generator = table("geilo_probes"), np.random.default_rng(0)
    probes = probes.take((probes.x > 456_300) & (probes.y > 6_709_950))
    depth, (west, south), (east, north) = (
        probes.numbers("depth"),
        probes.xy.min(0),
        probes.xy.max(0),
    )
    xy = np.array([(x, y) for y in np.arange(south, north, 5) for x in np.arange(west, east, 2)])
    xy = xy[KDTree(probes.xy).query(xy)[0] < 8]
    under = LinearNDInterpolator(probes.xy, depth)(xy)
    under = np.where(np.isnan(under), NearestNDInterpolator(probes.xy, depth)(xy), under)
    waves = np.cos(xy @ generator.normal(0, 1 / 25, (2, 48)) + generator.uniform(0, 7, 48))
    conductivity = np.exp(0.1 * waves.reshape(-1, 2, 24).sum(axis=2) / 12**0.5) * [35, 7]
    ground = emi.LayeredModels(emi.Points(*xy.T), conductivity, under[:, None])
    survey = emi.forward_model(ground, emi.INSTRUMENTS["CMD Explorer"].coils(1))
    noisy = survey.eca * generator.normal(1, 0.02, survey.eca.shape)
    own = samples(probes, np.minimum(depth, 1), depth > 1)
    return Site([replace(survey, eca=noisy)], own, (30,), truth=depth, options={"cell_size": 2})


def at_the_readings(survey, depth, counts):
    survey = replace(survey, points=survey.points.without(["depth"]))
    return Site([survey], samples(survey.points, depth), counts)


def leith():
    survey = read("leith/leith_emi.csv", height=0.2)
    return at_the_readings(survey, survey.points.fields["depth"], (12, 30))


def geilo(outlined):
    """With its mires' outlines, it is scored at the held-out probes inside them."""
    probes = table("geilo_probes")
    own, options = samples(probes, probes.numbers("depth")), {"reach": 150, "cell_size": 2}
    if not outlined:
        return Site([], own, (100, 900), options=options)
    mires = geopandas.read_file(DATA / "truth/geilo_mires.geojson")
    options = {"mask": emi.polygons_from_geodataframe(mires, like="EPSG:25832")}
    return Site([], own, (100, 900), options=options)


SITES = {
    "Boxford": lambda: at_the_readings(*boxford()[::2], (8, 12)),
    "Leith": leith,
    "Cook, depth to clay": lambda: cook("depth_to_clay"),
    "Geilo, 1 m rod": geilo_with_a_short_rod,
    "Geilo, probes alone": lambda: geilo(False),
    "Geilo, with outlines": lambda: geilo(True),
    "Cook, A horizon": lambda: cook("a_horizon", (0, None)),
    "Cotton": lambda: with_own_readings("cotton_salinity", EM38.name, "ece_dS_per_m", (0, None)),
    "SL125": lambda: with_own_readings("sl125_clay", EM38.name, "clay_percent", (0, 100)),
    "BB250": lambda: with_own_readings("bb250_clay", "eca", "clay_percent", (0, 100)),
}


@cache
def load(name):
    return SITES[name]()


def estimate_at(result, xy):
    """From the layer where a sample is at a reading, and else from the rasters."""
    name = next(iter(result.rasters))
    names = name, f"{name}_lo", f"{name}_hi"
    distance, nearest = KDTree(result.points.xy).query(xy)
    if distance.max() < 1e-6:
        return [result.points.fields[own][nearest] for own in names]
    grid = result.rasters[name]
    bands, mapped = grid.bands | result.rasters["interval"].bands, np.isfinite(grid.bands[name])
    nearest = KDTree(grid.centres(np.flatnonzero(mapped))).query(xy)[1]
    return [bands[own][mapped][nearest] for own in names]


def trial(task):
    name, count, seed = task
    site = load(name)
    chosen = np.random.default_rng(seed).permutation(len(site.samples)) < count
    scored = ~chosen
    if "mask" in site.options:
        scored &= inside(site.options["mask"], site.samples.xy)
    train, test = site.samples.take(chosen), site.samples.take(scored)
    options = site.options | {"minimum_field": "minimum"}
    if site.limits:
        result = emi.map_property(site.surveys, train, "value", limits=site.limits, **options)
    else:
        result = emi.map_thickness(site.surveys, train, probe_field="value", **options)
    value, low, high = estimate_at(result, test.xy)
    xy, measured = site.samples.xy, train.fields["value"]
    if site.surveys:
        eca = np.hstack([s.eca[KDTree(s.points.xy).query(xy)[1]] for s in site.surveys])
        rival, deviation = ridge_and_kriging(train.xy, eca[chosen], measured, test.xy, eca[scored])
    else:
        rival, deviation = ordinary_kriging(train.xy, measured, test.xy)
    truth, minimum = test.fields["value"], test.fields["minimum"] > 0
    if site.truth is not None:
        truth, minimum = site.truth[scored], np.zeros(len(test), bool)

    def error(guess):
        return np.abs(np.where(minimum, np.minimum(guess - truth, 0), guess - truth)).mean()

    def coverage(low, high):
        return 100 * np.mean((truth <= high + 1e-6) & (minimum | (truth >= low - 1e-6)))

    theirs = coverage(rival - 1.645 * deviation, rival + 1.645 * deviation)
    scores = nmad(truth, value), coverage(low, high), theirs, np.mean(high - low)
    return error(value), error(rival), result.expected_error, *scores


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("sites", nargs="*", default=SITES)
    parser.add_argument("--draws", type=int, default=30)
    options = parser.parse_args()
    errors = "Error", "Rival's", "Ratio", "Stated", "Median NMAD"
    row("Site", "Samples", *errors, "Coverage (%)", "Rival's (%)", "Width")
    with ProcessPoolExecutor() as pool:
        for name in options.sites:
            for count in load(name).counts:
                # Large draws differ little, and take long.
                draws = options.draws if count < 100 else max(options.draws // 4, 2)
                trials = np.array(list(pool.map(trial, [(name, count, n) for n in range(draws)])))
                ours, theirs, stated, _, *rest = trials.mean(axis=0).tolist()
                middle = float(np.median(trials[:, 3]))
                row(name, count, ours, theirs, ours / theirs, stated, middle, *rest)


if __name__ == "__main__":
    main()
