import re
from pathlib import Path

import pytest

from parbem.case.case_file import with_settings
from parbem.case.case_geometry import load_boundary
from parbem.case.model import Case
from parbem.errors import InputError

GEOMETRY = Path(__file__).parents[2] / "run" / "cases" / "geometry"
SQUARE = {"kind": "box", "min": [0, 0], "max": [1, 1]}
BALL = "geometry.shapes.0={kind='sphere', center=[0, 0, 0], radius=1}"
DOT = "{kind='nurbs', degrees=1, knots=[0, 0, 1, 1], points=[[0.5, 0.5], [0.5, 0.5]]}"


def case_of(**geometry):
    return Case.from_dict({"geometry": geometry, "material": {"young": 1, "poisson": 0}}, GEOMETRY)


@pytest.mark.parametrize(
    ("shape", "faces", "top"),
    [
        ({"kind": "circle", "center": [1, 1], "radius": 2}, 1, [3, 3]),
        ({"kind": "ellipse", "center": [0, 0], "radii": [2, 1], "angle": 90}, 1, [1, 2]),
        ({"kind": "outline", "points": [[-1, 0], [1, 0]], "bulges": [0, 1]}, 2, [1, 1]),
        ({"kind": "cylinder", "start": [0, 0, 0], "end": [0, 0, 3], "radius": 1}, 3, [1, 1, 3]),
        ({"kind": "torus", "center": [0, 0, 0], "radii": [2, 1], "axis": [1, 0, 0]}, 1, [1, 3, 3]),
        (
            {
                "kind": "nurbs",
                "degrees": 1,
                "knots": [0, 0, 1, 2, 3, 3],
                "points": [[0, 0], [2, 0], [0, 1], [0, 0]],
            },
            3,
            [2, 1],
        ),
    ],
)
def test_shapes(shape, faces, top):
    boundary = load_boundary(case_of(shapes=[shape]))
    assert len(set(boundary.face_ids)) == faces
    assert boundary.bounds[1] == pytest.approx(top)


def test_shapes_follow_the_faces_of_the_file():
    alone = load_boundary(case_of(file="tunnel.txt", domain="exterior"))
    shaft = {"kind": "circle", "center": [20, 0], "radius": 1}
    both = load_boundary(case_of(file="tunnel.txt", shapes=[shaft], domain="exterior"))
    count = len(alone.patches)
    assert both.exterior and both.face_ids[:count].tolist() == alone.face_ids.tolist()
    assert set(both.face_ids[count:]) == {alone.face_ids.max() + 1}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("geometry.file=gone.txt", "gone.txt: no such file"),
        ("geometry.shapes.0.max=[1, -1]", "geometry.shapes.0: max must be greater"),
        (f"geometry.shapes.1={DOT}", "geometry.shapes.1: has no extent"),
        ("geometry.shapes.1={kind='circle', center=[0.5, 0.5], radius=1e-11}", "1: is too small"),
        ("geometry.shapes.1={kind='circle', center=[1e20, 0], radius=1}", "1: is too small"),
        ("load.initial_stress=[['1e200*x', 0], [0, 0]]", "is not finite at"),
        (BALL.replace(".0=", ".1="), "geometry.shapes.1: is 3D"),
        ("boundary.0.traction=[0, 0, 1]", "boundary.0.traction: has 3 components"),
        ("boundary.0.where=z == 0", "boundary.0.where: the geometry is 2D"),
        ("output.probes=[[0, 0], [0, 0, 0]]", "output.probes.1: has 3 components"),
        ("output.grids=[{min=[0, 0], max=[1, 1], counts=[2]}]", "grids.0.counts: has 1"),
        ("output.grids=[{min=[0, 2], max=[1, 1], counts=[2, 2]}]", "max must be above min"),
        ("output.planes=[{origin=[0, 0], u=[1, 1], v=[2, 2], counts=[2, 2]}]", "span no area"),
        (f"{BALL}|material.plane=stress", "material.plane: is for 2D only"),
        (f"{BALL}|load.initial_stress=[[1, 0], [0, 1]]", "is 2 by 2, and the geometry is 3D"),
        ("load.initial_stress=[[1, 0, 1], [0, 1, 0], [1, 0, 1]]", "xz and yz must be 0"),
        ("load.initial_stress=[[0, 'x'], ['y', 0]]", "a stress is symmetric"),
        ("load.initial_stress=[['sqrt(-1 - x)', 0], [0, 0]]", "initial_stress.0.0: 'sqrt"),
        ("verification.sources=[{at=[0.5, 0.5], force=[1, 0]}]", "lies in the material"),
    ],
)
def test_refused_once_the_geometry_is_known(settings, message):
    case = with_settings(case_of(shapes=[SQUARE]), settings.split("|"))
    with pytest.raises(InputError, match=re.escape(message)):
        load_boundary(case)


def test_plane_strain_takes_a_symmetric_stress_with_a_third_row():
    stress = "load.initial_stress=[[1, '2*x', 0], ['x + x', 'y', 0], [0, 0, 5]]"
    assert load_boundary(with_settings(case_of(shapes=[SQUARE]), [stress])).dimension == 2


def test_an_accuracy_that_cannot_be_reached_is_refused():
    data = {"equation": "laplace", "geometry": {"file": "part.dxf"}}
    with pytest.raises(InputError, match=r"discretization\.accuracy: 1e-300 cannot be .* 1e-09"):
        Case.from_dict(data | {"discretization": {"accuracy": 1e-300}})
