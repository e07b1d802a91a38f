"""How far the model's share of ground above each level is off, by the samples' count.

Equations 9 and 9a. Each array has a row for each level.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.special import expit, logit, ndtr

from ...support.arrays import Floats
from ..model.surface import Tally

# The chance beforehand that the model has the ground's distribution wrong, as where it is either
# thin or deep; and the deviation of the share by which it is then off.
_WRONG, _OFF = 0.05, 0.2
# Where the model is all but sure, so many samples' worth of surprise is still only luck.
_LUCK = 2
# The most by which the logarithm of a cell's odds is moved.
_MOST_TILT = 12.0


class Discrepancy(NamedTuple):
    """The `centre` and the `deviation` of γ, and the chance that the model is `wrong`.

    If it is, γ is `relieved` by so much, every cell's `odds` are multiplied by a factor, and the
    `doubt` is the deviation of its logarithm.
    """

    centre: Floats
    deviation: Floats
    wrong: Floats
    relieved: Floats
    odds: Floats
    doubt: Floats

    @classmethod
    def of(cls, chances: Floats, added: Floats, tally: Tally | None) -> "Discrepancy":
        """From the `chances` at cells that stand for the map, and D, which the spread has `added`.

        The draws add the errors' spread to the map, as is right for kriging: γ is 0. The readings'
        noise is in the map already, and would have to be taken off: γ is -2. Their error is some of
        each, so -1 is expected. The count of samples above the level then has its say, as in Fay
        and Herriot's (1979) blend of a model with a direct estimate.
        """
        ones = np.ones(len(added))
        if tally is None:
            return cls(-ones, ones, 0 * ones, 0 * ones, ones, 0 * ones)
        count = max(tally.samples, 1)
        binomial = np.mean(chances * (1 - chances), axis=1) / count
        surprise, noise = tally.surplus + tally.signal * added, binomial + _LUCK / count**2
        usual = added**2 + noise
        if_sound, if_wrong = stats.norm.logpdf(surprise, 0, np.sqrt([usual, usual + _OFF**2]))
        wrong, trust = expit(logit(_WRONG) + if_wrong - if_sound), _OFF**2 / (usual + _OFF**2)
        odds = np.exp(list(map(_tilt, chances, trust * surprise)))
        tilted = _tilted(chances, odds[:, None])
        doubt = np.sqrt(trust * noise) / (np.mean(tilted * (1 - tilted), axis=1) + 1e-12)
        total = added**2 + binomial + 1e-30
        centre = (added * tally.surplus - tally.signal * binomial) / total
        relieved, deviation = added * trust * surprise / total, np.sqrt(binomial / total)
        return cls(centre, deviation, wrong, relieved, odds, doubt.clip(max=_MOST_TILT))

    def change(self, chances: Floats, shares: Floats, added: Floats, shocks: Floats) -> Floats:
        """(levels, draws) to add to a zone's shares above the levels.

        Its cells have these `chances` and count by these `shares`. `shocks` are three rows of
        normal numbers, which all zones share.
        """
        tilted, weights = _tilted(chances, self.odds[:, None]), shares / shares.sum()
        usual = added[:, None] * (self.centre[:, None] + self.deviation[:, None] * shocks[0])
        moved = (tilted - chances) @ weights - added * self.relieved
        spread = self.doubt * ((tilted * (1 - tilted)) @ weights)
        is_wrong = ndtr(shocks[2]) < self.wrong[:, None]
        return usual + is_wrong * (moved[:, None] + spread[:, None] * shocks[1])


def _tilted(chances: Floats, odds: Floats | float) -> Floats:
    return chances * odds / (1 + chances * (odds - 1))


def _tilt(chances: Floats, shift: float) -> float:
    """The logarithm of the factor on the odds that moves the mean chance by `shift`, if any can."""

    def excess(tilt: float) -> float:
        return float(np.mean(_tilted(chances, np.exp(tilt)) - chances)) - shift

    if excess(-_MOST_TILT) * excess(_MOST_TILT) >= 0:
        return float(np.sign(shift) * _MOST_TILT)
    return float(optimize.brentq(excess, -_MOST_TILT, _MOST_TILT, xtol=1e-6))
