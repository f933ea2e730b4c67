"""Singular, nearly singular and regular integrals against closed forms."""

import numpy as np
import pytest

from parbem.arrays import Lists
from parbem.geometry import shapes
from parbem.geometry.boundary_assembly import assemble_boundary
from parbem.physics.kernels import kelvin_kernel, laplace_kernel
from parbem.quadrature.boundary_layer import BoundaryLayer
from parbem.quadrature.target_assembly import Targets
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.spline_axes import AxisSplines
from parbem.spaces.spline_space import Space

PLACES = np.array([[0.5, 0.5], [0, 0], [0.3, 1], [1e-4, 0.6], [0.77, 0.013]])


def row_sums(surface, patches, kernel, targets, tolerance, degree=2):
    """The kernel's integral over the patches, from entries and from a product alike."""
    space = Space(
        surface, AxisSplines(surface.mesh, degree), np.isin(range(surface.patch_count), patches)
    )
    layer, count, c = (
        BoundaryLayer(space, np.arange(space.size), kernel, targets, tolerance),
        len(targets.points),
        kernel.components,
    )
    where = (
        np.array([[0, count]]),
        Lists(np.array([0, space.size]), np.arange(space.size, dtype=np.int32)),
    )
    panel = np.empty((1, space.size, c, c, 8))
    layer.fill_block_rows(*where, panel.reshape(-1))
    sums = panel[0].sum(axis=0).transpose(2, 0, 1)[:count]
    products = layer.products(*where, np.ones((space.size, 3)) * (np.arange(3) < c))
    np.testing.assert_allclose(products[:, 3:].reshape(-1, 3, 3)[:, :c, :c], sums, atol=1e-13)
    np.testing.assert_allclose(products[:, :c], sums.sum(axis=2), atol=1e-13)
    return sums


def on_first_patch(surface, params):
    patches = np.zeros(len(params), dtype=np.int64)
    return Targets(
        surface.frames(patches, params).points, np.arange(len(params) + 1), patches, params
    )


def surface_of(faces):
    return Surface(assemble_boundary(shapes.numbered(faces, 1)[0]))


@pytest.mark.parametrize("aspect", [1, 7, 300])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-9])
def test_single_layer_of_a_rectangle_at_its_own_points(aspect, tolerance):
    surface = surface_of(shapes.box([0, 0, 0], [1, 1, aspect]))
    sides = np.linalg.norm(surface.frames(np.zeros(1, int), PLACES[:1]).tangents[0], axis=1)
    exact = np.zeros(len(PLACES))
    for corner in ([0, 0], [0, 1], [1, 0], [1, 1]):
        a, b = (np.abs(PLACES - corner) * sides + 1e-300).T
        exact += (a * np.arcsinh(b / a) + b * np.arcsinh(a / b)) / (4 * np.pi)
    found = row_sums(surface, [0], laplace_kernel(3), on_first_patch(surface, PLACES), tolerance)
    np.testing.assert_allclose(found[:, 0, 0], exact, rtol=tolerance)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-9])
def test_single_layer_of_a_segment_at_its_own_points(tolerance):
    surface = surface_of(shapes.box([0, 0], [1, 1]))
    params = np.column_stack([PLACES[:, 0], np.full(len(PLACES), 0.5)])
    parts = np.stack([params[:, 0], 1 - params[:, 0]]) / np.sqrt(2) + 1e-300
    exact = (parts * (1 - np.log(parts))).sum(axis=0) / (2 * np.pi)
    found = row_sums(surface, [0], laplace_kernel(2), on_first_patch(surface, params), tolerance)
    np.testing.assert_allclose(found[:, 0, 0], exact, rtol=tolerance)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-9])
def test_single_layer_of_a_sphere_is_its_radius(tolerance):
    surface = surface_of(shapes.sphere([0, 0, 0], 1))
    targets = on_first_patch(surface, PLACES[[0, 3, 4]])
    found = row_sums(surface, range(6), laplace_kernel(3), targets, tolerance)
    np.testing.assert_allclose(found, 1 / surface.size, rtol=tolerance)


@pytest.mark.parametrize("faces", [shapes.circle([0, 0], 1), shapes.sphere([0, 0, 0], 1)])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
def test_kelvins_double_layer_jumps_across_the_boundary(faces, tolerance):
    surface = surface_of(faces)
    dimension, depths = surface.dimension, np.array([0.9, 1e-2, 1e-4, 1e-6, -1e-6, -1e-3, -3])
    direction = np.array([2.0, 3, 6])[:dimension]
    points = surface.scaled(np.outer(1 - depths, direction / np.linalg.norm(direction)))
    kernel = kelvin_kernel(dimension, 0.3).traction_kernel
    none = np.zeros(len(points) + 1, dtype=np.int64)
    off_boundary = Targets(points, none, none[:0], np.empty((0, 2)))
    found = row_sums(surface, range(surface.patch_count), kernel, off_boundary, tolerance)
    np.testing.assert_allclose(
        found, -1.0 * (depths > 0)[:, None, None] * np.eye(dimension), atol=tolerance
    )
