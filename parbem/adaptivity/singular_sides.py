"""The sides of elements on which the stress is singular.

Angles, conditions and data make a side a suspect. It counts where the solved stress jumps.
"""

import numpy as np

from parbem.adaptivity.element_stress import ElementStress
from parbem.adaptivity.error_weights import LEAST_PROBE_STRESS, ErrorWeights
from parbem.adaptivity.side_samples import SideSamples
from parbem.adaptivity.singular_places import ExclusionRadius, SingularPlaces, balls_on_sides
from parbem.adaptivity.wedges import expected_kinds
from parbem.analysis.problem import Problem
from parbem.arrays import Floats
from parbem.records import take
from parbem.spaces.discretization import Discretization

# Of a singular side's jump: the error one element's depth away, on L-shaped plates and at clamps.
RINGING = 0.1
_STRONG = 0.3  # of the stress beside it: a jump so large may need the whole reach
_LEAST_SHARE = 0.4  # of the reach, for a ball around a weak singularity


class SingularSides:
    def __init__(
        self,
        problem: Problem,
        discretization: Discretization,
        exclusion: ExclusionRadius,
        sides: SideSamples,
        jumps: Floats,
        inside: ElementStress,
        accuracy: float,
        floor: float,
    ) -> None:
        """No stress below the `floor` counts as one."""
        usual = max(float(np.median(inside.stress)), floor)
        rows = np.flatnonzero(jumps > LEAST_PROBE_STRESS * accuracy / 2 * usual)
        beside = inside.stress.max(axis=1)[sides.elements].max(axis=0)
        slack = accuracy / 2 * np.maximum(usual, beside[rows])
        kinds = expected_kinds(problem, sides.take(rows), slack)
        rows, kinds = rows[kinds > 0], kinds[kinds > 0]
        self._balls, sample = balls_on_sides(
            discretization, exclusion, sides.take(rows), kinds, jumps[rows]
        )
        self._sides, self._accuracy = sides.take(rows[sample]), accuracy
        self._strong = self._balls.strength > _STRONG * beside[rows[sample]]
        self._stretches = len(discretization.stretches.sides)
        self._on_curve = discretization.mesh.dimension == 2

    @property
    def suspects(self) -> SingularPlaces:
        """The balls around all sides that may be singular."""
        return self._balls._replace(
            radii=np.where(self._strong, 1, _LEAST_SHARE) * self._balls.radii
        )

    def confirmed(self, weights: ErrorWeights) -> tuple[SingularPlaces, Floats]:
        """Return balls as far as the ringing exceeds the accuracy, and each stretch's exclusion
        radius, which is infinite where the stress is regular."""
        balls, sides, reaches = self._balls, self._sides, np.full(self._stretches, np.inf)
        relative = balls.strength * weights.of_elements[sides.elements].max(axis=0)
        shown = np.maximum(relative, balls.strength / weights.peak) > self._accuracy
        np.minimum.at(reaches, sides.stretch[shown], balls.radii[shown])
        excess = RINGING * relative / (self._accuracy / 2)
        # Balls that shrink with the elements uncover new errors, which only a curve can afford.
        depths = sides.depths.max(axis=0) if self._on_curve else balls.radii
        needed = depths * np.cbrt(excess) * np.minimum(excess, 1)
        radii = np.clip(needed, _LEAST_SHARE * balls.radii, balls.radii)
        return take(balls._replace(radii=radii), shown), reaches
