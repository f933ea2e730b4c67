import dataclasses

import numpy as np
import pytest
from result_models import ball, box

import parbem
from parbem.case.case_geometry import load_boundary
from parbem.output.tessellation import Tessellation
from parbem.spaces.scaled_surface import Surface

CUBE = box([-2, -2, -2], [2, 2, 2])
BORE = {"kind": "cylinder", "start": [0, 0, -1], "end": [0, 0, 1], "radius": 0.5}


def tessellated(shapes):
    case = parbem.Case.from_dict({"equation": "laplace", "geometry": {"shapes": shapes}})
    surface = Surface(load_boundary(case))
    grid = Tessellation.of(surface.mesh, 300, 1000)
    return (
        surface.boundary,
        grid,
        surface.unscaled(surface.frames(grid.nodes.patch, grid.params)[0]),
    )


@pytest.mark.parametrize(
    ("shapes", "hollow"),
    [([CUBE], False), ([CUBE, ball(0.05, (1.5, 1, 1))], True), ([CUBE, BORE], True)],
)
def test_cavities_are_found(shapes, hollow):
    boundary, grid, points = tessellated(shapes)
    assert grid.has_cavities(boundary, points) == hollow


def test_a_tube_whose_ends_are_not_joined_is_no_cavity():
    boundary, grid, points = tessellated([CUBE, BORE])
    faces = boundary.face_ids[boundary.joins[:, [0, 2]]]
    within_faces = dataclasses.replace(boundary, joins=boundary.joins[faces[:, 0] == faces[:, 1]])
    assert not grid.has_cavities(within_faces, points)


def test_facets_cover_the_boundary_once():
    _, grid, points = tessellated([CUBE])
    a, b, _, d = points[grid.facets.T]
    assert np.linalg.norm(np.cross(b - a, d - a), axis=1).sum() == pytest.approx(96)
    assert len(grid.facets) == 4 * len(grid.cells)
