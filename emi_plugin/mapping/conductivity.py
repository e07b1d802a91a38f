"""From raw passes to a model of conductivity in three dimensions, and of the meter that read it."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..corrections.calibration import Calibration
from ..corrections.passes import Readings
from ..corrections.placing import placed_sections
from ..data.models import LayeredModels
from ..data.polygon import Polygon
from ..data.survey import Survey, merge
from ..inversion.holistic.invert import invert_holistic
from ..inversion.holistic.profiles import Profiles
from ..inversion.holistic.results import MeterAccount, models_at_readings
from ..spatial.track import Track
from ..support.arrays import Column, Floats, has_values
from ..support.errors import InputError, require_positive
from ..support.findings import NOTE, Finding
from ..support.log import counted
from ..support.progress import Progress, stages, unwatched
from . import pipeline
from .inputs.remoteness import refuse_far_mask
from .inputs.samples import Quantity
from .request import Corrections, Region, Request
from .results import MapResult
from .sections import across_the_survey
from .slices import checked_depths, slice_grid, usual_depths

_CONDUCTIVITY = Quantity("conductivity", "mS/m", 0.0, np.inf)


@dataclass(frozen=True, eq=False, kw_only=True)
class ConductivityMap(MapResult):
    """Everything that `map_conductivity` finds: all that a `MapResult` has, and these.

    Its `rasters` are `slices`, with a band such as `ec_at_0.5m` for each depth; `slices_interval`,
    with `_lo` and `_hi` for each of those; `doi`; and `misfit`. Its `points` are the models.

    Attributes
    ----------
    models
        One for each reading that was used. Their fields are `misfit` in %, `flag`, `doi` in m, each
        layer's 90% interval as `ec_1_lo`, `ec_1_hi` and so on, and each channel with its `_fit`.
    depths
        Of the slices, in m.
    calibration
        What makes this meter read true. Save it with `to_json`, or `apply` it to other surveys.
    meter
        A row for each `channel` and `group` of files: its `gain`, and its `zero` in mS/m, each with
        `_sd`; and its median residual in % without and with those, as `misfit_before` and
        `misfit_after`.
    noise
        Of the readings in percent, as estimated from them.
    profiles
        The known ground as it was given, placed on the survey's map.
    sections
        The lines that were given for sections, less any that miss the survey.
    """

    _kind = "conductivity"
    models: LayeredModels
    depths: tuple[float, ...]
    calibration: Calibration
    meter: dict[str, Column]
    noise: float
    profiles: list[LayeredModels]
    sections: list[Polygon]
    _misfit_before: float = field(repr=False)
    _fitted_known_ground: bool = field(repr=False)

    @cached_property
    def _colour_range(self) -> tuple[float, float]:
        """In mS/m: the usual values of every slice, and of the known ground at those depths."""
        tables = [*self.rasters["slices"].bands.values()]
        tables += [ert.at_depths(np.array(self.depths)) for ert in self.profiles]
        known = [values for table in tables if len(values := table[table > 0])]
        ends = np.array(
            [np.percentile(one, [2, 98]) for one in known or [self.models.conductivity]]
        )
        low, high = ends.min(), ends.max()
        # Over less than a factor of two, colours would make a picture of the noise.
        spare = np.sqrt(max(2 * low / high, 1))
        return float(low / spare), float(high * spare)

    @property
    def _words(self) -> dict[str, str]:
        return super()._words | {"depth": f"{self.depths[0]:g} m"}


def map_conductivity(
    surveys: Survey | Sequence[Survey],
    *,
    profiles: LayeredModels | Sequence[LayeredModels] | None = None,
    profile_lines: Floats | Sequence[Floats | None] | None = None,
    profile_error: float | Sequence[float] = 20.0,
    profile_depth: float | Sequence[float] | None = None,
    calibrated: bool = False,
    depths: Sequence[float] = (),
    sections: Sequence[Floats | Polygon] = (),
    correct: bool = True,
    keep_clear: Sequence[Polygon] = (),
    clearance: float = 5.0,
    cell_size: float | None = None,
    reach: float | None = None,
    mask: Sequence[Polygon] = (),
    executor: Executor | None = None,
    progress: Progress = unwatched,
) -> ConductivityMap:
    """Map conductivity in three dimensions, from a meter that need not be calibrated.

    It corrects the passes, and then fits the ground and each coil's gain and zero together. Read
    the result's `findings` first, and remember that a good fit is no proof.

    Parameters
    ----------
    surveys
        The passes, in one CRS.
    profiles
        Known ground, as from `read_profiles`: an ERT section or a table of logs, or several.
    profile_lines
        For sections whose x is a distance: the (corners, 2) of the line on the map in m, or a list
        with a line or None for each.
    profile_error
        The standard error of their conductivities in percent: one for all, or one for each.
    profile_depth
        How deep they saw in m, likewise. A field `doi` and a profile's last layer limit that too.
    calibrated
        Whether the readings have been calibrated. A gain is then expected within 2% and a zero
        within 0.4 mS/m, and otherwise within 10% and 2 mS/m. The calibration of an earlier map
        without known ground does not count, since it cannot find errors that all coils share.
    depths
        Of the slices, in m; by default up to six, as deep as the readings see.
    sections
        Lines along which the report draws sections: each its (corners, 2) in m, or a `Polygon` of
        those, which names it. By default it takes the survey's longest line, and any ERT lines.
    correct, keep_clear, clearance
        How the readings are prepared, as in `map_thickness`; the last is in m.
    cell_size, reach, mask
        Where to draw the slices, as in `grid_points`: two lengths in m, and polygons.
    executor
        Runs the blocks of soundings, as on a cluster; by default, threads do.
    progress
        Hears the fraction done, and may raise `Cancelled`.

    Returns
    -------
    ConductivityMap
        The models, the depth slices, the meter's errors and the findings.

    Examples
    --------
    >>> result = emi.map_conductivity([hi.take(slice(600)), lo.take(slice(600))], depths=[0.5, 2])
    >>> list(result.rasters["slices"].bands), result.models.layers
    (['ec_at_0.5m', 'ec_at_2m'], 16)
    """
    passes = [surveys] if isinstance(surveys, Survey) else list(surveys)
    if not passes:
        raise InputError("Choose at least one survey.")
    request = Request(
        "conductivity",
        # The corrections sample a pass in the order of its rows, and its times settle that.
        [one if one.time is None else one.take(Track.of(one).order) for one in passes],
        Corrections(correct, keep_clear, clearance),
        Region(cell_size, reach, mask),
    )
    wanted = checked_depths(depths)
    known = _known(passes, profiles, profile_lines, profile_error, profile_depth)
    lines, missed = across_the_survey(sections, passes)

    def screen(readings: Readings, progress: Progress) -> tuple[list[Survey], list[Finding]]:
        refuse_far_mask(mask, readings.predictors[0].points, False)
        return _with_values(readings.predictors)

    def interpret(readings: Readings, used: list[Survey], progress: Progress) -> ConductivityMap:
        stage = stages(progress, invert=12, slices=1)
        fit = invert_holistic(used, known, calibrated, executor, stage["invert"])
        models, meter = models_at_readings(fit, used), MeterAccount(fit, used)
        sliced = wanted or usual_depths(fit)
        grid, unseen = slice_grid(fit, models, sliced, request.region, stage["slices"])
        return ConductivityMap(
            quantity=_CONDUCTIVITY,
            points=models.to_points(),
            rasters=pipeline.into_rasters(request.kind, grid),
            findings=fit.findings + meter.findings(models) + unseen + missed,
            survey=readings.survey,
            models=models,
            depths=sliced,
            calibration=meter.calibration(),
            meter=meter.table(),
            noise=100 * fit.site.variances.noise,
            profiles=list(map(_as_deep_as_seen, known)),
            sections=lines,
            _misfit_before=meter.misfit_before,
            _fitted_known_ground=bool(len(fit.site.setup.known)),
        )

    return pipeline.run(request, screen, interpret, progress)


def _known(
    passes: Sequence[Survey],
    profiles: LayeredModels | Sequence[LayeredModels] | None,
    lines: Floats | Sequence[Floats | None] | None,
    error: float | Sequence[float],
    depth: float | Sequence[float] | None,
) -> list[Profiles]:
    if profiles is None or not (isinstance(profiles, LayeredModels) or len(profiles)):
        if lines is not None and len(lines):
            raise InputError("A line was given for the known ground, but no ERT section or log.")
        return []
    placed = placed_sections(profiles, merge(passes), lines)
    errors = _for_each("error", error, len(placed))
    seen = [np.inf] * len(placed) if depth is None else _for_each("depth", depth, len(placed))
    if min(errors) < 1:
        raise InputError(
            f"The known ground's error is in percent, and {min(errors):g}% is less than any "
            "method achieves. For a fifth, give 20."
        )
    return [
        Profiles(models, percent / 100, deepest)
        for models, percent, deepest in zip(placed, errors, seen, strict=True)
    ]


def _as_deep_as_seen(known: Profiles) -> LayeredModels:
    """With a stated depth as its field `doi`, so that a section fades it below that."""
    models = known.models
    if np.isinf(known.depth):
        return models
    seen = np.fmin(models.investigated_depth, known.depth)
    points = models.points.without(filter(None, [models.points.find("doi")]))
    return replace(models, points=points.adding({"doi": seen}))


def _for_each(name: str, given: float | Sequence[float], count: int) -> list[float]:
    values = [float(value) for value in np.atleast_1d(given)]
    if len(values) not in (1, count):
        raise InputError(
            f"Got {counted(len(values), name)} for {counted(count, 'set')} of known ground. "
            "Give one for all, or one for each in the same order."
        )
    for value in values:
        require_positive(f"The known ground's {name}", value)
    return values * (count // len(values))


def _with_values(surveys: Sequence[Survey]) -> tuple[list[Survey], list[Finding]]:
    """Without the readings that have no value at all."""
    filled = [has_values(survey.eca) for survey in surveys]
    if not (empty := sum(int((~rows).sum()) for rows in filled)):
        return list(surveys), []
    text = f"Left out {counted(empty, 'reading')} without any value."
    used = [survey.take(rows) for survey, rows in zip(surveys, filled, strict=True) if rows.any()]
    return used, [Finding("empty readings", NOTE, text)]
