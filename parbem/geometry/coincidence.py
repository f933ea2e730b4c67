"""Patches that lie on each other: curves cut at their T-junctions, and copies told apart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parbem.arrays import Floats, Ints, padded
from parbem.geometry.boxtree import close_pairs
from parbem.geometry.elements import Elements
from parbem.geometry.flat_cells import grid
from parbem.geometry.locator import Locator
from parbem.geometry.shells import connected_labels
from parbem.splines.patch import Patch

_FRACTIONS = np.linspace(0, 1, 7)  # two conics that share five points are the same


def cut_at_junctions(
    curves: Sequence[Patch], origin: Floats, gap: float
) -> tuple[list[Patch], Ints]:
    """Cut plane curves where others end on them, and join the ends that are within the gap.

    Returns the parts, and the curve that each stems from.
    """
    ends = _ends(curves, origin)
    vertices = connected_labels(len(ends), *close_pairs(ends, gap))
    end, feet = Locator(Elements(curves, origin)).within(ends, gap)
    inner = np.flatnonzero((vertices.reshape(-1, 2)[feet.patch] != vertices[end, None]).all(axis=1))
    pairs = feet.patch[inner] * len(ends) + vertices[end[inner]]
    inner = inner[np.unique(pairs, return_index=True)[1]]
    cut, at, junctions = feet.patch[inner], feet.params[inner, 0], vertices[end[inner]]

    places = np.array([curve.points[side] for curve in curves for side in (0, -1)])
    parts, parents, joined = [], [], []
    for index, curve in enumerate(curves):
        own = np.arange(*np.searchsorted(cut, (index, index + 1)))
        own = own[(at[own] > 0) & (at[own] < 1)]
        own = own[np.unique(at[own], return_index=True)[1]]
        if len(own):
            # The curve that runs through a junction stays as it is, and the others move to it.
            places[junctions[own]] = curve.evaluate(at[own])
        chain = [vertices[2 * index], *junctions[own], vertices[2 * index + 1]]
        for k, part in enumerate(curve.split(0, at[own])):
            if chain[k] != chain[k + 1] or np.ptp(part.points, axis=0).max() > 2 * gap:
                parts.append(part.normalized())
                parents.append(index)
                joined.append(chain[k : k + 2])
    moved = [_with_ends(part, places[pair]) for part, pair in zip(parts, joined, strict=True)]
    return moved, np.array(parents, dtype=np.int64)


def first_copies(locator: Locator, gap: float) -> Ints:
    """Return for each patch the first one that covers the same points, within the gap."""
    elements = locator.elements
    count, corners = elements.patch_count, grid(np.array([0.0, 1.0]), elements.directions)
    patches = np.repeat(np.arange(count), len(corners))
    points = elements.evaluate(patches, np.tile(corners, (count, 1)))[:, 0]
    first, second = close_pairs(points.reshape(count, -1, 3).mean(axis=1), gap)
    fractions = grid(_FRACTIONS, elements.directions)
    for _ in range(2):
        own, other = np.repeat(first, len(fractions)), np.repeat(second, len(fractions))
        points = elements.evaluate(own, np.tile(fractions, (len(first), 1)))[:, 0]
        distances = locator.nearest_on(other, points).distance.reshape(-1, len(fractions))
        covered = (distances <= gap).all(axis=1)
        first, second = second[covered], first[covered]
    return connected_labels(count, first, second)


def _ends(curves: Sequence[Patch], origin: Floats) -> Floats:
    return padded(np.array([c.points[side] for c in curves for side in (0, -1)]) - origin)


def _with_ends(curve: Patch, ends: Floats) -> Patch:
    points = curve.points.copy()
    points[[0, -1]] = ends
    return replace(curve, points=points)
