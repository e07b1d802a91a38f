"""The stages that every kind of map goes through, and the two in which each differs."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ..corrections.passes import Readings, prepare_readings
from ..data.grid import Grid
from ..support.findings import Finding, announce
from ..support.log import Message, listening
from ..support.progress import Progress, stages
from .products import rasters_of
from .request import Request
from .results import MapResult

Inputs = TypeVar("Inputs")
Result = TypeVar("Result", bound=MapResult)

# These make the headline figures mean something else.
_URGENT = {"unit", "depth field", "displaced probes", "probes contradicted", "mixed samples"}
_URGENT |= {"no positions", "one line", "radar scale", "radar bias", "partly mapped", "unresolved"}
_URGENT |= {"unfair sample", "separate sites", "shared position", "empty probes"}
_URGENT |= {"unmarked minimums"}


def run(
    request: Request,
    screen: Callable[[Readings, Progress], tuple[Inputs, list[Finding]]],
    interpret: Callable[[Readings, Inputs, Progress], Result],
    progress: Progress,
) -> Result:
    """Correct the passes, `screen` the other inputs against them, and `interpret` them all.

    The result then gets the findings of every stage, the most urgent first, and the log.
    """
    stage = stages(progress, correct=1, screen=2, interpret=6)
    readings = prepare_readings(request.surveys, stage["correct"], **request.corrections._asdict())
    messages: list[Message] = []
    with listening(messages.append):
        inputs, screened = screen(readings, stage["screen"])
        result = interpret(readings, inputs, stage["interpret"])
        findings = [*screened, *readings.findings, *result.findings]
        findings.sort(key=lambda finding: (not finding.is_warning, finding.kind not in _URGENT))
        announce(findings)
    return replace(result, findings=findings, corrections=readings.corrections, messages=messages)


def into_rasters(kind: str, grid: Grid) -> dict[str, Grid]:
    """Share a grid's bands out among the kind's rasters. One that gets none does not exist."""
    bands = {
        name: [band for band in grid.bands if re.fullmatch(product.bands, band)]
        for name, product in rasters_of(kind).items()
    }
    return {name: grid.only(names) for name, names in bands.items() if names}
