"""The physical predictor: the thickness that two layers, calibrated on the probes, imply.

The readings over a thickness t are Gaussian about the full solution's. Their covariance allows
for both conductivities varying, for noise, and for probes that miss what the coils average. The
site's conductivities and each coil's gain and offset are linear terms with Gaussian priors, whose
widths the probes choose by their evidence (Bishop 2006, section 3.5). Bayes's rule then gives t.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..inversion.observations import Channels
from ..inversion.solver import Quadratic, solve
from ..support.arrays import Booleans, Floats, Integers, evenly_chosen
from ..support.blocks import slices
from .places import UNSURVEYED, Places, Site
from .samples import Samples

FEWEST_PROBES = 3
_STEPS = 96
# Standard deviations to try, as shares: of the conductivities, the readings and the thickness;
# and of the coils' gains and offsets.
_SCATTERS = np.array(
    list(product((0.02, 0.05, 0.12, 0.3), (0.004, 0.012, 0.04, 0.12), (0.03, 0.1, 0.3)))
)
_CALIBRATIONS = np.array([0.01, 0.05, 0.25, 1.0])
# Of the Student's t that keeps readings unlike any two layers from giving a sharp answer.
_FREEDOM = 10
# The least noise, as a share of the error of calibration.
_MISFIT = 0.5
# Thinner than this, in m, is no layer at all.
_BARE = 0.05


class Guess(NamedTuple):
    """The mean and standard deviation of thickness in m, and the probability that there is none."""

    mean: Floats
    deviation: Floats
    bare: Floats


@dataclass(frozen=True, eq=False)
class Curves:
    """Readings in mS/m by thickness, and their derivatives by both conductivities and by it."""

    thicknesses: Floats
    conductivity: Floats
    readings: Floats
    derivatives: Floats

    @classmethod
    def of(cls, channels: Channels, conductivity: Floats, thicknesses: Floats) -> "Curves":
        response, jacobian = channels.engine.derivatives(
            np.tile(conductivity, (len(thicknesses), 1)), thicknesses[:, None]
        )
        return cls(thicknesses, conductivity, channels.pick(response), channels.pick(jacobian))

    def design(self, size: Floats) -> Floats:
        """(thicknesses, channels, terms): two conductivities, then the offsets and the gains."""
        identity = np.eye(len(size))
        offsets = np.broadcast_to(identity * size, (len(self.readings), *identity.shape))
        layers = self.derivatives[:, :, :2] * (self.conductivity + size.mean())
        return np.concatenate([layers, offsets, self.readings[:, :, None] * identity], axis=2)

    def covariance(self, size: Floats, scatter: Floats, blur: Floats) -> Floats:
        """(thicknesses, channels, channels). `blur` is the variance of the thickness, in m²."""
        variation, noise, _ = scatter
        varied = variation * np.maximum(self.conductivity, 0.2 * size.mean())
        scales = np.column_stack([np.tile(varied, (len(blur), 1)), np.sqrt(blur)])
        loads = self.derivatives * scales[:, None]
        return loads @ loads.transpose(0, 2, 1) + np.diag((noise * size) ** 2)


@dataclass(frozen=True, eq=False)
class Guide:
    """For each of `thicknesses`: the readings to expect, their whitener, and a log weight.

    `calibration` is the share by which the coils had to be adjusted for two layers to fit.
    """

    conductivity: Floats
    calibration: float
    thicknesses: Floats
    expected: Floats
    whiten: Floats
    weight: Floats

    def __call__(self, readings: Floats) -> Guess:
        # Expanded in products of channels, so that all thicknesses take one matrix product.
        centre, pairs = self.expected.mean(axis=0), np.triu_indices(readings.shape[1])
        precision, offset = self.whiten.transpose(0, 2, 1) @ self.whiten, self.expected - centre
        pull = np.einsum("tij,tj->ti", precision, offset)
        squares = precision[:, pairs[0], pairs[1]] * np.where(pairs[0] == pairs[1], 1, 2)
        terms = np.column_stack([squares, -2 * pull, (pull * offset).sum(axis=1)])
        result = np.empty((3, len(readings)))
        for rows in slices(len(readings), 2000):
            own = readings[rows] - centre
            powers = np.column_stack([own[:, pairs[0]] * own[:, pairs[1]], own, np.ones(len(own))])
            result[:, rows] = self.from_misfits((powers @ terms.T).astype(np.float32))
        return Guess(*result)

    def from_misfits(self, misfits: Floats) -> Guess:
        """From (places, thicknesses) of squared Mahalanobis distances."""
        score = np.log(np.maximum(misfits + _FREEDOM, _FREEDOM))
        score *= -(_FREEDOM + self.whiten.shape[1]) / 2
        score += self.weight.astype(score.dtype)
        score -= score.max(axis=1, keepdims=True)
        weights = np.exp(np.maximum(score, -50, out=score), out=score)
        powers = np.vstack([self.thicknesses ** np.arange(3)[:, None], self.thicknesses < _BARE])
        total, first, second, bare = (weights @ powers.T.astype(score.dtype)).T.astype(float)
        mean = first / total
        return Guess(mean, np.sqrt((second / total - mean**2).clip(min=1e-6)), bare / total)


def fit_guide(
    site: Site, places: Places, probes: Samples, trusted: Booleans
) -> tuple[Guide, Guess] | None:
    """The guide; and its guess at each probe, made without that probe. None with too few."""
    used = np.flatnonzero(trusted & ~probes.minimum & (places.unknown < UNSURVEYED))
    coils = site.layout.coils
    if not coils or len(used) < FEWEST_PROBES:
        return None
    channels, eca, measured = Channels.eca(coils), places.readings[used], probes.values[used]
    size = np.maximum(np.abs(site.surveyed.readings).mean(axis=0), 1.0)
    conductivity = fit_conductivity(channels, eca, measured)
    at_probes = Curves.of(channels, conductivity, measured)
    usual = max(measured.mean(), _BARE)
    between_lines = places.unknown[used] * probes.values[trusted].var()

    # Interpolation errs mostly as a change of thickness would, and a little in each channel alone.
    unlike = 0.1 * places.unknown[used, None, None] * np.diag(site.surveyed.readings.var(axis=0))

    def information(rows: Integers, scatter: Floats) -> tuple[Floats, Floats]:
        """Each probe's products of its terms and residual, whitened; and its log determinant."""
        blur = (scatter[2] * usual) ** 2 + between_lines
        whiten = _whiten((at_probes.covariance(size, scatter, blur) + unlike)[rows])
        both = whiten @ table[rows]
        return both.transpose(0, 2, 1) @ both, -2 * np.log(np.einsum("nii->ni", whiten)).sum(axis=1)

    table = np.concatenate([at_probes.design(size), (eca - at_probes.readings)[:, :, None]], axis=2)
    rows = evenly_chosen(len(used), 60)
    totals = [[part.sum(axis=0) for part in information(rows, scatter)] for scatter in _SCATTERS]
    scatter, calibration, prior = _most_evident(*map(np.array, zip(*totals, strict=True)))
    each = information(np.arange(len(used)), scatter)[0]
    whole = each.sum(axis=0) + prior
    covariance = np.linalg.inv(whole[:-1, :-1])
    terms, without = covariance @ whole[:-1, -1], whole - each

    deepest = max(4 * probes.values[trusted].max(), 1.5 * max(coil.spacing for coil in coils))
    curves = Curves.of(channels, conductivity, np.linspace(0, np.sqrt(deepest), _STEPS) ** 2)
    design = curves.design(size)
    # Blurred by a step of the table at least, so that the result has no stairs.
    blur = (0.7 * np.gradient(curves.thicknesses)) ** 2 + (scatter[2] * usual / 2) ** 2
    doubt = design @ covariance @ design.transpose(0, 2, 1)
    whiten = _whiten(curves.covariance(size, scatter, blur) + doubt)
    weight = np.log(np.einsum("tii->ti", whiten)).sum(axis=1)
    weight += _log_prior(curves.thicknesses, probes.take(trusted))
    guide = Guide(
        conductivity,
        calibration,
        curves.thicknesses,
        curves.readings + design @ terms,
        whiten,
        weight,
    )
    guess = np.array(guide(places.readings))
    own_terms = np.linalg.solve(without[:, :-1, :-1], without[:, :-1, -1:])[:, :, 0]
    for piece in slices(len(used), 500):
        residual = eca[piece].T - curves.readings[:, :, None] - design @ own_terms[piece].T
        guess[:, used[piece]] = guide.from_misfits(((whiten @ residual) ** 2).sum(axis=1).T)
    return guide, Guess(*guess)


def _whiten(covariance: Floats) -> Floats:
    return np.linalg.inv(np.linalg.cholesky(covariance))


def _most_evident(products: Floats, determinants: Floats) -> tuple[Floats, float, Floats]:
    """The scatters and the calibration, averaged in logarithms by their evidence; and the terms'
    prior precision.
    """
    count = products.shape[1] - 1

    def prior(calibration: float) -> Floats:
        return np.diag([1.0, 1.0, *[calibration**-2] * (count - 2), 0.0])

    priors = np.array([prior(calibration) for calibration in _CALIBRATIONS])
    # The last pivot of this Cholesky factor is the misfit that the terms leave.
    pivots = np.einsum(
        "sgii->sgi", np.linalg.cholesky(products[:, None] + priors + 1e-6 * np.eye(count + 1))
    )
    cost = pivots[..., -1] ** 2 + 2 * np.log(pivots[..., :-1]).sum(axis=2) + determinants[:, None]
    weights = softmax(-(cost + 2 * (count - 2) * np.log(_CALIBRATIONS)) / 2)
    calibration = np.exp(weights.sum(axis=0) @ np.log(_CALIBRATIONS))
    scatter = np.exp(weights.sum(axis=1) @ np.log(_SCATTERS))
    # Ground that two layers describe badly is not to be read from small contrasts between coils.
    scatter[1] = max(scatter[1], _MISFIT * calibration)
    return scatter, calibration, prior(calibration)


def _log_prior(thicknesses: Floats, probes: Samples) -> Floats:
    """Like the probes, with long tails. A minimum stands for up to several times itself."""
    roots, steps = np.sqrt(probes.values[~probes.minimum]), np.sqrt(thicknesses)
    spread = np.hypot(roots.std(), 0.15 * roots.mean() + 0.02)
    density = (1 + ((steps - roots.mean()) / spread) ** 2 / 3) ** -2
    if probes.minimum.any():
        rod = np.sqrt(np.median(probes.values[probes.minimum])) + 1e-3
        deep = (steps >= rod) / (1 + (steps / rod - 1) ** 2 / 0.5)
        density += deep * density.sum() / deep.sum() * probes.minimum.sum() / len(roots)
    density[0] += density.sum() * np.mean(probes.values == 0)
    return np.log(density)


def fit_conductivity(channels: Channels, eca: Floats, measured: Floats) -> Floats:
    """The two conductivities in mS/m that best explain the readings at known thicknesses."""
    rows = np.argsort(measured)[evenly_chosen(len(measured), 60)]
    size = np.maximum(np.abs(eca).mean(axis=0), 1.0)

    def objective(logarithms: Floats, _: Integers) -> Quadratic:
        conductivity = np.exp(logarithms)
        response, jacobian = channels.engine.derivatives(
            np.tile(conductivity, (len(rows), 1)), measured[rows, None], by_thickness=False
        )
        residual = (channels.pick(response) - eca[rows]) / size
        jacobian = channels.pick(jacobian) / size[:, None] * conductivity
        return Quadratic.of(residual.reshape(1, -1), jacobian.reshape(1, -1, 2))

    level = np.log(size.mean())
    start = np.full((1, 2), level)
    return np.exp(
        solve(objective, start, level - 4, level + 4, iterations=20, tolerance=1e-4)[0][0]
    )
