"""The error of a solution, and the elements that cause it.

Its evidence is the residual of the hypersingular equation. That has two parts: a smooth one over
the elements, and one on their sides, which is the jump of the stress there.
"""

import os
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parbem.adaptivity.balance import traction_work
from parbem.adaptivity.element_stress import ElementStress, sample_elements
from parbem.adaptivity.first_mesh import shape_errors
from parbem.adaptivity.given_data import data_errors
from parbem.adaptivity.nearby_features import Features
from parbem.adaptivity.probe_stress import Probes
from parbem.adaptivity.residual import ResidualPoints, residual_points, residual_stress
from parbem.adaptivity.side_samples import SHARES, SideSamples, sample_sides
from parbem.adaptivity.singular_places import Reach, SingularPlaces, balls_on_sides, cusp_places
from parbem.adaptivity.wedges import expected_kinds
from parbem.analysis.element_solution import ElementSolution
from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.analysis.wall import wall_state
from parbem.arrays import Bools, Floats, Ints
from parbem.geometry.elements import norms
from parbem.parallel.comm import Comm
from parbem.parallel.team import Ranks
from parbem.records import joined, take
from parbem.spaces.discretization import Discretization

# Errors for each unit of evidence, fitted to the sweep of run/benchmarks/reliability.py and to
# the energies of machine parts.
_PER_JUMP, _PER_RESIDUAL, _PER_ENERGY = 0.5, 2.0, 0.08
_RINGING = 0.1  # of a singular side's jump: the error one element's depth away from it
_THIN = {2: 0.0, 3: 3.0}  # an element's depth over its wall's thickness
_PER_SHAPE = 0.5  # of the angle by which an element leaves the surface, times its stress
_ACROSS_ELEMENT = 0.4  # of an error at its side: what is left inside, as of a Legendre polynomial
_PER_ROUGHNESS = 0.6
_MOSTLY = 0.75  # of an element's points
_SPARE_AT_PROBES = 2.5
_AT_EDGE = 0.5  # of a jump where faces meet: their mean is reported, and its error dies at once
_STRONG = 0.3  # of the stress beside it: a jump so large takes the whole reach
_LEAST_SHARE = 0.4  # of the reach, for a ball around a weak singularity
_PROBE_SCALE = 0.1  # of the peak: the least stress that an error at the probes is held against
_LEAST_WEIGHT = {2: 1.0, 3: 0.05}  # of an error far below the peak and away from the probes
_NO_STRESS = 1e-4  # of the modulus times the largest rotation: a body with less only moves
_SIGNS = (1.0, -0.9, 1.1, 0.8, -1.2)  # of load cases in a sum: uneven, so that none cancel
_MOST_RESIDUALS = 3000  # elements


class Estimate(NamedTuple):
    """Errors are relative."""

    stress: Floats  # (elements, 2): the weighted error of the stress that each direction causes
    causes: Floats  # (elements, 2): the same with all hints of where the next errors will be
    edges: Floats  # (elements, 4): the same of each side where the surface is not smooth
    ringing: Floats  # (elements, 4): the same of each singular side, outside its balls
    depths: Floats  # (elements, 4): the depth at such a side over the balls' reach; else zero
    energy: Floats  # (elements, 4): each side's share of the error in the energy
    element_errors: Floats  # not weighted, and over the peak
    imbalance: float  # of loads and reactions
    amplification: float  # of the integrals' error
    places: SingularPlaces
    peak: float  # the largest stress outside them
    displacement: float  # the largest

    @property
    def error(self) -> float:
        return float(max(self.stress.max(), self.ringing.max(), self.energy.sum(), self.imbalance))


@dataclass(frozen=True, eq=False)
class Estimator:
    """Its methods are collective, and give all ranks the same."""

    reach: Reach
    features: Features
    probes: Probes
    accuracy: float
    comm: Comm

    def estimate(self, discretization: Discretization, solutions: list[Solution]) -> list[Estimate]:
        """One for each load case."""
        stretches = np.arange(len(discretization.adjacency.sides))
        sides = sample_sides(discretization, stretches, SHARES[discretization.mesh.dimension])
        watched = self.probes.feel(discretization)
        parts = [_Evidence(self, discretization, sides, watched, each) for each in solutions]

        # One residual serves all load cases: that of their sum, each at the same level of stress.
        terms = [(_SIGNS[k % len(_SIGNS)] / own.peak, own.solution) for k, own in enumerate(parts)]
        summed = type(solutions[0]).combined(solutions[0].problem, terms)
        roughness = np.max(
            [own.judged * own.inside.roughness.max(axis=1) / own.scales for own in parts], axis=0
        )
        order = np.argsort(-roughness, kind="stable")[: np.count_nonzero(roughness)]
        rest = order[_MOST_RESIDUALS // 2 :]
        order = np.append(
            order[: _MOST_RESIDUALS // 2], rest[:: 1 + 2 * len(rest) // _MOST_RESIDUALS]
        )
        at = residual_points(discretization, self.features, np.sort(order), self.comm)
        # The stress outside is a small difference of terms as large as the motion over the offset.
        magnified = max(own.motion / own.peak for own in parts) / discretization.extents.min()
        tolerance = float(np.clip(1e-4 * self.accuracy / max(magnified, 1), 1e-12, 1e-6))
        residual = residual_stress(summed, at.points, tolerance, self.comm) / np.sqrt(len(parts))
        return [own.estimate(at, residual * own.peak) for own in parts]


class _Evidence:
    """What one load case shows without any integral."""

    def __init__(
        self,
        estimator: Estimator,
        discretization: Discretization,
        sides: SideSamples,
        watched: Bools,
        solution: Solution,
    ) -> None:
        self.solution, self._estimator = solution, estimator
        self._discretization, self._sides = discretization, sides
        team, problem, count = Ranks(estimator.comm), solution.problem, len(discretization.mesh)
        own = team.attempt(lambda: sample_elements(discretization, solution, team.own(count)))
        self.inside = inside = ElementStress(*map(team.joined, own))
        shared = sides.take(team.own(len(sides.angle)))
        thickness = discretization.thickness
        self._jumps, self._kinks = team.joined(
            team.attempt(lambda: _jumps(solution, shared, thickness))
        ).T
        jumps = self._jumps
        self._misfit, in_faces = team.attempt(
            lambda: data_errors(problem, discretization, estimator.reach)
        )
        self.motion = (
            problem.medium.shear_modulus * inside.displacement.max() / problem.surface.size
        )
        self._floor = max(_NO_STRESS * max(inside.rotation.max(), self.motion / 100), 1e-300)
        balls, sample = self._suspects()

        # The peak is sought outside all that may be singular.
        strong = jumps[sample] > _STRONG * inside.stress[sides.elements[:, sample]].max(
            axis=(0, 2), initial=0
        )
        widest = balls._replace(radii=np.where(strong, 1, _LEAST_SHARE) * balls.radii)
        cusps = cusp_places(problem.surface)
        regular = self._outside(joined([widest, cusps, in_faces]))
        levels = (inside.stress * (regular if regular.any() else 1)).max(axis=1)
        self._levels = levels
        self.peak = max(float(levels.max()), self._floor)
        at_probes = estimator.probes.stress(solution, estimator.comm).max(initial=0.0)
        # Where the stress only rises toward a singular place, it has no peak of its own.
        rising = levels < inside.stress.max(axis=1)
        weights = np.clip(
            ~rising * (levels / self.peak) ** 2, _LEAST_WEIGHT[discretization.mesh.dimension], 1
        )
        at_probes = np.clip(at_probes, _PROBE_SCALE * self.peak, self.peak)
        self._watched, self._at_probes, self._by_level = watched, at_probes, weights / self.peak
        self.scales = 1 / np.maximum(self._by_level, watched * _ACROSS_ELEMENT / at_probes)

        # A suspect is singular where the solved stress shows it. Its ball reaches as far as its
        # ringing exceeds the accuracy.
        allowed = (
            estimator.accuracy
            / 2
            * self.scales[sides.elements[:, sample]].min(axis=0, initial=np.inf)
        )
        shown = _PER_JUMP * jumps[sample] > np.minimum(allowed, estimator.accuracy / 2 * self.peak)
        self._reaches = np.full(len(discretization.adjacency.sides), np.inf)
        np.minimum.at(self._reaches, sides.stretch[sample[shown]], balls.radii[shown])
        excess = _RINGING * jumps[sample] / allowed
        needed = sides.depths.max(axis=0)[sample] * np.cbrt(excess) * np.minimum(excess, 1)
        balls = balls._replace(radii=np.clip(needed, _LEAST_SHARE * balls.radii, balls.radii))
        in_faces = take(in_faces, in_faces.strength > estimator.accuracy * self.peak)
        self._places = joined([take(balls, shown), cusps, in_faces])
        self.judged = self._outside(self._places).any(axis=1)

    def estimate(self, at: ResidualPoints, residual: Floats) -> Estimate:
        """Collective."""
        discretization, sides, jumps, inside = (
            self._discretization,
            self._sides,
            self._jumps,
            self.inside,
        )
        own = self._misfit * self.judged[:, None]
        if isinstance(self.solution, ElementSolution):
            angles = shape_errors(
                discretization.surface, discretization.mesh, discretization.degree
            )
            own = np.maximum(own, _PER_SHAPE * angles * self._levels[:, None])
        # A singular side spoils all of its element, and no jump outside its balls need show that.
        clear = self._outside(self._places).mean(axis=1) > _MOSTLY
        rough = _PER_ROUGHNESS * inside.roughness * self.judged[:, None]
        own = np.maximum(own, rough * np.where(self._watched, 1, clear / 2)[:, None])
        stress, errors = own / self.scales[:, None], own.max(axis=1)
        causes = stress.copy()
        at_sides = _PER_JUMP * np.maximum(
            jumps,
            self._kinks
            * np.minimum(sides.depths, 2 * sides.depths[::-1])
            / discretization.degree**2,
        )
        at_sides = at_sides * ~self._places.cover(sides.points)
        blame, weights = inside.blame(sides.elements), self._weights(sides.elements, sides.points)
        # Where faces meet, the stress has a term r ln r. Its error is in proportion to the depth.
        abrupt, across = (
            _is_abrupt(discretization, sides),
            sides.sides[..., None] // 2 == np.arange(2),
        )
        at_sides *= np.where(abrupt, _AT_EDGE, 1)
        by_depth = (sides.depths / sides.depths.max(axis=0, initial=0.0))[..., None] * (
            blame * across
        ).max(axis=(0, 2), initial=0.0)[:, None]
        blame = np.where(abrupt[:, None] & across, by_depth, blame)
        np.maximum.at(errors, sides.elements, at_sides * blame.max(axis=2))
        np.maximum.at(stress, sides.elements, (at_sides * weights)[..., None] * blame)
        # An error passes through a side, so the neighbour of an element that matters is marked too.
        shared = (at_sides * np.sqrt(weights * weights.max(axis=0, initial=0.0)))[..., None] * blame
        np.maximum.at(causes, sides.elements, shared * ~(abrupt[:, None] & across))
        at_edges = np.zeros((len(own), 4))
        np.maximum.at(
            at_edges, (sides.elements, sides.sides), abrupt * (shared * across).sum(axis=2)
        )

        found = _PER_RESIDUAL * residual * ~self._places.cover(at.feet)
        np.maximum.at(errors, at.elements, found)
        found = (found * self._weights(at.elements[None], at.feet)[0])[:, None] * inside.blame(
            at.elements[None]
        )[0]
        np.maximum.at(stress, at.elements, found)
        np.maximum.at(causes, at.elements, found)
        # It is at the probes that a shortfall most often costs another solve.
        causes *= np.where(self._watched, _SPARE_AT_PROBES, 1)[:, None]
        blame = inside.blame(sides.elements)
        if os.environ.get("V") == "2" and self._estimator.comm.rank == 0:
            S = discretization.surface
            cov = np.abs(np.diff(discretization.adjacency.ends, axis=2))[..., 0] / 2
            x = (
                at_sides
                * ~self._places.cover(sides.points)
                * self._weights(sides.elements, sides.points)
                * blame.max(axis=2)
            ).max(axis=0)
            for i in np.argsort(-x)[:10:3]:
                print(
                    "        side %.3f" % x[i],
                    "K" * int(at_sides[:, i].max() > 1.01 * _PER_JUMP * jumps[i]),
                    S.unscaled(sides.points[i : i + 1])[0].round(2),
                    S.boundary.face_ids[sides.patches[:, i]],
                    "ang %.1f" % np.degrees(sides.angle[i]),
                    "depth",
                    (sides.depths[:, i] * S.size).round(2),
                    "len",
                    (
                        discretization.extents[sides.elements[:, i], 1 - sides.sides[:, i] // 2]
                        * S.size
                    ).round(2),
                    "cov",
                    cov[sides.stretch[i]].round(2),
                    discretization.adjacency.bulges[sides.stretch[i]].round(3),
                    "jump %.3g" % jumps[i],
                )
            x = (
                _PER_RESIDUAL
                * residual
                * ~self._places.cover(at.feet)
                * self._weights(at.elements[None], at.feet)[0]
            )
            for i in np.argsort(-x)[:6:3]:
                print(
                    "        res %.3f" % x[i],
                    S.unscaled(at.feet[i : i + 1])[0].round(2),
                    S.boundary.face_ids[discretization.mesh.patch[at.elements[i]]],
                    "off %.3f" % (np.linalg.norm(at.points[i] - at.feet[i]) * S.size),
                    (discretization.extents[at.elements[i]] * S.size).round(2),
                    "r %.3g" % residual[i],
                )

        ringing, depths, energy = np.zeros((3, len(stress), 4))
        relative, own = sides.depths / self._reaches[sides.stretch], (sides.elements, sides.sides)
        np.maximum.at(depths, own, relative)
        np.maximum.at(ringing, own, _RINGING * jumps * np.minimum(relative, 1) ** 3)

        # A jump's error fills a layer between the side and the next node, within the wall.
        layers, thickness = sides.depths / discretization.degree**2, self._estimator.reach.thickness
        volumes = sides.lengths * layers * np.minimum(layers, thickness[sides.patches])
        work, areas = (
            traction_work(self.solution, Ranks(self._estimator.comm)),
            discretization.extents.prod(axis=1),
        )
        stored = max(
            work.energy, self._floor**2 * (areas @ thickness[discretization.mesh.patch]), 1e-300
        )
        np.add.at(energy, own, _PER_ENERGY * (jumps * blame.max(axis=2)) ** 2 * volumes / stored)
        lengths = discretization.extents[:, : discretization.mesh.dimension - 1].max(axis=1)
        # The integrals' error grows with the rotation: in the energy, and in the smallest elements.
        widths = discretization.extents[:, : discretization.mesh.dimension - 1].min(axis=1)
        locally = (
            (inside.rotation * lengths).max()
            / (widths * self.scales).min()
            * discretization.degree**2
            / 10
        )
        amplification = float(max(inside.rotation**2 @ (areas * lengths) / stored, locally))
        if os.environ.get("V") == "2" and self._estimator.comm.rank == 0:
            S, sc = discretization.surface, self.scales
            print(
                "      E",
                len(sc),
                "stress %.3f ring %.3f en %.4f"
                % (stress.max(), (ringing / sc[:, None]).max(), energy.sum()),
                "n>1%:",
                (stress.max(1) > 0.01).sum(),
                (causes.max(1) > 0.01).sum(),
                (ringing / sc[:, None] > 0.01).sum(),
                "A %.0e" % (inside.rotation**2 @ (areas * lengths) / stored),
            )
            for i in np.argsort(-stress.max(1))[:3]:
                print(
                    "        ",
                    stress[i].round(3),
                    S.unscaled(inside.points[i].mean(0)[None])[0].round(1),
                    S.boundary.face_ids[discretization.mesh.patch[i]],
                    (discretization.extents[i] * S.size).round(2),
                    "sc %.1f" % (sc[i] / self.peak),
                    "P" * int(self._watched[i]),
                    "rough",
                    (inside.roughness[i] / sc[i]).round(3),
                    "out %.1f" % self._outside(self._places)[i].mean(),
                )
        return Estimate(
            stress, causes, at_edges, ringing / self.scales[:, None], depths, energy,
            np.maximum(errors, ringing.max(axis=1)) / self.peak,
            work.imbalance / max(work.loads, self._floor * areas.sum() * 1e-2, 1e-300),
            amplification, self._places, self.peak,
            float(inside.displacement.max()),
        )  # fmt: skip

    def _weights(self, elements: Ints, points: Floats) -> Floats:
        """One over the stress that an error at these points of some elements (k, n) is held against."""
        widths = self._discretization.extents[
            elements, : self._discretization.mesh.dimension - 1
        ].min(axis=2)
        felt = np.clip(
            1 - 2 * self._estimator.probes.distances(points) / widths, _ACROSS_ELEMENT, 1
        )
        return np.maximum(
            self._by_level[elements], self._watched[elements] * felt / self._at_probes
        )

    def _outside(self, places: SingularPlaces) -> Bools:
        return ~places.cover(self.inside.points.reshape(-1, 3)).reshape(self.inside.stress.shape)

    def _suspects(self) -> tuple[SingularPlaces, Floats]:
        """Balls along the sides whose angle, conditions or data may make the stress singular, and
        the sample of each."""
        sides, jumps, estimator = self._sides, self._jumps, self._estimator
        noticeable = estimator.accuracy / 2 * max(float(np.median(self.inside.stress)), self._floor)
        rows = np.flatnonzero(jumps > _PROBE_SCALE * noticeable)
        beside = self.inside.stress.max(axis=1)[sides.elements[:, rows]].max(axis=0, initial=0.0)
        noticeable = np.maximum(noticeable, estimator.accuracy / 2 * beside)
        kinds = expected_kinds(self.solution.problem, sides.take(rows), noticeable)
        rows, kinds = rows[kinds > 0], kinds[kinds > 0]
        balls, sample = balls_on_sides(
            self._discretization, estimator.reach, sides.take(rows), kinds, jumps[rows]
        )
        return balls, rows[sample]


def _between_faces(problem: Problem, sides: SideSamples) -> Bools:
    faces = problem.boundary.face_ids[sides.patches]
    return (faces[0] != faces[1]) | (np.abs(sides.angle - np.pi) > 0.01)


def _is_abrupt(discretization: Discretization, sides: SideSamples) -> Bools:
    """Where the normal or the curvature jumps."""
    surface, steps = discretization.surface, 1e-3 * sides.depths.min(axis=0, initial=1.0)[:, None]
    turns = [
        surface.frames(
            sides.patches[k], (sides.params[k] + steps * sides.inward[k]).clip(0, 1)
        ).normals
        - sides.normals[k]
        for k in range(2)
    ]
    jump, larger = norms(turns[0] + turns[1]), np.maximum(norms(turns[0]), norms(turns[1]))
    return (np.abs(sides.angle - np.pi) > 0.01) | (jump > np.maximum(larger / 4, 1e-5))


def _jumps(solution: Solution, sides: SideSamples, thickness: Floats) -> Floats:
    """(n, 2): the jump of the stress; and on a smooth, thin wall that of its slope across the side.
    There the residual outside is too faint to show an error that is alike on both sides."""
    directions = solution.mesh.dimension - 1

    def stress_at(k: int, rows: Ints, lengths: Floats) -> Floats:
        params = sides.params[k, rows] + lengths[:, None] * sides.inward[k, rows]
        return wall_state(
            solution, sides.patches[k, rows], params.clip(0, 1)[:, :directions]
        ).stress

    every, jumps = np.arange(len(sides.angle)), np.zeros((len(sides.angle), 2))
    first, second = (stress_at(k, every, 0.0 * every) for k in range(2))
    jumps[:, 0] = np.abs(first - second).max(axis=(1, 2), initial=0.0)
    thin = (sides.depths > _THIN[directions + 1] * thickness[sides.elements]).any(axis=0)
    rows = np.flatnonzero(thin & ~_between_faces(solution.problem, sides))
    steps = 1e-3 * sides.depths[:, rows].min(axis=0)
    kink = stress_at(0, rows, steps) + stress_at(1, rows, steps) - (first + second)[rows]
    jumps[rows, 1] = np.abs(kink).max(axis=(1, 2), initial=0.0) / steps
    return jumps
