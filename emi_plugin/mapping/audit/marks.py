"""The places that a finding points to."""

from ...spatial.neighbours import spread_out
from ...support.arrays import Floats

_MOST_MARKS = 150


def marked(xy: Floats) -> Floats:
    """Enough of these places to show where they are."""
    return xy[spread_out(xy, _MOST_MARKS)] if len(xy) else xy
