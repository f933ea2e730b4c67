import numpy as np
import pytest

from parbem.arrays import padded
from parbem.physics.image_kernels import field_kernels, operator_kernels
from parbem.physics.image_sums import image_sums
from parbem.physics.medium import Medium
from parbem.physics.source_fields import field_of_sources, point_sources, split_field

MEDIA = [Medium(2), Medium(3), Medium(2, True, 2.6, 0.3), Medium(3, True, 2.6, 0.3)]
LEVEL, DATUM = 0.4, 12.0
NONE = np.zeros(3)


def points_below(medium, seed, count=5):
    points = np.random.default_rng(seed).uniform(-1, 1, (count, medium.dimension))
    points[:, -1] = LEVEL - 0.1 - np.abs(points[:, -1])
    return padded(points)


def field(medium, targets, place, force, normal=NONE, slip=NONE):
    """The displacement and the stress of a force and a dipole in a half-space."""
    rows = (each[None] for each in (place, force, normal, slip))
    out = field_of_sources(medium.kernel, point_sources(medium.kernel, *rows), targets)
    source = np.append(place, normal)[None]
    densities = np.append(force, np.outer(normal, slip))[None]
    out += image_sums(field_kernels(medium.kernel, LEVEL, DATUM), targets, source, densities)
    value, strain = split_field(medium.kernel, out)
    return value, medium.stress(strain)


@pytest.mark.parametrize("medium", MEDIA)
def test_the_surface_is_free_of_traction(medium):
    targets = points_below(medium, 0)
    targets[:, medium.dimension - 1] = LEVEL
    place, force, normal, slip = points_below(medium, 1, 4)
    force[medium.components :] = slip[medium.components :] = 0
    stress = field(medium, targets, place, force, normal, slip)[1]
    assert np.abs(stress[:, :, -1]).max() < 1e-13 * np.abs(stress).max()


@pytest.mark.parametrize("medium", MEDIA)
def test_forces_are_reciprocal(medium):
    x, y = points_below(medium, 2, 2)
    forces = np.eye(3)[: medium.components]
    there = np.vstack([field(medium, x[None], y, force)[0] for force in forces])
    back = np.vstack([field(medium, y[None], x, force)[0] for force in forces])
    assert there == pytest.approx(back.T, abs=1e-14)


def test_a_vertical_force_moves_the_ground_as_mindlin_found():
    medium, nu = MEDIA[3], 0.3
    targets, c = points_below(medium, 3), 0.7
    r, z = np.hypot(*targets[:, :2].T), LEVEL - targets[:, 2]
    near, far = np.hypot(r, z - c), np.hypot(r, z + c)
    expected = (3 - 4 * nu) / near + (8 * (1 - nu) ** 2 - (3 - 4 * nu)) / far
    expected += (z - c) ** 2 / near**3 + ((3 - 4 * nu) * (z + c) ** 2 - 2 * c * z) / far**3
    expected += 6 * c * z * (z + c) ** 2 / far**5
    found = field(medium, targets, np.array([0, 0, LEVEL - c]), np.eye(3)[2])[0][:, 2]
    assert found == pytest.approx(expected / (16 * np.pi * (1 - nu)), rel=1e-12)


@pytest.mark.parametrize("medium", [MEDIA[0], MEDIA[2]])
def test_a_force_in_a_half_plane_does_not_move_the_datum(medium):
    targets = np.array([[-DATUM, LEVEL, 0], [DATUM, LEVEL, 0]])
    for force in np.eye(3)[: medium.components]:
        moved = field(medium, targets, np.array([0, LEVEL - 1e-9, 0]), force)[0]
        assert moved.sum(axis=0) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("medium", MEDIA)
def test_the_operators_are_symmetric(medium):
    kernels, (x, y) = operator_kernels(medium.kernel, LEVEL, DATUM), points_below(medium, 4, 2)
    a, b = np.random.default_rng(5).normal(size=(2, 1, kernels.factors.shape[1]))
    there, back = image_sums(kernels, x[None], y[None], b), image_sums(kernels, y[None], x[None], a)
    assert there @ a.T == pytest.approx(back @ b.T, rel=1e-12)
