"""Radar lines over the synthetic wetland, with errors that the model does not assume."""

import re
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import emi_plugin as emi
from emi_plugin.synthetic.site import CRS, ORIGIN
from support.awkward import Case


def radar_lines(
    site, *, lines=5, scale=1.25, run=8.0, error=0.05, varying=0.0, wrong=False, rough=False
):
    """Picks every 0.25 m. Their error is smooth over `run` m or `rough`, with an offset.

    The velocity rises by the share `varying` from west to east. A `wrong` stretch of 30 m on the
    middle line follows a reflector at 60% of the depth.
    """
    generator, east = np.random.default_rng([site.seed, 9]), np.arange(0, site.width, 0.25)
    xy, depths = [], []
    for number in range(lines):
        north = site.length * (number + 0.5) / lines + 1.5 * np.sin(east / 15 + number)
        xy.append(ORIGIN + np.column_stack([east, north]))
        noise = gaussian_filter1d(generator.normal(size=len(east)), 4 * run, mode="wrap")
        noise *= error * np.sqrt(8 * run * np.sqrt(np.pi))
        if rough:
            keep, shocks = np.exp(-0.25 / (2 * run)), generator.normal(0, error, 2 * len(east))
            noise = lfilter([np.sqrt(1 - keep**2)], [1, -keep], shocks)[len(east) :]
        factor = scale * np.exp(noise - varying * (east / site.width - 0.5))
        if wrong and number == lines // 2:
            factor[(east > 45) & (east < 75)] *= 0.6
        line_depths = site.thickness(xy[-1]) * factor + generator.normal(0, 0.02)
        depths.append(line_depths + generator.normal(0, 0.03, len(east)))
    return emi.Points(*np.vstack(xy).T, {"depth": np.concatenate(depths)}, CRS, "radar")


def radar_case(seed, *, surveyed=False, probes=12, **lines):
    case = Case.of(seed)
    case = replace(case, probes=case.site.probes(probes), surveys=case.surveys * surveyed)
    return case.having(radar=radar_lines(case.site, **lines), cell_size=2)


def mapped(case, **options):
    return emi.map_thickness(case.surveys, case.probes, **case.options | options)


def stated_scale(result):
    """The scale or the velocity, and its error, as the user reads them."""
    text = " ".join(one.text for one in result.findings)
    return tuple(map(float, re.search(r"(?:scale|velocity) of ([\d.]+) ± ([\d.]+)", text).groups()))
