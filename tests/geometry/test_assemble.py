from dataclasses import replace
from math import pi

import numpy as np
import pytest
from geometry_models import (
    assert_joins_coincide,
    build,
    globe,
    loose_sides,
    moved,
    patches_of,
    polyline,
    prism,
    revolved,
    rotation,
    signed_volume,
    with_knots,
)
from hypothesis import given
from hypothesis import strategies as st

from parbem.geometry import shapes
from parbem.geometry.boundary_assembly import assemble_boundary
from parbem.geometry.curves import bezier
from parbem.splines.patch import Patch

CUBE = patches_of(shapes.box([0, 0, 0], [1, 1, 1]))
MODELS = {
    "cylinder": (patches_of(shapes.cylinder([0, 0, 0], [0, 0, 2], 1)), 2 * pi),
    "hollow": (patches_of(shapes.sphere([0, 0, 0], 2), [[globe()]]), 28 * pi / 3),
    "cone": ([revolved(polyline([[0, 0], [1, 0], [0, 3]]))], pi),
    "wedge": (prism([0, 0], [1, 0], [1, 0.02]), 0.01),
    "plate": (patches_of(shapes.box([0, 0], [4, 4]), shapes.circle([2, 2], 1)), 16 - pi),
}


def scrambled(patches, rng):
    """The same surface, in another order, with other knots and with some patches turned over."""
    result = []
    for patch in (patches[index] for index in rng.permutation(len(patches))):
        for direction in range(patch.directions):
            patch = with_knots(patch, direction, rng.uniform(*patch.domain(direction), 1))
            patch = patch.elevated(direction, rng.integers(2))
            patch = patch.reversed(direction) if rng.integers(2) else patch
        result.append(patch)
    return result


@given(st.sampled_from(sorted(MODELS)), st.integers(0, 10**6), st.integers(-6, 6))
def test_order_knots_direction_and_scale_do_not_matter(name, seed, exponent):
    patches, volume = MODELS[name]
    scale, dimension = 10.0**exponent, patches[0].dimension
    patches = scrambled(patches, np.random.default_rng(seed))
    boundary = assemble_boundary(moved(patches, lambda x: scale * x @ rotation(dimension)))
    assert signed_volume(boundary) == pytest.approx(volume * scale**dimension, rel=1e-8, abs=0)
    assert loose_sides(boundary) == 0
    assert_joins_coincide(boundary)


@given(st.sampled_from(["cylinder", "hollow", "cone", "wedge"]), st.integers(0, 10**6))
def test_t_junctions_close(name, seed):
    (patches, volume), rng = MODELS[name], np.random.default_rng(seed)
    for direction in (0, 1):
        cuts = [rng.uniform(*patch.domain(direction), 1) for patch in patches]
        patches = [q for p, cut in zip(patches, cuts, strict=True) for q in p.split(direction, cut)]
    boundary = assemble_boundary(scrambled(patches, rng))
    assert signed_volume(boundary) == pytest.approx(volume, rel=1e-8)
    assert_joins_coincide(boundary)


@pytest.mark.parametrize("name", sorted(MODELS))
def test_survey_coordinates(name):
    patches, volume = MODELS[name]
    turn = rotation(patches[0].dimension)
    patches = scrambled(moved(patches, lambda x: x @ turn + 4e6), np.random.default_rng(0))
    boundary = assemble_boundary(patches)
    assert len(boundary.patches) == len(assemble_boundary(MODELS[name][0]).patches)
    assert loose_sides(boundary) == 0
    assert signed_volume(boundary) == pytest.approx(volume, rel=1e-6)


@pytest.mark.parametrize("name", sorted(MODELS))
def test_files_rounded_to_six_digits(name):
    patches, volume = MODELS[name]
    turn, rounded = rotation(patches[0].dimension), np.vectorize(lambda x: float(f"{x:.6g}"))
    patches = scrambled(moved(patches, lambda x: x @ turn + 1), np.random.default_rng(0))
    boundary = assemble_boundary(
        [replace(p, points=rounded(p.points), weights=rounded(p.weights)) for p in patches]
    )
    assert len(boundary.patches) == len(assemble_boundary(MODELS[name][0]).patches)
    assert loose_sides(boundary) == 0
    assert signed_volume(boundary) == pytest.approx(volume, rel=1e-3)


def test_a_globe_has_two_poles_and_a_seam():
    boundary = assemble_boundary([globe()])
    assert boundary.joins.tolist() in ([[0, 0, 0, 1, 0]], [[0, 1, 0, 0, 0]])
    assert sorted(boundary.poles.tolist()) == [[0, 2], [0, 3]]


def test_sides_of_another_speed_touch_but_do_not_join():
    top = replace(CUBE[5], weights=np.array([[1.0, 2.0], [3.0, 6.0]]))
    boundary = assemble_boundary([*CUBE[:5], top.reversed()])
    assert len(boundary.joins) == 8
    assert signed_volume(boundary) == pytest.approx(1)


def test_unclamped_knots():
    corners = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1], [-1, 1.0]])
    boundary = assemble_boundary([Patch((2,), (np.arange(9.0),), corners, np.ones(6))])
    assert boundary.patches[0].knots[0].tolist() == [0, 0, 0, 0.25, 0.5, 0.75, 1, 1, 1]
    assert signed_volume(boundary) == pytest.approx(2 + 4 / 3)  # a square and four parabolas


@pytest.mark.parametrize("thickness", [1e-3, 1e-6, 1e-8])
def test_thin_plates_keep_their_two_sides(thickness):
    plate = patches_of(shapes.box([0, 0, 0], [1, 1, thickness]))
    boundary = assemble_boundary(moved(plate, lambda x: x @ rotation(3)))
    assert len(boundary.joins) == 12
    assert signed_volume(boundary) == pytest.approx(thickness, rel=1e-6)


def test_a_thin_walled_vessel():
    boundary = build(shapes.sphere([0, 0, 0], 1.0001), [[globe()]])
    assert signed_volume(boundary) == pytest.approx(4 * pi / 3 * (1.0001**3 - 1), rel=1e-6)


@pytest.mark.parametrize("exterior", [False, True])
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_body_in_a_cavity_and_one_apart(dimension, exterior):
    ball, unit = (shapes.circle, pi) if dimension == 2 else (shapes.sphere, 4 * pi / 3)
    origin, apart = np.zeros(dimension), np.full(dimension, 2.9)
    balls = ball(origin, 1), ball(origin, 3), ball(apart, 0.5), ball(origin, 2)
    boundary = build(*balls, exterior=exterior)
    volume = unit * (3**dimension - 2**dimension + 1 + 0.5**dimension)
    assert signed_volume(boundary) == pytest.approx(-volume if exterior else volume)
    bodies = [set(boundary.body_ids[boundary.face_ids == face]) for face in (1, 2, 3, 4)]
    assert bodies == ([{0}, {-1}, {-1}, {0}] if exterior else [{0}, {1}, {2}, {1}])


def test_a_kink_makes_two_faces_and_a_straight_knot_does_not():
    boundary = assemble_boundary([polyline([[0, 0], [1, 0], [4, 0], [4, 0], [0, 3], [0, 0]])])
    assert boundary.face_ids.tolist() == [1, 2, 3]


def test_coincident_control_points_make_a_kink():
    corner = np.array([[1, 0], [1, 1], [1, 1], [0, 1.0]])
    bent = Patch((2,), (np.array([0, 0, 0, 0.5, 1, 1, 1]),), corner, np.ones(4))
    rest = polyline([[0, 1], [0, 0], [1, 0]])
    flat = assemble_boundary([bent, rest], face_names={2: ("base",)})
    assert flat.face_ids.tolist() == [1, 2, 3, 4]
    assert flat.face_names == {3: ("base",), 4: ("base",)}
    drum = assemble_boundary([revolved(bent), revolved(bezier([[0, 0], [1, 0]]))], face_ids=[7, 9])
    assert drum.face_ids.tolist() == [7, 7, 9]
    assert signed_volume(drum) == pytest.approx(pi)


def test_a_given_tolerance_closes_a_gap_and_keeps_a_sliver():
    lid = moved(CUBE[5].split(0, [0.4, 0.4001]), lambda x: x + np.array([0, 0, 2e-5]))
    boundary = assemble_boundary([*CUBE[:5], *lid], tolerance=5e-4)
    assert len(boundary.patches) == 8
    assert signed_volume(boundary) == pytest.approx(1, rel=1e-4)


def test_a_face_that_is_left_out_is_named():
    triangle = np.array([[0, 0], [1, 0], [0, 1], [0, 0]])
    boundary = assemble_boundary([polyline(triangle), polyline(0.2 + 1e-11 * triangle)])
    assert boundary.face_ids.tolist() == [1, 2, 3]
    assert "faces 4, 5 and 6" in boundary.notes[0]


def test_a_wide_gap_is_closed_with_a_note():
    boundary = assemble_boundary([polyline([[0, 0], [1, 0], [0, 1], [0, 3e-5]])])
    assert "Gaps" in boundary.notes[0]
