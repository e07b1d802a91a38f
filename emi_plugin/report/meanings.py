"""What each kind of warning means for the figures, for a client who cannot act on its advice."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..support.findings import Finding

# A warning gives the facts first. Its advice begins with a command, or with the case for one.
_COMMANDS = (
    "add|check|choose|convert|core|correct|fill|give|keep|look|map|mark|measure|name|probe|put"
    "|remove|see|set|spread|survey|swapping|use|walk|write"
)
_ADVICE = re.compile(
    rf"(\. |[;:] |, so )({_COMMANDS}) |\. (if|unless|where|to|for|or) ", re.IGNORECASE
)


class Meaning(NamedTuple):
    """`{noun}` is a probe or a sample. The facts also end where the pattern `until` matches."""

    heading: str
    effect: str
    until: str = ""


# Only a note, since it asks nothing of the user; but a client must know of it.
_NO_PROBES = "no probes"
_SO = r", so (that )?(the|its) (map|totals|intervals)"
_LOCAL = "The map is less sure there than its intervals show."
_MISPLACED = (
    "If they are misplaced, the map lacks them where they belong, and its area may be wrong."
)
_BIASED = "If they differ from the rest, the figures are biased."
MEANINGS = {
    # The measurements.
    "unit": Meaning(
        "Unit in doubt", "If the unit was mistaken, the figures are wrong by far more than stated."
    ),
    "depth field": Meaning(
        "Depths in doubt", "If the other column is the thickness, none of the figures holds."
    ),
    "depth range": Meaning("Samples left out", _BIASED),
    "empty probes": Meaning(
        "Probes left out",
        "The map and the totals are made without them, and are biased if those places differ.",
    ),
    "repeats": Meaning(
        "Repeated {noun}s", "Each counts once, which harms no figure unless its position was wrong."
    ),
    "suspect probe": Meaning(
        "Doubtful {noun}s", "The map may be wrong near them, by more than its intervals show."
    ),
    "rods stopped short": Meaning(
        "Probes that may have stopped short",
        "The volume is too low if they were trusted wrongly, and too high if doubted wrongly.",
    ),
    "ties": Meaning(
        "Values that may be only minimums",
        "If the true values are greater, the map and the totals are too low, and their intervals "
        "too narrow.",
        _SO,
    ),
    "unmarked minimums": Meaning(
        "Probes that may be only minimums",
        "If the layer is deeper there, the map and the totals are too low.",
        _SO,
    ),
    "minimums": Meaning(
        "Values that are only minimums",
        "The greatest values, and their share of the totals, are inferred and not measured.",
    ),
    "minimums ignored": Meaning("Minimums not used", "The map and the totals are too low.", _SO),
    "mixed samples": Meaning(
        "Unlike {noun}s pooled", "The figures are a blend, and may hold for neither group.", _SO
    ),
    "probes contradicted": Meaning(
        "Probes and readings disagree",
        "The map follows the probes, so its figures hold only if those are right.",
        r"\. The map follows",
    ),
    "carbon": Meaning(
        "Carbon in doubt", "The carbon stock may be wrong. Thickness and volume are not affected."
    ),
    # Their positions.
    "displaced probes": Meaning(
        "Positions in doubt",
        "They were used where they were recorded. If that is wrong, so is the map's pattern.",
        r"\. They were not moved",
    ),
    "remote probe": Meaning("Outlying {noun}s", _MISPLACED),
    "remote sample": Meaning("Outlying {noun}s", _MISPLACED),
    "remote reading": Meaning(
        "Outlying readings", "Any that were used enlarge the mapped area, and so the totals."
    ),
    "remote pick": Meaning(
        "Outlying radar picks", "Any that were used enlarge the mapped area, and so the totals."
    ),
    "separate sites": Meaning(
        "Separate sites", "The totals span unrelated ground, and may mean nothing.", _SO
    ),
    "shared position": Meaning(
        "Positions in doubt",
        "They were used as recorded, so the map may be wrong there and where they belong.",
        r"\. They are used",
    ),
    # How well they cover the site.
    "few probes": Meaning(
        "Few {noun}s", "Treat every figure as a first estimate.", r"\. The probes are not used"
    ),
    "far from probes": Meaning(
        "Ground far from any {noun}",
        "Nothing has checked that part, and a change of ground there would be missing from the map "
        "and the totals.",
        r"\. That part",
    ),
    "unchecked": Meaning(
        "Not checked",
        "The stated error and the intervals are the model's alone, and may be too small.",
        r"\. The expected error",
    ),
    "unfair sample": Meaning(
        "Uneven sampling",
        "If that ground is unlike the rest, the totals are wrong by more than their intervals.",
        r"\. The totals and",
    ),
    "extrapolated": Meaning(
        "Extrapolation", "That part of the map and of the totals is inferred, and not checked."
    ),
    "intervals too narrow": Meaning(
        "Intervals too narrow", "Expect errors larger than the intervals show.", _SO
    ),
    "no signal": Meaning(
        "Readings of little use",
        "The map rests on the {noun}s, and shows no true detail between them.",
        _SO,
    ),
    _NO_PROBES: Meaning("No probes", "Treat every figure as a first estimate.", r"\. Eight or"),
    "unresolved": Meaning(
        "No boundary resolved", "The thicknesses cannot be relied on.", r"\. Do not rely"
    ),
    "covariate gaps": Meaning("Gaps in supporting data", _LOCAL),
    # The ground that the totals cover.
    "no positions": Meaning(
        "No positions", "There is no area or volume, only values along the line.", r"\. So there"
    ),
    "one line": Meaning(
        "A single line",
        "Only the mean and the values along it hold. The width that is drawn was not measured.",
        r"\. The map reaches",
    ),
    "coarse cells": Meaning(
        "Coarse cells", "The map has gaps, and the totals rest on values nearby.", r"\. So the"
    ),
    "narrow zones": Meaning(
        "Narrow zones",
        "Their totals rest on values beside them, and may lie outside their intervals.",
        r"\. Those totals",
    ),
    "partly mapped": Meaning(
        "Partly mapped",
        "The areas and the totals are for the mapped part alone, and so understate the whole.",
        r"\. The rest",
    ),
    "doubtful zones": Meaning(
        "Zones in doubt",
        "If those zones are not as they were meant, neither are their volumes or the totals.",
    ),
    "minimums in zones": Meaning(
        "Zones where the base was not reached",
        "Those zones' volumes rest on an assumption about the depth below the rod, and may be well "
        "above their intervals.",
    ),
    "zones unlike probes": Meaning(
        "Zones unlike their {noun}s",
        "The map smooths away what those {noun}s found, so take those zones' volumes from their "
        "{noun}s.",
    ),
    # The readings.
    "metal": Meaning(
        "Metal", "The map there rests on the ground around, and shows less detail.", r"\. The evid"
    ),
    "kept clear": Meaning(
        "Nothing kept clear",
        "Readings near fences or pipes may have been used, and the map may be wrong beside them.",
    ),
    "frozen readings": Meaning("Repeated readings", _LOCAL, r"\. They are used"),
    "step between files": Meaning(
        "Passes levelled", "Any true change of ground between those passes is lost with the step."
    ),
    "files differ": Meaning(
        "Passes that differ",
        "They were used separately. The map holds if the ground's wetness changed, and not if a "
        "setting was wrong.",
        r"\. They are not levelled",
    ),
    "untied pass": Meaning(
        "Pass not tied to the rest",
        "A change in the meter's level would pass for a change of ground. The intervals there "
        "allow for about a tenth.",
        r"\. Rain, temperature",
    ),
    # Radar.
    "radar": Meaning(
        "Radar picks",
        "The totals hold only if the picks used are typical, and their velocity is right.",
    ),
    "radar scale": Meaning(
        "Radar depths in doubt",
        "Thickness and volume may be out by more than their intervals show.",
    ),
    "radar jumps": Meaning(
        "Jumps in the radar's picks",
        "If another reflector was picked there, the map is wrong along that stretch.",
        r"\. They were used",
    ),
    "radar bias": Meaning(
        "Radar and probes disagree", "The totals are biased in the same direction.", _SO
    ),
    # Conductivity, and sections.
    "wrong setting": Meaning(
        "Meter's settings in doubt",
        "The conductivities may be far outside their intervals.",
        r"\. (These files|The likely|No one)",
    ),
    "few channels": Meaning(
        "Few channels",
        "The pattern across the site holds better than the values, or their change with depth.",
        r"\. The gains and zeros",
    ),
    "weak signal": Meaning("Weak signal", "Neither the values nor their pattern can be relied on."),
    "poor fit": Meaning(
        "Poor fit", "There the conductivities may lie outside their intervals.", r", flagged"
    ),
    "known ground": Meaning(
        "Known ground in doubt", "The conductivities are less well tied to it than was intended."
    ),
    "depth of investigation": Meaning(
        "Depth not reached", "A blank says nothing of the ground there.", r"\. Longer coils"
    ),
    "sections": Meaning("Sections incomplete", "No figure is affected."),
}
# Scripts know the mask's finding and the zones' by one kind, so only their words tell them apart.
_OF_ZONES = "The map does not cover all of the zone"
_PARTLY_MAPPED_ZONES = Meaning(
    "Zones partly mapped",
    "The figures of such a zone, and any sum of zones that includes it, leave out the ground that "
    "is not mapped. That does not affect the figures for the whole map.",
    r"\. A zone's",
)
_UNFORESEEN = "The figures may be less sure than stated; the report says more."


def is_mask_partly_mapped(findings: Sequence[Finding]) -> bool:
    return any(_meaning(finding) is MEANINGS["partly mapped"] for finding in findings)


def _meaning(finding: Finding) -> Meaning:
    if finding.kind == "partly mapped" and finding.text.startswith(_OF_ZONES):
        return _PARTLY_MAPPED_ZONES
    return MEANINGS.get(finding.kind, Meaning(finding.kind.capitalize(), _UNFORESEEN))


def for_the_client(findings: Sequence[Finding], noun: str) -> list[str]:
    """A paragraph for each kind of warning: what was found, and what follows for the figures."""
    warnings = [finding for finding in findings if finding.is_warning or finding.kind == _NO_PROBES]
    paragraphs = []
    for meaning in dict.fromkeys(map(_meaning, warnings)):
        heading, effect, until = meaning
        facts = dict.fromkeys(
            _facts(one.text, until) for one in warnings if _meaning(one) == meaning
        )
        heading, effect = heading.format(noun=noun), effect.format(noun=noun)
        paragraphs.append(f"{heading}: {' '.join(facts)} {effect}")
    return paragraphs


def _facts(text: str, until: str) -> str:
    ends = _ADVICE.search(text), re.search(until, text) if until else None
    return text[: min((end.start() for end in ends if end), default=None)].rstrip(". ") + "."
