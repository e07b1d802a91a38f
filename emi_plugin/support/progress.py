"""Long work takes one callback: it hears the fraction done, and raises `Cancelled` to stop."""

from collections.abc import Callable

Progress = Callable[[float], None]


def unwatched(fraction: float) -> None:
    """The default callback."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """The callback of a step that spans `start` to `end` of the whole."""
    return lambda fraction: progress(start + (end - start) * fraction)


def step(progress: Progress, index: int, count: int) -> Progress:
    """The callback of one of `count` equal steps."""
    return part(progress, index / count, (index + 1) / count)
