"""Places where the stress has no limit that refinement could reach, and how far each reaches."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parbem.analysis.accuracy.datajumps import DataJumps
from parbem.analysis.accuracy.edges import Edges, side_params
from parbem.analysis.accuracy.proportions import Proportions
from parbem.analysis.accuracy.sampling import Sampling
from parbem.analysis.accuracy.wedges import Kind
from parbem.analysis.cusps import find_cusps
from parbem.arrays import Bools, Floats, Ints, expand_ranges
from parbem.discretization.surface import Surface

_REACH_BY_THICKNESS = {2: 0.1, 3: 0.3}
_REACH_BY_FACE = 0.25
_LEAST_REACH = 1e-5  # of the model's size
_PROBE_ON_PLACE = {2: 0.01, 3: 0.3}  # of the reach; a probe that is farther shortens the reach
_WIDEST = 3.0  # times the reach, on a mesh that is coarse there
_MOST_POINTS_ON_SIDE = 2000
_NEAREST = 6
_FEW_PAIRS = 100_000
# Shares of the stress's jump that reach as far as one element is long, measured on L-shaped plates
# and clamped beams: oscillations that die quickly, and an offset that does not.
_RINGING, _LASTING, _MISPLACED_LOAD = 0.1, 0.025, 0.05
INSIDE = -1


class Places(NamedTuple):
    """Balls, in scaled lengths, whose inside is left out of the error."""

    points: Floats
    radii: Floats
    kinds: Ints
    faces: Ints  # (n, 2)
    strength: Floats  # the jump of the solved stress there

    def cover(self, points: Floats) -> Bools:
        return self.clearance(points) < 1

    def clearance(self, points: Floats) -> Floats:
        """The distance from a ball's centre over its radius: the least, and at most 1."""
        if not len(self.points) or not len(points):
            return np.ones(len(points))
        if len(points) * len(self.points) <= _FEW_PAIRS:  # not worth importing a tree
            shares = np.linalg.norm(points[:, None] - self.points, axis=2) / self.radii
        else:
            from scipy.spatial import KDTree

            ranks, most = np.arange(1, min(_NEAREST, len(self.points)) + 1), self.radii.max()
            distance, nearest = KDTree(self.points).query(points, ranks, distance_upper_bound=most)
            shares = distance / np.append(self.radii, 1.0)[nearest]
        return shares.min(axis=1, initial=1.0)


class Sources(NamedTuple):
    """The spans that touch a singular place, through which it pollutes the rest."""

    spans: Ints
    ends: Ints  # 0 or 1: the end of the span that lies on it; INSIDE for neither
    depth: Floats  # the span's scaled length there
    reach: Floats  # the radius that the ball should shrink to
    radii: Floats  # the one that it has
    strength: Floats

    @property
    def pollution(self) -> Floats:
        """The error at the rim of each ball."""
        closeness = np.minimum(self.depth / self.radii, 1.0)
        return self.strength * (_RINGING * closeness**3 + self._lasting * closeness**self._rate)

    def depth_for(self, target: float) -> Floats:
        """The span's length at which the pollution, at the reach, falls to the target."""
        share = target / 2 / np.maximum(self.strength, 1e-300)
        # Closer to a singularity the stress is larger, which costs part of each rate.
        present = self.depth / self.reach
        ringing = present * (share / _RINGING / present**3) ** (1 / 2.5)
        rate = np.where(self.ends == INSIDE, 1.0, 1.1)
        lasting = present * (share / self._lasting / present**self._rate) ** (1 / rate)
        return self.reach * np.minimum(np.minimum(ringing, lasting), 0.5)

    @property
    def _lasting(self) -> Floats:
        return np.where(self.ends == INSIDE, _MISPLACED_LOAD, _LASTING)

    @property
    def _rate(self) -> Floats:
        return np.where(self.ends == INSIDE, 1.0, 1.5)


def cusp_places(surface: Surface) -> Places:
    patches, points, lengths, _ = find_cusps(surface)
    faces = np.tile(surface.boundary.face_ids[patches, None], 2)
    return Places(points, lengths, np.full(len(patches), Kind.CUSP), faces, lengths)


@dataclass(frozen=True)
class PlaceFinder:
    surface: Surface
    proportions: Proportions
    probes: Floats  # scaled

    def on_edges(
        self, sampling: Sampling, edges: Edges, kinds: Ints, jumps: Floats
    ) -> tuple[Places, Sources]:
        """Balls that overlap along the sides of these points."""
        reach, points = self.reach(edges.patches), edges.points
        nearest: Ints = np.arange(len(kinds))
        if self.surface.dimension == 3 and len(kinds):
            points, nearest = self._filled_in(edges, reach)
        room, least_room = self._room(points, reach[nearest]), np.full(len(kinds), np.inf)
        np.minimum.at(least_room, nearest, room)
        radii = _widened(reach, edges.depth)
        faces = np.sort(self.surface.boundary.face_ids[edges.patches[:, nearest]].T, axis=1)
        spans = sampling.spans[edges.elements[0], edges.across]
        reach, least_radii = np.minimum((reach, radii), least_room)
        return (
            Places(points, np.minimum(radii[nearest], room), kinds[nearest], faces, jumps[nearest]),
            Sources(spans, edges.side % 2, edges.depth, reach, least_radii, jumps),
        )

    def in_faces(self, jumps: DataJumps) -> tuple[Places, Sources]:
        patches, count = np.tile(jumps.patch, (2, 1)), len(jumps.size)
        reach, faces = self.reach(patches), self.surface.boundary.face_ids[patches].T
        radii = _widened(reach, jumps.extent)
        reach, radii = np.minimum((reach, radii), self._room(jumps.points, reach))
        return (
            Places(jumps.points, radii, np.full(count, Kind.JUMP), faces, jumps.size),
            Sources(jumps.span, np.full(count, INSIDE), jumps.depth, reach, radii, jumps.size),
        )

    def reach(self, patches: Ints) -> Floats:
        """From how far the stress should converge around places between the patches (2, n)."""
        by_body = (
            _REACH_BY_THICKNESS[self.surface.dimension] * self.proportions.thickness[patches[0]]
        )
        by_faces = _REACH_BY_FACE * self.proportions.face_width[patches].min(axis=0)
        return np.maximum(np.minimum(by_body, by_faces), _LEAST_REACH)

    def _room(self, points: Floats, reach: Floats) -> Floats:
        """The radius that leaves the probes well outside, but for those on a singular place."""
        room, on_place = np.full(len(points), np.inf), _PROBE_ON_PLACE[self.surface.dimension]
        for probe in self.probes:
            distance = np.linalg.norm(points - probe, axis=1)
            if (distance > on_place * reach).all():
                room = np.minimum(room, 0.7 * distance)
        return room

    def _filled_in(self, edges: Edges, reach: Floats) -> tuple[Floats, Ints]:
        """Points half a reach apart on the stretch that each of the edges' points stands for."""
        rows, (low, high) = np.arange(len(reach)), edges.stretch.T
        tangents = self.surface.frames(edges.patches[0], edges.params[0]).tangents
        speed = np.linalg.norm(tangents[rows, 1 - edges.across], axis=1)
        counts = np.minimum(2 * speed / reach, _MOST_POINTS_ON_SIDE) * (high - low)
        counts = np.maximum(np.ceil(counts), 1).astype(np.int64)
        nearest, step = np.repeat(rows, counts), expand_ranges(0 * counts, counts)
        where = low[nearest] + (high - low)[nearest] * (step + 0.5) / counts[nearest]
        params = side_params(edges.side[nearest], where)
        return self.surface.frames(edges.patches[0, nearest], params).points, nearest


def _widened(reach: Floats, depth: Floats) -> Floats:
    """Within two elements of a singular place, a mesh has nothing to say."""
    return np.clip(2 * depth, reach, _WIDEST * reach)
