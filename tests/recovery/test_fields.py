import numpy as np
import pytest
from result_models import (
    OUTLINES,
    POISSON,
    YOUNG,
    ball,
    box,
    error,
    hooke,
    kirsch,
    linear,
    outline,
    prism,
    solved,
    tractions_of,
)

import parbem
from parbem.recovery.fields import quantities

GRADIENT = 1e-3 * np.array([[1, 2, -1], [-0.5, 0.7, 0.3], [0.4, 1.5, -2]])
DISTANCES = np.array([0.5, *10.0 ** -np.arange(1, 10), 0])


@pytest.fixture(scope="module")
def hole():
    return solved(
        [ball(1)],
        exterior=True,
        load={"initial_stress": [[1, 0], [0, 0]]},
        discretization={"degree": 4, "size": 0.1},
        matrix={"tolerance": 1e-8},
    )


def on_circles(radii, angles):
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return (np.asarray(radii)[:, None, None] * directions).reshape(-1, 2)


def into_corner(name, dimension):
    """The shapes, and points that run into a corner; in 3D, into an edge too."""
    points, corner, way = OUTLINES[name]
    if dimension == 2:
        return [outline(points)], corner + np.outer(DISTANCES, way)
    ends = ((0.43, 0), (0, 0.7))
    runs = [np.append(corner, z) + np.outer(DISTANCES, [*way, rise]) for z, rise in ends]
    return prism(points, 1), np.concatenate(runs)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("name", OUTLINES)
@pytest.mark.parametrize("motion", ["strain", "rotation"])
def test_linear_fields_are_reproduced_into_corners(motion, name, dimension):
    general = GRADIENT[:dimension, :dimension]
    gradient = general if motion == "strain" else general - general.T
    shapes, points = into_corner(name, dimension)
    result = solved(
        shapes,
        {"where": "y == 0", "displacement": linear(gradient)},
        {"where": "ny > -0.5", "traction": tractions_of(hooke(gradient))},
        discretization={"degree": 2, "refine": 3 - dimension},
        matrix={"tolerance": 1e-8},
    )
    fields = result.evaluate(points)
    assert error(fields.displacement, points @ gradient.T) < 1e-5
    assert np.abs(fields.stress - hooke(gradient)).max() < 1e-5 * np.abs(hooke(general)).max()
    x, y = np.array(OUTLINES[name][0]).T
    volume = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    energy, scale = (volume * np.sum(hooke(g) * g) / 2 for g in (gradient, general))
    assert result.summary["strain_energy"] == pytest.approx(energy, abs=1e-6 * scale)


@pytest.mark.parametrize("name", OUTLINES)
def test_kelvins_field_keeps_its_accuracy_into_corners(name):
    shapes, points = into_corner(name, 2)
    result = solved(
        shapes,
        {"where": "y == 0", "displacement": "exact"},
        {"where": "ny > -0.5", "traction": "exact"},
        verification={"sources": [{"at": [-1.5, 2], "force": [1, 2]}]},
    )
    arms = points - [-1.5, 2]
    r, force = np.linalg.norm(arms, axis=1)[:, None, None], np.array([1.0, 2.0])
    along, mixed = (arms @ force)[:, None, None], arms[:, :, None] * force
    stress = (1 - 2 * POISSON) * (mixed + mixed.swapaxes(1, 2) - along * np.eye(2))
    stress += 2 * along * arms[:, :, None] * arms[:, None] / r**2
    stress /= -4 * np.pi * (1 - POISSON) * r**2
    assert error(result.evaluate(points).stress, stress) < 1e-3


def test_gaps_between_faces_are_not_magnified():
    shapes, stress = prism([[0, 0], [1, 0], [1, 1], [0, 1]], 1), hooke(GRADIENT)
    shapes[-1]["points"] = np.array(shapes[-1]["points"]) + np.array([1e-6, 0, 1e-6])
    result = solved(
        shapes, {"traction": tractions_of(stress)}, discretization={"degree": 2, "refine": 0}
    )
    offsets = np.random.default_rng(0).normal(size=(40, 3)) + np.array([1, 0, -1])
    points = [0, 0.4, 1] + np.geomspace(1e-8, 1e-3, 11)[:, None, None] * offsets
    fields = result.evaluate(points.reshape(-1, 3))
    assert error(fields.stress[fields.location != "outside"], stress) < 1e-3


def test_kirsch_at_every_distance_from_the_wall(hole):
    points = on_circles(1 + np.append(np.geomspace(1e-12, 30, 60), 0), np.arange(7.0))
    assert error(hole.evaluate(points).stress, kirsch(points)) < 1e-5


def test_invariants_count_the_out_of_plane_stress(hole):
    fields = hole.evaluate([0, 1])
    assert fields.principal[0] == pytest.approx([3, 3 * POISSON, 0], abs=1e-5)
    assert fields.out_of_plane_stress[0] == pytest.approx(3 * POISSON, rel=1e-5)
    assert fields.von_mises[0] == pytest.approx(3 * np.sqrt(1 - POISSON + POISSON**2), rel=1e-5)


def test_an_initial_out_of_plane_stress_is_kept():
    stress = [[-4, 0, 0], [0, -4, 0], [0, 0, -7]]
    fine = {"degree": 4, "refine": 4}
    result = solved([ball(1)], exterior=True, load={"initial_stress": stress}, discretization=fine)
    assert result.evaluate([1, 0]).principal[0] == pytest.approx([0, -7, -8], abs=1e-4)


def test_points_typed_with_six_digits_are_on_the_boundary(hole):
    exact = on_circles([1], np.linspace(0, 6, 50))
    fields = hole.evaluate([[float(f"{x:.6g}") for x in point] for point in exact])
    assert set(fields.location) == {"boundary"}
    assert error(fields.stress, kirsch(exact)) < 2e-5


def test_points_outside_get_no_number(hole):
    fields = hole.evaluate([[0, 0], [0.9999, 0], [1.0001, 0], [1e9, 0]])
    assert fields.location.tolist() == ["outside", "outside", "domain", "domain"]
    for values in quantities(fields).values():
        assert np.isnan(values[:2]).all() and np.isfinite(values[2:]).all()
    assert fields.stress[3] == pytest.approx(np.diag([1, 0]), abs=1e-7)


def test_values_do_not_depend_on_the_batch(hole):
    points = on_circles(1 + np.geomspace(1e-8, 5, 60), np.linspace(0, 6, 90))
    together, apart = hole.evaluate(points), hole.evaluate(points[::-37])
    assert error(together.stress, kirsch(points)) < 1e-5
    assert error(together.stress[::-37], apart.stress) < 1e-6
    assert error(together.displacement[::-37], apart.displacement) < 1e-6


def test_no_points_and_only_points_outside(hole):
    assert hole.evaluate([]).stress.shape == (0, 2, 2)
    assert np.isnan(hole.evaluate([0.1, 0.2]).von_mises).all()


@pytest.mark.parametrize(
    ("points", "words"),
    [([[1, 2, 3]], r"\(n, 2\)"), ([[2, 0], [np.nan, 0]], r"points\[1\]"), ("a", "rows of 2")],
)
def test_bad_points_are_refused(hole, points, words):
    with pytest.raises(parbem.InputError, match=words):
        hole.evaluate(points)


def test_a_held_displacement_comes_out_as_held():
    clamp = {"where": "x == 0", "displacement": [0, 0.25]}
    result = solved([box([0, 0], [2, 1])], clamp, load={"body_force": [0, -9]})
    fields = result.evaluate([[0, 0.3], [1e-7, 0.6], [-1e-7, 0.5], [0, 1], [0, 0]])
    assert np.abs(fields.displacement[:3] - [0, 0.25]).max() == 0
    assert np.abs(fields.displacement[3:] - [0, 0.25]).max() < 1e-9
    # At the clamp's rim the free face speaks.
    assert np.abs(fields.stress[3:, 1]).max() < 1e-6 * np.abs(fields.stress[3:, 0, 0]).min()


def test_a_thin_plate_in_bending():
    result = solved(
        [box([0, 0, -0.05], [10, 10, 0.05])],
        {"traction": ["z*nx", 0, 0]},
        discretization={"degree": 2, "size": 5},
        matrix={"tolerance": 1e-9},
    )
    heights = 0.05 - 0.1 * DISTANCES[1:]
    points = np.array([[x, 3, z] for x in (4, 9.99, 10 - 1e-6) for z in heights])
    stress = points[:, 2, None, None] * np.diag([1, 0, 0])
    assert error(result.evaluate(points).stress, stress) < 1e-4
    assert result.summary["strain_energy"] == pytest.approx(0.1**3 / 12 * 100 / 2 / YOUNG, rel=1e-5)


@pytest.mark.parametrize("dimension", [2, 3])
def test_laplace_gradients(dimension):
    result = solved(
        [box([0] * dimension, [2, 1, 1][:dimension])],
        {"name": "left", "where": "x == 0", "potential": "x*x - y*y + x*y + 3*x"},
        {"where": "nx > -0.5", "flux": "(2*x + y + 3)*nx + (x - 2*y)*ny"},
        equation="laplace",
        discretization={"degree": 2, "refine": 1},
    )
    points = np.concatenate(
        [np.outer(DISTANCES, [1, 0.7, 0.4]), 1 - np.outer(DISTANCES, [0, 1, 0])]
    )
    fields, (x, y, z) = result.evaluate(points[:, :dimension]), points.T
    gradient = np.stack([2 * x + y + 3, x - 2 * y, 0 * z], axis=1)[:, :dimension]
    assert error(fields.potential, x * x - y * y + x * y + 3 * x) < 1e-5
    assert error(fields.gradient, gradient) < 1e-5
    assert fields.stress is None and "max_von_mises" not in result.summary
    assert result.summary["boundaries"] == {"left": {"flux": pytest.approx(-3.5, rel=1e-5)}}
