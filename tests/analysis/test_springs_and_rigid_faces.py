import numpy as np
import pytest
from result_models import POISSON, YOUNG, ball, box, error, solved

SHEET = {"young": YOUNG, "poisson": POISSON, "plane": "stress", "expansion": 1e-5, "density": 2}
FINE = {"accuracy": 1e-3}


def test_a_very_stiff_spring_tends_to_the_clamp():
    def cantilever(support):
        wall, tip = {"name": "wall", "faces": [1]} | support, {"faces": [2], "force": [0, -1]}
        result = solved([box([0, 0], [4, 1])], wall, tip, discretization=FINE)
        assert result.summary["boundaries"]["wall"]["moment"] == pytest.approx(4, rel=1e-4)
        return result.evaluate([4, 0.5]).displacement[0, 1]

    clamped = cantilever({"displacement": [0, 0]})
    soft, stiff = (cantilever({"spring": k * YOUNG}) / clamped - 1 for k in (1e-2, 1e7))
    # On a soft bed the beam turns as a whole, by M / (k I), and sinks by F / (k A).
    assert soft == pytest.approx(-(4 * 4 * 12 + 1) / (1e-2 * YOUNG) / clamped, rel=1e-2)
    assert abs(stiff) < 1e-3


def test_a_heated_strip_presses_on_its_spring():
    wall = {"faces": [1], "sliding": True}
    bed = {"name": "bed", "faces": [2], "spring": {"normal": 500}}
    heat = {"material": SHEET, "load": {"temperature": 50}, "discretization": FINE}
    result = solved([box([0, 0], [4, 1])], wall, bed, **heat)
    stress, fields = -5e-4 * 4 / (4 / YOUNG + 1 / 500), result.evaluate([[4, 0.3], [1, 0.5]])
    assert error(fields.stress, [np.diag([stress, 0])] * 2) < 1e-4
    assert fields.displacement[0, 0] == pytest.approx(-stress / 500, rel=1e-4)
    assert error(result.summary["boundaries"]["bed"]["force"], [stress, 0]) < 1e-4
    assert result.summary["strain_energy"] == pytest.approx(2 * stress**2 / YOUNG, rel=1e-4)


def test_a_block_sinks_into_its_bed_under_its_weight_and_a_load_on_the_same_face():
    bed = {"name": "bed", "faces": [5], "spring": 40}
    lift = {"name": "lift", "case": "jacked", "faces": [5], "force": [0, 0, 2]}
    material = {"young": YOUNG, "poisson": 0, "density": 2}
    weight = {"material": material, "load": {"gravity": [0, 0, -3]}, "discretization": {}}
    result = solved([box([0, 0, 0], [1, 1, 1])], bed, lift, **weight)
    assert error(result.evaluate([0.3, 0.6, 0]).displacement, [[0, 0, -4 / 40]]) < 1e-3
    forces = {name: each["force"][2] for name, each in result.summary["boundaries"].items()}
    assert forces == pytest.approx({"bed": 4, "lift": 2}, rel=1e-3)


def test_a_rigid_pin_in_an_infinite_plane_turns_under_a_moment():
    pin = {"name": "pin", "rigid": True, "moment": 3}
    result = solved([ball(2)], pin, exterior=True, discretization=FINE)
    turn = 3 * 2 * (1 + POISSON) / (4 * np.pi * YOUNG * 2**2)
    assert error(result.evaluate([[2, 0], [0, 4]]).displacement, [[0, 2 * turn], [-turn, 0]]) < 1e-4
    assert result.summary["boundaries"]["pin"]["moment"] == pytest.approx(3)


def test_a_heated_ring_pulls_on_its_rigid_core():
    heat = {"material": SHEET, "load": {"temperature": 50}, "discretization": FINE}
    result = solved([ball(2), ball(1)], {"faces": [2], "rigid": True}, **heat)
    # Lame: the radial stress is A (1 / r^2 - 1 / 4), and the hoop strain at the core is zero.
    a = YOUNG * 5e-4 / (5 / 4 + POISSON * 3 / 4)
    assert error(result.evaluate([1, 0]).stress[0], np.diag([0.75 * a, -1.25 * a])) < 1e-3


def test_a_rigid_end_stays_straight_under_the_loads_of_each_case():
    wall, plate = {"faces": [1], "displacement": [0, 0]}, {"faces": [2], "rigid": True}
    peaked = {"case": "pull", "faces": [2], "traction": ["3 * y**2", 0]}
    bend = {"case": "bend", "faces": [2], "moment": 0.25}
    tables = {"material": {"young": YOUNG, "poisson": 0}, "discretization": FINE}
    tables["combination"] = [{"name": "even", "factors": {"pull": 1, "bend": 1}}]
    result = solved([box([0, 0], [2, 1])], wall, plate, peaked, bend, **tables)
    points = [[2, 0.1], [2, 0.5], [1.9, 0.9]]
    assert result.evaluate(points, "pull").stress[:, 0, 0] == pytest.approx(
        [-0.2, 1, 2.2], abs=2e-3
    )
    assert result.evaluate(points, "even").stress[:, 0, 0] == pytest.approx([1, 1, 1], abs=2e-3)


@pytest.mark.parametrize("left", [{"displacement": [0, 0]}, {"force": [-1, 0]}])
def test_a_rigid_entry_carries_a_pull_from_one_body_to_another(left):
    result = solved(
        [box([0, 0], [1, 1]), box([2, 0], [3, 1])],
        {"faces": [1]} | left,
        {"faces": [2, 5], "rigid": True},
        {"faces": [6], "force": [1, 0]},
        material={"young": YOUNG, "poisson": 0},
        discretization=FINE,
    )
    fields = result.evaluate([[0.5, 0.5], [2.5, 0.5]])
    assert error(fields.stress, [np.diag([1, 0])] * 2) < 1e-4
    assert np.diff(fields.displacement[:, 0]) == pytest.approx(1 / YOUNG, rel=1e-4)
