"""Closing the gaps, and removing the kinks, that rounded numbers leave between curves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.geometry.curves import segment
from parbem.geometry.elements import dots, norms, units
from parbem.geometry.kinks import Face
from parbem.geometry.profile.adjustment import Arcs, adjusted, middles_of
from parbem.geometry.profile.sketch import Sketch, headings, left_of, leg_at, points_along, wrapped
from parbem.geometry.shells import connected_labels

_LARGEST_KINK = 0.12  # radians; a bulge with one decimal tilts the ends of its arc by up to 0.1
_HARMLESS_KINK = 1e-4  # radians; the stress at such a kink is 0.2% higher at 1e-12 of the size
_CIRCULAR = 1e-7  # of a curve's length; exact arcs miss their circle by rounding in doubles only
_FARTHEST = 2.0  # in slacks: a point is one off its true place, and so is the estimate of it
_MOST_RELEASES = 8  # rounds in which doubtful joins are given up; one or two are usual


class Mended(NamedTuple):
    """A sketch without its gaps and slight kinks."""

    faces: list[Face]
    gaps: int
    kinks: int
    moved: float  # the farthest that a curve went


def mended(sketch: Sketch, slack: Floats, bow: Floats, is_rounded: bool) -> Mended:
    """Join free ends that lie within the sum of their curves' `slack`, and restore tangents.

    `bow` is how much more the middle of each curve may be off. Lines stay lines and arcs stay
    arcs. A sketch with no gap is changed only if it `is_rounded` and kinks beside a curve.
    """
    bridges = _bridges(sketch, slack)
    if not (len(bridges) or is_rounded):
        return Mended(sketch.faces, 0, 0, 0.0)
    partners, vertices = sketch.partners.copy(), sketch.vertices.copy()
    partners[bridges], vertices[bridges[:, 1]] = bridges[:, ::-1], bridges[:, 0]
    vertices = np.unique(vertices, return_inverse=True)[1].reshape(-1, 2)
    first = np.flatnonzero(partners > np.arange(len(partners)))
    joins = np.column_stack((first, partners[first]))

    legs = sketch.legs
    angles, is_arc = _half_sweeps(sketch, legs)
    is_arc &= vertices[:, 0] != vertices[:, 1]
    angles *= is_arc
    chords = norms(sketch.ends[:, 1] - sketch.ends[:, 0])
    levers = np.where(is_arc[:, None], chords[:, None], norms(legs))
    tilts = ((2 * slack + 4 * bow)[:, None] / levers).ravel()
    kinks = np.abs(wrapped(np.diff(headings(legs).ravel()[joins]).ravel() - np.pi))
    doubts = kinks / np.minimum(tilts[joins].sum(axis=1) + _HARMLESS_KINK, _LARGEST_KINK)
    straight = sketch.is_line[joins // 2].all(axis=1)
    tangent = (doubts <= 1) & ~straight
    if not (len(bridges) or (kinks[tangent] > _HARMLESS_KINK).any()):
        return Mended(sketch.faces, 0, 0, 0.0)
    tangent[_collinear(sketch, joins, np.flatnonzero((doubts <= 1) & straight), slack)] = True

    drawn = Arcs(sketch.ends - sketch.scale.origin, angles)
    for attempt in range(_MOST_RELEASES + 1):
        held = tangent & is_arc[joins // 2].all(axis=1) & (attempt < _MOST_RELEASES)
        found = adjusted(drawn, vertices, joins[held], slack, bow, is_arc)
        shifts = norms(found.ends - drawn.ends).max(axis=1)
        sags = norms(middles_of(found) - middles_of(drawn)) * is_arc
        strained = np.maximum(shifts, sags - _FARTHEST * bow) > _FARTHEST * slack
        suspects = np.flatnonzero(held & strained[joins // 2].any(axis=1))
        if len(suspects) == 0:
            break
        # These were true corners, if slight ones.
        tangent[suspects[doubts[suspects] >= 0.5 * doubts[suspects].max()]] = False

    faces, ends = list(sketch.faces), found.ends + sketch.scale.origin
    moves = np.maximum(shifts, sags)
    for curve in np.flatnonzero(moves > sketch.scale.tightest):
        if is_arc[curve]:
            start, end = ends[curve]
            faces[curve] = segment(start, end, np.tan(found.half_sweeps[curve] / 2))
        else:
            for side in (0, 1):
                faces[curve] = _with_end(faces[curve], side, ends[curve, side])
    _align_splines(faces, joins[tangent & ~is_arc[joins // 2].all(axis=1)], is_arc)
    removed = int((kinks[tangent] > _HARMLESS_KINK).sum())
    return Mended(faces, len(bridges), removed, float(moves.max()))


def _bridges(sketch: Sketch, slack: Floats) -> Ints:
    """Return pairs (n, 2) of free ends to join, the closest first."""
    free = sketch.valences == 1
    if not free.any():
        return np.empty((0, 2), dtype=np.int64)
    pairs = np.column_stack(sketch.ends_within(2 * slack[np.flatnonzero(free) // 2].max()))
    pairs = pairs[free[pairs].all(axis=1) & sketch.loose[pairs].any(axis=1)]
    gaps = norms(np.diff(sketch.ends.reshape(-1, 2)[pairs], axis=1))[:, 0]
    curves = pairs // 2
    # The two ends of a short curve are near each other, and yet it is no loop.
    own = (curves[:, 0] == curves[:, 1]) & (sketch.lengths[curves[:, 0]] < np.pi * gaps)
    near = (gaps <= slack[curves].sum(axis=1)) & ~own
    bridges = []
    for pair in pairs[near][np.argsort(gaps[near], kind="stable")]:
        if free[pair].all():
            free[pair] = False
            bridges.append(pair)
    return np.array(bridges, dtype=np.int64).reshape(-1, 2)


def _half_sweeps(sketch: Sketch, legs: Floats) -> tuple[Floats, Bools]:
    """Return half the angle that each line or circular arc turns through, and which curves are
    such."""
    angles = wrapped(headings(sketch.ends[:, 1] - sketch.ends[:, 0]) - headings(legs[:, 0]))
    is_arc = sketch.is_line.copy()
    for curve in np.flatnonzero(~is_arc):
        start, end = sketch.ends[curve]
        if (chord := norms(end - start)) > sketch.gap:
            offsets = points_along(sketch.faces[curve]) - start
            heights = offsets @ left_of(units(legs[curve, 0]))
            misses = heights - np.sin(angles[curve]) / chord * dots(offsets, offsets)
            is_arc[curve] = np.abs(misses).max() <= _CIRCULAR * sketch.lengths[curve]
    return np.where(is_arc & ~sketch.is_line, angles, 0.0), is_arc


def _collinear(sketch: Sketch, joins: Ints, slight: Ints, slack: Floats) -> Ints:
    """Return those slight joins of lines whose whole run is straight, and no finely drawn curve."""
    runs = connected_labels(len(slack), *(joins[slight] // 2).T)
    run_of_join, straight = runs[joins[slight, 0] // 2], np.zeros(len(slack), dtype=bool)
    for run in np.unique(run_of_join):
        points = sketch.ends[runs == run].reshape(-1, 2)
        points = points - points.mean(axis=0)
        across = np.linalg.eigh(points.T @ points)[1][:, 0]
        straight[run] = np.ptp(points @ across) <= 2 * slack[runs == run].max()
    return slight[straight[run_of_join]]


def _with_end(face: Face, side: int, point: Floats, direction: Floats | None = None) -> Face:
    """Return a spline with one end moved, and with it the leg by which it leaves in a direction."""
    # With four control points, the leg to the next patch stays as it is.
    patch = face[-side].elevated(0, max(4 - len(face[-side].points), 0))
    points = patch.points.copy()
    inward = points[::-1] if side else points
    leg = inward[1] - inward[0]
    inward[1] = point + (leg if direction is None else norms(leg) * direction)
    inward[0] = point
    moved = replace(patch, points=points)
    return [*face[:-1], moved] if side else [moved, *face[1:]]


def _align_splines(faces: list[Face], joins: Ints, is_arc: Bools) -> None:
    """Turn the end legs of splines into line with their neighbours, which stay lines and arcs."""
    for join in joins.tolist():
        curves, sides = zip(*(divmod(end, 2) for end in join), strict=True)
        legs = [leg_at(faces[curve], side) for curve, side in zip(curves, sides, strict=True)]
        firm = is_arc[list(curves)]
        shares = firm if firm.any() else ~firm
        direction = units(shares[0] * legs[0] - shares[1] * legs[1])
        for curve, side, sign in zip(curves, sides, (1, -1), strict=True):
            if not is_arc[curve]:
                point = faces[curve][-side].points[-side]
                faces[curve] = _with_end(faces[curve], side, point, sign * direction)
