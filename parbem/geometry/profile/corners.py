"""The scatter of surveyed points, and the corners that stand out from it."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.geometry.elements import dots, norms, units
from parbem.geometry.profile.sketch import headings, left_of, wrapped

_SHARP = np.radians(35)  # between the turns of a regular 12-gon, a coarse circle, and an octagon
_FEWEST = 4  # points of a window: one more than a circle needs
_MOST_SAMPLES = 32  # of a window; a longer one is thinned
_GROWTH = 1.4  # from one window to the next
_STANDS_OUT = 6.0  # a corner's angle times its shorter side, over the scatter; found by trial
_SURE = 6.0  # standard errors: noise then gives half the angle once in 700 times
_QUARTILE = 0.6745  # the median of a normal deviate's magnitude


class _Side(NamedTuple):
    """Circles that fit the points to one side of each vertex, as seen at the vertex."""

    heading: Floats  # away from the vertex
    error: Floats  # of the heading, for a unit of noise
    curvature: Floats
    offset: Floats  # of the circle, to the left of the vertex
    length: Floats
    misfit: Floats  # the largest
    squares: Floats  # the mean square of the misfit


def noise_of(points: Floats) -> float:
    """The standard deviation of points across their wall, from cubics through four neighbours."""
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
    """The vertices whose own two legs turn too sharply for a smooth wall with this scatter."""
    legs = np.roll(points, -1, axis=0) - points
    tilts = 2 * scatter / np.maximum(norms(legs), 1e-300)
    turns = np.abs(wrapped(headings(legs) - np.roll(headings(legs), 1)))
    sharp = turns > _SHARP + tilts + np.roll(tilts, 1)
    sharp[[0, -1]] |= not closed
    return sharp


def hidden_corners(
    points: Floats, closed: bool, scatter: float, noise: float
) -> tuple[Ints, Floats]:
    """The corners that only many points together show: the vertex nearest each, and its place.

    The walls on both sides are taken as circles, as far as the scatter allows. Their angle has
    to show in the shortest windows that can measure it too; across a fillet it fades there.
    """
    most = len(points) // 2 if closed else len(points) - 1 - _FEWEST
    if most < _FEWEST:
        return np.empty(0, dtype=np.int64), np.empty((0, 2))
    powers = np.arange(np.log(most / _FEWEST) / np.log(_GROWTH) + 1e-9)
    sizes = np.unique((_FEWEST * _GROWTH**powers).astype(np.int64))
    both = [_sides(points, closed, sign * sizes) for sign in (-1, 1)]
    fits = [(side.misfit <= scatter + 2 * noise).cumprod(axis=0).sum(axis=0) - 1 for side in both]
    vertex = np.arange(len(points))

    def at(level: Ints | int) -> tuple[_Side, _Side, Floats]:
        """Both sides in the windows of a level, or the longest that fit, and their turn."""
        back, ahead = (
            _Side(*(column[np.minimum(level, top), vertex] for column in side))
            for side, top in zip(both, fits, strict=True)
        )
        return back, ahead, wrapped(ahead.heading - back.heading - np.pi)

    back, ahead, turn = at(len(sizes))
    angle, found = np.abs(turn), np.minimum(*fits) >= 0
    found &= angle * np.minimum(back.length, ahead.length) > _STANDS_OUT * scatter
    # Circles that cross at this angle are tangent once one is moved by less than the scatter.
    found &= angle**2 > 2 * scatter * np.abs(back.curvature + ahead.curvature)
    errors = np.array([np.hypot(b.error, a.error) for b, a, _ in map(at, range(len(sizes)))])
    measurable = _SURE * noise * errors < angle
    level = measurable.argmax(axis=0)
    found &= measurable.any(axis=0) & (at(level)[2] * turn > angle**2 / 2)

    corners, places = [], []
    while found.any():
        best = int(np.argmax(found * angle * np.minimum(back.length, ahead.length)))
        # All vertices near a corner see it. It is at the one where both circles fit best.
        reach = _STANDS_OUT * scatter / angle[best] + 1.5 * _spacing(points, best)
        near = np.flatnonzero(norms(points - points[best]) <= reach)
        window = min(level[best] + 1, fits[0][best], fits[1][best])
        best = near[np.argmin(sum(side.squares[window, near] for side in both))]
        found[near] = found[norms(points - points[best]) <= reach] = False
        sides = [_Side(*(column[window, best] for column in side)) for side in both]
        corners.append(best)
        places.append(points[best] + _to_crossing(sides, reach))
    vertices, first = np.unique(np.array(corners, dtype=np.int64), return_index=True)
    return vertices, np.reshape(places, (-1, 2))[first]


def _spacing(points: Floats, vertex: int) -> float:
    return float(norms(np.diff(points[max(vertex - 1, 0) : vertex + 2], axis=0)).max())


def _to_crossing(sides: list[_Side], reach: float) -> Floats:
    """The step from a vertex to where the tangents of its two sides cross, if that is in reach."""
    normals = np.array([(-np.sin(side.heading), np.cos(side.heading)) for side in sides])
    step = np.linalg.lstsq(normals, np.array([side.offset for side in sides]), rcond=None)[0]
    return step * (norms(step) <= reach)


def _sides(points: Floats, closed: bool, sizes: Ints) -> _Side:
    """Arrays (sizes, vertices) for windows of so many points ahead, or behind if negative."""
    return _Side(*np.stack([_fitted_circles(points, closed, size) for size in sizes], axis=1))


def _fitted_circles(points: Floats, closed: bool, size: int) -> Floats:
    """The columns of `_Side` for one window. The vertex itself may lie on either wall."""
    steps = np.sign(size) * np.unique(np.linspace(1, abs(size), _MOST_SAMPLES).round())
    index = np.arange(len(points))[:, None] + steps.astype(np.int64)
    inside = closed | ((index[:, -1] >= 0) & (index[:, -1] < len(points)))
    offsets = points[index % len(points)] - points[:, None]
    length = np.maximum(norms(offsets).max(axis=1), 1e-300)
    along = units(offsets[:, : (len(steps) + 1) // 2].mean(axis=1))
    x, y = (dots(offsets, axis[:, None]) / length[:, None] for axis in (along, left_of(along)))
    # y = a + b x + c (x^2 + y^2) holds lines and circles alike, and is linear in a, b and c.
    design = np.stack((np.ones_like(x), x, x**2 + y**2), axis=2)
    inverse = np.linalg.inv(design.swapaxes(1, 2) @ design + 1e-12 * np.eye(3))
    factors = inverse @ (design.swapaxes(1, 2) @ y[..., None])
    a, b, c = factors[..., 0].T
    secant = np.hypot(1, b)
    misfits = (y - (design @ factors)[..., 0]) * (length / secant)[:, None]
    return np.array(
        _Side(
            heading=headings(along) + np.arctan(b),
            error=np.sqrt(np.abs(inverse[:, 1, 1])) / length,
            curvature=2 * c / (secant * length),
            offset=a * length / secant,
            length=length,
            misfit=np.where(inside, np.abs(misfits).max(axis=1), np.inf),
            squares=np.where(inside, (misfits**2).mean(axis=1), np.inf),
        )
    )
