"""Lines and arcs as exact NURBS curves."""

from math import atan, atan2, ceil, hypot, pi

import numpy as np
from numpy.typing import ArrayLike

from parbem.arrays import Floats
from parbem.splines.bspline_basis import bezier_knots
from parbem.splines.patch import Patch

_STRAIGHT_BULGE = 1e-12  # such an arc leaves its chord by little more than rounding


def bezier(points: ArrayLike, weights: ArrayLike = 1.0) -> Patch:
    """Return the curve or surface of one span with this control net."""
    net = np.array(points, dtype=float, order="C")
    degrees = tuple(count - 1 for count in net.shape[:-1])
    factors = np.array(np.broadcast_to(weights, net.shape[:-1]), dtype=float, order="C")
    return Patch(degrees, tuple(bezier_knots(degree) for degree in degrees), net, factors)


def arcs(center: Floats, first: Floats, second: Floats, start: float, sweep: float) -> list[Patch]:
    """Return center + first cos(t) + second sin(t) from t = start on, in pieces up to 90
    degrees."""
    count = _pieces(sweep)
    half = sweep / (2 * count)
    angles = start + half * np.arange(2 * count + 1)
    circle = np.column_stack((np.cos(angles), np.sin(angles)))
    circle[1::2] /= np.cos(half)
    # Quarter points are exact, so that a symmetric model is symmetric to the last digit.
    circle = np.where(np.abs(circle - np.round(circle)) < 1e-15, np.round(circle), circle)
    points = center + circle @ np.array([first, second])
    return [bezier(points[2 * i : 2 * i + 3], [1, np.cos(half), 1]) for i in range(count)]


def segment(start: Floats, end: Floats, bulge: float = 0.0) -> list[Patch]:
    """Return a line or an arc in the plane. The bulge is tan(sweep / 4), positive anticlockwise."""
    if abs(bulge) < _STRAIGHT_BULGE:
        return [bezier([start, end])]
    sweep, chord = 4 * atan(bulge), end - start
    count = _pieces(sweep)
    half = sweep / (2 * count)
    # Built from the chord, not the centre, which lies far away when the arc is shallow.
    leg = hypot(*chord) * np.tan(half) / (2 * np.sin(sweep / 2))
    headings = atan2(chord[1], chord[0]) - sweep / 2 + 2 * half * ((np.arange(2 * count) + 1) // 2)
    steps = leg * np.column_stack((np.cos(headings), np.sin(headings)))
    points = np.vstack((start, start + np.cumsum(steps[:-1], axis=0), end))
    return [bezier(points[2 * i : 2 * i + 3], [1, np.cos(half), 1]) for i in range(count)]


def _pieces(sweep: float) -> int:
    return max(1, ceil(abs(sweep) / (pi / 2) - 1e-9))
