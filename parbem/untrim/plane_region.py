"""A connected part of the plane, bounded by loops of pieces."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats
from parbem.untrim.curve_pieces import Chain, Piece, Points, interior_angle, is_smooth, segment

WIDEST_CORNER = math.radians(160)  # a wider one has to be cut
CUSP = math.radians(10)  # a sharper corner collapses, and `analysis.cusps` finds it there
_WIDEST_BEND = math.radians(125)  # a side that turns further is likely to need a cut


def cuts_for_bend(bend: Floats) -> Floats:
    """Return about how many cuts a side needs that turns through an angle."""
    return np.floor(np.maximum(bend, 0) / _WIDEST_BEND)


@dataclass(frozen=True, eq=False)
class Loop:
    """A closed chain. Joint i is where piece i starts."""

    pieces: Chain

    @cached_property
    def corners(self) -> dict[int, float]:
        """The interior angle of each joint that no side of a patch can run through."""
        pairs = ((self.pieces[index - 1], piece) for index, piece in enumerate(self.pieces))
        return {i: interior_angle(*pair) for i, pair in enumerate(pairs) if not is_smooth(*pair)}

    @cached_property
    def wide_corners(self) -> int:
        return sum(angle > WIDEST_CORNER for angle in self.corners.values())

    @cached_property
    def sides(self) -> list[Chain]:
        """The chains from corner to corner; the whole loop if it has none."""
        starts, twice = list(self.corners) or [0], self.pieces * 2
        ends = [*starts[1:], starts[0] + len(self.pieces)]
        return [twice[start:end] for start, end in zip(starts, ends, strict=True)]

    @cached_property
    def polygon(self) -> Points:
        return np.concatenate([piece.polyline[:-1] for piece in self.pieces])

    @cached_property
    def area(self) -> float:
        """The polygon's area: negative for a hole."""
        points = self.polygon - self.polygon[0]
        return 0.5 * float((points[:-1].conj() * points[1:]).imag.sum())

    def surrounds(self, other: "Loop") -> bool:
        # Several points vote, because two loops may touch.
        probes = other.polygon[1 :: max(1, len(other.polygon) // 5)]
        return bool(np.mean(self.winds_around(probes)) > 0.5)

    def winds_around(self, points: Points) -> Bools:
        rays = self.polygon - points[:, None]
        return np.abs(np.angle(np.roll(rays, -1, axis=1) * rays.conj()).sum(axis=1)) > math.pi


class LoopPoint(NamedTuple):
    """A point of a region's boundary."""

    loop: int
    piece: int
    fraction: float  # from 0, the joint, to below 1


@dataclass(frozen=True, eq=False)
class PlaneRegion:
    """A connected part of the plane, with any number of holes."""

    loops: tuple[Loop, ...]  # the outer one first, anticlockwise; then holes, clockwise

    @cached_property
    def complexity(self) -> int:
        """A guess at the number of cuts that it takes to reach four-sided regions."""
        corners = sum(len(loop.corners) for loop in self.loops)
        wide = sum(loop.wide_corners for loop in self.loops)
        bends = [sum(piece.bend for piece in side) for loop in self.loops for side in loop.sides]
        bent = int(cuts_for_bend(np.array(bends)).sum())
        return wide + bent + (abs(corners - 2 * wide - 4) + 1) // 2 + 4 * (len(self.loops) - 1)

    def point(self, place: LoopPoint) -> complex:
        piece = self.loops[place.loop].pieces[place.piece]
        return complex(piece.at(np.array([place.fraction]))[0])

    def cut(self, first: LoopPoint, last: LoopPoint) -> list["PlaneRegion"]:
        """Return the two regions that a straight cut leaves, or one if it joins two loops."""
        start, end = self.point(first), self.point(last)
        there, back = segment(start, end), segment(end, start)
        if first.loop != last.loop:
            around = [_walk(self.loops[place.loop], place, place) for place in (first, last)]
            kept, dropped = sorted((first.loop, last.loop))
            loops = list(self.loops)
            loops[kept] = Loop((*around[0], there, *around[1], back))
            del loops[dropped]
            return [PlaneRegion(tuple(loops))]
        loop = self.loops[first.loop]
        halves = Loop((*_walk(loop, first, last), back)), Loop((*_walk(loop, last, first), there))
        return regions_of([*self.loops[: first.loop], *halves, *self.loops[first.loop + 1 :]])


def regions_of(loops: list[Loop]) -> list[PlaneRegion]:
    """Return each anticlockwise loop with its holes, or nothing if a hole lies in none."""
    outers = sorted((loop for loop in loops if loop.area > 0), key=lambda loop: loop.area)
    groups = [[outer] for outer in outers]
    for hole in (loop for loop in loops if loop.area <= 0):
        homes = (g for g in groups if g[0].area > -hole.area and g[0].surrounds(hole))
        home = next(homes, None)
        if home is None:
            return []
        home.append(hole)
    return [PlaneRegion(tuple(group)) for group in groups]


def _walk(loop: Loop, first: LoopPoint, last: LoopPoint) -> list[Piece]:
    """Return the pieces from one point to another, or all the way round if they are the same."""
    pieces, count = loop.pieces, len(loop.pieces)
    if first.piece == last.piece and first.fraction < last.fraction:
        return [pieces[first.piece].part(first.fraction, last.fraction)]
    between = (last.piece - first.piece - 1) % count
    chain = [pieces[first.piece].part(first.fraction, 1)]
    chain += [pieces[(first.piece + 1 + step) % count] for step in range(between)]
    if last.fraction > 0:
        chain.append(pieces[last.piece].part(0, last.fraction))
    return chain
