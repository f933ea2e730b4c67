import re
from dataclasses import replace

import numpy as np
import pytest

from parbem.case.case_geometry import load_boundary
from parbem.case.model import make_case
from parbem.case.selection import assign_conditions
from parbem.errors import InputError

# Its faces 1 to 6 are x = 0, x = 1, y = 0, y = 1, z = 0, z = 1.
CUBE = {"kind": "box", "min": [0, 0, 0], "max": [1, 1, 1]}


def case_of(shapes, *entries):
    data = {"equation": "laplace", "geometry": {"shapes": shapes}, "boundary": entries}
    return make_case(data, ".", "a.toml")


def faces_where(where, *shapes):
    case = case_of(shapes, {"where": where})
    boundary = load_boundary(case)
    return set(boundary.face_ids[assign_conditions(case, boundary)[0] == 0].tolist())


@pytest.mark.parametrize(
    ("where", "faces"),
    [
        ("x == 0", {1}),
        ("x == 1e-9", {1}),
        ("x > 0", {2, 3, 4, 5, 6}),
        ("x != 0", {2, 3, 4, 5, 6}),
        ("not x == 0", {2, 3, 4, 5, 6}),
        ("x >= 0", {1, 2, 3, 4, 5, 6}),
        ("x <= 0", {1}),
        ("x > 0.001", {2}),
        ("0 < z < 1", {1, 2, 3, 4}),
        ("x == 0 or y == 1", {1, 4}),
        ("not (x == 0 and y > 0.5)", {2, 3, 4, 5, 6}),
        ("x*y == 0", {1, 3}),
        ("x**2 == 0", {1}),
        ("sqrt(x) == 0", {1}),
        ("1e12*x < 1e9", {1}),
        ("1e-12*x == 1e-12", {2}),
        ("nz == 1", {6}),
        ("nz > 0", {6}),
        ("nz == 0 and nx >= 0", {2, 3, 4}),
    ],
)
def test_faces_of_a_cube(where, faces):
    assert faces_where(where, CUBE) == faces


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e6), (0.1, 5e6 / 3)])
def test_curved_faces_at_any_scale_and_offset(scale, offset):
    shapes = [{"kind": "sphere", "center": [offset] * 3, "radius": r * scale} for r in (1.001, 1)]
    x, y, z = (f"({axis} - {offset})" for axis in "xyz")
    square = f"{x}**2 + {y}**2 + {z}**2"
    assert faces_where(f"{square} == {scale**2}", *shapes) == {2}
    assert faces_where(f"{square} > {scale**2}", *shapes) == {1}
    assert faces_where(f"{x}*nx + {y}*ny + {z}*nz == -{scale}", *shapes) == {2}


def test_the_cut_of_an_angle_is_no_tolerance():
    sector = {"kind": "outline", "points": [[-1, 0], [-2, 0], [0, 2], [0, 1]]}
    assert faces_where("atan2(y, x) == pi", sector) == {1}
    assert faces_where("atan2(y, x) == pi/2", sector) == {3}


def test_a_slightly_tilted_face_is_not_level():
    wedge = {"kind": "outline", "points": [[0, 0], [1, 0], [1, 1], [0, 1.001]]}
    assert faces_where("abs(ny) == 1", wedge) == {1}


def test_normals_of_a_patch_with_a_pole():
    points = [[[[0, 0, z], [0, 0, z]], [[1, 0, z], [1, 1, z]]] for z in (0, 1)]
    prism = {"kind": "nurbs", "degrees": [1] * 3, "knots": [[0, 0, 1, 1]] * 3, "points": points}
    assert faces_where("nz == 1", prism) == faces_where("z == 1", prism)


def test_ids_names_and_the_entry_for_all():
    boundary = load_boundary(case_of([CUBE]))
    boundary = replace(boundary, face_names={3: ("Wall",), 4: ("Wall", "back")})
    case = case_of([CUBE], {"faces": [1, "wall"]}, {"faces": 6})
    assert assign_conditions(case, boundary)[0].tolist() == [0, -1, 0, 0, -1, 1]
    assert np.all(assign_conditions(case_of([CUBE], {}), boundary) == 0)
    with pytest.raises(InputError, match="no face is named 'wal'; did you mean 'Wall'"):
        assign_conditions(case_of([CUBE], {"faces": ["wal"]}), boundary)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([{"where": "x == 2"}], "boundary.0: where = 'x == 2' takes no face; the geometry reaches"),
        ([{"where": "x == 1e-4"}], "takes no face"),
        ([{"where": "z == 0 and x < 0.99"}], "only part of face 5 does"),
        ([{"faces": [7]}], "boundary.0.faces: there is no face 7"),
        ([{"where": "log(x - 0.5) < 0"}], "boundary.0.where: 'log(x - 0.5) < 0' is not finite at"),
        (
            [{"name": "left", "where": "x == 0"}, {"faces": [2]}, {"faces": [1, 3]}],
            "boundary.2: takes face 1, which boundary.0 ('left') takes too",
        ),
    ],
)
def test_refusals(entries, message):
    case = case_of([CUBE], *entries)
    with pytest.raises(InputError, match=r"a\.toml: .*" + re.escape(message)):
        assign_conditions(case, load_boundary(case))


def test_a_face_is_taken_with_all_its_patches_or_not_at_all():
    with pytest.raises(InputError, match="only part of face 1"):
        faces_where("z < 0.995", {"kind": "sphere", "center": [0, 0, 0], "radius": 1})
