"""Other people's files, against the measures in their manifest."""

import json

import numpy as np
import pytest
from geometry_models import assert_joins_coincide, loose_sides, signed_volume
from scipy.spatial import KDTree

from parbem.errors import InputError
from parbem.formats.read import read_patches
from parbem.geometry.boundary_assembly import assemble_boundary
from parbem.geometry.closest import closest_points
from parbem.geometry.measures import measure

# The manifest's own quadrature is rough on these two; the splines are checked below.
ROUGH = {"spline.DXF", "duck_3d.xml"}


def load(path):
    found = read_patches(path)
    return assemble_boundary(found.patches, face_ids=found.face_ids)


def sampled(boundary, count):
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, count)] * (boundary.dimension - 1)), axis=-1)
    return np.array([p.evaluate(grid).reshape(*grid.shape[:-1], -1) for p in boundary.patches])


@pytest.mark.parametrize("suffix", [".txt", ".dat", ".xml", ".dxf"])
def test_closed_files_have_their_measures(public_geometry, suffix):
    manifest = json.loads((public_geometry / "manifest.json").read_text())
    entries = [e for e in manifest if e["closed"] and e["file"].lower().endswith(suffix)]
    assert entries
    for entry in entries:
        name = entry["file"]
        boundary = load(public_geometry / name)
        found = measure(boundary)
        assert boundary.dimension == entry["dimension"], name
        assert found.enclosed == pytest.approx(entry["measure"], rel=1e-8), name
        assert signed_volume(boundary) == pytest.approx(entry["measure"], rel=1e-8), name
        if name not in ROUGH:
            assert found.boundary == pytest.approx(entry["boundary_measure"], rel=1e-8), name
        assert loose_sides(boundary) == 0, name
        assert_joins_coincide(boundary)


def test_the_length_of_spiky_splines(public_geometry):
    boundary = load(public_geometry / "spline.DXF")
    coarse, fine = (
        np.linalg.norm(np.diff(sampled(boundary, count), axis=1), axis=2).sum()
        for count in (50_001, 100_001)
    )
    assert measure(boundary).boundary == pytest.approx(fine + (fine - coarse) / 3, rel=1e-8)


@pytest.mark.parametrize("name", ["duck_3d.xml", "bembel_toy_boat.dat", "duck_2d.xml"])
def test_no_sample_is_closer_or_further_out(public_geometry, name):
    boundary, rng = load(public_geometry / name), np.random.default_rng(0)
    samples = sampled(boundary, 50).reshape(-1, boundary.dimension)
    points = boundary.centre + 0.3 * boundary.size * rng.normal(size=(5000, boundary.dimension))
    nearest = KDTree(samples).query(points)[0]
    assert (closest_points(boundary, points).distance <= nearest + 1e-12 * boundary.size).all()
    outside = np.maximum(boundary.bounds[0] - samples, samples - boundary.bounds[1]).max(axis=0)
    assert (outside <= 1e-7 * boundary.size).all()
    assert (outside > -1e-3 * boundary.size).all()


def test_the_screen_is_open(public_geometry):
    with pytest.raises(InputError, match="4 free edges"):
        load(public_geometry / "bembel_square_screen.dat")
