"""Solids whose area and volume are known in closed form."""

from math import pi, sqrt

import cad_models as cad
import numpy as np
import pytest
from scipy.special import ellipe

from parbem.formats.cad.cad_reader import read_cad

X, Z = (1, 0, 0), (0, 0, 1)


def block():
    return cad.box((0, 0, 0), (30, 20, 10))


def rounded(radius):
    a, b, c = np.array([30, 20, 10]) - 2 * radius
    faces, edges = 2 * (a * b + b * c + c * a), a + b + c
    area = faces + 2 * pi * radius * edges + 4 * pi * radius**2
    return area, a * b * c + faces * radius + pi * radius**2 * edges + 4 / 3 * pi * radius**3


def drilled(centre, radius):
    solid = cad.cut(block(), cad.cylinder((*centre, -1), Z, radius, 12))
    return solid, 2200 + 2 * pi * radius * (10 - radius), 6000 - 10 * pi * radius**2


def die():
    cap_area, cap_volume = 2 * pi * 13 * 3, pi * 9 * (13 - 1)
    solid = cad.common(cad.sphere((0, 0, 0), 13), cad.box((-10,) * 3, (10,) * 3))
    return solid, 4 * pi * 169 + 6 * (69 * pi - cap_area), 4 / 3 * pi * 13**3 - 6 * cap_volume


SOLIDS = {
    "sphere": lambda: (cad.sphere((1, 2, 3), 5), 100 * pi, 500 * pi / 3),
    "torus": lambda: (cad.torus(10, 3), 120 * pi**2, 180 * pi**2),
    "cone": lambda: (cad.cone(8, 15), pi * 8 * (8 + 17), 320 * pi),
    "nurbs cone": lambda: (cad.as_nurbs(cad.cone(8, 15)), pi * 8 * (8 + 17), 320 * pi),
    "die": die,
    "rounded block": lambda: (cad.filleted(block(), 2), *rounded(2)),
    "nurbs rounded block": lambda: (cad.as_nurbs(cad.filleted(block(), 2)), *rounded(2)),
    "pinhole": lambda: drilled((11, 7), 0.02),
    "hole near a wall": lambda: drilled((10, 5.01), 5),
    "void": lambda: (cad.cut(block(), cad.sphere((9, 9, 5), 3)), 2200 + 36 * pi, 6000 - 36 * pi),
    "napkin ring": lambda: (
        cad.cut(cad.sphere((0, 0, 0), 5), cad.cylinder((-9, 0, 0), X, 3, 18)),
        2 * pi * (5 + 3) * 8,
        pi * 8**3 / 6,
    ),
    "crossed cylinders": lambda: (
        cad.common(cad.cylinder((-9, 0, 0), X, 5, 18), cad.cylinder((0, 0, -9), Z, 5, 18)),
        16 * 25,
        16 * 125 / 3,
    ),
    "elliptic prism": lambda: (
        cad.elliptic_prism(20, 5, 4),
        200 * pi + 4 * 80 * ellipe(1 - 25 / 400),
        400 * pi,
    ),
}
AS_IGES = ("sphere", "torus", "cone", "nurbs rounded block", "void", "crossed cylinders")


@pytest.mark.parametrize(
    ("name", "suffix"), [(name, ".step") for name in SOLIDS] + [(name, ".igs") for name in AS_IGES]
)
def test_area_and_volume(name, suffix, tmp_path):
    shape, area, volume = SOLIDS[name]()
    found = cad.read_closed(cad.written(shape, tmp_path / f"model{suffix}"))
    assert cad.measures(found.patches) == pytest.approx((area, volume), rel=1e-5)


def test_patches_lie_on_the_surface_within_the_stated_tolerance(tmp_path):
    found = cad.read_closed(cad.written(die()[0], tmp_path / "die.step"))
    points = np.concatenate([cad.sampled(patch)[0] for patch in found.patches])
    outside = np.maximum(np.linalg.norm(points, axis=1) - 13, np.abs(points).max(axis=1) - 10)
    assert np.abs(outside).max() < found.tolerance < 1e-5 * 20 * sqrt(3)


def test_four_sided_faces_stay_whole(tmp_path):
    found = cad.read_closed(cad.written(cad.filleted(block(), 2), tmp_path / "block.step"))
    assert found.face_ids == list(range(1, 27))


def test_a_trimmed_spline_face(tmp_path):
    slab = cad.cut(cad.wavy_slab(30, 6), cad.cylinder((13, 16, -5), Z, 4, 20))
    found = cad.read_closed(cad.written(slab, tmp_path / "slab.step"))
    assert cad.measures(found.patches)[1] == pytest.approx(6 * (900 - 16 * pi), rel=1e-5)


def test_a_sliver_is_closed_up_and_named(tmp_path):
    stepped = cad.fuse(block(), cad.box((10, 0, 0), (40, 20, 10.00002)))
    found = cad.read_closed(cad.written(stepped, tmp_path / "sliver.step"))
    (missing,) = set(range(1, len(cad.faces_of(stepped)) + 1)) - set(found.face_ids)
    assert f"closed up: {missing}." in found.notes[-1]
    assert cad.measures(found.patches) == pytest.approx((2800, 8000), rel=1e-5)


def test_the_tip_of_a_cusp_keeps_its_normal(tmp_path):
    spandrel = cad.cut(cad.box((0, 0, 0), (2, 2, 5)), cad.cylinder((2, 2, -1), Z, 2, 7))
    found = read_cad(cad.written(spandrel, tmp_path / "spandrel.step"))
    assert cad.measures(found.patches)[1] == pytest.approx(5 * (4 - pi), rel=1e-5)
    tips = 0
    for patch in found.patches:
        for row, at in ((0, 1e-9), (-1, 1 - 1e-9)):
            if np.ptp(patch.points[row], axis=0).max() == 0:
                tangents = patch.derivatives(np.array([[at, 0.5], [0.5, 0.5]]))[1]
                near, far = np.cross(tangents[:, 0], tangents[:, 1])
                assert near @ far > 0.99 * np.linalg.norm(near) * np.linalg.norm(far)
                tips += 1
    assert tips == 4
