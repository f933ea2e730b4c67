"""Files written by several CAD programs."""

import json
from math import pi
from pathlib import Path

import cad_models as cad
import numpy as np
import pytest

from parbem.errors import InputError
from parbem.formats.cad.cad_reader import read_cad

OWN = Path(__file__).resolve().parents[3] / "run" / "cases" / "geometry"
ASSEMBLY = "proe_as1_assembly_inch.stp"
# The manifest's own two ways to this volume differ by 4.4e-4.
DOUBTED = {"sw_featuretype_inch.STEP": 4.5e-4}


@pytest.mark.parametrize(
    "name",
    [
        "acis_cube_with_hole.igs",
        "catia_crankshaft.stp",
        "catia_sg1.stp",
        "freecad_servo_support.step",
        "occ_coil_case.stp",
        "rhino_sliced_cylinder.step",
        "sw_featuretype_inch.STEP",
        "sw_tube_flange.step",
    ],
)
def test_public_files_have_the_manifests_measures(name, public_geometry):
    manifest = json.loads((public_geometry / "manifest.json").read_text())
    (entry,) = (entry for entry in manifest if entry["file"] == name)
    found = cad.read_closed(public_geometry / name)
    area, volume = cad.measures(found.patches)
    assert area == pytest.approx(entry["boundary_measure"], rel=1e-4)
    assert volume == pytest.approx(entry["measure"], rel=DOUBTED.get(name, 1e-4))
    assert len(found.patches) < 5 * max(found.face_ids)


def test_an_assembly_lists_its_solids_and_gives_one_by_name(public_geometry):
    with pytest.raises(InputError, match=r"(?s)18 solids.*1: 'PLATE', volume.*18: 'NUT'"):
        read_cad(public_geometry / ASSEMBLY)
    with pytest.raises(InputError, match="6 solids are named 'BOLT'"):
        read_cad(public_geometry / ASSEMBLY, solid="BOLT")
    rod = cad.read_closed(public_geometry / ASSEMBLY, solid="ROD", unit="in")
    assert cad.measures(rod.patches)[1] == pytest.approx(pi * 5**2 * 200, rel=1e-5)


def test_an_open_shell_is_refused(public_geometry):
    with pytest.raises(InputError, match=r"open: \d+ free edges.*face 1 at \(150, "):
        read_cad(public_geometry / "occ_45_faces.iges")


def test_reading_twice_gives_the_same_patches(monkeypatch):
    monkeypatch.setattr("parbem.formats.cad.patch_cache.cache_root", lambda: None)
    first, second = (read_cad(OWN / "crossing.step") for _ in range(2))
    assert first.face_ids == second.face_ids
    for a, b in zip(first.patches, second.patches, strict=True):
        assert np.array_equal(a.points, b.points)
