"""A region's boundary as flat arrays of polyline vertices, for questions of visibility."""

import math

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.untrim.curve_pieces import Points
from parbem.untrim.plane_region import LoopPoint, PlaneRegion


class Polygon:
    """A region's polylines. Vertex i starts segment i, and a position is a vertex number plus a
    share of its segment."""

    def __init__(self, region: PlaneRegion) -> None:
        owned = [
            (k, loop, index, piece)
            for k, loop in enumerate(region.loops)
            for index, piece in enumerate(loop.pieces)
        ]
        pieces = [piece for *_, piece in owned]
        self._names = [(k, index) for k, _, index, _ in owned]
        self._counts = np.array([len(piece.polyline) - 1 for piece in pieces])
        self.joints = np.cumsum(self._counts) - self._counts
        self.piece = np.repeat(np.arange(len(pieces)), self._counts)
        self.loop = np.array([k for k, _ in self._names])[self.piece]
        self.points = np.concatenate([piece.polyline[:-1] for piece in pieces])
        self.chords = np.concatenate([piece.polyline[1:] for piece in pieces]) - self.points
        self.tangents = np.concatenate([piece.tangents[:-1] for piece in pieces])
        self.end_tangents = np.concatenate([piece.tangents[1:] for piece in pieces])
        self.step = np.arange(len(self.points)) - self.joints[self.piece]
        self.steps = self._counts[self.piece]
        self.size = float(np.abs(self.points - self.points[0]).max())

        self.angles = np.full(len(self.points), math.pi)
        self.angles[self.joints] = [loop.corners.get(i, math.pi) for _, loop, i, _ in owned]
        self.is_corner = self._at_joints([i in loop.corners for _, loop, i, _ in owned])
        before = [loop.pieces[index - 1] for _, loop, index, _ in owned]
        pairs = list(zip(before, pieces, strict=True))
        # A cut from the end of a pole would leave a patch with a corner of no angle.
        self.is_barred = self._at_joints([a.curve.is_pole or b.curve.is_pole for a, b in pairs])
        self.line_leaves = np.array([piece.curve.straight for piece in pieces])[self.piece]
        self.line_arrives = self._at_joints([piece.curve.straight for piece in before])

        self.side_bend, self.bend_passed = self._bends()

    def feature(self, positions: Floats | Ints) -> Ints:
        """Return a label of positions that differs for each joint, and each quarter turn of a
        piece."""
        vertex = positions.astype(int)
        piece = self.piece[vertex]
        quarters = (self.bend_passed[vertex] // (math.pi / 2)).astype(int) % 4
        return 5 * piece + np.where(positions == self.joints[piece], 4, quarters)

    def place(self, position: float) -> LoopPoint:
        piece = self.piece[int(position)]
        loop, index = self._names[piece]
        return LoopPoint(loop, index, (position - self.joints[piece]) / self._counts[piece])

    def first_hits(self, origins: Points, directions: Points) -> tuple[Floats, Ints, Floats]:
        """Return where rays leave the region: multiples of their directions, segments, and
        shares."""
        offsets = self.points - origins[:, None]
        facing = (directions.conj()[:, None] * self.chords).imag
        leaves = facing > 0
        facing = np.where(leaves, facing, 1.0)
        reach = (offsets.conj() * self.chords).imag / facing
        share = (offsets.conj() * directions[:, None]).imag / facing
        ahead = reach * np.abs(directions)[:, None] > 1e-9 * self.size
        reach[~(leaves & ahead & (share > -1e-7) & (share < 1 + 1e-7))] = np.inf
        rows, segments = np.arange(len(origins)), reach.argmin(axis=1)
        return reach[rows, segments], segments, np.clip(share[rows, segments], 0, 1)

    def clearances(self, origins: Points, directions: Points) -> Floats:
        """Return how near cuts pass to other vertices, over the distance from their nearer end."""
        local = (self.points - origins[:, None]) / directions[:, None]
        inset = np.minimum(local.real, 1 - local.real)
        beside = inset > 1e-6
        return np.where(beside, np.abs(local.imag) / np.where(beside, inset, 1), 1).min(axis=1)

    def _bends(self) -> tuple[Floats, Floats]:
        """Return how far the side through each vertex turns: in all, and before the vertex."""
        turns = np.abs(np.angle(self.end_tangents * self.tangents.conj()))
        whole, passed = np.zeros(len(turns)), np.zeros(len(turns))
        for loop in np.split(np.arange(len(turns)), np.flatnonzero(np.diff(self.loop)) + 1):
            if not self.is_corner[loop].any():
                whole[loop] = turns[loop].sum()
                continue
            loop = np.roll(loop, -int(self.is_corner[loop].argmax()))
            side, before = np.cumsum(self.is_corner[loop]) - 1, np.cumsum(turns[loop]) - turns[loop]
            whole[loop] = np.bincount(side, turns[loop])[side]
            passed[loop] = before - before[self.is_corner[loop]][side]
        return whole, passed

    def _at_joints(self, values: list[bool]) -> Bools:
        marks = np.zeros(len(self.points), dtype=bool)
        marks[self.joints] = values
        return marks
