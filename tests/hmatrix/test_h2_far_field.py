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
    parts_of,
    relative,
    solve,
)

from parbem.collocation.collocation_level import CollocationLevel
from parbem.collocation.prescribed_data import PrescribedData
from parbem.collocation.system_assembly import assemble
from parbem.hmatrix.compression_options import LEAST_NESTED_TOLERANCE, Compression
from parbem.mpi.comm import SerialComm
from parbem.mpi.world import on_one_rank
from parbem.progress import Progress

CYLINDER = {"shapes": [{"kind": "cylinder", "start": [0, 0, 0], "end": [1, 1, 2], "radius": 1}]}
SLAB = {"shapes": [{"kind": "box", "min": [0, 0, 0], "max": [3, 3, 0.5]}]}
BALLS = {
    "shapes": [
        {"kind": "sphere", "center": [x, 0, 0], "radius": r} for x, r in ((0, 1), (6, 1), (2, 1e-3))
    ],
    "domain": "exterior",
}
# Geometry, dimension, parts to a span, halvings toward corners.
MODELS = {
    "tunnel": (TUNNEL, 2, 60, 0),
    "graded plate": (PLATE, 2, 40, 14),
    "graded bar": (BAR, 3, 3, 5),
    "facing planes": (SLAB, 3, 7, 0),
    "cylinder": (CYLINDER, 3, 4, 0),
    "unequal spheres": (BALLS, 3, 3, 0),
}


def system_products(problem, mesh, compression):
    """With a rough vector and a smooth one. The double layer has its free term, as in a solve."""
    level = CollocationLevel(
        problem.surface, problem.conditions, problem.medium, mesh, 2, compression, SerialComm()
    )
    system, _ = assemble(level, PrescribedData(), [], Progress())
    assert compression.format == "dense" or len(level.structure.blocks[0].far) > 10
    smooth = np.cos(7 * level.structure.points[system.own.row] + 1) * system.own.direction
    return map(system.multiply, (np.random.default_rng(0).normal(size=level.size), smooth.sum(1)))


@pytest.mark.parametrize("poisson", [None, 0.3, 0.499])
@pytest.mark.parametrize("layer", "VK")
@pytest.mark.parametrize("model", MODELS)
def test_products_match_dense_ones(model, layer, poisson):
    geometry, dimension, parts, grading = MODELS[model]
    if poisson is None:
        entry = {"potential" if layer == "V" else "flux": 0}
    else:
        entry = {"displacement" if layer == "V" else "traction": [0] * dimension}
    problem = make_problem(geometry, [entry], poisson)
    mesh = graded(problem.surface.mesh.divided(parts), grading)
    exact = list(system_products(problem, mesh, Compression(1e-10, "dense", leaf_size=16)))
    for tolerance in (1e-4, 1e-6, LEAST_NESTED_TOLERANCE):
        found = system_products(problem, mesh, Compression(tolerance, "h2", leaf_size=16))
        for product, expected in zip(found, exact, strict=True):
            assert relative(product, expected) < tolerance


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


@pytest.mark.mpi
def test_ranks_agree_and_share_evenly():
    from mpi4py import MPI

    held = [{"faces": [2], "displacement": [0, 0, 0]}, {"faces": [3], "pressure": "1 + x"}]
    problem = make_problem(CYLINDER, held)

    def solved(comm):
        run = solve(problem, 10, comm=comm, degree=2, compression=Compression(1e-4))
        return run.iterate, max(run.bytes_per_rank)

    right, whole = on_one_rank(MPI.COMM_WORLD, lambda: solved(SerialComm()))
    for comm in parts_of(MPI.COMM_WORLD):
        found, stored = solved(comm)
        assert relative(found, right) < 1e-6
        assert stored < 1.15 * whole / comm.size
