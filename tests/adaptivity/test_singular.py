"""Singular places: found where theory and the solution agree, and nowhere else."""

from dataclasses import replace

import numpy as np
import pytest
from accuracy_models import L_SHAPE, box, problem_of, solve, true_error, williams_plate

from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.cusps import find_cusps
from parbem.geometry.closest import closest_points
from parbem.spaces.scaled_surface import Surface
from parbem.splines.patch import Patch

CLAMP = {"where": "x == 0", "displacement": [0, 0]}


def places(run):
    return sorted({tuple(point) for point in np.round(run.singular_points, 3) + 0.0})


@pytest.mark.parametrize("options", [{}, {"refine": 4}])
def test_a_reentrant_corner_is_named(options):
    run = solve(williams_plate(discretization=options)[0])
    assert places(run) == [(0, 0)]
    (warning,) = [w for w in run.warnings if "singular" in w]
    assert "re-entrant corner" in warning and "(0, 0) between faces 2 and 3" in warning
    assert 0 < run.singular_radii.max() < 0.25


def test_a_uniform_stress_in_an_l_shape_is_not_singular():
    run = solve(problem_of([L_SHAPE], boundary=[{"traction": ["3*nx + ny", "nx - 2*ny"]}]))
    assert (places(run), run.warnings) == ([], [])


@pytest.mark.parametrize("support", [{"sliding": True}, {"displacement": [0, "free"]}])
def test_a_plane_of_symmetry_is_not_singular(support):
    boundary = [{"where": "x == 0", **support}, {"where": "x == 2", "pressure": "y*(1 - y)"}]
    run = solve(problem_of([box(2, 1)], boundary=boundary, discretization={"refine": 1}))
    assert places(run) == [] and not any("singular" in warning for warning in run.warnings)


def test_a_material_of_constant_volume_is_judged_too():
    boundary = [{"where": "x == 0", "sliding": True}, {"where": "x == 2", "pressure": -1}]
    tables = {"material": {"young": 1, "poisson": 0.49999999}, "discretization": {"refine": 1}}
    run = solve(problem_of([box(2, 1)], boundary=boundary, **tables))
    assert true_error(run, lambda points: np.diag([1, 0])) < 3 * run.estimated_error


def test_a_clamp_and_a_shear_that_ends_at_a_corner_are_told_apart():
    run = solve(problem_of([box(4, 1)], boundary=[CLAMP, {"where": "x == 4", "traction": [0, 1]}]))
    assert places(run) == [(0, 0), (0, 1), (4, 0), (4, 1)]
    support, load = run.warnings
    assert "edge of a support" in support and "(0, 1)" in support and "(4, " not in support
    assert "loads jump" in load and "(4, 0)" in load
    assert run.estimated_error < 0.01


def test_a_given_potential_that_ends_on_a_straight_side_is_singular():
    outline = {"kind": "outline", "points": [[-1, 0], [0, 0], [1, 0], [1, 1], [-1, 1]]}
    boundary = [{"faces": [1], "potential": 0}, {"where": "x == 1", "potential": 500}]
    run = solve(problem_of([outline], boundary=boundary, equation="laplace"))
    assert places(run) == [(0, 0)]
    # Motz's problem: the leading coefficients of its series in r^(k + 1/2), at r = 1/2.
    series = [401.1624537, 87.6559202, 17.2379151, -8.0712153, 1.4402727, 0.3310549, 0.2754373]
    slope = sum(c * (k + 0.5) * 0.5 ** (k - 0.5) for k, c in enumerate(series))
    found = boundary_state(run.solution, np.array([1]), np.array([[0.5]])).stress[0, 0, 0]
    assert found == pytest.approx(slope, rel=0.01)


def test_a_narrow_strip_of_pressure_is_found_and_resolved():
    """Under a strip on a half plane the surface's two stresses are equal; beside it, zero."""
    strip = {"where": "y == 100", "pressure": "abs(x - 100.3) < 0.1"}
    probes = [[100.3, 100], [100.6, 100]]
    boundary = [strip, {"where": "y == 0", "sliding": True}]
    problem = problem_of([box(200, 100)], boundary=boundary, output={"probes": probes})
    run = solve(problem)
    assert places(run) == [(100.2, 100), (100.4, 100)]
    feet = closest_points(problem.boundary, probes)
    stress = boundary_state(run.solution, feet.patch, feet.params).stress
    assert np.abs(stress - [-np.eye(2), np.zeros((2, 2))]).max() < 0.01


def test_a_jump_of_the_given_potential_inside_a_face_is_named():
    """The angle around a point of the boundary, which is harmonic and jumps there by pi."""
    boundary = [{"potential": "atan2(abs(y), x - 0.7)"}]
    run = solve(problem_of([box(2, 1)], boundary=boundary, equation="laplace"))
    assert places(run) == [(0.7, 0)]
    assert any("values jump" in warning and "on face" in warning for warning in run.warnings)

    def exact(points):
        x, y = (points - [0.7, 0]).T
        return (np.column_stack([-y, x]) / (x * x + y * y)[:, None])[:, None]

    assert true_error(run, exact) < run.estimated_error * 3 < 0.03


def test_a_probe_near_the_corner_is_converged_and_one_on_it_is_flagged():
    problem, exact = williams_plate(output={"probes": [[-0.002, 0.002], [0, 0]]})
    run = solve(problem)
    assert run.singular_radii.max() < 0.002
    assert true_error(run, exact) < 0.01
    assert any("probe (0, 0) is not converged" in warning for warning in run.warnings)


@pytest.mark.parametrize(("middle", "count"), [(0.0, 1), (0.5, 0)], ids=["cusp", "wedge"])
def test_a_cusp_is_told_from_a_pointed_patch(middle, count):
    """Between the x axis and the parabola y = x^2, or the line y = x."""
    points = np.array([[[x, 0, 0], [x, y, 0]] for x, y in ((0, 0), (0.5, middle), (1, 1))], float)
    knots = np.array([0.0, 0, 0, 1, 1, 1]), np.array([0.0, 0, 1, 1])
    patch = Patch((2, 1), knots, points, np.ones((3, 2)))
    boundary = problem_of([box(1, 1, 1)]).boundary
    boundary = replace(boundary, patches=(patch, *boundary.patches[1:]), poles=np.array([[0, 0]]))
    assert len(find_cusps(Surface(boundary)).points) == count


def test_the_edges_of_a_clamped_face_are_covered():
    boundary = [{"where": "x == 0", "displacement": [0, 0, 0]}, {"where": "x == 2", "pressure": 1}]
    run = solve(problem_of([box(2, 1, 1)], boundary=boundary, discretization={"refine": 2}))
    along = np.linspace(0, 1, 50)
    rim = np.array([[0, *p] for t in along for p in ((t, 0), (t, 1), (0, t), (1, t))])
    distances = np.linalg.norm(rim[:, None] - run.singular_points, axis=2)
    assert (distances < run.singular_radii / 2).any(axis=1).all()
    assert np.abs(run.singular_points[:, 0]).max() < 1e-9
