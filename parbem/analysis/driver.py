"""From a case's options to meshes and tolerances, and on to a solution."""

import numpy as np

from parbem.analysis.level import Compression
from parbem.analysis.problem import Problem
from parbem.analysis.solve import Run, Settings, solve_on_mesh
from parbem.arrays import Floats
from parbem.discretization.mesh import Mesh
from parbem.discretization.sizing import parts_for_size
from parbem.parallel.comm import Comm
from parbem.progress import Progress

_DEGREE = 3
_MATRIX_TOLERANCE = 1e-6
_SOLVER_TOLERANCE = 1e-8


def analyse(problem: Problem, comm: Comm, progress: Progress, resume: Floats | None = None) -> Run:
    """Collective. `resume` is the iterate of an interrupted run of the same case."""
    return solve_on_mesh(problem, first_mesh(problem), settings_of(problem), comm, progress, resume)


def first_mesh(problem: Problem) -> Mesh:
    options, surface = problem.case.discretization, problem.surface
    if options.refine is not None:
        return surface.mesh.divided(2**options.refine)
    size = (options.size or np.inf) / surface.size
    return surface.mesh.divided(parts_for_size(surface, size).astype(np.int64))


def settings_of(problem: Problem) -> Settings:
    case = problem.case
    matrix, solver = case.matrix, case.solver
    tolerance = matrix.tolerance or _MATRIX_TOLERANCE
    compression = Compression(tolerance, matrix.format, matrix.eta, matrix.leaf_size, matrix.order)
    return Settings(
        case.discretization.degree or _DEGREE,
        compression,
        solver.method,
        solver.tolerance or _SOLVER_TOLERANCE,
        solver.max_iterations,
    )
