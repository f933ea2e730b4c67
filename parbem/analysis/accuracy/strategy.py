"""Which mesh and degree to solve on first, and next."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from parbem.analysis.accuracy.estimate import Estimate
from parbem.analysis.accuracy.fitting import fitted_mesh
from parbem.analysis.accuracy.limits import COUNTED_EXACTLY, Limits, bound_unknowns, count_unknowns
from parbem.analysis.accuracy.proportions import Proportions
from parbem.analysis.accuracy.refinement import demand_for, refined
from parbem.analysis.accuracy.sampling import Sampling, gradient_lengths
from parbem.analysis.accuracy.tolerances import amplification, settings_for, wanted_accuracy
from parbem.analysis.accuracy.verdict import Verdict
from parbem.analysis.problem import Problem
from parbem.analysis.solve import Run, Settings
from parbem.arrays import Floats
from parbem.discretization.mesh import Mesh
from parbem.discretization.sizing import count_functions, parts_for_size
from parbem.parallel.team import ALONE

_DEGREE = 3
_HIGHEST_DEGREE = {2: 6, 3: 5}
_MOST_SOLVES = 10
# Of the accuracy. One more solve costs more than spare spans do, so after a miss the aim falls
# until the mesh grows by a good share.
_AIM, _GROWTH_AFTER_MISS, _TIGHTENINGS = {2: 0.25, 3: 0.5}, 1.5, (1.0, 0.7, 0.5, 0.35)
_FIRST_AIM = 0.25  # for the geometry and the data alone
_MANY_PARTS = 3  # when most spans need as many, a higher degree is cheaper
_LEAST_GROWTH = 1.15  # of the unknowns, for a step that a limit cuts short
_RELAXATIONS = 1.5 ** np.arange(24)  # of the target, until a mesh fits the limits
_LONE_MARGIN = 1.5  # for a solve that no other confirms
# The matrix's error is not smooth, so the shortest span (scaled) turns it into stress. On a curve
# spare digits cost next to nothing; on a surface a sliver must not make all others pay for them.
_NOISE, _MOST_NOISE = {2: 1.0, 3: 0.05}, {2: np.inf, 3: 1900.0}


class Step(NamedTuple):
    mesh: Mesh
    degree: int


class Strategy:
    """Everything here is decided alike on all ranks, and `following` is collective."""

    def __init__(self, problem: Problem, limits: Limits) -> None:
        self._problem, self._limits, self._options = problem, limits, problem.case.discretization
        self.proportions = Proportions.of(problem.surface)
        self.accuracy = wanted_accuracy(problem.case)
        self._amplification = amplification(problem.medium, self.proportions.slenderness)

    def settings(self, step: Step) -> Settings:
        mesh, magnified = step.mesh, self._amplification
        if self.accuracy:
            holders = self._problem.surface.mesh.locate(mesh.axis, mesh.breaks + mesh.widths / 2)
            shortest = (self._speeds[holders] * mesh.widths)[mesh.spans].min()
            noise = _NOISE[mesh.dimension] * self.proportions.slenderness / shortest
            magnified = max(magnified, min(noise, _MOST_NOISE[mesh.dimension]))
        return settings_for(self._problem.case, step.degree, magnified)

    def inexactness(self, run: Run) -> float:
        """The relative error of the stress that the matrix and the solver may cause."""
        options = run.level.options
        matrix = options.skeleton_tolerance if options.order else options.tolerance
        return 0.5 * self._amplification * (matrix + run.residual)

    def residual_suffices(self, run: Run) -> bool:
        """For a solve that stalled short of a tolerance that was ours, not the user's."""
        solver = self._problem.case.solver
        if not self.accuracy or solver.tolerance or run.iterations >= solver.max_iterations:
            return False
        return run.residual * self._amplification <= 1e-3 * self.accuracy

    def first(self) -> Step:
        """InputError if even that is too large."""
        unknowns, settings = self.first_size(counted=False)
        if self._limits.obstacle(unknowns, settings):  # only then is an exact count worth its time
            self._limits.check(*self.first_size())
        return self._first

    def first_size(self, counted: bool = True) -> tuple[float, Settings]:
        """Unknowns and settings, without building a mesh that may be too large to hold."""
        if self.accuracy is None:
            coarsest = Step(self._problem.surface.mesh, self._options.degree or _DEGREE)
            functions = count_functions(*coarsest, self._given_parts)
            if functions > COUNTED_EXACTLY:
                return self._problem.medium.components * functions, self.settings(coarsest)
        count = count_unknowns if counted else bound_unknowns
        return count(self._problem, *self._first), self.settings(self._first)

    def following(self, verdict: Verdict, degree: int, number: int) -> Step | str | None:
        """After the solve of this number: the next step; or what stands in its way; or None if
        the accuracy is met."""
        assert self.accuracy is not None
        estimate = verdict.estimate
        mesh, sources = estimate.sampling.mesh, estimate.sources
        allowed = max(self.accuracy - verdict.inexactness, self.accuracy / 2)
        error = verdict.discretisation * (1.0 if verdict.compared else _LONE_MARGIN)
        if error <= allowed and (sources.depth <= 0.75 * sources.reach).all():
            return None if verdict.error <= self.accuracy else "the matrix's or solver's tolerance"
        if number + 1 == _MOST_SOLVES:
            return f"the limit of {_MOST_SOLVES} solves"

        shown = min(estimate.local / max(error, 1e-300), 1.0)
        target = max(_AIM[mesh.dimension] * allowed * shown, 1e-14)
        return self._refined_within_limits(estimate, degree, target, missed=number > 0)

    def _refined_within_limits(
        self, estimate: Estimate, degree: int, target: float, missed: bool
    ) -> Step | str:
        problem, mesh = self._problem, estimate.sampling.mesh
        present = bound_unknowns(problem, mesh, degree)

        def step_for(degree: int, target: float) -> tuple[Step, float]:
            finer = refined(problem.surface, mesh, demand_for(estimate, degree, target))
            return Step(finer, degree), bound_unknowns(problem, finer, degree)

        higher = not self._options.degree and degree < _HIGHEST_DEGREE[mesh.dimension]
        higher &= np.median(demand_for(estimate, degree, target).parts[mesh.spans]) >= _MANY_PARTS
        for share in _TIGHTENINGS:
            step, unknowns = step_for(degree + int(higher), share * target)
            if unknowns > present * (_GROWTH_AFTER_MISS if missed else 1):
                break
        if unknowns <= present:
            return "the shortest span that rounding allows"
        obstacle = self._limits.obstacle(unknowns, self.settings(step))
        if obstacle is None:
            return step
        for relaxation in _RELAXATIONS:
            step, unknowns = step_for(degree, relaxation * target)
            if unknowns <= _LEAST_GROWTH * present:
                break
            if not self._limits.obstacle(unknowns, self.settings(step)):
                return step
        return obstacle

    @cached_property
    def _first(self) -> Step:
        problem, coarsest, given = self._problem, self._problem.surface.mesh, self._options.degree
        if self.accuracy is None:
            return Step(coarsest.divided(self._given_parts.astype(np.int64)), given or _DEGREE)
        wanted = np.ceil(3.5 - coarsest.dimension - np.log10(self.accuracy))
        wanted = int(np.clip(wanted, _DEGREE, _HIGHEST_DEGREE[coarsest.dimension]))
        for degree in [given] if given else range(wanted, 1, -1):
            most = self._limits.most_unknowns(self.settings(Step(coarsest, degree)))
            if bound_unknowns(problem, coarsest, degree) <= most:
                break
        target, most = (
            max(_FIRST_AIM * self.accuracy, 0.1**degree),
            most / problem.medium.components,
        )
        return Step(fitted_mesh(problem, self.proportions.area, degree, target, most), degree)

    @cached_property
    def _given_parts(self) -> Floats:
        surface, options = self._problem.surface, self._options
        if options.size is None:
            return np.full(len(surface.mesh.breaks), 2.0 ** (options.refine or 0))
        return parts_for_size(surface, max(options.size / surface.size, 1e-30))

    @cached_property
    def _speeds(self) -> Floats:
        """The least scaled width per unit of parameter, on each of the geometry's spans."""
        surface = self._problem.surface
        sampling, every = Sampling(surface.mesh, ALONE), np.ones(surface.patch_count, dtype=bool)
        frames = surface.frames(*surface.mesh.gauss_points(every, 3)[:2])
        steepest = gradient_lengths(frames).reshape(sampling.count, -1, 2).max(axis=1)
        return 1 / np.maximum(sampling.most_by_span(steepest[:, : sampling.directions]), 1e-300)
