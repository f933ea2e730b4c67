"""Adaptive runs from start to end."""

import numpy as np
import pytest
from accuracy_models import (
    Steps,
    box,
    equal_spans,
    inglis_hole,
    kelvin_problem,
    solve,
    true_error,
    williams_plate,
)
from solver_models import make_problem, relative
from solver_models import solve as solve_by_collocation

from parbem.hmatrix.compression_options import Compression


@pytest.mark.parametrize(
    ("model", "options", "times"),
    [(williams_plate, {}, 1), (williams_plate, {"degree": 3}, 4)],
)
def test_refinement_reaches_a_thousandth_where_more_equal_spans_do_not(model, options, times):
    problem, exact = model(discretization={"accuracy": 1e-3, **options})
    run = solve(problem)
    assert true_error(run, exact) < min(1e-3, 3 * run.estimated_error)
    assert run.estimated_error < 1e-3

    count = 1 + times * run.unknowns // (2 * problem.surface.patch_count)
    settings = {"compression": Compression(1e-9), "tolerance": 1e-10, "max_iterations": 500}
    mesh = equal_spans(problem, count)
    uniform = solve_by_collocation(problem, mesh, degree=run.solution.degree, **settings)
    uniform.singular_points = np.reshape(run.singular_points, (-1, 2))
    uniform.singular_radii = run.singular_radii
    assert uniform.unknowns >= times * run.unknowns
    assert true_error(uniform, exact) > 1e-3


@pytest.mark.parametrize(
    ("options", "accuracy"), [({}, 0.01), ({"degree": 2}, 0.01), ({"accuracy": 1e-5}, 1e-5)]
)
def test_the_accuracy_is_met(options, accuracy):
    problem, exact = williams_plate(discretization=options)
    run = solve(problem)
    assert run.converged
    assert max(true_error(run, exact), run.estimated_error) < accuracy
    assert run.solution.degree == options.get("degree", run.solution.degree)


@pytest.mark.parametrize("options", [{}, {"degree": 2}])
def test_the_tip_of_a_slit_meets_the_accuracy(options):
    problem, exact = inglis_hole(discretization={"accuracy": 1e-3, **options})
    run = solve(problem)
    assert true_error(run, exact) < min(1e-3, 3 * run.estimated_error)


def test_a_solid_is_refined_where_the_stress_varies():
    problem, exact = kelvin_problem(box(3, 1, 1), [-0.4, 0.5, 0.5], [{"traction": "exact"}])
    run = solve(problem)
    assert true_error(run, exact) < min(0.01, 3 * run.estimated_error)
    x = problem.surface.unscaled(run.solution.shapes.nodes.mean(axis=1))[:, 0]
    assert (x < 1).sum() > 1.3 * (x > 2).sum()


def test_a_limit_keeps_the_best_result_and_says_what_it_reached():
    problem, exact = williams_plate(discretization={"accuracy": 1e-6, "max_unknowns": 200})
    run = solve(problem)
    assert run.converged and 130 < run.unknowns <= 200
    assert run.estimated_error > 1e-6 and true_error(run, exact) < 3 * run.estimated_error
    assert "limit of 200 unknowns" in run.warnings[-1]
    assert f"estimated error is {run.estimated_error:.2g}" in run.warnings[-1]


def test_an_unconverged_solve_ends_the_refinement():
    tables = {"solver": {"tolerance": 1e-30, "max_iterations": 2}}
    steps = Steps()
    run = solve(williams_plate(**tables)[0], steps)
    assert not run.converged and len(steps.kept) == 1


def test_an_interrupted_first_solve_is_not_taken_for_a_result():
    run = solve(williams_plate()[0], Steps(interrupt=0))
    assert run.interrupted and run.estimated_error is None


def test_an_interrupted_run_resumes_on_the_mesh_that_it_reached():
    problem, exact = williams_plate()
    steps, later = Steps(interrupt=1), Steps()
    stopped = solve(problem, steps)
    assert stopped.converged and len(steps.kept) == 2
    assert "stopped by an interruption" in stopped.warnings[-1]
    assert true_error(stopped, exact) < 3 * stopped.estimated_error
    resumed = solve(problem, later, steps.kept[-1])
    assert np.array_equal(later.kept[0]["lower"], steps.kept[-1]["lower"])
    assert true_error(resumed, exact) < 0.01


@pytest.mark.mpi
def test_ranks_refine_and_estimate_alike():
    from mpi4py import MPI

    problem, _ = williams_plate(discretization={"degree": 1, "accuracy": 0.04})
    alone, together = solve(problem), solve(problem, comm=MPI.COMM_WORLD)
    unrefined, _ = williams_plate(discretization={"degree": 1, "accuracy": 0.4})
    assert alone.unknowns > solve(unrefined).unknowns
    assert together.unknowns == alone.unknowns
    assert together.estimated_error == pytest.approx(alone.estimated_error, rel=0.02)
    assert len(set(MPI.COMM_WORLD.allgather(together.estimated_error))) == 1


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("form", ["dense", "h2"])
def test_galerkin_gives_the_same_solution_on_any_number_of_ranks(form):
    from mpi4py import MPI

    boundary = [
        {"faces": [3], "displacement": "exact"},
        {"faces": [1, 2, 4], "traction": "exact"},
    ]
    tables = {"discretization": {"method": "galerkin", "size": 0.03}, "matrix": {"format": form}}
    problem, exact = kelvin_problem(box(3, 1), [1, 1.5], boundary, **tables)
    alone, together = solve(problem), solve(problem, comm=MPI.COMM_WORLD)
    assert bool(len(together.blocks[0].far)) == (form == "h2")
    assert together.converged and true_error(together, exact) < 1e-3
    for field in ("displacement", "traction"):
        assert relative(*(getattr(run.solution, field) for run in (together, alone))) < 1e-5


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("options", [{"degree": 2, "size": 0.13}, {"accuracy": 0.1}])
def test_ranks_find_the_same_errors_and_singular_places_on_a_surface(options):
    from mpi4py import MPI

    cube = {"shapes": [{"kind": "box", "min": [0, 0, 0], "max": [1, 1, 1]}]}
    clamp = {"where": "z == 0", "displacement": [0, 0, 0]}
    strip = {"where": "z == 1", "pressure": "x > 0.43"}
    problem = make_problem(cube, [clamp, strip], discretization=options | {"max_unknowns": 3000})
    alone, together = solve(problem), solve(problem, comm=MPI.COMM_WORLD)
    assert np.array_equal(together.solution.mesh.breaks, alone.solution.mesh.breaks)
    assert together.estimated_error == pytest.approx(alone.estimated_error, rel=1e-3)
    jump = np.linspace([0.43, 0, 1], [0.43, 1, 1], 50)
    distances = np.linalg.norm(jump[:, None] - alone.singular_points, axis=2)
    assert (distances < alone.singular_radii).any(axis=1).all()
    np.testing.assert_allclose(together.singular_points, alone.singular_points, atol=1e-9)
    errors = MPI.COMM_WORLD.bcast(together.element_errors[0])
    np.testing.assert_allclose(errors, alone.element_errors[0], atol=1e-3 * errors.max())
