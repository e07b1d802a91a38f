"""The exceptions that callers are meant to catch, and the checks that raise them."""

import math
from collections.abc import Collection


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the work."""


def require_choice(what: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        listed = ", ".join(map(str, choices))
        raise InputError(f"{what} cannot be '{value}'. Choose one of: {listed}.")


def require_positive(what: str, value: float | None, *, or_zero: bool = False) -> None:
    """Check an optional number; None passes."""
    if value is None or (math.isfinite(value) and (value > 0 or (or_zero and value == 0))):
        return
    rule = "zero or more" if or_zero else "greater than zero"
    raise InputError(f"{what} must be {rule}, not {value:g}.")
