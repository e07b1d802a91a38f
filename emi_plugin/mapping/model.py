"""The one statistical model: a warped Gaussian process for thickness or any other property.

`terms` says what it is made of, `likelihood` how samples enter, and `surface` how it predicts.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ..spatial.neighbours import compact_groups
from ..support.arrays import Booleans, Floats, Integers, evenly_chosen
from ..support.blocks import in_background
from ..support.progress import Progress, stages
from .guide import Guide, fit_guide
from .likelihood import Likelihood
from .places import Places, Site
from .sampler import sample_settings, settle
from .samples import Samples
from .settings import Prior, Settings
from .terms import COVARIATES, Basis, Terms
from .warp import Warp

_BLOCK, _LEARNING_BLOCKS = 100, 6
# The powers to choose among, with their prior probabilities.
_THICKNESS_POWERS = {0.0: 0.3, 0.5: 0.4, 1.0: 0.3}
_POWERS = {0.0: 0.5, 0.5: 0.35, 1.0: 0.15}


@dataclass(frozen=True, eq=False)
class Model:
    """A fit. The arrays by sample are (particles, samples).

    Attributes
    ----------
    terms, residual, extra
        At the samples: the terms; the stand-ins less the offset; and their added variance.
    weights, whiten
        Each particle's mean weights, and the whitener of their precision.
    expected, blunder
        For each sample: the value that the others suggest, and the chance that it is a mistake.
    """

    samples: Samples
    places: Places
    basis: Basis
    guide: Guide | None
    settings: Settings
    blocks: list[Integers]
    terms: Terms
    residual: Floats
    extra: Floats
    weights: Floats
    whiten: Floats
    expected: Floats
    blunder: Floats

    def terms_at(self, places: Places) -> Terms:
        return self.basis(places, self.guide(places.readings) if self.guide else None)

    @property
    def signal(self) -> float:
        """The share of the variance at the samples that the readings explain."""
        groups = self.basis.groups
        weights = (self.weights * self.settings.weights[:, groups]).mean(axis=0)
        own = groups < COVARIATES
        offset = self.settings.trend(self.terms.offset[None], self.terms.beyond).mean(axis=0)
        trend = offset + self.terms.features[:, own] @ weights[own]
        latent = offset + self.residual.mean(axis=0)
        exact = (self.samples.side == 0) & ~self.suspect
        if exact.sum() < 5 or self.samples.minimum.mean() > 0.2:
            return float(trend.var())
        return float(1 - (latent - trend)[exact].var() / (latent[exact].var() + 1e-12))

    @property
    def suspect(self) -> Booleans:
        return self.blunder > 0.9


def fit_model(
    site: Site,
    places: Places,
    samples: Samples,
    progress: Progress,
    *,
    settings: Settings | None = None,
    quick: bool = False,
) -> Model:
    """`places` are the samples'. It learns its settings unless given some; less well if `quick`."""
    stage = stages(progress, first=3, second=1)
    fit = partial(_fit, site, places, samples, settings, quick)
    model = fit(np.ones(len(samples), dtype=bool), stage["first"])
    # The process shrugs off a blunder, but the guide has to be told.
    doubted = model.blunder > 0.6
    return fit(~doubted, stage["second"]) if model.guide and doubted.any() else model


def _fit(
    site: Site,
    places: Places,
    samples: Samples,
    settings: Settings | None,
    quick: bool,
    trusted: Booleans,
    progress: Progress,
) -> Model:
    guide, guess, guesses = None, None, None
    if samples.quantity.is_thickness and (fitted := fit_guide(site, places, samples, trusted)):
        guide, guess = fitted
        guesses = guess, guide(site.surveyed.readings)
    warps = _warps(samples)
    bases = [Basis.of(site, warp, samples, places, guesses) for warp in warps]
    terms = Terms(*map(np.array, zip(*(basis(places, guess) for basis in bases), strict=True)))
    latent = np.array([basis.warp(samples.values) for basis in bases])
    slopes = np.array([basis.warp.slope(samples.values) for basis in bases])
    xy, blocks = places.xy - places.xy.mean(axis=0), compact_groups(places.xy, _BLOCK)

    def likelihood(blocks: list[Integers]) -> Likelihood:
        return Likelihood.of(
            blocks, xy, samples.side, latent, slopes, terms, bases[0].groups, site.layout.scale
        )

    if settings is None:
        prior = _prior(site, samples, warps, bases, guide)
        learning = likelihood([blocks[i] for i in evenly_chosen(len(blocks), _LEARNING_BLOCKS)])
        # With many samples the particles hardly differ, and each is costly.
        particles = int(np.clip(1500 / learning.real.sum(), 6, 12 if quick else 48))
        settings = sample_settings(learning, prior, particles, 30 if quick else 60, progress)
    whole, chosen = likelihood(blocks), settings.warp[0]
    stand_ins, state = in_background(partial(settle, whole, settings), lambda _: progress(1))

    def by_sample(values: Floats) -> Floats:
        result = np.empty((len(values), len(samples)))
        result[:, whole.rows[whole.real]] = values[:, whole.real]
        return result

    own = Terms(*(array[chosen] for array in terms))
    return Model(
        samples,
        places,
        bases[chosen],
        guide,
        settings,
        blocks,
        own,
        latent[chosen] - settings.trend(own.offset[None], own.beyond) + by_sample(stand_ins.shift),
        by_sample(stand_ins.extra),
        state.weights,
        state.whiten,
        bases[chosen].warp.back(by_sample(state.expected).mean(axis=0)),
        by_sample(state.blunder).mean(axis=0),
    )


def _prior(
    site: Site, samples: Samples, warps: dict[Warp, float], bases: list[Basis], guide: Guide | None
) -> Prior:
    left, trust = np.mean([(basis.left, basis.trust) for basis in bases], axis=0)
    chances = np.array(list(warps.values()))
    if samples.minimum.mean() > 0.2 and trust < 0.5:
        # Nothing would bound the logarithm's long tail beyond the minimums.
        chances *= [warp.power > 0 for warp in warps]
    # By how closely the guide follows the probes, or two layers fit three coils as they are.
    proven = np.interp(left, (0.1, 0.35), (1, 0))
    if guide is not None and len(site.layout.coils) >= 3:
        proven = np.maximum(proven, np.interp(guide.calibration, (0.02, 0.08), (1, 0)))
    apart = KDTree(samples.points.xy).query(samples.points.xy, 3)[0][:, 1:].mean(axis=1)
    return Prior(
        site.extent,
        max(float(np.median(apart)), site.extent / 1000),
        samples.quantity.is_thickness,
        left,
        trust,
        float(proven),
        site.sample.covariates.shape[1],
        chances / chances.sum(),
    )


def _warps(samples: Samples) -> dict[Warp, float]:
    """Powers of the distance from the nearer limit, or from zero, with their probabilities."""
    quantity, values = samples.quantity, samples.values
    limits, middle = (quantity.lower, quantity.upper), np.median(values)
    start = 0.0 if np.isinf(quantity.lower) and values.min() >= 0 else quantity.lower
    start, sign = (start, 1) if middle - start <= quantity.upper - middle else (quantity.upper, -1)
    if np.isinf(start):
        return {Warp(1.0, values.min() - 1, 1, *limits): 1.0}
    away = sign * (values - start)
    typical = float(np.median(away[away > 0])) if (away > 0).any() else 0.1
    # The origin lies beyond the limit, so that the field can reach the limit and pass it.
    origin = start - sign * typical * (0.3 if quantity.is_thickness or not away.all() else 0.03)
    powers = _THICKNESS_POWERS if quantity.is_thickness else _POWERS
    return {Warp(power, origin, sign, *limits): share for power, share in powers.items()}
