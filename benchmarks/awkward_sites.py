"""The rasters of each awkward kind of site, against new probes anywhere on the map.

benchmarks/run awkward_sites [--sites N] [--first SEED] [--unprobed] [KIND ...]
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import row

from support.awkward import KINDS
from support.scoring import score_case

COLUMNS = {
    "coverage": "Coverage (%)",
    "hard coverage": "Of the hard part (%)",
    "width": "Width (m)",
    "error": "Error (m)",
    "stated": "Stated (m)",
    "bias": "Volume bias (%)",
    "volume holds": "Its interval holds (%)",
    "volume width": "Its half width (%)",
    "classes hold": "Class areas hold (%)",
    "warned": "Warned (%)",
}
# Without probes, the other kinds are the tidy site again.
ABOUT_PROBES = (
    "short rod",
    "clusters",
    "one transect",
    "listed twice",
    "probes outside",
    "one misread",
)


def score(task):
    kind, seed, probed = task
    return score_case(kind, seed, probed=probed, cell_size=2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("kinds", nargs="*")
    parser.add_argument("--sites", type=int, default=20)
    parser.add_argument("--first", type=int, default=200_000)
    parser.add_argument("--unprobed", action="store_true")
    options = parser.parse_args()
    kinds = [k for k in KINDS if not (options.unprobed and (k in ABOUT_PROBES or "cm" in k))]
    row("Kind", *COLUMNS.values(), "Warnings")
    with ProcessPoolExecutor() as pool:
        for kind in options.kinds or kinds:
            # Each kind has seeds of its own, so that no site is met twice.
            first = options.first + 1000 * list(KINDS).index(kind)
            tasks = [(kind, first + n, not options.unprobed) for n in range(options.sites)]
            scores = list(pool.map(score, tasks))
            means = [np.mean([site_scores[name] for site_scores in scores]) for name in COLUMNS]
            warned = Counter(kind for site_scores in scores for kind in site_scores["warnings"])
            row(
                kind, *(f"{m:.3g}" for m in means), ", ".join(f"{k} {n}" for k, n in warned.items())
            )
