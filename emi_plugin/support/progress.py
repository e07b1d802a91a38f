"""Long work takes one callback: it hears the fraction done, and raises `Cancelled` to stop."""

from collections.abc import Callable
from itertools import accumulate

Progress = Callable[[float], None]


def unwatched(fraction: float) -> None:
    """The default callback."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """The callback of a step that spans `start` to `end` of the whole."""
    return lambda fraction: progress(start + (end - start) * fraction)


def stages(progress: Progress, **weights: float) -> dict[str, Progress]:
    """The callback of each stage of a job, from their names in order and their relative times."""
    total, ends = sum(weights.values()), list(accumulate(weights.values(), initial=0.0))
    return {
        name: part(progress, start / total, end / total)
        for name, start, end in zip(weights, ends, ends[1:], strict=False)
    }


def heartbeat(progress: Progress) -> Progress:
    """The callback of a step that can be cancelled, but does not move the bar."""
    return part(progress, 0, 0)


def step(progress: Progress, index: int, count: int) -> Progress:
    """The callback of one of `count` equal steps."""
    return part(progress, index / count, (index + 1) / count)
