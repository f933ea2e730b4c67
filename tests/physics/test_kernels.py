"""The kernels against the equations that define them."""

import numpy as np
import pytest

from parbem.arrays import padded
from parbem.physics.medium import Medium
from parbem.physics.source_fields import (
    field_of_sources,
    point_load_field,
    point_sources,
    split_field,
)
from parbem.physics.sums import add_block_sums

MEDIA = [Medium(2), Medium(3), Medium(2, True, 2.6, 0.3), Medium(3, True, 2.9, 0.45)]
STEP = 1e-5

pytestmark = pytest.mark.parametrize("medium", MEDIA, ids=str)


def field(kernel, points, place, normal, load):
    force, slip = (0 * load, -load) if kernel.double_layer else (load, 0 * load)
    source = point_sources(kernel, *(each[None] for each in (place, force, normal, slip)))
    return split_field(kernel, field_of_sources(kernel, source, points))


def sample(medium):
    random = np.random.default_rng(1)
    points, (place, normal) = (
        random.normal(size=(11, medium.dimension)),
        random.normal(size=(2, medium.dimension)),
    )
    return points, place + 3, normal / np.linalg.norm(normal), random.normal(size=medium.components)


@pytest.mark.parametrize("double", [False, True])
def test_strain_is_the_derivative_and_the_stress_is_in_equilibrium(medium, double):
    kernel = medium.kernel.traction_kernel if double else medium.kernel
    points, *source = sample(medium)
    strain, slopes, divergence = field(kernel, points, *source)[1], [], 0
    for axis, step in enumerate(STEP * np.eye(medium.dimension)):
        ahead, behind = field(kernel, points + step, *source), field(kernel, points - step, *source)
        slopes.append((ahead[0] - behind[0]) / (2 * STEP))
        divergence += medium.stress(ahead[1] - behind[1])[:, :, axis] / (2 * STEP)
    gradient = np.stack(slopes, axis=2)
    expected = (gradient + gradient.swapaxes(1, 2)) / 2 if medium.elastic else gradient
    np.testing.assert_allclose(strain, expected, atol=1e-9)
    assert np.abs(divergence).max() < 1e-7 * np.abs(strain).max()


@pytest.mark.parametrize("double", [False, True])
def test_a_matrix_has_the_kernels_of_the_field(medium, double):
    kernel = medium.kernel.traction_kernel if double else medium.kernel
    points, place, normal, load = sample(medium)
    out, source = np.zeros((len(points), 3)), np.append(padded(place), padded(normal))[None]
    blocks = np.array([[0, len(points)]]), np.array([0, 1]), np.array([[0, 1]])
    add_block_sums(kernel, padded(points), source, padded(load[None]), *blocks, out)
    expected = field(kernel, points, place, normal, load)[0]
    np.testing.assert_allclose(out[:, : medium.components], expected, atol=1e-14)


def test_double_layer_kernel_is_the_traction_of_the_single(medium):
    points, place, normal, density = sample(medium)
    value = field(medium.kernel.traction_kernel, points[:1], place, normal, density)[0][0]
    for component, force in enumerate(np.eye(medium.components)):
        gradient = point_load_field(medium.kernel, place[None], points[:1], force[None])[1]
        assert value[component] == pytest.approx(density @ medium.stress(gradient)[0] @ normal)


def test_a_point_load_is_carried_by_a_sphere_around_it(medium):
    heights, weights = (
        np.polynomial.legendre.leggauss(8) if medium.dimension == 3 else ([0.0], [1.0])
    )
    angle, height = (a.ravel() for a in np.meshgrid(np.arange(16) * np.pi / 8, heights))
    ring = np.sqrt(1 - height**2)
    normals = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])[
        :, : medium.dimension
    ]
    load = sample(medium)[3]
    gradient = point_load_field(medium.kernel, normals, 0 * normals[:1], load[None])[1]
    force = np.einsum(
        "nij,nj,n->i", medium.stress(gradient), normals, np.repeat(weights, 16) * np.pi / 8
    )
    np.testing.assert_allclose(force, -load, rtol=1e-12)
