"""Problems with exact stresses, and the true error of a run against them."""

import numpy as np
from solver_models import coupled

from parbem.adaptivity.driver import analyse
from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.problem import Problem
from parbem.arrays import offsets_of
from parbem.case.case_geometry import load_boundary
from parbem.case.model import Case
from parbem.case.probes import probe_points
from parbem.geometry.closest import closest_points
from parbem.mpi.comm import SerialComm
from parbem.progress import Cancelled, Progress
from parbem.spaces.tensor_mesh import SMOOTH, Mesh

MATERIAL = {"young": 1000.0, "poisson": 0.3}
L_SHAPE = {"kind": "outline", "points": [[-1, -1], [0, -1], [0, 0], [1, 0], [1, 1], [-1, 1]]}
WILLIAMS = 0.5444837367824639  # the root of sin(1.5 pi x) = x


def problem_of(shapes, domain="interior", **tables):
    """`shapes` may also be the whole table of the geometry."""
    geometry = shapes if isinstance(shapes, dict) else {"shapes": shapes, "domain": domain}
    data = {"geometry": geometry, "material": MATERIAL, **tables}
    case = Case.from_dict(data)
    return Problem(case, load_boundary(case))


def solve(problem, progress=None, resume=None, comm=None):
    probes = probe_points(problem.case, problem.surface.dimension)[0]
    return analyse(
        [coupled(problem)], probes, comm or SerialComm(), progress or Progress(), resume
    )[0]


def box(*lengths):
    return {"kind": "box", "min": [0] * len(lengths), "max": list(lengths)}


def wall_at(run, points):
    feet = closest_points(run.solution.problem.boundary, np.asarray(points, dtype=float))
    return boundary_state(run.solution, feet.patch, feet.params)


def regular_wall(run):
    """Points and stresses at the corners, sides and inside of elements, outside singular places."""
    solution, mesh = run.solution, run.solution.mesh
    patches, spans = mesh.elements(np.ones(solution.problem.surface.patch_count, dtype=bool))
    steps = np.linspace(0, 1, 5)
    nodes = np.stack(np.meshgrid(steps, steps if mesh.dimension == 3 else [0.5]), -1).reshape(-1, 2)
    params = mesh.breaks[spans][:, None] + mesh.widths[spans][:, None] * nodes
    wall = boundary_state(solution, np.repeat(patches, len(nodes)), params.reshape(-1, 2))
    distances = np.linalg.norm(wall.points[:, None] - run.singular_points, axis=2)
    away = (distances > run.singular_radii).all(axis=1)
    return wall.points[away], wall.stress[away]


def true_error(run, exact):
    points, stress = regular_wall(run)
    right = exact(points)
    return np.abs(stress - right).max() / np.abs(right).max()


def _williams_terms():
    """Expressions for the symmetric field of a 270 degree wedge around the direction (-1, 1)."""
    a, angle = WILLIAMS, "atan2(-x - y, y - x)"
    ratio = -np.cos((a - 1) * 0.75 * np.pi) / np.cos((a + 1) * 0.75 * np.pi)
    power = f"hypot(x, y)**({a - 1})"
    mean = f"2*{power}*cos(({a - 1})*{angle})"
    # Half the difference and the shear along the bisector, which is 135 degrees from x.
    first, third = ratio * (a + 1), a - 1
    half = f"-{power}*(({first})*cos(({a - 1})*{angle}) + ({third})*cos(({a - 3})*{angle}))"
    shear = f"{power}*(({first})*sin(({a - 1})*{angle}) + ({third})*sin(({a - 3})*{angle}))"
    return f"({mean} + {shear})", f"({mean} - ({shear}))", f"(-({half}))"


def williams_plate(**tables):
    """An L-shaped plate under the tractions of Williams's singular field, and that field."""
    xx, yy, xy = _williams_terms()
    load = {
        "where": "abs(x) == 1 or abs(y) == 1",
        "traction": [f"{xx}*nx + {xy}*ny", f"{xy}*nx + {yy}*ny"],
    }
    names = {"hypot": np.hypot, "atan2": np.arctan2, "cos": np.cos, "sin": np.sin}

    def exact(points):
        scope = {**names, "x": points[:, 0], "y": points[:, 1]}
        return np.array([[eval(e, scope) for e in row] for row in ((xx, xy), (xy, yy))]).T

    return problem_of([L_SHAPE], boundary=[load], **tables), exact


def inglis_hole(**tables):
    """A 50 to 1 elliptic hole under far tension across it, and Inglis's stress on its wall."""

    def exact(points):
        angle, m = np.arctan2(points[:, 1], points[:, 0] / 50), 49 / 51
        hoop = (1 - m * m - 2 * m + 2 * np.cos(2 * angle)) / (1 - 2 * m * np.cos(2 * angle) + m * m)
        tangent = np.column_stack([-50 * np.sin(angle), np.cos(angle)])
        tangent /= np.linalg.norm(tangent, axis=1, keepdims=True)
        return hoop[:, None, None] * tangent[:, :, None] * tangent[:, None]

    ellipse = {"kind": "ellipse", "center": [0, 0], "radii": [50, 1]}
    load = {"initial_stress": [[0, 0], [0, 1]]}
    return problem_of([ellipse], "exterior", load=load, **tables), exact


def kelvin_problem(shape, source, boundary, **tables):
    sources = [{"at": source, "force": [1, 2, 0.5][: len(source)]}]
    problem = problem_of([shape], boundary=boundary, verification={"sources": sources}, **tables)
    return problem, lambda points: problem.exact(points)[1]


def equal_spans(problem, count):
    """A mesh of a plane model with this many spans of one length on each patch."""
    fine, breaks = np.linspace(0, 1, 20001), []
    for patch in problem.boundary.patches:
        steps = np.linalg.norm(np.diff(patch.evaluate(fine[:, None]), axis=0), axis=1)
        lengths = np.append(0, np.cumsum(steps))
        breaks += [np.interp(np.linspace(0, lengths[-1], count + 1), lengths, fine), [0.0, 1.0]]
    every = np.concatenate(breaks)
    offsets = offsets_of([len(axis) for axis in breaks])
    return Mesh(2, offsets, every, np.where((every == 0) | (every == 1), -1, SMOOTH))


class Steps(Progress):
    """Keeps the checkpoint of each solve, and the notes. After so many solves, it can `interrupt`
    the next one's iteration, or `cancel` its assembly."""

    def __init__(self, interrupt=None, cancel=None):
        self.kept, self.notes, self._interrupt, self._cancel = [], [], interrupt, cancel

    @property
    def cancelling(self):
        return len(self.kept) == self._cancel

    def check(self):
        if self.cancelling:
            raise Cancelled

    def note(self, sentence):
        self.notes.append(sentence)

    def iteration(self, number, residual):
        return len(self.kept) == self._interrupt

    def keep(self, state):
        self.kept.append(state)
