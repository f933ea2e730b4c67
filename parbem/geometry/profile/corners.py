"""The scatter of surveyed points, and the corners that stand out from it."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.geometry.elements import dots, norms, units
from parbem.geometry.profile.sketch import headings, left_of, wrapped

_SHARP = np.radians(35)  # between the turns of a regular 12-gon, a coarse circle, and an octagon
_FEWEST = 2  # points of a window
_RUNGS = 2  # windows for each doubling of their length
_VISIBLE = 2.0  # an angle times its legs, over the scatter: below that, scatter alone may turn so
_STANDS_OUT = 8.0  # the same for a corner, whose legs then leave a straight line by 4 scatters
_SURE = 12.0  # standard errors, which keep noise to a quarter of what tells a corner from an arc
_CERTAIN = 1.5  # times as many, which noise of 4 standard errors cannot have helped to the first
_STEADY = 0.4  # the share of its angle that a corner may lose as windows shrink; an arc loses all
_MISFIT = 1.5  # times the noise: a standard deviation that a few points seldom reach by chance
_QUARTILE = 0.6745  # the median of a normal deviate's magnitude


class _Lines(NamedTuple):
    """Lines through the points to one side of each vertex: arrays (windows, vertices, ...)."""

    direction: Floats  # away from the vertex
    centre: Floats  # from the vertex
    error: Floats  # of the direction, for a unit of noise


def noise_of(points: Floats) -> float:
    """Return the standard deviation of points across their wall, from cubics through four
    neighbours."""
    if len(points) < 5:
        return 0.0
    windows = points[np.arange(len(points) - 4)[:, None] + np.arange(5)]
    # Points may lie closer than they scatter, so the wall's direction takes a longer way.
    middle = np.arange(2, len(points) - 2)
    reach = np.minimum(np.minimum(middle, middle[::-1]), max(2, len(points) // 200))
    along = units(points[middle + reach] - points[middle - reach])
    x, y = (dots(windows - windows[:, 2:3], axis[:, None]) for axis in (along, left_of(along)))
    x /= np.maximum(np.abs(x).max(axis=1, keepdims=True), 1e-300)
    complement = np.linalg.qr(x[..., None] ** np.arange(4), mode="complete")[0][..., 4]
    return float(np.median(np.abs(dots(complement, y))) / _QUARTILE)


def sharp_vertices(points: Floats, closed: bool, scatter: float) -> Bools:
    """Return the vertices whose own two legs turn too sharply for a smooth wall with this
    scatter."""
    legs = np.roll(points, -1, axis=0) - points
    tilts = 2 * scatter / np.maximum(norms(legs), 1e-300)
    turns = np.abs(wrapped(headings(legs) - np.roll(headings(legs), 1)))
    sharp = turns > _SHARP + tilts + np.roll(tilts, 1)
    sharp[[0, -1]] |= not closed
    return sharp


def spike_tips(points: Floats, closed: bool, scatter: float) -> Bools:
    """Return the single points that stand out from a wall which goes on beyond them as before."""
    before, after = np.roll(points, 1, axis=0), np.roll(points, -1, axis=0)
    into = before - np.roll(before, 2 * _FEWEST, axis=0)
    out = np.roll(after, -2 * _FEWEST, axis=0) - after
    across = left_of(units(into + out))
    heights = np.stack((dots(points - before, across), dots(points - after, across)))
    tips = (heights.prod(axis=0) > 0) & (np.abs(heights).min(axis=0) > 2 * _VISIBLE * scatter)
    tips &= np.abs(wrapped(headings(out) - headings(into))) < _SHARP
    tips &= np.abs(wrapped(headings(after - points) - headings(points - before))) > _SHARP
    if not closed:
        tips[: 2 * _FEWEST + 1] = tips[-2 * _FEWEST - 1 :] = False
    return tips


def hidden_corners(
    points: Floats, closed: bool, scatter: float, noise: float
) -> tuple[Ints, Floats]:
    """Return the corners that many points together show: the vertex nearest each, and its place.

    Lines are fitted to windows of points before and after each vertex. On an arc their angle grows
    in step with the windows, and at a corner it stays. The shortest windows that can measure the
    angle decide, so that a fillet is a corner only if the noise hides it.
    """
    doublings = np.log2(max(len(points) / (2 * _FEWEST), 1))
    sizes = (_FEWEST * 2 ** np.arange(0, doublings, 1 / _RUNGS)).round().astype(np.int64)
    if len(sizes) <= _RUNGS:
        return np.empty(0, dtype=np.int64), np.empty((0, 2))
    back, ahead = (_fitted_lines(points, closed, sizes, sign) for sign in (-1, 1))
    turns = wrapped(headings(ahead.direction) - headings(-back.direction))
    legs = norms(ahead.centre) + norms(back.centre)
    sureness = np.abs(turns) / (_SURE * noise * np.hypot(back.error, ahead.error))
    measurable = (sureness > 1) & (np.abs(turns) * legs > _VISIBLE * scatter)
    growth = np.abs(turns[_RUNGS:] - turns[:-_RUNGS]) * legs[:-_RUNGS]
    steady = growth < _STEADY * np.abs(turns[:-_RUNGS]) * (legs[_RUNGS:] - legs[:-_RUNGS])
    # The first window to measure an angle is often one in which noise adds to it. Ask the next.
    steady[:-1] &= steady[1:] | (sureness[: len(steady) - 1] > _CERTAIN)
    vertex, window = np.arange(len(points)), measurable[:-_RUNGS].argmax(axis=0)
    turn, leg = turns[window, vertex], legs[window, vertex]
    found = measurable[window, vertex] & steady[window, vertex]
    long_enough = np.abs(turn) * legs > _STANDS_OUT * scatter
    kept = turns[np.maximum(long_enough.argmax(axis=0), window), vertex] * turn
    found &= long_enough.any(axis=0) & (kept > (1 - _STEADY) * turn**2)

    # All vertices near a corner see it. It is where the two lines of the nearest one cross.
    vertex = np.flatnonzero(found)
    first = window[vertex], vertex
    normals = np.stack([left_of(side.direction[first]) for side in (back, ahead)], axis=1)
    heights = dots(normals, np.stack((back.centre[first], ahead.centre[first]), axis=1))
    steps = (np.linalg.pinv(normals) @ heights[..., None])[..., 0]
    is_on_a_wall = np.abs(heights).min(axis=1) <= scatter + 2 * noise
    ranked = np.argsort(norms(steps))
    corners: dict[int, Floats] = {}
    for best in ranked[(is_on_a_wall & (norms(steps) < leg[vertex] / 2))[ranked]].tolist():
        at, level = int(vertex[best]), window[vertex[best]]
        apart = np.abs(np.array(list(corners)) - at)
        if (np.minimum(apart, len(points) - apart if closed else apart) <= sizes[level]).any():
            continue
        around = np.roll(points, -at, axis=0) - points[at]
        sides = (around[:0:-1], around[1:])
        if not closed:
            sides = (sides[0][:at], sides[1][: len(points) - 1 - at])
        if not _is_angular(*(side[: sizes[level + _RUNGS]] for side in sides)):
            continue
        walls = [_wall_at_origin(side, sizes[level + _RUNGS :], noise) for side in sides]
        across, offsets = map(np.array, zip(*walls, strict=True))
        # Where a line runs into an arc, lines make an angle and circles do not.
        if wrapped(headings(across[1]) - headings(-across[0])) * turn[at] < _STEADY * turn[at] ** 2:
            continue
        step = np.linalg.lstsq(across, offsets, rcond=None)[0]
        is_near = norms(step) < leg[at] / 2 and np.abs(offsets).min() <= scatter
        corners[at] = points[at] + (step if is_near else steps[best])
    order = sorted(corners)
    return np.array(order, dtype=np.int64), np.reshape([corners[at] for at in order], (-1, 2))


def _is_angular(back: Floats, ahead: Floats) -> bool:
    """Return whether two lines fit the points on both sides of a vertex better than one circle."""
    lines = sum(np.linalg.svd(s - s.mean(axis=0), compute_uv=False)[1] ** 2 for s in (back, ahead))
    points = np.vstack((back, ahead))
    design = np.column_stack((2 * points, np.ones(len(points))))
    radii = norms(points - np.linalg.lstsq(design, dots(points, points), rcond=None)[0][:2])
    return bool(lines < len(points) * radii.var())


def _wall_at_origin(side: Floats, sizes: Ints, noise: float) -> tuple[Floats, float]:
    """Return the normal and the offset of a wall's tangent, from a circle through its first points.

    The window is half the longest that a circle fits, since a misfit shows only late.
    """
    tangents: list[tuple[Floats, float]] = []
    for size in sizes[sizes <= len(side)]:
        along = units(side[:size].mean(axis=0))
        x, y = side[:size] @ along, side[:size] @ left_of(along)
        # Lines and circles alike are y = a + b x + c (x^2 + y^2).
        design = np.column_stack((np.ones(size), x, x**2 + y**2))
        factors = np.linalg.lstsq(design, y, rcond=None)[0]
        if tangents and np.std(y - design @ factors) > _MISFIT * noise:
            break
        tangents.append((left_of(along) - factors[1] * along, float(factors[0])))
    return tangents[max(len(tangents) - 1 - _RUNGS, 0)]


def _fitted_lines(points: Floats, closed: bool, sizes: Ints, sign: int) -> _Lines:
    """Return the lines ahead of each vertex, or behind it. The vertex itself may lie on either
    wall."""
    count, path = len(points), (points - points.mean(axis=0))[::sign]
    # Running sums give every window at once.
    twice, index = np.vstack((path, path)), np.arange(2 * count)[:, None]
    sums, moments = np.cumsum(twice, axis=0), np.cumsum(index * twice, axis=0)
    start = np.arange(count)
    stop, size = start + sizes[:, None], sizes[:, None, None]
    total = sums[stop] - sums[start]
    slopes = moments[stop] - moments[start] - (start[:, None] + (size + 1) / 2) * total
    errors = np.sqrt(size * (size**2 - 1.0) / 12)[..., 0] / np.maximum(norms(slopes), 1e-300)
    inside = closed | (stop < count)
    centres = (total / size - path) * inside[..., None]
    lines = units(slopes), centres, np.where(inside, errors, np.inf)
    return _Lines(*(column[:, ::sign] for column in lines))
