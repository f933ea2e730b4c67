"""What every solve of one analysis shares: its limits, its probes, and the judging of its runs."""

from itertools import groupby
from operator import attrgetter

import numpy as np

from parbem.adaptivity.estimator import Estimator
from parbem.adaptivity.model_estimate import ModelEstimate, estimate_runs
from parbem.adaptivity.nearby_features import Features
from parbem.adaptivity.notices import about_balance, about_places, about_spans
from parbem.adaptivity.probe_stress import Probes
from parbem.adaptivity.singular_places import ExclusionRadius
from parbem.analysis.checkpoint import State
from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.element_solution import ElementSolution
from parbem.analysis.limits import Limits
from parbem.analysis.problem import Problem
from parbem.analysis.proportions import Proportions
from parbem.analysis.run import Run, Stopwatch
from parbem.analysis.tolerances import DEFAULT_ACCURACY, wanted_accuracy
from parbem.arrays import Floats, Ints
from parbem.mpi.comm import Comm
from parbem.progress import Progress
from parbem.spaces.discretization import Discretization

LEAST_DEGREE = 3  # by default: bending needs cubics
_HIGHEST_DEGREE = {2: 7, 3: 5}  # beyond, an element's cost outgrows its gain
_LARGE_ERROR = 0.05  # on fixed spans, which ask for no accuracy
_SUBDOMAIN = attrgetter("subdomain")


class SubdomainContext:
    """What is known of one subdomain before any solve."""

    def __init__(self, problems: list[Problem], probes: Floats) -> None:
        self.problems = problems  # in all load cases and stages
        self.surface = problems[0].surface
        self.proportions = Proportions.of(self.surface)
        self.probes = Probes(problems[0].surface, probes)
        self.exclusion = ExclusionRadius(self.surface, self.proportions, self.probes.scaled)


class AnalysisContext:
    """What all solves of one analysis share. It is the same on all ranks."""

    def __init__(
        self,
        problems: list[CoupledProblem],
        probes: Floats,
        comm: Comm,
        progress: Progress,
        memory: float,
    ) -> None:
        self.problems, self.comm, self.progress = problems, comm, progress
        self.problem = problems[0].whole
        case, surface = problems[0].case, self.problem.surface
        self.limits, self.watch = Limits(case, surface.dimension, memory), Stopwatch()
        self.accuracy = wanted_accuracy(case)
        parts = sorted((part for each in problems for part in each.parts), key=_SUBDOMAIN)
        self.subdomains = {
            index: SubdomainContext(list(own), probes) for index, own in groupby(parts, _SUBDOMAIN)
        }
        self.slenderness = max(each.proportions.slenderness for each in self.subdomains.values())
        self.degree = self.first_degree = case.discretization.degree or LEAST_DEGREE
        if self.accuracy and not case.discretization.degree:
            wanted = np.ceil(5 - surface.dimension - np.log10(self.accuracy))
            self.degree = int(np.clip(wanted, LEAST_DEGREE, _HIGHEST_DEGREE[surface.dimension]))
            # On a surface, a cheaper first solve shows where the stress is.
            self.first_degree = max(self.degree - (surface.dimension == 3), LEAST_DEGREE)

    def resumable(self, state: State | None, fields: tuple[str, ...]) -> State | None:
        """Return the state, if it is that of a checkpoint with these fields."""
        if state is None or set(state) == set(fields):
            return state
        self.progress.note("the checkpoint is of another method; starting afresh")
        return None

    def estimates(
        self,
        discretizations: dict[int, Discretization],
        features: dict[int, Features],
        runs: list[Run],
    ) -> list[ModelEstimate]:
        """Estimate the runs' errors, and tell the user. Dictionaries go by subdomain.
        Collective."""
        accuracy = self.accuracy or DEFAULT_ACCURACY
        collocated = not isinstance(runs[0].solution, ElementSolution)
        with self.watch.stage("estimate"), self.progress.task("error estimate"):
            estimators = {
                index: Estimator(
                    discretizations[index], own.exclusion, features[index], own.probes, accuracy,
                    self.comm, collocated=collocated,
                )
                for index, own in self.subdomains.items()
            }  # fmt: skip
            found = estimate_runs(estimators, runs)
        figures = [(x.error, x.largest("peak"), x.largest("displacement")) for x in found]
        error, peak, largest = np.max(figures, axis=0)
        stress, field = (
            ("stress", "displacement") if self.problem.medium.elastic else ("gradient", "potential")
        )
        self.progress.note(
            f"{max(run.unknowns for run in runs)} unknowns: estimated error {error:.1e}, "
            f"peak {stress} {peak:.4g}, largest {field} {largest:.4g}"
        )
        return found

    def record(self, run: Run, estimate: ModelEstimate, holders: dict[int, Ints]) -> None:
        """Enter an estimate in its run. `holders` give, by subdomain, the estimate's element for
        each of a solution's mesh."""
        problem, parts, places = run.problem.whole, run.problem.parts, estimate.places()
        run.estimated_error = estimate.error
        run.element_errors = [
            own.element_errors[holders[part.subdomain]]
            for part, own in zip(parts, estimate.parts, strict=True)
        ]
        run.singular_points = problem.surface.unscaled(places.points)
        run.singular_radii = problem.surface.size * places.radii
        if (imbalance := estimate.largest("imbalance")) > (self.accuracy or DEFAULT_ACCURACY):
            run.warnings.insert(0, about_balance(problem.medium, imbalance))
        if not self.accuracy and estimate.error > _LARGE_ERROR:
            run.warnings.append(about_spans(problem.case, estimate.error))
        probes = np.concatenate([self.subdomains[part.subdomain].probes.points for part in parts])
        probes = probes[np.sort(np.unique(probes, axis=0, return_index=True)[1])]
        run.warnings += about_places(problem, places, problem.surface.scaled(probes))
