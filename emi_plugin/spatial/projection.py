"""Choosing a metric CRS. QGIS or pyproj does the transforming; the choice is the same for both."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..data.points import Points
from ..support.arrays import Floats
from ..support.errors import InputError
from ..support.log import note, warn

GEOGRAPHIC = "EPSG:4326"
# Takes x, y, their CRS and the wanted one; gives NaN or infinity where it fails. None for either
# CRS stands for longitude and latitude on the other's datum.
Transform = Callable[[Floats, Floats, str | None, str | None], tuple[Floats, Floats]]

_EARTH_RADIUS = 6_371_000.0


def project(points: Points, target: str | None, transform: Transform) -> Points:
    """To `target` if it is true to scale; else to their own CRS if that is; else to UTM."""
    if points.crs is None:
        require_metres(points)
        return into(points, target, transform)
    middle = np.argsort(points.x)[len(points) // 2 :][:1]
    x, y = points.x[middle], points.y[middle]
    # On the CRS's own datum first, where QGIS has no missing datum grids to warn of.
    if target in (None, points.crs):
        own = np.ravel(transform(x, y, points.crs, None))
        if _is_true_to_scale(points.crs, own, None, transform):
            return points
    centre = np.ravel(transform(x, y, points.crs, GEOGRAPHIC))
    if not np.all(np.abs(centre) <= (360, 90)):
        raise InputError(
            f"{points.name}: its coordinates do not fit its CRS, {label(points.crs)}. "
            "Set the CRS that they were recorded in."
        )
    chosen = target or points.crs
    if not _is_true_to_scale(chosen, centre, GEOGRAPHIC, transform):
        if chosen != GEOGRAPHIC:
            note(f"{points.name}: {label(chosen)} is not in true metres here, so UTM is used.")
        chosen = utm_crs(*centre)
    return into(points, chosen, transform)


def into(points: Points, crs: str | None, transform: Transform) -> Points:
    """Into the CRS that the work is already in, which is None for local coordinates."""
    if points.crs is None or crs is None:
        if points.crs != crs:
            warn(
                f"Only one of {points.name} and the main layer has a CRS. "
                "They are taken to share their coordinates."
            )
        return replace(points, crs=crs)
    if points.crs == crs:
        return points
    note(f"{points.name}: projected from {label(points.crs)} to {label(crs)}.")
    x, y = transform(points.x, points.y, points.crs, crs)
    return replace(points, x=x, y=y, crs=crs).located()


def utm_crs(longitude: float, latitude: float) -> str:
    zone = int((longitude + 180) // 6) % 60 + 1
    return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"


def label(crs: str) -> str:
    """A code as it is; the name out of WKT."""
    return crs.split('"')[1] if '"' in crs else crs


def _is_true_to_scale(crs: str, place: Floats, datum: str | None, transform: Transform) -> bool:
    """Measured, so that degrees, feet and Web Mercator's stretched metres all fail alike."""
    if not np.all(np.abs(place) <= (360, 90)):
        return False
    (longitude, latitude), step = place, np.degrees(100 / _EARTH_RADIUS)
    longitudes = longitude + np.array([0, step / np.cos(np.radians(latitude)), 0])
    latitudes = latitude - np.array([0, 0, np.copysign(step, latitude)])
    x, y = transform(longitudes, latitudes, datum, crs)
    with np.errstate(invalid="ignore"):
        return bool(np.all(np.abs(np.hypot(x[1:] - x[0], y[1:] - y[0]) - 100) < 1))


def require_metres(points: Points) -> None:
    """Refuse positions without a CRS that can only be degrees."""
    extent = np.ptp(points.xy, axis=0)
    within = (np.abs(points.xy) <= (180, 90)).all()
    if within and extent.min() > 0 and extent.max() < 0.2 and np.abs(points.xy).max() > 1:
        raise InputError(
            f"{points.name} has no CRS, and its positions look like degrees. "
            "Give its CRS: EPSG:4326 for GPS longitude and latitude."
        )
