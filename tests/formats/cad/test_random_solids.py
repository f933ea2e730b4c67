"""Random solids with holes, pockets and fillets, against the CAD kernel's own measures."""

import cad_models as cad
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st


def assert_unfolded(patch):
    """The normal keeps its side from each sample to the next, and tangents stay apart."""
    tangents = cad.sampled(patch)[1]
    normals = np.cross(tangents[:, 0], tangents[:, 1])
    sines = np.linalg.norm(normals, axis=1) / np.linalg.norm(tangents, axis=2).prod(axis=1)
    assert sines.min() > 0.03
    grid = normals.reshape(10 * (len(patch.breaks(0)) - 1), -1, 3)
    assert (grid[1:] * grid[:-1]).sum(axis=-1).min() > 0
    assert (grid[:, 1:] * grid[:, :-1]).sum(axis=-1).min() > 0


@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_area_volume_and_jacobians(seed, tmp_path_factory):
    from parbem.formats.cad.topology import area_of, is_valid, volume_of

    solid = cad.random_solid(seed)
    assume(is_valid(solid))
    path = cad.written(solid, tmp_path_factory.mktemp("random") / "solid.step")
    found = cad.read_closed(path, solid="all")
    expected = area_of(solid), volume_of(solid)
    assert cad.measures(found.patches) == pytest.approx(expected, rel=1e-5)
    assert set(found.face_ids) == set(range(1, len(cad.faces_of(solid)) + 1))
    for patch in found.patches:
        assert_unfolded(patch)
