"""Crews or laboratories whose values differ, where the readings do not."""

import re
from collections.abc import Iterator

import numpy as np
from scipy import stats

from ...data.names import words
from ...support.arrays import Booleans
from ...support.findings import WARNING, Finding
from ..inputs.samples import Samples
from ..inputs.screening import about
from ..inputs.visits import texts_of
from ..model.posterior import Model

_WHO = re.compile(r"crew|team|surveyor|operator|observer|recorder|lab(oratory)?|rod|batch")
_FEWEST, _MOST_CREWS = 5, 8
# The chance of a false alarm for one crew, and the least factor that is worth one.
_RISK, _FACTOR = 0.001, 1.3


def crews(samples: Samples) -> Iterator[tuple[str, Booleans]]:
    """Each group, such as "'crew' is B", with its rows."""
    for field in samples.points.fields:
        if any(map(_WHO.fullmatch, words(field))):
            texts = texts_of(samples.points, field)
            names, counts = np.unique(texts, return_counts=True)
            for name in names[(counts >= _FEWEST) & (len(texts) - counts >= _FEWEST)][:_MOST_CREWS]:
                yield f"'{field}' is {name or 'blank'}", texts == name


def differing_crews(model: Model) -> list[Finding]:
    """An analysis of covariance: the values' logarithms on the readings', and on the crew."""
    samples = model.likelihood.samples.take(model.probed)
    readings = model.likelihood.places.readings[model.probed]
    used = (samples.side == 0) & (samples.values > 0) & (readings > 0).all(axis=1)
    if not readings.shape[1] or used.sum() < 2 * _FEWEST:
        return []
    logarithms = np.log(readings[used])
    components = np.linalg.svd(logarithms - logarithms.mean(axis=0), full_matrices=False)[0][:, :2]
    values, found = np.log(samples.values[used]), []
    for label, rows in crews(samples):
        design = np.column_stack([rows[used], np.ones(len(values)), components])
        inverse, freedom = np.linalg.pinv(design), len(values) - design.shape[1]
        step = (inverse @ values)[0]
        spread = np.linalg.norm(values - design @ inverse @ values) / np.sqrt(freedom)
        needed = stats.t.isf(_RISK / 2, freedom) * spread * np.linalg.norm(inverse[0])
        if 0 < rows[used].mean() < 1 and abs(step) > max(needed, np.log(_FACTOR)):
            found.append((round(abs(step), 6), step, label, rows))
    if not found:
        return []
    _, step, label, rows = max(found, key=lambda one: one[:2])
    text = (
        f"The {samples.quantity.noun}s whose {label} are {np.exp(step):.2g} times the others, "
        "where the readings are the same. Check that all used one unit and one method."
    )
    return [about("mixed samples", WARNING, text, samples.take(rows))]
