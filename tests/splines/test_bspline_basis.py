import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from parbem.splines.bspline_basis import basis_matrix, local_basis


@st.composite
def bases(draw):
    degree = draw(st.integers(1, 7))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    breaks = np.cumsum(rng.uniform(0.1, 1, draw(st.integers(2, 6))))
    counts = rng.integers(1, degree + 1, len(breaks))
    counts[[0, -1]] = degree + 1
    return np.repeat(breaks, counts), degree


@given(bases(), st.integers(0, 2))
def test_values_and_derivatives_match_scipy(basis, derivative):
    knots, degree = basis
    x = np.concatenate((np.linspace(knots[0], knots[-1], 23), knots))
    expected = BSpline(knots, np.eye(len(knots) - degree - 1), degree)(x, nu=derivative)
    np.testing.assert_allclose(basis_matrix(knots, degree, x, derivative), expected, atol=1e-9)


def test_degree_zero_is_one_constant_a_span():
    knots = np.array([0, 0.25, 1.0])
    first, values = local_basis(knots, 0, [0.1, 0.25, 1.0])
    assert first.tolist() == [0, 1, 1]
    assert values.tolist() == [[1], [1], [1]]
