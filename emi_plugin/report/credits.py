"""What the sheet and the report say of a job, in the user's own words."""

import re
from collections.abc import Iterable
from typing import NamedTuple

# Words of a layer's name that say what it holds or which tool made it, and not where the site is.
_NOT_A_PLACE = re.compile(
    r"results?|out(put)?|in(put)?|layers?|points?|polygons?|data|te?mp(orary)?|scratch|memory|new"
    r"|probes?|samples?|cores?|depths?|surveys?|readings?|picks?|radar|hi|lo|hcp|vcp|raw|copy"
    r"|mask|outlines?|boundary|(import|merg|buffer|clipp|reproject|dissolv|clean|levell|plann)ed"
    r"|csv|gpkg|shp|geojson|txt|dat|xlsx|\d{1,2}|[+—-]",
    re.IGNORECASE,
)
# In letters. It stands in every heading and legend, so a whole description would fill the page.
_LONGEST_MATERIAL = 60


class Credits(NamedTuple):
    """Each is empty if it was not given. `material` is what the layer is called, such as peat."""

    title: str = ""
    author: str = ""
    client: str = ""
    material: str = ""

    @property
    def layer(self) -> str:
        """The material, as it stands within a sentence. A name such as London Clay is kept."""
        words = " ".join(self.material.split())
        words = words if len(words) <= _LONGEST_MATERIAL else f"{words[:_LONGEST_MATERIAL]}…"
        return words.lower() if words.isalpha() and words.istitle() else words

    @property
    def parties(self) -> list[str]:
        named = ("Prepared for", self.client), ("Prepared by", self.author)
        return [f"{role} {' '.join(name.split())}" for role, name in named if name.strip()]

    def headings(self, subject: str, layer_names: Iterable[str]) -> tuple[str, str]:
        """The title and the line under it. `subject` is what is mapped."""
        title = " ".join(self.title.split())
        return (title, subject) if title else (subject, site_name(layer_names))


NO_CREDITS = Credits()


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def site_name(layer_names: Iterable[str]) -> str:
    """From the first name that tells it, as 'long_moss_probes' does and 'results' does not."""
    for name in layer_names:
        for part in name.split(" + "):
            words = re.split(r"[\s_]+|\.(?=[a-z]+$)", part.strip())
            # Only the ends are trimmed, so that 'New Forest' and 'Turbine 6 area' stay whole.
            if all(not word or _NOT_A_PLACE.fullmatch(word) for word in words):
                continue
            while not words[-1] or _is_trailing(words[-1]):
                words.pop()
            return capitalised(" ".join(words).strip())
    return ""


def _is_trailing(word: str) -> bool:
    """A number may be part of the site's name, and so may Point in Red Point."""
    return bool(_NOT_A_PLACE.fullmatch(word)) and not word.isdigit() and word != "Point"
