"""Each kind of load and support, from the case to the summary, against a closed form."""

import numpy as np
import pytest
from result_models import POISSON, YOUNG, ball, box, error, lame, outline, solved

import parbem

TURN = np.array([[0.8, -0.6], [0.6, 0.8]])


def lame_ring(r, dimension, a, b, poisson=POISSON):
    """Radial displacement and radial stress of u = a r + b r^(1 - d)."""
    first, shear = lame(poisson)
    stress = (dimension * first + 2 * shear) * a - 2 * shear * (dimension - 1) * b / r**dimension
    return a * r + b * r ** (1 - dimension), stress


@pytest.mark.parametrize(
    ("dimension", "poisson", "within"), [(2, 0.3, 1e-4), (2, 0.499, 1e-3), (3, 0.3, 2e-2)]
)
def test_a_cavity_under_pressure_in_a_rigid_sleeve(dimension, poisson, within):
    origin, radius = (0,) * dimension, "sqrt(x*x + y*y" + " + z*z" * (dimension - 2) + ")"
    result = solved(
        [ball(1, origin), ball(2, origin)],
        {"where": f"{radius} < 1.5", "pressure": 5},
        {"where": f"{radius} > 1.5", "sliding": True},
        material={"young": YOUNG, "poisson": poisson},
        discretization={"degree": 4, "refine": 4} if dimension == 2 else {"degree": 3, "refine": 1},
    )
    way, r = np.array([[0.6, 0.8], [0.48, 0.64, 0.6]][dimension - 2]), np.linspace(1, 2, 6)
    u, stress = lame_ring(r, dimension, 1, -(2**dimension), poisson)
    u, stress = -5 * u / stress[0], -5 * stress / stress[0]
    fields = result.evaluate(np.outer(r, way))
    assert error(fields.displacement, np.outer(u, way)) < within
    assert error(fields.stress @ way, np.outer(stress, way)) < within
    energy = 5 * u[0] * (dimension - 1) * np.pi
    assert result.summary["strain_energy"] == pytest.approx(energy, rel=within)


def test_a_tilted_column_slides_in_its_shaft_under_its_weight():
    corners = np.array([[0, 0], [1, 0], [1, 3], [0, 3]]) @ TURN.T
    result = solved(
        [outline(corners)],
        {"name": "base", "faces": [1], "sliding": True},
        {"faces": [2, 4], "sliding": True},
        load={"body_force": TURN @ [0, -2]},
        discretization={"degree": 2, "refine": 1},
    )
    local = np.array([[0, 0], [0.3, 1], [1, 2], [0.5, 3], [1 - 1e-8, 1e-7]])
    fields, height, (first, shear) = result.evaluate(local @ TURN.T), local[:, 1], lame()
    stiffness = first + 2 * shear
    stress = -2 * (3 - height)[:, None, None] * np.diag([first / stiffness, 1])
    assert error(fields.stress, TURN @ stress @ TURN.T) < 1e-5
    settlement = (height**2 - 6 * height) / stiffness
    assert error(fields.displacement, np.outer(settlement, TURN[:, 1])) < 1e-5
    base = result.summary["boundaries"]["base"]
    assert base["force"] == pytest.approx(6 * TURN[:, 1], rel=1e-5)
    assert base["moment"] == pytest.approx(3, rel=1e-5)
    assert result.summary["strain_energy"] == pytest.approx(18 / stiffness, rel=1e-5)


def test_a_bar_that_hangs_by_a_load_equal_to_its_weight():
    result = solved(
        [box([1, 2, 0], [2, 3, 2])],
        {"name": "hook", "where": "z == 2", "traction": [0, 0, 6]},
        load={"body_force": [0, 0, -3]},
        discretization={"degree": 2, "refine": 0},
    )
    points = np.array([[1.5, 2.5, 1], [1, 2, 0.5], [2, 3, 2]])
    stress = points[:, 2, None, None] * np.diag([0, 0, 3])
    assert error(result.evaluate(points).stress, stress) < 1e-5
    assert result.summary["strain_energy"] == pytest.approx(12 / YOUNG, rel=1e-5)
    assert result.summary["boundaries"]["hook"]["moment"] == pytest.approx([15, -9, 0], abs=1e-9)


def test_an_opening_under_a_stress_that_grows_with_depth():
    """Mindlin's hole in a heavy plane, with equal stresses in all directions."""
    stress = [["-10 + 0.5*y", 0], [0, "-10 + 0.5*y"]]
    result = solved(
        [ball(1)],
        {"name": "wall"},
        exterior=True,
        load={"initial_stress": stress},
        discretization={"degree": 4, "refine": 4},
    )
    angle = np.arange(7.0)
    points = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    hoop = -20 + 0.5 * np.sin(angle) * (3 - 4 * POISSON) / (2 * (1 - POISSON))
    assert error(np.einsum("nii->n", result.evaluate(points).stress), hoop) < 1e-5
    assert result.summary["boundaries"]["wall"]["force"] == [0, 0]
    assert result.summary["max_von_mises"]["point"] == pytest.approx([0, -1], abs=1e-2)
    assert "strain_energy" not in result.summary


def test_a_released_initial_stress_strains_a_free_body():
    result = solved(
        [box([0, 0], [2, 1])],
        material={"young": YOUNG, "poisson": POISSON, "plane": "stress"},
        load={"initial_stress": [[-4, 0], [0, 0]]},
    )
    fields = result.evaluate([[0, 0.5], [2, 0.5], [0.7, 0.2]])
    assert np.abs(fields.stress).max() < 1e-5
    assert np.diff(fields.displacement[:2, 0]) == pytest.approx(8 / YOUNG, rel=1e-5)
    assert result.summary["strain_energy"] == pytest.approx(16 / YOUNG, rel=1e-5)


def test_separate_bodies_one_held_one_partly_and_one_not():
    result = solved(
        [box([0, 0], [1, 1]), box([1.001, 0], [2, 1]), ball(1, (5, 0))],
        {"name": "floor", "where": "y == 0", "displacement": ["free", 0]},
        {"where": "x == 0", "displacement": [0, "free"]},
        {"where": "y == 1 and x <= 1", "pressure": 1},
        {"where": "y == 1 and x > 1.0005 and x < 3", "pressure": 2},
        {"where": "x > 3", "pressure": 3},
        material={"young": YOUNG, "poisson": POISSON, "plane": "stress"},
        discretization={"degree": 3, "refine": 3},
    )
    fields = result.evaluate([[1 - 1e-5, 0.4], [1.00101, 0.4], [5.2, 0.3], [1.0005, 0.5]])
    stress = [np.diag(pair) for pair in ((0, -1), (0, -2), (-3, -3))]
    assert error(fields.stress[:3], np.array(stress)) < 1e-4
    assert fields.location[3] == "outside"
    assert result.summary["boundaries"]["floor"]["force"] == pytest.approx([0, 2.998], abs=1e-4)
    energy = (1 + 4 * 0.999 + 18 * (1 - POISSON) * np.pi) / (2 * YOUNG)
    assert result.summary["strain_energy"] == pytest.approx(energy, rel=1e-4)


def test_unbalanced_loads_are_refused_with_their_resultant():
    with pytest.raises(parbem.InputError, match=r"net force is \(3, 0\).* moment .* is -1\.5"):
        solved(
            [box([0, 0], [2, 1])],
            {"where": "y == 0", "displacement": ["free", 0]},
            {"where": "x == 2", "traction": [3, 0]},
        )


def test_an_unbalanced_torque_in_a_sleeve_is_refused():
    with pytest.raises(parbem.InputError, match=r"moment about the origin is 6\.283"):
        solved(
            [ball(1), ball(2)],
            {"faces": [1], "traction": ["-y", "x"]},
            {"faces": [2], "sliding": True},
        )


def perforated_beam(length=1.0, modulus=1.0, offset=0.0):
    def placed(points):
        return length * np.array(points) + offset

    result = solved(
        [box(placed([0, 0]), placed([4, 1])), ball(0.25 * length, placed([1.5, 0.4]))],
        {"name": "clamp", "where": "nx == -1", "displacement": [0, 0]},
        {"where": "nx == 1", "traction": [1, -2]},
        material={"young": YOUNG * modulus, "poisson": POISSON},
        load={"body_force": [0, -1 / length]},
        discretization={"degree": 2, "size": 0.015 * length},
        output={"probes": placed([[4, 1], [1.5, 0.65], [1.5, 0.651], [3, 0.2]])},
    )
    summary = result.summary
    return summary["iterations"], (
        np.array([probe["stress"] for probe in summary["probes"]]),
        np.array([probe["displacement"] for probe in summary["probes"]]) * modulus / length,
        np.array(summary["boundaries"]["clamp"]["force"]) / length,
        summary["strain_energy"] * modulus / length**2,
        summary["max_von_mises"]["value"],
    )


@pytest.fixture(scope="module")
def plain_beam():
    return perforated_beam()


@pytest.mark.parametrize(
    "change", [{"length": 1e-6}, {"length": 1e6}, {"modulus": 1e11}, {"offset": 1e6}], ids=str
)
def test_units_and_origin_change_nothing(plain_beam, change):
    iterations, answers = perforated_beam(**change)
    assert iterations == plain_beam[0] > 3
    for found, plain in zip(answers, plain_beam[1], strict=True):
        assert error(found, plain) < 1e-5
