import numpy as np
import pytest
from result_models import ball, error, kirsch, solved
from scipy import ndimage
from scipy.spatial.transform import Rotation

from parbem.case.in_situ import InSitu


def measured(stress, east, north, up):
    trend, plunge = np.degrees([np.arctan2(east, north), -np.arcsin(up)])
    return {"stress": stress, "trend": float(trend), "plunge": float(plunge)}


@pytest.mark.parametrize("seed", range(24))
def test_principal_stresses_lie_along_their_directions_and_are_squared(seed):
    random = np.random.default_rng(seed)
    axes, values = Rotation.random(random_state=seed).as_matrix(), random.uniform(1, 50, 3).tolist()
    principal = [measured(value, *axis) for value, axis in zip(values, axes, strict=True)]
    if seed % 4 < 3:
        principal[seed % 4] = {"stress": values[seed % 4]}
    right = -axes.T @ np.diag(values) @ axes
    assert error(InSitu(principal=principal).tensor(3), right) < 1e-12

    principal[(seed + 1) % 4 % 3]["trend"] += 1.9
    askew = InSitu(principal=principal).tensor(3)
    np.testing.assert_allclose(np.linalg.eigvalsh(-askew), sorted(values))
    assert error(askew, right) < 0.1


def test_the_weight_grows_with_depth_and_kh_follows_its_trend():
    ground = InSitu(unit_weight=0.02, k=[2, 0.5], trend=30, surface=100)
    (stress,) = ground.stress(np.array([[7.0, -3, 50]]))
    along, across = np.array([[0.5, 0.75**0.5, 0], [0.75**0.5, -0.5, 0]])
    for direction, value in ((along, 2), (across, 0.5), (np.array([0, 0, 1]), 1)):
        np.testing.assert_allclose(stress @ direction, -value * direction, atol=1e-14)
    section = InSitu(unit_weight=0.02, k=[2, 0.5], trend=90).stress(np.array([[7.0, -50]]))
    np.testing.assert_allclose(section[0], -np.diag([2, 1, 0.5]), atol=1e-14)


def test_in_2d_a_stress_that_plunges_to_the_east_points_down_to_the_right():
    principal = [measured(3, 0.8, 0, -0.6), measured(2, 0, 1, 0), {"stress": 1}]
    stress = InSitu(principal=principal).stress(np.zeros((1, 2)))[0]
    np.testing.assert_allclose(stress @ [0.8, -0.6, 0], [-2.4, 1.8, 0], atol=1e-14)
    assert stress[2, 2] == pytest.approx(-2)


def test_a_deep_tunnel_has_kirschs_stress_and_its_weakest_point_in_the_side_wall():
    result = solved(
        [ball(1)],
        exterior=True,
        material={"young": 1e4, "poisson": 0.25, "strength": {"cohesion": 5, "friction": 30}},
        load={"in_situ": {"unit_weight": 1e-5, "k": 0.5, "surface": 1e6}},
        discretization={"degree": 4, "refine": 3},
    )
    points = np.array([[1.0, 0], [0, 1], [1.2, 0.9]])
    fields = result.evaluate(points)
    right = -5 * kirsch(points) - 10 * kirsch(points[:, ::-1])[:, ::-1, ::-1]
    assert error(fields.stress, right) < 1e-4
    assert fields.out_of_plane_stress[0] == pytest.approx(-5 + 0.25 * (-25 + 15), rel=1e-4)
    # The side wall has 0, -7.5 and -25. Mohr's circle there is scaled about the mean stress.
    mean = -32.5 / 3
    factor = (5 * np.cos(np.pi / 6) - mean / 2) / (12.5 + (-12.5 - mean) / 2)
    least = result.summary["min_strength_factor"]
    assert [least["value"], fields.strength_factor[0]] == pytest.approx([factor] * 2, rel=1e-4)
    assert np.abs(least["point"]) == pytest.approx([1, 0], abs=1e-2)


def test_the_overstressed_zone_counts_lobes_that_lie_apart_from_the_wall():
    strength = {"cohesion": 0.47, "friction": 30}
    result = solved(
        [ball(1)],
        exterior=True,
        material={"young": 1e4, "poisson": 0.3, "strength": strength},
        load={"initial_stress": [[-1, 0], [0, 0]]},
        discretization={"degree": 4, "refine": 3},
    )
    radii, angles = np.meshgrid(np.arange(1.005, 4, 0.01), np.radians(np.arange(0.25, 90, 0.5)))
    points = np.column_stack([(radii * np.cos(angles)).ravel(), (radii * np.sin(angles)).ravel()])
    plane = np.linalg.eigvalsh(-kirsch(points))
    principal = np.column_stack([plane, 0.3 * plane.sum(axis=1)])
    low, high = principal.min(axis=1), principal.max(axis=1)
    over = (high - low) / 2 > 0.47 * np.cos(np.pi / 6) - (high + low) / 4
    assert ndimage.label(over.reshape(radii.shape))[1] == 3  # side wall, crown and a lobe
    zone, radii = result.summary["overstressed"], radii.ravel()[over]
    assert zone["area"] == pytest.approx(4 * radii.sum() * 0.01 * np.radians(0.5), rel=0.03)
    assert zone["depth"] == pytest.approx(radii.max() - 1, abs=0.01)
