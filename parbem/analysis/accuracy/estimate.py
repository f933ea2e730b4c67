"""The error of a solution's stress, element by element and as one number."""

from dataclasses import dataclass

import numpy as np

from parbem.analysis.accuracy.datajumps import find_data_jumps
from parbem.analysis.accuracy.edgejumps import EdgeJumps, add_jumps, find_edge_jumps
from parbem.analysis.accuracy.edges import Edges, find_edges
from parbem.analysis.accuracy.probes import Probes
from parbem.analysis.accuracy.proportions import Proportions
from parbem.analysis.accuracy.roughness import roughness
from parbem.analysis.accuracy.sampling import Sampling, magnitude
from parbem.analysis.accuracy.singular import PlaceFinder, Places, Sources, cusp_places
from parbem.analysis.accuracy.survey import Survey
from parbem.analysis.accuracy.wedges import Kind
from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.analysis.wall import wall_state
from parbem.arrays import Bools, Floats, Ints
from parbem.parallel.comm import Comm
from parbem.parallel.team import Ranks
from parbem.records import joined

_LEAST_PROBE_SCALE = 0.1  # of the peak: probes where there is no stress ask for no more digits
_LEAKAGE = 0.1  # of the error of an element just inside a singular place's ball
_UNSTRESSED = 1e-4  # of modulus times displacement over size: a rigid motion's stress scale


@dataclass(frozen=True, eq=False)
class Estimate:
    """Errors are relative to `scale`, and near probes to the probes' own largest stress.
    Arrays by element have those that the sampling holds on this rank."""

    sampling: Sampling
    survey: Survey
    edges: Edges
    places: Places
    weights: Floats  # the share of each element's error that is felt outside the singular places
    errors: Floats  # (elements, directions)
    sources: Sources
    scale: float  # the largest stress outside the singular places
    probe_stress: Floats
    probe_scale: float
    local: float  # the largest error that the elements show, or that a singular place spreads

    @property
    def counted(self) -> Bools:
        """The elements outside the singular places."""
        return self.weights == 1


class Estimator:
    def __init__(
        self, problem: Problem, proportions: Proportions, comm: Comm, accuracy: float
    ) -> None:
        """A singularity that changes the stress by less than half the accuracy is not named."""
        self._problem, self.proportions, self._comm = problem, proportions, comm
        self._least, self.probes = accuracy / 2, Probes(problem)
        self._finder = PlaceFinder(problem.surface, proportions, self.probes.scaled)
        self._cusps = cusp_places(problem.surface)

    def __call__(self, solution: Solution) -> Estimate:
        """Collective."""
        comm, edges = self._comm, find_edges(self._problem.surface, solution.mesh)
        sampling = Sampling(solution.mesh, Ranks(comm), common=edges.elements)
        edges = edges._replace(elements=np.searchsorted(sampling.numbers, edges.elements))
        survey = Survey.of(solution, sampling)
        sizes = np.abs(survey.stress).max(axis=(2, 3))
        floor = _UNSTRESSED * self._problem.medium.shear_modulus * survey.displacement + 1e-300
        errors, misfit = roughness(solution, sampling, survey.steepness)
        least = self._least * max(sampling.quantile(sizes, 0.9), floor)
        jumps = find_edge_jumps(solution, edges, errors, misfit, least)
        # Data that are held in some directions only are no known spline, so they have no misfit.
        partly_held = self._problem.conditions.displaced & ~self._problem.conditions.clamped
        suspicion = np.where(partly_held[sampling.patch], errors.max(axis=1), misfit)
        places, sources = self._singularities(sampling, survey, edges, jumps, suspicion, least)
        regular = (jumps.kinds == Kind.REGULAR) & ~places.cover(edges.points)
        add_jumps(errors, edges, regular * jumps.size)

        clearance = places.clearance(survey.points.reshape(-1, 3)).reshape(sizes.shape)
        outside, of_centres = clearance == 1, clearance[:, sampling.each // 2]
        weights = np.where(of_centres == 1, 1.0, _LEAKAGE * of_centres**2)
        inner = weights < 1  # where derivatives of any size say no more than that nothing is right
        errors[inner] = np.minimum(errors[inner], sizes[inner].max(axis=1, keepdims=True))
        scale = max(sampling.largest(sizes[outside]) or sampling.largest(sizes), floor)
        if self._problem.boundary.exterior:
            # A notch concentrates the load's error as it does the load.
            concentration = scale / max(_largest_load(solution), floor)
            errors = np.maximum(errors, concentration * misfit[:, None])
        places = joined([places, self._cusps])
        probe_stress, clear = self.probes.stress(solution, comm), ~places.cover(self.probes.scaled)
        peak = float(magnitude(probe_stress[clear]).max(initial=0.0))
        probe_scale = max(peak, _LEAST_PROBE_SCALE * scale)
        scales = np.full(sampling.count, scale)
        if probe_scale < scale:
            scales[survey.near(self.probes.scaled[clear]) & ~inner] = probe_scale
        errors, sources = (
            errors / scales[:, None],
            sources._replace(strength=sources.strength / scale),
        )
        local = sampling.largest(np.append(errors.max(axis=1) * weights, sources.pollution))
        return Estimate(
            sampling, survey, edges, places, weights, errors, sources, scale, probe_stress,
            probe_scale, local,
        )  # fmt: skip

    def change(self, before: Estimate, solution: Solution, now: Estimate) -> float:
        """Collective: how much the stress has moved since a coarser solve, on the same scales."""
        sampling, places = before.sampling, joined([before.places, now.places])

        def moved(elements: Ints) -> Floats:
            stress = wall_state(solution, *sampling.places(elements)).stress
            return magnitude(stress - before.survey.stress[elements].reshape(stress.shape))

        compared = np.repeat(before.counted, sampling.each)
        compared &= ~places.cover(before.survey.points.reshape(-1, 3))
        on_wall = sampling.rows(moved)[compared] / now.scale
        at_probes = magnitude(now.probe_stress - before.probe_stress) / now.probe_scale
        at_probes = at_probes[~places.cover(self.probes.scaled)]
        return sampling.largest(np.append(on_wall, at_probes))

    def _singularities(
        self,
        sampling: Sampling,
        survey: Survey,
        edges: Edges,
        jumps: EdgeJumps,
        suspicion: Floats,
        least: float,
    ) -> tuple[Places, Sources]:
        """Along edges, and at jumps of the data in the elements that are most suspect."""
        finder, at = self._finder, np.flatnonzero(jumps.kinds != Kind.REGULAR)
        places, sources = finder.on_edges(sampling, edges.take(at), jumps.kinds[at], jumps.size[at])
        reach = finder.reach(np.arange(self._problem.surface.patch_count)[None])
        inside = find_data_jumps(self._problem, sampling, survey.lengths, suspicion, reach, least)
        if len(inside.points):
            more_places, more_sources = finder.in_faces(inside)
            places, sources = joined([places, more_places]), joined([sources, more_sources])
        return places, sources


def _largest_load(solution: Solution) -> float:
    largest = [max(s.coefficients.max(), -s.coefficients.min()) for s in solution.tractions]
    return solution.problem.medium.shear_modulus * max(largest, default=np.inf)
