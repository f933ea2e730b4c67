"""The H2 format against the dense one, and against itself on other numbers of ranks."""

import numpy as np
import pytest
from solver_models import (
    BAR,
    PLATE,
    TUNNEL,
    graded,
    make_operator,
    make_problem,
    products,
    relative,
    solve,
)

from parbem.analysis.level import Compression

CYLINDER = {"shapes": [{"kind": "cylinder", "start": [0, 0, 0], "end": [1, 1, 2], "radius": 1}]}


def sliding_or_held(poisson, dimension):
    """Both layers on every face for elasticity; for Laplace, each on some."""
    if poisson is None:
        return [{"faces": [1, 2], "potential": 1}]
    return [{"displacement": [0, "free", "free"][:dimension]}]


@pytest.mark.parametrize("poisson", [None, 0.3])
@pytest.mark.parametrize(
    ("geometry", "dimension", "parts", "grading"),
    [(TUNNEL, 2, 60, 0), (PLATE, 2, 40, 14), (BAR, 3, 4, 5), (CYLINDER, 3, 6, 0)],
    ids=["tunnel", "graded plate", "graded bar", "cylinder"],
)
def test_products_match_dense_ones(geometry, dimension, parts, grading, poisson):
    problem = make_problem(geometry, sliding_or_held(poisson, dimension), poisson)
    mesh = graded(problem.surface.mesh.divided(parts), grading)
    for tolerance in (1e-3, 1e-6, 1e-9):
        operator = make_operator(problem, mesh, Compression(tolerance, "h2", leaf_size=16))
        assert all(len(blocks.far) > 20 for blocks in operator.plan.blocks)
        dense = make_operator(problem, mesh, Compression(tolerance, "dense", leaf_size=16))
        # Constants are left out: a double layer's row sums hold a divergent part that cancels.
        for found, expected in list(zip(products(operator), products(dense), strict=True))[:3]:
            assert relative(found, expected) < tolerance


def test_storage_grows_linearly():
    problem = make_problem(TUNNEL, [{"displacement": [0, 0]}])
    meshes = [problem.surface.mesh.divided(parts) for parts in (500, 4000)]
    small, large = (make_operator(problem, mesh, Compression(1e-6, "h2")).nbytes for mesh in meshes)
    assert large < 1.3 * 8 * small


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("parts", [1, 8], ids=["more ranks than blocks", "many blocks"])
def test_any_number_of_ranks_gives_the_same_solution(parts):
    from mpi4py import MPI

    entries = [{"where": "x == 0", "displacement": [0, 0, 0]}, {"where": "x == 6", "pressure": "z"}]
    problem = make_problem(BAR, entries)
    settings = {"degree": 1 + (parts > 1), "compression": Compression(1e-5, "h2")}
    alone, together = (
        solve(problem, parts, **settings),
        solve(problem, parts, comm=MPI.COMM_WORLD, **settings),
    )
    assert together.converged
    assert abs(together.iterations - alone.iterations) <= 1
    assert relative(together.iterate, alone.iterate) < 1e-6
    points = np.random.default_rng(0).uniform(0.1, 0.9, (2000 if parts > 1 else 1, 3)) * [6, 1, 1]
    fields = (
        together.solution.in_domain(points, MPI.COMM_WORLD),
        alone.solution.in_domain(points[:100]),
    )
    for shared, direct in zip(*fields, strict=True):
        assert relative(shared[:100], direct) < 1e-5
