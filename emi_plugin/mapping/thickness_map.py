"""The main job: from passes and probes to rasters, volumes and everything the report tells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..data.grid import Grid
from ..data.points import Points
from ..data.polygon import Polygon
from ..data.survey import Survey
from ..interpretation.regression import LearningCurve, learning_curve
from ..support.arrays import Booleans, Column, Floats, Integers
from ..support.errors import InputError, require_choice
from ..support.findings import WARNING, Finding, announce
from ..support.log import Message, counted, listening, note, warn
from ..support.progress import Progress, stages, unwatched
from .carbon import carbon_density
from .covariates import Sampler
from .evidence import Evidence, Scaling
from .fitting import FEWEST_SAMPLES, Fit, error_without_readings, fit_and_predict
from .layer_conductivity import layer_conductivities
from .map_audit import audit_extrapolation, audit_outlines, extrapolated
from .methods import METHODS
from .prediction import Estimate, Prediction, Surface, predict_all
from .readings import Readings, prepare_readings
from .results import PropertyMap, common_fields, common_rasters, filled_survey, in_order
from .sample_audit import audit_probes
from .samples import THICKNESS, Samples
from .scene import Coverage, Scene, near_the_site, set_scene
from .summaries import checked_levels, class_table, mean_table, totals, volume_table
from .thickness import UNPROBED, Thickness
from .unprobed import UnprobedSurface

# The peat schemes' usual thresholds, in m.
CLASSES = (0.3, 0.5, 1.0, 2.0)


@dataclass(frozen=True, eq=False)
class ThicknessMap(PropertyMap):
    """Everything that `map_thickness` finds: all that a `PropertyMap` has, and these.

    Its `rasters` are `thickness`, `interval`, `extrapolation`, `probability` and `class`; with a
    survey also `conductivity`, and with a DEM `elevation`.

    Attributes
    ----------
    volumes
        Columns: `zone`, `area_m2`, `volume_m3` and `carbon_t`, the last two with `_lo` and `_hi`.
    thickness
        The estimate at each reading, and how it was made.
    curve
        The error of plain regression against the number of probes; or None.
    carbon_is_uncertain
        Whether the carbon's interval includes doubt about bulk density and carbon fraction.
    """

    volumes: dict[str, Column]
    thickness: Thickness
    curve: LearningCurve | None
    carbon_is_uncertain: bool = False


@dataclass(frozen=True, eq=False)
class _Estimated:
    """At the scene's places, with probes or without. `conductivity` is the site's, in mS/m."""

    fit: Fit | None
    surface: Surface
    prediction: Prediction
    beyond: Booleans
    conductivity: Floats
    expected_error: float
    findings: list[Finding]


def map_thickness(
    surveys: Survey | Sequence[Survey],
    probes: Points | None = None,
    *,
    probe_field: str | None = None,
    minimum_field: str | None = None,
    probe_unit: str = "auto",
    method: str = "auto",
    correct: bool = True,
    keep_clear: Sequence[Polygon] = (),
    clearance: float = 5.0,
    cell_size: float | None = None,
    reach: float | None = None,
    mask: Sequence[Polygon] = (),
    fill_mask: bool = False,
    zones: Sequence[Polygon] = (),
    classes: Sequence[float] = CLASSES,
    covariates: Mapping[str, Sampler] | None = None,
    elevation: Sampler | None = None,
    terrain: bool = False,
    bulk_density: float | str | None = None,
    carbon_fraction: float | str | None = None,
    bulk_density_sd: float | None = None,
    carbon_fraction_sd: float | None = None,
    cores: Points | None = None,
    progress: Progress = unwatched,
) -> ThicknessMap:
    """Map the thickness of the top layer from passes, probes, or both.

    It corrects the passes, audits the inputs, fits one statistical model, validates it, predicts at
    every cell, and sums up. Read the result's `findings` before its figures.

    Parameters
    ----------
    surveys
        The passes, in one CRS; or none, to map from probes alone.
    probes
        Points where the thickness was measured. Zero means that there is no such layer.
    probe_field
        Holds it; by default a field named like `thickness` or `depth`.
    minimum_field
        Marks the probes that did not reach the base.
    probe_unit
        `m` or `cm`. `auto` takes m, unless that is impossibly deep, and then warns.
    method
        `auto`, the combined model; one of the methods that the report compares; or `forest`, which
        needs scikit-learn.
    correct
        Whether to correct spikes, time lag, drift, stripes and steps between files, and to leave
        out metal; each only where the data clearly show it.
    keep_clear, clearance
        Readings within `clearance` m of these shapes, or inside them, are left out. A ring that is
        not closed is a line, such as a fence.
    cell_size, reach, mask
        As in `grid_points`: two lengths in m, and polygons.
    fill_mask
        Whether to map the whole mask, also where it has no readings. Without a survey it always is.
    zones
        Polygons that each get their own areas and volume.
    classes
        Rising thresholds between the classes of thickness, in m.
    covariates
        Further predictors by name. Each takes (points, 2) positions and gives its values there, as
        a `raster_sampler` does.
    elevation
        Such a function for the ground's elevation in m, which gives the boundary's.
    terrain
        Whether that elevation, its slope and its relative height are predictors too.
    bulk_density, carbon_fraction
        For the carbon stock: dry, in g/cm³; and a share of the dry mass, up to 1. Each is a number,
        or a field of `cores`.
    bulk_density_sd, carbon_fraction_sd
        The standard errors of their means over the site, in the same units.
    cores
        Samples with those fields. The standard error of their mean enters the interval.
    progress
        Hears the fraction done, and may raise `Cancelled`.

    Returns
    -------
    ThicknessMap
        The rasters, the layer, the volumes and classes, the validation and the findings.

    Examples
    --------
    >>> result = emi.map_thickness([hi, lo], probes, classes=[1])
    >>> print(f"{result.means['mean'][0]:.1f} m on average", result.expected_error < 0.1)
    0.9 m on average True
    >>> [finding.text for finding in result.findings if finding.is_warning]
    []
    """
    require_choice("The method", method, ("auto", *METHODS))
    levels = checked_levels(classes, THICKNESS)
    carbon = carbon_density(
        (bulk_density, carbon_fraction), (bulk_density_sd, carbon_fraction_sd), cores
    )
    coverage = Coverage(cell_size, reach, mask, fill_mask, covariates or {}, elevation, terrain)
    stage = stages(progress, correct=2, scene=4, estimate=8, layers=4, totals=1, curve=1)

    readings = prepare_readings(
        surveys, stage["correct"], correct=correct, keep_clear=keep_clear, clearance=clearance
    )
    messages: list[Message] = []
    with listening(messages.append):
        samples, audited = _audit(
            readings, probes, probe_field, minimum_field, probe_unit, coverage
        )
        scene, covered = set_scene(readings, samples, coverage, stage["scene"])
        found = _estimate(scene, readings, samples, method, levels, stage["estimate"])
        survey = filled_survey(readings, scene)
        points, rasters = _layers(scene, readings, survey, found, levels, stage["layers"])
        if elevation is not None:
            points, rasters["elevation"] = _with_elevation(scene, points, found, elevation)
        sums = totals(scene, found.surface, found.prediction, levels, zones, stage["totals"])
        outlined = audit_outlines(scene, mask, zones)
        findings = in_order([*audited, *readings.findings, *covered, *found.findings, *outlined])
        announce(findings)
    fit = found.fit
    return ThicknessMap(
        volume_table(sums, carbon.density if carbon else None),
        _at_readings(scene, survey, found),
        _curve(fit, stage["curve"]) if fit else None,
        bool(carbon and carbon.uncertain),
        quantity=THICKNESS,
        points=points,
        rasters=rasters,
        classes=class_table(sums, levels, THICKNESS),
        means=mean_table(sums, THICKNESS),
        expected_error=found.expected_error,
        findings=findings,
        method=fit.method if fit else UNPROBED,
        samples=samples,
        validation=fit.validation if fit else None,
        survey=survey,
        corrections=readings.corrections,
        messages=messages,
        _compare=partial(error_without_readings, scene.site, fit),
    )


def _audit(
    readings: Readings,
    probes: Points | None,
    field: str | None,
    minimum_field: str | None,
    unit: str,
    coverage: Coverage,
) -> tuple[Samples | None, list[Finding]]:
    if probes is None:
        return None, []
    samples, findings = audit_probes(probes, field, minimum_field, unit, readings.spacing)
    samples, remote = near_the_site(samples, readings, coverage)
    if len(samples) >= FEWEST_SAMPLES:
        return samples, findings + remote
    text = f"Only {counted(len(samples), 'probe')} can be used, and a fit needs {FEWEST_SAMPLES}."
    if readings.survey is None:
        raise InputError(f"{text} Add more, or a survey.")
    too_few = Finding("few probes", WARNING, f"{text} The probes are not used; add more.")
    return None, [*findings, *remote, too_few]


def _estimate(
    scene: Scene,
    readings: Readings,
    samples: Samples | None,
    method: str,
    levels: Sequence[float],
    progress: Progress,
) -> _Estimated:
    cells = scene.at_cells
    if samples is not None:
        fit = fit_and_predict(scene, samples, method, levels, progress)
        beyond, guide = extrapolated(scene, samples), fit.model.guide
        findings = audit_extrapolation(scene, samples, fit.prediction.value[cells], beyond[cells])
        uniform = np.full(
            2,
            np.abs(scene.site.sample.readings).sum() / max(scene.site.sample.readings.size, 1)
            + 0.1,
        )
        conductivity = guide.conductivity if guide else uniform
        return _Estimated(
            fit,
            fit.surface,
            fit.prediction,
            beyond,
            conductivity,
            fit.expected_error,
            fit.findings + findings,
        )
    if method != "auto":
        raise InputError(
            f"The method '{method}' needs {FEWEST_SAMPLES} probes or more. Choose auto."
        )
    note("Used: two layers with slowly varying conductivities, as there are no probes to fit.")
    stage = stages(progress, fit=2, predict=1)
    surface = UnprobedSurface(scene, readings, stage["fit"])
    prediction = predict_all(surface, len(scene.places), levels, stage["predict"])
    error = float(prediction.error[cells].mean(dtype=float))
    return _Estimated(
        None, surface, prediction, surface.poor, surface.conductivity, error, surface.findings
    )


def _layers(
    scene: Scene,
    readings: Readings,
    survey: Survey | None,
    found: _Estimated,
    levels: Sequence[float],
    progress: Progress,
) -> tuple[Points, dict[str, Grid]]:
    """The layer and the rasters; with a survey, the conductivities are in both."""
    rasters = common_rasters(scene, "thickness", found.prediction, found.beyond, levels)
    fields = common_fields(scene, "thickness", found.prediction, found.beyond)
    if survey is None:
        return scene.points.adding(fields), rasters
    stage, used = stages(progress, solve=3, grid=1), readings.left_out == ""
    model = layer_conductivities(survey, fields["thickness"], found.conductivity, stage["solve"])
    model["flag"][~used] = readings.left_out[~used]
    for name in ("ec_1", "ec_2"):
        model[name][~used] = np.nan
    used &= np.isfinite(model["ec_1"])
    # Conductivities vary slowly, so on a large site they are gridded from wider patches.
    patch = max(scene.site.layout.gap / 2, np.sqrt(scene.site.area / 100_000))
    values = np.column_stack([model["ec_1"], model["ec_2"]])[used]
    gridded = scene.footprint.interpolate(
        survey.points.xy[used], values, scene.cells, stage["grid"], patch=patch
    )
    rasters["conductivity"] = scene.raster({"ec_1": gridded[:, 0], "ec_2": gridded[:, 1]})
    return survey.to_points().adding(fields).adding(model), rasters


def _with_elevation(
    scene: Scene, points: Points, found: _Estimated, elevation: Sampler
) -> tuple[Points, Grid]:
    base = elevation(scene.places.xy) - found.prediction.value
    missing = np.isnan(base[scene.at_cells])
    if missing.all():
        raise InputError("The elevation model does not cover the survey. Check its extent and CRS.")
    if missing.any():
        warn(f"The elevation model has no value at {counted(missing.sum(), 'cell')} of the map.")
    points = points.adding({"boundary_elevation": base[scene.at_points]})
    return points, scene.raster({"boundary_elevation": base})


def _at_readings(scene: Scene, survey: Survey | None, found: _Estimated) -> Thickness:
    fit, rows, surface = found.fit, scene.at_points, found.surface
    survey = survey or Survey.from_arrays(scene.points, (), np.empty((len(scene.points), 0)))
    estimate = Estimate(*(array.astype(float) for array in found.prediction.take(rows).estimate))

    def errors(rows: Integers) -> Floats:
        chosen = np.arange(len(survey))[rows]
        return surface.simulate(len(scene.cells) + chosen).T - estimate.value[chosen]

    doubts = [one.text for one in found.findings if one.kind in ("no signal", "unresolved")]
    return Thickness(
        survey,
        Evidence(survey, Scaling.of(survey.eca)),
        estimate,
        found.beyond[rows],
        fit.method if fit else UNPROBED,
        found.conductivity,
        " ".join(doubts),
        errors,
        fit.training if fit else None,
        fit.validation if fit else None,
    )


def _curve(fit: Fit, progress: Progress) -> LearningCurve | None:
    evidence, rows, measured, _ = fit.training.take(~fit.training.minimum)
    if not evidence.survey.coils:
        return None
    return learning_curve(evidence.eca[rows], measured, None, 500, progress)
