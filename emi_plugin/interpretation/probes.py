"""Pairing probes, or any point observations, with the readings around them."""

import numpy as np
from scipy.spatial import KDTree

from ..data.points import Points
from ..support.arrays import Booleans
from ..support.errors import InputError
from ..support.log import counted, warn

_DEPTH_NAMES = ("thickness", "depth", "peat_depth", "peat", "probe", "depth_m", "thickness_m")
_YES = ("1", "1.0", "true", "t", "yes", "y", "x", ">", "min", "minimum")
_NO = ("0", "0.0", "false", "f", "no", "n", "", "none", "nan")
# Few rods, and few of these instruments, reach this deep in m.
_SUSPICIOUS_DEPTH = 20.0


def depth_field(probes: Points, field: str | None) -> str:
    found = field or probes.find(*_DEPTH_NAMES)
    if found is None:
        listed = ", ".join(probes.fields) or "none"
        raise InputError(f"Choose the field of {probes.name} that holds the thickness: {listed}.")
    return found


def with_values(points: Points, field: str) -> Points:
    known = np.isfinite(points.numbers(field))
    if not known.any():
        raise InputError(f"{points.name} has no values in '{field}'. Choose another field.")
    if not known.all():
        warn(f"{points.name}: left out {counted((~known).sum(), 'point')} with '{field}' empty.")
    return points.take(known)


def with_depths(probes: Points, field: str) -> Points:
    """The probes that have a thickness of zero or more."""
    probes = with_values(probes, field)
    depth = probes.numbers(field)
    if (depth > 0).any() and (usual := np.median(depth[depth > 0])) > _SUSPICIOUS_DEPTH:
        warn(f"The median '{field}' is {usual:g} m. If that is in cm, divide it by 100.")
    return probes.take(without_negatives(probes, field))


def without_negatives(probes: Points, field: str) -> Booleans:
    """Which probes to keep. The others are counted in the log."""
    depth = probes.numbers(field)
    if np.mean(depth < 0) > 0.5:
        raise InputError(f"'{field}' of {probes.name} is negative. Give thickness as positive m.")
    if negative := (depth < 0).sum():
        warn(f"{probes.name}: left out {counted(negative, 'probe')} with a negative '{field}'.")
    return depth >= 0


def with_readings_nearby(
    observations: Points, others: Points, reached: Booleans, radius: float
) -> Booleans:
    """Count in the log those not `reached`, and say why if none is."""
    if not reached.any():
        gap = KDTree(others.xy).query(observations.xy)[0].min()
        raise InputError(
            f"No point of {observations.name} has readings of every kind within {radius:.3g} m; "
            f"the nearest point of {others.name} is {gap:,.1f} m away. Check both layers' CRS."
        )
    if missed := (~reached).sum():
        warn(
            f"{observations.name}: left out {counted(missed, 'point')} without readings within "
            f"{radius:.3g} m."
        )
    return reached


def marked_minimum(probes: Points, field: str | None) -> Booleans:
    """Which probes did not reach the base."""
    if field is None:
        return np.zeros(len(probes), dtype=bool)
    marks = np.array([str(value).strip().lower() for value in probes.column(field)])
    if (unclear := ~np.isin(marks, _YES + _NO)).any():
        raise InputError(
            f"'{field}' of {probes.name} holds '{marks[unclear][0]}'. Use 1 or yes for a probe "
            "that did not reach the base, and 0, no or nothing for the others."
        )
    return np.isin(marks, _YES)
