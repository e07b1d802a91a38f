"""Lateral constraints: their gain on a noisy channel, their scaling, and Proefhoeve against ERT."""

from dataclasses import replace

import numpy as np
from common import DATA, in_own_process, read, row, timed
from scipy.spatial import KDTree

import emi_plugin as emi
from emi_plugin.synthetic import SyntheticSite

INVERSIONS = {"sharp": emi.invert_sharp, "smooth": emi.invert_smooth}
DEPTHS = np.array([0.25, 0.5, 1.0, 1.5, 2.0])


def channel(site):
    clean = emi.forward_model(
        site.models(site.survey("HCP").points), emi.INSTRUMENTS["CMD Explorer"].coils(1)
    )
    return replace(clean, eca=clean.eca * np.random.default_rng(0).normal(1, 0.03, clean.eca.shape))


def scaled(kind, count):
    side = np.sqrt(5 * count)
    survey = channel(SyntheticSite(width=side, length=side)).take(slice(count))
    return timed(lambda: INVERSIONS[kind](survey, lateral="map"))[1]


def proefhoeve(kind, lateral):
    survey = read("proefhoeve/proefhoeve_21HS_raw.csv", height=0.165)
    models, seconds = timed(lambda: INVERSIONS[kind](survey, lateral=lateral))
    profiles = emi.read_profiles(DATA / "proefhoeve/proefhoeve-inv-ERT-0.5.csv")
    nearest = KDTree(survey.points.xy).query(profiles.points.xy)[1]
    ours, ert = (
        np.log(models.take(nearest).at_depths(DEPTHS).clip(min=1)),
        np.log(profiles.at_depths(DEPTHS)),
    )
    agreement = (
        np.corrcoef(ours.ravel(), ert.ravel())[0, 1],
        np.exp(np.median(ours - ert)),
        np.exp(np.median(np.abs(ours - ert))),
    )
    return (
        int(models.complete.sum()),
        seconds,
        float(np.median(models.misfit)),
        *map(float, agreement),
    )


if __name__ == "__main__":
    site = SyntheticSite()
    survey = channel(site)
    row("Constraint", "Mean thickness error (m)")
    for lateral in ("none", "lines", "map", "shared"):
        depth = emi.invert_sharp(survey, lateral=lateral).depth[:, 0]
        row(lateral, float(np.abs(depth - site.thickness(survey.points.xy)).mean()))
    row("Model", "Soundings", "Time (s)", "Peak (GB)")
    for kind in INVERSIONS:
        for count in (10_000, 30_000, 100_000):
            row(kind, count, *in_own_process(scaled, kind, count))
    row(
        "Model",
        "Lateral",
        "Soundings",
        "s",
        "Misfit %",
        "r of logs",
        "EMI/ERT",
        "Usual factor",
        "GB",
    )
    for kind in INVERSIONS:
        for lateral in ("none", "map"):
            figures, peak = in_own_process(proefhoeve, kind, lateral)
            row(kind, lateral, *figures, peak)
