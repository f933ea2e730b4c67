from math import pi

import numpy as np
import pytest
from geometry_models import assert_joins_coincide, build, loose_sides, normals_at, signed_volume
from scipy.special import ellipe

from parbem.errors import InputError
from parbem.geometry import shapes
from parbem.geometry.measures import measure

GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 9)] * 2), axis=-1).reshape(-1, 2)
BULB = 4 * np.arctan(3)  # the sweep of an arc of bulge 3; on a chord of 2 its radius is 5/3


@pytest.mark.parametrize(
    ("faces", "count", "volume", "area"),
    [
        (shapes.circle([1, 2], 3), 1, 9 * pi, 6 * pi),
        (shapes.ellipse([1, 2], [50, 1], 30), 1, 50 * pi, 200 * ellipe(1 - 1 / 2500)),
        (shapes.box([0, 0], [2, 3]), 4, 6, 10),
        (shapes.box([0, 0, 0], [1, 2, 3]), 6, 6, 22),
        (shapes.sphere([1, 2, 3], 2), 1, 32 * pi / 3, 16 * pi),
        (shapes.cylinder([0, 0, 0], [1, 2, 2], 2), 3, 12 * pi, 20 * pi),
        (shapes.torus([1, 0, 0], [2, 0.5], [1, 1, 0]), 1, pi**2, 4 * pi**2),
        (shapes.outline([[0, 0], [4, 0], [0, 3], [0, 0]]), 3, 6, 12),
        (shapes.outline([[0, 0], [2, 0], [2, 2], [0, 2]], [0, -0.0, -1, 0]), 4, 4 - pi / 2, 6 + pi),
        (
            shapes.outline([[0, 0], [2, 0]], [3, 0]),
            2,
            25 / 18 * (BULB - np.sin(BULB)),
            2 + 5 / 3 * BULB,
        ),
        (shapes.nurbs([1], [[0, 0, 1, 2, 3, 3]], [[0, 0], [4, 0], [0, 3], [0, 0]]), 3, 6, 12),
        (shapes.nurbs([1, 1], [[0, 0, 1, 1]] * 2, [[0, 0], [2, 0], [0, 3], [2, 3]]), 4, 6, 10),
    ],
)
def test_shapes_are_exact_and_all_their_sides_join(faces, count, volume, area):
    boundary = build(faces)
    measures = measure(boundary)
    assert len(measures.face_ids) == count
    assert measures.enclosed == pytest.approx(volume, rel=1e-10)
    assert measures.boundary == pytest.approx(area, rel=1e-10)
    assert signed_volume(boundary) == pytest.approx(volume, rel=1e-8)
    assert loose_sides(boundary) == len(boundary.poles) == 0
    assert_joins_coincide(boundary)


def test_every_point_of_the_sphere_is_on_it():
    for patch in shapes.sphere([0, 0, 0], 1)[0]:
        assert np.linalg.norm(patch.evaluate(GRID), axis=1) == pytest.approx(1, abs=1e-15)


@pytest.mark.parametrize(
    "faces", [shapes.sphere([0, 0, 0], 1), shapes.cylinder([0, 0, 0], [0, 0, 1], 1)]
)
def test_jacobians_are_even_up_to_the_corners(faces):
    for patch in build(faces).patches:
        jacobians = np.linalg.norm(normals_at(patch, GRID)[1], axis=1)
        assert jacobians.min() > 0.2 * jacobians.max()


def test_faces_come_in_the_documented_order():
    box = measure(build(shapes.box([0, 0, 0], [2, 4, 6])))
    offsets = [[-1, 0, 0], [1, 0, 0], [0, -2, 0], [0, 2, 0], [0, 0, -3], [0, 0, 3]]
    np.testing.assert_allclose(box.face_centroids - [1, 2, 3], offsets, atol=1e-13)
    cylinder = measure(build(shapes.cylinder([0, 0, 1], [0, 0, 5], 1)))
    assert cylinder.face_centroids[:, 2] == pytest.approx([3, 1, 5])
    assert cylinder.face_measures == pytest.approx([8 * pi, pi, pi])


def test_bounds_are_those_of_the_curve_and_not_of_its_control_points():
    bounds = build(shapes.ellipse([0, 0], [2, 1], 30)).bounds
    np.testing.assert_allclose(bounds[1], [np.sqrt(3.25), np.sqrt(1.75)], rtol=1e-9)


@pytest.mark.parametrize(
    ("shape", "arguments", "cause"),
    [
        (shapes.circle, ([0, 0], 0), "radius must be positive"),
        (shapes.sphere, ([0, 0], 1), "center needs 3"),
        (shapes.box, ([0, 0], [1, 0]), "greater than min"),
        (shapes.cylinder, ([0, 0, 0], [0, 0, 0], 1), "must differ"),
        (shapes.torus, ([0, 0, 0], [1, 1]), "greater than the second"),
        (shapes.outline, ([[0, 0], [1, 0]],), "three points"),
        (shapes.outline, ([[0, 0], [1, 0], [1, 1]], [1]), "bulges needs 3"),
        (shapes.nurbs, ([1], [[0, 0, 1, 1]], [[0, 0]] * 3), "call for 2 control points, not 3"),
        (shapes.nurbs, ([1], [[0, 1, 0, 1]], [[0, 0], [1, 1]]), "must not decrease"),
        (shapes.nurbs, ([1], [[0, 0, 1, 1]], [[0, 0], [1, 1]], [1, 0]), "must be positive"),
        (shapes.nurbs, ([1], [[0, 0, 1, 1]], [[0, np.nan], [1, 1]]), "finite"),
    ],
)
def test_impossible_shapes_are_refused(shape, arguments, cause):
    with pytest.raises(InputError, match=cause):
        shape(*arguments)
