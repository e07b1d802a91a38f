"""What a map was asked for. The public functions build it from their arguments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..data.points import Points
from ..data.polygon import Polygon
from ..data.survey import Survey
from ..support.arrays import Floats
from ..support.errors import InputError, require_positive

# Takes (points, 2) positions in m, and gives a raster's values there, or NaN.
Sampler = Callable[[Floats], Floats]


class Corrections(NamedTuple):
    """Whether to correct the passes, and what to keep `clearance` m clear of."""

    correct: bool
    keep_clear: Sequence[Polygon]
    clearance: float


class Plot(NamedTuple):
    """A zone: the `rings` of an area, whose `width` is 0; or lines of that width in m."""

    name: str
    rings: Sequence[Floats]
    width: float


@dataclass(frozen=True)
class Region:
    """Where to map and to sum up, and from what besides the readings. Lengths are in m."""

    cell_size: float | None = None
    reach: float | None = None
    mask: Sequence[Polygon] = ()
    fill_mask: bool = False
    covariates: Mapping[str, Sampler] = field(default_factory=dict)
    elevation: Sampler | None = None
    terrain: bool = False
    zones: Sequence[Plot] = ()

    def __post_init__(self) -> None:
        require_positive("The cell size", self.cell_size)
        require_positive("The reach", self.reach)
        if self.terrain and self.elevation is None:
            raise InputError("To use the terrain as a predictor, give the ground's elevation.")
        if self.fill_mask and not self.mask:
            raise InputError("To fill the mask, give one: the outline of the site.")

    @property
    def filled(self) -> Sequence[Polygon]:
        """What is mapped whether or not it has readings."""
        return self.mask if self.fill_mask else ()


class Probes(NamedTuple):
    """One layer of them."""

    points: Points
    field: str | None
    minimum_field: str | None
    unit: str


class Digging(NamedTuple):
    """The `acrotelm`'s thickness, and the step of `chainage` along lines, in m."""

    acrotelm: float | None
    chainage: float | None


class Radar(NamedTuple):
    """The velocity and its standard error are in m/ns."""

    points: Points | None
    field: str | None
    velocity: float | None
    velocity_sd: float | None


@dataclass(frozen=True, eq=False)
class Request:
    """What every kind of map is asked. Its `kind` is the key to its options and its products."""

    kind: str
    surveys: Survey | Sequence[Survey]
    corrections: Corrections
    region: Region


@dataclass(frozen=True, eq=False)
class SampledRequest(Request):
    """For a map from samples. Areas are summed above the `classes`, and the `further` levels.

    The `sections` are named lines of one part each.
    """

    method: str
    classes: tuple[float, ...]
    further: tuple[float, ...] = ()
    sections: Sequence[Polygon] = ()
    digging: Digging | None = None

    @property
    def levels(self) -> tuple[float, ...]:
        return self.classes + self.further
