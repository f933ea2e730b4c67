from math import pi

import numpy as np
import pytest
from geometry_models import QUARTERS, RING, RING_WEIGHTS, build, loose_sides, signed_volume

from parbem.errors import InputError
from parbem.geometry.curves import bezier
from parbem.geometry.domains import domain_faces
from parbem.geometry.measures import measure
from parbem.splines.patch import Patch


def block(low, high):
    return bezier(np.stack(np.meshgrid(*zip(low, high, strict=True), indexing="ij"), axis=-1))


def disc(inner):
    points = np.stack((inner * RING, RING), axis=1)
    knots = QUARTERS, np.array([0, 0, 1, 1.0])
    return Patch((2, 1), knots, points, np.outer(RING_WEIGHTS, [1, 1]))


@pytest.mark.parametrize(
    ("patches", "faces", "volume", "area"),
    [
        ([block([0, 0], [1, 1]), block([1, 0], [2, 1]).reversed()], 6, 2, 6),
        ([block([0, 0], [10, 1]), block([3.1, 1], [3.2, 2])], 7, 10.1, 24),
        ([block([0, 0], [2, 1]), block([1, 1], [3, 2]).reversed(1)], 8, 4, 10),
        ([block([0, 0, 0], [4, 4, 1]), block([1, 1, 1], [2, 3, 2])], 11, 18, 54),
        ([block([0, 1, 0], [3, 2, 1]), block([1, 0, 1], [2, 3, 2]).reversed()], 12, 6, 26),
        ([block([0, 0, 0], [1, 1, 1e-6])], 6, 1e-6, 2 + 4e-6),
        ([disc(0.5)], 2, 0.75 * pi, 3 * pi),
        ([disc(0.0)], 1, pi, 2 * pi),
    ],
)
def test_only_the_outer_sides_remain(patches, faces, volume, area):
    boundary = build([face for _, _, face in domain_faces(patches)])
    assert boundary.face_ids.max() == faces
    assert signed_volume(boundary) == pytest.approx(volume)
    assert measure(boundary).boundary == pytest.approx(area)


def test_a_kink_in_one_side_of_a_solid_leaves_all_edges_joined():
    inner, outer = [[1, 0], [0.75, 0.25], [0.25, 0.75], [0, 1]], [[4, 0], [4, 4], [4, 4], [0, 4]]
    net = [
        [[[*point, z] for z in (0, 1)] for point in row] for row in zip(inner, outer, strict=True)
    ]
    knots = np.array([0, 0, 0, 0.5, 1, 1, 1]), *[np.array([0, 0, 1, 1.0])] * 2
    solid = Patch((2, 1, 1), knots, np.array(net, dtype=float), np.ones((4, 2, 2)))
    boundary = build([face for _, _, face in domain_faces([solid])])
    assert boundary.face_ids.max() == 7
    assert loose_sides(boundary) == 0
    assert signed_volume(boundary) == pytest.approx(15.5)


def test_overlapping_patches_are_refused():
    with pytest.raises(InputError, match="patches 1 and 2 overlap"):
        domain_faces([block([0, 0], [2, 1]), block([1, 0], [3, 1])])
