"""From a case's options to meshes and tolerances, and on to a solution."""

import numpy as np

from parbem.analysis.accuracy.limits import COUNTED_EXACTLY, Limits, count_unknowns, expected_bytes
from parbem.analysis.accuracy.memory import job_memory
from parbem.analysis.accuracy.tolerances import (
    amplification,
    contradictions,
    settings_for,
    slenderness,
)
from parbem.analysis.checkpoint import Checkpoint
from parbem.analysis.problem import Problem
from parbem.analysis.solve import Run, Settings, solve_on_mesh
from parbem.arrays import Floats
from parbem.discretization.mesh import Mesh
from parbem.discretization.sizing import count_functions, parts_for_size
from parbem.parallel.comm import Comm
from parbem.progress import Progress

_DEGREE = 3


def analyse(
    problem: Problem, comm: Comm, progress: Progress, resume: Checkpoint | Floats | None = None
) -> Run:
    """Collective. `resume` comes from an interrupted run of the same case."""
    settings = settings_of(problem)
    Limits(problem, job_memory(comm), comm.size).check(_unknowns(problem, settings.degree), settings)
    guess = resume.iterate if isinstance(resume, Checkpoint) else resume
    run = solve_on_mesh(problem, first_mesh(problem), settings, comm, progress, guess)
    run.warnings += contradictions(problem.case)
    return run


def expected_size(problem: Problem) -> tuple[int, int]:
    """Unknowns, and peak bytes on one rank. With an accuracy, those of the first solve."""
    settings = settings_of(problem)
    unknowns = _unknowns(problem, settings.degree)
    return int(unknowns), int(expected_bytes(problem, unknowns, settings, 1))


def first_mesh(problem: Problem) -> Mesh:
    return problem.surface.mesh.divided(_parts(problem).astype(np.int64))


def settings_of(problem: Problem) -> Settings:
    degree = problem.case.discretization.degree or _DEGREE
    return settings_for(problem.case, degree, amplification(problem, slenderness(problem), 1.0))


def _parts(problem: Problem) -> Floats:
    options, surface = problem.case.discretization, problem.surface
    if options.refine is not None:
        return np.full(len(surface.mesh.breaks), 2.0**options.refine)
    return parts_for_size(surface, max((options.size or np.inf) / surface.size, 1e-30))


def _unknowns(problem: Problem, degree: int) -> float:
    functions = count_functions(problem.surface.mesh, degree, _parts(problem))
    if functions > COUNTED_EXACTLY:
        return problem.medium.components * functions
    return count_unknowns(problem, first_mesh(problem), degree)
