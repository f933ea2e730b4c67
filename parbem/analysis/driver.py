"""From a case's options to meshes and tolerances, and on to a solution with its error."""

from time import perf_counter

import numpy as np

from parbem.analysis.accuracy.estimate import Estimator
from parbem.analysis.accuracy.limits import Limits, expected_bytes
from parbem.analysis.accuracy.memory import job_memory
from parbem.analysis.accuracy.notices import about_places, about_shortfall
from parbem.analysis.accuracy.strategy import Strategy
from parbem.analysis.accuracy.tolerances import DEFAULT_ACCURACY, contradictions
from parbem.analysis.accuracy.verdict import Verdict, judge
from parbem.analysis.checkpoint import Checkpoint
from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.analysis.solve import Run, solve_on_mesh
from parbem.arrays import Floats
from parbem.parallel.comm import Comm
from parbem.progress import Progress

_MOST_STEPS = 10


def analyse(
    problem: Problem, comm: Comm, progress: Progress, resume: Checkpoint | None = None
) -> Run:
    """Collective. `resume` comes from an interrupted run of the same case."""
    start = perf_counter()
    strategy = Strategy(problem, Limits(problem, job_memory(comm), comm.size))
    accuracy = strategy.accuracy
    guess: Floats | Solution | None = None
    if resume is None:
        mesh, degree = strategy.first()
    else:
        mesh, degree = resume.mesh(problem.medium.dimension), int(resume.degree[0])
        guess = resume.iterate
    estimator = Estimator(problem, strategy.proportions, comm, (accuracy or DEFAULT_ACCURACY) / 2)
    seconds, verdict = {"setup": perf_counter() - start, "estimate": 0.0}, None
    for step in range(_MOST_STEPS):
        settings = strategy.settings(mesh, degree)
        run = solve_on_mesh(problem, mesh, settings, comm, progress, guess)
        seconds |= {key: seconds.get(key, 0.0) + value for key, value in run.seconds.items()}
        if run.interrupted:
            break
        start = perf_counter()
        with progress.task("error estimate"):
            verdict = judge(estimator, run.solution, verdict, strategy.inexactness(run, settings))
        following = None
        if accuracy and run.converged:
            progress.note(f"estimated error {verdict.error:.1e}, for an accuracy of {accuracy:g}")
            following = strategy.following(verdict, degree, step)
        seconds["estimate"] += perf_counter() - start
        if step + 1 == _MOST_STEPS and following:
            following = f"the limit of {_MOST_STEPS} solves"
        if not isinstance(following, tuple):
            _record(run, verdict, estimator.probes.scaled)
            if accuracy and following and verdict.error > accuracy:
                run.warnings.append(about_shortfall(accuracy, verdict.error, following))
            break
        (mesh, degree), guess = following, run.solution
        del run  # its trees and spaces make room for the next
    run.seconds = seconds
    run.warnings += contradictions(problem.case)
    return run


def expected_size(problem: Problem) -> tuple[int, int]:
    """Unknowns, and peak bytes on one rank. With an accuracy, those of the first solve."""
    unknowns, settings = Strategy(problem, Limits(problem, np.inf, 1)).first_size()
    return int(unknowns), int(expected_bytes(problem, unknowns, settings, 1))


def _record(run: Run, verdict: Verdict, probes: Floats) -> None:
    problem, estimate = run.solution.problem, verdict.estimate
    run.estimated_error = verdict.error
    run.element_errors = verdict.element_errors
    run.singular_points = problem.surface.unscaled(estimate.places.points)
    run.singular_radii = problem.surface.size * estimate.places.radii
    run.warnings += about_places(problem, estimate.places, probes)
