"""From a case's options to meshes and tolerances, and on to a solution with its error."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from time import perf_counter

import numpy as np

from parbem.analysis.accuracy.estimate import Estimator
from parbem.analysis.accuracy.limits import Limits, expected_bytes
from parbem.analysis.accuracy.memory import job_memory
from parbem.analysis.accuracy.notices import about_places, about_shortfall
from parbem.analysis.accuracy.strategy import Step, Strategy
from parbem.analysis.accuracy.tolerances import DEFAULT_ACCURACY, contradictions
from parbem.analysis.accuracy.verdict import Verdict, judge
from parbem.analysis.checkpoint import Checkpoint
from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.analysis.solve import Run, solve_on_mesh
from parbem.arrays import Floats
from parbem.parallel.comm import Comm
from parbem.progress import Progress

_SETBACK = 2.0  # times the error of the solve before: noise has taken over


def analyse(
    problems: list[Problem], comm: Comm, progress: Progress, resume: Checkpoint | None = None
) -> list[Run]:
    """Collective. A run for each load case. `resume` comes from an interrupted analysis."""
    runs = [_analyse_one(problem, comm, progress, resume) for problem in problems]
    seconds = {stage: sum(run.seconds[stage] for run in runs) for stage in runs[0].seconds}
    for run in runs:
        run.seconds = seconds  # of the whole analysis
    return runs


def _analyse_one(
    problem: Problem, comm: Comm, progress: Progress, resume: Checkpoint | None
) -> Run:
    seconds: dict[str, float] = defaultdict(float, estimate=0.0)
    guess: Floats | Solution | None = None
    with _timed(seconds, "setup"):
        strategy = Strategy(problem, Limits(problem, job_memory(comm), comm.size))
        accuracy = strategy.accuracy
        if resume is None:
            step = strategy.first()
        else:
            step = Step(resume.mesh(problem.medium.dimension), int(resume.degree[0]))
            guess = resume.iterate
        estimator = Estimator(problem, strategy.proportions, comm, accuracy or DEFAULT_ACCURACY)

    best: tuple[Run, Verdict] | None = None
    following: Step | str | None = step
    for number in count():
        if not isinstance(following, Step):
            break
        step = following
        run = solve_on_mesh(problem, step.mesh, strategy.settings(step), comm, progress, guess)
        progress.keep(Checkpoint.of(run)._asdict())
        for stage, spent in run.seconds.items():
            seconds[stage] += spent
        if run.interrupted:
            return _finished(run, seconds)
        run.converged = run.converged or strategy.residual_suffices(run)
        with _timed(seconds, "estimate"), progress.task("error estimate"):
            verdict = judge(estimator, run.solution, best and best[1], strategy.inexactness(run))
            if best and run.converged and _is_setback(verdict, best[1]):
                following = "a finer mesh that gave a worse result"
                break
            best, guess, following = (run, verdict), run.solution, None
            if accuracy and run.converged:
                following = strategy.following(verdict, step.degree, number)
        if accuracy:
            progress.note(f"estimated error {verdict.error:.1e}, for an accuracy of {accuracy:g}")

    assert best is not None
    run, verdict = best
    _record(run, verdict, estimator.probes.scaled)
    if accuracy and isinstance(following, str) and verdict.error > accuracy:
        run.warnings.append(about_shortfall(accuracy, verdict.error, following))
    return _finished(run, seconds)


def expected_size(problem: Problem) -> tuple[int, int]:
    """Unknowns, and peak bytes on one rank. With an accuracy, those of the first solve."""
    unknowns, settings = Strategy(problem, Limits(problem, np.inf, 1)).first_size()
    return int(unknowns), int(expected_bytes(problem, unknowns, settings, 1))


def _is_setback(now: Verdict, before: Verdict) -> bool:
    """A first mesh can miss a feature altogether, so only later ones are held against a finer."""
    worse = now.estimate.local > before.estimate.local and now.error > _SETBACK * before.error
    return before.compared and worse


def _record(run: Run, verdict: Verdict, probes: Floats) -> None:
    problem, places = run.solution.problem, verdict.estimate.places
    run.estimated_error, run.element_errors = verdict.error, verdict.element_errors()
    run.singular_points = problem.surface.unscaled(places.points)
    run.singular_radii = problem.surface.size * places.radii
    run.warnings += about_places(problem, places, probes)


def _finished(run: Run, seconds: dict[str, float]) -> Run:
    run.seconds = dict(seconds)
    run.warnings += contradictions(run.solution.problem.case)
    return run


@contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = perf_counter()
    yield
    seconds[stage] += perf_counter() - start
