"""The fit: a fixed design of hyperparameters is moved onto their posterior, in equation 6."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import softmax, stdtr

from ...support.arrays import Booleans, Floats, Integers, evenly_chosen
from ...support.blocks import in_background
from ...support.progress import Progress, heartbeat, stages, step
from ..inputs.extent import declustered
from ..inputs.places import Places, Site
from ..inputs.samples import Samples, by_place
from .calibration import Calibration
from .covariance import Basis, typical_places
from .gaps import Gaps
from .hyperparameters import Hyperparameters, Prior, Proposal
from .likelihood import LEAST_SOUNDNESS, LEVEL, Likelihood, Sites, State, averaged
from .obstructions import Obstructions, obstructions
from .physical import PhysicalPredictor, physical_predictor
from .surface import passing
from .transform import Transform

# The points of a round; the rounds, and the samples beyond which each doubling adds one.
_POINTS, _ROUNDS, _FEW_SAMPLES, _LEARNING_BLOCKS = 64, 2, 30, 6
# The posterior's points are halved beyond each of these numbers of samples.
_MANY_SAMPLES = 100, 1000
# The points and sweeps that find the first sites; and the sweeps of the posterior.
_FIRST_POINTS, _FIRST_SWEEPS, _LAST_SWEEPS = 4, 3, 2
# As its soundness rises between these, a sample's part in the calibration goes from none to whole.
_SUSPECT, _TRUSTED = 0.1, 0.5
# What is taken off every point's weight; and a τ that holds a feature's weight at zero.
_NEGLIGIBLE, _HELD = 1e-3, 1e-6
# The power at which σ is guessed from the picks, and the least guess as a share of their depth.
_GUESS_POWER, _LEAST_SCATTER = 0.5, 0.01
# The deviation of the logarithm of an untied pass's level.
_UNTIED_GAIN = 0.1
# Readings that explain this share of the variance stand for the ground between the samples.
_STANDING_IN = 0.5


class Mixture(NamedTuple):
    """The points of the design that count, with their `weights`."""

    weights: Floats
    hyper: Hyperparameters
    sites: Sites
    state: State

    def take(self, rows: Any) -> "Mixture":
        return Mixture(
            self.weights[rows], self.hyper.take(rows), self.sites.take(rows), self.state.take(rows)
        )


@dataclass(frozen=True, eq=False)
class Model:
    """A fit. It holds the samples by place: `order` gives their rows as they were given.

    `mixture` is the posterior. In `shared`, all its points have the mean power, so that their
    predictions are on one scale. There is a proposal for each slope on the physical predictor.
    """

    likelihood: Likelihood
    calibration: Calibration | None
    physical: PhysicalPredictor | None
    proposals: list[Proposal]
    mixture: Mixture
    shared: Mixture
    soundness: Floats
    order: Integers

    def implied(self, places: Places) -> Floats:
        return _implied(self.physical, self.likelihood.basis.transform, places)

    def untied_error(self, places: Places) -> Floats:
        """Equation 7a: how far z moves if untied readings are off by one deviation."""
        if places.untied is None or not places.untied.any():
            return np.zeros(len(places))
        (weights, hyper, _, state), basis, trends = self.shared, self.likelihood.basis, []
        for gain in np.exp([_UNTIED_GAIN, -_UNTIED_GAIN]):
            moved = replace(places, readings=gain * places.readings)
            offset = basis.offset(self.implied(moved), hyper.power[:1])[0]
            trends.append(
                basis.features(moved) @ (weights @ state.weights) + weights @ hyper.slope * offset
            )
        return places.untied * (1 - places.unknown) * (trends[0] - trends[1]) / 2

    @property
    def probed(self) -> Booleans:
        """Which samples, by place, are not radar picks."""
        return ~self.likelihood.places.picked

    @property
    def _given(self) -> Integers:
        """The rows of those, in the order in which they were given."""
        rows = np.argsort(self.order)
        return rows[self.probed[rows]]

    @property
    def suspect(self) -> Booleans:
        """Which samples, as they were given, are taken for blunders."""
        return (self.soundness < _SUSPECT)[self._given]

    @cached_property
    def obstructions(self) -> Obstructions:
        """With the samples by place."""
        weights, hyper, _, state = self.shared
        return obstructions(self.likelihood, hyper.power[0], weights, state)

    @property
    def stopped(self) -> Booleans:
        """Which probes, as they were given, probably stopped short of the base."""
        return (self.obstructions.stopped > 1 / 2)[self._given]

    @property
    def expected(self) -> Floats:
        """What all the others suggest for each sample, as they were given."""
        (weights, hyper, _, state), transform = self.shared, self.likelihood.basis.transform
        latent = transform(self.likelihood.samples.values, hyper.power[0]) - weights @ state.gap
        return transform.back(latent, hyper.power[0])[self._given]

    def surplus(self, levels: Floats) -> Floats:
        """For each level: the share of the samples above it, less the chance that the others gave
        each of being so. A censored sample counts by its chance of being so, given its bound.
        """
        (weights, hyper, _, state), samples = self.shared, self.likelihood.samples
        transform, values = self.likelihood.basis.transform, samples.values[:, None]
        above = transform(values, hyper.power[0]) - transform(levels, hyper.power[0])
        deviation = np.sqrt(weights @ (state.variance[:, None] * state.cavity))[:, None]
        freedom, gap = weights @ state.freedom, (weights @ state.gap)[:, None]
        chance = stdtr(freedom, (above - gap) / deviation)
        over_the_bound, side = stdtr(freedom, -gap / deviation), samples.side[:, None]
        if_a_minimum = (chance + 1e-12) / (over_the_bound + 1e-12)
        if_a_maximum = (chance - over_the_bound) / (1 - over_the_bound + 1e-12)
        passed = np.select(
            [side > 0, side < 0], [if_a_minimum, if_a_maximum], passing(above, 2 * deviation)
        ).clip(0, 1)
        counts = self.soundness * self.probed
        return counts @ (passed - chance) / max(self.probed.sum(), 1)

    @property
    def signal(self) -> float:
        """The share of the variance that the readings explain."""
        weights, _, _, state = self.shared
        counts = self.soundness * np.where(self.likelihood.censored, 1e-6, 1)
        left = np.cov(weights @ state.residual, aweights=counts, bias=True)
        explained = weights @ (state.explained * state.variance)
        return float(explained / (explained + left + 1e-12))

    @cached_property
    def gaps(self) -> Gaps | None:
        """Between the samples; None where radar or good readings stand for the ground there."""
        site, places = self.likelihood.basis.site, self.likelihood.places
        if places.picked.any() or (site.layout.coils and self.signal >= _STANDING_IN):
            return None
        places = places.take(declustered(places.xy, site))
        return Gaps(site, places.xy, places.on_the_map)


def _implied(physical: PhysicalPredictor | None, transform: Transform, places: Places) -> Floats:
    """The physical predictor in m, from the readings or the outline; without either, a constant."""
    if physical:
        return physical(places.readings)
    basin = places.outline_alone
    return np.ones(len(places)) if basin is None else transform.unit * basin


def fit_model(
    site: Site,
    places: Places,
    samples: Samples,
    progress: Progress,
    *,
    quick: bool = False,
    proposals: list[Proposal] | None = None,
    scale_error: float | None = None,
) -> Model:
    """`places` are the samples'. A `quick` fit has half the design; `proposals` spare moving it.

    Radar picks among the samples get a level of their own, unless their `scale_error` is known.
    """
    stage, order = stages(progress, first=3, second=1), by_place(samples)
    places, samples = places.take(order), samples.take(order)
    fit = partial(_fit, site, places, samples, quick, proposals, scale_error)
    model = fit(np.ones(len(order)), None, stage["first"])
    if model.physical:
        # Only readings that follow the base can tell a rod that stopped short from a rise in it.
        found = model.obstructions if model.signal >= _STANDING_IN else None
        # The likelihood shrugs off a blunder, but the physical predictor has to be told.
        sound = model.soundness * (1 - found.stopped if found else 1)
        weights = np.interp(sound, (_SUSPECT, _TRUSTED), (0, 1))
        if weights.min() < 1:
            model = fit(weights, found, stage["second"])
    return replace(model, order=order)


def _fit(
    site: Site,
    places: Places,
    samples: Samples,
    quick: bool,
    proposals: list[Proposal] | None,
    scale_error: float | None,
    weights: Floats,
    obstructed: Obstructions | None,
    progress: Progress,
) -> Model:
    count, is_thickness = len(samples), samples.quantity.is_thickness
    calibration = Calibration.of(site, places, samples, weights) if is_thickness else None
    transform = Transform.of(samples)
    physical, implied = None, _implied(None, transform, places)
    if calibration:
        physical, implied = physical_predictor(calibration, places.readings, samples, weights)
    typical = _implied(physical, transform, typical_places(site))
    picks_ridge = (_HELD if scale_error else LEVEL) * bool(places.picked.any())
    basis = Basis(site, transform, typical, picks_ridge)
    _, stopping, stopped = obstructed or (0.0, 0.0, np.zeros(count))
    whole = Likelihood(basis, places, implied, samples, stopping)
    soundness = np.maximum(1 - stopped, LEAST_SOUNDNESS)
    spacing = float(np.median(KDTree(places.xy).query(places.xy, 3)[0][:, 1:].mean(axis=1)))
    covariates, surveyed = places.covariates.shape[1], bool(site.layout.coils)
    prior = Prior(site.extent, spacing, is_thickness, surveyed, covariates, *_of_radar(whole))
    prior = replace(prior, outlined=places.outline_alone is not None)

    # Every doubling of the samples narrows the posterior, and takes one more round to close in on.
    (learning, rows), size = _thinned(whole), _POINTS // 2 if quick else _POINTS
    doublings = int(np.log2(max(len(learning.samples) / _FEW_SAMPLES, 1)))
    rounds = 0 if proposals else _ROUNDS + doublings
    # So do the two hyperparameters of the radar's errors.
    rounds += 2 * bool(rounds and prior.rate)
    start = Proposal(np.zeros(prior.size), np.ones(prior.size))
    proposals = ((proposals or [start]) * 2)[: 1 + bool(physical)]
    first = (learning, soundness[rows]) if rounds else (whole, soundness)
    design = _Design(*first, prior, proposals, progress)
    for index in range(rounds):
        design.sweep(size, 1, step(progress, index, rounds + 1))
        design.move()
    if design.likelihood is not whole:
        last = step(progress, rounds, rounds + 1)
        design = _Design(whole, soundness, prior, design.proposals, last)
    # Many samples leave the points alike, and make each one costly.
    final = size // 2 ** (1 + sum(count > many for many in _MANY_SAMPLES))
    mixture = design.sweep(final, _LAST_SWEEPS, step(progress, rounds, rounds + 1))
    kept = (mixture.weights - _NEGLIGIBLE).clip(min=0)
    mixture = mixture._replace(weights=kept / kept.sum()).take(kept > 0)
    if scale_error:
        power = float(mixture.weights @ mixture.hyper.power)
        design.likelihood = whole = whole.with_scale_error(scale_error, power)
        mixture = mixture._replace(state=whole(mixture.hyper, mixture.sites, design.soundness))
    shared = in_background(lambda: _shared(design, mixture), lambda _: progress(1))
    return Model(
        whole,
        calibration,
        physical,
        design.proposals,
        mixture,
        shared,
        design.soundness,
        np.arange(count),
    )


def _of_radar(likelihood: Likelihood) -> tuple[float, float]:
    """The `Prior`'s rate, and its guess: the scatter that least squares leave among the picks."""
    if not (picked := likelihood.places.picked).any():
        return 0.0, 1.0
    transform, values = likelihood.basis.transform, likelihood.samples.values[picked]
    latent, implied = (transform(y, _GUESS_POWER) for y in (values, likelihood.implied[picked]))
    rate = np.mean(values * transform.slope(values, _GUESS_POWER))
    design = np.c_[likelihood.features[picked], implied]
    weights, _, rank, _ = np.linalg.lstsq(design, latent, rcond=1e-6)
    scatter = np.linalg.norm(latent - design @ weights) / np.sqrt(max(len(values) - rank, 1))
    return float(rate), float(max(scatter, _LEAST_SCATTER * rate))


def _thinned(whole: Likelihood) -> tuple[Likelihood, Integers]:
    """With the rows that it keeps."""
    if len(whole.blocks) <= _LEARNING_BLOCKS:
        return whole, np.arange(len(whole.samples))
    chosen = evenly_chosen(len(whole.blocks), _LEARNING_BLOCKS)
    rows = np.concatenate([whole.blocks[index] for index in chosen])
    subset = whole.places.take(rows), whole.implied[rows], whole.samples.take(rows)
    return Likelihood(whole.basis, *subset, whole.stopping), rows


def _shared(design: "_Design", mixture: Mixture) -> Mixture:
    """The same points and weights, fitted again with the mean power."""
    weights, hyper, sites, _ = mixture
    hyper = hyper._replace(power=np.full(len(weights), weights @ hyper.power))
    likelihood, soundness = design.likelihood, design.soundness
    for _ in range(_LAST_SWEEPS * likelihood.censored.any()):
        sites = likelihood.matched(likelihood(hyper, sites, soundness), soundness, sites)
    return Mixture(weights, hyper, sites, likelihood(hyper, sites, soundness))


class _Design:
    """A proposal for each slope, with the sites that its points last agreed on."""

    def __init__(
        self,
        likelihood: Likelihood,
        soundness: Floats,
        prior: Prior,
        proposals: list[Proposal],
        progress: Progress,
    ) -> None:
        self.likelihood, self.prior, self.proposals = likelihood, prior, proposals
        self.soundness, self._sites = soundness, likelihood.start(len(proposals), soundness)
        # A few points find the sites and the gross blunders, before those can lead it astray.
        self.sweep(_FIRST_POINTS, _FIRST_SWEEPS, heartbeat(progress))

    def sweep(self, count: int, sweeps: int, progress: Progress) -> Mixture:
        """Weigh `count` points of each proposal, renewing the sites so many times."""
        likelihood, slopes = self.likelihood, np.arange(len(self.proposals)).repeat(count)
        laid = [proposal.design(count) for proposal in self.proposals]
        normal, ratio = map(np.concatenate, zip(*laid, strict=True))
        hyper, sites = self.prior(normal, slopes.astype(float)), self._sites.take(slopes)
        for _ in range(sweeps + likelihood.censored.any()):
            used = sites
            work = partial(likelihood, hyper, used, self.soundness)
            state = (
                work() if len(likelihood.blocks) == 1 else in_background(work, heartbeat(progress))
            )
            scores = state.evidence + ratio + self.prior.correction(normal, hyper, state.variance)
            weights = softmax(scores)
            self.soundness = likelihood.soundness(state, weights, hyper.power)
            sites = likelihood.matched(state, self.soundness, used)
        progress(1)
        self._normal = normal.reshape(-1, count, normal.shape[1])
        self._scores = scores.reshape(-1, count)
        self._sites = _pooled(sites, state, softmax(self._scores, axis=1))
        return Mixture(weights, hyper, used, state)

    def move(self) -> None:
        pairs = zip(self._normal, self._scores, strict=True)
        self.proposals = [Proposal.fitted(*pair) for pair in pairs]


def _pooled(sites: Sites, state: State, weights: Floats) -> Sites:
    """One set of sites for each proposal, from its (proposals, points) weights."""
    pools = []
    for rows, shares in zip(np.arange(weights.size).reshape(weights.shape), weights, strict=True):
        explained = np.exp(shares @ np.log(sites.explained[rows] + 1e-9))
        pools.append(
            (*averaged(sites.take(rows), shares[:, None], shares @ state.cavity[rows]), explained)
        )
    return Sites._make(map(np.array, zip(*pools, strict=True)))
