"""The three methods, on one process without PETSc and on several ranks with it."""

import numpy as np
import pytest
from solver_models import (
    BAR,
    PLATE,
    RING,
    TUNNEL,
    StopAt,
    make_problem,
    relative,
    solve,
)

from parbem.hmatrix.compression_options import Compression
from parbem.mpi.comm import SerialComm

METHODS = ("gmres", "schur", "lu")
CLAMPED = [{"where": "x == 0", "displacement": [0, 0]}, {"where": "x == 3", "traction": [0, -1]}]
ROLLERS = [
    {"where": "x == 0", "displacement": [0, "free"]},
    {"where": "y == 0", "displacement": ["free", 0]},
    {"where": "x == 3", "traction": [1, 0]},
]
APART = [{"kind": "circle", "center": [x, 0], "radius": 1} for x in (0, 5)]
# Geometry, conditions, Poisson's ratio, parts to a span.
MODELS = {
    "clamped": (PLATE, CLAMPED, 0.3, 32),
    "rollers": (PLATE, ROLLERS, 0.3, 32),
    "floating": (RING, [{"where": "hypot(x, y) < 1.5", "pressure": 1}], 0.3, 24),
    "two floating": ({"shapes": APART}, [{"pressure": "1 + nx*ny"}], 0.3, 24),
    "sliding": (RING, [{"faces": [1], "sliding": True}, {"faces": [2], "pressure": 1}], 0.3, 24),
    "held exterior": (TUNNEL, [{"displacement": ["x*y", "1 + x"]}], 0.3, 48),
    "free exterior": (TUNNEL, [{"pressure": 1}], 0.3, 48),
    "Laplace 3D": (
        BAR,
        [{"where": "x == 0", "potential": "y"}, {"where": "x == 6", "flux": 1}],
        None,
        8,
    ),
}


def model(name):
    geometry, conditions, poisson, parts = MODELS[name]
    return make_problem(geometry, conditions, poisson), parts


def check_agreement(name, comm):
    problem, parts = model(name)
    runs = [solve(problem, parts, method, comm) for method in METHODS]
    assert all(run.converged for run in runs)
    assert runs[2].iterations <= 3
    for run in runs[1:]:
        assert relative(run.iterate, runs[0].iterate) < 1e-6


@pytest.mark.parametrize("name", MODELS)
def test_the_methods_agree(name):
    check_agreement(name, SerialComm())


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["rollers", "two floating", "held exterior"])
def test_the_methods_agree_on_ranks(name):
    from mpi4py import MPI

    check_agreement(name, MPI.COMM_WORLD)


@pytest.mark.mpi
@pytest.mark.parametrize("method", METHODS)
def test_a_rank_may_have_no_unknowns(method):
    from mpi4py import MPI

    problem, compression = make_problem(PLATE, ROLLERS), Compression(1e-8, "h", leaf_size=100)
    run = solve(problem, 2, method, MPI.COMM_WORLD, compression=compression)
    assert (np.diff(run.row_bounds) == 0).any()
    assert_uniform_tension(run)


def assert_uniform_tension(run):
    strain = np.diag([1 - 0.3**2, -0.3 * 1.3]) / 1000
    assert relative(run.solution.in_domain(np.array([[2, 0.5]]))[1][0], strain) < 1e-6


@pytest.mark.parametrize("format", ["dense", "h", "h2"])
@pytest.mark.parametrize("method", METHODS)
def test_uniform_tension(method, format):
    assert_uniform_tension(solve(*model("rollers"), method, compression=Compression(1e-8, format)))


def test_lu_grows_almost_linearly():
    problem, _ = model("held exterior")
    runs = [solve(problem, parts, "lu") for parts in (100, 1000)]
    small, large = (run.preconditioner_bytes / run.unknowns for run in runs)
    assert large < 2.5 * small
    assert runs[1].iterations <= 3


def check_unfinished(method, comm):
    problem, parts = model("clamped")
    progress = StopAt(1)
    stopped = solve(problem, parts, method, comm, progress, tolerance=1e-13)
    assert stopped.interrupted
    assert progress.heard == [1]
    limited = solve(problem, parts, method, comm, max_iterations=1, tolerance=1e-13)
    assert not limited.interrupted
    for run in (stopped, limited):
        assert (run.converged, run.iterations) == (False, 1)
        assert run.residual < 1
        # A run that may not iterate only measures its guess.
        again = solve(problem, parts, "gmres", comm, guess=run.iterate, max_iterations=0)
        assert again.residual == pytest.approx(run.residual, rel=1e-3)

    unreachable = solve(problem, parts, method, comm, tolerance=1e-20, max_iterations=40)
    assert not unreachable.converged
    assert 1e-17 < unreachable.residual < 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_an_unfinished_solve_keeps_its_iterate_and_true_residual(method):
    check_unfinished(method, SerialComm())


@pytest.mark.mpi
@pytest.mark.parametrize("method", METHODS)
def test_an_unfinished_solve_on_ranks(method):
    from mpi4py import MPI

    check_unfinished(method, MPI.COMM_WORLD)
