"""Trees and spaces that are spread over the ranks, with branches so small that there are many."""

import numpy as np
import pytest
from solver_models import BAR, PLATE, TUNNEL, graded, make_problem, relative, solve

from parbem.collocation.collocation_level import CollocationLevel
from parbem.errors import InputError
from parbem.hmatrix import distributed_tree
from parbem.hmatrix.cluster_tree import STUB
from parbem.hmatrix.compression_options import Compression
from parbem.mpi.comm import SerialComm
from parbem.mpi.ranks import Ranks
from parbem.recovery.block_map import map_blocks

CYLINDER = {"shapes": [{"kind": "cylinder", "start": [0, 0, 0], "end": [0, 0, 2], "radius": 1}]}
MOVED = {"where": "x == 0", "displacement": ["1e-3 * y", 0, "free"]}
# Geometry, conditions, parts to a span, method, format.
MODELS = {
    "moved roller": (
        BAR,
        [MOVED, {"where": "x == 6", "displacement": [0, 0, 0]}],
        6,
        "gmres",
        "h2",
    ),
    "curved sliding": (
        CYLINDER,
        [{"faces": [1], "sliding": True}, {"faces": [2, 3], "pressure": 1}],
        3,
        "gmres",
        "h2",
    ),
    "held exterior": (TUNNEL, [{"displacement": ["1e-3 * y", "1e-3"]}], 150, "gmres", "h2"),
    "floating, factorised": (PLATE, [{"pressure": 1}], 60, "lu", "h2"),
    "blockwise": (PLATE, [{"where": "x == 0", "displacement": ["y**2", 0]}], 60, "schur", "h"),
}


@pytest.fixture(autouse=True)
def small_branches(monkeypatch):
    monkeypatch.setattr(distributed_tree, "BRANCH_SIZE", 40)


@pytest.fixture
def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


def tree_of(comm, points):
    own = Ranks(comm).own(len(points))
    return distributed_tree.DistributedTree(
        comm, own, (points[own], points[own] - 0.01, points[own] + 0.01), 6
    )


def cloud():
    points = np.random.default_rng(0).random((900, 3)) ** 3
    points[:50] = points[0]  # more than a branch, which nothing can halve
    return points


def test_a_part_of_the_tree_has_the_clusters_of_the_whole():
    points = cloud()
    trees = tree_of(SerialComm(), points)
    whole, part = trees.fetch((0, 900)), trees.fetch((300, 310), trees.top.leaves[:0])
    assert np.array_equal(np.sort(whole.order), np.arange(900))
    assert whole.size[whole.leaves].max() <= 6
    assert 10 <= len(part.order) <= 100 and (part.child == STUB).sum() > 20
    same = whole.named(part.name(np.arange(len(part))))
    for cluster, twin in enumerate(same):
        members = points[whole.order[whole.start[twin] : whole.stop[twin]]]
        assert np.array_equal(part.lower[cluster], members.min(axis=0) - 0.01)
        assert np.array_equal(part.upper[cluster], members.max(axis=0) + 0.01)
    held = part.order[part.positions(part.leaves)]
    assert np.array_equal(held, whole.order[whole.positions(same[part.leaves])])


@pytest.mark.mpi(min_size=2)
def test_the_tree_is_the_same_on_any_number_of_ranks(world):
    alone, together = (tree_of(comm, cloud()).fetch((0, 900)) for comm in (SerialComm(), world))
    for field in ("order", "start", "stop", "child", "lower", "upper"):
        assert np.array_equal(getattr(alone, field), getattr(together, field))


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("model", MODELS)
def test_ranks_find_the_solution_of_one(model, world):
    geometry, conditions, parts, method, form = MODELS[model]
    problem = make_problem(geometry, conditions)
    mesh = graded(problem.surface.mesh.divided(parts), 2)  # so that sides no longer match
    settings, comms = {"degree": 2, "compression": Compression(1e-6, form)}, (SerialComm(), world)
    alone, together = runs = [solve(problem, mesh, method, comm, **settings) for comm in comms]
    maps = [
        map_blocks(run.blocks, run.row_bounds, comm) for run, comm in zip(runs, comms, strict=True)
    ]
    assert np.array_equal(maps[0].kinds, maps[1].kinds) and maps[0][-2:] == maps[1][-2:]
    assert together.converged and abs(together.iterations - alone.iterations) <= 2
    assert relative(together.iterate, alone.iterate) < (1e-6 if form == "h2" else 1e-4)
    for found, expected in zip(
        together.solution.displacements, alone.solution.displacements, strict=True
    ):
        assert relative(found.coefficients, expected.coefficients) < 1e-5


@pytest.mark.mpi(min_size=2)
def test_a_rank_holds_little_more_than_its_share(world):
    problem = make_problem(BAR, [{"where": "x == 0", "displacement": [0, 0, 0]}])
    level = CollocationLevel(
        problem.surface,
        problem.conditions,
        problem.medium,
        problem.surface.mesh.divided(60),
        2,
        Compression(1e-4),
        world,
    )
    rows, layer = level.structure.bounds[-1], level.layers[-1]
    assert max(world.allgather(len(level.row_tree.order))) < 1.2 * rows / world.size
    assert world.allreduce(len(layer.functions)) < 1.5 * layer.space.size


@pytest.mark.mpi(min_size=2)
def test_bad_data_in_one_ranks_share_stops_all(world):
    problem = make_problem(PLATE, [{"pressure": "sqrt(2.99 - x)"}])
    with pytest.raises(InputError, match="pressure"):
        solve(problem, 50, comm=world)
