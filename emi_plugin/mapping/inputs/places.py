"""Positions with all that can be known at them before any probe: readings and covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...data.coil import Coil
from ...data.survey import Survey
from ...spatial.kriging import Kriging, matern
from ...spatial.neighbours import shared_gaps
from ...support.arrays import Booleans, Floats, Integers, evenly_chosen
from ...support.blocks import slices
from ...support.progress import Progress, heartbeat, step

# With more than this share of their variance unknown, the readings say little about a place.
UNSURVEYED = 0.5


@dataclass(frozen=True, eq=False)
class Places:
    """`readings` in mS/m and `covariates` have a column each, and no gaps.

    `unknown` is the share of the readings' variance that the survey leaves open: 0 on a line, and
    1 far from all lines, where the readings are just the site's mean. `line` numbers the radar's
    lines at its picks, and is 0 at other places. Where a whole mask is mapped, `basin` is the
    depth that its outline suggests, over the usual depth. `untied` marks readings whose level
    nothing ties to that at the samples, and `off_the_map` marks samples that no shown cell holds.
    """

    xy: Floats
    readings: Floats
    unknown: Floats
    covariates: Floats
    line: Integers | None = None
    basin: Floats | None = None
    untied: Booleans | None = None
    off_the_map: Booleans | None = None

    def __len__(self) -> int:
        return len(self.xy)

    def take(self, rows: Any) -> "Places":
        arrays = (self.xy, self.readings, self.unknown, self.covariates)
        xy, readings, unknown, covariates = (array[rows] for array in arrays)
        line = None if self.line is None else self.line[rows]
        basin = None if self.basin is None else self.basin[rows]
        untied = None if self.untied is None else self.untied[rows]
        off_the_map = None if self.off_the_map is None else self.off_the_map[rows]
        return Places(xy, readings, unknown, covariates, line, basin, untied, off_the_map)

    @property
    def on_the_map(self) -> Booleans:
        return np.ones(len(self), dtype=bool) if self.off_the_map is None else ~self.off_the_map

    @property
    def lines(self) -> Integers:
        return np.zeros(len(self), dtype=int) if self.line is None else self.line

    @property
    def outline_alone(self) -> Floats | None:
        """The `basin`, if nothing else predicts. Otherwise it is the first covariate."""
        return None if self.covariates.shape[1] else self.basin

    @property
    def picked(self) -> Booleans:
        return self.lines > 0

    def followed_by(self, other: "Places") -> "Places":
        names = ("xy", "readings", "unknown", "covariates", "lines")
        joined = Places(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))
        if self.basin is None or other.basin is None:
            return joined
        return replace(joined, basin=np.concatenate([self.basin, other.basin]))


class Layout(NamedTuple):
    """The coil of each column of readings; the gap between lines and the readings' scale, in m."""

    coils: tuple[Coil, ...]
    gap: float
    scale: float

    def correlation(self, distance: Floats) -> Floats:
        """Of the readings, at these distances in m: Rₓ of equation 3."""
        return matern(distance / self.scale, 1.0)


@dataclass(frozen=True, eq=False)
class Site:
    """What a model may know of a site without its probes. `sample` stands for its `area` m².

    With neither a survey nor a mask, its outline `follows_the_samples`.
    """

    layout: Layout
    sample: Places
    area: float
    follows_the_samples: bool = False

    @cached_property
    def extent(self) -> float:
        return max(float(np.hypot(*np.ptp(self.sample.xy, axis=0))), 1.0)

    @cached_property
    def surveyed(self) -> Places:
        """The part of the sample that has readings."""
        unknown = self.sample.unknown
        return self.sample.take(unknown <= np.maximum(UNSURVEYED, np.percentile(unknown, 5)))

    @cached_property
    def usual_readings(self) -> Floats:
        """The size of each channel in mS/m, which its errors are shares of."""
        return np.maximum(np.abs(self.surveyed.readings).mean(axis=0, dtype=float), 1.0)

    @cached_property
    def readings_covariance(self) -> Floats:
        """Of the channels over the site. Their errors between lines are `unknown` times this."""
        return np.atleast_2d(np.cov(self.surveyed.readings.T, bias=True))


def readings_at(
    surveys: Sequence[Survey], xy: Floats, progress: Progress
) -> tuple[Layout, Floats, Floats]:
    """Every channel of every survey at these positions, and the share that is unknown."""
    passes = [(s, known, columns) for s in surveys for known, columns in shared_gaps(s.eca)]
    if not passes:
        return Layout((), 1.0, 1.0), np.empty((len(xy), 0)), np.zeros(len(xy))
    coils, krigings, values, unknown = [], [], [], []
    for index, (survey, known, columns) in enumerate(passes):
        watched = step(progress, index, len(passes))
        eca = survey.eca[np.ix_(known, columns)]
        krigings.append(Kriging(survey.points.xy[known], eca, heartbeat(watched)))
        kriged, share = krigings[-1].at(xy, watched)
        coils += [survey.coils[column] for column in columns]
        values.append(kriged)
        unknown.append(share)
    gap = float(np.median([kriging.gap for kriging in krigings]))
    scale = float(np.median([kriging.correlation.scale for kriging in krigings]))
    shared = _lend(values, np.array(unknown), krigings) if len(passes) > 1 else unknown[0]
    return Layout(tuple(coils), gap, scale), np.hstack(values), shared


def _lend(values: list[Floats], unknown: Floats, krigings: Sequence[Kriging]) -> Floats:
    """Improve each pass, in place, with a regression on whichever pass was walked nearest.

    The two are weighted by their variances. Returns the share that is then still unknown.
    """
    best, least = unknown.argmin(axis=0), unknown.min(axis=0)
    sample = evenly_chosen(len(best), 20_000)
    links = {}
    for borrower, other in zip(*np.nonzero(~np.eye(len(values), dtype=bool)), strict=True):
        both = np.maximum(unknown[borrower, sample], unknown[other, sample])
        rows = sample[both <= min(np.percentile(both, 30), UNSURVEYED)]
        if len(rows) >= 5 * (values[other].shape[1] + 1):
            design = np.column_stack([np.ones(len(rows)), values[other][rows]])
            weights = np.linalg.lstsq(design, values[borrower][rows], rcond=1e-4)[0]
            misfit = (design @ weights - values[borrower][rows]) / krigings[borrower].spread
            links[borrower, other] = weights, min(float(np.mean(misfit**2)) + 0.003, 1.0)
    left = unknown - least
    for (borrower, other), (weights, residual) in links.items():
        chosen = np.flatnonzero(best == other)
        for piece in slices(len(chosen), 100_000):
            rows = chosen[piece]
            share = left[borrower, rows] / (left[borrower, rows] + residual)
            lent = weights[0] + values[other][rows] @ weights[1:]
            values[borrower][rows] += share[:, None] * (lent - values[borrower][rows])
            left[borrower, rows] *= 1 - share
    return least + left.mean(axis=0)
