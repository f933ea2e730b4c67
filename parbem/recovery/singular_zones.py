"""The surroundings of the places at which the exact stress is infinite."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats


class SingularZones(NamedTuple):
    """Balls, within which no stress has converged."""

    centres: Floats
    radii: Floats

    @classmethod
    def none(cls) -> "SingularZones":
        return cls(np.empty((0, 3)), np.empty(0))

    def contain(self, points: Floats) -> Bools:
        if not (len(self.radii) and len(points)):
            return np.zeros(len(points), dtype=bool)
        from scipy.spatial import KDTree  # slow to import, and a smooth model never needs it

        # Lifted into a further dimension by these heights, all balls have the same radius.
        reach = self.radii.max()
        heights = np.sqrt((reach - self.radii) * (reach + self.radii))
        lifted = np.c_[self.centres[:, : points.shape[1]], heights]
        flat = np.pad(points, ((0, 0), (0, 1)))
        return KDTree(lifted).query(flat, distance_upper_bound=2 * reach)[0] <= reach
