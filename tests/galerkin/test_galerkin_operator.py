"""The operator on all continuous displacements and all tractions, without any condition."""

import numpy as np
import pytest
from accuracy_models import problem_of
from element_models import problem_on, randomly_cut
from scipy.sparse import block_diag, csr_array, eye_array, kron
from solver_models import relative

from parbem.galerkin.galerkin_operator import GalerkinOperator, OperatorOptions
from parbem.mpi.comm import SerialComm
from parbem.progress import Progress
from parbem.quadrature.pair_rules import Precision
from parbem.spaces.discretization import Discretization
from parbem.spaces.projection import mass_matrices

LAPLACE = {"equation": "laplace"}


def operator_of(problem, discretization, options, comm=None, earlier=None, progress=None):
    """Also how many of its amplitudes are displacements, which come first, and how many it has."""
    spread = kron(discretization.continuity.matrix, eye_array(problem.medium.components))
    rows, moving = spread.shape
    both = csr_array(block_diag([spread, eye_array(rows)]))
    both.eliminate_zeros()
    kernel, fields = problem.medium.kernel, (both[:rows], both[rows:])
    operator = GalerkinOperator(
        comm or SerialComm(),
        discretization,
        kernel,
        fields,
        options,
        progress or Progress(),
        earlier,
    )
    return operator, moving, moving + rows


@pytest.mark.parametrize("name", ["rectangle", "disc", "box", "cylinder"])
def test_d_and_b_annihilate_rigid_motions(name):
    """Beside what they make of a stretch of the same size."""
    problem = problem_on(name)
    discretization, count = randomly_cut(problem, 3, seed=0, rounds=2), problem.medium.components
    options = OperatorOptions(Precision(1e-7, 6, 5), 0.0, 0.0)
    operator, moving, size = operator_of(problem, discretization, options)
    nodes = discretization.shapes.nodes.reshape(-1, 3)
    fields = np.dstack([problem.medium.rigid_motions(nodes)[:, :count], nodes[:, :count]])
    amplitudes = np.zeros((fields.shape[2], size))
    amplitudes[:, :moving] = fields[discretization.continuity.home].reshape(moving, -1).T
    products, masses = operator.apply(amplitudes), mass_matrices(discretization.shapes)
    halves = masses @ fields.reshape(*masses.shape[:2], -1) / 2
    products[:, moving:] += halves.reshape(size - moving, -1).T
    for rows in np.split(products, [moving], axis=1):
        *of_motions, of_stretch = np.linalg.norm(rows, axis=1)
        assert max(of_motions) < 1e-4 * of_stretch


def many_elements(name, tables):
    problem = problem_on(name, **tables)
    parts = {"rectangle": 60, "box": 6}[name]
    return problem, randomly_cut(problem, 2, seed=0, rounds=1, parts=parts)


def assert_same_products(found, expected, moving, size, tolerance):
    """Of each of the four blocks alone, with a rough vector and with a smooth one."""
    rough = np.random.default_rng(0).normal(size=size)
    is_moving = np.arange(size) < moving
    vectors = np.array([rough * is_moving, rough * ~is_moving, 1.0 * ~is_moving])
    for one, other in zip(found.apply(vectors), expected.apply(vectors), strict=True):
        for rows in (is_moving, ~is_moving):
            assert relative(one[rows], other[rows]) < tolerance


@pytest.mark.parametrize("tables", [{}, LAPLACE], ids=["elastic", "laplace"])
@pytest.mark.parametrize("name", ["rectangle", "box"])
def test_the_compressed_operator_gives_the_products_of_the_dense_one(name, tables):
    model, precision = many_elements(name, tables), Precision(1e-6, 4, 2)
    dense, *sizes = operator_of(*model, OperatorOptions(precision, 0.0, 0.0))
    compressed = operator_of(*model, OperatorOptions(precision, 2.0, 1e-6))[0]
    assert len(compressed.layout.blocks.far) and not len(dense.layout.blocks.far)
    assert_same_products(compressed, dense, *sizes, tolerance=1e-5)


@pytest.mark.parametrize(
    ("lower", "parts", "precision"),
    [([0, -1], 40, Precision(1e-8, 6, 4)), ([0, 0, -1], 4, Precision(1e-6, 4, 2))],
)
def test_the_image_term_is_compressed_alike_where_an_opening_meets_its_image(
    lower, parts, precision
):
    pit = {"kind": "box", "min": lower, "max": [3, 2, 0][-len(lower) :]}
    problem = problem_of([pit], "half-space")
    model = problem, randomly_cut(problem, 2, seed=0, rounds=1, parts=parts)
    dense, *sizes = operator_of(*model, OperatorOptions(precision, 0.0, 0.0))
    compressed = operator_of(*model, OperatorOptions(precision, 2.0, 1e-6))[0]
    image = compressed._terms[1].layout
    assert len(image.blocks.far) and len(image.own_close_pairs)
    assert_same_products(compressed, dense, *sizes, tolerance=1e-5)


def test_a_submatrix_holds_the_entries_that_the_products_use():
    problem, discretization = many_elements("box", LAPLACE)
    options = OperatorOptions(Precision(1e-6, 4, 2), 2.0, 1e-6)
    operator, moving, size = operator_of(problem, discretization, options)
    loaded = np.flatnonzero(operator.incidence[1][:3].sum(axis=0))
    amplitudes = np.append(np.arange(0, moving, 7), loaded)
    every = np.arange(len(discretization.mesh))
    matrix = operator.own_entries(amplitudes, every, float)
    assert relative(operator.entries(amplitudes, every), matrix) < 1e-3  # a preconditioner's
    vector = np.zeros(size)
    vector[amplitudes] = np.random.default_rng(0).normal(size=len(amplitudes))
    found, expected = matrix @ vector[amplitudes], operator.apply(vector[None])[0, amplitudes]
    for rows in (amplitudes < moving, amplitudes >= moving):
        assert relative(found[rows], expected[rows]) < 1e-5


def test_a_refined_mesh_integrates_only_what_has_changed():
    class Counting(Progress):
        def task(self, name, total=None):
            if name == "near field":
                totals.append(total)
            return super().task(name, total)

    problem, coarse = many_elements("box", LAPLACE)
    mesh, cut = coarse.mesh, np.array([0, 5])
    finer = mesh.cut(cut, 0 * cut, mesh.params(cut, np.zeros((2, 2)))[:, 0])
    fine, totals = Discretization(coarse.surface, finer, coarse.degree), []
    options = OperatorOptions(Precision(1e-6, 4, 2), 2.0, 1e-6)
    earlier = operator_of(problem, coarse, options)[0]
    kept, *sizes = operator_of(problem, fine, options, earlier=earlier, progress=Counting())
    anew = operator_of(problem, fine, options, progress=Counting())[0]
    assert 0 < totals[0] < totals[1] / 4
    assert_same_products(kept, anew, *sizes, tolerance=1e-6)


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize(("name", "eta"), [("rectangle", 0.0), ("rectangle", 2.0), ("box", 2.0)])
def test_ranks_give_the_products_of_one(name, eta):
    from mpi4py import MPI

    model, options = many_elements(name, {}), OperatorOptions(Precision(1e-4, 3, 2), eta, 1e-5)
    together, *sizes = operator_of(*model, options, MPI.COMM_WORLD)
    assert bool(len(together.layout.blocks.far)) == bool(eta)
    assert_same_products(together, operator_of(*model, options)[0], *sizes, tolerance=1e-8)
