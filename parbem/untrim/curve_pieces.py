"""Pieces of plane curves, and the chains that they form."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbem.arrays import Floats

Points = NDArray[np.complexfloating[Any, Any]]

# Polylines have a multiple of this many segments, so halves, thirds and quarters are vertices.
SEGMENTS = 12
_SEGMENT_TURN = math.radians(5)  # a chord then strays from its arc by 1% of its length
_MOST_SEGMENTS = 20 * SEGMENTS  # enough for three full turns


@dataclass(frozen=True, eq=False)
class Curve:
    """A smooth curve. On a CAD edge, its parameter is the arc length in space."""

    at: Callable[[Floats], Points]
    straight: bool = False  # and of constant speed
    is_pole: bool = False  # a single point in space
    # A search makes the same cut many times over, and a piece keeps its samples.
    parts: dict[tuple[float, float], "Piece"] = field(default_factory=dict, init=False, repr=False)


class PieceEnd(NamedTuple):
    """One end of a piece, with the curve's derivatives there."""

    point: complex
    velocity: complex
    curvature: float


@dataclass(frozen=True, eq=False)
class Piece:
    """A part of a curve, with the region on its left."""

    curve: Curve
    start: float
    end: float

    @property
    def length(self) -> float:
        return self.end - self.start

    def at(self, fractions: Floats) -> Points:
        return self.curve.at(self.start + self.length * fractions)

    def part(self, first: float, last: float) -> "Piece":
        """Return the piece between two fractions of this one."""
        if first == 0 and last == 1:
            return self
        ends = self.start + first * self.length, self.start + last * self.length
        return self.curve.parts.setdefault(ends, Piece(self.curve, *ends))

    @cached_property
    def polyline(self) -> Points:
        """The piece at evenly spaced points, close enough to follow its turns."""
        if self.curve.straight:
            return self.at(np.arange(SEGMENTS + 1) / SEGMENTS)
        points = self.at(np.arange(2 * SEGMENTS + 1) / (2 * SEGMENTS))
        chords = np.diff(points)
        sharpest = np.abs(np.angle(chords[1:] * chords[:-1].conj())).max()
        count = min(SEGMENTS * math.ceil(2 * sharpest / _SEGMENT_TURN), _MOST_SEGMENTS)
        return points if count <= 2 * SEGMENTS else self.at(np.arange(count + 1) / count)

    @cached_property
    def tips(self) -> tuple[PieceEnd, PieceEnd]:
        if self.curve.straight:
            first, last = complex(self.polyline[0]), complex(self.polyline[-1])
            velocity = (last - first) / self.length
            return PieceEnd(first, velocity, 0.0), PieceEnd(last, velocity, 0.0)
        step = 2e-4
        points = self.at(np.array([0, step, 2 * step, 1, 1 - step, 1 - 2 * step])).tolist()
        return _tip(points[:3], step * self.length), _tip(points[3:], -step * self.length)

    @cached_property
    def tangents(self) -> Points:
        """The unit tangents at the polyline's vertices."""
        inner = self.polyline[2:] - self.polyline[:-2]
        tangents = np.concatenate(([self.tips[0].velocity], inner, [self.tips[1].velocity]))
        return tangents / np.abs(tangents)

    @cached_property
    def bend(self) -> float:
        """The angle through which the tangent turns, either way."""
        if self.curve.straight:
            return 0.0
        return float(np.abs(np.angle(self.tangents[1:] / self.tangents[:-1])).sum())


Chain = tuple[Piece, ...]


def segment(first: complex, last: complex, *, is_pole: bool = False) -> Piece:
    """Return a straight piece of unit speed."""
    length = abs(last - first)
    direction = (last - first) / length
    return Piece(Curve(lambda s: first + direction * s, True, is_pole), 0.0, length)


def interior_angle(before: Piece, after: Piece) -> float:
    """Return the region's angle where two pieces meet, from 0 to 2 pi."""
    arriving, leaving = before.tips[1], after.tips[0]
    turn = cmath.phase(leaving.velocity / arriving.velocity)
    if abs(turn) < math.pi - 1e-2:
        return math.pi - turn
    # Tangents cannot tell a cusp from a slit; points a little way along both pieces can.
    reach = 0.1 * min(before.length, after.length)
    behind = before.at(np.array([1 - reach / before.length]))[0] - leaving.point
    ahead = after.at(np.array([reach / after.length]))[0] - leaving.point
    opening = math.pi - abs(turn)
    return opening if cmath.phase(behind / ahead) > 0 else 2 * math.pi - opening


def is_smooth(before: Piece, after: Piece) -> bool:
    """Return whether one side of a patch can run through the joint of two pieces."""
    if before.curve.is_pole != after.curve.is_pole:
        return False
    arriving, leaving = before.tips[1], after.tips[0]
    kink = abs(leaving.velocity / arriving.velocity - 1)
    if before.curve.straight and after.curve.straight:
        return kink < 2e-5
    # Fitted edges are noisy, and a mild jump costs the patch no more than a knot or two.
    jump = abs(leaving.curvature - arriving.curvature)
    return kink < 3e-3 and (
        jump * min(before.length, after.length) < 0.02
        or jump < 0.15 * abs(leaving.curvature + arriving.curvature)
    )


def chain_length(chain: Chain) -> float:
    return sum(piece.length for piece in chain)


def chain_points(chain: Chain, fractions: Floats) -> Points:
    """Return the points at fractions of a chain's length."""
    if len(chain) == 1:
        return chain[0].at(fractions)
    ends = np.cumsum([piece.length for piece in chain])
    along = fractions * ends[-1]
    owners = np.searchsorted(ends[:-1], along)
    points = np.empty(len(fractions), dtype=complex)
    for index, piece in enumerate(chain):
        mine = owners == index
        if mine.any():
            points[mine] = piece.curve.at(along[mine] - ends[index] + piece.end)
    return points


def chain_point(chain: Chain, fraction: float) -> complex:
    return complex(chain_points(chain, np.array([fraction]))[0])


def sub_chain(chain: Chain, first: float, last: float) -> Chain:
    """Return the part of a chain between two fractions of its length."""
    total, start, parts = chain_length(chain), 0.0, []
    for piece in chain:
        low, high = ((share * total - start) / piece.length for share in (first, last))
        low, high = 0.0 if low < 1e-9 else low, 1.0 if high > 1 - 1e-9 else high
        if high - low > 1e-9:
            parts.append(piece.part(low, high))
        start += piece.length
    return tuple(parts)


def _tip(points: list[complex], step: float) -> PieceEnd:
    """Return the end at the first of three evenly spaced points, by finite differences."""
    first, second, third = points
    velocity = (4 * (second - first) - (third - first)) / (2 * step)
    acceleration = ((third - second) - (second - first)) / step**2
    curvature = (acceleration * velocity.conjugate()).imag / abs(velocity) ** 3
    return PieceEnd(first, velocity, curvature)
