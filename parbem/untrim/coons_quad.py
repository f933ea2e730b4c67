"""A four-sided region, its Coons map, and what its shape costs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parbem.arrays import Floats
from parbem.untrim.curve_pieces import SEGMENTS, Chain, Points, chain_length, chain_points
from parbem.untrim.plane_region import Loop, PlaneRegion

SHEARED = 0.4  # the sine of an angle between a map's directions that is worth more quads
_FOLDED = 0.035  # the sine of 2 degrees, which is as good as a fold
_TANGENT = 3e-3  # radians between a cusp's sides: the kink that `is_smooth` allows


@dataclass(frozen=True, eq=False)
class Quad:
    """Four sides, anticlockwise: v = 0, u = 1, v = 1 and u = 0. The last is empty at a cusp."""

    sides: tuple[Chain, ...]

    @property
    def region(self) -> PlaneRegion:
        return PlaneRegion((Loop(tuple(piece for side in self.sides for piece in side)),))

    @property
    def collapsed(self) -> list[bool]:
        """Whether each side is a single point in space."""
        return [not side or side[0].curve.is_pole for side in self.sides]

    def grid(self, u: Floats, v: Floats) -> Points:
        """Return the Coons map on a grid, whose u and v run from 0 to 1."""
        lower, upper = self._paces(u)
        bottom, top = chain_points(self.sides[0], lower), chain_points(self.sides[2], 1 - upper)
        right = chain_points(self.sides[1], v)
        left = chain_points(self.sides[3], 1 - v) if self.sides[3] else np.full(len(v), bottom[0])
        across, up = u[:, None], v[None, :]
        left = left - (1 - v) * bottom[0] - v * top[0]
        right = right - (1 - v) * bottom[-1] - v * top[-1]
        return (1 - up) * bottom[:, None] + up * top[:, None] + (1 - across) * left + across * right

    @cached_property
    def cost(self) -> float:
        """The cost of the shape: 1 for a rectangle, more for skew and taper, infinite if it
        folds."""
        jacobians, least = self._jacobians[0], float(self.sines.min())
        if not least >= _FOLDED:
            return math.inf
        skew = 0.5 * (1 / least - 1) + 4 * (1 - float(self.sines.mean()))
        skew += 4 * max(0, SHEARED - least)
        if not self.sides[3]:
            return 1 + skew
        taper = math.log2(float(jacobians.max() / jacobians.min()))
        return 1 + skew + 0.08 * taper + 0.4 * max(0, taper - 2.5)

    @property
    def sines(self) -> Floats:
        """The sines between the map's two directions, on an even grid without a cusp's tip."""
        return self._jacobians[1]

    def _paces(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the fractions of the sides v = 0 and v = 1 at u.

        Tangent sides leave a cusp at one speed. If either ran ahead, the map's two directions would
        be parallel at the tip.
        """
        bottom, _, top, left = self.sides
        if left or abs(top[-1].tangents[-1] + bottom[0].tangents[0]) > _TANGENT:
            return u, u
        lengths = chain_length(bottom), chain_length(top)
        lower, upper = (u - (1 - min(lengths) / length) * u * (1 - u) for length in lengths)
        return lower, upper

    @cached_property
    def _jacobians(self) -> tuple[Floats, Floats]:
        """The map's Jacobians on an even grid, and the same for tangents of unit length."""
        counts = [sum(len(piece.polyline) - 1 for piece in side) for side in self.sides]
        u, v = (np.linspace(0, 1, max(SEGMENTS, *counts[k::2]) + 1) for k in (0, 1))
        points = self.grid(u, v)
        along, across = _slopes(points), _slopes(points.T).T
        if not self.sides[3]:
            along, across = along[1:], across[1:]
        products = along.conj() * across
        return products.imag, products.imag / np.maximum(np.abs(products), 1e-300)


def _slopes(points: Points) -> Points:
    """Return second-order differences along the first axis."""
    slopes = np.empty_like(points)
    slopes[1:-1] = points[2:] - points[:-2]
    slopes[0] = 4 * points[1] - 3 * points[0] - points[2]
    slopes[-1] = 3 * points[-1] - 4 * points[-2] + points[-3]
    return slopes
