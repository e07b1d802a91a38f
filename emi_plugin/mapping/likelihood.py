"""The probability of the samples under given settings, with censoring and heavy-tailed noise.

Expectation propagation (Rasmussen and Williams 2006, section 3.6) replaces each minimum or zero by
a Gaussian stand-in: the value moved by `shift`, with `extra` variance. The evidence is their
equation 3.65. Each sample's noise is of one of several kinds, which are sampled with the settings.
Many samples are cut into blocks of neighbours, which share the features' weights and are otherwise
taken as independent.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ..spatial.kriging import distances, matern, whitener
from ..support.arrays import Booleans, Floats, Integers
from .settings import Settings
from .terms import Terms

# The noise is a mixture. Some samples are a few times as far off as the rest, and the last three
# kinds are blunders, of so many spreads.
SHARES = np.array([0.936, 0.05, 0.008, 0.004, 0.002])
TAIL = 2.0
_BLUNDERS = np.array([1.5, 10.0, 100.0])
# A stand-in with this variance says nothing.
_SILENT = 1e7


class StandIns(NamedTuple):
    shift: Floats
    extra: Floats


class State(NamedTuple):
    """For each particle: the log evidence; the weights' mean and the whitener of their
    precision, in prior standard deviations; and by (block, sample) the stand-ins to use next, the
    value expected from all other samples, and the chance of each kind of noise.
    """

    evidence: Floats
    weights: Floats
    whiten: Floats
    shift: Floats
    extra: Floats
    expected: Floats
    chances: Floats

    @property
    def stand_ins(self) -> StandIns:
        return StandIns(self.shift, self.extra)

    @property
    def blunder(self) -> Floats:
        return self.chances[..., -len(_BLUNDERS) :].sum(axis=-1)

    def take(self, rows: Integers) -> "State":
        return State(*(array[rows] for array in self))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Arrays are (blocks, samples), after an axis of warps where they depend on that."""

    rows: Integers
    real: Booleans
    side: Integers
    distance: Floats
    latent: Floats
    jacobian: Floats
    terms: Terms
    groups: Integers
    far_correlation: Floats | None

    @classmethod
    def of(
        cls,
        blocks: Sequence[Integers],
        xy: Floats,
        side: Integers,
        latent: Floats,
        slopes: Floats,
        terms: Terms,
        groups: Integers,
        far_scale: float,
    ) -> "Likelihood":
        size = max(map(len, blocks))
        rows = np.array([np.resize(block, size) for block in blocks])
        real = np.arange(size) < np.array([[len(block)] for block in blocks])
        distance = distances(xy[rows], xy[rows])
        return cls(
            rows,
            real,
            side[rows],
            distance,
            latent[:, rows],
            (np.log(slopes[:, rows]) * (real & (side[rows] == 0))).sum(axis=(1, 2)),
            Terms(*(array[:, rows] for array in terms)),
            groups,
            matern(distance / far_scale, 1.0) if terms.far.any() else None,
        )

    def start(self, count: int) -> StandIns:
        censored, wild = self.side != 0, np.abs(self.latent).max(axis=0) > 5
        extra = np.where(self.real & ~wild, 0.5 * censored, _SILENT)
        return StandIns(np.tile(0.5 * self.side, (count, 1, 1)), np.tile(extra, (count, 1, 1)))

    def __call__(
        self, settings: Settings, stand_ins: StandIns, kinds: Integers | None = None
    ) -> State:
        """Without `kinds` of noise, the stand-ins average over them; the evidence is then rough."""
        added = np.zeros((len(settings.noise), len(SHARES)))
        added[:, 1], added[:, 2:] = (TAIL * settings.noise) ** 2, _BLUNDERS**2
        if kinds is not None:
            known = added[np.arange(len(added))[:, None, None], kinds]
            exact = self.real & (self.side == 0)
            stand_ins = StandIns(stand_ins.shift, np.where(exact, known, stand_ins.extra))
        terms = Terms(*(array[settings.warp] for array in self.terms))
        latent = self.latent[settings.warp] - settings.trend(terms.offset, terms.beyond)
        covariance = spatial_covariance(settings, self.distance, self.far_correlation, terms, terms)
        np.einsum("pbii->pbi", covariance)[:] += local_variance(settings, terms) + stand_ins.extra
        size = covariance.shape[-1]
        whiten = np.array([whitener(own) for own in covariance.reshape(-1, size, size)])
        whiten = whiten.reshape(covariance.shape)

        features = terms.features * settings.weights[:, None, None, self.groups]
        table = whiten @ np.concatenate([features, (latent + stand_ins.shift)[..., None]], axis=3)
        flat = table.reshape(len(table), -1, table.shape[-1])
        products = flat.transpose(0, 2, 1) @ flat
        identity = np.eye(len(self.groups))
        inner = np.array([whitener(own + identity) for own in products[:, :-1, :-1]])
        told = inner @ products[:, :-1, -1:]
        weights = inner.transpose(0, 2, 1) @ told
        evidence = ((told**2).sum(axis=(1, 2)) - products[:, -1, -1]) / 2
        evidence += np.log(np.einsum("pbii->pbi", whiten)).sum(axis=(1, 2))
        evidence += np.log(np.einsum("pii->pi", inner)).sum(axis=1)

        # Leaving each sample out in turn: Rasmussen and Williams's equation 5.12.
        solved = whiten.transpose(0, 1, 3, 2) @ table
        pull = solved[..., -1] - (solved[..., :-1] @ weights[:, None])[..., 0]
        shared = solved[..., :-1] @ inner.transpose(0, 2, 1)[:, None]
        precision = np.einsum("pbij,pbij->pbj", whiten, whiten) - (shared**2).sum(axis=3)
        gap = pull / precision - stand_ins.shift
        variance = np.maximum(
            1 / precision - stand_ins.extra, 0.1 * settings.noise[:, None, None] ** 2
        )
        true, chances, better = self._match(gap, variance, added, kinds)
        approximate = (np.log(precision) - pull**2 / precision) / 2
        evidence += (true - approximate).sum(axis=(1, 2)) + self.jacobian[settings.warp]
        expected = self.latent[settings.warp] - gap
        return State(
            evidence,
            weights[..., 0],
            inner,
            *_damped(stand_ins, better, variance),
            expected,
            chances,
        )

    def _match(
        self, gap: Floats, variance: Floats, added: Floats, kinds: Integers | None
    ) -> tuple[Floats, Floats, StandIns]:
        """Given how far each sample lies above what the others expect, and that one's variance:
        its log probability, the chance of each kind, and the stand-in that acts like it.
        """
        total = variance + added.T[:, :, None, None]
        logarithms = -(np.log(total) + gap**2 / total) / 2
        censored = self.side != 0
        if censored.any():
            root = np.sqrt(total[..., censored])
            inside = -self.side[censored] * gap[:, censored] / root
            logarithms[..., censored] = log_ndtr(inside)
        joint = logarithms + np.log(SHARES)[:, None, None, None]
        top = joint.max(axis=0)
        chances = np.exp(joint - top)
        true, shares = top + np.log(chances.sum(axis=0)), chances / chances.sum(axis=0)
        chances = np.moveaxis(shares, 0, -1)
        if kinds is not None:
            true = np.take_along_axis(joint, kinds[None], axis=0)[0]
            shares = np.equal.outer(np.arange(len(SHARES)), kinds)
        # An outlier's stand-in matches the mean alone: its variance could call for a negative one.
        shift, extra = np.zeros_like(gap), 1 / (shares / total).sum(axis=0) - variance
        if censored.any():
            hazard = np.exp(-(inside**2) / 2 - logarithms[..., censored]) / np.sqrt(2 * np.pi)
            slope = self.side[censored] * (shares[..., censored] * hazard / root).sum(axis=0)
            bend = (shares[..., censored] * hazard * (hazard + inside) / root**2).sum(axis=0)
            bend = np.maximum(bend, 1 / _SILENT)
            shift[:, censored] = slope / bend - gap[:, censored]
            extra[:, censored] = 1 / bend - variance[:, censored]
        extra = np.where(self.real, extra.clip(0, _SILENT), _SILENT)
        return true * self.real, chances, StandIns(shift, extra)


def _damped(old: StandIns, new: StandIns, variance: Floats) -> StandIns:
    """Part of the way, in precision, since all are renewed at once."""
    before, after = 0.3 / (old.extra + variance / 10), 0.7 / (new.extra + variance / 10)
    shift = (before * old.shift + after * new.shift) / (before + after)
    return StandIns(shift, (1 / (before + after) - variance / 10).clip(min=0))


def spatial_covariance(
    settings: Settings, distance: Floats, far_correlation: Floats | None, one: Terms, other: Terms
) -> Floats:
    """(particles, blocks, one, other), from terms as (particles, blocks, places)."""
    scale, smoothness, unread = (
        array.astype(distance.dtype)[:, None, None, None]
        for array in (settings.scale, settings.smoothness, settings.unread)
    )
    covariance = matern(distance / scale, smoothness)
    covariance *= settings.amplitude(one.amplitude)[..., :, None]
    covariance *= settings.amplitude(other.amplitude)[..., None, :]
    if far_correlation is not None:
        covariance += unread**2 * one.far[..., :, None] * other.far[..., None, :] * far_correlation
    return covariance


def local_variance(settings: Settings, terms: Terms) -> Floats:
    """What no two samples share, as (particles, blocks, places)."""
    return settings.scatter(terms.amplitude) ** 2 + settings.unread[:, None, None] ** 2 * terms.near
