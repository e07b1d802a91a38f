"""The names of zones, stretches and sections on a printed map.

QGIS drops a label that has no room, and does not tell. So these are items of the page.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsGeometry, QgsRectangle

from ...emi_plugin.mapping.totals.excavation import ZONE
from ...emi_plugin.report.callouts import Room
from ...emi_plugin.report.traces import Trace
from ...emi_plugin.support.arrays import Floats
from ...emi_plugin.support.findings import listed
from ..writing.sinks import Features
from .drawn_layers import line_shape
from .frames import Frame
from .layout_items import Box, Page
from .lettering import Type
from .symbols import ZONE_INK

_NAME, _CHAINAGE = Type(6.5, bold=True, colour=ZONE_INK), Type(5.5)
_LETTER = Type(9, bold=True, colour="#000000")
# In mm: the leaders that are tried, the width at which a name wraps, and its plate's margins.
_NAME_LEADERS, _LETTER_LEADERS = (0, 3, 5, 7, 10, 14, 19, 25), (2, 3.5, 5, 7, 10, 14)
_WIDEST, _MARGINS = 30.0, (1.0, 0.2)
# In mm along a track. The leaders of chainages that are closer cannot be told apart.
_CHAINAGE_GAP = 6.0
# In mm. A chainage that stood farther off would be taken for another track's.
_CHAINAGE_LEADERS = 2, 3.5, 5, 7
# The shares of a long zone's length at which a leader may start, the best first.
_ALONG = 0.5, 0.4, 0.6, 0.3, 0.7, 0.15, 0.85
# A zone is long, as a track is, if its area is under this share of the square on its diagonal.
_SLENDER = 0.1
# In letters: two lines of a name.
_LONGEST = 42


class Outline(NamedTuple):
    """Of a zone or a stretch. The `shape` is a QGIS geometry."""

    name: str
    shape: Any

    @property
    def short_name(self) -> str:
        """It keeps its end, which often has the number that tells it from the next."""
        start, end = self.name[: 2 * _LONGEST // 3], self.name[-_LONGEST // 3 :]
        return self.name if len(self.name) <= _LONGEST else f"{start}…{end}"

    @property
    def box(self) -> tuple[float, float, float, float]:
        box = self.shape.boundingBox()
        return box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()

    @property
    def is_long(self) -> bool:
        box = self.shape.boundingBox()
        return bool(self.shape.area() < _SLENDER * (box.width() ** 2 + box.height() ** 2))

    @property
    def rings(self) -> list[Floats]:
        return _lines_of(self.shape)


def zones_and_stretches(outlines: Features | None) -> tuple[list[Outline], list[Outline]]:
    """Several maps repeat them, and each is taken once."""
    if outlines is None:
        return [], []
    zones, stretches = [], []
    names, starts, ends = (outlines.columns[name] for name in ("zone", "from_m", "to_m"))
    rows = {
        (name, outlines.shapes[row], outlines.columns["level"][row]): row
        for row, name in enumerate(names)
    }
    for (name, binary, level), row in rows.items():
        shape = QgsGeometry()
        shape.fromWkb(binary)
        if shape.isEmpty():
            continue
        if level == ZONE:
            # A bare number would be taken for a probe's value.
            zones.append(Outline(f"Zone {name}" if name.isdigit() else name, shape))
        else:
            stretches.append(Outline(f"{starts[row]:.0f}–{ends[row]:.0f}", shape))
    return zones, stretches


class Names:
    """On one frame. The `dots` are the probes in m, and what is `taken` is on the page already."""

    def __init__(
        self,
        page: Page,
        frame: Frame,
        zones: Sequence[Outline],
        traces: Sequence[Trace],
        dots: Floats,
        taken: Sequence[Box] = (),
    ) -> None:
        self._page, self._frame, self._zones, self._traces = page, frame, zones, traces
        self._view = frame.item.extent()
        self._shown = [zone.shape.clipped(self._view) for zone in zones]
        self._paths = [_lines_of(line_shape(trace.line).clipped(self._view)) for trace in traces]
        lines = [line for lines in (*map(_lines_of, self._shown), *self._paths) for line in lines]
        size = frame.area.width, frame.area.height
        self._room = Room(size, list(map(self._on_paper, lines)), self._on_paper(dots))
        for box in taken:
            self._room.take((box.left - frame.area.left, box.top - frame.area.top), box[2:])

    def letter_sections(self) -> list[str]:
        """A line that leaves the frame says there where it goes. Returns any remarks."""
        crowded = []
        for (letter, _, line), parts in zip(self._traces, self._paths, strict=True):
            for end, text in ((0, letter), (-1, f"{letter}′")) if parts else ():
                corners = np.vstack(parts)
                place = corners[np.hypot(*(corners - line[end]).T).argmin()]
                is_shown = self._view.contains(*map(float, line[end]))
                place = line[end] if is_shown else place
                if not self._write(
                    text if is_shown else f"to {text}", _LETTER, [place], _LETTER_LEADERS
                ):
                    crowded.append(text)
        return [f"There is no room for the sections' {listed(crowded)}."] if crowded else []

    def name_zones(self, titles: Mapping[str, str]) -> list[str]:
        """Some have `titles` in place of their names, which may be empty. Returns any remarks."""
        beyond, crowded = [], []
        # A small zone has the least choice of places.
        pairs = sorted(zip(self._zones, self._shown, strict=True), key=lambda one: one[1].length())
        for zone, shape in pairs:
            title = titles.get(zone.name, zone.short_name)
            # A name within a long zone would hide its whole width.
            leaders = _NAME_LEADERS[zone.is_long :]
            if shape.isEmpty():
                beyond.append(zone.short_name)
            elif title and not self._write(title, _NAME, self._anchors(zone, shape), leaders):
                crowded.append(title)
        remarks = ("There is no room to name {}.", crowded), ("Beyond this frame: {}.", beyond)
        return [text.format(listed(names)) for text, names in remarks if names]

    def label_stretches(self, stretches: Sequence[Outline]) -> list[str]:
        """Every second or third and so on, if they are too short. Returns any remarks."""
        if not stretches:
            return []
        length = 1000 * np.median([one.shape.length() / 2 for one in stretches]) / self._frame.scale
        chosen = stretches[:: int(np.ceil(_CHAINAGE_GAP / length))]
        shown = (one._replace(shape=one.shape.clipped(self._view)) for one in chosen)
        count = sum(
            self._write(name, _CHAINAGE, _along(shape, _ALONG[:5]), _CHAINAGE_LEADERS)
            for name, shape in shown
            if not shape.isEmpty()
        )
        if count == len(stretches):
            return []
        return [f"There is room for the chainage of {count:,} of the {len(stretches):,} stretches."]

    def _anchors(self, zone: Outline, shape: Any) -> list[Floats]:
        """Places in the `shape` that is shown of it, and if possible near no other zone."""
        box, near = shape.boundingBox(), self._frame.scale / 1000
        others = [one for one in self._shown if one is not shape and one.boundingBoxIntersects(box)]
        for other in others:
            # A zone that holds this one is not mistaken for it.
            if not (rest := shape.difference(other.buffer(near, 2))).isEmpty():
                shape = rest
        return _along(shape, _ALONG if zone.is_long else ())

    def _write(
        self, text: str, kind: Type, anchors: Sequence[Floats], leaders: Sequence[float]
    ) -> bool:
        """Returns whether there was room."""
        lines, area = kind.wrap(text, _WIDEST), self._frame.area
        size = max(map(kind.width, lines)) + _MARGINS[0], len(lines) * kind.leading + _MARGINS[1]
        callout = self._room.place(size, self._on_paper(np.array(anchors)), leaders)
        if callout is None:
            return False
        if np.ptp(callout.leader, axis=0).any():
            leader = self._page.leader((callout.leader + area[:2]).tolist(), kind.colour)
            self._frame.item.addLabelBlockingItem(leader)
        left, top = (callout.corner + area[:2]).tolist()
        plate = self._page.plate(lines, Box(left, top, *size), kind)
        self._frame.item.addLabelBlockingItem(plate)
        return True

    def _on_paper(self, xy: Floats) -> Floats:
        corner = np.array([self._view.xMinimum(), self._view.yMaximum()])
        return np.asarray((xy - corner) * np.array([1000, -1000]) / self._frame.scale)


def _lines_of(shape: Any) -> list[Floats]:
    parts = () if shape.isEmpty() else shape.constGet().coordinateSequence()
    return [np.array([(one.x(), one.y()) for one in line]) for part in parts for line in part]


def _along(shape: Any, shares: Sequence[float]) -> list[Floats]:
    """Places in it at those shares of its length; or failing those, any one."""
    pieces = (shape.clipped(_band(shape.boundingBox(), share)) for share in shares)
    return [_within(one) for one in pieces if not one.isEmpty()] or [_within(shape)]


def _within(shape: Any) -> Floats:
    inner = shape.pointOnSurface()
    return np.array(tuple(shape.boundingBox().center() if inner.isEmpty() else inner.asPoint()))


def _band(box: Any, share: float) -> Any:
    """A twentieth of the box, across it at that share of its longer side."""
    ends = np.array([[box.xMinimum(), box.yMinimum()], [box.xMaximum(), box.yMaximum()]])
    axis = int(box.height() > box.width())
    ends[:, axis] = np.interp([share - 0.025, share + 0.025], [0, 1], ends[:, axis])
    return QgsRectangle(*ends.ravel().tolist())
