"""From a case's options to its solutions with their errors: solve, estimate, mark, refine."""

from itertools import count

import numpy as np

from parbem.adaptivity.estimator import Estimate, Estimator
from parbem.adaptivity.first_mesh import first_mesh, split_at_supports
from parbem.adaptivity.fixed_spans import elements_to_judge, given_parts
from parbem.adaptivity.marking import mark
from parbem.adaptivity.mesh_closure import closed
from parbem.adaptivity.nearby_features import Features
from parbem.adaptivity.notices import about_balance, about_places, about_shortfall, about_spans
from parbem.adaptivity.probe_stress import Probes
from parbem.adaptivity.refinement import refined
from parbem.adaptivity.singular_places import Reach
from parbem.analysis.checkpoint import Checkpoint, GalerkinCheckpoint, State
from parbem.analysis.collocation_solver import solve_by_collocation
from parbem.analysis.galerkin_solver import GalerkinSolver, galerkin_unknowns
from parbem.analysis.job_memory import job_memory
from parbem.analysis.limits import Limits, collocation_bytes, count_unknowns, galerkin_bytes
from parbem.analysis.loads import check_loads
from parbem.analysis.problem import Problem
from parbem.analysis.proportions import Proportions
from parbem.analysis.run import Run, Stopwatch
from parbem.analysis.tolerances import (
    DEFAULT_ACCURACY,
    collocation_settings,
    contradictions,
    uses_collocation,
    wanted_accuracy,
)
from parbem.arrays import Ints
from parbem.discretization.mesh import Mesh
from parbem.discretization.sizing import count_functions
from parbem.parallel.comm import Comm, SerialComm
from parbem.parallel.team import Ranks
from parbem.progress import Cancelled, Progress
from parbem.spaces.discretization import Discretization
from parbem.spaces.local_mesh import LocalMesh

_FIXED_DEGREE = 3
_HIGHEST_DEGREE = {2: 7, 3: 5}
_MOST_SOLVES = 12
_AIM = {2: 0.25, 3: 0.6}  # of the accuracy: one more solve costs more than spare elements do
_GAIN_PER_DEGREE = 2.5  # by which the errors of a coarse mesh fall, on machine parts
_SETBACK = 4.0  # times the least error so far: rounding has taken over
_SETTLING = 4  # solves, in which a feature may first come into view
_RELAXATIONS = 1.5 ** np.arange(24)  # of the target, until a mesh fits the limits
_LEAST_GROWTH = 1.1  # of the unknowns, for a step that a limit cuts short


def analyse(
    problems: list[Problem], comm: Comm, progress: Progress, resume: State | None = None
) -> list[Run]:
    """Collective. A run for each load case. `resume` comes from an interrupted analysis."""
    analysis = _Analysis(problems, comm, progress, job_memory(comm))
    runs = (analysis.by_collocation if uses_collocation(problems) else analysis.by_galerkin)(resume)
    for run in runs:
        run.warnings += contradictions(problems[0].case)
    return runs


def expected_size(problems: list[Problem]) -> tuple[int, int]:
    """Unknowns, and peak bytes on one rank. With an accuracy, those of the first solve."""
    unknowns, needed = _Analysis(problems, SerialComm(), Progress(), np.inf).first_size()
    return int(unknowns), int(needed)


class _Analysis:
    """Everything here is decided alike on all ranks."""

    def __init__(
        self, problems: list[Problem], comm: Comm, progress: Progress, memory: float
    ) -> None:
        self._problems, self._problem, self._comm, self._progress = (
            problems,
            problems[0],
            comm,
            progress,
        )
        case, surface = self._problem.case, self._problem.surface
        self._limits, self._watch = Limits(case, surface.dimension, memory), Stopwatch()
        self._accuracy, self._proportions = wanted_accuracy(case), Proportions.of(surface)
        self._spent = 0  # the unknowns of all solves so far
        self._probes = Probes(self._problem)
        self._reach = Reach(surface, self._proportions, self._probes.scaled)
        self._degree = case.discretization.degree or _FIXED_DEGREE
        self._first_degree = self._degree
        if self._accuracy and not case.discretization.degree:
            wanted = np.ceil(5 - surface.dimension - np.log10(self._accuracy))
            self._degree = int(np.clip(wanted, _FIXED_DEGREE, _HIGHEST_DEGREE[surface.dimension]))
            # On a surface, a cheaper first solve shows where the stress is.
            self._first_degree = max(self._degree - (surface.dimension == 3), _FIXED_DEGREE)

    def first_size(self) -> tuple[float, float]:
        """Unknowns and bytes, without building a mesh that may be too large to hold."""
        problem, degree, ranks = self._problem, self._first_degree, self._comm.size
        if uses_collocation(self._problems):
            unknowns = count_unknowns(problem, degree, given_parts(problem))
            settings = collocation_settings(problem, degree, self._proportions.slenderness)
            return unknowns, collocation_bytes(problem.medium, unknowns, settings, ranks)
        if self._accuracy:
            unknowns = galerkin_unknowns(problem, self._first_mesh()[0], degree)
        else:
            elements = count_functions(problem.surface.mesh, 1, given_parts(problem))
            unknowns = (
                problem.medium.components * elements * degree ** (problem.surface.dimension - 1)
            )
        return unknowns, galerkin_bytes(problem.medium, unknowns, degree, ranks)

    def by_collocation(self, resume: State | None) -> list[Run]:
        problem = self._problem
        self._limits.check(*self.first_size())
        mesh, guess = self._given_mesh(), self._resumed(resume, Checkpoint)
        settings = collocation_settings(problem, self._degree, self._proportions.slenderness)
        run = solve_by_collocation(
            problem,
            mesh,
            settings,
            self._comm,
            self._progress,
            self._watch,
            guess and guess.iterate,
        )
        if not run.interrupted:
            judged = elements_to_judge(mesh)
            discretization = Discretization(
                problem.surface, LocalMesh.of(mesh, judged), self._degree
            )
            estimate = self._estimates(discretization, Features(discretization), [run])[0]
            before = np.searchsorted(judged, np.arange(mesh.count_elements()), side="right") - 1
            self._record(run, estimate, before)
        return [run]

    def by_galerkin(self, resume: State | None) -> list[Run]:
        problem, progress, surface = self._problem, self._progress, self._problem.surface
        with self._watch.stage("setup"), progress.task("first mesh"):
            mesh, features = self._first_mesh()
            coarsest = mesh
            if not self._accuracy:
                self._limits.check(*self.first_size())
                coarsest = mesh = split_at_supports(problem, LocalMesh.of(self._given_mesh()))
            degree, amplification, guess = (
                self._first_degree,
                self._proportions.slenderness**3,
                None,
            )
            self._limits.check(*self._size(mesh, degree))
            solver = GalerkinSolver(self._problems, coarsest, self._comm, progress, self._watch)
            team = Ranks(self._comm)
            warnings = [
                check_loads(each, mesh.grid, solver.motions, team) for each in self._problems
            ]
        if saved := self._resumed(resume, GalerkinCheckpoint):
            mesh = LocalMesh(surface.dimension, saved.patch, saved.lower, saved.upper)
            degree, amplification, guess = (
                int(saved.degree[0]),
                float(saved.amplification[0]),
                saved.iterate,
            )

        best: tuple[float, LocalMesh, list[Run], list[Estimate]] | None = None
        for number in count(1):
            discretization = Discretization(surface, mesh, degree)
            try:
                runs = solver.solve(discretization, amplification, guess)
            except Cancelled:
                obstacle = "an interruption"
                break
            if best and (runs[0].interrupted or not runs[0].converged):
                obstacle = (
                    "an interruption" if runs[0].interrupted else "a solve that did not converge"
                )
                break
            if runs[0].interrupted:
                return runs
            self._spent += runs[0].unknowns
            tolerance = solver.tolerance(amplification)
            estimates = self._estimates(discretization, features, runs)
            amplification = max(*(each.amplification for each in estimates), 1.0)
            # The integrals were too rough if the solution magnifies their error more than expected.
            too_rough = tolerance > _SETBACK * solver.tolerance(amplification)
            error = max(each.error for each in estimates)
            if too_rough:
                error = max(error, min(tolerance * amplification / _SETBACK, 1.0))
            if best and error > _SETBACK * best[0] and number > _SETTLING:
                obstacle = "a finer mesh that gave a worse result"
                break
            best, guess, obstacle = (error, mesh, runs, estimates), None, ""
            self._report(runs, estimates, error)
            progress.finished_one()
            # A pilot of lower degree has to pass with room to spare.
            spare = _GAIN_PER_DEGREE ** (self._degree - degree)
            done = spare * error <= self._accuracy if self._accuracy else not too_rough
            if done or not runs[0].converged:
                break
            if number == _MOST_SOLVES:
                obstacle = f"the limit of {_MOST_SOLVES} solves"
                break
            if self._accuracy and tolerance * amplification < 1:
                with self._watch.stage("estimate"):
                    mesh, degree, obstacle = self._refined(mesh, degree, estimates)
                if obstacle and not too_rough:
                    break

        assert best is not None
        error, mesh, runs, estimates = best
        for run, estimate, own in zip(runs, estimates, warnings, strict=True):
            run.warnings += own
            self._record(run, estimate, mesh.holders)
            if error > max(each.error for each in estimates):
                run.estimated_error = error
            if self._accuracy and obstacle:
                run.warnings.append(about_shortfall(self._accuracy, error, obstacle))
        return runs

    def _first_mesh(self) -> tuple[LocalMesh, Features]:
        problem, degree = self._problem, self._first_degree
        each = problem.medium.components * (degree + 1) ** (problem.surface.dimension - 1)
        most, accuracy = self._limits.allowed / each, self._accuracy or DEFAULT_ACCURACY
        return Ranks(self._comm).attempt(
            lambda: first_mesh(self._problems, self._reach, degree, accuracy, most)
        )

    def _given_mesh(self) -> Mesh:
        return self._problem.surface.mesh.divided(given_parts(self._problem).astype(np.int64))

    def _resumed(self, state: State | None, kind):
        if state is not None and set(state) != set(kind._fields):
            self._progress.note("the checkpoint is of another method; starting afresh")
            return None
        return state and kind(**state)

    def _size(self, mesh: LocalMesh, degree: int) -> tuple[int, float]:
        unknowns = galerkin_unknowns(self._problem, mesh, degree)
        return unknowns, galerkin_bytes(self._problem.medium, unknowns, degree, self._comm.size)

    def _estimates(
        self, discretization: Discretization, features: Features, runs: list[Run]
    ) -> list[Estimate]:
        accuracy = self._accuracy or DEFAULT_ACCURACY
        estimator = Estimator(self._reach, features, self._probes, accuracy, self._comm)
        with self._watch.stage("estimate"), self._progress.task("error estimate"):
            solutions = [run.solution for run in runs]
            return estimator.estimate(discretization, solutions)

    def _refined(
        self, mesh: LocalMesh, degree: int, estimates: list[Estimate]
    ) -> tuple[LocalMesh, int, str]:
        """The next mesh and degree; or these, and what stands in the way."""
        assert self._accuracy is not None
        present, obstacle = self._size(mesh, degree)[0], ""
        for relaxation in _RELAXATIONS:
            higher = degree if obstacle else self._degree
            target, gain = (
                relaxation * _AIM[mesh.dimension] * self._accuracy,
                _GAIN_PER_DEGREE ** (higher - degree),
            )
            finer = refined(
                self._problem.surface, mesh, mark(estimates, mesh.dimension, higher, target, gain)
            )
            finer = closed(self._problem.surface, finer, higher)
            unknowns, needed = self._size(finer, higher)
            if unknowns <= present * (_LEAST_GROWTH if obstacle else 1):
                break
            if not (found := self._limits.obstacle(unknowns, needed, self._spent)):
                return finer, higher, ""
            obstacle = found
        return mesh, degree, obstacle or "the shortest span that rounding allows"

    def _report(self, runs: list[Run], estimates: list[Estimate], error: float) -> None:
        names = (
            ("stress", "displacement")
            if self._problem.medium.elastic
            else ("gradient", "potential")
        )
        self._progress.note(
            f"{runs[0].unknowns} unknowns: estimated error {error:.1e}, peak {names[0]} "
            f"{max(each.peak for each in estimates):.4g}, largest {names[1]} "
            f"{max(each.displacement for each in estimates):.4g}"
        )

    def _record(self, run: Run, estimate: Estimate, holders: Ints) -> None:
        """`holders` gives the estimate's element for each of the solution's mesh."""
        problem, places, accuracy = (
            run.solution.problem,
            estimate.places,
            self._accuracy or DEFAULT_ACCURACY,
        )
        run.estimated_error, run.element_errors = estimate.error, estimate.element_errors[holders]
        run.singular_points = problem.surface.unscaled(places.points)
        run.singular_radii = problem.surface.size * places.radii
        if estimate.imbalance > accuracy:
            run.warnings.insert(0, about_balance(problem, estimate.imbalance))
        if not self._accuracy and estimate.error > _LARGE_ERROR:
            run.warnings.append(about_spans(problem, estimate.error))
        run.warnings += about_places(problem, places, self._probes.scaled)


_LARGE_ERROR = 0.05  # on fixed spans, which ask for no accuracy
