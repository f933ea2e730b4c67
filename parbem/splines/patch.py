"""A NURBS curve, surface or solid. Patches never change: each operation returns a new one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from parbem.arrays import Floats
from parbem.splines.bspline_basis import local_basis
from parbem.splines.knot_insertion import is_clamped, to_bezier, to_knots, to_next_degree
from parbem.splines.rational_map import project


@dataclass(frozen=True, eq=False)
class Patch:
    """A tensor-product NURBS of any degree, with clamped or unclamped knots."""

    degrees: tuple[int, ...]
    knots: tuple[Floats, ...]
    points: Floats  # (n_u[, n_v[, n_w]], dim), Cartesian, not weighted
    weights: Floats  # (n_u[, n_v[, n_w]])

    @property
    def directions(self) -> int:
        """The number of parameters: 1 for a curve, 2 for a surface, 3 for a solid."""
        return len(self.degrees)

    @property
    def dimension(self) -> int:
        """The number of coordinates of a point."""
        return int(self.points.shape[-1])

    def domain(self, direction: int) -> tuple[float, float]:
        """Return the first and the last parameter."""
        knots, degree = self.knots[direction], self.degrees[direction]
        return float(knots[degree]), float(knots[-degree - 1])

    def breaks(self, direction: int) -> Floats:
        """Return the distinct knots of the domain."""
        knots, degree = self.knots[direction], self.degrees[direction]
        inside = knots[degree : len(knots) - degree]
        return inside[np.concatenate(([True], inside[1:] > inside[:-1]))]

    def homogeneous(self, origin: Floats | float = 0.0) -> Floats:
        """Return the control net as (w * (x - origin), w)."""
        weights = self.weights[..., None]
        return np.concatenate(((self.points - origin) * weights, weights), axis=-1)

    def evaluate(self, params: Floats) -> Floats:
        """Return the points (n, dim) at parameters (n, directions)."""
        value = self._homogeneous_values(params, with_slopes=False)[0]
        return self._anchor + project(value)[0]

    def derivatives(self, params: Floats) -> tuple[Floats, Floats]:
        """Return the points (n, dim) and the tangents (n, directions, dim)."""
        value, *slopes = self._homogeneous_values(params, with_slopes=True)
        points, tangents = project(value, slopes)
        return self._anchor + points, np.stack(tangents, axis=1)

    def bezier_nets(self, origin: Floats | float = 0.0) -> Floats:
        """Return the spans' homogeneous nets: (spans_u[, spans_v], deg_u + 1[, deg_v + 1], dim +
        1)."""
        nets = self.homogeneous(origin)
        for direction, (knots, degree) in enumerate(zip(self.knots, self.degrees, strict=True)):
            if len(knots) == 2 * degree + 2 and is_clamped(knots, degree):
                nets = nets.reshape(*nets.shape[:direction], 1, *nets.shape[direction:])
            else:
                pieces = to_bezier(np.moveaxis(nets, 2 * direction, 0), knots, degree)
                nets = np.moveaxis(pieces, (0, 1), (direction, 2 * direction + 1))
        return np.ascontiguousarray(nets)

    def elevated(self, direction: int, times: int = 1) -> "Patch":
        """Return the same shape with a higher degree."""
        patch = self.clamped()
        net, knots, degree = patch._net(direction), patch.knots[direction], self.degrees[direction]
        for step in range(times):
            net, knots = to_next_degree(net, knots, degree + step)
        return patch._with_net(direction, net, knots)

    def restricted(self, direction: int, start: float, end: float) -> "Patch":
        """Return the clamped part between two parameters, which keeps its parameter values."""
        knots, ends = self.knots[direction], self.degrees[direction] + 1
        inside = knots[(knots > start) & (knots < end)]
        return self._on_knots(direction, np.concatenate(([start] * ends, inside, [end] * ends)))

    def split(self, direction: int, cuts: ArrayLike) -> list["Patch"]:
        """Return the parts between interior parameters, in order."""
        limits = np.unique(np.concatenate((self.domain(direction), np.ravel(cuts))))
        if len(limits) == 2:
            return [self]
        return [self.restricted(direction, start, end) for start, end in pairwise(limits)]

    def clamped(self) -> "Patch":
        """Return the same shape with its end knots repeated in full."""
        patch = self
        for direction, degree in enumerate(self.degrees):
            if not is_clamped(self.knots[direction], degree):
                patch = patch.restricted(direction, *self.domain(direction))
        return patch

    def normalized(self) -> "Patch":
        """Return the same shape with knots clamped on [0, 1]."""
        patch = self.clamped()
        if all(knots[0] == 0 and knots[-1] == 1 for knots in patch.knots):
            return patch
        return replace(patch, knots=tuple((k - k[0]) / (k[-1] - k[0]) for k in patch.knots))

    def reversed(self, direction: int = 0) -> "Patch":
        """Return the same shape run backwards in one direction, which flips its normal."""
        start, end = self.domain(direction)
        knots = _replaced(self.knots, direction, (start + end) - self.knots[direction][::-1])
        points, weights = np.flip(self.points, direction), np.flip(self.weights, direction)
        return Patch(self.degrees, knots, points.copy(), weights.copy())

    def side(self, index: int) -> "Patch":
        """Return a side of a surface or solid: 0, 1, 2, ... for u = start, u = end, v = start,
        ..."""
        patch = self.clamped()
        direction, at = index // 2, -(index % 2)
        others = [other for other in range(self.directions) if other != direction]
        return Patch(
            tuple(patch.degrees[other] for other in others),
            tuple(patch.knots[other] for other in others),
            np.moveaxis(patch.points, direction, 0)[at].copy(),
            np.moveaxis(patch.weights, direction, 0)[at].copy(),
        )

    @property
    def _anchor(self) -> Floats:
        # Sums are taken about a control point, to keep digits far from the origin.
        return self.points[(0,) * self.directions]

    def _homogeneous_values(self, params: Floats, with_slopes: bool) -> list[Floats]:
        """Return the homogeneous point about the anchor, then its derivative in each direction."""
        params = np.asarray(params, dtype=float).reshape(-1, self.directions)
        index = np.zeros((len(params), 1), dtype=np.int64)
        products = [np.ones((len(params), 1))]
        for x, knots, degree in zip(params.T, self.knots, self.degrees, strict=True):
            first, values = local_basis(knots, degree, x)
            shape = (len(params), index.shape[1] * (degree + 1))
            local = first[:, None, None] + np.arange(degree + 1)
            count = len(knots) - degree - 1
            index = np.add(count * index[:, :, None], local).reshape(shape)
            pairs = [(product, values) for product in products]
            if with_slopes:
                pairs.append((products[0], local_basis(knots, degree, x, 1)[1]))
            products = [(a[:, :, None] * b[:, None, :]).reshape(shape) for a, b in pairs]
        net = self.homogeneous(self._anchor).reshape(-1, self.dimension + 1)[index]
        return [np.einsum("ij,ijk->ik", product, net) for product in products]

    def _net(self, direction: int) -> Floats:
        return np.moveaxis(self.homogeneous(self._anchor), direction, 0)

    def _with_net(self, direction: int, net: Floats, knots: Floats) -> "Patch":
        degrees = _replaced(self.degrees, direction, len(knots) - len(net) - 1)
        net = np.ascontiguousarray(np.moveaxis(net, 0, direction))
        points = self._anchor + net[..., :-1] / net[..., -1:]
        return Patch(degrees, _replaced(self.knots, direction, knots), points, net[..., -1].copy())

    def _on_knots(self, direction: int, knots: Floats) -> "Patch":
        net = to_knots(self._net(direction), self.knots[direction], self.degrees[direction], knots)
        return self._with_net(direction, net, knots)


def _replaced(items: Sequence, index: int, item: object) -> tuple:
    return (*items[:index], item, *items[index + 1 :])
