"""The edges of a surface's patches: the stretches along which exactly two sides meet."""

from dataclasses import dataclass

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.geometry.elements import Elements
from parbem.geometry.locator import Locator
from parbem.spaces.scaled_surface import Surface

_CHORDS = 128  # along an edge; its arc length is then right to about 1e-5
# Sides 1 and 2 run anticlockwise about the normal, and the others clockwise.
_ANTICLOCKWISE = np.array([False, True, True, False])


@dataclass(frozen=True, eq=False)
class PatchEdges:
    """Half-edges, sorted by side and parameter. The two halves of an edge share a coordinate
    from 0 to 1. Side s of patch p has the number 4 p + s."""

    side: Ints
    start: Floats  # in the side's parameter
    stop: Floats
    edge: Ints
    half: Ints  # 0 or 1
    coordinates: Floats  # (half-edges, _CHORDS + 1), at equal steps of the parameter

    def coordinate(self, halves: Ints, params: Floats) -> Floats:
        share = (params - self.start[halves]) / (self.stop - self.start)[halves]
        place = np.clip(share, 0, 1) * _CHORDS
        chord = np.minimum(place.astype(np.int64), _CHORDS - 1)
        low, high = self.coordinates[halves, chord], self.coordinates[halves, chord + 1]
        return low + (place - chord) * (high - low)

    def param(self, halves: Ints, coordinates: Floats) -> Floats:
        backward = self.coordinates[:, :1]
        keys = np.abs(self.coordinates - backward) + 2 * np.arange(len(self.side))[:, None]
        params = np.linspace(self.start, self.stop, _CHORDS + 1, axis=1)
        wanted = np.abs(np.clip(coordinates, 0, 1) - backward[halves, 0]) + 2 * halves
        return np.interp(wanted, keys.ravel(), params.ravel())


def find_patch_edges(surface: Surface) -> PatchEdges:
    joins, poles = surface.boundary.joins, surface.boundary.poles
    joined = (4 * joins[:, [0, 2]] + joins[:, [1, 3]]).ravel()
    others = np.append(joined, np.concatenate([poles, surface.boundary.rim]) @ (4, 1))
    loose = np.setdiff1d(np.arange(4 * surface.patch_count), others)
    side, start, stop, coordinates = _matched_stretches(surface, loose)
    side = np.append(joined, side)
    start, stop = np.append(0.0 * joined, start), np.append(0.0 * joined + 1, stop)
    equal_steps = np.tile(np.linspace(0, 1, _CHORDS + 1), (len(joined), 1))
    coordinates = np.concatenate([equal_steps, coordinates])
    edge, half = np.divmod(np.arange(len(side)), 2)
    # On an oriented surface, one half runs anticlockwise along the edge and the other against it.
    backward = _ANTICLOCKWISE[side % 4] == (half == 1)
    coordinates[backward] = 1 - coordinates[backward]
    order = np.lexsort((start, side))
    return PatchEdges(*(array[order] for array in (side, start, stop, edge, half, coordinates)))


def side_params(sides: Ints, along: Floats) -> Floats:
    """Return the two parameters of a patch, from the one along its side."""
    side = sides % 4
    return np.stack([np.where(side < 2, side, along), np.where(side < 2, along, side - 2)], axis=-1)


def _matched_stretches(surface: Surface, sides: Ints) -> tuple[Ints, Floats, Floats, Floats]:
    """Return sides, parameters and shares of the arc length, with the halves of an edge side by
    side."""
    if not len(sides):
        return sides, np.empty(0), np.empty(0), np.empty((0, _CHORDS + 1))
    from scipy.spatial import KDTree

    side, start, stop = _cut_at_corners(surface, sides)
    params = side_params(side[:, None], np.linspace(start, stop, _CHORDS + 1, axis=1))
    points = surface.frames(np.repeat(side // 4, _CHORDS + 1), params.reshape(-1, 2)).points
    points = points.reshape(len(side), -1, 3)
    lengths = np.cumsum(np.linalg.norm(np.diff(points, axis=1, prepend=points[:, :1]), axis=2), 1)
    shares = lengths / np.maximum(lengths[:, -1:], 1e-300)

    keys = (shares + 2 * np.arange(len(side))[:, None]).ravel()
    wanted = np.linspace(0, 1, 5) + 2 * np.arange(len(side))[:, None]
    marks = np.stack([np.interp(wanted, keys, x.ravel()) for x in points.transpose(2, 0, 1)], -1)
    marks = np.where(_ANTICLOCKWISE[side % 4, None, None], marks, marks[:, ::-1])
    rows = np.arange(len(side))
    gap, partner = KDTree(marks.reshape(-1, 15)).query(marks[:, ::-1].reshape(-1, 15))
    first = rows[(partner[partner] == rows) & (rows < partner) & (gap < lengths[:, -1])]
    pairs = np.column_stack([first, partner[first]]).ravel()
    return side[pairs], start[pairs], stop[pairs], shares[pairs]


def _cut_at_corners(surface: Surface, sides: Ints) -> tuple[Ints, Floats, Floats]:
    """Return the stretches of some sides between the places where any of them ends."""
    boundary, count = surface.boundary, len(sides)
    curves = Elements([boundary.patches[s // 4].side(s % 4) for s in sides], boundary.centre)
    curve, along = np.repeat(np.arange(count), 2), np.tile([0.0, 1.0], count)
    ends = curves.evaluate(curve, np.column_stack([along, along]))[:, 0]
    feet = Locator(curves).within(ends, boundary.tolerance)[1]
    at = curves.evaluate(feet.patch, feet.params)[:, 0]
    to_ends = np.linalg.norm(at[:, None] - ends.reshape(count, 2, 3)[feet.patch], axis=2)
    inner = to_ends.min(axis=1) > 2 * boundary.tolerance
    curve, along = np.append(curve, feet.patch[inner]), np.append(along, feet.params[inner, 0])
    order = np.lexsort((along, curve))
    curve, along, at = curve[order], along[order], np.concatenate([ends, at[inner]])[order]
    repeated = np.linalg.norm(np.diff(at, axis=0, prepend=at[:1]), axis=1) <= 2 * boundary.tolerance
    kept = ~repeated | (along == 0) | (along == 1)
    curve, along = curve[kept], along[kept]
    first = np.flatnonzero(np.diff(curve) == 0)
    return sides[curve[first]], along[first], along[first + 1]
