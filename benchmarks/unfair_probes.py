"""Probes that are no fair sample: does the volume's interval hold, or a warning name the cause?

benchmarks/run unfair_probes [--sites N] [--draws N] [--first SEED] [KIND or BOG ...]

The validation is left out, since it changes no total and takes most of the time.
"""

import argparse
import re
from collections import Counter
from functools import partial
from unittest.mock import MagicMock, patch

import numpy as np
from common import row
from real_sites import geilo_with_outlines, probes_alone
from scipy.spatial import ConvexHull

import emi_plugin as emi
from emi_plugin.mapping import fitting
from support.scoring import score
from support.unfair import UNFAIR, UNSEEN_GROUND

COLUMNS = {
    "coverage": "Coverage (%)",
    "bias": "Volume bias (%)",
    "volume width": "Its half width (%)",
    "volume holds": "Its interval holds (%)",
    "named": "Cause named (%)",
    "either": "Either (%)",
    "warned": "Any warning (%)",
}


def within_the_hull(name, cell_size):
    site = probes_alone(name)
    corners = ConvexHull(site.samples.xy).vertices
    outline = emi.Polygon("hull", [site.samples.xy[[*corners, corners[0]]]])
    return site.samples, {"mask": [outline], "cell_size": cell_size}


def geilo():
    site = geilo_with_outlines()
    return site.samples, site.options | {"cell_size": 8}


BOGS = {"Long Moss": partial(within_the_hull, "longmoss_probes", 50), "Geilo": geilo}
KINDS = [*UNFAIR, *BOGS, *UNSEEN_GROUND]


def synthetic(kind, seeds):
    (make, cause), scores, warnings = (UNFAIR | UNSEEN_GROUND)[kind], [], Counter()
    for seed in seeds:
        case = make(seed)
        result = emi.map_thickness(case.surveys, case.probes, cell_size=4, **case.options)
        found, said = score(result, case), [one.text for one in result.findings if one.is_warning]
        named = 100 * bool(cause and re.search(cause, " ".join(said)))
        scores.append(found | {"named": named, "either": max(named, found["volume holds"])})
        warnings.update(found["warnings"])
    means = (f"{np.mean([one[name] for one in scores]):.3g}" for name in COLUMNS)
    row(kind, *means, ", ".join(f"{name} {count}" for name, count in warnings.items()))


def real(name, seeds):
    """Thirty random probes, against the volume from all."""
    (probes, options), scores = BOGS[name](), []

    def volume(chosen):
        result = emi.map_thickness([], probes.take(chosen), probe_field="value", **options)
        ends = [result.volumes[f"volume_m3{end}"][0] for end in ("", "_lo", "_hi")]
        return np.array(ends), any(one.kind == "unfair sample" for one in result.findings)

    whole = volume(np.arange(len(probes)))[0][0]
    for seed in seeds:
        ends, named = volume(np.random.default_rng(seed).permutation(len(probes))[:30])
        best, low, high = ends / whole
        holds = low <= 1 <= high
        scores.append([best - 1, (high - low) / 2, holds, named, holds or named])
    row(name, "", *(f"{100 * mean:.3g}" for mean in np.mean(scores, axis=0)), "", "")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("kinds", nargs="*", default=KINDS)
    parser.add_argument("--sites", type=int, default=40)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--first", type=int, default=1_300_000)
    options = parser.parse_args()
    row("Kind", *COLUMNS.values(), "Warnings")
    nothing = MagicMock()
    nothing.held_out[None][None].value = np.nan
    with (
        patch.object(fitting, "validate", lambda *_: nothing),
        patch.object(fitting.audit, "narrow_intervals", lambda *_: []),
        patch.object(fitting, "unlike_the_probes", lambda *_: []),
        patch.object(fitting.spacing, "unchecked", lambda *_: []),
    ):
        for kind in options.kinds:
            first = options.first + 1000 * KINDS.index(kind)
            if kind in BOGS:
                real(kind, range(first, first + options.draws))
            else:
                synthetic(kind, range(first, first + options.sites))


if __name__ == "__main__":
    main()
