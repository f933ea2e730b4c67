import numpy as np
import pytest
from accuracy_models import box, problem_of
from result_models import ball, error, solved

from parbem.recovery.applied_loads import about_origin, entry_resultant


def resultant(problem):
    return about_origin(problem, entry_resultant(problem, 0))


@pytest.mark.parametrize("seed", range(12))
def test_a_force_on_a_rectangle_has_naviers_distribution(seed):
    random = np.random.default_rng(seed)
    sides = random.uniform(0.2, 5, 3)
    force, moment, at = random.normal(size=(3, 3))
    problem = problem_of(
        [box(*sides)], boundary=[{"faces": [6], "force": force, "moment": moment, "at": at}]
    )
    (width, depth, _), centroid = sides, sides * [0.5, 0.5, 1]
    inertia = width * depth / 12 * np.array([depth**2, width**2, width**2 + depth**2])
    arms = random.uniform(-0.5, 0.5, (9, 3)) * [width, depth, 0]
    turning = (moment + np.cross(at - centroid, force)) / inertia
    found = problem.entry_traction(0, centroid + arms, np.tile([0.0, 0, 1], (9, 1)))
    assert error(found, force / (width * depth) + np.cross(turning, arms)) < 1e-11
    assert error(resultant(problem)["moment"], moment + np.cross(at, force)) < 1e-11


@pytest.mark.parametrize("seed", range(12))
def test_a_bearing_on_any_cylinder_is_a_cosine_on_one_half(seed):
    random = np.random.default_rng(seed)
    start, axis, force = random.normal(size=(3, 3)) * [[100], [3], [10]]
    force, radius, is_bore = np.cross(force, axis), random.uniform(0.2, 3), seed % 2
    shaft = {"kind": "cylinder", "start": start, "end": start + axis, "radius": radius}
    entry = {"faces": [1], "bearing": force}
    problem = problem_of([shaft], "exterior" if is_bore else "interior", boundary=[entry])
    pushed = np.cross(random.normal(size=(20, 3)), axis)
    pushed /= np.linalg.norm(pushed, axis=1, keepdims=True)
    points = start + axis / 3 + radius * pushed * (1 if is_bore else -1)
    pressure = 2 * np.maximum(pushed @ force, 0) / (np.pi * radius * np.linalg.norm(axis))
    assert error(problem.entry_traction(0, points, -pushed), pressure[:, None] * pushed) < 1e-4
    found = resultant(problem)
    assert error(found["force"], force) < 1e-9
    assert error(found["moment"], np.cross(start + axis / 2, force)) < 1e-6


def test_a_bearing_on_two_halves_or_on_a_bore_with_a_gap_has_its_total():
    angles = np.radians([0, 180, 200, 215])
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    arcs = {
        "kind": "outline",
        "points": points,
        "bulges": np.tan(np.radians([180, 20, 15, 145]) / 4),
    }
    for faces in ([1, 2, 3, 4], [1, 2, 4]):
        problem = problem_of([arcs], "exterior", boundary=[{"faces": faces, "bearing": [-3, -4]}])
        assert resultant(problem)["force"] == pytest.approx([-3, -4], rel=1e-9)


def test_an_eccentric_force_bends_a_strip():
    end = {"name": "end", "where": "x == 4", "force": [2, 0], "at": [9, 0.75]}
    wall = {"name": "wall", "where": "x == 0", "displacement": [0, "free"]}
    result = solved([box(4, 1)], wall, end)
    assert result.evaluate([[2, 1], [1, 0]]).stress[:, 0, 0] == pytest.approx([5, -1], rel=1e-5)
    assert result.summary["boundaries"]["end"]["moment"] == pytest.approx(-1.5)
    assert result.summary["boundaries"]["wall"]["moment"] == pytest.approx(1.5, rel=1e-5)


def test_a_moment_on_a_hole_gives_the_field_of_a_point_couple():
    result = solved([ball(1)], {"moment": 3}, exterior=True)
    assert result.evaluate([2, 0]).stress[0, 0, 1] == pytest.approx(-3 / (8 * np.pi), rel=1e-4)
