"""Several layers of probes, as from several visits, as one set of samples."""

from collections.abc import Sequence

import numpy as np

from ...data.points import Points, concatenate
from ...support.errors import InputError
from ...support.findings import Finding
from ..request import Probes
from . import screening
from .samples import THICKNESS, Samples

# One name for all layers, or one for each.
Names = str | Sequence[str | None] | None


def probe_layers(
    probes: Points | Sequence[Points] | None, field: Names, minimum_field: Names, unit: Names
) -> list[Probes]:
    """A layer whose field is not named takes the first layer's, if it has one of that name."""
    layers = [probes] if isinstance(probes, Points) else list(probes or ())
    units = [unit] * len(layers) if isinstance(unit, str) else _each(unit, layers, "units")
    fields = (_fields(given, layers) for given in (field, minimum_field))
    return list(map(Probes, layers, *fields, (one or "auto" for one in units)))


def _each(given: Names, layers: Sequence[Points], noun: str) -> list[str | None]:
    names = [given] if given is None or isinstance(given, str) else list(given)
    if layers and len(names) > len(layers):
        raise InputError(f"{len(names)} {noun} were given for {len(layers)} layers of probes.")
    return [*names, *[None] * len(layers)][: len(layers)]


def _fields(given: Names, layers: Sequence[Points]) -> list[str | None]:
    names = _each(given, layers, "fields")
    return [
        name or (names[0] if names[0] in layer.fields else None)
        for name, layer in zip(names, layers, strict=True)
    ]


def screen_probes(layers: Sequence[Probes], spacing: float) -> tuple[Samples, list[Finding]]:
    """Thicknesses in m. `spacing` is the instrument's longest, in m."""
    parts, findings = zip(*(screening.screen_probes(*one, spacing) for one in layers), strict=True)
    if len(parts) == 1:
        return parts[0], findings[0]
    columns = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("names", "values", "minimum", "maximum")
    )
    points = concatenate([part.points for part in parts])
    return Samples(THICKNESS, points, *columns), [one for said in findings for one in said]
