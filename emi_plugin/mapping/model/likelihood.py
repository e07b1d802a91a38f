"""The evidence of each point of the design, with censored samples and blunders: equations 4 and 5.

Expectation propagation (Rasmussen and Williams 2006, section 3.6) stands a Gaussian site in for
each sample. Many samples are cut into blocks of neighbours, which share the features' weights and
are otherwise taken as independent.
"""

from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import log_ndtr, ndtr, stdtr

from ...spatial.kriging import whitener
from ...spatial.neighbours import compact_groups
from ...support.arrays import Floats, log_determinant
from ..inputs.places import Places
from ..inputs.samples import Samples
from .covariance import Basis, sample_scatter, typical_places
from .hyperparameters import Hyperparameters

BLOCK = 120
# The prior chance that a sample is a blunder; and the degrees of the sound ones' Student's t.
BLUNDERS, _TAILS = 0.01, 10
_PEAK = stats.t.pdf(0, _TAILS)
# The level's τ: flat in effect.
LEVEL = 100.0
# Equation 4a: the measured values that σ needs, what stands in for each, and the least scatter.
_FEWEST_EXACT, _UNKNOWN_SPREAD, _ROUNDING = 3, 0.5, 0.02
# A censored site's first variance, the share that a sweep keeps, and the cavity over the cushion.
_FIRST_SITE, _DAMPING, _CUSHION = 0.3, 0.3, 10
# Beyond these deviations, a bound is as good as a measurement, or says nothing.
_INSIDE = -30, 5
LEAST_SOUNDNESS, _LEAST_REST = 1e-6, 1e-4


class Sites(NamedTuple):
    """As (design, samples): each sample is moved by `shift`, and has `extra` variance over σ².

    `explained` is e of equation 3, by design point. It too comes from the sweep before.
    """

    shift: Floats
    extra: Floats
    explained: Floats

    def unread(self, hyper: Hyperparameters) -> Floats:
        """κ²e: the variance, over σ², that a place without any readings has besides."""
        return hyper.unread * self.explained

    def take(self, rows: Any) -> "Sites":
        return Sites._make(array[rows] for array in self)


class State(NamedTuple):
    """For each point of the design.

    Attributes
    ----------
    evidence, variance, freedom
        The log marginal likelihood; and σ², with its degrees of freedom.
    weights, factor
        The features' mean weights; and a root of their covariance, over σ.
    residual
        The sites less the trend.
    gap, cavity
        How far each sample lies above what the others suggest; and its variance over σ².
    density
        Each sample's probability, or its density, given all the others.
    explained
        The variance of the readings' trend over the site, over σ².
    """

    evidence: Floats
    variance: Floats
    freedom: Floats
    weights: Floats
    factor: Floats
    residual: Floats
    gap: Floats
    cavity: Floats
    density: Floats
    explained: Floats

    def take(self, rows: Any) -> "State":
        return State._make(array[rows] for array in self)


class _Solution(NamedTuple):
    """Half of ln|K|; the weights and their factor; α = K⁻¹w, and wᵀα; and the diagonal of K⁻¹."""

    half_determinant: Floats
    weights: Floats
    factor: Floats
    alpha: Floats
    quadratic: Floats
    precision: Floats


def hazard(inside: Floats) -> Floats:
    """φ/Φ: how far a standard normal number moves on average, once known to be over -`inside`."""
    return np.exp(-(inside**2) / 2 - log_ndtr(inside)) / np.sqrt(2 * np.pi)


def student(standard: Floats) -> Floats:
    """The density of a sound sample, so many scales from what the others suggest."""
    return _PEAK * (1 + standard**2 / _TAILS) ** (-(_TAILS + 1) / 2)


def passing_chance(inside: Floats) -> Floats:
    """Of a sound sample that the others put so many scales within its bound."""
    return np.asarray(stdtr(_TAILS, inside))


class Likelihood:
    """`implied` is the physical predictor at the samples, in m. The share `stopping` of the rods
    is expected to stop short.
    """

    def __init__(
        self, basis: Basis, places: Places, implied: Floats, samples: Samples, stopping: float = 0.0
    ) -> None:
        self.stopping = stopping
        self.basis, self.places, self.implied, self.samples = basis, places, implied, samples
        self.blocks, self.features = compact_groups(places.xy, BLOCK), basis.features(places)
        self.side, self.censored = samples.side, samples.side != 0
        self._lacking = max(_FEWEST_EXACT - np.sum(~self.censored), 0)
        readings = 1 + len(basis.site.layout.coils)
        self._typical = basis.features(typical_places(basis.site))[:, :readings]
        self._scale_error = 0.0

    def with_scale_error(self, error: float, power: float) -> "Likelihood":
        """The same, with that share of error in the picks' scale, which no sample may correct."""
        widened, values = copy(self), self.samples.values
        rates = self.places.picked * values * self.basis.transform.slope(values, power)
        widened.features, widened._scale_error = np.c_[self.features[:, :-1], rates], error
        return widened

    def start(self, count: int, soundness: Floats | float = 1.0) -> Sites:
        """Censored samples start as rough measurements of their bounds."""
        shape, extra = (count, len(self.samples)), _FIRST_SITE * self.censored + (1 / soundness - 1)
        return Sites(np.zeros(shape), np.zeros(shape) + extra, np.zeros(count))

    def __call__(self, hyper: Hyperparameters, sites: Sites, soundness: Floats) -> State:
        """`soundness` is the chance that each sample is no blunder."""
        transform, values, power = self.basis.transform, self.samples.values, hyper.power[:, None]
        latent, slopes = transform(values, power), transform.slope(values, power)
        offset = hyper.slope[:, None] * self.basis.offset(self.implied, hyper.power)
        target = latent + sites.shift - offset
        solved = self._solve(hyper, sites, target)
        sum_of_squares, freedom = self._sum_of_squares(solved, sites, latent)
        variance = sum_of_squares / freedom
        gap, cavity = self._leave_one_out(solved, hyper, sites)
        scores = self._log_density(gap, np.sqrt(variance[:, None] * cavity), slopes)
        evidence = self._evidence(solved, variance, soundness * scores)
        variance_of_others = _variance_without_each(solved, sites, sum_of_squares, freedom)
        density = self._density_if_sound(gap, np.sqrt(variance_of_others * cavity), slopes)
        weights, factor = solved.weights, self._carrying_scale_error(solved.factor, variance)
        residual = target - weights @ self.features.T
        explained = self._variance_of_the_trend(hyper, weights) / variance
        return State(
            evidence, variance, freedom, weights, factor, residual, gap, cavity, density, explained
        )

    def _variance_of_the_trend(self, hyper: Hyperparameters, weights: Floats) -> Floats:
        """Of the first two terms of equation 2 over the typical places, without the covariates."""
        if not self.basis.site.layout.coils:
            # What an outline explains is not the readings' doing.
            return np.zeros(len(weights))
        physical = self.basis.transform(self.basis.typical, hyper.power[:, None])
        readings = weights[:, : self._typical.shape[1]] @ self._typical.T
        return (hyper.slope[:, None] * physical + readings).var(axis=1)

    def _sum_of_squares(
        self, solved: _Solution, sites: Sites, latent: Floats
    ) -> tuple[Floats, Floats]:
        """And its degrees of freedom: equation 4a, in which a site counts as far as it is exact."""
        rounding = _ROUNDING**2 * (latent.var(axis=1) if np.ptp(self.samples.values) else 1)
        squares = solved.quadratic - (sites.extra * solved.alpha**2).sum(axis=1) + rounding
        freedom = np.maximum((1 - sites.extra * solved.precision).sum(axis=1) - 1, 0)
        return squares + self._lacking * _UNKNOWN_SPREAD**2, freedom + self._lacking

    def _leave_one_out(
        self, solved: _Solution, hyper: Hyperparameters, sites: Sites
    ) -> tuple[Floats, Floats]:
        """The `State`'s gap and cavity: equation 5a, which is Rasmussen and Williams's 5.12."""
        least = sample_scatter(self.places, hyper, sites.unread(hyper))
        cavity = np.maximum(1 / solved.precision - sites.extra, least)
        return solved.alpha / solved.precision - sites.shift, cavity

    def _log_density(self, gap: Floats, deviation: Floats, slopes: Floats) -> Floats:
        """Of each sample given the others; or the log probability of a censored one."""
        scores = np.log(slopes / deviation) - (gap / deviation) ** 2 / 2
        scores[:, self.censored] = log_ndtr(self._inside(gap, deviation))
        return scores

    def _evidence(self, solved: _Solution, variance: Floats, scores: Floats) -> Floats:
        """Equation 4b for the sites; each one's score is then exchanged for its sample's."""
        misfit = (len(self.samples) - 1) * np.log(variance) + solved.quadratic / variance
        evidence = -solved.half_determinant - misfit / 2
        if self.basis.picks_ridge == LEVEL:
            # A second flat level takes one more degree of freedom.
            evidence += np.log(variance) / 2
        alpha, precision, variance = solved.alpha, solved.precision, variance[:, None]
        site_scores = (np.log(precision / variance) - alpha**2 / precision / variance) / 2
        return evidence + (scores - site_scores).sum(axis=1)

    def _density_if_sound(self, gap: Floats, deviation: Floats, slopes: Floats) -> Floats:
        """The Student's t of equation 5c."""
        density = student(gap / deviation) * slopes / deviation
        density[:, self.censored] = passing_chance(self._inside(gap, deviation))
        return density

    def _carrying_scale_error(self, factor: Floats, variance: Floats) -> Floats:
        """The factor is triangular, so its last column is how all weights follow the picks'."""
        if self._scale_error:
            factor[..., -1] *= (self._scale_error / np.sqrt(variance) / factor[:, -1, -1])[:, None]
        return factor

    def _inside(self, gap: Floats, deviation: Floats) -> Floats:
        """For the censored samples: how far within its bound the others put each."""
        return -(self.side * gap / deviation)[:, self.censored]

    def _solve(self, hyper: Hyperparameters, sites: Sites, target: Floats) -> _Solution:
        """Block by block. The features enter by Woodbury's identity."""
        ridges = self.basis.ridges(hyper, self._lacking**-0.5 if self._lacking else LEVEL)
        table = np.dstack([self.features * ridges[:, None], target])
        solved, precision = np.empty(table.shape), np.empty(target.shape)
        half_determinant = np.zeros(len(table))
        for rows in self.blocks:
            covariance = self.basis.among(self.places.take(rows), hyper, sites.unread(hyper))
            whiten = whiteners(covariance, sites.extra[:, rows])
            solved[:, rows] = whiten.transpose(0, 2, 1) @ (whiten @ table[:, rows])
            precision[:, rows] = np.einsum("dij,dij->dj", whiten, whiten)
            half_determinant -= log_determinant(whiten)
        products = table.transpose(0, 2, 1)[:, :-1] @ solved
        root = whiteners(products[:, :, :-1], 1.0).transpose(0, 2, 1)
        half_determinant -= log_determinant(root)
        weights = root @ (root.transpose(0, 2, 1) @ products[:, :, -1:])
        alpha = solved[..., -1] - (solved[..., :-1] @ weights)[..., 0]
        precision -= ((solved[..., :-1] @ root) ** 2).sum(axis=2)
        weights, factor = ridges * weights[..., 0], ridges[..., None] * root
        quadratic = (alpha * target).sum(axis=1)
        return _Solution(half_determinant, weights, factor, alpha, quadratic, precision)

    @cached_property
    def wild(self) -> Floats:
        """A blunder is Cauchy about the samples' median, and passes a bound half of the time."""
        departures = self.samples.values - np.median(self.samples.values)
        spread = np.abs(departures).mean() or self.basis.transform.unit
        return np.where(self.censored, 0.5, spread / np.pi / (spread**2 + departures**2))

    def soundness(self, state: State, weights: Floats, power: Floats) -> Floats:
        """Equation 5c: the chance that each sample is no blunder, over a design so weighted."""
        stopping = self.stopping * ~(self.censored | self.places.picked)
        sound = (1 - BLUNDERS - stopping) * (weights @ state.density) + 1e-300
        unsound = BLUNDERS * self.wild
        if self.stopping:
            deviation = np.sqrt(state.variance[:, None] * state.cavity)
            short = self.density_if_short(state.gap, deviation, power[:, None])
            unsound = unsound + stopping * (weights @ short)
        return np.maximum(sound / (sound + unsound), LEAST_SOUNDNESS)

    def density_if_short(
        self, gap: Floats, deviation: Floats, power: Floats | float, rows: Any = slice(None)
    ) -> Floats:
        """Equation 5d: such a rod stops anywhere above the base that the others suggest."""
        transform, values = self.basis.transform, self.samples.values[rows]
        expected = transform.back(transform(values, power) - gap, power)
        return ndtr(-gap / deviation) / (np.maximum(expected, values) + 1e-12)

    def matched(self, state: State, soundness: Floats, old: Sites) -> Sites:
        """Equation 5b: the sites that move and narrow each cavity as its sample would."""
        cavity, censored = state.cavity, self.censored
        shift, narrowing = np.zeros(cavity.shape), np.ones(cavity.shape)
        deviation = np.sqrt(state.variance[:, None] * cavity)
        inside = self._inside(state.gap, deviation).clip(*_INSIDE)
        beyond = hazard(inside) + inside
        narrowing[:, censored] = hazard(inside) * beyond
        shift[:, censored] = (self.side * deviation)[:, censored] / beyond - state.gap[:, censored]
        new = Sites(shift, cavity * (1 / (soundness * narrowing) - 1), state.explained)
        both = Sites._make(np.array(pair) for pair in zip(old, new, strict=True))
        damped = averaged(both, np.array([_DAMPING, 1 - _DAMPING])[:, None, None], cavity)
        shift, extra = damped
        return Sites(shift * censored, np.where(censored, extra, new.extra), state.explained)


def _variance_without_each(
    solved: _Solution, sites: Sites, sum_of_squares: Floats, freedom: Floats
) -> Floats:
    """σ² from all samples but one, since a blunder would hide behind the σ that it raises."""
    counts, whole = 1 - sites.extra * solved.precision, sum_of_squares[:, None]
    others = np.maximum(whole - counts * solved.alpha**2 / solved.precision, _LEAST_REST * whole)
    return others / np.maximum(freedom[:, None] - counts, 1)


def averaged(sites: Sites, weights: Floats, cavity: Floats) -> tuple[Floats, Floats]:
    """The shift and the extra variance, averaged over the first axis in precision.

    A cushion of the cavity's variance keeps that of an exact sample finite.
    """
    cushion = cavity / _CUSHION
    precision = weights / (sites.extra + cushion)
    total = precision.sum(axis=0)
    return (precision * sites.shift).sum(axis=0) / total, (1 / total - cushion).clip(min=0)


def whiteners(covariances: Floats, diagonal: Floats | float) -> Floats:
    """Of each matrix, with that added to its diagonal in place."""
    np.einsum("dii->di", covariances)[:] += diagonal
    return np.array([whitener(matrix) for matrix in covariances])
