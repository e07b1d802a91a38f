"""The method in one paragraph, for a client: the data, the model, and how it was checked."""

from ..data.plain import have_physics
from ..mapping.conductivity import ConductivityMap
from ..mapping.results import MapResult, PropertyMap
from ..mapping.validation.scores import MATCHED
from ..support.arrays import finite_median
from ..support.findings import listed
from ..support.log import counted
from .tables import two_digits

_LAYERED = "A smooth profile of conductivity was fitted to each reading, and the base was put"
_SIMPLER = {
    "regression": "The {nouns} were related to the readings by linear regression, which was then "
    "applied across the site.",
    "layers": "The ground was taken as two layers, whose conductivities were fitted at the probes, "
    "and each reading was converted to a thickness.",
    "isoconductivity": f"{_LAYERED} at the conductivity that best matches the probes.",
    "gradient": f"{_LAYERED} where it changes fastest.",
    "sharp": "Two layers were fitted to each reading by itself, and the base was put between them.",
    "mean": "The mean of the {nouns} was taken to hold everywhere, so the map shows no pattern.",
    "forest": "A random forest, trained on the {nouns}, predicted the value across the site.",
}
_INTERVALS = "A 90% interval should hold the true value nine times in ten."


def sampled_method(result: PropertyMap, layer: str = "") -> str:
    """`layer` is what the material is called, if anything."""
    grid = next(iter(result.rasters.values()))
    subject = f"thickness of the {layer or 'layer'}" if result.quantity.is_thickness else ""
    data = (
        f"The {subject or 'value of ' + result.quantity.name} was mapped in cells of "
        f"{grid.cell_size:g} m, from {listed(_data(result))}."
    )
    return " ".join([data, _model(result), _check(result), _INTERVALS])


def _has_radar(result: MapResult) -> bool:
    return any(finding.kind == "radar" for finding in result.findings)


def _readings(result: MapResult) -> list[str]:
    if result.survey is None:
        return []
    kind = "electromagnetic induction (EMI)" if have_physics(result.survey.coils) else "sensor"
    channels = counted(len(result.survey.coils), "channel")
    return [f"{len(result.survey):,} {kind} readings in {channels}"]


def _data(result: PropertyMap) -> list[str]:
    parts = []
    if samples := result.samples:
        bounds = [
            f"{rows.sum():,} only a {name}"
            for name, rows in (("minimum", samples.minimum), ("maximum", samples.maximum))
            if rows.any()
        ]
        aside = f" ({listed(bounds)})" if bounds else ""
        parts.append(counted(len(samples), result.quantity.noun) + aside)
    parts += ["ground-penetrating radar"] * _has_radar(result)
    return parts if result.method == "mean" else parts + _readings(result)


def _model(result: PropertyMap) -> str:
    nouns = f"{result.quantity.noun}s"
    if result.method in _SIMPLER:
        return _SIMPLER[result.method].format(nouns=nouns)
    if result.method != "combined":
        return (
            "The ground was taken as two layers whose conductivities vary slowly, and the "
            "thickness was fitted to the readings. Any conductive ground just beneath would be "
            "mapped as part of the layer."
        )
    measured = "measurements" if _has_radar(result) else nouns
    guide = f", guided by the readings as far as they follow the {measured}" * bool(result.survey)
    if result._covariates:
        guide += f". It also draws on {listed(result._covariates)}, where that helps"
    return (
        f"A geostatistical model (kriging) interpolates between the {measured}{guide}. The "
        "totals' intervals come from many simulated maps that all fit the data."
    )


def _check(result: PropertyMap) -> str:
    nouns, validation = f"{result.quantity.noun}s", result.validation
    if validation is None:
        reason = "There were too few probes to" if _has_radar(result) else "No probes were used to"
        return f"{reason} check the map, so its intervals rest on those assumptions alone."
    scores = validation.scores(result.method, MATCHED)
    error = f"{two_digits(scores['mae'])} {result.quantity.unit}".strip()
    text = (
        f"As a check, the {nouns} were left out in turn and predicted from the rest: they were "
        f"missed by {error} on average, and {scores['coverage']:.0f}% lay within their 90% "
        "interval."
    )
    if (validation.minimum | validation.maximum).any():
        text += " A value that is only a bound shows part of its miss, so the true one is more."
    return f"{text} The expected error is for the whole map, not only for the {nouns}' places."


def conductivity_method(result: ConductivityMap) -> str:
    known = " and to the known ground (ERT or logs)" * result._fitted_known_ground
    return (
        f"Conductivity was mapped from {_readings(result)[0]}. Smoothly layered ground, and the "
        f"gain and zero of each coil, were fitted together to the readings{known}. The models miss "
        f"the usual reading by {finite_median(result.models.misfit):.1f}%. No independent "
        "measurement was kept back to check them. A sharp boundary appears as a gradual one. "
        f"{_INTERVALS}"
    )
