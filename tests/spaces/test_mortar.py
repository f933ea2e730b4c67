"""Continuity on meshes that are cut at random."""

import numpy as np
import pytest
from element_models import SHAPES, problem_on, randomly_cut

from parbem.spaces.adjacency import side_coordinates

UNEVEN = (-0.4, 0.0, 0.26)
SHARES, WEIGHTS = np.polynomial.legendre.leggauss(8)


def on_both_sides(discretization, local_values):
    """(stretches, 2 sides, points, components), from the values at all elements' nodes."""
    adjacency, basis = discretization.adjacency, discretization.basis
    along = adjacency.along(SHARES)
    sides = np.broadcast_to(adjacency.sides[..., None], along.shape)
    functions = basis.values(side_coordinates(sides, along).reshape(-1, 2))
    by_element = local_values.reshape(len(discretization.mesh), basis.size, -1)
    return functions.reshape(*along.shape, -1) @ by_element[adjacency.sides // 4]


def exact_nodes(discretization):
    mesh, basis = discretization.mesh, discretization.basis
    return discretization.surface.frames(*mesh.on_each(basis.nodes)).points


def jumps_of_a_rough_field(discretization):
    matrix = discretization.continuity.matrix
    field = matrix @ np.random.default_rng(0).normal(size=matrix.shape[1])
    return np.diff(on_both_sides(discretization, field), axis=1)[:, 0, :, 0]


@pytest.mark.parametrize("seed", range(4))
def test_every_side_is_met_once_and_at_the_same_points(seed):
    discretization = randomly_cut(problem_on("box"), 1, seed, 8, UNEVEN)
    adjacency = discretization.adjacency
    covered = np.bincount(adjacency.sides.ravel(), np.ptp(adjacency.ends, axis=2).ravel())
    assert covered == pytest.approx(np.full(4 * len(discretization.mesh), 2.0))
    points = on_both_sides(discretization, exact_nodes(discretization))
    assert np.abs(points[:, 0] - points[:, 1]).max() < 1e-9


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("name", SHAPES)
def test_a_field_is_continuous_where_sides_are_nested(name, degree):
    discretization = randomly_cut(problem_on(name), degree, seed=degree, rounds=8)
    assert np.abs(jumps_of_a_rough_field(discretization)).max() < 1e-8


@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize("seed", range(4))
def test_elsewhere_the_jump_is_orthogonal_to_polynomials_on_one_of_the_sides(seed, degree):
    discretization = randomly_cut(problem_on("box"), degree, seed, 8, UNEVEN)
    adjacency, jumps = discretization.adjacency, jumps_of_a_rough_field(discretization)
    assert np.abs(jumps).max() > 0.01
    signed = np.ptp(adjacency.ends, axis=2) * [1, -1]
    powers = adjacency.along(SHARES)[..., None] ** np.arange(degree - 1)
    moments = np.zeros((4 * len(discretization.mesh), degree - 1))
    np.add.at(
        moments, adjacency.sides, np.einsum("ns,nq,nsqk->nsk", signed, jumps * WEIGHTS, powers)
    )
    assert np.abs(moments[adjacency.sides]).max(axis=2).min(axis=1).max() < 1e-8


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(4))
def test_polynomials_of_the_degree_lie_in_the_space(seed, degree):
    discretization = randomly_cut(problem_on("box"), degree, seed, 8, UNEVEN)
    field = (0.3 + exact_nodes(discretization) @ [1, -2, 1.5]) ** degree
    matrix, _, home = discretization.continuity
    assert matrix @ field[home] == pytest.approx(field, abs=1e-8)


@pytest.mark.parametrize("name", SHAPES)
def test_the_shape_of_the_elements_lies_in_their_space(name):
    discretization = randomly_cut(problem_on(name), 4, 0, 6, UNEVEN, parts=2)
    nodes, (matrix, _, home) = discretization.shapes.nodes.reshape(-1, 3), discretization.continuity
    assert matrix @ nodes[home] == pytest.approx(nodes, abs=1e-12)
    assert nodes == pytest.approx(exact_nodes(discretization), abs=1e-4)
