"""Knot insertion, degree elevation and Bézier extraction, along the first axis of an array."""

from functools import lru_cache

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.splines.bspline_basis import blossoms, find_spans


def to_knots(coefficients: Floats, knots: Floats, degree: int, new_knots: Floats) -> Floats:
    """Return the coefficients on more knots, by the Oslo algorithm.

    The new knots are clamped and may cover only part of the old range. Inside their own range they
    hold every old knot at least as often.
    """
    spans, arguments = _rows(knots, degree, new_knots, degree)
    return _combine(coefficients, spans - degree, blossoms(knots, degree, spans, arguments))


def to_next_degree(coefficients: Floats, knots: Floats, degree: int) -> tuple[Floats, Floats]:
    """Return the coefficients and knots of the same clamped spline, one degree higher."""
    new_knots = np.sort(np.concatenate((knots, np.unique(knots))))
    spans, arguments = _rows(knots, degree, new_knots, degree + 1)
    # The blossom of one degree more is the mean of the blossoms that leave out one argument.
    factors = np.mean(
        [blossoms(knots, degree, spans, np.delete(arguments, i, 1)) for i in range(degree + 1)],
        axis=0,
    )
    return _combine(coefficients, spans - degree, factors), new_knots


def to_bezier(coefficients: Floats, knots: Floats, degree: int) -> Floats:
    """Return the Bernstein coefficients of each span, as (spans, degree + 1, ...)."""
    if len(coefficients) == degree + 1 and is_clamped(knots, degree):
        return coefficients[None]
    first, factors = _extraction(np.asarray(knots, dtype=float).tobytes(), degree)
    return _combine(coefficients, first, factors).reshape(-1, degree + 1, *coefficients.shape[1:])


@lru_cache(maxsize=256)
def _extraction(knot_bytes: bytes, degree: int) -> tuple[Ints, Floats]:
    """Return the rows of Bézier extraction. The patches of one model share a few knot vectors."""
    knots = np.frombuffer(knot_bytes)
    breaks = np.unique(knots[degree : len(knots) - degree])
    spans, arguments = _rows(knots, degree, np.repeat(breaks, degree + 1), degree)
    return spans - degree, blossoms(knots, degree, spans, arguments)


def is_clamped(knots: Floats, degree: int) -> bool:
    """Return whether each end knot is repeated exactly degree + 1 times."""
    return bool(
        knots[0] == knots[degree] < knots[degree + 1]
        and knots[-1] == knots[-degree - 1] > knots[-degree - 2]
    )


def _rows(knots: Floats, degree: int, new_knots: Floats, new_degree: int) -> tuple[Ints, Floats]:
    rows = np.arange(len(new_knots) - new_degree - 1)
    arguments = new_knots[rows[:, None] + np.arange(1, new_degree + 1)]
    return find_spans(knots, degree, new_knots[rows]), arguments


def _combine(coefficients: Floats, first: Ints, factors: Floats) -> Floats:
    local = coefficients[first[:, None] + np.arange(factors.shape[1])]
    return np.einsum("ij,ij...->i...", factors, local)
