"""Every operation on lanes, against the same on one number at a time."""

import math

import numba
import numpy as np
import pytest

from parbem import lanes
from parbem.lanes import WIDTH

RANDOM = np.random.default_rng(0)
A, B = RANDOM.normal(size=(2, WIDTH)) * 10.0 ** RANDOM.integers(-8, 8, (2, WIDTH))


def arithmetic(a, b):
    c = a
    c += b
    c *= 3
    c -= 0.5
    return a + b, a - b, a * b, a / b, a + 2, 2 - a, 0.3 * a, 1 / a, a / 7.0, c


compiled_arithmetic = numba.njit(arithmetic)


@numba.njit
def arithmetic_on_lanes(a, b, out):
    for row, value in enumerate(compiled_arithmetic(lanes.load(a, 0), lanes.load(b, 0))):
        lanes.store(out, row * WIDTH, value)


@numba.njit
def functions_on_lanes(first, second, out):
    a, b = lanes.load(first, 0), lanes.load(second, 0)
    values = lanes.sqrt(a * a), lanes.maximum(a, b), lanes.maximum(a, 0), lanes.splat(3)
    for row, value in enumerate((*values, lanes.where(a, b, -1), lanes.where(b, 2.5, a))):
        lanes.store(out, row * WIDTH, value)
    return lanes.total(a), lanes.smallest(a)


def functions(a, b):
    return math.sqrt(a * a), max(a, b), max(a, 0), 3, b if a > 0 else -1, 2.5 if b > 0 else a


@numba.njit
def copy(source, start, target, place):
    lanes.store(target, place, lanes.load(source, start))


@numba.njit
def split(values, mantissas, exponents):
    for start in range(0, len(values), WIDTH):
        mantissa, exponent = lanes.split_exponent(lanes.load(values, start))
        lanes.store(mantissas, start, mantissa)
        lanes.store(exponents, start, exponent)


def test_arithmetic_with_lanes_and_numbers():
    expected = np.transpose([arithmetic(*pair) for pair in zip(A, B, strict=True)])
    found = np.empty(expected.shape)
    arithmetic_on_lanes(A, B, found)
    np.testing.assert_array_equal(found[:-1], expected[:-1])
    np.testing.assert_allclose(found[-1], expected[-1], rtol=1e-15)  # it may be fused


def test_functions_and_reductions():
    a = np.append(A[:-1], 0.0)  # a mask of zero is not positive
    expected = np.transpose([functions(*pair) for pair in zip(a, B, strict=True)])
    found = np.empty(expected.shape)
    total, smallest = functions_on_lanes(a, B, found)
    np.testing.assert_array_equal(found, expected)
    assert total == pytest.approx(math.fsum(a), abs=WIDTH * np.spacing(abs(a).max()))
    assert smallest == min(a)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_loads_and_stores_need_no_alignment_and_touch_only_their_entries(precision):
    source, target = RANDOM.normal(size=(3, 5)).astype(precision), np.zeros(WIDTH + 2)
    copy(source, 3, target, 1)
    assert target.tolist() == [0, *source.ravel()[3 : 3 + WIDTH], 0]


@numba.njit
def in_single_precision(first, second, singles, doubles):
    a, b = lanes.like(singles, lanes.load(first, 0)), lanes.load(second, 0)
    lanes.store(singles, 0, lanes.sqrt(a * a) / lanes.like(a, b) * 0.1)
    lanes.store(doubles, 0, a * b)


def test_single_precision_lasts_until_it_meets_doubles():
    singles, doubles = np.empty(WIDTH, np.float32), np.empty(WIDTH)
    in_single_precision(A, B, singles, doubles)
    a, b = A.astype(np.float32), B.astype(np.float32)
    np.testing.assert_array_equal(singles, np.sqrt(a * a) / b * np.float32(0.1))
    np.testing.assert_array_equal(doubles, a * B)


def test_strided_arrays_and_stores_of_another_precision_do_not_compile():
    for source, target in ((np.ones(16)[::2], np.ones(8)), (np.ones(8), np.ones(8, np.float32))):
        with pytest.raises(numba.TypingError):
            copy(source, 0, target, 0)


def test_mantissa_and_exponent_give_the_number_back():
    edges = [1.0, 2.0, math.sqrt(0.5), math.sqrt(2), np.nextafter(math.sqrt(2), 0), 1e-307, 1e308]
    values = np.append(edges, 10 ** RANDOM.uniform(-300, 300, 8 * WIDTH - len(edges)))
    mantissas, exponents = np.empty((2, len(values)))
    split(values, mantissas, exponents)
    assert list(map(math.ldexp, mantissas, map(int, exponents))) == values.tolist()
    assert math.sqrt(0.5) <= mantissas.min() and mantissas.max() < math.sqrt(2)
