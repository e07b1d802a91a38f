"""Thickness at the readings, and how it was found."""

from collections.abc import Callable
from dataclasses import dataclass

from ..data.points import Points
from ..data.survey import Survey
from ..support.arrays import Booleans, Floats, Integers
from .evidence import Evidence
from .methods import Training
from .prediction import Estimate
from .validation import Validation

UNPROBED = "unprobed"


@dataclass(frozen=True, eq=False)
class Thickness:
    """Thickness at each reading of a survey or, without a survey, at each probe.

    Attributes
    ----------
    survey
        The readings, with each one's missing channels filled in from the other passes.
    evidence
        The same, as the method used them.
    estimate
        `value`, `low` and `high` in m.
    extrapolated
        Where the readings are unlike those at any probe that reached the base; without probes,
        where they fit poorly.
    method
        The name of the one used; `unprobed` without probes.
    conductivity
        Of the two layers over the whole site, in mS/m.
    doubt
        A warning if the readings carry no signal, or resolve no boundary; else empty.
    errors
        Takes rows, and gives (draws, rows) of possible errors, with their spatial correlation.
    training, validation
        The probes that were used, and each method's results on those left out; or None.
    """

    survey: Survey
    evidence: Evidence
    estimate: Estimate
    extrapolated: Booleans
    method: str
    conductivity: Floats
    doubt: str
    errors: Callable[[Integers], Floats]
    training: Training | None = None
    validation: Validation | None = None

    def to_points(self) -> Points:
        fields = dict(
            zip(("thickness", "thickness_lo", "thickness_hi"), self.estimate, strict=True)
        )
        return self.survey.to_points().adding(fields | {"extrapolated": self.extrapolated * 1})
