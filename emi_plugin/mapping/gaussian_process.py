"""A Gaussian process over predictors and space, averaged over what the probes leave uncertain.

The covariance is a sum of a ridge regression on the readings, one on the physical estimate, a
Matérn field over the ground, and noise. With ten or thirty probes the best mix of these is poorly
known, and plugging in one optimum gives intervals that are too narrow. So the mix and the field's
range are sampled from their posterior, and the mean and the overall scale are integrated out.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import expit, logsumexp

from ..support.arrays import Floats, Integers, evenly_chosen, evenly_spread
from ..support.blocks import in_background, slices
from ..support.progress import Progress, unwatched

# The natural logarithm of each part's variance over the noise's lies within this of zero.
_LOG_RANGE = 7.0
_CANDIDATES, _CHAINS, _MOVES = 256, 32, 10
# The settings are learnt from at most this many probes; predictions use them all.
_MOST_TO_LEARN_FROM = 120


class Inputs(NamedTuple):
    """Positions; standardised readings; and the standardised physical estimate, as one column."""

    xy: Floats
    readings: Floats
    physics: Floats

    def take(self, rows: Any) -> "Inputs":
        return Inputs(*(array[rows] for array in self))


class _Pairs:
    """What the covariance between two sets of points needs, whatever the settings."""

    def __init__(self, one: Inputs, other: Inputs) -> None:
        self.distance = cdist(one.xy, other.xy)
        self.readings = one.readings @ other.readings.T / one.readings.shape[1]
        self.physics = one.physics @ other.physics.T

    def covariance(self, settings: Floats) -> Floats:
        """From the logarithms of three variances and of the range, in the last axis."""
        readings, physics, field, reach = np.exp(np.moveaxis(settings, -1, 0))[..., None, None]
        scaled = self.distance * (np.sqrt(3) / reach)
        return (
            readings * self.readings
            + physics * self.physics
            + field * (1 + scaled) * np.exp(-scaled)
        )


@dataclass(frozen=True, eq=False)
class _Member:
    """The process for one sample of the settings. `whiten` is the inverse of a Cholesky factor."""

    settings: Floats
    whiten: Floats
    ones: Floats
    residual: Floats
    level: float
    variance: float

    @classmethod
    def fit(cls, settings: Floats, pairs: _Pairs, target: Floats, noise: Floats) -> "_Member":
        factor = np.linalg.cholesky(pairs.covariance(settings) + np.diag(noise))
        whiten = solve_triangular(factor, np.eye(len(target)), lower=True, check_finite=False)
        ones, values = whiten.sum(axis=1), whiten @ target
        level = ones @ values / (ones @ ones)
        residual = values - level * ones
        return cls(settings, whiten, ones, residual, level, residual @ residual / (len(target) - 1))

    def condition(self, pairs: _Pairs) -> tuple[Floats, Floats, Floats]:
        """The mean at new points, what the probes explain there, and the level's leftover part."""
        explained = pairs.covariance(self.settings) @ self.whiten.T
        leftover = (1 - explained @ self.ones) / np.sqrt(self.ones @ self.ones)
        return self.level + explained @ self.residual, explained, leftover

    def held_out_density(self) -> Floats:
        """The log density of each probe, given the others."""
        freedom = len(self.ones) - 2
        level_part = (self.ones @ self.whiten) ** 2 / (self.ones @ self.ones)
        precision = (self.whiten**2).sum(axis=0) - level_part
        error = self.residual @ self.whiten / precision
        rest = np.maximum(self.residual @ self.residual - error**2 * precision, 1e-12)
        return stats.t.logpdf(error, freedom, scale=np.sqrt(rest / freedom / precision))


class GaussianProcess:
    """Fitted on construction. `noise` is each probe's noise variance, relative to the usual one.

    `signal` is the weight of the process against the plain mean of the probes, from how well each
    predicts probes that it has not seen.
    """

    def __init__(
        self, inputs: Inputs, target: Floats, noise: Floats, progress: Progress = unwatched
    ) -> None:
        self._inputs, self.freedom = inputs, len(target) - 1
        rows = _learning_rows(inputs.xy)
        samples = _sample_settings(inputs.take(rows), target[rows], noise[rows], progress)
        # With many probes the samples hardly differ, and each is costly.
        samples = samples[: int(np.clip(400_000 // len(target) ** 2, 1, _CHAINS))]
        pairs = _Pairs(inputs, inputs)

        def fit() -> list[_Member]:
            return [_Member.fit(settings, pairs, target, noise) for settings in samples]

        self._members = in_background(fit, lambda _: progress(1)) if len(target) > 500 else fit()
        self._mean, self._variance = float(target.mean()), float(target.var(ddof=1))
        # A harmonic mean undoes what each probe told the settings, so this is truly held out.
        densities = np.array([member.held_out_density() for member in self._members])
        gain = np.log(len(densities)) - logsumexp(-densities, axis=0) - _plain_density(target)
        # Discounted by one standard error, since a small gain is often luck.
        self.signal = float(expit(gain.sum() - gain.std() * np.sqrt(len(gain))))

    def predict(self, inputs: Inputs, progress: Progress = unwatched) -> tuple[Floats, Floats]:
        """The centre and scale of a Student's t for a new probe at each point."""
        first, second = np.zeros((2, len(inputs.xy)))
        for rows in slices(len(first), max(64, 300_000 // (self.freedom + 1))):
            progress(rows.start / len(first))
            block = inputs.take(rows)
            pairs = _Pairs(block, self._inputs)
            own = np.column_stack(
                [(block.readings**2).mean(axis=1), block.physics**2, np.ones(len(block.xy))]
            )
            for member in self._members:
                mean, explained, leftover = member.condition(pairs)
                prior = own @ np.exp(member.settings[:3]) + 1
                variance = member.variance * (prior - (explained**2).sum(axis=1) + leftover**2)
                first[rows] += mean / len(self._members)
                second[rows] += (mean**2 + variance) / len(self._members)
        plain = self._mean**2 + self._variance * (1 + 1 / (self.freedom + 1))
        centre = self.signal * first + (1 - self.signal) * self._mean
        square = self.signal * second + (1 - self.signal) * plain
        return centre, np.sqrt((square - centre**2).clip(min=1e-12))

    def draw(self, inputs: Inputs, count: int, progress: Progress = unwatched) -> Floats:
        """(count, points): possible truths, with their correlation from place to place."""
        generator = np.random.default_rng(0)
        size = len(inputs.xy)
        across, among = _Pairs(inputs, self._inputs), _Pairs(inputs, inputs)
        widths = np.sqrt(self.freedom / generator.chisquare(self.freedom, (count, 1)))
        plain = generator.normal(size=(count, size))
        plain += generator.normal(size=(count, 1)) / np.sqrt(self.freedom + 1)
        draws = self._mean + np.sqrt(self._variance) * widths * plain
        chosen = np.arange(round(self.signal * count))
        for index, member in enumerate(self._members):
            progress(index / len(self._members))
            mean, explained, leftover = member.condition(across)
            covariance = among.covariance(member.settings) + np.eye(size) - explained @ explained.T
            factor = np.linalg.cholesky(covariance + np.outer(leftover, leftover))
            rows = chosen[index :: len(self._members)]
            scatter = generator.normal(size=(len(rows), size)) @ factor.T
            draws[rows] = mean + np.sqrt(member.variance) * widths[rows] * scatter
        return draws


def _plain_density(target: Floats) -> Floats:
    """The log density of each probe, given only the mean and spread of the others."""
    count, centred = len(target), target - target.mean()
    factor = count / (count - 1)
    rest = np.maximum(centred @ centred - factor * centred**2, 1e-12)
    return stats.t.logpdf(factor * centred, count - 2, scale=np.sqrt(factor * rest / (count - 2)))


def _learning_rows(xy: Floats) -> Integers:
    """Probes from all over the site, half of them with a neighbour to show the short range."""
    if len(xy) <= _MOST_TO_LEARN_FROM:
        return np.arange(len(xy))
    spread = evenly_chosen(len(xy), _MOST_TO_LEARN_FROM * 2 // 3)
    return np.union1d(spread, KDTree(xy).query(xy[spread[::2]], 2)[1])


def _sample_settings(inputs: Inputs, target: Floats, noise: Floats, progress: Progress) -> Floats:
    """Posterior samples under flat priors on the logarithms, the most probable first."""
    pairs, generator = _Pairs(inputs, inputs), np.random.default_rng(0)
    extent = max(pairs.distance.max(), 1.0)
    low = np.array([-_LOG_RANGE] * 3 + [np.log(extent / 100)])
    high = np.array([_LOG_RANGE] * 3 + [np.log(extent)])
    # Cholesky of the covariance bordered by these two rows whitens them in the same call.
    count = len(target)
    border = np.array([np.ones(count), (target - target.mean()) / max(target.std(), 1e-9)])

    def evidence(settings: Floats) -> Floats:
        progress(0)
        matrix = np.zeros((len(settings), count + 2, count + 2))
        matrix[:, :count, :count] = pairs.covariance(settings) + np.diag(noise)
        matrix[:, count:, :count], matrix[:, count:, count:] = border, 1e9 * np.eye(2)
        factor = np.linalg.cholesky(matrix)
        ones, values = factor[:, count, :count], factor[:, count + 1, :count]
        weight = (ones**2).sum(axis=1)
        rest = (values**2).sum(axis=1) - (ones * values).sum(axis=1) ** 2 / weight
        volume = np.log(np.einsum("nii->ni", factor)[:, :count]).sum(axis=1) + np.log(weight) / 2
        return -volume - (count - 1) / 2 * np.log(np.maximum(rest, 1e-300))

    settings = low + (high - low) * evenly_spread(_CANDIDATES, 4)
    scores = np.concatenate([evidence(settings[rows]) for rows in slices(_CANDIDATES, _CHAINS)])
    running = np.cumsum(np.exp(scores - logsumexp(scores)))
    chosen = np.searchsorted(running, (np.arange(_CHAINS) + 0.5) / _CHAINS)
    settings, scores = settings[chosen], scores[chosen]
    for _ in range(_MOVES):
        stride = 0.5 * settings.std(axis=0) + 0.02 * (high - low)
        proposed = settings + stride * generator.normal(size=settings.shape)
        new = evidence(proposed.clip(low, high))
        allowed = ((proposed > low) & (proposed < high)).all(axis=1)
        taken = allowed & (np.log(generator.random(_CHAINS)) < new - scores)
        settings[taken], scores[taken] = proposed[taken], new[taken]
    return settings[np.argsort(-scores)]
