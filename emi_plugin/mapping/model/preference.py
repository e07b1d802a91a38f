"""Samples that keep off the highest or the lowest ground: equations 8d and 8e.

Where the samples lie is evidence too (Diggle, Menezes and Su 2010). Each draw of the map says which
ground is highest, and so how likely the samples' places are if people avoided that ground.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, softmax

from ...spatial.neighbours import triangulate
from ...support.arrays import Floats, in_proportion
from ..inputs.places import Places
from .gaps import Gaps

# The equally likely shares of the map that may be avoided; and the samples' relative density there.
_AVOIDED_SHARES, _STRAYS = (0.2, 0.3, 0.4, 0.5, 0.6), 0.1
# Ground passes from wanted to avoided over this many of a draw's deviations.
_PASSAGE = 0.2
# A preference goes from ignored to fully allowed for between these Bayes factors, and as the
# avoided ground goes between these multiples of the emptiness that chance leaves.
_BAYES_FACTORS, _TIMES_EMPTIER = (2.0, 5.0), (1.5, 2.5)
# The deviation of the level of avoided ground, in typical values.
_AVOIDED_LEVEL = 1.0
# The cells that are drawn; and the share of their emptiness that must be more than chance's.
_TRIAL_CELLS, _WORTH_A_TRIAL = 300, 0.1
_ENDS = 1, -1


def trial_cells(gaps: Gaps) -> Places | None:
    """The cells on which to look for a preference; None if the samples leave no room for one."""
    if gaps.avoided < _WORTH_A_TRIAL:
        return None
    cells = gaps.site.sample
    if gaps.site.follows_the_samples:
        # The margin that we added round them is empty, but nobody avoided it.
        centre = gaps.xy.mean(axis=0)
        if not (triangles := triangulate(gaps.xy - centre)):
            return None
        cells = cells.take(triangles.find_simplex(cells.xy - centre) >= 0)
    return cells.take(in_proportion(np.ones(len(cells)), _TRIAL_CELLS)) if len(cells) else None


@dataclass(frozen=True, eq=False)
class Preference:
    """From (places, columns) of draws in opposite pairs, on the transformed scale.

    They are at `cells` that lie at `xy` and stand for the map, and at the `samples` on it. Each
    column has its prior weight in `parts`, and each cell is `emptier` than by chance by some
    factor. The *ends* are the high ground, and then the low.
    """

    xy: Floats
    cells: Floats
    samples: Floats
    parts: Floats
    emptier: Floats

    @cached_property
    def _cuts(self) -> Floats:
        """(ends, shares, columns): where the avoided ground begins."""
        ordered = np.sort(self.cells, axis=0)
        rows = (np.array(_AVOIDED_SHARES) * len(ordered)).astype(int)
        return np.array([ordered[::-end][rows] for end in _ENDS])

    @cached_property
    def _passage(self) -> Floats:
        return _PASSAGE * self.cells.std(axis=0) + 1e-12

    def _beyond(self, latent: Floats, end: Floats | int, cuts: Floats) -> Floats:
        """1 on the avoided ground, and 0 elsewhere."""
        return (0.5 + end * (latent - cuts) / self._passage).clip(0, 1)

    @cached_property
    def _scores(self) -> Floats:
        """(ends, shares, columns): the logarithms of the terms of equation 8d."""
        ends = np.array(_ENDS)[:, None, None, None]
        beyond = self._beyond(self.samples, ends, self._cuts[:, :, None])
        usual = 1 - (1 - _STRAYS) * np.array(_AVOIDED_SHARES)
        scores = np.log1p((_STRAYS - 1) * beyond).sum(axis=2)
        scores -= len(self.samples) * np.log(usual)[:, None]
        return scores + np.log(self.parts / self.parts.sum() / (len(_ENDS) * len(usual)))

    @cached_property
    def evidence(self) -> float:
        """The logarithm of the Bayes factor: for a preference, against places taken at random."""
        return float(logsumexp(self._scores))

    @property
    def high(self) -> float:
        """Given a preference, the chance that it is the high ground which is avoided."""
        return float(softmax(self._scores)[0].sum())

    def avoided(self, latent: Floats) -> Floats:
        """(ends, places): given a preference, the chance that each is avoided, at that end."""
        chances, weights = np.zeros((len(_ENDS), len(latent))), softmax(self._scores)
        for row, share in np.ndindex(weights.shape[:2]):
            beyond = self._beyond(latent, _ENDS[row], self._cuts[row, share])
            chances[row] += beyond @ weights[row, share]
        return chances

    @cached_property
    def avoided_cells(self) -> Floats:
        return self.avoided(self.cells)

    @cached_property
    def belief(self) -> float:
        """From 0 to 1. Ground that has samples enough is known, even if the rest has more."""
        if not (by_evidence := np.interp(self.evidence, np.log(_BAYES_FACTORS), (0, 1))):
            return 0.0
        emptier = np.average(self.emptier, weights=self.avoided_cells.sum(axis=0))
        return float(min(by_evidence, np.interp(emptier, _TIMES_EMPTIER, (0, 1))))

    def widened(self, latent: Floats, unmeasured: Floats, sizes: Floats) -> Floats:
        """Equation 8e, with `sizes` of a normal number that the two draws of a pair share.

        Of each pair, only the draw that already lies further out is moved, so a total's median
        stays with the map.
        """
        means = (self.avoided_cells @ self.cells).reshape(len(_ENDS), -1, 2)
        ends = np.array(_ENDS)[:, None]
        ahead = ends * (means - means[..., ::-1]).reshape(len(_ENDS), -1)
        further = (0.5 + ahead / (_PASSAGE * ahead.std(axis=1, keepdims=True) + 1e-12)).clip(0, 1)
        level = self.belief * _AVOIDED_LEVEL * ends * further * sizes
        return latent + (self.avoided(latent) * unmeasured).T @ level
