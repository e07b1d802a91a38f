"""The whole job, report included, against release 0.2.0 in the same run; and its memory.

benchmarks/run mapping_speed [small] [medium] [million] [probes]
"""

import sys

import numpy as np
from common import in_own_process, release, row, timed

import emi_plugin as emi
from emi_plugin.synthetic import SyntheticSite
from emi_plugin.synthetic.site import ORIGIN


def job(old, side, probes):
    """Seconds to map and to report, and the error in m."""
    own, site = release("0.2.0") if old else emi, SyntheticSite(width=side[0], length=side[1])
    passes = [site.survey(orientation) for orientation in ("HCP", "VCP")]
    function, given = own.map_thickness, site.probes(probes) if probes else None
    result, mapping = timed(lambda: function(passes, given), 3 if side[0] < 1000 else 1)
    report = timed(lambda: own.thickness_report(result))[1]
    error = np.abs(result.points.fields["thickness"] - site.thickness(result.points.xy)).mean()
    return len(result.points), mapping, report, float(error)


def against_the_release(side, counts):
    for count in counts:
        (size, *new), memory = in_own_process(job, False, side, count)
        (_, *old), old_memory = in_own_process(job, True, side, count)
        ratios = old[0] / new[0], sum(old[:2]) / sum(new[:2])
        row(size, count, *new, memory, *old, old_memory, *ratios)


def separate_mires():
    """10,000 probes over 25 mires, each 200 m across; scored at 2,000 others."""
    site, generator = SyntheticSite(), np.random.default_rng(0)
    centres = (
        ORIGIN + 600 * np.indices((5, 5)).reshape(2, -1).T + generator.uniform(0, 200, (25, 2))
    )
    square = np.array([(0, 0), (200, 0), (200, 200), (0, 200), (0, 0)])
    xy = centres[generator.integers(0, 25, 12_000)] + generator.uniform(2, 198, (12_000, 2))
    probes, mask = site.probes_at(xy, generator), [emi.Polygon("", [square + c]) for c in centres]
    result, seconds = timed(lambda: emi.map_thickness([], probes.take(slice(10_000)), mask=mask))
    report = timed(lambda: (emi.thickness_report(result), result.class_polygons()))[1]
    grid, new = result.rasters["interval"], probes.take(slice(10_000, None))
    cells = tuple(
        ((np.array([grid.north - new.y, new.x - grid.west])) // grid.cell_size).astype(int)
    )
    low, high, depth = (
        grid.bands["thickness_lo"][cells],
        grid.bands["thickness_hi"][cells],
        new.fields["depth"],
    )
    error = np.abs(result.rasters["thickness"].bands["thickness"][cells] - depth).mean()
    return (
        seconds,
        report,
        float(error),
        result.expected_error,
        100 * np.mean((low <= depth) & (depth <= high)),
    )


if __name__ == "__main__":
    parts = sys.argv[1:] or ("small", "medium", "million", "probes")
    each = "Map (s)", "Report (s)", "Error (m)", "GB"
    row("Readings", "Probes", *each, *(f"0.2.0: {n}" for n in each), "Ratio", "With the report")
    if "small" in parts:
        against_the_release((120, 80), (30, 0))
    if "medium" in parts:
        against_the_release((390, 390), (100, 0))
    for count in (300, 0) if "million" in parts else ():
        (size, *rest), memory = in_own_process(job, False, (1575, 1575), count)
        row(size, count, *rest, memory)
    if "probes" in parts:
        row("Probes alone", "Map (s)", "Report (s)", "Error", "Stated", "Coverage (%)", "GB")
        figures, memory = in_own_process(separate_mires)
        row(10_000, *figures, memory)
