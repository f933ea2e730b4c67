import pytest
from _convergence import (
    FLOOR,
    GIVEN,
    ORDER_SIX,
    compression_of,
    errors_on_sphere,
    rate_of,
    solve_kelvin,
)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("operator", GIVEN)
def test_the_error_on_the_tunnel_falls_until_the_floor(operator, degree):
    errors = [solve_kelvin(operator, degree, level, ORDER_SIX)["error"] for level in range(2, 7)]
    assert rate_of(errors, FLOOR) >= degree + 0.7
    assert degree < 3 or errors[-1] < 2 * FLOOR


@pytest.mark.parametrize(("operator", "degree"), [("V", 1), ("K", 1), ("V", 2), ("K", 2), ("K", 3)])
def test_the_error_on_a_sphere_falls(operator, degree):
    assert rate_of(errors_on_sphere(operator, degree, 10.0 ** -(4 + degree))) >= degree + 0.7


@pytest.mark.parametrize("operator", GIVEN)
def test_eight_times_the_unknowns_give_five_times_the_compression(operator):
    small, large = (compression_of(solve_kelvin(operator, 2, r, ORDER_SIX)) for r in (8, 11))
    assert large >= 5 * small
