import dataclasses

import numpy as np
import pytest
from result_models import POISSON, ball, box, error, kirsch, recorded
from vtk_reading import read_vtu
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

from parbem.mpi.comm import SerialComm
from parbem.output import result_folder as folder
from parbem.output import vtk_files as vtk
from parbem.output.result import Result


def saved(record, place, name="boundary"):
    Result(record, SerialComm()).save(place)
    return read_vtu(place / f"{name}.vtu")


def size_of(grid, name):
    integral = vtkIntegrateAttributes(input_data=grid)
    integral.Update()
    return integral.GetOutput().GetCellData().GetArray(name).GetValue(0)


@pytest.fixture(scope="module")
def hole():
    output = {
        "lines": [{"start": [0, 0.05], "end": [0, 3.05], "count": 31}],
        "grids": [{"min": [-2.1, -2.1], "max": [2.1, 2.1], "counts": [15, 8]}],
    }
    return recorded(
        [ball(1)],
        exterior=True,
        load={"initial_stress": [[1, 0], [0, 0]]},
        discretization={"degree": 4, "refine": 3},
        output=output,
    )


def test_the_wall_of_a_hole_has_kirschs_stress(hole, tmp_path):
    grid, found = saved(hole, tmp_path)
    plane = kirsch(found["points"][:, :2])
    hoop = np.trace(plane, axis1=1, axis2=2)
    right = [plane[:, 0, 0], plane[:, 1, 1], POISSON * hoop, plane[:, 0, 1], 0 * hoop, 0 * hoop]
    assert error(found["stress"], np.transpose(right)) < 1e-4
    assert error(found["von_mises"], np.abs(hoop) * np.sqrt(1 - POISSON + POISSON**2)) < 1e-4
    assert error(found["principal_stresses"][:, 0], np.maximum(hoop, 0)) < 1e-4
    assert error(found["normal"], -found["points"]) < 1e-12
    assert np.abs(found["traction"]).max() < 1e-4
    assert size_of(grid, "Length") == pytest.approx(2 * np.pi, rel=1e-5)
    assert found["converged"] == 1
    assert "NOT_CONVERGED" not in found
    assert grid.GetPointData().GetVectors().GetName() == "displacement"


def test_a_solid_has_its_area_its_faces_and_outward_cells(tmp_path):
    stress = np.array([[1, 4, 6], [4, 2, 5], [6, 5, 3]])
    load = {"traction": [f"{a}*nx + {b}*ny + {c}*nz" for a, b, c in stress]}
    grid, found = saved(recorded([box([0, 0, 0], [1, 2, 3])], load), tmp_path)
    assert error(found["stress"], [1, 2, 3, 4, 5, 6]) < 1e-4
    assert error(found["traction"], found["normal"] @ stress) < 1e-4
    assert size_of(grid, "Area") == pytest.approx(22)
    sizes = vtkCellSizeFilter(input_data=grid)
    sizes.Update()
    areas = vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Area"))
    assert sorted(np.bincount(found["face_id"], areas)[1:]) == pytest.approx([2, 2, 3, 3, 6, 6])
    nodes = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, 9)
    a, b, _, d = found["points"][nodes[:, :4].T]
    assert ((np.cross(b - a, d - a) * (a - [0.5, 1, 1.5])).sum(axis=1) > 0).all()


def test_the_cells_of_a_sphere_are_curved(tmp_path):
    record = recorded([ball(2, (0, 0, 0))], {"potential": "z"}, equation="laplace")
    grid, found = saved(record, tmp_path)
    assert error(found["potential"], found["points"][:, 2]) < 1e-3
    assert error(found["gradient"], [0, 0, 1]) < 2e-2
    assert error(found["flux"], found["points"][:, 2] / 2) < 2e-2
    # Between the nodes, flat cells would be a thousandth inside the sphere.
    place = [0.0] * 3
    grid.GetCell(100).EvaluateLocation(reference(0), [0.25, 0.7, 0], place, [0.0] * 9)
    assert np.linalg.norm(place) == pytest.approx(2, rel=1e-5)


def test_a_result_that_did_not_converge_is_marked(hole, tmp_path):
    summary = hole.summary | {"converged": False}
    _, found = saved(dataclasses.replace(hole, summary=summary), tmp_path)
    assert found["converged"] == 0
    assert found["NOT_CONVERGED"].all()


@pytest.mark.parametrize("cells", [(500, 1000), (1, 8)])
def test_each_cell_has_the_error_of_its_elements(hole, tmp_path, monkeypatch, cells):
    monkeypatch.setitem(vtk._CELLS, 2, cells)
    monkeypatch.setattr("parbem.output.tessellation._ELEMENTS_AT_ONCE", 3)
    mesh = hole.solution.mesh
    patches, params, _ = mesh.gauss_points(np.ones(hole.problem.surface.patch_count, bool), 1)
    centres = hole.solution.on_boundary(patches, params[:, :1]).points
    errors = np.zeros(len(centres))
    errors[5] = 0.5
    parts = [dataclasses.replace(hole.default_response.parts[0], element_errors=errors)]
    responses = [dataclasses.replace(hole.default_response, parts=parts)]
    grid, found = saved(dataclasses.replace(hole, responses=responses), tmp_path)
    middles = found["points"][vtk_to_numpy(grid.GetCells().GetConnectivityArray()), :2]
    middles = (middles[::2] + middles[1::2]) / 2
    distance = np.linalg.norm(middles - centres[5], axis=1)
    assert len(middles) <= 2 * cells[1]
    assert found["estimated_error"][distance.argmin()] == 0.5
    assert not found["estimated_error"][distance > 0.5].any()


def test_points_in_the_hole_are_marked_and_have_no_numbers(hole, tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "_POINTS_AT_ONCE", 50)
    for point_set, name, size in (("line1", "Length", 3), ("grid1", "Area", 4.2**2)):
        grid, found = saved(hole, tmp_path, point_set)
        inside = np.linalg.norm(found["points"], axis=1) > 1
        assert (found["inside"] == inside).all()
        assert error(found["stress"][inside, 0], kirsch(found["points"][inside])[:, 0, 0]) < 1e-4
        for field in ("stress", "displacement", "von_mises", "principal_stresses"):
            assert np.isnan(found[field][~inside]).all()
        assert size_of(grid, name) == pytest.approx(size)


@pytest.mark.parametrize(
    ("counts", "name", "size"), [([3, 4, 5], "Volume", 6), ([3, 1, 5], "Area", 3)]
)
def test_a_grid_in_space_fills_its_box(tmp_path, counts, name, size):
    grids = [{"min": [0, 0, 0], "max": [1, 2, 3], "counts": counts}]
    body, coarse = [box([-1, -1, -1], [4, 4, 4])], {"degree": 1, "refine": 0}
    record = recorded(
        body, {"potential": "x"}, equation="laplace", output={"grids": grids}, discretization=coarse
    )
    record.summary["converged"] = False
    grid, found = saved(record, tmp_path, "grid1")
    assert error(found["potential"], found["points"][:, 0]) < 1e-4
    assert size_of(grid, name) == pytest.approx(size)
    assert found["NOT_CONVERGED"].all()
