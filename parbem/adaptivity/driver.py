"""From a case's options to its method, and on to its solutions with their errors."""

import numpy as np

from parbem.adaptivity.adaptive_loop import AdaptiveLoop
from parbem.adaptivity.analysis_context import AnalysisContext
from parbem.adaptivity.fixed_spans import elements_to_judge, given_mesh, given_parts
from parbem.adaptivity.nearby_features import Features
from parbem.analysis.checkpoint import Checkpoint, State
from parbem.analysis.collocation_solver import solve_by_collocation
from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.job_memory import job_memory
from parbem.analysis.limits import collocation_bytes, count_unknowns
from parbem.analysis.run import Run
from parbem.analysis.tolerances import (
    Settings,
    collocation_settings,
    contradictions,
    uses_collocation,
)
from parbem.arrays import Floats
from parbem.mpi.comm import Comm, SerialComm
from parbem.progress import Progress
from parbem.spaces.discretization import Discretization
from parbem.spaces.local_mesh import LocalMesh


def analyse(
    problems: list[CoupledProblem],
    probes: Floats,
    comm: Comm,
    progress: Progress,
    resume: State | None = None,
) -> list[Run]:
    """Return a run for each load case or stage. `resume` is an interrupted analysis's.
    Collective."""
    context = AnalysisContext(problems, probes, comm, progress, job_memory(comm))
    runs = (
        [_by_collocation(context, resume)]
        if uses_collocation(problems)
        else AdaptiveLoop(context).run(resume)
    )
    for run in runs:
        run.warnings += contradictions(context.problem.case)
    return [run for run in runs if run.problem.name or not run.problem.case.stage]


def expected_size(problems: list[CoupledProblem], probes: Floats) -> tuple[int, int]:
    """Return the unknowns, and the peak bytes on one rank; with an accuracy, of the first solve."""
    context = AnalysisContext(problems, probes, SerialComm(), Progress(), np.inf)
    unknowns, needed = (
        _collocation_size(context)
        if uses_collocation(problems)
        else AdaptiveLoop(context).first_size()
    )
    return int(unknowns), int(needed)


def _by_collocation(context: AnalysisContext, resume: State | None) -> Run:
    problem, state = context.problem, context.resumable(resume, Checkpoint._fields)
    context.limits.check(*_collocation_size(context))
    mesh, guess = given_mesh(problem), Checkpoint(**state).iterate if state else None
    run = solve_by_collocation(
        context.problems[0],
        mesh,
        _settings(context),
        context.comm,
        context.progress,
        context.watch,
        guess,
    )
    if not run.interrupted:
        judged = elements_to_judge(mesh)
        discretization = Discretization(problem.surface, LocalMesh.of(mesh, judged), context.degree)
        found = context.estimates({0: discretization}, {0: Features(discretization)}, [run])[0]
        (estimate,) = found.parts
        # The matrix's error is magnified by bending, and at the ends of the splines.
        magnified = max(estimate.amplification, context.degree**2) / 2
        of_matrix = min(_settings(context).compression.tolerance * magnified, 1.0)
        estimate = estimate._replace(stress=max(estimate.stress, of_matrix))
        holders = np.repeat(np.arange(len(judged)), np.diff(judged, append=mesh.count_elements()))
        context.record(run, found._replace(parts=[estimate]), {0: holders})
    return run


def _settings(context: AnalysisContext) -> Settings:
    return collocation_settings(
        context.problem.case, context.problem.medium, context.degree, context.slenderness
    )


def _collocation_size(context: AnalysisContext) -> tuple[float, float]:
    unknowns = count_unknowns(context.problem, context.degree, given_parts(context.problem))
    return unknowns, collocation_bytes(
        context.problem.medium, unknowns, _settings(context), context.comm.size
    )
