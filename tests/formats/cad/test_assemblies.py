from math import pi

import numpy as np
import pytest
from assembly_models import (
    Cut,
    assert_matches,
    bonded_area,
    box,
    case_of,
    cylinder,
    subdomains_of,
    tiles,
)
from cad_models import as_nurbs, compound, cut, written
from cad_models import box as block
from cad_models import cylinder as rod

import parbem
from parbem.errors import InputError

UP = (0, 0, 1)
CUBE = (0, 0, 0), (10, 10, 10)


@pytest.fixture
def assembly(tmp_path):
    def geometry(*solids, suffix=".step", **keys):
        path = written(compound(solids), tmp_path / f"assembly{suffix}")
        return {"file": str(path), "solid": "all"} | keys

    return geometry


def bored():
    return cut(block(*CUBE), rod((5, 4, -1), UP, 2, 12))


@pytest.mark.parametrize("suffix", [".step", ".igs"])
def test_random_blocks_have_their_volumes_and_bonds(assembly, suffix):
    blocks = tiles(np.random.default_rng(len(suffix)), 3, 3)
    geometry = assembly(*(block(*cell) for cell in blocks.cells), suffix=suffix)
    assert_matches(subdomains_of(geometry=geometry), blocks, 1e-6)


@pytest.mark.parametrize(("suffix", "convert"), [(".igs", lambda s: s), (".step", as_nurbs)])
def test_a_pin_is_bonded_on_a_part_of_its_bore(assembly, suffix, convert):
    geometry = assembly(convert(bored()), rod((5, 4, 3), UP, 2, 11), suffix=suffix)
    expected = Cut([], [(1, 1, 1), (5, 4, 9)], [1000 - 40 * pi, 44 * pi], 28 * pi)
    assert_matches(subdomains_of(geometry=geometry), expected, 2e-5)


def test_a_shape_that_overhangs_another_keeps_the_ids_of_its_faces():
    found = subdomains_of(box(*CUBE), cylinder((0, 5, 10), (0, 5, 14), 2))
    assert_matches(found, Cut([], [(1, 1, 1), (0, 5, 12)], [1000, 16 * pi], 2 * pi), 2e-5)
    faces = [set(boundary.face_ids.tolist()) for boundary in found.boundaries]
    assert faces == [{1, 2, 3, 4, 5, 6}, {7, 8, 9}]
    assert set(found.whole.face_ids[found.bonded()].tolist()) == {6, 8}


def test_a_press_fit_is_bonded_only_within_the_tolerance(assembly):
    geometry = assembly(bored(), rod((5, 4, -2), UP, 2.005, 16))
    with pytest.raises(InputError, match=r"at \(.*\), so solid 1 and solid 2 overlap"):
        subdomains_of(geometry=geometry)
    found = subdomains_of(geometry=geometry | {"tolerance": 0.01})
    assert bonded_area(found) == pytest.approx(40 * pi, rel=3e-3)


def test_a_stud_of_a_few_tolerances_is_bonded(assembly):
    stud = block((4, 4, 10), (4.15, 4.15, 10.15))
    found = subdomains_of(geometry=assembly(block(*CUBE), stud, tolerance=0.01))
    assert bonded_area(found) == pytest.approx(0.15**2)


def test_a_buried_solid_is_a_hole_with_a_warning(assembly):
    found = subdomains_of(geometry=assembly(block(*CUBE), block((2, 2, 2), (5, 5, 5))))
    assert "solid 2 lies inside solid 1" in found.warnings[0]


def test_a_solid_that_nothing_holds_is_named(assembly):
    entries = [{"faces": [1], "displacement": [0, 0, 0]}, {"faces": [8], "pressure": 1}]
    geometry = assembly(block(*CUBE), block((10.01, 2, 2), (15, 8, 8)))
    with pytest.raises(InputError, match=r"made of solid 2 is free.*geometry.tolerance"):
        parbem.solve(case_of(geometry=geometry, boundary=entries))
