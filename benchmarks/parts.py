"""Each part of the map's model is switched off in turn: the interval score without it, over ours.

benchmarks/run parts [--sites N] [real] [synthetic]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext

import numpy as np
import real_sites
from common import row
from yardstick import interval_score

from emi_plugin.corrections.passes import prepare_readings
from emi_plugin.mapping.inputs.samples import THICKNESS, Quantity, Samples
from emi_plugin.mapping.inputs.targets import locate_targets
from emi_plugin.mapping.inputs.visits import probe_layers, screen_probes
from emi_plugin.mapping.model.posterior import fit_model
from emi_plugin.mapping.model.prediction import ModelSurface
from emi_plugin.mapping.request import Region
from emi_plugin.support.progress import unwatched
from support.awkward import KINDS
from support.parts import OF_THE_PLACES, PARTS


def without_each(surveys, locate, score):
    """`locate` gives the site, the samples, their places, and the places to score."""
    readings = prepare_readings(surveys, unwatched, correct=True, keep_clear=(), clearance=0)
    usual, scores = locate(readings), []
    for name, switch in {"none": nullcontext, **PARTS}.items():
        with switch():
            site, samples, places, there = locate(readings) if name in OF_THE_PLACES else usual
            surface = ModelSurface(fit_model(site, places, samples, unwatched), there, unwatched)
            scores.append(score(there, surface.predict(np.arange(len(there)), np.empty(0))))
    return scores


def synthetic(task):
    case = KINDS[task[0]](task[1])
    samples = screen_probes(
        probe_layers(case.probes, None, case.options.get("minimum_field"), "auto"), 4.49
    )[0]
    region = Region(4, None, case.options["mask"], False, {}, None, False)

    def locate(readings):
        targets = locate_targets(readings, samples, region, unwatched)[0]
        return targets.site, samples, targets.at_samples, targets.places.take(targets.at_cells)

    def score(there, found):
        new = case.site.probes_at(there.xy, np.random.default_rng(1)).fields["depth"]
        return interval_score(new, found.low, found.high)

    return without_each(case.surveys, locate, score)


def real(task):
    site = real_sites.load(task[0])
    chosen, scored = real_sites.split(site, min(site.counts[-1], 30), task[1])
    quantity = Quantity("", "", 0, site.limits[1] or np.inf) if site.limits else THICKNESS
    values, minimum = (site.samples.fields[name] for name in ("value", "minimum"))
    bounds = minimum > 0, np.zeros(len(values), bool)
    samples = Samples(quantity, site.samples, np.arange(len(values)), values, *bounds)
    options = {"cell_size": None, "reach": None, "mask": ()} | site.options
    region = Region(**options, fill_mask=False, covariates={}, elevation=None, terrain=False)

    def locate(readings):
        targets = locate_targets(readings, samples, region, unwatched)[0]
        places = targets.at_samples
        return targets.site, samples.take(chosen), places.take(chosen), places.take(scored)

    return without_each(
        site.surveys, locate, lambda _, found: real_sites.scores(site, scored, *found.estimate)[0]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("sets", nargs="*", default=("real", "synthetic"))
    parser.add_argument("--sites", type=int, default=10)
    options = parser.parse_args()
    row("Site", *PARTS)
    with ProcessPoolExecutor() as pool:
        for name in options.sets:
            ratios = []
            for index, kind in enumerate(KINDS if name == "synthetic" else real_sites.SITES):
                tasks = [(kind, 300_000 + 1000 * index + n) for n in range(options.sites)]
                whole, *scores = np.mean(list(pool.map(globals()[name], tasks)), axis=0)
                ratios.append(scores / whole)
                row(kind, *ratios[-1].round(3))
            row(f"All {name}", *np.exp(np.log(ratios).mean(axis=0)).round(3))
