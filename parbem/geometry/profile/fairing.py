"""A spline with few knots through scattered points."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.ndimage import uniform_filter1d
from scipy.sparse.linalg import spsolve

from parbem.arrays import Bools, Floats
from parbem.geometry.curves import bezier
from parbem.geometry.elements import dots, norms, units
from parbem.geometry.profile.sketch import left_of
from parbem.splines.patch import Patch

_DEGREE = 5  # stress follows curvature, which then has three continuous derivatives
_FIRST_SPANS = 8  # of a closed curve, if it has as many points
_SYSTEMATIC = 4.0  # standard errors; noise passes that once in 16,000 times
_PROJECTIONS = 3  # rounds of fitting, and of moving each parameter to its point's foot
_MOST_PULLS = 30  # rounds in which the farthest points gain weight
_STIFFNESS = 1e-4  # of the control polygon: decides only what the points leave open


class _Fit(NamedTuple):
    breaks: Floats
    spline: BSpline
    params: Floats  # of the points' feet
    offsets: Floats  # the points' distances, positive to the left


def fair_curve(points: Floats, closed: bool, scatter: float, noise: float) -> tuple[Patch, float]:
    """Return a spline near the points, and the distance of the farthest. An open one holds both
    ends.

    Spans are halved while points lie farther off than `scatter` in a way that their `noise`, a
    standard deviation, does not explain. Then once more, where that finds shape and not noise.
    """
    origin = points[0]
    points = points - origin
    if not closed:
        offsets = points @ left_of(units(points[-1]))
        straight = np.abs(offsets).max() <= scatter and norms(points[-1]) > 2 * scatter
        if straight and not _systematic(offsets, max(noise, scatter / _SYSTEMATIC) * 2).any():
            return bezier(origin + points[[0, -1]]), float(np.abs(offsets).max())
    weights = np.ones(len(points))
    breaks = np.linspace(0, 1, min(_FIRST_SPANS, len(points)) + 1 if closed else 2)
    fit = _fitted(points, _chord_params(points, closed, noise), breaks, closed, weights)
    while True:
        wrong = (np.abs(fit.offsets) > scatter) & _systematic(fit.offsets, noise)
        if len(breaks := _halved(fit, wrong)) == len(fit.breaks):
            break
        fit = _fitted(points, _arc_params(fit), _on_arc(fit, breaks), closed, weights)
    breaks = _halved(fit, _systematic(fit.offsets, noise))
    fit = _fitted(points, _arc_params(fit), _on_arc(fit, breaks), closed, weights)
    fit = _pulled(points, fit, closed, scatter)
    spline = fit.spline
    patch = Patch((_DEGREE,), (spline.t,), origin + spline.c, np.ones(len(spline.c)))
    return patch.normalized(), float(np.abs(fit.offsets).max())


def _chord_params(points: Floats, closed: bool, noise: float) -> Floats:
    """Return parameters by length, along points that are averaged until noise adds little to it."""
    path = np.vstack((points, points[:1])) if closed else points
    width = 1
    while True:
        averaged = uniform_filter1d(path, width, axis=0, mode="nearest")
        legs = norms(np.diff(averaged, axis=0))
        if np.median(legs) * width >= 2 * _SYSTEMATIC * noise or 8 * width > len(points):
            lengths = np.append(0, np.cumsum(legs))
            return lengths[: len(points)] / lengths[-1]
        width = 2 * width + 1


def _on_arc(fit: _Fit, params: Floats) -> Floats:
    """Return parameters as shares of the spline's length, so that the next has an even speed."""
    sites = np.interp(np.arange(16 * len(fit.breaks) - 15) / 16, range(len(fit.breaks)), fit.breaks)
    lengths = np.append(0, np.cumsum(norms(np.diff(fit.spline(sites), axis=0))))
    return np.interp(params, sites, lengths / lengths[-1])


def _arc_params(fit: _Fit) -> Floats:
    return _on_arc(fit, fit.params)


def _systematic(offsets: Floats, noise: float) -> Bools:
    """Return the points around which offsets agree more than noise would, in a run of any
    length."""
    found = np.zeros(len(offsets), dtype=bool)
    for width in 2 ** np.arange(len(offsets).bit_length()):
        means = uniform_filter1d(offsets, width, mode="constant")
        found |= np.abs(means) * np.sqrt(width) > _SYSTEMATIC * noise
    return found


def _halved(fit: _Fit, marked: Bools) -> Floats:
    """Return the breaks, and the middles of the spans with marked points, while points outnumber
    them."""
    breaks = fit.breaks
    spans = np.clip(np.searchsorted(breaks, fit.params[marked]) - 1, 0, len(breaks) - 2)
    spans = np.unique(spans)
    # A span no longer than the way from one point to the next can gain nothing.
    params = np.sort(fit.params)
    counts = np.diff(np.searchsorted(params, breaks))
    around = counts + np.roll(counts, 1) + np.roll(counts, -1)
    spans = spans[around[spans] > 2]
    if len(breaks) > 2 * len(params):
        return breaks
    return np.union1d(breaks, (breaks[spans] + breaks[spans + 1]) / 2)


def _pulled(points: Floats, fit: _Fit, closed: bool, scatter: float) -> _Fit:
    """Return the same spans drawn within the scatter by Lawson's weights; unchanged if they cannot
    be."""
    pulled, weights = fit, np.ones(len(points))
    for _ in range(_MOST_PULLS):
        excess = np.abs(pulled.offsets) / scatter
        if excess.max() <= 1:
            return pulled
        weights *= np.where(excess > 1, 2.0, 1.0)
        pulled = _fitted(points, pulled.params, fit.breaks, closed, weights)
    return fit


def _fitted(points: Floats, params: Floats, breaks: Floats, closed: bool, weights: Floats) -> _Fit:
    """Return the least-squares spline on these breaks."""
    spans = len(breaks) - 1
    count = spans + _DEGREE
    if closed:
        turns, index = np.divmod(np.arange(-_DEGREE, count + 1), spans)
        knots, free = turns + breaks[index], np.arange(count) % spans
        spread = sparse.csr_array((np.ones(count), (np.arange(count), free)))
    else:
        knots = np.concatenate(([0.0] * _DEGREE, breaks, [1.0] * _DEGREE))
        spread = sparse.csr_array(sparse.eye(count, count - 2, k=-1))
    held = np.zeros((count, 2))
    held[[0, -1]] = 0.0 if closed else points[[0, -1]]
    bending = _third_derivatives(knots) * np.sqrt(_STIFFNESS)
    for _ in range(_PROJECTIONS):
        design = BSpline.design_matrix(params, knots, _DEGREE)
        roots = np.sqrt(weights)[:, None]
        rows = sparse.csr_array(sparse.vstack((design.multiply(roots), bending)))
        wanted = np.vstack((roots * points, np.zeros((bending.shape[0], 2)))) - rows @ held
        rows = rows @ spread
        net = held + spread @ spsolve((rows.T @ rows).tocsc(), rows.T @ wanted)
        spline = BSpline(knots, net, _DEGREE)
        tangents = spline(params, 1)
        steps = dots(points - spline(params), tangents) / dots(tangents, tangents)
        # A point that is far off must not overtake the others, or the spline would loop.
        reach = np.diff(breaks)[np.clip(np.searchsorted(breaks, params) - 1, 0, spans - 1)] / 4
        steps = np.clip(steps, -reach, reach)
        params = np.mod(params + steps, 1.0) if closed else np.clip(params + steps, 0, 1)
    misses = points - spline(params)
    sides = np.sign(dots(misses, left_of(spline(params, 1))))
    return _Fit(breaks, spline, params, sides * norms(misses))


def _third_derivatives(knots: Floats) -> sparse.csr_array:
    """Return the control points of the third derivative, each times the cube of its local knot
    spacing."""
    count = len(knots) - _DEGREE - 1
    matrix = sparse.csr_array(sparse.eye(count))
    for order in (1, 2, 3):
        widths = (knots[_DEGREE + 1 :][: count - order] - knots[order:count]) / (
            _DEGREE + 1 - order
        )
        matrix = sparse.diags(1 / widths) @ (matrix[1:] - matrix[:-1])
    return sparse.csr_array(sparse.diags(widths**3) @ matrix)
