"""Which zones get a close-up, and how the main map refers to its close-ups."""

from collections.abc import Sequence

import numpy as np

from ...emi_plugin.data.points import Points
from ...emi_plugin.data.polygon import Polygon, inside
from ...emi_plugin.report.sheet import CloseUp, close_up_letter
from .frames import Frame, scale_for
from .layout_items import Box, Page
from .lettering import Type
from .names import Outline
from .symbols import labelled_within

# A zone's close-up shows at least so many samples. Six pages hold a large wind farm's bases.
_SEVERAL, _MOST_ZONE_CLOSE_UPS = 3, 36


def to_enlarge(
    zones: Sequence[Outline], samples: Points, scale: float, panel: Box
) -> list[Outline]:
    """Bases and pits whose samples' values show in a close-up's `panel`, and not at the `scale`."""
    counts, labelled = {}, labelled_within(samples)
    for number, zone in enumerate(zones):
        if zone.is_long or scale_for(zone.box, panel) > min(labelled, scale / 2):
            continue
        held = samples.take(np.flatnonzero(inside([Polygon("", zone.rings)], samples.xy)))
        if len(held) >= _SEVERAL and scale > min(labelled, labelled_within(held)):
            counts[number] = len(held)
    most_probed = sorted(counts, key=lambda number: -counts[number])[:_MOST_ZONE_CLOSE_UPS]
    return [zones[number] for number in sorted(most_probed)]


def leave_to_close_ups(frame: Frame, zones: Sequence[Outline], first: int) -> dict[str, str]:
    """Returns their names with their close-ups' letters, which go on from the `first`."""
    if zones:
        frame.leave_out_samples([zone.shape for zone in zones])
    return {
        zone.name: f"{zone.short_name} {close_up_letter(index)}"
        for index, zone in enumerate(zones, first)
    }


def mark_close_ups(page: Page, frame: Frame, parts: Sequence[CloseUp]) -> list[Box]:
    """Each letter takes the place beside its box where it covers the least. Returns those."""
    kind, places = Type(7, bold=True), [frame.place_of(part.box) for part in parts]
    boxes = [Box(b.left - 0.5, b.top - 0.5, b.width + 1, b.height + 1) for b in places]
    taken = list(boxes)
    for index, box in enumerate(boxes):
        letter = close_up_letter(index)
        width, height, right = kind.width(letter), kind.leading, box.left + box.width
        corners = [
            (left, top)
            for top in (box.top - height, box.bottom)
            for left in (box.left, right - width)
        ]
        corners += [(left, box.top) for left in (box.left - width - 0.3, right + 0.3)]
        choices = [Box(*corner, width, height) for corner in corners]
        taken.append(
            min(
                choices,
                key=lambda choice: round(
                    sum(map(choice.overlap, taken)) - 2 * choice.overlap(frame.area), 3
                ),
            )
        )
        page.outline(box)
        page.lines([letter], taken[-1], kind)
    return taken[len(boxes) :]
