"""Names on a printed map, checked with shapely's geometry."""

from itertools import combinations

import numpy as np
import shapely

from emi_plugin.report.callouts import Room

SIZE = np.array([14, 3])


def test_crowded_names_cover_no_line_no_leader_and_no_other_until_there_is_no_room():
    track = np.array([(-20.0, 10), (30, 25), (80, 5)])
    room = Room((60, 40), [track], np.empty((0, 2)))
    room.take((0, 30), (20, 10))
    anchors = np.random.default_rng(0).uniform(5, 29, (40, 1, 2))
    placed = [(one, room.place(SIZE, one, (0, 3, 6, 12, 25))) for one in anchors]
    callouts = [callout for _, callout in placed if callout]
    assert 5 < len(callouts) < 40
    plates = [shapely.box(*one.corner, *(one.corner + SIZE)) for one in callouts]
    assert shapely.box(0, 0, 60, 40).contains(shapely.union_all(plates))
    for one, other in combinations([*plates, shapely.box(0, 30, 20, 40)], 2):
        assert one.disjoint(other)
    lines = shapely.multilinestrings(
        [
            shapely.LineString(line)
            for line in (track, *(one.leader for one in callouts))
            if np.ptp(line, axis=0).any()
        ]
    )
    assert all(plate.buffer(-1e-6).disjoint(lines) for plate in plates)
    for (anchor, callout), plate in zip((pair for pair in placed if pair[1]), plates, strict=True):
        assert (callout.leader[0] == anchor).all()
        assert plate.distance(shapely.Point(callout.leader[1])) < 1e-6


def test_a_name_stands_on_its_anchor_unless_it_would_hide_probes():
    anchor = np.array([(30.0, 20)])
    free, probed = (
        Room((60, 40), [], dots).place(SIZE, anchor, (0, 3)) for dots in (anchor[:0], anchor)
    )
    assert free.corner.tolist() == [23, 18.5] and not np.ptp(free.leader, axis=0).any()
    assert shapely.box(*probed.corner, *(probed.corner + SIZE)).disjoint(shapely.Point(30, 20))
