import re
from math import pi
from pathlib import Path

import pytest
from geometry_models import measured

from parbem.errors import InputError
from parbem.formats.geopdes import parse_geopdes
from parbem.formats.read import read_patches

OWN = Path(__file__).parents[2] / "run" / "cases" / "geometry"


def square(left, rows=2):
    coordinates = [f"{left} {left + 1} {left} {left + 1}", "0 0 2 2", "0 0 0 0"][:rows]
    return "\n".join(["1 1", "2 2", "0 0 1 1", "0 0 1 1", *coordinates, "1 1 1 1", ""])


def named(*patches):
    return "".join(f"PATCH {number}\n{patch}" for number, patch in enumerate(patches, 1))


THREE = square(0), square(1), square(2)


def test_weighted_coordinates():
    found = measured(read_patches(OWN / "le1.txt"))
    assert found.enclosed == pytest.approx(pi / 4 * (3.25 * 2.75 - 2), rel=1e-12)
    assert found.face_measures[[0, 1]] == pytest.approx([1.25, 1.75])


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("# nurbs mesh v.0.6\n2 1\n" + square(0), 2),
        ("# nurbs mesh v.0.6\n2 3 2\n" + "".join(THREE) + "INTERFACE 1\n1 2\n2 1\n1\n", 6),
        ("2 3 2\n" + "".join(THREE), 6),
        ("2 2 1\n" + "".join(THREE[:2]), 4),
        ("2 2\n" + named(*THREE[:2]), 4),
        ("# nurbs geometry v.0.7\n2\n" + square(0), 2),
        ("# nurbs mesh v.0.7\n2 3 2 1\n" + named(*THREE) + "SUBDOMAIN 1\n1 2 3\n", 6),
        ("2 3 2 1\n" + named(*THREE), 6),
        ("# nurbs mesh v.2.1\n2 2\n" + named(square(0)), 2),
        ("# nurbs mesh v.0.7\n2 2 1\n" + named(square(0)), 2),
        ("# nurbs mesh v.1.0\n 2 2 3 2 1 \n\n" + named(*THREE).replace("\n", "\n# note\n"), 6),
        ("2 2 1 0 0\n" + square(0).replace("0 0 2 2", "0 0.0-100\n.2D+01\t2d0"), 2),
    ],
)
def test_every_version_with_or_without_its_comment(text, area):
    assert measured(parse_geopdes(text)).enclosed == pytest.approx(area)


def test_a_flat_surface_in_space_is_no_plane_body():
    with pytest.raises(InputError, match="4 free edges"):
        measured(parse_geopdes("2 3 1 0 0\n" + square(0, rows=3)))


def test_boundary_sections_name_faces():
    found = parse_geopdes("2 2 3 0 0\n" + named(*THREE) + "BOUNDARY  1\n2\n1 1\n3 2\n")
    assert found.face_names == {1: ("BOUNDARY 1",), 6: ("BOUNDARY 1",)}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0 0 2 2", "0 0 NaN 2", "line 8: patch 1 of 1: 'NaN' is not a finite number"),
        ("0 0 2 2", "0 0 2,5 2", "'2,5' is not a number (write a decimal point"),
        ("0 0 2 2", "0 0 2", "line 8: patch 1 of 1: the y coordinates should be 4 numbers, not 3"),
        ("1 1 1 1\n", "", "ends before the weights"),
        ("1 1 1 1", "1 0 1 1", "weights must be positive"),
        ("1 1 1 1\n", "1 1 1 1\nPATCH 2\n", "more patches"),
        ("1 1 1 1\n", "1 1 1 1\nwing\n" + square(1), "more patches"),
        ("2 2 1 0 0", "2 2 2 0 0", "truncated"),
        ("2 2 1 0 0", "2 2 1000000000 0 0", "100000 are read"),
        ("2 2 1 0 0", "solid cube", "starts with its dimensions"),
        ("\n1 1\n", "\n1 99\n", "degree is 99"),
        ("\n2 2\n", "\n99999 99999\n", "more than the limit"),
    ],
)
def test_faults_are_named_with_their_line(old, new, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        parse_geopdes(("2 2 1 0 0\n" + named(square(0))).replace(old, new))
