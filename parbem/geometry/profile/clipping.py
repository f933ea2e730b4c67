"""Cutting curves at a polygon, as a clipped block shows them."""

from itertools import pairwise

import numpy as np
from scipy.interpolate import PPoly

from parbem.arrays import Floats
from parbem.geometry.elements import dots, norms, units
from parbem.geometry.kinks import Face
from parbem.geometry.profile.sketch import diagonal, left_of, part_of
from parbem.geometry.tolerance import TIGHTEST, USUAL


def clipped(face: Face, polygon: Floats) -> list[tuple[Face, int]]:
    """Return the parts of a curve, each with its side of the polygon: 1 in it, -1 outside, 0 on
    it."""
    gap = USUAL * diagonal(polygon)
    cuts = np.unique([0.0, len(face), *_crossings(face, polygon)])
    parts: list[tuple[float, float, int]] = []
    for start, end in pairwise(cuts):
        if not (part := part_of(face, start, end)):
            continue
        points = np.concatenate([patch.evaluate(np.linspace(0, 1, 5))[:, :2] for patch in part])
        depths = depths_in(polygon, points)
        deepest = depths[np.abs(depths).argmax()]
        side = int(np.sign(deepest)) * bool(abs(deepest) > gap)
        # What only grazes the polygon goes with its neighbour.
        if parts and side * parts[-1][2] >= 0:
            start, _, before = parts.pop()
            side = side or before
        parts.append((start, end, side))
    return [(part_of(face, start, end), side) for start, end, side in parts]


def depths_in(polygon: Floats, points: Floats) -> Floats:
    """Return the distances of points from a polygon's outline, positive inside it."""
    sides, offsets = np.roll(polygon, -1, axis=0) - polygon, points[:, None] - polygon
    along = np.clip(dots(offsets, sides) / np.maximum(dots(sides, sides), 1e-300), 0, 1)
    distances = norms(offsets - along[..., None] * sides).min(axis=1)
    below = offsets[..., 1] < 0
    passes = below != np.roll(below, -1, axis=1)
    crossings = passes & ((dots(offsets, left_of(sides)) > 0) == (sides[:, 1] > 0))
    return np.where(crossings.sum(axis=1) % 2, distances, -distances)


def _crossings(face: Face, polygon: Floats) -> list[float]:
    """Return the parameters at which a curve meets the lines through the polygon's sides."""
    normals = left_of(units(np.roll(polygon, -1, axis=0) - polygon))
    noise, found = TIGHTEST * diagonal(polygon), []
    for index, patch in enumerate(face):
        heights = dots(patch.points[:, None, :2] - polygon, normals).T
        for row in heights[(heights.min(axis=1) < noise) & (heights.max(axis=1) > -noise)]:
            if np.abs(row).max() > noise:
                spline = PPoly.from_spline((patch.knots[0], row * patch.weights, patch.degrees[0]))
                roots = spline.roots(discontinuity=False, extrapolate=False)
                found += (index + roots[np.isfinite(roots)]).tolist()
    return found
