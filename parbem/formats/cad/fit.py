"""A B-spline patch with few knots, within a tolerance of a smooth map."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats
from parbem.splines.bspline_basis import basis_matrix
from parbem.splines.patch import Patch

_TOP_DEGREE = 7  # a rule of thumb, like the limits below
# Knots leave three continuous derivatives: all that a field of degree 4 has at a simple knot.
_REPEATS = _TOP_DEGREE - 3
_SAMPLES = 14  # on each span
_FEW_SPANS = 4  # beyond these, a knot costs more than the tighter tolerance is worth
_MOST_SPANS = 48  # in a direction; a rule of thumb that ends a fit which does not converge
_SHORTEST_SPAN = 2.0**-9  # of the parameter; likewise
# The error allowed, as shares of the model's size, a curve's length and a span's; rules of thumb.
_OF_MODEL, _OF_CURVE, _OF_SPAN = 2e-6, 2e-5, 4e-5
_MOST_NOISE = 1e-4  # of a curve's length: the file's own error excuses no more than this

Breaks = tuple[float, ...]


class Accuracy(NamedTuple):
    model_size: float
    noise: float  # errors of the file itself, which are not worth following
    knot_spans: int  # of the file's surface and edges

    def allowed(self, lengths: Floats) -> Floats:
        """Return the error allowed on each span of curves, from the spans' lengths. Short ones lie
        at a sharp feature, whose small elements a gap would strain."""
        length = lengths.sum()
        tight = min(_OF_MODEL * self.model_size, _OF_CURVE * length)
        loose = tight * (1 if len(lengths) < _FEW_SPANS else 2.5)
        local = np.clip(_OF_SPAN * lengths, tight / 10, loose)
        return np.maximum(local, min(self.noise, _MOST_NOISE * length))


def fitted(surface: Callable[[Floats, Floats], Floats], accuracy: Accuracy) -> tuple[Patch, float]:
    """Return a patch for a map of grids on the unit square, and its largest error at the samples.

    Knots come from halving, so that patches that share a side need few knots to match.
    """
    breaks: list[Breaks] = [(0.0, 1.0), (0.0, 1.0)]
    while True:
        counts = [max(_SAMPLES, -(-3 * accuracy.knot_spans // (len(b) - 1))) for b in breaks]
        points = surface(*(_sites(b, count) for b, count in zip(breaks, counts, strict=True)))
        origin = points[0, 0].copy()
        points = points - origin
        curves = (points, points.swapaxes(0, 1))
        choices = [_choice(curves[k], breaks[k], counts[k], accuracy) for k in (0, 1)]
        if [finer for _, finer in choices] == breaks:
            break
        breaks = [finer for _, finer in choices]
    degrees = tuple(degree for degree, _ in choices)
    u, v = (_projection(breaks[k], counts[k], degrees[k]) for k in (0, 1))
    net = _on_grid(u.solve, v.solve, points)
    error = np.linalg.norm(_on_grid(u.basis, v.basis, net) - points, axis=-1).max()
    return Patch(degrees, (u.knots, v.knots), origin + net, np.ones(net.shape[:2])), float(error)


def _on_grid(along: Floats, across: Floats, net: Floats) -> Floats:
    """Return a matrix applied to each of the first two axes."""
    return across @ np.tensordot(along, net, 1)


def _choice(curves: Floats, breaks: Breaks, count: int, accuracy: Accuracy) -> tuple[int, Breaks]:
    """Return the lowest degree that fits the curves, else the top one and finer breaks."""
    steps = np.linalg.norm(np.diff(curves, axis=0), axis=-1).reshape(len(breaks) - 1, count, -1)
    lengths = steps.sum(axis=1)
    allowed = accuracy.allowed(lengths[:, lengths.sum(axis=0).argmax()])
    columns = curves.reshape(len(curves), -1)
    for degree in (1, 2, 3, 5, _TOP_DEGREE) if len(breaks) == 2 else (_TOP_DEGREE,):
        projection = _projection(breaks, count, degree)
        misfit = (projection.basis @ (projection.solve @ columns) - columns).reshape(curves.shape)
        errors = np.linalg.norm(misfit, axis=-1).max(axis=1)
        excess = np.maximum(errors[:-1], errors[1:]).reshape(-1, count).max(axis=1) / allowed
        # Degree costs little, so a lower one has to be all but exact.
        if excess.max() <= (1 if degree == _TOP_DEGREE else 1e-3):
            return degree, breaks
    ends = np.array(breaks)
    halve = (excess > max(1, 0.3 * excess.max())) & (np.diff(ends) > _SHORTEST_SPAN)
    if len(breaks) > _MOST_SPANS:
        return _TOP_DEGREE, breaks
    return _TOP_DEGREE, tuple(sorted((*breaks, *((ends[:-1] + ends[1:]) / 2)[halve].tolist())))


class _Projection(NamedTuple):
    knots: Floats
    basis: Floats  # coefficients to samples
    solve: Floats  # samples to coefficients


@lru_cache(maxsize=128)
def _projection(breaks: Breaks, count: int, degree: int) -> _Projection:
    """Return a least-squares fit that keeps both ends, so a side depends on its samples alone."""
    knots = np.repeat(breaks, [degree + 1, *[_REPEATS] * (len(breaks) - 2), degree + 1])
    basis = basis_matrix(knots, degree, _sites(breaks, count))
    solve = np.zeros(basis.shape[::-1])
    solve[0, 0] = solve[-1, -1] = 1
    if degree > 1:
        solve[1:-1] = np.linalg.pinv(basis[:, 1:-1]) @ (np.eye(len(basis)) - basis @ solve)
    return _Projection(knots, basis, solve)


def _sites(breaks: Breaks, count: int) -> Floats:
    ends = np.array(breaks)
    shares = (1 - np.cos(np.pi * np.arange(count) / count)) / 2
    return np.append((ends[:-1, None] + np.diff(ends)[:, None] * shares).ravel(), 1.0)
