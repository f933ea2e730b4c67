"""Galerkin's method on one mesh after another: solve, estimate, mark, refine."""

from typing import NamedTuple

import numpy as np

from parbem.adaptivity.analysis_context import AnalysisContext
from parbem.adaptivity.error_indicators import Estimate
from parbem.adaptivity.first_mesh import first_mesh, split_at_supports
from parbem.adaptivity.fixed_spans import given_mesh, given_parts
from parbem.adaptivity.marking import mark
from parbem.adaptivity.mesh_closure import closed
from parbem.adaptivity.nearby_features import Features
from parbem.adaptivity.notices import about_shortfall
from parbem.adaptivity.refinement import refined
from parbem.analysis.checkpoint import GalerkinCheckpoint, State
from parbem.analysis.galerkin_solver import GalerkinSolver, galerkin_unknowns
from parbem.analysis.limits import galerkin_bytes
from parbem.analysis.load_balance import check_loads
from parbem.analysis.run import Run
from parbem.analysis.tolerances import DEFAULT_ACCURACY
from parbem.arrays import Floats
from parbem.mpi.ranks import Ranks
from parbem.progress import Cancelled
from parbem.spaces.discretization import Discretization
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.span_sizing import count_functions

_MOST_SOLVES = 12
_AIM = {2: 0.25, 3: 0.6}  # of the accuracy: one more solve costs more than spare elements do
_GAIN_PER_DEGREE = 2.5  # by which the errors of a coarse mesh fall, on machine parts
_SETBACK = 4.0  # times the error of the solve before: rounding has taken over
_FIRST_POWER = 2.3  # of the slenderness: the amplification of machine parts, from 2 to 3
_SETTLING = 4  # solves, in which a feature may first come into view
_RELAXATIONS = 1.5 ** np.arange(24)  # of the target, until a mesh fits the limits
_LEAST_GROWTH = 1.1  # of the unknowns, for a step that a limit cuts short


class _Step(NamedTuple):
    discretization: Discretization
    amplification: float  # of the integrals' error, as far as it is known
    guess: Floats | None = None


class _Solved(NamedTuple):
    step: _Step
    runs: list[Run]
    estimates: list[Estimate]
    amplification: float  # that the solution shows
    integrals: float  # the error that they cause, if they were too rough for that; else zero

    @property
    def error(self) -> float:
        return max(self.integrals, *(each.error for each in self.estimates))


class AdaptiveLoop:
    """Everything here is decided alike on all ranks."""

    def __init__(self, context: AnalysisContext) -> None:
        self._context, self._surface = context, context.problem.surface
        self._spent = 0  # the unknowns of all solves so far

    def first_size(self) -> tuple[float, float]:
        """Unknowns and bytes, without building a mesh that may be too large to hold."""
        context, degree = self._context, self._context.first_degree
        if context.accuracy:
            return self._size(self._first_mesh()[0], degree)
        elements, medium = (
            count_functions(self._surface.mesh, 1, given_parts(context.problem)),
            context.problem.medium,
        )
        unknowns = medium.components * elements * degree ** (medium.dimension - 1)
        return unknowns, galerkin_bytes(medium, unknowns, degree, context.comm.size)

    def run(self, resume: State | None) -> list[Run]:
        """Collective. A run for each load case."""
        context, ranks = self._context, Ranks(self._context.comm)
        with context.watch.stage("setup"), context.progress.task("first mesh"):
            mesh, features = self._first_mesh()
            if not context.accuracy:
                context.limits.check(*self.first_size())
                mesh = split_at_supports(context.problem, LocalMesh.of(given_mesh(context.problem)))
            context.limits.check(*self._size(mesh, context.first_degree))
            solver = GalerkinSolver(
                context.problems, mesh, context.comm, context.progress, context.watch
            )
            warnings = [
                check_loads(each, mesh.grid, solver.motions, ranks) for each in context.problems
            ]
        step = _Step(
            Discretization(self._surface, mesh, context.first_degree),
            context.proportions.slenderness**_FIRST_POWER,
        )
        if state := context.resumable(resume, GalerkinCheckpoint._fields):
            saved = GalerkinCheckpoint(**state)
            mesh = LocalMesh(mesh.dimension, saved.patch, saved.lower, saved.upper)
            step = _Step(
                Discretization(self._surface, mesh, int(saved.degree[0])),
                float(saved.amplification[0]),
                saved.iterate,
            )

        runs = solver.solve(step.discretization, step.amplification, step.guess)
        if runs[0].interrupted:
            return runs
        last, obstacle = self._refine(solver, features, self._judged(solver, features, step, runs))
        for run, estimate, own in zip(last.runs, last.estimates, warnings, strict=True):
            run.warnings += own
            context.record(run, estimate, last.step.discretization.mesh.holders)
            run.estimated_error = max(estimate.error, last.integrals)
            if context.accuracy and obstacle and last.error > context.accuracy:
                run.warnings.append(about_shortfall(context.accuracy, last.error, obstacle))
        return last.runs

    def _refine(
        self, solver: GalerkinSolver, features: Features, last: _Solved
    ) -> tuple[_Solved, str]:
        """The solve that stands in the end, and what kept it from a better one, if anything."""
        for number in range(1, _MOST_SOLVES):
            self._context.progress.finished_one()
            if self._suffices(last) or not last.runs[0].converged:
                return last, ""
            with self._context.watch.stage("estimate"):
                step = self._following(last)
            if isinstance(step, str):
                return last, step
            try:
                runs = solver.solve(step.discretization, step.amplification)
            except Cancelled:
                return last, "an interruption"
            if runs[0].interrupted or not runs[0].converged:
                return last, "an interruption" if runs[
                    0
                ].interrupted else "a solve that did not converge"
            solved = self._judged(solver, features, step, runs)
            if solved.error > _SETBACK * last.error and number >= _SETTLING:
                return last, "a finer mesh that gave a worse result"
            last = solved
        return last, f"the limit of {_MOST_SOLVES} solves"

    def _judged(
        self, solver: GalerkinSolver, features: Features, step: _Step, runs: list[Run]
    ) -> _Solved:
        self._spent += runs[0].unknowns
        estimates = self._context.estimates(step.discretization, features, runs)
        amplification, used = (
            max(1.0, *(each.amplification for each in estimates)),
            solver.tolerance(step.amplification),
        )
        too_rough = used > _SETBACK * solver.tolerance(amplification)
        return _Solved(
            step,
            runs,
            estimates,
            amplification,
            too_rough * min(used * amplification / _SETBACK, 1.0),
        )

    def _suffices(self, solved: _Solved) -> bool:
        """A pilot of lower degree has to pass with room to spare."""
        spare = _GAIN_PER_DEGREE ** (self._context.degree - solved.step.discretization.degree)
        return (
            spare * solved.error <= self._context.accuracy
            if self._context.accuracy
            else not solved.integrals
        )

    def _following(self, solved: _Solved) -> _Step | str:
        """The next step, or what stands in its way."""
        context, again = self._context, _Step(solved.step.discretization, solved.amplification)
        mesh, degree, obstacle = again.discretization.mesh, again.discretization.degree, ""
        if not context.accuracy or solved.integrals * _SETBACK >= 1:  # its errors are mere noise
            return again
        present = self._size(mesh, degree)[0]
        for relaxation in _RELAXATIONS:
            higher, target = (
                degree if obstacle else context.degree,
                relaxation * _AIM[mesh.dimension] * context.accuracy,
            )
            marks = mark(
                solved.estimates,
                mesh.dimension,
                higher,
                target,
                _GAIN_PER_DEGREE ** (higher - degree),
            )
            finer = closed(self._surface, refined(self._surface, mesh, marks), higher)
            unknowns, needed = self._size(finer, higher)
            if unknowns <= present * (_LEAST_GROWTH if obstacle else 1):
                break
            if not (found := context.limits.obstacle(unknowns, needed, self._spent)):
                return _Step(Discretization(self._surface, finer, higher), solved.amplification)
            obstacle = found
        return again if solved.integrals else obstacle or "the shortest span that rounding allows"

    def _first_mesh(self) -> tuple[LocalMesh, Features]:
        context, degree = self._context, self._context.first_degree
        each = context.problem.medium.components * (degree + 1) ** (self._surface.dimension - 1)
        most, accuracy = context.limits.allowed / each, context.accuracy or DEFAULT_ACCURACY
        return Ranks(context.comm).attempt(
            lambda: first_mesh(context.problems, context.exclusion, degree, accuracy, most)
        )

    def _size(self, mesh: LocalMesh, degree: int) -> tuple[int, float]:
        problem = self._context.problem
        unknowns = galerkin_unknowns(problem, mesh, degree)
        return unknowns, galerkin_bytes(problem.medium, unknowns, degree, self._context.comm.size)
