"""A filled-in plan of ours, which a user may have merged with the probes of an earlier visit."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Booleans, Floats, Integers
from ...support.log import counted, note, silenced
from ..points import Points
from .bounds import with_written_bounds
from .fields import depth_field, expected_field, filled, is_plan, likely_depths

# In m. The plan's form questions a greater depth, as typed in cm.
DEEPEST_PLANNED = 20
_SMALL_UNITS = ("cm", "mm")


class Part(NamedTuple):
    """Rows of a layer whose thickness is in one field and one unit."""

    rows: Integers
    field: str
    unit: str


def planned(points: Points) -> Booleans:
    """The rows that a plan of ours put there."""
    return filled(points, "priority") if is_plan(points) else np.zeros(len(points), dtype=bool)


def parts_of(probes: Points, chosen: str | None, unit: str) -> list[Part]:
    """The whole layer; or its earlier probes and its planned ones, if field or unit differ."""
    everything, field = np.arange(len(probes)), depth_field(probes, chosen)
    if not is_plan(probes):
        return [Part(everything, field, unit)]
    depth, unplanned = depth_field(probes, "depth"), ~planned(probes)
    if field == depth:
        field = _earlier_field(probes.take(unplanned & ~filled(probes, depth))) or depth
    earlier = unplanned & filled(probes, field)
    if field == expected_field(probes) and not earlier.any():
        note(f"{probes.name}: '{field}' is only what the plan expected, so '{depth}' was used.")
        field = depth
    if field == depth:
        is_whole = not _differ_in_unit(probes, earlier, unit)
    else:
        # The user may have filled in the plan in a field of their choice.
        is_theirs = field != expected_field(probes) and filled(probes, field)[~unplanned].any()
        is_whole = bool(is_theirs or not earlier.any())
    if is_whole:
        if field == depth and unit in _SMALL_UNITS and _is_in_metres(probes):
            note(f"{probes.name}: took '{depth}' as m, as the plan asks, and not as {unit}.")
            unit = "m"
        return [Part(everything, field, unit)]
    note(
        f"{probes.name}: took {counted(earlier.sum(), 'probe')} from '{field}', and those of the "
        f"plan that they were merged with from its '{depth}'."
    )
    return [Part(everything[earlier], field, unit), Part(everything[~earlier], depth, "auto")]


def _earlier_field(earlier: Points) -> str | None:
    empty = [name for name in earlier.fields if not filled(earlier, name).any()]
    found = likely_depths(earlier.without(empty))
    return found[0] if len(found) == 1 else None


def _differ_in_unit(probes: Points, earlier: Booleans, unit: str) -> bool:
    """Whether one field `depth` has the earlier probes in cm or mm, and the planned ones in m."""
    before, after = (_positive(probes.take(rows)) for rows in (earlier, ~earlier))
    if not (len(before) and len(after)) or np.median(after) > DEEPEST_PLANNED:
        return False
    if np.median(before) > DEEPEST_PLANNED:
        return unit != "m" and (_is_in_metres(probes.take(~earlier)) or after.max() < before.min())
    return unit in _SMALL_UNITS and _is_in_metres(probes.take(~earlier)) and not (before % 1).any()


def _is_in_metres(plan: Points) -> bool:
    """Depths in cm or mm would be whole numbers, or larger."""
    values = _positive(plan)
    return bool((values % 1).any() and np.median(values) <= DEEPEST_PLANNED)


def _positive(plan: Points) -> Floats:
    with silenced():
        values = with_written_bounds(plan, "depth").numbers("depth")
    return values[values > 0]
