"""The straight cuts worth trying in a region, the most promising first."""

import math
from collections.abc import Iterator

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.formats.cad.layout.pieces import Points
from parbem.formats.cad.layout.polygon import Polygon
from parbem.formats.cad.layout.region import CUSP, WIDEST_CORNER, Place, Region

_MOST_SOURCES = 24
_BATCH = 48
_SHARPEST = math.radians(6)
# Quads beyond the first that a convex region needs, by its number of corners.
_SURPLUS = np.array([3.0, 3.0, 2.5, 1.8, -0.3, 0.4, 0.5, 0.6])


def promising_cuts(region: Region) -> Iterator[tuple[Place, Place]]:
    polygon = Polygon(region)
    yield from _cuts_across_cusp(region, polygon)
    sources = _sources(polygon)
    if len(sources) == 0:
        return
    first, last, ends, scores = _candidates(polygon, sources)
    # The best way from each source to each joint, and to the inside of each piece.
    target = 2 * polygon.piece[last.astype(int)] + (
        last != polygon.joints[polygon.piece[last.astype(int)]]
    )
    order = np.argsort(scores, kind="stable")
    order = order[np.isfinite(scores[order])]
    order = order[np.sort(np.unique((first * 2 * len(polygon.joints) + target)[order], True)[1])]
    seen = set()
    for start in range(0, len(order), _BATCH):
        batch = order[start : start + _BATCH]
        origins = polygon.points[first[batch]]
        directions = ends[batch] - origins
        clearance = polygon.clearances(origins, directions)
        visible = (polygon.first_hits(origins, directions)[0] > 1 - 1e-6) & (clearance > 1e-5)
        batch = batch[visible]
        grazing = 0.3 * np.log(np.maximum(1, 0.2 / clearance[visible]))
        for index in batch[np.argsort(np.round(scores[batch] + grazing, 6), kind="stable")]:
            pair = frozenset((float(first[index]), float(last[index])))
            if pair not in seen:
                seen.add(pair)
                yield polygon.place(first[index]), polygon.place(last[index])


def _cuts_across_cusp(region: Region, polygon: Polygon) -> Iterator[tuple[Place, Place]]:
    """Cuts at equal distance from a cusp: only then is a collapsed patch free of skew."""
    for number, loop in enumerate(region.loops):
        for index in (i for i, angle in loop.corners.items() if angle < CUSP):
            before, after = loop.pieces[index - 1], loop.pieces[index]
            for share in (1.0, 0.6, 0.3, 0.1):
                reach = share * min(before.length, after.length)
                behind, ahead = 1 - reach / before.length, reach / after.length
                first = Place(number, (index - 1) % len(loop.pieces), behind * (behind > 0.03))
                last = Place(number, index, ahead)
                if ahead > 0.97:
                    last = Place(number, (index + 1) % len(loop.pieces), 0.0)
                origin = np.array([region.point(first)])
                direction = region.point(last) - origin
                is_side = first.fraction == last.fraction == 0 and len(loop.pieces) <= 3
                if is_side or abs(direction[0]) < 1e-9 * polygon.size:
                    continue
                if polygon.first_hits(origin, direction)[0][0] > 0.8:
                    yield first, last
                    break
            return


def _sources(polygon: Polygon) -> Ints:
    """Vertices to cut from: the corners that must be cut, else points all round."""
    chosen = polygon.is_corner & (polygon.angles > WIDEST_CORNER) & ~polygon.is_barred
    if not chosen.any():
        parts = np.where(polygon.line_leaves, 2, np.where(polygon.steps > 24, 12, 4))
        chosen = (polygon.step % (polygon.steps // parts) == 0) & ~polygon.is_barred
        if polygon.loop[-1] > 0:
            chosen &= polygon.loop > 0
    sources = np.flatnonzero(chosen)
    if len(sources) > _MOST_SOURCES:
        joints_first = np.argsort(polygon.step[sources] > 0, kind="stable")
        joints = int(np.sum(polygon.step[sources] == 0))
        kept = max(_MOST_SOURCES - joints, _MOST_SOURCES // 2)
        return np.concatenate(
            (
                _thinned(sources[joints_first[:joints]], _MOST_SOURCES),
                _thinned(sources[joints_first[joints:]], kept),
            )
        )
    return sources


def _thinned(items: Ints, most: int) -> Ints:
    return items[:: max(1, math.ceil(len(items) / most))]


def _candidates(polygon: Polygon, sources: Ints) -> tuple[Ints, Floats, Points, Floats]:
    """Source vertices, end positions, end points and scores: towards vertices, and along rays."""
    angles = polygon.angles[sources, None]
    quarter, half = np.full_like(angles, math.pi / 2), np.full_like(angles, math.pi)
    turns = np.hstack((quarter, half, angles / 2, angles - half, angles - quarter))
    inward = (turns > _SHARPEST) & (turns < angles - _SHARPEST)
    shooters = np.broadcast_to(sources[:, None], turns.shape)[inward]
    rays = polygon.tangents[shooters] * np.exp(1j * turns[inward])
    reach, segments, shares = polygon.first_hits(polygon.points[shooters], rays)
    along = (polygon.step[segments] + shares) / polygon.steps[segments]
    hit = np.isfinite(reach) & (along > 1e-4) & (along < 1 - 1e-4)
    shooters, segments, shares = shooters[hit], segments[hit], np.minimum(shares[hit], 1 - 1e-12)

    vertices = np.flatnonzero(~polygon.is_barred)
    first = np.concatenate((shooters, np.repeat(sources, len(vertices))))
    vertex = np.concatenate((segments, np.tile(vertices, len(sources))))
    share = np.concatenate((shares, np.zeros(len(vertices) * len(sources))))
    ends = polygon.points[vertex] + share * polygon.chords[vertex]
    tangents = (1 - share) * polygon.tangents[vertex] + share * polygon.end_tangents[vertex]
    cuts = ends - polygon.points[first]
    leaving = np.angle(cuts * polygon.tangents[first].conj()) % (2 * math.pi)
    arriving = np.angle(-cuts * tangents.conj()) % (2 * math.pi)
    end_angles = np.where(share == 0, polygon.angles[vertex], math.pi)
    inside = (np.abs(cuts) > 1e-7 * polygon.size) & (np.minimum(leaving, arriving) > _SHARPEST)
    inside &= (leaving < polygon.angles[first] - _SHARPEST) & (arriving < end_angles - _SHARPEST)
    first, vertex, share, ends = first[inside], vertex[inside], share[inside], ends[inside]
    lengths = np.abs(cuts[inside])
    start = _End(polygon, first, np.zeros(len(first)), leaving[inside], lengths)
    end = _End(polygon, vertex, share, arriving[inside], lengths)
    scores = start.cost + end.cost + _parts_cost(polygon, start, end)
    return first, vertex + share, ends, np.round(scores + 0.45 * np.log(lengths / polygon.size), 6)


class _End:
    """What one end of each candidate does to the boundary."""

    def __init__(
        self, polygon: Polygon, vertex: Ints, share: Floats, opening: Floats, lengths: Floats
    ) -> None:
        self.vertex, self.position = vertex, vertex + share
        at_joint = (polygon.step[vertex] == 0) & (share == 0)
        self.at_corner = at_joint & polygon.is_corner[vertex]
        whole = np.where(at_joint, polygon.angles[vertex], math.pi)
        # The angles on the side of the piece that leaves, and of the piece that arrives.
        self.ahead = _Angle(opening, polygon.line_leaves[vertex])
        self.behind = _Angle(whole - opening, polygon.line_arrives[vertex])
        self.cost = self.ahead.cost + self.behind.cost
        self.cost -= np.where(self.at_corner, _angle_cost(whole), 0)
        step = polygon.step[vertex] + share
        stub = np.minimum(step, polygon.steps[vertex] - step) * np.abs(polygon.chords[vertex])
        stubby = np.log(np.maximum(1, 0.15 * lengths / np.maximum(stub, 1e-9 * lengths)))
        self.cost += np.where(at_joint, np.where(self.at_corner, 0, 0.1), 0.3 + 0.25 * stubby)


class _Angle:
    def __init__(self, angle: Floats, on_line: Bools) -> None:
        self.is_corner = ~(on_line & (np.abs(angle - math.pi) < 1e-5))
        self.is_wide = self.is_corner & (angle > WIDEST_CORNER)
        self.cost = np.where(self.is_corner, _angle_cost(angle), 0)


def _angle_cost(angle: Floats) -> Floats:
    """About how many quads a corner costs beyond a right angle."""
    wide = angle > WIDEST_CORNER
    sine = np.maximum(np.sin(np.where(wide, np.minimum(angle / 2, 2.3), angle)), 0.02)
    skew = 0.3 * (1 / sine - 1) + 0.3 * (1 - sine) + 6 * np.maximum(0, 0.4 - sine)
    return np.where(wide, 1.1 + np.where(angle > 1.6 * math.pi, 1.0, 0.5 * skew), skew)


def _parts_cost(polygon: Polygon, start: _End, end: _End) -> Floats:
    """What the two parts cost by their numbers of corners, where a cut divides a loop."""
    loop = polygon.loop[start.vertex]
    holes = polygon.loop[-1] > 0
    wide = polygon.is_corner & (polygon.angles > WIDEST_CORNER)
    cost = np.zeros(len(loop))
    for head, tail in ((start, end), (end, start)):
        corners = _between(polygon, polygon.is_corner, head, tail)
        corners += head.ahead.is_corner.astype(int) + tail.behind.is_corner
        open_ended = (_between(polygon, wide, head, tail) > 0) | head.ahead.is_wide
        open_ended |= tail.behind.is_wide
        surplus = _SURPLUS.take(corners, mode="clip")
        cost += np.where(open_ended, np.where(corners <= 4, 1.0, 0.3), surplus)
    return np.where(loop == polygon.loop[end.vertex], cost + 0.2 * holes, 0.4)


def _between(polygon: Polygon, marks: Bools, head: _End, tail: _End) -> Ints:
    """How many marked vertices lie strictly between two ends on one loop."""
    upto = np.cumsum(marks)
    on_tail = marks[tail.vertex] & (tail.position == tail.vertex)
    in_loop = np.bincount(polygon.loop, marks).astype(int)[polygon.loop[head.vertex]]
    count = upto[tail.vertex] - on_tail - upto[head.vertex]
    return count + np.where(tail.position < head.position, in_loop, 0)
