"""One load case's errors, element by element, from the evidence of the residual."""

from typing import NamedTuple

import numpy as np

from parbem.adaptivity.balance import Work
from parbem.adaptivity.element_stress import ElementStress
from parbem.adaptivity.error_weights import ErrorWeights
from parbem.adaptivity.residual import ResidualPoints
from parbem.adaptivity.side_samples import SideSamples
from parbem.adaptivity.singular_places import SingularPlaces
from parbem.adaptivity.singular_sides import RINGING
from parbem.adaptivity.stress_jumps import Jumps
from parbem.arrays import Bools, Floats
from parbem.spaces.discretization import Discretization

# Errors for each unit of evidence, fitted to the sweep of run/benchmarks/reliability.py and to
# the probes and energies of machine parts.
_PER_JUMP, _PER_RESIDUAL, _PER_ROUGHNESS, _PER_SHAPE, _PER_ENERGY = 0.5, 2.0, 0.6, 0.5, 0.08
_DEEPER = 4.5  # more than the layers of a graded mesh differ
_MOSTLY = 0.75  # of an element's points


class Estimate(NamedTuple):
    """Errors are relative, and all but `element_errors` are weighted."""

    stress: float
    # What refinement should mend, by element.
    causes: Floats  # (2): the stress's error that is due to the length along each direction
    edges: Floats  # (4): that due to the depth at each side where the surface is not smooth
    ringing: Floats  # (4): that due to each singular side, outside its balls
    depths: Floats  # (4): the depth at a singular side over the balls' reach; else zero
    energy: Floats  # (4): each side's share of the error in the energy
    element_errors: Floats  # over the peak
    imbalance: float  # of loads and reactions
    amplification: float  # of the integrals' error
    places: SingularPlaces
    peak: float  # the largest stress outside them
    displacement: float  # the largest

    @property
    def error(self) -> float:
        return float(max(self.stress, self.ringing.max(), self.energy.sum(), self.imbalance))


class ErrorIndicators:
    """Each piece of evidence raises the errors of the elements that it belongs to."""

    def __init__(
        self,
        discretization: Discretization,
        inside: ElementStress,
        weights: ErrorWeights,
        places: SingularPlaces,
    ) -> None:
        self._discretization = discretization
        self.inside = inside
        self.weights = weights
        self._places = places
        outside = ~places.cover(inside.points.reshape(-1, 3)).reshape(inside.stress.shape)
        self.judged, self._clear = outside.any(axis=1), outside.mean(axis=1) > _MOSTLY
        self._stress = 0.0
        self._errors = np.zeros(len(outside))
        self._causes = np.zeros((len(outside), 2))
        self._edges, self._ringing, self._depths, self._energy = np.zeros((4, len(outside), 4))

    def add_own_errors(self, misfit: Floats, shape_errors: Floats) -> None:
        """Add the data's misfit and the shape's error, which go by element and direction. An
        element's top Legendre terms count too, since a singular side spoils all of it and no jump
        outside the balls need show that."""
        rough = np.where(self.weights.watched, 1, self._clear / 2)[:, None] * self.inside.roughness
        errors = self.judged[:, None] * np.maximum(misfit, _PER_ROUGHNESS * rough)
        errors = np.maximum(errors, _PER_SHAPE * shape_errors * self.weights.levels[:, None])
        np.maximum(self._errors, errors.max(axis=1), out=self._errors)
        np.maximum(self._causes, errors * self.weights.of_elements[:, None], out=self._causes)
        self._stress = max(self._stress, float(self._causes.max()))

    def add_jumps(self, sides: SideSamples, jumps: Jumps, abrupt: Bools) -> None:
        depths = np.minimum(sides.depths, 2 * sides.depths[::-1])
        errors = np.maximum(jumps.stress, jumps.slope * depths / self._discretization.degree**2)
        shares = np.where(abrupt, self.weights.at_edges, 1)
        errors *= _PER_JUMP * shares * ~self._places.cover(sides.points)
        # Across an abrupt side, each element's error is in proportion to its depth.
        blame = self.inside.blame(sides.elements)
        across = sides.sides[..., None] // 2 == np.arange(2)
        by_depth = sides.depths / sides.depths.max(axis=0) * (blame * across).max(axis=(0, 2))
        # Beside a far deeper element, a shallow one is rough only from following that one's error.
        blame = np.maximum(blame, across * (sides.depths > _DEEPER * sides.depths[::-1])[..., None])
        across &= abrupt[:, None]
        errors = errors[..., None] * np.where(across, by_depth[..., None], blame)
        weights = self.weights.at(sides.elements, sides.points, shares)[..., None]
        np.maximum.at(self._errors, sides.elements, errors.max(axis=2))
        self._stress = max(self._stress, float((errors * weights).max()))
        # An error passes through a side, so the neighbour of an element that matters is marked too.
        errors *= np.sqrt(weights) * np.sqrt(weights.max(axis=0))
        np.maximum.at(self._causes, sides.elements, errors * ~across)
        np.maximum.at(self._edges, (sides.elements, sides.sides), (errors * across).sum(axis=2))

    def add_singular_sides(self, sides: SideSamples, jumps: Floats, reaches: Floats) -> None:
        """Add the ringing of singular sides, whose `reaches` go by stretch."""
        depths, own = sides.depths / reaches[sides.stretch], (sides.elements, sides.sides)
        np.maximum.at(self._depths, own, depths)
        np.maximum.at(self._ringing, own, RINGING * jumps * np.minimum(depths, 1) ** 3)

    def add_energy(self, sides: SideSamples, jumps: Floats, thickness: Floats) -> None:
        """Add the energy of the jumps. Each fills a layer between the side and the next node,
        within the body's `thickness` by patch."""
        layers = sides.depths / self._discretization.degree**2
        volumes = sides.lengths * layers * np.minimum(layers, thickness[sides.patches])
        errors = jumps * self.inside.blame(sides.elements).max(axis=2)
        np.add.at(self._energy, (sides.elements, sides.sides), _PER_ENERGY * errors**2 * volumes)

    def add_residual(self, at: ResidualPoints, residual: Floats) -> None:
        errors = _PER_RESIDUAL * residual * ~self._places.cover(at.feet)
        np.maximum.at(self._errors, at.elements, errors)
        errors *= self.weights.at(at.elements[None], at.feet)[0]
        self._stress = max(self._stress, float(errors.max(initial=0.0)))
        blame = self.inside.blame(at.elements[None])[0]
        np.maximum.at(self._causes, at.elements, errors[:, None] * blame)

    def estimate(self, work: Work) -> Estimate:
        weights, discretization, rotation = self.weights, self._discretization, self.inside.rotation
        extents = discretization.extents[:, : discretization.mesh.dimension - 1]
        # The integrals' error grows with the rotation: in the energy, and in the smallest elements.
        moved = rotation * extents.max(axis=1)
        in_energy = (rotation * moved) @ extents.prod(axis=1) / work.energy
        locally = moved.max() * (weights.of_elements / extents.min(axis=1)).max()
        return Estimate(
            self._stress,
            self._causes * weights.spare[:, None],
            self._edges * np.where(weights.watched, 1, weights.spare)[:, None],
            self._ringing * weights.of_elements[:, None],
            self._depths,
            self._energy / work.energy,
            np.maximum(self._errors, self._ringing.max(axis=1)) / weights.peak,
            work.imbalance / work.loads,
            float(max(in_energy, locally * discretization.degree**2 / 10)),
            self._places,
            weights.peak,
            float(self.inside.displacement.max()),
        )
