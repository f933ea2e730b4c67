import numpy as np
import pytest
from accuracy_models import problem_of
from result_models import POISSON, YOUNG, ball, box, error, solved
from scipy.integrate import quad

from parbem import InputError
from parbem.recovery.applied_loads import about_origin, body_resultant

MATERIAL = {"young": YOUNG, "poisson": POISSON, "density": 2.0, "expansion": 1e-5}
SHEET = MATERIAL | {"plane": "stress"}


@pytest.mark.parametrize("seed", range(12))
def test_the_background_balances_weight_and_spin_about_any_axis(seed):
    random, size = np.random.default_rng(seed), 2 + seed % 2
    gravity, centre, axis, middle = random.normal(size=(4, size))
    rotation = {"speed": 3, "center": centre} | ({"axis": axis} if size == 3 else {})
    load = {"gravity": gravity, "rotation": rotation}
    problem = problem_of([box(middle - 1, middle + 1)], material=MATERIAL, load=load)
    axis = axis / np.linalg.norm(axis) * (size == 3)

    def force(points):
        return 2 * gravity + 2 * 9 * (points - centre - np.outer((points - centre) @ axis, axis))

    def slopes(field):
        steps = 1e-4 * np.eye(size)
        return np.stack([field(points + h) - field(points - h) for h in steps], axis=-1) / 2e-4

    points, background = random.normal(size=(5, size)), problem.background
    assert error(np.einsum("nijj->ni", slopes(background.stress)), -force(points)) < 1e-8
    stress = problem.medium.stress(slopes(background.displacement))
    assert error(stress, background.stress(points)) < 1e-6
    total = about_origin(problem, body_resultant(problem))["force"]
    assert error(total, 2**size * force(middle[None])[0]) < 1e-10


def test_a_spinning_disc_has_its_stress_and_energy():
    spin = {"rotation": {"speed": 3, "center": [5, 7]}}
    fine = {"degree": 4, "refine": 3}
    result = solved([ball(1, (5, 7))], material=SHEET, load=spin, discretization=fine)

    def stresses(r):
        return 18 / 8 * (3 + POISSON - np.array([3 + POISSON, 1 + 3 * POISSON]) * r**2)

    def energy(r):
        radial, hoop = stresses(r)
        return np.pi * r * (radial**2 + hoop**2 - 2 * POISSON * radial * hoop) / YOUNG

    assert error(result.evaluate([5.6, 7]).stress[0], np.diag(stresses(0.6))) < 1e-5
    assert result.summary["strain_energy"] == pytest.approx(quad(energy, 0, 1)[0], rel=1e-5)


def test_a_free_body_that_spins_off_its_centre_of_mass_is_refused_with_the_net_force():
    spin = {"rotation": {"speed": 3, "center": [0, 0.5]}}
    with pytest.raises(InputError, match=r"free to move .* net force is \(36, 0\)"):
        solved([box([0, 0], [2, 1])], material=MATERIAL, load=spin)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_free_body_that_is_heated_has_no_stress(dimension):
    result = solved(
        [box([0] * dimension, [1] * dimension)],
        material=SHEET if dimension == 2 else MATERIAL,
        load={"temperature": 50},
        discretization={"degree": 1, "refine": 0},
    )
    fields = result.evaluate([[0] * dimension, [0.6] * dimension])
    assert np.abs(fields.principal).max() < 1e-12
    assert np.diff(fields.displacement, axis=0) == pytest.approx(0.6 * 5e-4)
    assert result.summary["strain_energy"] == 0


def test_a_strip_between_smooth_walls_in_plane_strain_is_pressed_along_x_and_z():
    walls = {"where": "x == 0 or x == 2", "sliding": True}
    result = solved([box([0, 0], [2, 1])], walls, material=MATERIAL, load={"temperature": 50})
    fields, stress = result.evaluate([[0.5, 0], [0.7, 0.5]]), -YOUNG * 5e-4 / (1 - POISSON)
    assert error(fields.principal, [[0, stress, stress]] * 2) < 1e-5
    widening = np.diff(fields.displacement[:, 1]) / 0.5
    assert widening == pytest.approx(5e-4 - 2 * POISSON * stress / YOUNG, rel=1e-5)
    assert result.summary["strain_energy"] == pytest.approx(-2 * stress * 5e-4, rel=1e-5)
