import numpy as np
import pytest

from parbem import Case, InputError
from parbem.case.case_geometry import load_boundary
from parbem.geometry.closest import closest_points

TUNNEL = {"kind": "circle", "center": [0, -2], "radius": 1}
TRENCH = {"kind": "outline", "points": [[-1, 0], [-0.2, -1], [1.5, -1], [1, 0]]}
PIT = {"kind": "box", "min": [0, 0, 5], "max": [2, 1, 7]}


def boundary_of(shapes, load=None, **geometry):
    geometry = {"shapes": shapes, "domain": "half-space"} | geometry
    data = {"geometry": geometry, "material": {"young": 1, "poisson": 0.3}, "load": load or {}}
    return load_boundary(Case.from_dict(data))


def test_a_face_in_the_surface_is_left_out():
    pit = boundary_of([PIT], surface=7)
    assert (len(pit.patches), len(pit.joins), len(pit.rim)) == (5, 8, 4)
    assert len(boundary_of([TUNNEL]).rim) == 0


def test_the_material_lies_below_the_surface_and_beside_a_trench():
    x, y = np.random.default_rng(1).uniform([-3, -1.5], [3, 0.5], (2000, 2)).T
    y[:500] = 0
    dug = (y > -1) & (x > -1 - 0.8 * y) & (x < 1 - 0.5 * y)
    inside = closest_points(boundary_of([TRENCH]), np.column_stack([x, y])).inside
    assert (inside == ((y <= 0) & ~dug)).all()


@pytest.mark.parametrize(
    ("shapes", "load", "geometry", "message"),
    [
        ([TUNNEL], None, {"surface": -1.5}, "geometry.surface: an opening reaches above"),
        ([TUNNEL], None, {"surface": -1}, "geometry.surface: an opening touches"),
        ([TRENCH, TUNNEL | {"center": [5, -1]}], None, {}, "geometry.surface: an opening touches"),
        ([TUNNEL], None, {"surface": 0, "domain": "exterior"}, "geometry.surface: needs domain"),
        ([TUNNEL], {"initial_stress": [[1, 0], [0, 2]]}, {}, r"initial_stress: .* \(0, 2\) at"),
        ([TUNNEL], {"initial_stress": [[1, "x"], ["x", "y"]]}, {}, "free of traction"),
        ([TUNNEL], {"in_situ": {"unit_weight": 1, "k": 1, "surface": 3}}, {}, "in_situ.surface"),
        ([TUNNEL], {"body_force": [0, -1]}, {}, "give the weight as load.in_situ"),
    ],
)
def test_bad_ground_is_refused(shapes, load, geometry, message):
    with pytest.raises(InputError, match=message):
        boundary_of(shapes, load, **geometry)
