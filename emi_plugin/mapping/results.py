"""What every map gives, and what a map from samples adds."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..data.grid import Grid
from ..data.points import Points, ground_area
from ..data.polygon import Polygon
from ..data.survey import Survey
from ..spatial.cell_field import CellField
from ..spatial.contours import class_outlines, thickness_contours
from ..spatial.outlines import Outlines, in_shapely
from ..support.arrays import Column, Floats
from ..support.errors import InputError
from ..support.findings import Finding
from ..support.log import Message
from .inputs.samples import Quantity, Samples
from .sections import Transect
from .validation.scores import Validation


@dataclass(frozen=True, eq=False, kw_only=True)
class MapResult:
    """What every kind of map has.

    Attributes
    ----------
    quantity
        What is mapped: its `name`, `unit`, and `lower` and `upper` limit.
    points
        A point for each reading or, without a survey, for each sample.
    rasters
        By name, with the map itself first.
    findings
        What the audit found, warnings first.
    survey
        The corrected readings, with each one's missing channels filled in; or None.
    corrections, messages
        What was done to each pass; and the rest of the log, the findings included.
    """

    _kind: ClassVar[str]
    quantity: Quantity
    points: Points
    rasters: dict[str, Grid]
    findings: list[Finding]
    survey: Survey | None
    corrections: list[Message] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)

    @property
    def _words(self) -> dict[str, str]:
        """For the titles of its products."""
        name = self.quantity.name
        return {"name": name.capitalize() if self.quantity.is_thickness else name}

    def finding_points(self) -> Points:
        """A point for each feature concerned, with `kind`, `severity`, `name` and `text`.

        A finding about the whole map stands at its middle.
        """
        middle, rows = self.points.xy.mean(axis=0)[None], []
        places: list[Floats] = [np.empty((0, 2))]
        for finding in self.findings:
            places.append(finding.xy if len(finding.xy) else middle)
            for name in finding.names or [""] * len(places[-1]):
                rows.append((finding.kind, finding.severity, name, finding.text))
        table, (x, y) = np.array(rows, dtype=object).reshape(-1, 4), np.vstack(places).T
        fields = dict(zip(("kind", "severity", "name", "text"), table.T, strict=True))
        return Points(x, y, fields, self.points.crs, "findings")


@dataclass(frozen=True, eq=False, kw_only=True)
class PropertyMap(MapResult):
    """Everything that a mapping from samples finds: all that a `MapResult` has, and these.

    Its `rasters` are the map; its `interval`; `extrapolation`; and, given thresholds, `probability`
    with a band for exceeding each, and `class`, numbered from 1 for the lowest.

    Attributes
    ----------
    classes
        Columns: `zone`, `lower`, `upper`, and `area_m2` with `_lo` and `_hi`; `area_drawn_m2`,
        which the map shows in that class; and `area_over_m2` with `_lo` and `_hi`, for all ground
        over `lower`. The whole map's rows come first, and the lowest class first. A zone's classes
        add up to its area. They allow for the highs and lows that a map smooths away, so they can
        differ from those drawn.
    means
        Columns: `zone`, `area_m2`, and `mean` with `_lo` and `_hi`.
    expected_error
        The mean absolute error of the map at a new sample anywhere on it, in the property's unit.
    method
        The name of the one used.
    samples, validation
        The samples that were used, and each method's results on those left out; or None.
    """

    _kind = "property"
    classes: dict[str, Column]
    means: dict[str, Column]
    expected_error: float
    method: str
    samples: Samples | None
    validation: Validation | None
    _compare: Callable[[], tuple[float, float] | None] = field(repr=False)
    _covariates: list[str] = field(repr=False)
    _field: CellField = field(repr=False)
    _transects: list[Transect] = field(repr=False)
    _zone_outlines: Callable[[], Outlines | None] = field(repr=False)

    @property
    def sections(self) -> list[Polygon]:
        """The lines that were given for sections, less any that miss the map."""
        return [Polygon(transect.name, [transect.line]) for transect in self._transects]

    @cached_property
    def error_with_and_without_readings(self) -> tuple[float, float] | None:
        """At held-out samples; or None unless there are readings and samples, and no radar."""
        return self._compare()

    def class_polygons(self) -> Outlines:
        """The ground between the map's contours at the thresholds. It needs shapely."""
        return in_shapely(self._class_outlines())

    def _class_outlines(self) -> Outlines:
        if "class" not in self.rasters:
            raise InputError("There are no classes to outline. Give the thresholds between them.")
        shapes = class_outlines(self._field, self._thresholds)
        rows = shapes.fields["class"] - 1
        fields = {"name": self._class_names[rows]}
        fields |= {end: self.classes[end][rows] for end in ("lower", "upper")}
        fields["area_m2"] = ground_area(self.points, shapes.fields["area_m2"])
        return shapes._replace(fields={**shapes.fields, **fields})

    def _contours(self) -> Outlines | None:
        return thickness_contours(self._field, self._thresholds)

    @property
    def _thresholds(self) -> list[float]:
        return self.classes["upper"][: len(self._class_names) - 1].tolist()

    @property
    def _class_names(self) -> Column:
        """From the lowest."""
        count = len(self.classes["zone"]) // len(self.means["zone"])
        ends = zip(self.classes["lower"][:count], self.classes["upper"][:count], strict=True)
        return np.array([_class_name(*pair, self.quantity) for pair in ends], dtype=object)

    @property
    def _used(self) -> Points | None:
        if not (samples := self.samples):
            return None
        fields = {"property": np.full(len(samples), self.quantity.name, dtype=object)}
        fields |= {"name": samples.names, "value": samples.values}
        fields |= {"minimum": 1 * samples.minimum, "maximum": 1 * samples.maximum}
        return replace(samples.points, fields=fields)

    @property
    def _words(self) -> dict[str, str]:
        nouns = f"{self.quantity.noun}s"
        return super()._words | {
            "samples": nouns.capitalize(),
            "places": "readings" if self.survey else nouns,
            "threshold": self.quantity.amount(self.classes["upper"][0]),
        }


def _class_name(lower: float, upper: float, quantity: Quantity) -> str:
    if lower <= quantity.lower:
        return f"under {upper:g} {quantity.unit}".strip() if upper < quantity.upper else "all"
    span = f"over {lower:g}" if upper >= quantity.upper else f"{lower:g} to {upper:g}"
    return f"{span} {quantity.unit}".strip()
