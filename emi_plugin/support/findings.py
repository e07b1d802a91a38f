"""What an audit finds. The report, the log, the API and a map layer all show the same."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .arrays import Floats
from .log import note, warn

WARNING, NOTE = "warning", "note"


@dataclass(frozen=True, eq=False)
class Finding:
    """Something that the user should know about the inputs or the map.

    Attributes
    ----------
    kind
        A short name that scripts can rely on, such as `suspect probe` or `metal`.
    severity
        A `warning` asks for action, and a `note` does not.
    text
        What was found, and the remedy.
    xy
        (places, 2): the features concerned, in m.
    names
        What each of those is called, if anything.
    """

    kind: str
    severity: str
    text: str
    xy: Floats = field(default_factory=lambda: np.empty((0, 2)))
    names: Sequence[str] = ()

    @property
    def is_warning(self) -> bool:
        """Whether it asks for action."""
        return self.severity == WARNING


def announce(findings: Iterable[Finding]) -> None:
    for finding in findings:
        (warn if finding.is_warning else note)(finding.text)


def listed(items: Iterable[str], most: int = 5) -> str:
    """'A, B and 7 more'."""
    names = list(items)
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
