"""From screened samples to a validated prediction at every place, for any property."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..support.arrays import Booleans, Integers
from ..support.blocks import in_background
from ..support.errors import InputError
from ..support.findings import WARNING, Finding
from ..support.log import counted, note
from ..support.progress import Progress, heartbeat, stages, unwatched
from .audit import contradiction, crews, extrapolation, fairness, holes, positions, spacing, ties
from .audit import fit as audit
from .audit.radar import radar_findings, unlike_the_probes
from .inputs.picks import joined
from .inputs.places import Layout, Places, Site
from .inputs.samples import THICKNESS, Quantity, Samples, by_place
from .inputs.screening import FEWEST_SAMPLES
from .inputs.targets import Targets
from .model.posterior import Model, fit_model
from .model.prediction import ModelSurface
from .model.radar import Radar, Scale, fit_with_radar
from .model.surface import Forecast, Prediction, Surface, predict_all
from .options import METHODS
from .validation.folds import Splitter, matched_folds, random_folds, strips
from .validation.methods import SimpleFit, SimpleSurface, Training, applicable
from .validation.scores import MATCHED, Validation, validate
from .validation.soundings import Scaling, Soundings

MOST_SAMPLES = 50_000
UNPROBED = "unprobed"
# Up to this many samples, a fold of the validation moves its design afresh. With more, a fold's
# share in where it lies is too small to matter.
_MOST_TO_RELEARN = 60


class Fit(NamedTuple):
    """`trials` hold the samples and the model."""

    method: str
    trials: "Trials"
    validation: Validation


class Mapped(NamedTuple):
    """At the places, perhaps with a validated `fit`. `beyond` is where it extrapolates."""

    targets: Targets
    quantity: Quantity
    fit: Fit | None
    surface: Surface
    prediction: Forecast
    beyond: Booleans
    findings: list[Finding]
    model: Model | None = None

    @property
    def method(self) -> str:
        return self.fit.method if self.fit else "combined" if self.model else UNPROBED


@dataclass(frozen=True, eq=False)
class Trials:
    """Fits to some of the samples, scored on others. `model` is the fit to them all.

    Every fit has all of any `radar`, and finds its `scale` anew.
    """

    training: Training
    samples: Samples
    places: Places
    model: Model
    relearn: bool
    radar: Radar | None = None
    scale: Scale | None = None

    def __call__(
        self, method: str, train: Integers, test: Integers, progress: Progress
    ) -> Prediction:
        there, levels = self.places.take(test), self.samples.values[test, None]
        if method != "combined":
            fit = SimpleFit.of(method, self.training.take(train), self.samples.quantity)
            values = fit.rule.predict(self.training.evidence, self.training.rows[test])
            return fit.predict(values, there.unknown, levels)
        inputs = self.model.likelihood.basis.site, self.places.take(train), self.samples.take(train)
        if self.radar and self.scale:
            model = fit_with_radar(*inputs, self.radar, progress, (self.model, self.scale))[0]
        else:
            proposals = None if self.relearn else self.model.proposals
            model = fit_model(*inputs, progress, quick=True, proposals=proposals)
        return ModelSurface(model, there, progress).predict(np.arange(len(test)), levels)


def fit_and_predict(
    targets: Targets,
    samples: Samples,
    method: str,
    levels: Sequence[float],
    progress: Progress,
    radar: Radar | None = None,
) -> Mapped:
    """`auto` is the combined model, which alone uses all that the samples tell."""
    stage = stages(progress, fit=2, validate=3, nodes=1, predict=4, preference=0.1)
    site, noun = targets.site, samples.quantity.noun
    places = targets.at_samples.take(slice(len(samples)))
    if len(samples) > MOST_SAMPLES:
        raise InputError(
            f"{samples.points.name} has {counted(len(samples), noun)}, and the limit is "
            f"{MOST_SAMPLES:,}. Map the site in parts."
        )
    method = "combined" if method == "auto" else method
    scaling = Scaling.of(site.surveyed.readings)
    soundings = Soundings.at(places, site.layout, scaling, samples.points)
    # The simpler methods take a maximum as halfway up from the lower limit, as is usual.
    lower = min(max(samples.quantity.lower, 0.0), samples.values.min())
    values = np.where(samples.maximum, (samples.values + lower) / 2, samples.values)
    training = Training(soundings, np.arange(len(samples)), values, samples.minimum)
    methods = applicable(training, samples.quantity, method)
    if method not in methods:
        raise InputError(f"There are too few {noun}s or channels for '{method}'. Choose auto.")
    note(f"Using {counted(len(samples), noun)}, {samples.minimum.sum()} of them as a minimum.")

    if radar:
        model, scale = fit_with_radar(site, places, samples, radar, stage["fit"])
    else:
        model, scale = fit_model(site, places, samples, stage["fit"]), None
    splitters: dict[str, Splitter] = {
        MATCHED: partial(matched_folds, targets=site.sample.xy),
        "random": random_folds,
        "blocked": strips,
    }
    trials = Trials(
        training, samples, places, model, len(samples) <= _MOST_TO_RELEARN, radar, scale
    )
    validation = validate(samples, trials, methods, splitters, method, stage["validate"])

    modelled = ModelSurface(model, targets.places, stage["nodes"])
    surface: Surface = modelled
    if method != "combined":
        everywhere = Soundings.at(targets.places, site.layout, scaling, samples.points)
        simple = SimpleFit.of(method, training.take(by_place(samples)), samples.quantity)
        surface = SimpleSurface(simple, everywhere, targets.places, surface, stage["nodes"])
    prediction = predict_all(surface, len(targets.places), levels, stage["predict"])
    picks = radar.picks if radar else None
    measured = joined(samples, picks.knots) if picks else samples
    error = targets.mean(prediction.error)
    beyond = extrapolation.extrapolated(targets, measured, picks)
    note(f"Used: {METHODS[method]}. The expected error is {samples.quantity.amount(error)}.")
    preference = in_background(modelled.preference, heartbeat(stage["preference"]))
    findings = [
        *(positions.displaced(targets, samples) or contradiction.contradicted(model)),
        *(radar_findings(radar, scale, samples) if radar and scale else ()),
        *(unlike_the_probes(validation) if radar else ()),
        *crews.differing_crews(model),
        *ties.ties(samples),
        *audit.suspects(samples, model),
        *fairness.unfair_sample(targets, model, preference, prediction.value),
        *holes.unvisited(targets, measured, prediction.value),
        *(holes.lost_picks(targets, radar, samples) if radar else ()),
        *spacing.far_from_samples(site, measured, picks),
        *spacing.unchecked(site, samples, validation.folds[MATCHED]),
        *audit.few_samples(samples),
        *audit.minimums_ignored(samples, method),
        *audit.no_signal(samples, model),
        *audit.narrow_intervals(samples, validation, method, model),
        *extrapolation.minimums(targets, samples, prediction.value),
        *extrapolation.extrapolation(targets, samples, prediction.value, beyond),
    ]
    fit = Fit(method, trials, validation)
    return Mapped(targets, samples.quantity, fit, surface, prediction, beyond, findings, model)


def map_from_radar(
    targets: Targets,
    probes: Samples | None,
    radar: Radar,
    levels: Sequence[float],
    progress: Progress,
) -> Mapped:
    """With too few probes to validate it. Those that there are still give the scale."""
    stage, count = stages(progress, fit=2, nodes=1, predict=4), len(probes or ())
    places, measured = targets.at_samples.take(slice(count)), joined(probes, radar.picks.knots)
    model, scale = fit_with_radar(targets.site, places, probes, radar, stage["fit"])
    surface = ModelSurface(model, targets.places, stage["nodes"])
    prediction = predict_all(surface, len(targets.places), levels, stage["predict"])
    beyond = extrapolation.extrapolated(targets, measured, radar.picks)
    text = (
        f"With fewer than {FEWEST_SAMPLES} probes, nothing has checked this map or its intervals. "
        "Add probes, on the radar's lines and between them."
    )
    findings = [
        *radar_findings(radar, scale, probes),
        Finding("unchecked", WARNING, text),
        *holes.lost_picks(targets, radar, probes),
        *(audit.suspects(probes, model) if probes else ()),
        *extrapolation.extrapolation(targets, measured, prediction.value, beyond),
    ]
    return Mapped(targets, THICKNESS, None, surface, prediction, beyond, findings, model)


def error_without_readings(site: Site, fit: Fit | None) -> tuple[float, float] | None:
    """The mean absolute error at held-out samples: with the readings, and without them.

    The second fit's folds share its design, which if anything understates what the readings add.
    """
    if fit is None or fit.trials.radar or not site.layout.coils:
        return None

    def blind(places: Places) -> Places:
        return replace(places, readings=places.readings[:, :0], unknown=0 * places.unknown)

    site = Site(Layout((), 1.0, 1.0), blind(site.sample), site.area)
    places, samples = blind(fit.trials.places), fit.trials.samples
    folds = fit.validation.folds[MATCHED]
    whole = fit_model(site, places, samples, unwatched, quick=True)
    trials = Trials(fit.trials.training, samples, places, whole, False)
    without = validate(
        samples, trials, ["combined"], {MATCHED: lambda _: folds}, "combined", unwatched
    )
    with_readings = fit.validation.scores(fit.method, MATCHED)["mae"]
    return with_readings, without.scores("combined", MATCHED)["mae"]
