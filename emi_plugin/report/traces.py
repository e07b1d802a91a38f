"""The lines on the map along which sections are drawn."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from ..data.survey import Survey
from ..mapping.conductivity import ConductivityMap
from ..spatial.lines import along_main_axis, main_line, point_along, project_onto, vertex_distances
from ..spatial.neighbours import group_means
from ..support.arrays import Floats, evenly_chosen
from ..support.log import silenced
from .profile import Profile

# A trace follows the mean positions of so many pieces of a walk, which evens out the GPS's wander.
_PIECES = 40
# Points are on one line if nine in ten are within this many m of it, and this share of its length.
_ASIDE, _NARROW = 3.0, 0.05
# Rows that are not in the order walked give lines shorter than this share of the site's length.
_SHORTEST = 0.2
# A walk turns back if two places are nearer than this share of the way between them. Round a
# right angle that is 0.71, and round a half circle 0.64.
_DIRECT = 0.4
# The cosine of the angle within which a piece still heads the way of its line.
_AHEAD = 0.9
_SAMPLED = 5000


class Trace(NamedTuple):
    """It runs from its `letter` to that letter with a prime. `line` is (corners, 2), in m."""

    letter: str
    name: str
    line: Floats

    @property
    def title(self) -> str:
        return f"Section {self.letter}–{self.letter}′: {self.name}"

    @property
    def short_title(self) -> str:
        return shortened(self.title)

    @property
    def distance_label(self) -> str:
        return f"Distance from {self.letter} towards {self.letter}′ (m)"


def shortened(text: str, most: int = 56) -> str:
    """By default, to fit above a section."""
    return text if len(text) <= most else f"{text[: most - 1]}…"


def traces_of(result: ConductivityMap) -> list[Trace]:
    """Those that were asked for; or else the longest line, and each ERT line that lies off it."""
    named = [(shape.name, shape.rings[0]) for shape in result.sections]
    if not named:
        only = single_line(result.points.xy)
        with silenced():
            # Not the result's survey, whose longest line may follow a fence and have no models.
            longest = longest_line(Survey.from_points(result.points)) if only is None else only
        named = [("the longest line" if only is None else "along the survey", longest)]
        for ert in result.profiles:
            line, off = single_line(ert.points.xy), project_onto(longest, ert.points.xy)[1]
            if line is not None and np.median(off) > _ASIDE:
                named.append((f"along {ert.points.name}", line))
    return lettered(named)


def lettered(named: Iterable[tuple[str, Floats]]) -> list[Trace]:
    return [Trace(_letter(index), *pair) for index, pair in enumerate(named)]


def _letter(index: int) -> str:
    rounds, place = divmod(index, 26)
    return chr(ord("A") + place) + (str(rounds + 1) if rounds else "")


def single_line(xy: Floats) -> Floats | None:
    """The line that all these points follow, which may wind; or None if they cover an area."""
    along = along_main_axis(xy)[0]
    if not np.ptp(along) > 0:
        return None
    line = _evened(xy[np.argsort(along)], np.sort(along))
    aside = np.percentile(project_onto(line, xy[evenly_chosen(len(xy), _SAMPLED)])[1], 90)
    # A line through scattered logs passes them all, but only by zigzagging.
    is_direct = vertex_distances(line)[-1] < 1.5 * np.ptp(along)
    return line if is_direct and aside <= min(_ASIDE, _NARROW * np.ptp(along)) else None


def longest_line(survey: Survey) -> Floats:
    """As it was walked, with its bends, from west to east or south to north."""
    profile, xy = Profile.of(survey), survey.points.xy
    walks = [xy[profile.order[line.start : line.stop]] for line in profile.lines]
    # One that winds, as along a river, is a line too.
    stretches = np.split(xy[profile.order], np.flatnonzero(np.diff(profile.stretch)) + 1)
    least = _SHORTEST * np.hypot(*np.ptp(xy, axis=0))
    lines = [
        trimmed(_evened(walk, vertex_distances(walk)))
        for some, trimmed in ((walks, _without_turns), (stretches, np.asarray))
        for walk in some
        if np.hypot(*(walk[-1] - walk[0])) > least and not _turns_back(walk)
    ]
    line = max(lines, key=lambda one: vertex_distances(one)[-1], default=main_line(xy))
    return line if (line[-1] - line[0]).sum() > 0 else line[::-1]


def _without_turns(line: Floats) -> Floats:
    """Less the pieces at its ends that turn towards the lines before and after it."""
    steps, chord = np.diff(line, axis=0), line[-1] - line[0]
    ahead = np.flatnonzero(steps @ chord >= _AHEAD * np.hypot(*steps.T) * np.hypot(*chord))
    return line[ahead[0] : ahead[-1] + 2] if len(ahead) else line


def _turns_back(walk: Floats) -> bool:
    places = point_along(walk, np.linspace(0, vertex_distances(walk)[-1], _PIECES))
    walked = np.append(0, np.cumsum(np.hypot(*np.diff(places, axis=0).T)))
    # Many short lines, of which these places miss the turns, show in the length that they skip.
    skips = walked[-1] < _DIRECT * vertex_distances(walk)[-1]
    return bool(skips or (pdist(places) < _DIRECT * pdist(walked[:, None])).any())


def _evened(xy: Floats, distance: Floats) -> Floats:
    """From the first point to the last, through the mean of each piece of a rising `distance`."""
    pieces = ((distance - distance[0]) / np.ptp(distance) * (_PIECES - 1)).round()
    means = group_means(np.unique(pieces, return_inverse=True)[1], xy)
    return np.vstack([xy[0], means[1:-1], xy[-1]])
