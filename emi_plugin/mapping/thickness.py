"""The main job: from passes and probes to rasters, volumes and everything the report tells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ..corrections.passes import Readings
from ..data.plain import as_surveys
from ..data.points import Points
from ..data.polygon import Polygon
from ..data.survey import Survey
from ..interpretation.regression import LearningCurve, learning_curve
from ..support.arrays import Column, Floats
from ..support.blocks import in_background
from ..support.errors import InputError, require_choice
from ..support.findings import WARNING, Finding
from ..support.progress import Progress, part, stages, unwatched
from . import pipeline
from .fitting import Trials
from .inputs.picks import Picks, joined, screen_picks
from .inputs.remoteness import near_the_site
from .inputs.samples import THICKNESS, Samples, by_place
from .inputs.screening import shortage
from .inputs.targets import Targets, locate_targets
from .inputs.visits import probe_layers, screen_probes
from .inputs.zones import checked_digging, checked_zones
from .options import CLASSES, METHODS
from .request import Corrections, Probes, Radar, Region, SampledRequest, Sampler
from .results import PropertyMap
from .schedule import probe_schedule
from .sections import named_lines
from .summary import summarise
from .thickness_estimate import Thickness, at_readings, estimate_thickness
from .thickness_layers import boundary_elevation, conductivities, years_left
from .totals.carbon import Carbon, carbon_density
from .totals.excavation import excavation_table
from .totals.tables import checked_levels, lasting_table, lost_thicknesses, volume_table

_Inputs = tuple[Targets, Samples | None, Picks | None]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Request(SampledRequest):
    probes: Sequence[Probes]
    radar: Radar
    carbon: Carbon | None
    calibrated: bool
    loss_rate: float | None


@dataclass(frozen=True, eq=False)
class ThicknessMap(PropertyMap):
    """Everything that `map_thickness` finds: all that a `PropertyMap` has, and these.

    Its `rasters` are `thickness`, `interval`, `extrapolation`, `probability`, `class` and `median`;
    with a survey also `conductivity` and `conductivity_interval`, with a DEM `elevation`, and with
    a loss rate `years`. The thickness is the mean of what a probe might find, and adds up to the
    volume. The median lies nearer to a probe on average, but does not add up.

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
    calibrated
        Whether the conductivities' intervals take the readings as calibrated.
    loss_rate, lasting
        The yearly loss in m; and the columns `zone`, `years`, and `area_m2` with `_lo` and `_hi`,
        for the ground where the layer lasts that long. Both are None without a loss rate.
    excavation
        None without zones. A row's `level` is `stretch`, `zone`, `subtotal` for zones of one name,
        or `total`. Its other columns are those of `volumes`, empty where nothing is mapped, and:
        its `label` in print, and the zone's `number`; `from_m`, `to_m`, `length_m` and `width_m` of
        lines; `mapped_percent` of its ground; `overlap_m2`, which its zones count more than once
        and it does not; the number of `probes` in it, and of `minimums` among those; `greatest_m`,
        mapped or probed, with `_hi` and `greatest_is_minimum`; `mean_m`; and, given an acrotelm,
        `acrotelm_m3` and `catotelm_m3` with `_lo` and `_hi`.
    schedule
        A row for each probe given, or None: `name`, `layer`, `x`, `y`, `thickness_m`, `minimum`,
        `class`, `mapped_m`, `held_out_m`, `used` and `remark`; and `date`, `surveyor`, `substrate`,
        `condition`, `photo` and `note` where a layer has them.
    acrotelm
        Its thickness in m, as given; or None.
    """

    _kind = "thickness"
    volumes: dict[str, Column]
    thickness: Thickness
    curve: LearningCurve | None
    carbon_is_uncertain: bool = False
    calibrated: bool = False
    loss_rate: float | None = None
    lasting: dict[str, Column] | None = None
    excavation: dict[str, Column] | None = None
    schedule: dict[str, Column] | None = None
    acrotelm: float | None = None


def map_thickness(
    surveys: Survey | Points | Sequence[Survey | Points],
    probes: Points | Sequence[Points] | None = None,
    *,
    probe_field: str | Sequence[str | None] | None = None,
    minimum_field: str | Sequence[str | None] | None = None,
    probe_unit: str | Sequence[str] = "auto",
    method: str = "auto",
    correct: bool = True,
    keep_clear: Sequence[Polygon] = (),
    clearance: float = 5.0,
    cell_size: float | None = None,
    reach: float | None = None,
    mask: Sequence[Polygon] = (),
    fill_mask: bool = False,
    zones: Sequence[Polygon] = (),
    zone_width: float | Sequence[float | None] | None = None,
    acrotelm: float | None = None,
    chainage: float | None = None,
    classes: Sequence[float] = CLASSES,
    covariates: Mapping[str, Sampler] | None = None,
    elevation: Sampler | None = None,
    terrain: bool = False,
    bulk_density: float | str | None = None,
    carbon_fraction: float | str | None = None,
    bulk_density_sd: float | None = None,
    carbon_fraction_sd: float | None = None,
    cores: Points | None = None,
    calibrated: bool = False,
    loss_rate: float | None = None,
    radar: Points | None = None,
    radar_field: str | None = None,
    radar_velocity: float | None = None,
    radar_velocity_sd: float | None = None,
    reading_fields: str | Sequence[str] = (),
    sections: Sequence[Floats | Polygon] = (),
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
        Points where the thickness was measured, or several layers of them. Zero means that there is
        no such layer.
    probe_field
        Holds it; by default a field named like `thickness` or `depth`. For several layers, give a
        list with one for each. A layer that is given none uses the first layer's, if it has it.
    minimum_field
        Marks the probes that did not reach the base. It too can be a list.
    probe_unit
        `m`, `cm`, `mm`, `dm`, `in` or `ft`. `auto` goes by the field's name, as in `depth_cm`. If
        that has no unit, it takes m, unless that is impossibly deep, and then warns. One unit holds
        for all layers, and a list has one for each.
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
        Polygons that each get their own areas and volume. Those of one name also get a subtotal in
        the result's `excavation`.
    zone_width
        In m, for zones that are lines, such as tracks: one for all, or a list with one for each
        zone. A ring that is not closed is then a line, with flat ends and round bends.
    acrotelm
        The thickness of the top layer that is lifted as turf, in m. It splits each zone's volume.
    chainage
        The length in m of the stretches into which lines are split, each with a row of its own.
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
    calibrated
        Whether the readings have been calibrated, as against ERT. The conductivities' intervals
        then allow 2% for the coils' gains, and otherwise 10%. The thickness is the same.
    loss_rate
        Of the layer's thickness, in m a year. It gives the years until the layer is gone, and the
        areas that last 30, 50 and 100 years.
    radar, radar_field
        Ground-penetrating radar's picks of the layer's base, and their field. Its name says whether
        they are depths, as in `depth_cm`, or two-way times, as in `twt_ns`. Probes near the lines
        give the picks their scale, and a finding reports it.
    radar_velocity, radar_velocity_sd
        In m/ns, for when no probe is near a line: the velocity, by default 0.041, and its standard
        error, by default a fifth of it. Depths are given the same share of error.
    reading_fields
        Numeric fields of the surveys to use as readings in place of EMI channels, such as a
        galvanic meter's. The surveys may then be `Points`. They get no physics and no corrections.
    sections
        Lines along which the report draws sections: each its (corners, 2) in m, or a `Polygon` of
        its name and parts.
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
    plots = checked_zones(zones, zone_width)
    request = _Request(
        "thickness",
        as_surveys(surveys, reading_fields),
        Corrections(correct, keep_clear, clearance),
        Region(cell_size, reach, mask, fill_mask, covariates or {}, elevation, terrain, plots),
        method,
        checked_levels(classes, THICKNESS),
        lost_thicknesses(loss_rate),
        named_lines(sections),
        checked_digging(plots, acrotelm, chainage),
        probes=probe_layers(probes, probe_field, minimum_field, probe_unit),
        radar=Radar(radar, radar_field, radar_velocity, radar_velocity_sd),
        carbon=carbon_density(
            (bulk_density, carbon_fraction), (bulk_density_sd, carbon_fraction_sd), cores
        ),
        calibrated=calibrated,
        loss_rate=loss_rate,
    )
    return pipeline.run(request, partial(_screen, request), partial(_interpret, request), progress)


def _screen(
    request: _Request, readings: Readings, progress: Progress
) -> tuple[_Inputs, list[Finding]]:
    (samples, findings), radar = _screen_probes(request, readings), request.radar
    picks, measured = None, samples
    if radar.points is not None:
        site = readings.survey.points if readings.survey else samples and samples.points
        picks, said = screen_picks(radar.points, *radar[1:], site or None)
        measured, findings = joined(samples, picks.knots), findings + said
    elif radar.field or radar.velocity or radar.velocity_sd:
        raise InputError("A field or a velocity was given for the radar, but no picks.")
    targets, covered = locate_targets(readings, measured, request.region, progress, picks)
    findings += request.carbon.findings if request.carbon else []
    return (targets, samples, picks), findings + covered


def _screen_probes(request: _Request, readings: Readings) -> tuple[Samples | None, list[Finding]]:
    """Beside radar, even a few probes are of use."""
    if not request.probes:
        return None, []
    samples, findings = screen_probes(request.probes, readings.spacing)
    samples, remote = near_the_site(samples, readings.survey, request.region, request.radar.points)
    if not (text := shortage(samples)) or request.radar.points is not None:
        return samples or None, findings + remote
    if readings.survey is None:
        raise InputError(f"{text} Add more, or a survey.")
    too_few = Finding("few probes", WARNING, f"{text} The probes are not used; add more.")
    return None, [*findings, *remote, too_few]


def _interpret(
    request: _Request, readings: Readings, inputs: _Inputs, progress: Progress
) -> ThicknessMap:
    stage = stages(progress, estimate=8, totals=1, layers=4, curve=1)
    (targets, samples, picks), carbon = inputs, request.carbon
    mapped, usual = estimate_thickness(
        targets, readings, samples, picks, request.method, request.levels, stage["estimate"]
    )
    common, sums, dug = summarise(mapped, readings, request, stage["totals"])
    fields, bands = conductivities(
        mapped, readings, common.survey, usual, request.calibrated, stage["layers"]
    )
    if request.region.elevation is not None:
        bands["boundary_elevation"] = boundary_elevation(mapped, request.region.elevation)
        fields["boundary_elevation"] = bands["boundary_elevation"][targets.at_points]
    if request.loss_rate:
        bands |= years_left(mapped.prediction.estimate, request.loss_rate)
    rasters = common.rasters | pipeline.into_rasters(request.kind, targets.raster(bands))
    density, plots = carbon.density if carbon else None, request.region.zones
    tabled = partial(
        excavation_table, targets, mapped.prediction.value, samples, plots, dug, density
    )
    excavation = in_background(tabled, part(stage["layers"], 1, 1)) if dug else None
    return ThicknessMap(
        volume_table(sums, density),
        at_readings(mapped, common.survey, usual),
        _curve(mapped.fit.trials, stage["curve"]) if mapped.fit else None,
        bool(carbon and carbon.uncertain),
        request.calibrated,
        request.loss_rate,
        lasting_table(sums, request.levels) if request.loss_rate else None,
        excavation,
        probe_schedule(request.probes, readings.spacing, samples, common) or None,
        request.digging.acrotelm if request.digging else None,
        **vars(replace(common, points=common.points.adding(fields), rasters=rasters)),
    )


def _curve(fit: Trials, progress: Progress) -> LearningCurve | None:
    order = by_place(fit.samples)
    soundings, rows, measured, _ = fit.training.take(order[~fit.samples.minimum[order]])
    if not soundings.survey.coils:
        return None
    return learning_curve(soundings.eca[rows], measured, None, 500, progress)
