"""What holds on the coarsest mesh of a run, and how local that mesh is."""

import numpy as np
import pytest
from accuracy_models import MATERIAL, Steps, box, problem_of, solve, wall_at

from parbem.adaptivity.first_mesh import first_mesh
from parbem.adaptivity.singular_places import ExclusionRadius
from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.proportions import Proportions
from parbem.mpi.comm import SerialComm
from parbem.recovery.totals import resultants
from parbem.spaces.discretization import Discretization
from parbem.spaces.local_mesh import LocalMesh


@pytest.fixture(scope="module")
def lug(tmp_path_factory):
    """The geometry of a plate with a rounded corner and a slanted hole, which trims both faces."""
    import cad_models as cad

    def at_corner(low, high):
        return cad.is_upright(low, high) and low[0] > 29 and low[1] > 15

    plate = cad.filleted(cad.box((0, 0, 0), (30, 16, 4)), 5, at_corner)
    part = cad.cut(plate, cad.cylinder((17, 7, -5), (0.2, 0, 1), 3, 15))
    return {"file": str(cad.written(part, tmp_path_factory.mktemp("lug") / "lug.step"))}


def first_solve(problem):
    steps = Steps(cancel=1)
    run = solve(problem, steps)
    assert run.converged and len(steps.kept) == 1
    return run


def test_a_rigid_rotation_gives_a_trimmed_part_no_stress(lug):
    turned = {"where": "x == 0", "displacement": ["2*z - 3*y", "3*x - z", "y - 2*x"]}
    solution = first_solve(problem_of(lug, boundary=[turned])).solution
    every = np.ones(solution.problem.surface.patch_count, dtype=bool)
    wall = boundary_state(solution, *solution.mesh.gauss_points(every, 3)[:2])
    moved = np.cross([1, 2, 3], wall.points)
    assert np.abs(wall.displacement - moved).max() < 1e-3 * np.abs(moved).max()
    assert np.abs(wall.stress).max() < 1e-4 * MATERIAL["young"] * np.linalg.norm([1, 2, 3])


def test_the_reactions_of_a_bent_part_balance_the_load(lug):
    force, at = np.array([2.0, -3, 10]), np.array([30.0, 5, 2])
    clamp = {"name": "clamp", "where": "x == 0", "displacement": [0, 0, 0]}
    load = {"where": "x == 30", "force": force, "at": at}
    run = first_solve(problem_of(lug, boundary=[clamp, load]))
    found, moment = resultants(run.solution, SerialComm())["clamp"], np.cross(at, force)
    assert np.linalg.norm(found["force"] + force) < 1e-3 * np.linalg.norm(force)
    assert np.linalg.norm(found["moment"] + moment) < 1e-3 * np.linalg.norm(moment)


@pytest.mark.parametrize("stop", [None, 1], ids=["refined", "first mesh"])
def test_a_clamp_holds_a_strip_of_two_thousand_to_one(stop):
    clamp = {"name": "clamp", "where": "x == 0", "displacement": [0, 0]}
    tip, sheet = {"where": "x == 2000", "traction": [0, -1e-6]}, MATERIAL | {"plane": "stress"}
    run = solve(
        problem_of([box(2000, 1)], boundary=[clamp, tip], material=sheet), Steps(cancel=stop)
    )
    wall = wall_at(run, [[2000, 0.5], [1000, 1]])
    assert wall.displacement[0, 1] == pytest.approx(-4e-6 * 2000**3 / sheet["young"], rel=0.01)
    assert wall.stress[1, 0, 0] == pytest.approx(6e-6 * 1000, rel=0.01)
    found = resultants(run.solution, SerialComm())["clamp"]
    assert [found["force"][1], found["moment"]] == pytest.approx([1e-6, 2e-3], rel=0.01)
    assert stop or (run.estimated_error < 0.01 and "not reached" not in " ".join(run.warnings))


def test_a_hole_near_an_edge_refines_that_edge_near_the_hole_only():
    """Mindlin's stress on the edge of a half plane in tension needs elements of the hole's size."""
    hole = {"kind": "circle", "center": [370, 1.5], "radius": 1}
    run = solve(
        problem_of(
            [box(1000, 500), hole], boundary=[{"where": "x == 0 or x == 1000", "pressure": -1}]
        )
    )
    middles, lengths = elements_of(run)
    distances = np.linalg.norm(middles - hole["center"], axis=1)
    assert lengths[(middles[:, 1] < 1e-6) & (distances < 3)].max() < 3
    assert (lengths > distances / 10).all()


def test_a_small_hole_through_a_plate_refines_it_near_the_hole_only(tmp_path):
    import cad_models as cad

    def elements_far_from(radius):
        hole = cad.cylinder((25, 18, -1), (0, 0, 1), radius, 7)
        path = cad.written(cad.cut(cad.box((0, 0, 0), (60, 40, 5)), hole), tmp_path / "plate.step")
        pulled = {"where": "x == 0 or x == 60", "pressure": -1}
        run = first_solve(problem_of({"file": str(path)}, boundary=[pulled]))
        # Kirsch's factor, which is a few per cent higher in the middle of a thick plate.
        assert wall_at(run, [[25, 18 + radius, 2.5]]).stress[0, 0, 0] == pytest.approx(3, rel=0.1)
        return np.count_nonzero(np.linalg.norm(elements_of(run)[0][:, :2] - [25, 18], axis=1) > 12)

    assert elements_far_from(0.2) <= 1.5 * elements_far_from(2)


def elements_of(run):
    """The middle of each, and the length of its diagonal."""
    nodes, surface = run.solution.shapes.nodes, run.solution.problem.surface
    lengths = surface.size * np.linalg.norm(nodes[:, -1] - nodes[:, 0], axis=1)
    return surface.unscaled(nodes.mean(axis=1)), lengths


def test_a_flat_ring_is_not_left_as_one_element(tmp_path):
    """The shoulder of a counterbore. Its own curvature asks for no cut."""
    import cad_models as cad

    block = cad.cut(
        cad.box((-30, -30, 0), (30, 30, 20)), cad.cylinder((0, 0, -1), (0, 0, 1), 3, 22)
    )
    part = cad.cut(block, cad.cylinder((0, 0, 10), (0, 0, 1), 5, 11))
    problem = problem_of({"file": str(cad.written(part, tmp_path / "bore.step"))})
    surface = problem.surface
    exclusion = ExclusionRadius(surface, Proportions.of(surface), np.zeros((0, 3)))
    spans = LocalMesh.of(surface.mesh.without_smooth_breaks(3))
    mesh = first_mesh([problem], spans, exclusion, 3, 0.01, np.inf)[0]
    quadratic = Discretization(surface, mesh, 2).shapes  # as a coarse level has them
    on_ring = np.isclose(quadratic.nodes[..., 2], 0, atol=1e-6).all(axis=1)
    assert quadratic.areas[on_ring].sum() * surface.size**2 == pytest.approx(16 * np.pi, rel=0.2)
