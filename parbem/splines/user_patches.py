"""The checks that turn a user's numbers into a valid patch."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from parbem.arrays import Floats
from parbem.errors import InputError
from parbem.splines.patch import Patch

MOST_DEGREE = 30  # above Open CASCADE's limit of 25
LARGEST_NUMBER = 1e30  # powers of lengths up to the eighth have to stay finite
_WEIGHT_RATIO = 1e8  # beyond it, a point keeps less than half its digits


def check_degree(degree: int) -> None:
    """Raise InputError unless a geometry may have this degree."""
    if not 1 <= degree <= MOST_DEGREE:
        raise InputError(f"the degree is {degree}, and must be from 1 to {MOST_DEGREE}")


def checked_patch(
    degrees: Sequence[int],
    knots: Sequence[ArrayLike],
    points: ArrayLike,
    weights: ArrayLike | None = None,
) -> Patch:
    """Return a valid patch, or raise InputError with the cause.

    Points and weights are nested like the net, or one list in which u runs fastest.
    """
    if len(knots) != len(degrees):
        raise InputError(f"{len(degrees)} degrees need as many knot vectors, not {len(knots)}")
    vectors = tuple(_checked_knots(k, degree) for k, degree in zip(knots, degrees, strict=True))
    counts = tuple(len(k) - degree - 1 for k, degree in zip(vectors, degrees, strict=True))
    net = _numbers(points, "control points")
    if net.ndim < 2 or net.shape[-1] not in (2, 3):
        raise InputError("each control point needs 2 or 3 coordinates")
    net = _shaped(net, counts, net.shape[-1:], "control points")
    factors = np.ones(counts)
    if weights is not None:
        factors = _shaped(_numbers(weights, "weights"), counts, (), "weights")
    if factors.min() <= 0:
        raise InputError(f"weights must be positive, and one is {factors.min():g}")
    if factors.max() > _WEIGHT_RATIO * factors.min() or factors.min() < 1 / LARGEST_NUMBER:
        raise InputError(f"a weight of {factors.min():g} is too small beside {factors.max():g}")
    if 0 < np.ptp(net.reshape(-1, net.shape[-1]), axis=0).max() < 1 / LARGEST_NUMBER:
        raise InputError(f"the control points lie within {1 / LARGEST_NUMBER:g} of each other")
    return Patch(tuple(int(degree) for degree in degrees), vectors, net, factors)


def _numbers(values: ArrayLike, what: str) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the {what} must be numbers, in rows of equal length") from None
    if not (np.abs(array) <= LARGEST_NUMBER).all():
        raise InputError(f"the {what} must be finite numbers, at most {LARGEST_NUMBER:g}")
    return array


def _shaped(array: Floats, counts: tuple[int, ...], tail: tuple[int, ...], what: str) -> Floats:
    if array.shape == (*counts, *tail):
        return array
    if array.shape == (np.prod(counts), *tail):
        return np.ascontiguousarray(array.reshape((*counts, *tail), order="F"))
    expected, found = (
        " by ".join(map(str, shape)) for shape in (counts, array.shape[: array.ndim - len(tail)])
    )
    raise InputError(f"the knots and degrees call for {expected} {what}, not {found or 1}")


def _checked_knots(values: ArrayLike, degree: int) -> Floats:
    check_degree(degree)
    knots = _numbers(values, "knots")
    if knots.ndim != 1 or len(knots) < 2 * degree + 2:
        raise InputError(f"degree {degree} needs at least {2 * degree + 2} knots, not {knots.size}")
    extent, steps = knots[-degree - 1] - knots[degree], np.diff(knots)
    if steps.min() < -1e-12 * abs(extent):
        raise InputError(f"knots must not decrease, but do after {knots[steps.argmin()]:g}")
    if extent <= 1 / LARGEST_NUMBER:
        raise InputError("the knots leave no parameter range")
    # Knots that differ by rounding are one knot: a span between them would have no digits.
    distinct = np.concatenate(([True], steps > 1e-10 * extent))
    return knots[distinct][np.cumsum(distinct) - 1]
