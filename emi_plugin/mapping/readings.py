"""The first stage: correct each pass, leave out what is not ground, and level the files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..corrections.cleaning import with_usable_channels
from ..corrections.levelling import level
from ..corrections.metal import find_metal, kept_clear
from ..corrections.preparation import prepare
from ..data.polygon import Polygon
from ..data.survey import Survey, merge
from ..support.arrays import Column
from ..support.errors import InputError, require_positive
from ..support.findings import Finding
from ..support.log import Message, listening, silenced
from ..support.progress import Progress, stages, step


@dataclass(frozen=True, eq=False)
class Readings:
    """The passes, ready for mapping.

    Attributes
    ----------
    survey
        Every reading of every pass, corrected; or None without a survey.
    left_out
        For each reading, `metal`, `kept clear`, or an empty text if it is used.
    predictors
        The readings that are used, with a survey for each set of files that agree.
    corrections
        What was done to each pass.
    """

    survey: Survey | None
    left_out: Column
    predictors: list[Survey]
    corrections: list[Message]
    findings: list[Finding]


def prepare_readings(
    surveys: Survey | Sequence[Survey],
    progress: Progress,
    *,
    correct: bool,
    keep_clear: Sequence[Polygon],
    clearance: float,
) -> Readings:
    require_positive("The distance to keep clear", clearance, or_zero=True)
    passes = [surveys] if isinstance(surveys, Survey) else list(surveys)
    corrections: list[Message] = []
    if not passes:
        return Readings(None, np.empty(0, dtype=object), [], corrections, [])
    stage = stages(progress, prepare=6, metal=2, level=1)
    with listening(corrections.append):
        for index, survey in enumerate(passes if correct else ()):
            passes[index] = prepare(survey, step(stage["prepare"], index, len(passes)))
    cleared, findings = kept_clear(passes, keep_clear, clearance)
    spoilt, groups = cleared, [0] * len(passes)
    if correct:
        spoilt, found = find_metal(_blanked(passes, cleared), stage["metal"])
        findings += found
    unused = [one | other for one, other in zip(cleared, spoilt, strict=True)]
    if all(rows.all() for rows in unused):
        raise InputError("No reading is left outside what to keep clear of. Shorten the distance.")
    used = _blanked(passes, unused)
    if correct:
        levelled = level(used, None, True, stage["level"])
        used, groups, findings = levelled.surveys, levelled.groups, findings + levelled.findings
        passes = [
            replace(own, eca=np.where(rows[:, None], own.eca, new.eca))
            for own, new, rows in zip(passes, used, unused, strict=True)
        ]
    left_out = np.full(sum(map(len, passes)), "", dtype=object)
    left_out[np.concatenate(spoilt)], left_out[np.concatenate(cleared)] = "metal", "kept clear"
    survey, files = with_usable_channels(merge(passes)), np.repeat(groups, list(map(len, passes)))
    predictors = []
    for group in sorted(set(groups)):
        rows = (files == group) & (left_out == "")
        with silenced():
            predictors.append(survey if rows.all() else with_usable_channels(survey.take(rows)))
    return Readings(survey, left_out, predictors, corrections, findings)


def _blanked(passes: Sequence[Survey], unused: Sequence[Column]) -> list[Survey]:
    return [
        replace(survey, eca=np.where(rows[:, None], np.nan, survey.eca)) if rows.any() else survey
        for survey, rows in zip(passes, unused, strict=True)
    ]
