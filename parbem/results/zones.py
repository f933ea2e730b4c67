"""The surroundings of the places at which the exact stress is infinite."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats

_BALLS_AT_ONCE = 64


class Zones(NamedTuple):
    """Balls, within which no stress has converged."""

    centres: Floats
    radii: Floats

    @classmethod
    def none(cls) -> "Zones":
        return cls(np.empty((0, 3)), np.empty(0))

    def contain(self, points: Floats) -> Bools:
        inside = np.zeros(len(points), dtype=bool)
        if not (len(self.radii) and len(points)):
            return inside
        centres = self.centres[:, : points.shape[1]]
        gaps = centres - np.clip(centres, points.min(axis=0), points.max(axis=0))
        near = np.flatnonzero(np.linalg.norm(gaps, axis=1) <= self.radii)
        for first in range(0, len(near), _BALLS_AT_ONCE):
            balls = near[first : first + _BALLS_AT_ONCE]
            squares = sum((x[:, None] - centres[balls, k]) ** 2 for k, x in enumerate(points.T))
            inside |= (squares <= self.radii[balls] ** 2).any(axis=1)
        return inside
