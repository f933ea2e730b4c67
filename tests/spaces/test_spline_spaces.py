"""Meshes and spaces, against SciPy's B-splines and the geometry's own evaluation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from parbem.collocation.prescribed_data import fit_spline
from parbem.geometry import shapes
from parbem.geometry.boundary_assembly import assemble_boundary
from parbem.mpi.comm import SerialComm
from parbem.mpi.ranks import Ranks
from parbem.quadrature.function_supports import find_supports
from parbem.records import Subset
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.shared_functions import SharedFunctions
from parbem.spaces.spline_axes import AxisSplines
from parbem.spaces.spline_continuity import continuous_joins, join_functions
from parbem.spaces.spline_field import interpolant
from parbem.spaces.spline_space import Space
from parbem.spaces.tensor_mesh import SMOOTH, Mesh


def surface_of(faces):
    return Surface(assemble_boundary(shapes.numbered(faces, 1)[0]))


def whole_space(surface, mesh, degree, shared=None):
    return Space(surface, AxisSplines(mesh, degree), np.ones(surface.patch_count, bool), shared)


def scattered(surface, count=500):
    random = np.random.default_rng(0)
    return random.integers(surface.patch_count, size=count), random.random((count, 2))


@st.composite
def curve_meshes(draw):
    widths = draw(st.lists(st.floats(0.05, 1), min_size=1, max_size=5))
    inner = [draw(st.sampled_from([0, 1, 2, SMOOTH])) for _ in widths[1:]]
    breaks = np.append(0, np.cumsum(widths))
    offsets = np.array([0, len(breaks), len(breaks) + 2])
    return Mesh(
        2, offsets, np.append(breaks / breaks[-1], [0, 1]), np.array([-1, *inner, -1, -1, -1])
    )


def scipy_spline(splines, coefficients):
    return BSpline(
        splines.knots[: splines.count[0] + splines.degree + 1], coefficients, splines.degree
    )


@given(curve_meshes(), st.integers(1, 8))
def test_values_are_those_of_b_splines(mesh, degree):
    splines, x = AxisSplines(mesh, degree), np.random.default_rng(0).random(40)
    coefficients = np.random.default_rng(1).normal(size=splines.count[0])
    first, values = splines.evaluate(np.zeros(40, dtype=int), x)
    found = (values * coefficients[first[:, None] + np.arange(degree + 1)]).sum(axis=1)
    np.testing.assert_allclose(found, scipy_spline(splines, coefficients)(x), atol=1e-9)


@given(curve_meshes(), st.integers(1, 6), st.integers(2, 4))
def test_knot_insertion_keeps_the_spline(mesh, degree, parts):
    coarse, fine = AxisSplines(mesh, degree), AxisSplines(mesh.divided(parts), degree)
    coefficients, x = np.random.default_rng(1).normal(size=coarse.count[0]), np.linspace(0, 1, 50)
    first, shares = fine.from_coarser(coarse, np.arange(fine.count[0]))
    refined = (shares * coefficients[first[:, None] + np.arange(degree + 1)]).sum(axis=1)
    np.testing.assert_allclose(
        scipy_spline(fine, refined)(x), scipy_spline(coarse, coefficients)(x), atol=1e-9
    )


@given(st.integers(1, 70), st.integers(2, 16))
def test_coarsening_is_symmetric_and_about_as_strong_as_asked(spans, stride):
    mesh = Mesh(2, np.array([0, 2, 4]), np.array([0.0, 1, 0, 1]), np.full(4, -1)).divided(spans)
    breaks = mesh.coarsened(stride).breaks[:-2]
    np.testing.assert_allclose(breaks, 1 - breaks[::-1], atol=1e-12)
    assert np.diff(breaks).max() * spans < stride + 1.5
    assert len(breaks) - 1 <= -(-spans // stride) + 1


@pytest.mark.parametrize("degree", [1, 3])
def test_joined_functions_are_continuous_over_edges_and_corners(degree):
    surface = surface_of(shapes.cylinder([0, 0, 0], [1, 2, 3], 1))
    local = whole_space(surface, surface.mesh.divided(3), degree)
    on_sides, labels, jumps = join_functions(local)
    shared, every = SharedFunctions.of(on_sides, labels), np.arange(local.size)
    labels, points = shared.number(every), surface.frames(*local.greville(every)).points
    coincide = np.linalg.norm(points[:, None] - points, axis=2) < 1e-9
    assert np.array_equal(coincide, labels[:, None] == labels)
    assert not jumps.any()
    functions, first = np.unique(labels, return_index=True)
    assert np.array_equal(functions, np.arange(len(functions)))
    assert np.array_equal(shared.leader(functions), first)
    assert np.array_equal(np.sort(shared.members(functions[::3])), every[labels % 3 == 0])


@given(st.integers(0, 99), st.sampled_from([1, 5, 200]), st.integers(1, 3))
def test_some_functions_have_the_elements_and_supports_that_they_have_among_all(
    seed, count, degree
):
    surface = surface_of(shapes.cylinder([0, 0, 0], [1, 2, 3], 1))
    mesh = surface.mesh.divided(5)
    shared = SharedFunctions.of(*join_functions(whole_space(surface, mesh, degree))[:2])
    space = whole_space(surface, mesh, degree, shared)
    every, some = np.arange(space.size), np.random.default_rng(seed).permutation(space.size)[:count]
    whole, part = (space.elements(Subset(functions, space.size)) for functions in (every, some))
    listed = np.isin(whole.functions, some)
    assert np.array_equal(part.table, whole.table[listed.any(axis=1)])
    assert np.array_equal(some[part.functions[part.functions < count]], whole.functions[listed])
    for found, among in zip(find_supports(space, some), find_supports(space, every), strict=True):
        assert np.array_equal(found, among[some])


def test_a_face_refined_alone_opens_only_its_own_shell():
    surface = surface_of(shapes.box([0, 0, 0], [1, 1, 1]) + shapes.box([2, 0, 0], [3, 1, 1]))
    mesh = surface.mesh.divided(np.where(surface.mesh.axis == 0, 2, 1))
    joins = continuous_joins(surface.boundary, mesh)
    assert len(joins) == 12
    assert joins[:, [0, 2]].min() == 6


def test_support_boxes_hold_their_functions_and_masses_sum_to_the_area():
    surface = surface_of(shapes.torus([5, 0, 0], (2, 0.5), (1, 1, 0)))
    space = whole_space(surface, surface.mesh.divided(3), 2)
    patches, params = scattered(surface, 5000)
    points = surface.frames(patches, params).points
    values = space.matrix_at(patches, params).tocoo()
    moments = find_supports(space, np.arange(space.size))
    assert (points[values.row] >= moments.lower[values.col] - 1e-14).all()
    assert (points[values.row] <= moments.upper[values.col] + 1e-14).all()
    assert moments.mass.sum() * surface.size**2 == pytest.approx(4 * np.pi**2, rel=1e-5)


def test_interpolation_reproduces_a_polynomial_and_its_slopes():
    surface = surface_of(shapes.box([0, 0, 0], [1, 2, 3]))
    space = whole_space(surface, surface.mesh.divided(3), 3)
    cubes = interpolant(space, lambda *at: surface.frames(*at).points ** 3, Ranks(SerialComm()))
    patches, params = scattered(surface)
    frames, jets = surface.frames(patches, params), cubes.jet(patches, params)
    np.testing.assert_allclose(jets[:, 0], frames.points**3, atol=1e-14)
    np.testing.assert_allclose(
        jets[:, 1:], 3 * frames.points[:, None] ** 2 * frames.tangents, atol=1e-13
    )


@given(curve_meshes(), st.integers(1, 9))
def test_interpolation_on_uneven_knots_is_scipys(mesh, degree):
    surface = surface_of(shapes.box([0, 0], [1, 1]))
    offsets = np.append(mesh.offsets, mesh.offsets[-1] + surface.mesh.offsets[1:-2])
    rest = (
        np.append(getattr(mesh, a), getattr(surface.mesh, a)[4:]) for a in ("breaks", "continuity")
    )
    splines = AxisSplines(Mesh(2, offsets, *rest), degree)
    space = Space(surface, splines, np.arange(4) == 0)
    values, x = (
        np.random.default_rng(0).normal(size=(space.size, 3)),
        splines.greville[: space.size],
    )
    found = interpolant(space, lambda *at: values, Ranks(SerialComm())).coefficients
    np.testing.assert_allclose(scipy_spline(splines, found)(np.minimum(x, 1)), values, atol=1e-10)


def test_known_data_are_only_as_fine_as_each_patch_needs():
    surface = surface_of(shapes.box([0, 0], [1, 1]))

    def data(patches, points, normals):
        bump = np.exp(-((points.sum(axis=1, keepdims=True) / 0.02) ** 2))
        return (
            points + bump * (patches == 0)[:, None] + np.sin(9 * points) * (patches == 1)[:, None]
        )

    spline, _ = fit_spline(
        surface, surface.mesh.divided(512), 4, np.ones(4, bool), data, 1e-6, Ranks(SerialComm())
    )
    spans = spline.space.splines.mesh.span_counts[::2]
    assert spans[2] == spans[3] == 1 < spans[1] <= 64
    patches, params = scattered(surface)
    exact = data(patches, surface.frames(patches, params).points, None)
    np.testing.assert_allclose(spline.at(patches, params), exact, atol=1e-5)
