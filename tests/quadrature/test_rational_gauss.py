import numpy as np
import pytest

from parbem.quadrature.rational_gauss import _WIDEST_POLE, POLE_RATIO, rational_gauss

RULES = [(3, 0), (3, 2), (4, 3), (6, 5), (8, 9)]


@pytest.mark.parametrize(("order", "poles"), RULES)
def test_polynomials_below_twice_the_order_are_exact(order, poles):
    x, weights = rational_gauss(order, poles)
    assert len(x) == order + poles and np.abs(x).max() < 1 and weights.min() > 0
    powers = np.arange(2 * order)
    exact = (1 + (-1.0) ** powers) / (powers + 1)
    assert weights @ x[:, None] ** powers == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize(("order", "poles"), RULES[1:])
def test_the_layer_of_each_pole_is_exact(order, poles):
    x, weights = rational_gauss(order, poles)
    roots = np.sqrt(1 + _WIDEST_POLE / POLE_RATIO ** np.arange(poles))
    exact = 2 * np.arctanh(1 / roots) / roots
    assert weights @ (1 / (roots**2 - x[:, None] ** 2)) == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize(("order", "poles"), RULES[1:])
def test_a_logarithm_at_the_ends_comes_out_better_than_by_gauss(order, poles):
    def error(x, weights):
        return abs(weights @ ((1 - x**2) * np.log(1 - x**2)) - (24 * np.log(2) - 20) / 9)

    plain = np.polynomial.legendre.leggauss(order + poles)
    assert error(*rational_gauss(order, poles)) < error(*plain) / 2
