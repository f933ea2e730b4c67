import numpy as np
import pytest
from geometry_models import build, globe, moved, patches_of, polyline, prism, revolved, rotation
from numpy.linalg import norm

from parbem.errors import InputError
from parbem.geometry import shapes
from parbem.geometry.boundary_assembly import assemble_boundary
from parbem.geometry.closest import closest_points

WEDGE = [[0, 0], [1, 0], [1, 0.01]]
NEEDLE = [[0, 0], [0.05, 0], [0, 1]]
NOTCH = [[0, 0], [2, 0], [2, 2], [1.01, 2], [1, 0.5], [0.99, 2], [0, 2]]


def polygon_distance(corners, x, skipped=None):
    """Signed, negative inside, by counting crossings."""
    distance, inside = np.full(len(x), np.inf), np.zeros(len(x), dtype=bool)
    for index, (a, b) in enumerate(zip(np.array(corners), np.roll(corners, -1, 0), strict=True)):
        t = np.clip((x - a) @ (b - a) / ((b - a) @ (b - a)), 0, 1)
        if index != skipped:
            distance = np.minimum(distance, norm(x - a - t[:, None] * (b - a), axis=1))
        left = (b[0] - a[0]) * (x[:, 1] - a[1]) > (b[1] - a[1]) * (x[:, 0] - a[0])
        inside ^= ((a[1] > x[:, 1]) != (b[1] > x[:, 1])) & (left == (b[1] > a[1]))
    return np.where(inside, -distance, distance)


def product_distance(*parts):
    """The signed distance of a Cartesian product of sets."""
    return norm(np.maximum(parts, 0), axis=0) + np.minimum(np.max(parts, axis=0), 0)


def meridian(x):
    return np.column_stack((norm(x[:, :2], axis=1), x[:, 2]))


MODELS = {
    "circle": (patches_of(shapes.circle([0, 0], 1)), lambda x: norm(x, axis=1) - 1),
    "notch": (patches_of(shapes.outline(NOTCH)), lambda x: polygon_distance(NOTCH, x)),
    "sphere": (patches_of(shapes.sphere([0, 0, 0], 1)), lambda x: norm(x, axis=1) - 1),
    "globe": ([globe()], lambda x: norm(x, axis=1) - 1),
    "torus": (
        patches_of(shapes.torus([0, 0, 0], [1, 0.4])),
        lambda x: norm(meridian(x) - [1, 0], axis=1) - 0.4,
    ),
    "cylinder": (
        patches_of(shapes.cylinder([0, 0, -1], [0, 0, 1], 0.5)),
        lambda x: product_distance(*(np.abs(meridian(x)) - [0.5, 1]).T),
    ),
    "plate": (
        patches_of(shapes.box([-1, -1, -1e-5], [1, 1, 1e-5])),
        lambda x: product_distance(*(np.abs(x) - [1, 1, 1e-5]).T),
    ),
    "wedge": (
        prism(*WEDGE),
        lambda x: product_distance(polygon_distance(WEDGE, x[:, :2]), abs(x[:, 2] - 0.5) - 0.5),
    ),
    "needle": (
        [revolved(polyline(NEEDLE))],
        lambda x: polygon_distance(NEEDLE, meridian(x), skipped=2),
    ),
}


def points_around(patches, count=4000):
    """Around faces, edges, corners and poles, from 1e-10 to 100 away."""
    rng = np.random.default_rng(0)
    params = rng.uniform(-0.5, 1.5, (count // len(patches), patches[0].directions)).clip(0, 1)
    points = np.concatenate([patch.normalized().evaluate(params) for patch in patches])
    return points + rng.normal(size=points.shape) * 10 ** rng.uniform(-10, 2, (len(points), 1))


@pytest.mark.parametrize("exterior", [False, True])
@pytest.mark.parametrize("name", sorted(MODELS))
def test_distance_foot_and_side_match_the_closed_form(name, exterior):
    patches, signed_distance = MODELS[name]
    turn = rotation(patches[0].dimension)
    boundary = assemble_boundary(moved(patches, lambda x: x @ turn), exterior=exterior)
    points = points_around(patches)
    exact, found = signed_distance(points), closest_points(boundary, points @ turn)
    np.testing.assert_allclose(found.distance, np.abs(exact), rtol=1e-8, atol=1e-13)
    clear = np.abs(exact) > 1e-12
    assert (found.inside == ((exact < 0) != exterior))[clear].all()
    for index, patch in enumerate(boundary.patches):
        own = found.patch == index
        offsets = patch.evaluate(found.params[own]) - points[own] @ turn
        np.testing.assert_allclose(norm(offsets, axis=1), found.distance[own], atol=1e-13)


def test_grid_points_in_line_with_edges_and_corners():
    boundary = build(shapes.box([-4] * 3, [4] * 3), shapes.box([-1] * 3, [1] * 3))
    points = np.stack(np.meshgrid(*[np.arange(-5, 5.5, 0.5)] * 3), axis=-1).reshape(-1, 3)
    reach = np.abs(points).max(axis=1)
    assert (closest_points(boundary, points).inside == ((reach >= 1) & (reach <= 4))).all()


def test_centres_of_curvature():
    ball = closest_points(build(shapes.sphere([0, 0, 0], 1)), [[0, 0, 0]])
    ring = closest_points(build(shapes.torus([0, 0, 0], [2, 1])), [[0, 0, 0], [2, 0, 0]])
    assert [*ball.distance, *ring.distance] == pytest.approx([1, 1, 1])
    assert [*ball.inside, *ring.inside] == [True, False, True]


def test_survey_coordinates():
    centre = np.array([5e5, 4e6, 100])
    offsets = np.outer([1 - 1e-7, 1 + 1e-7], [0.6, 0, 0.8])
    found = closest_points(build(shapes.sphere(centre, 1)), centre + offsets)
    assert found.distance == pytest.approx([1e-7, 1e-7], abs=1e-9)
    assert found.inside.tolist() == [True, False]


def test_a_point_does_not_depend_on_the_others():
    patches = MODELS["cylinder"][0]
    boundary, points = assemble_boundary(patches), points_around(patches, 70)
    together = closest_points(boundary, points)
    alone = [closest_points(boundary, [point]) for point in points]
    for field in ("patch", "params", "distance", "inside"):
        assert (
            np.concatenate([getattr(a, field) for a in alone]) == getattr(together, field)
        ).all()


def test_no_points_and_points_that_are_not_numbers():
    boundary = build(shapes.circle([0, 0], 1))
    assert closest_points(boundary, np.empty((0, 2))).params.shape == (0, 1)
    with pytest.raises(InputError, match="must be numbers"):
        closest_points(boundary, [[0, np.nan]])
