"""Galerkin's method on one mesh after another: solve, estimate, mark, refine."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parbem.adaptivity.analysis_context import AnalysisContext
from parbem.adaptivity.bonded_refinement import first_meshes, given_meshes, refine_bonded
from parbem.adaptivity.fixed_spans import given_parts
from parbem.adaptivity.marking import mark
from parbem.adaptivity.model_estimate import ModelEstimate
from parbem.adaptivity.nearby_features import Features
from parbem.adaptivity.notices import about_shortfall
from parbem.analysis.checkpoint import GalerkinCheckpoint, State
from parbem.analysis.galerkin_options import galerkin_unknowns
from parbem.analysis.galerkin_solver import GalerkinSolver
from parbem.analysis.limits import galerkin_bytes
from parbem.analysis.load_balance import check_loads
from parbem.analysis.run import Run
from parbem.arrays import Floats
from parbem.mpi.ranks import Ranks
from parbem.progress import Cancelled
from parbem.spaces.bonded_mesh import BondedDiscretization, BondedMesh
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.span_sizing import count_functions

_MOST_SOLVES = 12  # a guard against a refinement that does not converge
_AIM = {2: 0.25, 3: 0.6}  # of the accuracy: one more solve costs more than spare elements do
_LATER_AIM = {2: 0.25, 3: 0.75}  # after the second solve: spare cuts in 3D bring new errors
_GAIN_PER_DEGREE = 2.5  # by which the errors of a coarse mesh fall, on machine parts
_SETBACK = 4.0  # times the error of the solve before: rounding has taken over
_FIRST_POWER = 2.3  # of the slenderness: the amplification of machine parts, from 2 to 3
_SETTLING = 4  # solves, in which a feature may first come into view
_RELAXATIONS = 1.5 ** np.arange(24)  # of the target, until a mesh fits the limits
_STORED_OF_BONDS = 1.5  # unknowns, whose memory a side's traction takes; fitted to an assembly
_LEAST_GROWTH = 1.1  # of the unknowns, for a step that a limit cuts short


class _Step(NamedTuple):
    discretization: BondedDiscretization
    amplification: float  # of the integrals' error, as far as it is known
    guess: Floats | None = None


class _Solved(NamedTuple):
    step: _Step
    runs: list[Run]
    estimates: list[ModelEstimate]
    amplification: float  # that the solution shows
    integrals: float  # the error that they cause, if they were too rough for that; else zero

    @property
    def error(self) -> float:
        return max(self.integrals, *(each.error for each in self.estimates))


class AdaptiveLoop:
    """Everything here is decided alike on all ranks."""

    def __init__(self, context: AnalysisContext) -> None:
        self._context = context
        self._spent = 0  # the unknowns of all solves so far
        self._features: dict[int, Features] = {}

    def first_size(self) -> tuple[float, float]:
        """Return the first solve's unknowns and bytes, without building a mesh that may not fit."""
        context, degree = self._context, self._context.first_degree
        if context.accuracy:
            return self._size(first_meshes(context)[0], degree)
        elements = sum(
            count_functions(own.surface.mesh, 1, given_parts(own.problems[0]))
            for own in context.subdomains.values()
        )
        medium = context.problem.medium
        unknowns = medium.components * elements * degree ** (medium.dimension - 1)
        return unknowns, galerkin_bytes(medium, unknowns, degree, context.comm.size)

    def run(self, resume: State | None) -> list[Run]:
        """Return a run for each load case or stage. Collective."""
        context, ranks = self._context, Ranks(self._context.comm)
        with context.watch.stage("setup"), context.progress.task("first mesh"):
            mesh, self._features = first_meshes(context)
            if not context.accuracy:
                context.limits.check(*self.first_size())
                mesh = given_meshes(context)
            context.limits.check(*self._size(mesh, context.first_degree))
            solver = GalerkinSolver(
                context.problems, mesh, context.comm, context.progress, context.watch
            )
            grids = {index: mesh.part(index).grid for index in mesh.surfaces}
            warnings = [
                check_loads(each, [grids[part.subdomain] for part in each.parts], ranks)
                for each in context.problems
            ]
        first = BondedDiscretization(mesh, context.first_degree)
        step = _Step(first, context.slenderness**_FIRST_POWER)
        if state := context.resumable(resume, GalerkinCheckpoint._fields):
            saved = GalerkinCheckpoint(**state)
            whole = LocalMesh(mesh.whole.dimension, saved.patch, saved.lower, saved.upper)
            reached = BondedDiscretization(replace(mesh, whole=whole), int(saved.degree[0]))
            step = _Step(reached, float(saved.amplification[0]), saved.iterate)

        runs = solver.solve(step.discretization, step.amplification, step.guess)
        if any(run.interrupted for run in runs):
            return runs
        last, obstacle = self._refine(solver, self._judged(solver, step, runs))
        holders = {i: part.mesh.holders for i, part in last.step.discretization.parts.items()}
        for run, estimate, own in zip(last.runs, last.estimates, warnings, strict=True):
            run.warnings += own
            context.record(run, estimate, holders)
            run.estimated_error = max(estimate.error, last.integrals)
            if context.accuracy and obstacle and last.error > context.accuracy:
                run.warnings.append(about_shortfall(context.accuracy, last.error, obstacle))
        return last.runs

    def _refine(self, solver: GalerkinSolver, last: _Solved) -> tuple[_Solved, str]:
        """Return the solve that stands in the end, and what kept it from a better one, if
        anything."""
        for number in range(1, _MOST_SOLVES):
            self._context.progress.finished_one()
            if self._suffices(last) or not last.runs[-1].converged:
                return last, ""
            with self._context.watch.stage("estimate"):
                step = self._following(last, number)
            if isinstance(step, str):
                return last, step
            try:
                runs = solver.solve(step.discretization, step.amplification)
            except Cancelled:
                return last, "an interruption"
            if any(run.interrupted for run in runs):
                return last, "an interruption"
            if not runs[-1].converged:
                return last, "a solve that did not converge"
            solved = self._judged(solver, step, runs)
            if solved.error > _SETBACK * last.error and number >= _SETTLING:
                return last, "a finer mesh that gave a worse result"
            last = solved
        return last, f"the limit of {_MOST_SOLVES} solves"

    def _judged(self, solver: GalerkinSolver, step: _Step, runs: list[Run]) -> _Solved:
        self._spent += max(run.unknowns for run in runs)
        estimates = self._context.estimates(step.discretization.parts, self._features, runs)
        # A slender body would magnify the error by bending, even if its loads do not bend it.
        unloaded = self._context.slenderness**2
        amplification = max(unloaded, *(each.largest("amplification") for each in estimates))
        used = solver.options.tolerance(step.amplification)
        too_rough = used > _SETBACK * solver.options.tolerance(amplification)
        return _Solved(
            step,
            runs,
            estimates,
            amplification,
            too_rough * min(used * amplification / _SETBACK, 1.0),
        )

    def _suffices(self, solved: _Solved) -> bool:
        """Return whether a solve is good enough. One of lower degree needs room to spare."""
        spare = _GAIN_PER_DEGREE ** (self._context.degree - solved.step.discretization.degree)
        return (
            spare * solved.error <= self._context.accuracy
            if self._context.accuracy
            else not solved.integrals
        )

    def _following(self, solved: _Solved, number: int) -> _Step | str:
        """Return the step after so many solves, or what stands in its way."""
        context, again = self._context, _Step(solved.step.discretization, solved.amplification)
        mesh, degree, obstacle = again.discretization.mesh, again.discretization.degree, ""
        if not context.accuracy or solved.integrals * _SETBACK >= 1:  # its errors are mere noise
            return again
        present, dimension = self._size(mesh, degree)[0], mesh.whole.dimension
        estimates = [each.on(mesh) for each in solved.estimates]
        for relaxation in _RELAXATIONS:
            higher = degree if obstacle else context.degree
            aim = _AIM if number == 1 else _LATER_AIM
            target = relaxation * aim[dimension] * context.accuracy
            gain = _GAIN_PER_DEGREE ** (higher - degree)
            finer = refine_bonded(
                context, mesh, mark(estimates, dimension, higher, target, gain), higher
            )
            unknowns, needed = self._size(finer, higher)
            if unknowns <= present * (_LEAST_GROWTH if obstacle else 1):
                break
            if not (found := context.limits.obstacle(unknowns, needed, self._spent)):
                return _Step(BondedDiscretization(finer, higher), solved.amplification)
            obstacle = found
        return again if solved.integrals else obstacle or "the shortest span that rounding allows"

    def _size(self, mesh: BondedMesh, degree: int) -> tuple[int, float]:
        context = self._context
        unknowns = galerkin_unknowns(context.problems, mesh, degree)
        stored = galerkin_unknowns(context.problems, mesh, degree, _STORED_OF_BONDS)
        return unknowns, galerkin_bytes(context.problem.medium, stored, degree, context.comm.size)
