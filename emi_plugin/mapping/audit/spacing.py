"""Where the samples lie so that the map rests on little, or cannot be checked."""

import numpy as np
from scipy.spatial import KDTree

from ...spatial.neighbours import spread_out
from ...support.arrays import Floats, Integers
from ...support.findings import WARNING, Finding
from ..inputs.extent import declustered, far_limit
from ..inputs.picks import Picks
from ..inputs.places import Site
from ..inputs.samples import Samples
from ..validation.folds import held_out_distances

# The share of the map that may be far from all samples.
_FAR = 0.15
_MOST_MARKS = 150


def marked(xy: Floats) -> Floats:
    """Enough of these places for a finding to show where they are."""
    return xy[spread_out(xy, _MOST_MARKS)] if len(xy) else xy


def far_distance(site: Site, samples: Samples, picks: Picks | None = None) -> float:
    """In m: ground that is farther than this from all samples is far."""
    counted = samples if picks else declustered(samples.points.xy, site)
    return far_limit(site.area, len(counted), picks)


def far_from_samples(site: Site, samples: Samples, picks: Picks | None = None) -> list[Finding]:
    distance = KDTree(samples.points.xy).query(site.sample.xy)[0]
    noun, limit = samples.quantity.noun, far_distance(site, samples, picks)
    # A single line has so little area that all of it would be far.
    if (share := np.mean(distance > limit)) <= _FAR or _flatness(site.sample.xy) <= 0.05:
        return []
    rests = "rests on the readings alone" if site.layout.coils else "is extrapolated"
    text = (
        f"{share:.0%} of the map is far from any {noun}: more than {limit:.0f} m, and up to "
        f"{distance.max():.0f} m. That part {rests}, and a change of ground there could go unseen. "
        f"Add {noun}s at the marked places; 'Plan probes' can choose them."
    )
    return [Finding("far from probes", WARNING, text, marked(site.sample.xy[distance > limit]))]


def unchecked(site: Site, samples: Samples, folds: Integers) -> list[Finding]:
    """Samples that lie so that no validation resembles the map."""
    xy, noun, flat = samples.points.xy, samples.quantity.noun, _flatness(site.sample.xy)
    in_line = _flatness(xy) < 0.2 * flat and flat > 0.15
    wanted = np.median(KDTree(xy).query(site.sample.xy)[0])
    held_out = held_out_distances(xy, folds)[declustered(xy, site)]
    if not in_line and np.median(held_out) >= 0.5 * wanted:
        return []
    text = (
        f"The {noun}s lie too {'nearly on one line (a transect)' if in_line else 'close together'} "
        "to check the map away from them. The expected error and the intervals hold only if the "
        f"rest of the site is like the ground there. Spread some {noun}s over it."
    )
    return [Finding("unchecked", WARNING, text)]


def _flatness(xy: Floats) -> float:
    """Width over length: 0 for a line, and 1 for a square."""
    sizes = np.linalg.svd(xy - xy.mean(axis=0), compute_uv=False)
    return float(sizes[-1] / (sizes[0] + 1e-12))
