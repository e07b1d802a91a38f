"""The excavation table: how often its intervals hold, and a track as a line beside its buffer.

benchmarks/run excavation [--sites N] [--first SEED] [KIND ...]

Each site gets three bent tracks and three bases at random, which may overlap. The truth is summed
over shapely's buffers, every 0.25 m.
"""

import argparse
from collections import defaultdict
from dataclasses import replace

import numpy as np
import shapely
from common import row, timed
from unfair_probes import within_the_hull

import emi_plugin as emi
from emi_plugin.synthetic.site import ORIGIN, SyntheticSite
from support.awkward import Case, box, clustered, fenced, short_rod
from support.unfair import alone

ACROTELM, CHAINAGE, STEP = 0.5, 25, 0.25
KINDS = {
    "with a survey": Case.of,
    "probes alone": lambda seed: alone(SyntheticSite(seed)),
    "probes alone, 10 m cells": lambda seed: alone(SyntheticSite(seed)).having(cell_size=10),
    "with a survey, 10 m cells": lambda seed: Case.of(seed).having(cell_size=10),
    "clustered probes": lambda seed: clustered(Case.of(seed)),
    "a short rod": lambda seed: short_rod(Case.of(seed)),
    "a fence": lambda seed: fenced(Case.of(seed)),
}
COLUMNS = {
    ("zone", "volume_m3"): "Zones (%)",
    ("subtotal", "volume_m3"): "Subtotals (%)",
    ("total", "volume_m3"): "Total (%)",
    ("zone", "greatest_m"): "Zones' greatest thickness (%)",
    ("subtotal", "acrotelm_m3"): "Subtotals' acrotelm (%)",
    ("subtotal", "catotelm_m3"): "Subtotals' catotelm (%)",
}


def buffer(corners, width):
    return shapely.LineString(corners).buffer(width / 2, 32, cap_style="flat")


def layout(generator):
    """The zones, their widths, and their shapes."""
    zones, widths, shapes = [], [], []
    for _ in range(3):
        corners = ORIGIN + generator.uniform((4, 4), (116, 76), (3, 2))
        zones.append(emi.Polygon("track", [corners]))
        widths.append(generator.uniform(3, 6))
        shapes.append(buffer(corners, widths[-1]))
    for west, south in generator.uniform(0, (100, 65), (3, 2)):
        zones.append(box("base", west, west + 20, south, south + 15))
        widths.append(None)
        shapes.append(shapely.Polygon(zones[-1].rings[0]))
    return zones, widths, shapes


def synthetic(kind, seeds):
    misses = defaultdict(list)
    xy = ORIGIN + np.mgrid[STEP / 2 : 120 : STEP, STEP / 2 : 80 : STEP].reshape(2, -1).T
    for seed in seeds:
        case = KINDS[kind](seed)
        zones, widths, shapes = layout(np.random.default_rng([seed, 32]))
        given = case.options | {"zones": zones, "zone_width": widths, "acrotelm": ACROTELM}
        table = emi.map_thickness(case.surveys, case.probes, **given).excavation
        inside = np.array([shapely.contains_xy(shape, *xy.T) for shape in shapes])
        depth = np.zeros(len(xy))
        depth[inside.any(axis=0)] = case.site.thickness(xy[inside.any(axis=0)])
        upper = np.minimum(depth, ACROTELM)
        parts = {"volume_m3": depth, "acrotelm_m3": upper, "catotelm_m3": depth - upper}
        names = np.array([zone.name for zone in zones])
        for index, level in enumerate(table["level"]):
            members = {"subtotal": names == table["zone"][index], "total": slice(None)}
            ground = inside[members.get(level, [(table["number"][index] or 0) - 1])].any(axis=0)
            misses[level, "greatest_m"].append(depth[ground].max() - table["greatest_m_hi"][index])
            for name, thickness in parts.items():
                truth = thickness[ground].mean() * table["area_m2"][index]
                low, high = (table[name + end][index] for end in ("_lo", "_hi"))
                misses[level, name].append(max(low - truth, truth - high) / (truth or 1))
    # Where the peat is everywhere deeper than the acrotelm, both ends are the truth, to rounding.
    held = (f"{100 * np.mean(np.less(misses[key], 1e-6)):.0f}" for key in COLUMNS)
    row(kind, *held, f"{100 * max(misses['subtotal', 'acrotelm_m3']):.1f}")


def long_moss():
    """Twenty bent tracks of 6 m, as lines and as buffers."""
    probes, options = within_the_hull("longmoss_probes", None)
    generator = np.random.default_rng(0)
    tracks = [generator.permutation(probes.xy)[:3] for _ in range(20)]
    outlines = [[np.array(buffer(track, 6).exterior.coords)] for track in tracks]
    probes = replace(probes, area_scale=1.0)

    def dug(rings, **more):
        zones = [emi.Polygon("track", one) for one in rings]
        result = emi.map_thickness([], probes, probe_field="value", zones=zones, **options, **more)
        return result.excavation

    lines, seconds = timed(lambda: dug([[track] for track in tracks], zone_width=6))
    apart = np.abs(lines["volume_m3"] / dug(outlines)["volume_m3"] - 1).max()
    split, longer = timed(lambda: dug([[one] for one in tracks], zone_width=6, chainage=CHAINAGE))
    print(f"\nLong Moss: a line and its buffer differ by at most {apart:.3%}, in {seconds:.1f} s.")
    print(f"With chainage it has {len(split['zone']):,} rows, and takes {longer:.1f} s.")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("kinds", nargs="*", default=[*KINDS, "Long Moss"])
    parser.add_argument("--sites", type=int, default=40)
    parser.add_argument("--first", type=int, default=400_000)
    options = parser.parse_args()
    row("Kind", *COLUMNS.values(), "The acrotelm's worst miss (%)")
    for kind in options.kinds:
        if kind not in KINDS:
            long_moss()
            continue
        first = options.first + 1000 * list(KINDS).index(kind)
        synthetic(kind, range(first, first + options.sites))


if __name__ == "__main__":
    main()
