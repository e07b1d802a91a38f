"""The tables of means, volumes, carbon and classes, for the map and each of its zones."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.stats import trim_mean

from ...support.arrays import Column, Floats
from ...support.errors import InputError, require_positive
from ..inputs.samples import Quantity
from ..model.surface import ENDS
from .classes import Classes, falling
from .zones import Totals

_MOST_CLASSES = 20
# A mean thickness under this, in m, is less than a rod can find.
_NOTHING = 0.01
_ROUNDING = 1e-9
_PERIODS = (30, 50, 100)
# In m a year. Not even freshly drained tropical peat keeps this up, so it was meant in cm or mm.
_IMPOSSIBLE_LOSS = 0.2


def checked_levels(levels: Sequence[float], quantity: Quantity) -> tuple[float, ...]:
    levels = tuple(map(float, levels))
    shown = ", ".join(f"{level:g}" for level in levels)
    if len(levels) > _MOST_CLASSES or any(not low < high for low, high in pairwise(levels)):
        raise InputError(
            f"The class thresholds must rise from one to the next, and be {_MOST_CLASSES} at most. "
            f"They are: {shown}."
        )
    if any(not quantity.lower < level < quantity.upper for level in levels):
        raise InputError(
            f"The class thresholds must lie between the limits, {quantity.lower:g} and "
            f"{quantity.upper:g}. They are: {shown}."
        )
    return levels


def estimates(name: str, figures: Sequence[float], draws: Sequence[Floats]) -> dict[str, Column]:
    """Each row's figure, and the percentiles of its draws."""
    low, high = np.transpose([np.quantile(row, ENDS) for row in draws])
    return {name: np.array(figures), f"{name}_lo": low, f"{name}_hi": high}


def _if_real(table: dict[str, Column], zones: Sequence[Totals]) -> dict[str, Column]:
    extensive = [] if zones[0].real else [n for n in table if re.match("area|volume|carbon", n)]
    return table | {name: np.full(len(table[name]), np.nan) for name in extensive}


def _zone_columns(zones: Sequence[Totals]) -> dict[str, Column]:
    return {
        "zone": np.array([zone.name for zone in zones], dtype=object),
        "area_m2": np.array([zone.area for zone in zones]),
    }


def _volume(zone: Totals) -> float:
    """The raster's sum, which is the draws' mean; but none for a zone that is all but surely bare.

    There most draws have no layer, and the mean comes from the few beyond the interval.
    """
    median, high = np.quantile(zone.integral[1:], (0.5, ENDS[1]))
    is_bare = median < _ROUNDING * zone.area and high < zone.integral[0]
    return 0.0 if is_bare else float(zone.integral[0])


def volume_table(zones: Sequence[Totals], carbon: Floats | None) -> dict[str, Column]:
    """`carbon` is in t/m³: its best value, followed by draws."""
    volumes = np.array(list(map(_volume, zones)))
    draws = [zone.integral[1:].clip(min=0) for zone in zones]
    table = _zone_columns(zones) | estimates("volume_m3", list(volumes), draws)
    if carbon is not None:
        # Every draw of the volume meets many of the density.
        stocks = [np.outer(row, carbon[1:]) for row in draws]
        table |= estimates("carbon_t", list(volumes * carbon[0]), stocks)
    nothing = table["volume_m3_lo"] < _NOTHING * table["area_m2"]
    table |= {name: table[name] * ~nothing for name in table if name.endswith("_lo")}
    return _if_real(table, zones)


def mean_table(zones: Sequence[Totals], quantity: Quantity) -> dict[str, Column]:
    means = [(z.integral / (z.area or np.nan)).clip(quantity.lower, quantity.upper) for z in zones]
    if quantity.is_thickness:
        figures = [_volume(zone) / (zone.area or np.nan) for zone in zones]
    else:
        # A map of medians does not add up to the whole, but its draws do.
        figures = [trim_mean(mean[1:], ENDS[0]) for mean in means]
    columns = estimates("mean", figures, [mean[1:] for mean in means])
    return _if_real(_zone_columns(zones) | columns, zones)


def class_table(
    zones: Sequence[Totals], levels: Sequence[float], quantity: Quantity
) -> dict[str, Column]:
    """A row for each zone and class, from the first of the totals' levels."""
    edges = np.array([quantity.lower, *levels, quantity.upper])
    classes = [Classes.of(zone.area, zone.above[: len(levels)]) for zone in zones]
    figures, draws, over, draws_over = (
        [row for part in parts for row in part] for parts in zip(*classes, strict=True)
    )
    drawn = [-np.diff(np.r_[zone.area, zone.drawn[: len(levels)], 0]) for zone in zones]
    table = {
        "zone": np.repeat(np.array([zone.name for zone in zones], dtype=object), len(edges) - 1),
        "lower": np.tile(edges[:-1], len(zones)),
        "upper": np.tile(edges[1:], len(zones)),
        **estimates("area_m2", figures, draws),
        "area_drawn_m2": np.abs(np.concatenate(drawn)),
        **estimates("area_over_m2", over, draws_over),
    }
    return _if_real(table, zones)


def lost_thicknesses(loss_rate: float | None) -> tuple[float, ...]:
    """What is lost in each of the periods, in m."""
    require_positive("The yearly loss", loss_rate)
    if loss_rate and loss_rate > _IMPOSSIBLE_LOSS:
        raise InputError(
            f"A loss of {loss_rate:g} m a year is more than any peat keeps up. Give it in m: 1 cm "
            "a year is 0.01."
        )
    return tuple(loss_rate * years for years in _PERIODS) if loss_rate else ()


def lasting_table(zones: Sequence[Totals], levels: Sequence[float]) -> dict[str, Column]:
    """A row for each zone and period, from the last of the totals' `levels`."""
    count, figures, draws = len(levels) - len(_PERIODS), [], []
    for zone in zones:
        classes = Classes.of(zone.area, zone.above[:count])
        for level, above in zip(levels[count:], falling(zone.above[count:]), strict=True):
            # The ground over a class threshold has its figures already.
            same = 1 + np.flatnonzero(np.isclose(levels[:count], level))
            figures.append(classes.over[same[0]] if len(same) else float(np.median(above)))
            draws.append(classes.draws_over[same[0]] if len(same) else above)
    table = {
        "zone": np.repeat(np.array([zone.name for zone in zones], dtype=object), len(_PERIODS)),
        "years": np.tile(_PERIODS, len(zones)),
        **estimates("area_m2", figures, draws),
    }
    return _if_real(table, zones)
