import numpy as np
import pytest
from result_models import POISSON, YOUNG, ball, box, outline, recorded, solved

from parbem.mpi.comm import SerialComm
from parbem.recovery.boundary_grid import BoundaryGrid
from parbem.recovery.boundary_peak import regular_boundary_peak
from parbem.recovery.singular_zones import SingularZones

PLANE_STRESS = {"young": YOUNG, "poisson": POISSON, "plane": "stress"}


def test_a_peak_between_the_samples_is_found():
    way = np.array([np.cos(0.3), np.sin(0.3)])
    result = solved(
        [ball(1)],
        exterior=True,
        material=PLANE_STRESS,
        load={"initial_stress": np.outer(way, way)},
        discretization={"degree": 4, "refine": 4},
    )
    peak = result.summary["max_von_mises"]
    assert peak["value"] == pytest.approx(3, rel=1e-5)
    assert abs(way @ peak["point"]) < 1e-3 and not peak["singular"]
    assert result.evaluate(peak["point"]).von_mises[0] == pytest.approx(peak["value"], rel=1e-9)


def test_the_peak_on_a_spherical_cavity_is_on_its_equator():
    way = np.array([2, 3, 6]) / 7
    result = solved(
        [ball(1, (0, 0, 0))],
        exterior=True,
        load={"initial_stress": np.outer(way, way)},
        discretization={"degree": 4, "refine": 1},
    )
    along, around = np.array([27 - 15 * POISSON, 15 * POISSON - 3]) / (14 - 10 * POISSON)
    peak = result.summary["max_von_mises"]
    assert peak["value"] == pytest.approx(np.sqrt(along**2 - along * around + around**2), rel=1e-2)
    assert abs(way @ peak["point"]) < 0.1


def test_the_peak_under_a_strip_load_is_beneath_the_surface():
    """In a half plane, the principal stresses under the strip are -(a +- sin a) / pi, where a is
    the angle that it subtends."""
    result = solved(
        [outline([[-60, -60], [60, -60], [60, 0], [9, 0], [1, 0], [-1, 0], [-9, 0], [-60, 0]])],
        {"faces": [5], "pressure": 1},
        {"faces": [1, 2, 8], "sliding": True},
        discretization={"degree": 3, "refine": 4},
    )
    angle = np.linspace(1, 2, 1000)
    stress = np.sqrt(3 * np.sin(angle) ** 2 + ((1 - 2 * POISSON) * angle) ** 2) / np.pi
    peak = result.summary["max_von_mises"]
    assert peak["value"] == pytest.approx(stress.max(), rel=2e-2)
    assert peak["point"] == pytest.approx([0, -1 / np.tan(angle[stress.argmax()] / 2)], abs=0.1)


def test_a_singular_peak_is_not_called_a_maximum():
    result = solved(
        [box([0, 0], [6, 1])],
        {"where": "x == 0", "displacement": [0, 0]},
        {"where": "x == 6", "traction": [0, "-6*y*(1 - y)"]},
        material=PLANE_STRESS,
        discretization={"degree": 3, "size": 0.05},
    )
    peak = result.summary["max_von_mises"]
    assert peak["singular"] and peak["point"][0] < 0.01
    assert peak["away"]["value"] < peak["value"]
    assert any("not a converged maximum" in sentence for sentence in result.summary["warnings"])

    solution, zones = (
        result._record.solution,
        SingularZones(np.array([[0.0, 0], [0, 1]]), np.ones(2)),
    )
    away = regular_boundary_peak(solution, BoundaryGrid(solution, zones, SerialComm()), zones)
    assert away.value == pytest.approx(6 * 5, rel=5e-3)  # M / W, one depth out
    assert away.point[0] == pytest.approx(1, abs=0.01)


@pytest.mark.mpi
def test_ranks_hold_a_share_of_the_survey_and_find_the_same_spots():
    from mpi4py import MPI

    solution = recorded(
        [box([0, 0, 0], [3, 2, 1])],
        {"where": "z == 0", "displacement": [0, 0, 0]},
        {"where": "z == 1", "pressure": "2 + sin(3*x)*y"},
        comm=SerialComm(),
        discretization={"degree": 2, "refine": 2},
    ).solution
    zones = SingularZones(np.zeros((1, 3)), np.ones(1))
    shared, alone = (BoundaryGrid(solution, zones, comm) for comm in (MPI.COMM_WORLD, SerialComm()))
    assert len(shared._stress) < len(alone._stress) / MPI.COMM_WORLD.size + 30
    for outside_zones in (False, True):
        np.testing.assert_equal(
            shared.local_maxima(50, outside_zones), alone.local_maxima(50, outside_zones)
        )
    np.testing.assert_equal(shared.pressure_centres(4, 1), alone.pressure_centres(4, 1))
    assert len(alone.pressure_centres(4, 1).patches) == 2


def test_zones_of_any_sizes_hold_the_points_within_them():
    random = np.random.default_rng(0)
    zones = SingularZones(random.random((40, 3)), 10 ** random.uniform(-4, -0.5, 40))
    points = (zones.centres + zones.radii[:, None] * random.normal(size=(20, 40, 3))).reshape(-1, 3)
    distances = np.linalg.norm(points[:, None] - zones.centres, axis=2)
    np.testing.assert_array_equal(zones.contain(points), (distances <= zones.radii).any(axis=1))
