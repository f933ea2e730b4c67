"""The estimate against exact fields: never far too low, and not uselessly high."""

import numpy as np
import pytest
from accuracy_models import (
    L_SHAPE,
    box,
    inglis_hole,
    kelvin_problem,
    problem_of,
    solve,
    true_error,
    williams_plate,
)
from result_models import solved

from parbem.analysis.boundary_stress import boundary_state

CIRCLE = {"kind": "circle", "center": [0, 0], "radius": 1}
SPHERE = {"kind": "sphere", "center": [0, 0, 0], "radius": 1}
GIVEN = [{"displacement": "exact"}]
LOADED = [{"traction": "exact"}]


def assert_honest(run, exact, pessimism):
    assert run.estimated_error / pessimism < true_error(run, exact) < 3 * run.estimated_error


@pytest.mark.parametrize("boundary", [GIVEN, LOADED], ids=["displacement", "traction"])
@pytest.mark.parametrize("degree", [1, 2, 3, 5])
@pytest.mark.parametrize("shape", [CIRCLE, L_SHAPE], ids=["disc", "L"])
def test_plane_estimates_follow_the_true_error(shape, degree, boundary):
    options = {"degree": degree, "refine": 3}
    problem, exact = kelvin_problem(shape, [1.2, -1.1], boundary, discretization=options)
    assert_honest(solve(problem), exact, pessimism=10)


@pytest.mark.parametrize(
    ("shape", "boundary", "refine"), [(SPHERE, LOADED, 1), (box(2, 1, 1), GIVEN, 1)]
)
def test_solid_estimates_follow_the_true_error(shape, boundary, refine):
    problem, exact = kelvin_problem(
        shape, [1, 0.3, 2.2], boundary, discretization={"refine": refine}
    )
    run = solve(problem)
    assert_honest(run, exact, pessimism=10)
    assert len(run.singular_points) == 0


def test_a_verification_case_is_searched_for_singular_places_like_any_other():
    """A clamp that holds Kelvin's field leaves it smooth; one that holds it at zero does not."""
    found = []
    for held in ("exact", [0, 0]):
        boundary = [
            {"where": "x == 0", "displacement": held},
            {"faces": [2, 3, 4], "traction": "exact"},
        ]
        run = solve(kelvin_problem(box(2, 1), [1, 2.5], boundary)[0])
        found.append(sorted({tuple(point) for point in np.round(run.singular_points, 3) + 0.0}))
    assert found == [[], [(0, 0), (0, 1)]]


@pytest.mark.parametrize("model", [williams_plate, inglis_hole])
@pytest.mark.parametrize(("degree", "refine"), [(3, 2), (5, 1), (3, 5)])
def test_coarse_meshes_at_a_peak_are_not_trusted(model, degree, refine):
    problem, exact = model(discretization={"degree": degree, "refine": refine})
    run = solve(problem)
    assert true_error(run, exact) < 3 * run.estimated_error


def test_element_errors_are_largest_near_the_source():
    problem, _ = kelvin_problem(CIRCLE, [1.3, 0], LOADED, discretization={"refine": 4})
    run = solve(problem)
    mesh = run.solution.mesh
    patches, params, _ = mesh.gauss_points(np.ones(problem.surface.patch_count, dtype=bool), 1)
    centres = problem.surface.unscaled(problem.surface.frames(patches, params).points)
    assert run.element_errors[0].shape == (len(centres),)
    assert np.linalg.norm(centres[run.element_errors[0].argmax()] - [1, 0]) < 0.3
    assert run.element_errors[0].max() == pytest.approx(run.estimated_error)


def test_a_loose_matrix_on_a_slender_body_shows():
    def exact(points):
        return (points[:, 1] - 0.5)[:, None, None] * np.diag([1.0, 0.0])

    bending = [{"traction": ["(y - 0.5)*nx", 0]}]
    tables = {"discretization": {"size": 0.25}, "matrix": {"tolerance": 1e-3}}
    run = solve(problem_of([box(60, 1)], boundary=bending, **tables))
    assert 1e-3 < true_error(run, exact) < 3 * run.estimated_error


def test_reactions_that_miss_the_load_show():
    supports = [{"where": "x == 0", "displacement": [0, 0]}, {"where": "y == 1", "pressure": 1}]
    tables = {"discretization": {"refine": 2}, "output": {"probes": [[25, 1]]}}
    run = solve(problem_of([box(50, 1)], boundary=supports, **tables))
    top = np.flatnonzero(run.solution.problem.entry_of_patch == 1)
    found = boundary_state(run.solution, top, np.array([[0.5]])).stress[0, 0, 0]
    assert abs(found - 3 * 25**2) / (3 * 50**2) < 3 * run.estimated_error


def test_a_result_out_of_balance_says_so_first():
    clamp = {"name": "clamp", "where": "x == 0", "displacement": [0, 0]}
    tables = {"discretization": {"degree": 2, "refine": 1}, "output": {"probes": [[60, 0]]}}
    summary = solved([box(50, 1)], clamp, {"where": "y == 1", "pressure": 1}, **tables).summary
    assert summary["boundaries"]["clamp"]["moment"] != pytest.approx(50**2 / 2, rel=0.01)
    first, *others = summary["warnings"]
    assert first.startswith("The reactions miss the loads") and others


@pytest.mark.parametrize("method", ["collocation", "galerkin"])
def test_fixed_spans_warn_only_when_the_error_is_large(method):
    for refine, is_wrong in ((0, True), (5, False)):
        options = {"method": method, "degree": 2, "refine": refine}
        problem, exact = kelvin_problem(CIRCLE, [1.3, 0], LOADED, discretization=options)
        run = solve(problem)
        assert (true_error(run, exact) > 0.05) == is_wrong
        assert any("discretization.refine fixes" in each for each in run.warnings) == is_wrong


@pytest.mark.parametrize("motion", [[0, 0], [1, 2], ["-y", "x"]])
def test_a_body_without_stress_needs_no_refinement(motion):
    run = solve(problem_of([box(2, 1)], boundary=[{"displacement": motion}]))
    assert run.estimated_error < 0.01
    assert run.warnings == []
    assert run.unknowns < 300
