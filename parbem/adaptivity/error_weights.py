"""Which stress an error is held against.

At a probe it is the probes' largest stress, and at the peak it is the peak. On a surface with
singular places or probes, an error elsewhere counts by the square of its stress over the peak:
refining every corner of a machine part to the full accuracy would cost many times more, and
change no reported number.
"""

import numpy as np

from parbem.adaptivity.element_stress import ElementStress
from parbem.adaptivity.probe_stress import Probes
from parbem.arrays import Bools, Floats, Ints
from parbem.spaces.discretization import Discretization

_LEAST_WEIGHT = {2: 1.0, 3: 0.05}  # of an error far below the peak and away from the probes
_AT_EDGE = 0.5  # of an error where faces meet: their mean is reported, and it dies away at once
_ON_ONE_FACE = 2.0  # where all places count alike: the whole jump may be one face's error
LEAST_PROBE_STRESS = 0.1  # of the peak, so that a probe without stress asks for no endless mesh
_ACROSS_ELEMENT = 0.4  # of an error at its side: what is left inside, as of a Legendre polynomial
_TO_CORNER = 0.1  # of a side: its outer samples stand for a probe on the corner
# A shortfall costs a whole further solve, so marking asks for more where one is likeliest.
_SPARE_AT_PROBES, _MARKED_WEIGHT = 2.5, 0.08


class ErrorWeights:
    """Weights are inverse stresses."""

    def __init__(
        self,
        discretization: Discretization,
        probes: Probes,
        watched: Bools,
        inside: ElementStress,
        regular: Bools,
        at_probes: float,
        floor: float,
    ) -> None:
        """`regular` marks the points of `inside` that lie away from singular places, and `watched`
        the elements that a probe feels. No stress below the `floor` counts as one."""
        dimension = discretization.mesh.dimension
        self.levels = (inside.stress * (regular if regular.any() else 1)).max(axis=1)
        self.peak, self.watched = max(float(self.levels.max()), floor), watched
        # Where the stress only rises toward a singular place, it has no peak of its own.
        rising = self.levels < inside.stress.max(axis=1)
        alike = regular.all() and not watched.any()
        least = 1.0 if alike else _LEAST_WEIGHT[dimension]
        self.at_edges = _ON_ONE_FACE if alike and dimension == 3 else _AT_EDGE
        shares = np.clip(~rising * (self.levels / self.peak) ** 2, least, 1)
        self._by_level, self._probes = shares / self.peak, probes
        self._by_probes = watched / np.clip(at_probes, LEAST_PROBE_STRESS * self.peak, self.peak)
        self._widths = discretization.extents[:, : dimension - 1].min(axis=1)
        self.of_elements = np.maximum(self._by_level, _ACROSS_ELEMENT * self._by_probes)
        self.spare = np.where(watched, _SPARE_AT_PROBES, np.maximum(_MARKED_WEIGHT / shares, 1))

    def at(self, elements: Ints, points: Floats, shares: Floats | float = 1.0) -> Floats:
        """Return the weights at n scaled points, each on some elements (k, n), for errors that
        have been scaled by some `shares`. A probe right beside a point gets the whole error."""
        distances = self._probes.distances(points) / self._widths[elements]
        felt = np.clip(1 - 2 * (distances - _TO_CORNER), 0, 1) / shares
        felt = np.maximum(felt, _ACROSS_ELEMENT)
        return np.maximum(self._by_level[elements], felt * self._by_probes[elements])
