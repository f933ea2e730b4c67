"""Which mesh and degree to solve on first, and next."""

from functools import cached_property

import numpy as np

from parbem.analysis.accuracy.limits import COUNTED_EXACTLY, Limits, bound_unknowns, count_unknowns
from parbem.analysis.accuracy.proportions import Proportions
from parbem.analysis.accuracy.refinement import Demand, demand_for, fitted_to_geometry, refined
from parbem.analysis.accuracy.tolerances import amplification, settings_for, wanted_accuracy
from parbem.analysis.accuracy.verdict import Verdict
from parbem.analysis.problem import Problem
from parbem.analysis.solve import Run, Settings
from parbem.arrays import Floats
from parbem.discretization.mesh import Mesh
from parbem.discretization.sizing import count_functions, parts_for_size, span_measures

_DEGREE = 3
_HIGHEST_DEGREE = {2: 6, 3: 5}
_AIM = 0.5  # of the accuracy, and less after each miss: one more solve costs more than spare spans
_GEOMETRY_AIM = 0.25
_MANY_PARTS = 3  # when most spans need as many, a higher degree is cheaper
_LEAST_GROWTH = 1.15  # of the unknowns, for a step that a limit cuts short
# The matrix's error is not smooth: over the shortest span (scaled) it gives a stress of this
# share of the tolerance over that length.
_NOISE = {2: 0.3, 3: 0.01}
_RELAXATIONS = 1.5 ** np.arange(24)


class Strategy:
    """Everything here is decided alike on all ranks."""

    def __init__(self, problem: Problem, limits: Limits) -> None:
        self._problem, self._limits, self._options = problem, limits, problem.case.discretization
        self.proportions = Proportions.of(problem.surface)
        self.accuracy = wanted_accuracy(problem.case)
        self._amplification = amplification(problem.medium, self.proportions.slenderness)

    @cached_property
    def _geometry_lengths(self) -> Floats:
        """Per unit of parameter, on each of the geometry's spans."""
        surface = self._problem.surface
        return span_measures(surface, surface.mesh)[0] / np.maximum(surface.mesh.widths, 1e-300)

    def settings(self, mesh: Mesh, degree: int) -> Settings:
        magnified = self._amplification
        if self.accuracy:
            lengths = self._geometry_lengths[
                self._problem.surface.mesh.locate(mesh.axis, mesh.breaks + mesh.widths / 2)
            ]
            magnified = max(
                magnified, _NOISE[mesh.dimension] / (lengths * mesh.widths)[mesh.spans].min()
            )
        return settings_for(self._problem.case, degree, magnified)

    def inexactness(self, run: Run, settings: Settings) -> float:
        """The relative error of the stress that the matrix and the solver may cause."""
        options = run.level.options
        matrix = options.skeleton_tolerance if options.order else options.tolerance
        return 0.5 * self._amplification * (matrix + run.residual)

    def first(self) -> tuple[Mesh, int]:
        """InputError if even that is too large."""
        if self.accuracy is None:
            self._limits.check(*self.first_size())
            mesh = self._problem.surface.mesh.divided(self._given_parts().astype(np.int64))
            return mesh, self._options.degree or _DEGREE
        mesh, degree = self._first_adaptive(self.accuracy)
        self._limits.check(count_unknowns(self._problem, mesh, degree), self.settings(mesh, degree))
        return mesh, degree

    def first_size(self) -> tuple[float, Settings]:
        """Unknowns and settings, without building a mesh that may be too large to hold."""
        problem, degree = self._problem, self._options.degree or _DEGREE
        if self.accuracy is None:
            mesh, parts = problem.surface.mesh, self._given_parts()
            if (functions := count_functions(mesh, degree, parts)) > COUNTED_EXACTLY:
                return problem.medium.components * functions, self.settings(mesh, degree)
            mesh = mesh.divided(parts.astype(np.int64))
        else:
            mesh, degree = self._first_adaptive(self.accuracy)
        return count_unknowns(problem, mesh, degree), self.settings(mesh, degree)

    def following(self, verdict: Verdict, degree: int, step: int) -> tuple[Mesh, int] | str | None:
        """The next mesh and degree; or what stands in the way; or None if the accuracy is met."""
        assert self.accuracy is not None
        estimate, problem = verdict.estimate, self._problem
        mesh, sources = estimate.sampling.mesh, estimate.sources
        allowed = max(self.accuracy - verdict.inexactness, self.accuracy / 2)
        doubt = 1.0 if verdict.compared else max(1.0, self.proportions.slenderness / 10)
        graded = bool((sources.depth <= 0.75 * sources.reach).all())
        if graded and doubt * verdict.discretisation <= allowed:
            return None if verdict.error <= self.accuracy else "the matrix or solver tolerance"
        hidden = doubt * max(verdict.discretisation / max(estimate.local, 1e-300), 1.0)
        target = _AIM * allowed / (hidden * (1 + step / 4))
        degree_before, present = degree, bound_unknowns(problem, mesh, degree)
        degree += self._higher_degree_pays(demand_for(estimate, degree, target), mesh, degree)
        obstacle = None
        for relaxation in _RELAXATIONS:
            demand = demand_for(estimate, degree, target * relaxation)
            finer = refined(problem.surface, mesh, demand)
            unknowns = bound_unknowns(problem, finer, degree)
            if unknowns <= present * (_LEAST_GROWTH if obstacle else 1):
                break
            found = self._limits.obstacle(unknowns, self.settings(finer, degree))
            if found is None:
                return finer, degree
            obstacle, degree = found, degree_before
        return obstacle or "the shortest span that rounding allows"

    def _first_adaptive(self, accuracy: float) -> tuple[Mesh, int]:
        problem, surface = self._problem, self._problem.surface
        digits = -np.log10(accuracy)
        wanted = int(
            np.clip(
                np.ceil(digits + 3.5 - surface.dimension),
                _DEGREE,
                _HIGHEST_DEGREE[surface.dimension],
            )
        )
        for degree in [self._options.degree] if self._options.degree else range(wanted, 1, -1):
            most = self._limits.most_unknowns(self.settings(surface.mesh, degree))
            if bound_unknowns(problem, surface.mesh, degree) <= most:
                break
        target = max(_GEOMETRY_AIM * accuracy, 0.1**degree)
        return fitted_to_geometry(
            surface, self.proportions.area, degree, target, most / problem.medium.components
        ), degree

    def _higher_degree_pays(self, demand: Demand, mesh: Mesh, degree: int) -> bool:
        free = not self._options.degree and degree < _HIGHEST_DEGREE[mesh.dimension]
        return free and bool(np.median(demand.parts[mesh.spans]) >= _MANY_PARTS)

    def _given_parts(self) -> Floats:
        surface, options = self._problem.surface, self._options
        if options.size is None:
            return np.full(len(surface.mesh.breaks), 2.0 ** (options.refine or 0))
        return parts_for_size(surface, max(options.size / surface.size, 1e-30))
