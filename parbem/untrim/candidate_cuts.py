"""The straight cuts worth trying in a region, the most promising first."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.untrim.curve_pieces import Piece, Points
from parbem.untrim.cut_scores import CutEnd, scores_of
from parbem.untrim.plane_region import CUSP, WIDEST_CORNER, LoopPoint, PlaneRegion
from parbem.untrim.visibility_polygon import Polygon

_MOST_SOURCES = 24  # vertices that cuts start from; this bounds the cost of a long boundary
_BATCH = 48  # cuts whose visibility is tested at once
_SHARPEST = CUSP + math.radians(1)  # a cut makes no collapsed side
_CUSP_SHARES = (1.0, 0.6, 0.3, 0.15, 0.07, 0.03)  # of its shorter side
_SQUARE = 0.75  # the sine of an angle that is near enough to a right one
_GRAZING, _GRAZING_COST = 0.2, 0.3  # a cut with less clearance costs more; rules of thumb
_SNAP = 0.03  # of a piece: a cut that ends this close to a joint ends on it; a rule of thumb


def promising_cuts(region: PlaneRegion) -> Iterator[tuple[LoopPoint, LoopPoint]]:
    """Yield the two ends of each cut that stays inside the region, the best score first."""
    polygon = Polygon(region)
    yield from _cuts_across_cusp(region, polygon)
    sources = _sources(polygon)
    if len(sources) == 0:
        return
    first, last, ends, scores = _candidates(polygon, sources)
    # Of the cuts between two joints or insides of pieces, only the best is kept.
    kinds = np.sort((polygon.feature(first), polygon.feature(last)), axis=0)
    order = np.argsort(scores, kind="stable")
    keys = (kinds[0] * (kinds.max(initial=0) + 1) + kinds[1])[order]
    order = order[np.sort(np.unique(keys, return_index=True)[1])]
    for start in range(0, len(order), _BATCH):
        batch = order[start : start + _BATCH]
        origins = polygon.points[first[batch]]
        directions = ends[batch] - origins
        clearance = polygon.clearances(origins, directions)
        visible = (polygon.first_hits(origins, directions)[0] > 1 - 1e-6) & (clearance > 1e-5)
        batch = batch[visible]
        grazing = _GRAZING_COST * np.log(np.maximum(1, _GRAZING / clearance[visible]))
        for index in batch[np.argsort(np.round(scores[batch] + grazing, 6), kind="stable")]:
            yield polygon.place(first[index]), polygon.place(last[index])


def _cuts_across_cusp(
    region: PlaneRegion, polygon: Polygon
) -> Iterator[tuple[LoopPoint, LoopPoint]]:
    """Yield the longest cut at equal distance from a cusp that meets both its sides squarely.

    Only then is a collapsed patch free of skew.
    """
    cusps = (
        (number, index)
        for number, loop in enumerate(region.loops)
        for index, angle in loop.corners.items()
        if angle < CUSP
    )
    for number, index in islice(cusps, 1):
        loop = region.loops[number]
        before, after, count = loop.pieces[index - 1], loop.pieces[index], len(loop.pieces)
        for share in _CUSP_SHARES:
            reach = share * min(before.length, after.length)
            behind, ahead = 1 - reach / before.length, reach / after.length
            first = LoopPoint(number, (index - 1) % count, behind * (behind > _SNAP))
            last = LoopPoint(number, index, ahead)
            if ahead > 1 - _SNAP:
                last = LoopPoint(number, (index + 1) % count, 0.0)
            origin = np.array([region.point(first)])
            direction = region.point(last) - origin
            is_side = first.fraction == last.fraction == 0 and count <= 3
            if is_side or abs(direction[0]) < 1e-9 * polygon.size:
                continue
            tangents = np.array([_tangent(before, behind), _tangent(after, ahead)])
            angles = np.abs(np.angle(tangents / direction))
            room = [
                math.pi if at.fraction else loop.corners.get(at.piece, math.pi)
                for at in (first, last)
            ]
            fits = (np.sin(angles) > _SQUARE) & (angles + _SHARPEST < room)
            if fits.all() and polygon.first_hits(origin, direction)[0][0] > 0.8:
                yield first, last
                break


def _tangent(piece: Piece, fraction: float) -> complex:
    return complex(piece.tangents[round(fraction * (len(piece.tangents) - 1))])


def _sources(polygon: Polygon) -> Ints:
    """Return the vertices to cut from: corners that need a cut, else holes, else some all round."""
    free = ~polygon.is_barred
    wide = free & polygon.is_corner & (polygon.angles > WIDEST_CORNER)
    if wide.any():
        return _thinned(np.flatnonzero(wide), _MOST_SOURCES)
    if polygon.loop[-1] > 0:
        free &= polygon.loop > 0
    parts = np.where(polygon.line_leaves, 2, np.where(polygon.steps > 24, 12, 4))
    between = (polygon.step % (polygon.steps // parts) == 0) & (polygon.step > 0)
    groups = (np.flatnonzero(free & marks) for marks in (polygon.step == 0, between))
    return np.concatenate([_thinned(group, _MOST_SOURCES) for group in groups])


def _thinned(items: Ints, most: int) -> Ints:
    return items[:: max(1, math.ceil(len(items) / most))]


def _candidates(polygon: Polygon, sources: Ints) -> tuple[Ints, Floats, Points, Floats]:
    """Return sources, end positions, end points and scores of cuts to vertices and along rays."""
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
    start = CutEnd(polygon, first, np.zeros(len(first)), leaving[inside])
    end = CutEnd(polygon, vertex, share, arriving[inside])
    return first, vertex + share, ends, scores_of(polygon, start, end, np.abs(cuts[inside]))
