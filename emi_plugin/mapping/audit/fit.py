"""What the fit and its validation show about the samples and the readings."""

import numpy as np

from ...support.arrays import Booleans
from ...support.findings import WARNING, Finding, listed
from ...support.log import counted
from ..inputs.samples import Samples
from ..inputs.screening import about, by_name, named
from ..model.posterior import Model
from ..validation.scores import MATCHED, Validation

_FEW = 8
# The share of the variance that readings must explain to be of use.
_LEAST_SIGNAL = 0.15
# The chance that rods were obstructed which is worth a warning, with readings and without.
_LIKELY, _ALL_BUT_SURE = 0.5, 0.95


def suspects(samples: Samples, model: Model) -> list[Finding]:
    """Rods that stopped short, and then any other blunders."""
    found = _stopped_short(samples, model)
    return found + _blunders(samples, model, model.suspect & ~(model.stopped & bool(found)))


def _stopped_short(samples: Samples, model: Model) -> list[Finding]:
    discounted = model.likelihood.stopping > 0
    needed = _LIKELY if discounted else _ALL_BUT_SURE
    if model.obstructions.chance < needed or model.stopped.sum() < 2:
        return []
    chosen = samples.take(model.stopped)
    outcome = (
        "They have little weight in the map. If they are right, the volume is too high."
        if discounted
        else "Without readings that follow the depth, that cannot be told from a rise in the base, "
        "or from thin ground beside deep, so most still count. "
        "If they did stop short, the volume is too low, and its interval does not allow for that."
    )
    text = (
        f"{len(chosen):,} of the {len(samples):,} probes are much shallower than the "
        f"{'readings and the ' * discounted}others suggest, and few are as much deeper, "
        f"as when rods stop short on buried wood or stones: {named(chosen)}. {outcome} Probe again "
        "a step from each, and keep the deeper value."
    )
    return [about("rods stopped short", WARNING, text, chosen)]


def _blunders(samples: Samples, model: Model, rows: Booleans) -> list[Finding]:
    if not rows.any():
        return []
    quantity, chosen = samples.quantity, samples.take(rows)
    expected = map(quantity.amount, model.expected[rows][by_name(chosen)])
    others = "readings and the other" if model.likelihood.basis.site.layout.coils else "other"
    text = (
        f"The {others} {quantity.noun}s disagree with {named(chosen)}, and suggest "
        f"{listed(expected)}. Such a {quantity.noun} has almost no weight in the map. Check its "
        "value, unit and position; if it is right, the map misses something there, so measure "
        "again nearby."
    )
    return [about("suspect probe", WARNING, text, chosen)]


def few_samples(samples: Samples) -> list[Finding]:
    noun = samples.quantity.noun
    text = f"With fewer than {_FEW} {noun}s, the map and its intervals are rough. Add more."
    return [Finding("few probes", WARNING, text)] * (len(samples) < _FEW)


def minimums_ignored(samples: Samples, method: str) -> list[Finding]:
    count = counted(samples.minimum.sum(), samples.quantity.noun)
    text = (
        f"The method '{method}' ignores the {count} that gave only a minimum, so its map is too "
        "low. Choose auto."
    )
    ignored = method != "combined" and samples.minimum.any()
    return [Finding("minimums ignored", WARNING, text)] if ignored else []


def no_signal(samples: Samples, model: Model) -> list[Finding]:
    exact, noun = samples.values[~samples.minimum], samples.quantity.noun
    surveyed = model.likelihood.basis.site.layout.coils
    if not surveyed or len(exact) < 5 or not np.ptp(exact) or model.signal >= _LEAST_SIGNAL:
        return []
    text = (
        f"The readings carry little or no signal about these {noun}s, so the map rests on "
        f"their positions, and falls back towards the mean far from them. Check the {noun}s' "
        f"positions and unit; otherwise only more {noun}s will help."
    )
    return [Finding("no signal", WARNING, text)]


def narrow_intervals(
    samples: Samples, validation: Validation, method: str, model: Model
) -> list[Finding]:
    """Coverage that falls short by ten points, and by three binomial standard errors."""
    coverage = validation.scores(method, MATCHED)["coverage"]
    # Rods that stopped short should miss their intervals, and have a warning of their own.
    excused = 100 * model.stopped.mean() * bool(_stopped_short(samples, model))
    if coverage + excused >= 90 - max(10.0, 3 * np.sqrt(90 * 10 / len(samples))):
        return []
    text = (
        f"Only {coverage:.0f}% of the {samples.quantity.noun}s fell within their 90% interval when "
        "left out, so the intervals are too narrow. The site may have parts that differ: map them "
        "apart."
    )
    return [Finding("intervals too narrow", WARNING, text)]
