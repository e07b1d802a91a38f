"""What is being mapped, and the measurements of it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...data.points import Points
from ...support.arrays import Booleans, Column, Floats, Integers


@dataclass(frozen=True)
class Quantity:
    """A property, its unit and its limits. Thickness has physics behind it, and adds up."""

    name: str
    unit: str
    lower: float = -np.inf
    upper: float = np.inf
    is_thickness: bool = False

    @property
    def noun(self) -> str:
        """What a measurement is called."""
        return "probe" if self.is_thickness else "sample"

    def amount(self, value: float) -> str:
        return f"{value:.3g} {self.unit}".strip()


THICKNESS = Quantity("thickness", "m", lower=0.0, is_thickness=True)


@dataclass(frozen=True, eq=False)
class Samples:
    """Measured `values`, with `names` for messages. A `minimum` or `maximum` is only a bound."""

    quantity: Quantity
    points: Points
    names: Column
    values: Floats
    minimum: Booleans
    maximum: Booleans
    # Where each stands among all the rows that were given.
    _rows: Integers = field(default_factory=lambda: np.empty(0, dtype=int), repr=False)

    def __post_init__(self) -> None:
        if not len(self._rows):
            object.__setattr__(self, "_rows", np.arange(len(self)))

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Any) -> "Samples":
        arrays = self.names[rows], self.values[rows], self.minimum[rows], self.maximum[rows]
        return Samples(self.quantity, self.points.take(rows), *arrays, self._rows[rows])

    @property
    def side(self) -> Integers:
        """1 where the latent field is at least the value, -1 where at most, and 0 where equal."""
        at_least = self.minimum | (self.values >= self.quantity.upper)
        return np.where(at_least, 1, -1 * (self.maximum | (self.values <= self.quantity.lower)))


def by_place(samples: Samples) -> Integers:
    """The rows from west to east. All work follows this order, so that the given one is nothing."""
    keys = samples.names.astype(str), samples.side, samples.values
    return np.lexsort((*keys, samples.points.y, samples.points.x))
