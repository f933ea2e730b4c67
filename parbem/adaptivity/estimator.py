"""The error of a solution, and the elements that cause it.

Its evidence is the residual of the hypersingular equation. That has two parts: a smooth one over
the elements, and one on their sides, which is the jump of the stress there.
"""

from typing import NamedTuple

import numpy as np

from parbem.adaptivity.balance import Work, traction_work
from parbem.adaptivity.element_stress import ElementStress, sample_elements
from parbem.adaptivity.error_indicators import ErrorIndicators
from parbem.adaptivity.error_weights import ErrorWeights
from parbem.adaptivity.first_mesh import shape_errors
from parbem.adaptivity.given_data import data_errors
from parbem.adaptivity.nearby_features import Features
from parbem.adaptivity.probe_stress import Probes
from parbem.adaptivity.residual import residual_points, residual_stress
from parbem.adaptivity.side_samples import SHARES, sample_sides
from parbem.adaptivity.singular_places import ExclusionRadius, SingularPlaces, cusp_places
from parbem.adaptivity.singular_sides import SingularSides
from parbem.adaptivity.stress_jumps import Jumps, is_abrupt, stress_jumps
from parbem.analysis.element_solution import ElementSolution
from parbem.analysis.solution import Solution
from parbem.arrays import Bools, Floats, Ints
from parbem.mpi.comm import Comm
from parbem.mpi.ranks import Ranks
from parbem.records import joined, take
from parbem.spaces.discretization import Discretization

_NO_STRESS = 1e-4  # of the modulus times the largest rotation: a body with less only moves
_NO_CHANGE = 1e-3  # of the background's stress: a body to which less is added is at rest
_NO_LOAD = 1e-100  # the stress of a body at rest, so that relative errors exist
_SIGNS = (1.0, -0.9, 1.1, 0.8, -1.2)  # of load cases in a sum: uneven, so that none cancel
_MOST_RESIDUALS = 3000  # elements: the roughest half, and an even selection of the others
_FEW_RESIDUALS = 64  # collocation's elements are so cheap that only a tenth are sampled beyond
_COLLOCATED = 1.6  # for its residual, which passes through zero at the points in every element


class Evidence(NamedTuple):
    """What one solution shows, before it is known which stress its errors are held against."""

    inside: ElementStress
    jumps: Jumps
    misfit: Floats  # of the given data
    in_faces: SingularPlaces  # where those jump
    singular: SingularSides
    regular: Bools  # the points of `inside` that lie away from all that may be singular
    at_probes: float
    peak: float  # the largest stress at the regular points, or the least that counts as one
    work: Work


class Estimator:
    """Of one subdomain on one mesh. Its methods are collective, and give all ranks the same."""

    def __init__(
        self,
        discretization: Discretization,
        exclusion: ExclusionRadius,
        features: Features,
        probes: Probes,
        accuracy: float,
        comm: Comm,
        *,
        collocated: bool,
    ) -> None:
        self.discretization, self.exclusion, self.features = discretization, exclusion, features
        self.probes, self.accuracy, self.comm = probes, accuracy, comm
        surface, mesh = discretization.surface, discretization.mesh
        stretches = np.arange(len(discretization.stretches.sides))
        self._sides = sample_sides(discretization, stretches, SHARES[mesh.dimension])
        self._abrupt = is_abrupt(surface, self._sides)
        self._watched = probes.feel(discretization)
        self._shape_errors = (
            np.zeros(2) if collocated else shape_errors(surface, mesh, discretization.degree)
        )

    def evidence(self, solution: Solution) -> Evidence:
        discretization, sides, problem = self.discretization, self._sides, solution.problem
        ranks = Ranks(self.comm)
        elements = ranks.own(len(discretization.mesh))
        own_sides = sides.take(ranks.own(len(sides.angle)))
        own = ranks.attempt(lambda: sample_elements(discretization, solution, elements))
        inside = ElementStress(*map(ranks.joined, own))
        thickness, watched = discretization.thickness, self._watched
        own_jumps = ranks.attempt(lambda: stress_jumps(solution, own_sides, thickness, watched))
        jumps = Jumps(*map(ranks.joined, own_jumps))
        misfit, in_faces = ranks.attempt(
            lambda: data_errors(problem.conditions, problem.medium, discretization, self.exclusion)
        )
        points = inside.points.reshape(-1, 3)
        background = np.abs(problem.background.stress(problem.surface.unscaled(points))).max()
        moved = max(inside.rotation.max(), _motion(solution, inside) / 100)
        floor = max(_NO_STRESS * moved, _NO_CHANGE * background, _NO_LOAD)

        singular = SingularSides(
            problem, discretization, self.exclusion, sides, jumps.stress, inside, self.accuracy,
            floor,
        )  # fmt: skip
        suspects = joined([singular.suspects, cusp_places(problem.surface), in_faces])
        regular = ~suspects.cover(points).reshape(inside.stress.shape)
        at_probes = float(self.probes.stress(solution, self.comm).max(initial=0.0))
        peak = max(float((inside.stress * regular).max()), floor)

        areas, work = discretization.extents.prod(axis=1), traction_work(solution, ranks)
        volume = areas @ self.exclusion.thickness[discretization.mesh.patch]
        loads = max(work.loads, floor * areas.sum() / 100)
        work = Work(work.imbalance, loads, max(work.energy, floor**2 * volume))
        return Evidence(inside, jumps, misfit, in_faces, singular, regular, at_probes, peak, work)

    def indicators(self, evidence: Evidence, least_peak: float) -> ErrorIndicators:
        """Return all errors but the residual's, held against a peak of at least this stress."""
        discretization, sides = self.discretization, self._sides
        inside, jumps, misfit, in_faces, singular, regular, at_probes, _, _ = evidence
        weights = ErrorWeights(
            discretization, self.probes, self._watched, inside, regular, at_probes, least_peak
        )
        balls, reaches = singular.confirmed(weights)
        in_faces = take(in_faces, in_faces.strength > self.accuracy * weights.peak)
        places = joined([balls, cusp_places(discretization.surface), in_faces])

        indicators = ErrorIndicators(discretization, inside, weights, places)
        indicators.add_own_errors(misfit, self._shape_errors)
        indicators.add_jumps(sides, jumps, self._abrupt)
        indicators.add_singular_sides(sides, jumps.stress, reaches)
        indicators.add_energy(sides, jumps.stress, self.exclusion.thickness)
        return indicators

    def add_residual(self, solutions: list[Solution], found: list[ErrorIndicators]) -> None:
        """Add one residual for all load cases: that of their sum, each with the same peak."""
        discretization = self.discretization
        peaks = [each.weights.peak for each in found]
        terms = [(_SIGNS[k % len(_SIGNS)] / peaks[k], each) for k, each in enumerate(solutions)]
        summed = solutions[0].combined(solutions[0].problem, terms)
        collocated = not isinstance(solutions[0], ElementSolution)
        most = (
            max(len(discretization.mesh) // 10, _FEW_RESIDUALS) if collocated else _MOST_RESIDUALS
        )
        elements = _elements_for_residual(found, min(most, _MOST_RESIDUALS))
        at = residual_points(discretization, self.features, *elements, self.comm)
        # The stress outside is a small difference of terms that grow with the motion.
        motion = max(_motion(solutions[0], each.inside) / each.weights.peak for each in found)
        tolerance = float(np.clip(1e-4 * self.accuracy / max(motion, 1), 1e-11, 1e-5))
        residual = residual_stress(summed, at.points, tolerance, self.comm) / np.sqrt(len(found))
        for indicators, peak in zip(found, peaks, strict=True):
            indicators.add_residual(at, peak * residual * (_COLLOCATED if collocated else 1))


def _motion(solution: Solution, inside: ElementStress) -> float:
    """Return the modulus times the largest displacement, over the model's size."""
    problem = solution.problem
    return problem.medium.shear_modulus * float(inside.displacement.max()) / problem.surface.size


def _elements_for_residual(found: list[ErrorIndicators], most: int) -> tuple[Ints, Ints]:
    """Return all elements that are judged, and at most so many of them to sample."""
    weighted = [each.inside.roughness.max(axis=1) * each.weights.of_elements for each in found]
    judged = np.flatnonzero(np.any([each.judged for each in found], axis=0))
    # By octaves, so that rounding does not choose among equals, and any ranks choose alike.
    octaves = np.floor(np.log2(np.max(weighted, axis=0)[judged] + 1e-300))
    roughest, rest = np.split(judged[np.argsort(-octaves, kind="stable")], [most // 2])
    return judged, np.sort(np.append(roughest, np.sort(rest)[:: 1 + 2 * len(rest) // most]))
