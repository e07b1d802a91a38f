"""The path that the instrument took."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..data.survey import TIME_FIELD, Survey
from ..support.arrays import Booleans, Floats, Integers, finite_median
from ..support.errors import InputError

# Added to the distance at a break, so that nothing before it counts as nearby along the track.
_BREAK = 1e4


class Stations(NamedTuple):
    """Even steps along the moving parts of a track.

    `place` counts readings along the track, with fractions; `heading` is a unit vector.
    """

    xy: Floats
    place: Floats
    distance: Floats
    heading: Floats
    spacing: float


@dataclass(frozen=True, eq=False)
class Track:
    """A survey's readings in the order they were taken.

    Attributes
    ----------
    order
        The survey's row at each place along the track.
    clock
        Seconds that never decrease; or, without times, the number of the reading.
    joined
        Whether each reading follows on from the one before, with no jump or pause.
    """

    order: Integers
    xy: Floats
    clock: Floats
    joined: Booleans
    timed: bool

    @classmethod
    def of(cls, survey: Survey) -> "Track":
        xy, time = survey.points.xy, survey.time
        order: Integers = np.arange(len(survey))
        if time is not None:
            # Passes of different days can share times, and then the rows' own order is right.
            by_time = np.argsort(time, kind="stable")
            order = by_time if _steps(xy[by_time]).sum() <= _steps(xy).sum() * 1.001 else order
        steps = _steps(xy[order])
        seconds = np.diff(time[order]) if time is not None else np.ones(len(steps))
        usual_step, usual_time = (np.nan_to_num(finite_median(v[v > 0])) for v in (steps, seconds))
        joined = (steps <= max(5.0, 5 * usual_step)) & (seconds >= 0)
        joined &= seconds <= max(10.0, 10 * usual_time)
        start = time[order[0]] if time is not None else 0.0
        clock = start + np.append(0, np.cumsum(np.where(seconds < 0, usual_time, seconds)))
        return cls(order, xy[order], clock, np.append(False, joined), time is not None)

    def __len__(self) -> int:
        return len(self.order)

    @cached_property
    def stretch(self) -> Integers:
        """The number of the unbroken stretch that each place is in."""
        return np.cumsum(~self.joined) - 1

    @cached_property
    def distance(self) -> Floats:
        return np.append(0, np.cumsum(np.where(self.joined[1:], _steps(self.xy), _BREAK)))

    def require_times(self, purpose: str, name: str) -> None:
        if not self.timed:
            raise InputError(
                f"{purpose} needs the time of every reading, in seconds in the field "
                f"'{TIME_FIELD}', and {name} lacks it. Import the file with its time column."
            )

    def in_rows(self, values: Floats) -> Floats:
        """Back from track order to the survey's."""
        result = np.empty_like(values)
        result[self.order] = values
        return result

    def at(self, values: Floats, place: Floats) -> Floats:
        """Columns in track order, interpolated at fractional places."""
        before = np.floor(place).astype(int).clip(0, max(len(self) - 2, 0))
        share = (place - before)[:, None]
        after = values.take(np.minimum(before + 1, len(self) - 1), axis=0)
        return values.take(before, axis=0) * (1 - share) + after * share

    def within_stretch(self, measure: Floats, offset: float) -> Floats:
        """The place `offset` further in a rising `measure`, stopping at each stretch's ends."""
        starts = np.flatnonzero(~self.joined)
        ends = np.append(starts[1:], len(self)) - 1
        place = np.interp(measure + offset, measure, np.arange(len(self)))
        return place.clip(starts[self.stretch], ends[self.stretch])

    def headings(self, span: float = 2.0) -> Floats:
        """Unit vectors over `span` m before and after each reading; zero where it never moves."""
        distance = self.distance
        ahead, behind = (self.at(self.xy, self.within_stretch(distance, s)) for s in (span, -span))
        return (ahead - behind) / np.maximum(np.hypot(*(ahead - behind).T), 1e-9)[:, None]

    def stations(self) -> Stations:
        distance = self.distance
        starts = distance[~self.joined]
        lengths = distance[np.append(~self.joined[1:], True)] - starts
        spacing = max(0.5, lengths.sum() / 1e6)
        counts = (lengths / spacing).astype(int) + 1
        rank = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        along = np.repeat(starts, counts) + rank * spacing
        place = np.interp(along, distance, np.arange(len(self)))
        xy = self.at(self.xy, place)
        behind, ahead = np.minimum(rank, 3), np.minimum(np.repeat(counts, counts) - 1 - rank, 3)
        index = np.arange(len(xy))
        chord = xy[index + ahead] - xy[index - behind]
        length = np.hypot(*chord.T)
        # A GPS wandering on the spot covers distance, but gets nowhere.
        moving = length > 0.7 * spacing * np.maximum(ahead + behind, 1)
        heading = chord[moving] / length[moving, None]
        return Stations(xy[moving], place[moving], along[moving], heading, spacing)


def _steps(xy: Floats) -> Floats:
    return np.hypot(*np.diff(xy, axis=0).T)
