"""Slivers and cusps of CAD solids, most of them under the tractions of a uniform stress."""

from pathlib import Path

import cad_models as cad
import numpy as np
import pytest
from accuracy_models import MATERIAL, regular_wall, solve, true_error

from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.problem import Problem
from parbem.case.case_file import load_case
from parbem.case.case_geometry import load_boundary
from parbem.case.model import Case
from parbem.geometry.closest import closest_points

CROSSING = Path(__file__).resolve().parents[2] / "run" / "cases" / "crossing.toml"
Z = (0, 0, 1)
STRESS = np.array([[3, 1, -0.5], [1, -2, 0.8], [-0.5, 0.8, 1.5]])
UNIFORM = [{"traction": [f"({x})*nx + ({y})*ny + ({z})*nz" for x, y, z in STRESS]}]


def solved(shape, folder, boundary, **tables):
    geometry = {"file": str(cad.written(shape, folder / "solid.step"))}
    data = {"geometry": geometry, "material": MATERIAL, "boundary": boundary, **tables}
    case = Case.from_dict(data)
    return solve(Problem(case, load_boundary(case)))


def boss_on_disc(margin):
    """The top of the disc is a crescent, as narrow as the margin beside a re-entrant edge."""
    return cad.fuse(cad.cylinder((0, 0, 0), Z, 10, 4), cad.cylinder((margin - 4, 0, 4), Z, 6, 2))


@pytest.mark.parametrize(
    "shape",
    [
        lambda: boss_on_disc(0.05),
        lambda: cad.fuse(cad.cylinder((0, 0, 0), Z, 10, 4), cad.cylinder((0, 0, 4), Z, 9.995, 4)),
    ],
    ids=["crescent", "ledge"],
)
def test_a_sliver_beside_a_reentrant_edge_is_refined_and_not_called_singular(shape, tmp_path):
    run = solved(shape(), tmp_path, UNIFORM)
    assert (len(run.singular_points), run.warnings) == (0, [])
    assert true_error(run, lambda points: STRESS) < 0.01


def test_a_true_singularity_beside_a_sliver_is_still_named(tmp_path):
    boundary = [{"where": "z == 0", "sliding": True}, {"where": "z == 6", "pressure": 1}]
    run = solved(boss_on_disc(0.05), tmp_path, boundary, discretization={"size": 4})
    assert any("re-entrant edge" in warning for warning in run.warnings)


@pytest.mark.parametrize(
    "shape",
    [
        lambda: boss_on_disc(0.0),
        lambda: cad.fuse(cad.box((0, 0, 0), (30, 20, 5)), cad.cylinder((10, 5, 0), Z, 5, 10)),
    ],
    ids=["disc", "plate"],
)
def test_a_tangent_boss_holds_a_uniform_stress_up_to_the_tips(shape, tmp_path):
    run = solved(shape(), tmp_path, UNIFORM)
    (warning,) = run.warnings
    assert "cusp" in warning and run.estimated_error < 0.01
    count, steps = run.solution.problem.surface.patch_count, np.linspace(0, 1, 11)
    params = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    wall = boundary_state(run.solution, np.arange(count).repeat(121), np.tile(params, (count, 1)))
    assert np.abs(wall.stress - STRESS).max() < 0.02 * STRESS.max()


def test_a_long_span_beside_the_pole_of_a_dome_is_cut_and_not_the_pole():
    """The crossing's tunnels end in domes whose poles lie on their rims."""
    tables = load_case(CROSSING).to_dict() | {"discretization": {}}
    # Far below the peak, the accuracy holds where a probe asks for it.
    tables["output"]["probes"] += ([2.5 * np.sin(0.15), 12, 2.5 * np.cos(0.15)],)
    case = Case.from_dict(tables, CROSSING.parent)
    run = solve(Problem(case, boundary := load_boundary(case)))
    assert run.estimated_error < 0.01 and run.unknowns < 9000
    # The exact stress is continuous over the rim, and each side may be 1% of the peak off.
    angles = np.linspace(0, 0.3, 31)
    sides = []
    for y in (12 - 1e-4, 12 + 1e-4):
        points = np.column_stack([2.5 * np.sin(angles), y + 0 * angles, 2.5 * np.cos(angles)])
        found = closest_points(boundary, points)
        sides.append((found.patch, boundary_state(run.solution, found.patch, found.params).stress))
    (tunnel, before), (dome, after) = sides
    assert (tunnel != dome).all()
    assert np.abs(after - before).max() < 0.02 * np.abs(regular_wall(run)[1]).max()
