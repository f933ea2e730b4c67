from functools import partial

import numpy as np
import pytest

from parbem.physics.strength import hoek_brown, mohr_coulomb, strength_factor, von_mises

CRITERIA = [
    partial(von_mises, yield_stress=3),
    partial(mohr_coulomb, cohesion=2, friction=30, tension=1),
    partial(hoek_brown, ucs=50, gsi=50, mi=10, disturbance=0),
]


def at_failure(criterion, random):
    """Random stresses with their deviators scaled by the factor: the largest and the least
    compression, and the mean compression of those whose factor is 0."""
    principal = -np.sort(random.normal(20, 25, (200, 3)), axis=1)
    factors, mean = strength_factor(criterion, principal), principal.mean(axis=1, keepdims=True)
    scaled = -(mean + factors[:, None] * (principal - mean))[factors > 0]
    return scaled[:, 2], scaled[:, 0], -mean[factors == 0, 0]


@pytest.mark.parametrize("seed", range(12))
def test_the_scaled_stress_touches_coulombs_line_or_the_cut_off(seed):
    random = np.random.default_rng(seed)
    cohesion, friction, tension = random.uniform([0, 1, 0], [20, 60, 5])
    criterion = partial(mohr_coulomb, cohesion=cohesion, friction=friction, tension=tension)
    major, minor, failed = at_failure(criterion, random)
    slope = np.tan(np.radians(45 + friction / 2))
    excess = np.maximum(major - slope**2 * minor - 2 * cohesion * slope, -minor - tension)
    assert np.abs(excess).max() < 1e-10
    assert failed.max() <= -min(tension, cohesion / np.tan(np.radians(friction)))


@pytest.mark.parametrize("seed", range(12))
def test_the_scaled_stress_lies_on_hoek_and_browns_curve(seed):
    random = np.random.default_rng(seed)
    ucs, gsi, mi, d = random.uniform([5, 5, 4, 0], [250, 100, 33, 1])
    criterion = partial(hoek_brown, ucs=ucs, gsi=gsi, mi=mi, disturbance=d)
    major, minor, failed = at_failure(criterion, random)
    mb, s = mi * np.exp((gsi - 100) / (28 - 14 * d)), np.exp((gsi - 100) / (9 - 3 * d))
    a = 0.5 + (np.exp(-gsi / 15) - np.exp(-20 / 3)) / 6
    np.testing.assert_allclose(((major - minor) / ucs) ** (1 / a), mb * minor / ucs + s, atol=1e-10)
    assert (failed <= -s * ucs / mb).all()


def test_intact_rock_and_steel_fail_at_their_uniaxial_strengths():
    intact = partial(hoek_brown, ucs=80, gsi=100, mi=17, disturbance=0)
    assert strength_factor(intact, np.array([[0, 0, -80.0]])) == pytest.approx(1)
    steel = partial(von_mises, yield_stress=355)
    stresses = np.array([[71, 0, 0], [355 / 3**0.5, 0, -355 / 3**0.5]])
    assert strength_factor(steel, stresses) == pytest.approx([5, 1])


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_pressure_alone_never_fails_and_no_stress_has_no_factor(criterion):
    factors = strength_factor(criterion, np.array([[-0.1] * 3, [0] * 3, [np.nan] * 3]))
    np.testing.assert_array_equal(factors, [np.inf, np.inf, np.nan])
