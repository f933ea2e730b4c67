"""From estimated errors, how much shorter each element should be."""

import numpy as np

from parbem.adaptivity.error_indicators import Estimate
from parbem.adaptivity.refinement import Marks
from parbem.arrays import Floats

_MOST_PARTS = {2: 8, 3: 3}  # in one step: a coarse mesh's errors are too rough a guide to more
_LEAST_DEPTH = {2: 1e-3, 3: 0.02}  # shares of a depth; rules of thumb that bound one step
_EDGE_RATE = 1.5  # of the stress's error with the depth at a regular edge: 1 at last, more at first
_SINGULAR_RATE = 1.2  # of the energy's error with the depth, at a re-entrant edge or a clamp


def mark(
    estimates: list[Estimate], dimension: int, degree: int, target: float, gain: float
) -> Marks:
    """Mark the elements so that the errors of all load cases fall to the target, if a higher degree
    divides them by the gain."""
    marks = Marks.none(len(estimates[0].causes))
    for estimate in estimates:
        length = (gain * target / np.maximum(estimate.causes, 1e-300)) ** (1 / degree)
        # The ringing is as high as it gets while the depth exceeds the radius.
        depth = (0.7 * target / np.maximum(estimate.ringing, 1e-300)) ** (1 / 2.5)
        depth = np.where(depth < 1, depth / np.maximum(estimate.depths, 1), 1)

        depth = np.minimum(
            depth, (np.sqrt(gain) * target / np.maximum(estimate.edges, 1e-300)) ** (1 / _EDGE_RATE)
        )

        rates = np.where(estimate.depths > 0, _SINGULAR_RATE, 2 * degree - 1)
        for_energy = _shares_for(estimate.energy, rates, np.sqrt(gain) * target)
        depth = np.minimum(depth, np.where(estimate.depths > 0, for_energy, 1))
        regular = np.where(estimate.depths > 0, 1, for_energy).reshape(-1, 2, 2).min(axis=2)
        # Grading mends the errors across a singular side better than equal parts do.
        length = np.where(length < 0.95, np.minimum(length, 0.8), 1)
        graded = (depth < 1).reshape(-1, 2, 2).any(axis=2)
        length = np.where(graded, np.maximum(length, 0.4), np.minimum(length, regular))
        np.minimum(marks.length, np.maximum(length, 1 / _MOST_PARTS[dimension]), out=marks.length)
        np.minimum(marks.depth, np.maximum(depth, _LEAST_DEPTH[dimension]), out=marks.depth)
    return marks


def _shares_for(errors: Floats, rates: Floats, target: float) -> Floats:
    """Return the shares of the depths at which the largest errors are equal, and all sum to a
    target."""
    ordered = np.sort(errors.ravel())
    capped = np.cumsum(ordered) + ordered * np.arange(len(ordered))[::-1]
    if capped[-1] <= target:
        return np.ones(errors.shape)
    cap = np.interp(target, capped, ordered)
    shares = (cap / np.maximum(errors, cap)) ** (1 / rates)
    return np.where(errors > 2 * cap, shares, 1)
