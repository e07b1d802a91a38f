"""Thickness at every reading, with a 90% interval: the best that the readings and probes allow."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..corrections.cleaning import with_usable_channels
from ..corrections.colocation import fill_from_neighbours, readings_at, search_radius
from ..data.points import Points
from ..data.survey import Survey
from ..interpretation.probes import depth_field, marked_minimum, with_depths, with_readings_nearby
from ..spatial.weighting import inverse_distance
from ..support.arrays import Booleans, Floats, Integers, has_values, ratio, scatter
from ..support.errors import InputError, require_choice
from ..support.log import counted, note, warn
from ..support.progress import Progress, part, unwatched
from .evidence import Evidence, Scaling
from .methods import METHODS, Combined, Estimate, Training, applicable, fit_method
from .unprobed import estimate_unprobed
from .validation import Validation, validate

FEWEST_PROBES = 5
MOST_PROBES = 5000
UNPROBED = "unprobed"
_DRAWS = 640
# A reading this share of the probes' range beyond them is an extrapolation.
_MARGIN = 0.1


@dataclass(frozen=True, eq=False)
class Thickness:
    """Thickness at each reading of a survey.

    Attributes
    ----------
    survey
        The readings, with each one's missing channels filled in from the other passes.
    evidence
        The same, as the method used them.
    estimate
        `value`, `low` and `high` in m.
    extrapolated
        Where the readings are unlike those at any probe or, without probes, fit poorly.
    method
        The name of the one used; `unprobed` without probes.
    conductivity
        Of the two layers over the whole site, in mS/m.
    doubt
        A warning if the readings carry no signal, or resolve no boundary; else empty.
    errors
        Takes rows, and gives (draws, rows) of possible errors, with their spatial correlation.
    training, validation
        The probes that were used, and each method's results on those left out; or None.
    """

    survey: Survey
    evidence: Evidence
    estimate: Estimate
    extrapolated: Booleans
    method: str
    conductivity: Floats
    doubt: str
    errors: Callable[[Integers], Floats]
    training: Training | None = None
    validation: Validation | None = None

    def to_points(self) -> Points:
        fields = dict(
            zip(("thickness", "thickness_lo", "thickness_hi"), self.estimate, strict=True)
        )
        return self.survey.to_points().adding(fields | {"extrapolated": self.extrapolated * 1})


def estimate_thickness(
    survey: Survey,
    probes: Points | None = None,
    *,
    probe_field: str | None = None,
    minimum_field: str | None = None,
    method: str = "auto",
    progress: Progress = unwatched,
) -> Thickness:
    """With probes, by the `method` named or chosen by cross-validation; else by physics alone.

    `minimum_field` marks the probes that did not reach the base.
    """
    require_choice("The method", method, ("auto", *METHODS))
    radius = search_radius(survey)
    survey = with_usable_channels(survey)
    filled = fill_from_neighbours(survey, radius, part(progress, 0, 0.1))
    evidence = Evidence(filled, Scaling.of(filled.eca), part(progress, 0.7, 1))
    if partial := np.isnan(filled.eca).any(axis=1).sum():
        where = counted(partial, "reading")
        warn(f"Some channels are missing at {where}, with none to use within {radius:.3g} m.")
    training = None
    if probes is not None:
        watched = part(progress, 0.1, 0.1)
        training = _training(
            survey, evidence.scaling, probes, probe_field, minimum_field, radius, watched
        )
    if training is not None:
        blurred = _as_at_probes(survey, training, radius, part(progress, 0.1, 0.2))
        evidence = replace(evidence, survey=replace(filled, eca=blurred))
        return _with_probes(filled, evidence, training, method, part(progress, 0.2, 0.7))
    if method != "auto":
        raise InputError(
            f"The method '{method}' needs {FEWEST_PROBES} probes or more. Choose auto."
        )
    note("Used: two layers with slowly varying conductivities, as there are no probes to fit.")
    result = estimate_unprobed(evidence, part(progress, 0.1, 1))

    def errors(rows: Integers) -> Floats:
        return result.draws[:, rows] - result.estimate.value[rows]

    return Thickness(
        filled,
        evidence,
        result.estimate,
        result.doubtful,
        UNPROBED,
        result.conductivity,
        result.doubt,
        errors,
    )


def _training(
    survey: Survey,
    scaling: Scaling,
    probes: Points,
    field: str | None,
    minimum_field: str | None,
    radius: float,
    progress: Progress,
) -> Training | None:
    field = depth_field(probes, field)
    probes = with_depths(probes, field)
    there = readings_at(survey, probes, radius, progress=progress)
    there = there.take(with_readings_nearby(probes, survey.points, has_values(there.eca), radius))
    minimum = marked_minimum(there.points, minimum_field)
    if len(there) > MOST_PROBES:
        raise InputError(
            f"{probes.name} has {len(there):,} probes, and the limit is {MOST_PROBES:,}. "
            "Select a random part of them."
        )
    if (~minimum).sum() < FEWEST_PROBES:
        warn(
            f"Only {counted((~minimum).sum(), 'probe')} reached the base near the readings, and a "
            f"fit needs {FEWEST_PROBES}. The probes are not used."
        )
        return None
    note(
        f"Using {counted(len(there), 'probe')} from '{field}', {minimum.sum()} of them as a "
        "minimum."
    )
    if len(there) < 8:
        warn("With fewer than 8 probes, the map and its intervals are rough.")
    evidence = Evidence(there, scaling, progress)
    return Training(evidence, np.arange(len(there)), there.points.numbers(field), minimum)


def _as_at_probes(survey: Survey, training: Training, radius: float, progress: Progress) -> Floats:
    """ECa averaged as much as it was for the probes, which mostly lie between readings.

    A fit to those averages would take the noise of single readings for signal.
    """
    xy = survey.points.xy
    usual = np.median(KDTree(xy, balanced_tree=False).query(training.evidence.survey.points.xy)[0])
    return inverse_distance(xy, survey.eca, xy, radius, closest=float(usual), progress=progress)


def _with_probes(
    survey: Survey, evidence: Evidence, training: Training, method: str, progress: Progress
) -> Thickness:
    if method != "auto" and method not in applicable(training):
        raise InputError(f"There are too few probes or channels for '{method}'. Choose auto.")
    validation = validate(training, part(progress, 0, 0.9))
    for name in validation.held_out["random"]:
        score = validation.scores(name)
        note(
            f"{METHODS[name]}: {score['mae']:.2f} m off at held-out probes, NMAD "
            f"{score['nmad']:.1f}%."
        )
    method = validation.best() if method == "auto" else method
    note(f"Used: {METHODS[method]}.")
    combined = Combined(training, part(progress, 0.9, 1))
    doubt = ""
    if combined.process.signal < 0.5 and method in ("combined", "mean"):
        doubt = (
            "The readings carry little or no signal about these probes, so the map falls back "
            "towards the mean of the probes."
        )
        warn(doubt)
    known = has_values(evidence.survey.eca)
    predict = combined if method == "combined" else fit_method(method, training)
    estimate = Estimate(*(scatter(array, known) for array in predict(evidence, known)))
    at_probes = training.evidence.standard
    margin = _MARGIN * np.ptp(at_probes, axis=0)
    least, most = at_probes.min(axis=0) - margin, at_probes.max(axis=0) + margin
    beyond = (evidence.standard < least) | (evidence.standard > most)
    extrapolated = (beyond | np.isnan(evidence.survey.eca)).any(axis=1)
    note(f"{extrapolated.mean():.0%} of the readings lie beyond the range of those at the probes.")
    # Only the combined method knows how errors correlate; another borrows that, at its own size.
    size = np.nan_to_num(
        ratio(validation.scores(method)["mae"], validation.scores("combined")["mae"])
    )

    def errors(rows: Integers) -> Floats:
        draws = combined.draw(evidence, rows, _DRAWS)
        return size * (draws - draws.mean(axis=0))

    conductivity = combined.layers.conductivity
    return Thickness(
        survey,
        evidence,
        estimate,
        extrapolated,
        method,
        conductivity,
        doubt,
        errors,
        training,
        validation,
    )
