"""What every solve of one analysis shares: its limits, its probes, and the judging of its runs."""

import numpy as np

from parbem.adaptivity.error_indicators import Estimate
from parbem.adaptivity.estimator import Estimator
from parbem.adaptivity.nearby_features import Features
from parbem.adaptivity.notices import about_balance, about_places, about_spans
from parbem.adaptivity.probe_stress import Probes
from parbem.adaptivity.singular_places import ExclusionRadius
from parbem.analysis.checkpoint import State
from parbem.analysis.limits import Limits
from parbem.analysis.problem import Problem
from parbem.analysis.proportions import Proportions
from parbem.analysis.run import Run, Stopwatch
from parbem.analysis.tolerances import DEFAULT_ACCURACY, wanted_accuracy
from parbem.arrays import Ints
from parbem.mpi.comm import Comm
from parbem.progress import Progress
from parbem.spaces.discretization import Discretization

LEAST_DEGREE = 3  # by default: bending needs cubics
_HIGHEST_DEGREE = {2: 7, 3: 5}  # beyond, an element's cost outgrows its gain
_LARGE_ERROR = 0.05  # on fixed spans, which ask for no accuracy


class AnalysisContext:
    """The same on all ranks."""

    def __init__(
        self, problems: list[Problem], comm: Comm, progress: Progress, memory: float
    ) -> None:
        self.problems, self.problem, self.comm, self.progress = (
            problems,
            problems[0],
            comm,
            progress,
        )
        case, surface = self.problem.case, self.problem.surface
        self.limits, self.watch = Limits(case, surface.dimension, memory), Stopwatch()
        self.accuracy, self.proportions = wanted_accuracy(case), Proportions.of(surface)
        self._probes = Probes(self.problem)
        self.exclusion = ExclusionRadius(surface, self.proportions, self._probes.scaled)
        self.degree = self.first_degree = case.discretization.degree or LEAST_DEGREE
        if self.accuracy and not case.discretization.degree:
            wanted = np.ceil(5 - surface.dimension - np.log10(self.accuracy))
            self.degree = int(np.clip(wanted, LEAST_DEGREE, _HIGHEST_DEGREE[surface.dimension]))
            # On a surface, a cheaper first solve shows where the stress is.
            self.first_degree = max(self.degree - (surface.dimension == 3), LEAST_DEGREE)

    def resumable(self, state: State | None, fields: tuple[str, ...]) -> State | None:
        """The state, if it is that of a checkpoint with these fields."""
        if state is None or set(state) == set(fields):
            return state
        self.progress.note("the checkpoint is of another method; starting afresh")
        return None

    def estimates(
        self, discretization: Discretization, features: Features, runs: list[Run]
    ) -> list[Estimate]:
        """Collective. This also tells the user the figures."""
        accuracy = self.accuracy or DEFAULT_ACCURACY
        estimator = Estimator(self.exclusion, features, self._probes, accuracy, self.comm)
        with self.watch.stage("estimate"), self.progress.task("error estimate"):
            found = estimator.estimate(discretization, [run.solution for run in runs])
        error, peak, largest = np.max(
            [(each.error, each.peak, each.displacement) for each in found], axis=0
        )
        stress, field = (
            ("stress", "displacement") if self.problem.medium.elastic else ("gradient", "potential")
        )
        self.progress.note(
            f"{runs[0].unknowns} unknowns: estimated error {error:.1e}, "
            f"peak {stress} {peak:.4g}, largest {field} {largest:.4g}"
        )
        return found

    def record(self, run: Run, estimate: Estimate, holders: Ints) -> None:
        """`holders` gives the estimate's element for each element of the solution's mesh."""
        problem, places = run.solution.problem, estimate.places
        run.estimated_error, run.element_errors = estimate.error, estimate.element_errors[holders]
        run.singular_points = problem.surface.unscaled(places.points)
        run.singular_radii = problem.surface.size * places.radii
        if estimate.imbalance > (self.accuracy or DEFAULT_ACCURACY):
            run.warnings.insert(0, about_balance(problem, estimate.imbalance))
        if not self.accuracy and estimate.error > _LARGE_ERROR:
            run.warnings.append(about_spans(problem, estimate.error))
        run.warnings += about_places(problem, places, self._probes.scaled)
