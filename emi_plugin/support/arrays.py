"""Array types, and the few array helpers that every part uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Booleans: TypeAlias = NDArray[np.bool_]
Column: TypeAlias = NDArray[Any]

GOLDEN = (np.sqrt(5) - 1) / 2


def as_list(values: Column) -> list[Any]:
    """NumPy 2.2 declares that `tolist` may give a single number."""
    return values.tolist()


def evenly_chosen(count: int, most: int) -> Integers:
    """At most `most` indices spread evenly over `count`: a subsample that needs no seed."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def in_proportion(shares: Floats, most: int) -> Integers:
    """Up to `most` rows, one from each equal run of these shares.

    Its place in the run moves on by the golden ratio, since a fixed stride could follow the lines.
    """
    if len(shares) <= most:
        return np.arange(len(shares))
    marks = np.arange(most) + (np.arange(1, most + 1) * GOLDEN) % 1
    return np.searchsorted(np.cumsum(shares)[:-1], marks * shares.sum() / most)


def evenly_spread(count: int, dimensions: int) -> Floats:
    """Points that fill the unit cube evenly: multiples of the roots of primes, less whole numbers.

    SciPy's scrambled sequences change from version to version, and results would with them.
    """
    primes = np.array([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37])[:dimensions]
    return np.modf(np.outer(np.arange(1, count + 1), np.sqrt(primes)))[0]


def has_values(table: Floats) -> Booleans:
    """Which rows have at least one finite value."""
    return np.asarray(np.isfinite(table).any(axis=1))


def is_complete(table: Floats) -> Booleans:
    """Which rows have nothing but finite values."""
    return np.asarray(np.isfinite(table).all(axis=1))


def ratio(numerator: Any, denominator: Any) -> Floats:
    """The quotient, which is NaN where the denominator is zero."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


def finite_mean(values: Floats, axis: int | None = None) -> Floats:
    """The mean of the finite values; NaN, and no warning, where there are none."""
    finite = np.isfinite(values)
    return ratio(np.where(finite, values, 0).sum(axis=axis), finite.sum(axis=axis))


def finite_median(values: Floats) -> float:
    """The median of the finite values, or NaN."""
    finite = values[np.isfinite(values)]
    # On the few values of a robust fit, np.median spends its time on checks.
    middle = [(finite.size - 1) // 2, finite.size // 2]
    return float(np.partition(finite, middle)[middle].sum() / 2) if finite.size else np.nan


def root_mean_square(values: Floats, axis: int | None = None) -> Floats:
    """The RMS of the finite values."""
    return np.sqrt(finite_mean(values**2, axis))


def robust_spread(residuals: Floats) -> float:
    """The standard deviation about zero that the median size implies, untouched by outliers."""
    return 1.4826 * finite_median(np.abs(residuals))


def log_determinant(triangles: Floats) -> Floats:
    """Of each triangular matrix in the last two axes."""
    return np.log(np.einsum("...ii->...i", triangles)).sum(axis=-1)


def interpolation_matrix(targets: Floats, knots: Floats) -> Floats:
    """(targets, knots): the weights that interpolate linearly from the knots to the targets."""
    return np.column_stack([np.interp(targets, knots, tent) for tent in np.eye(len(knots))])


def scatter(values: Column, chosen: Booleans) -> Column:
    """Values of the chosen rows, put back among all rows; the others are NaN or None."""
    blank = None if values.dtype == object else np.nan
    result = np.full((len(chosen), *values.shape[1:]), blank)
    result[chosen] = values
    return result
