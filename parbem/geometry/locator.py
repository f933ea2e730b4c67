"""Where points lie relative to a set of patches. Coordinates are those of `Elements`."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints, expand_ranges, offsets_of
from parbem.geometry.boxtree import build_tree, overlaps, point_boxes
from parbem.geometry.elements import Elements, dots, norms, units
from parbem.geometry.flat_cells import Cells, flat_cells, grid
from parbem.geometry.nearest import find_nearest
from parbem.records import take
from parbem.threads import share_rows

_MOST_STEPS = 200  # only a guard: the search ends when it converges
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class Feet(NamedTuple):
    """The nearest points of patches."""

    patch: Ints
    params: Floats  # (n, 2)
    distance: Floats


class Locator:
    """A search tree over the cells of some elements."""

    def __init__(self, elements: Elements, cells: Cells | None = None) -> None:
        self.elements = elements
        self.cells = flat_cells(elements) if cells is None else cells
        self.tree = build_tree(self.cells.boxes)
        self._fractions = grid(np.array([0.1, 0.5, 0.9]), elements.directions)
        self._seeds = elements.evaluate_local(*self.cells.at(self._fractions))[:, 0].copy()

    def nearest(self, points: Floats) -> Feet:
        """Return the nearest point of all the patches."""
        return self._search(points, np.ones(len(points), dtype=np.int64))

    def nearest_on(self, patches: Ints, points: Floats) -> Feet:
        """Return the nearest point of one given patch, for each point."""
        owners = self.elements.patch[self.cells.element]
        counts = np.bincount(owners, minlength=self.elements.patch_count)
        rows = expand_ranges(offsets_of(counts)[patches], counts[patches])
        index = np.repeat(np.arange(len(points)), counts[patches])
        return self._best_of_pairs(points, index, np.argsort(owners)[rows])[1]

    def within(self, points: Floats, gap: float) -> tuple[Ints, Feet]:
        """Return every pair of a point and a patch at most gap apart: the point's index, and the
        foot."""
        index, feet = self._best_of_pairs(points, *overlaps(point_boxes(points), self.tree, gap))
        near = feet.distance <= gap
        return index[near], take(feet, near)

    def bounds(self) -> Floats:
        """Return the tight box (2, 3): the points nearest to far points on the axes are the
        extremes."""
        box = self.tree.boxes[1]
        far = box.mean(axis=0) + 1e7 * norms(box[1] - box[0]) * np.vstack((np.eye(3), -np.eye(3)))
        feet = self.nearest(far[np.arange(6) % 3 < len(self.elements.origin)])
        corners = self.cells.at(grid(np.array([0.0, 1.0]), self.elements.directions))
        jets = (
            self.elements.evaluate(feet.patch, feet.params),
            self.elements.evaluate_local(*corners),
        )
        points = np.concatenate(jets)[:, 0]
        return np.stack((points.min(axis=0), points.max(axis=0)))

    def behind(self, points: Floats, feet: Feet, signs: Floats, gap: float, far: bool) -> Bools:
        """Return whether points lie behind the closed surface, whose normals are multiplied by
        signs.

        `far` is the answer for points far away. A normal tells the side only where the foot is
        inside a patch. From an edge or a corner the point walks on, never as far as the surface and
        so never through it, until it faces a patch. No normal of an edge is needed.
        """
        box = self.tree.boxes[1]
        behind = np.ones(len(points), dtype=bool)
        index = np.flatnonzero(feet.distance > 4e-15 * np.abs(box).max())
        points, feet = points[index], take(feet, index)
        for step in range(_MOST_STEPS):
            jets = self.elements.evaluate(feet.patch, feet.params)
            away = units(points - jets[:, 0])
            facing = dots(away, units(self.elements.normals(jets))) * signs[feet.patch]
            beyond = ((points < box[0]) | (points > box[1])).any(axis=1)
            behind[index] = np.where(beyond, far, facing < 0)
            # Patches may overshoot an edge by the gap, and show their wrong side there.
            clear = self.elements.margins(feet.params, jets) > np.minimum(gap, feet.distance / 10)
            walk = ~(beyond | (clear & (np.abs(facing) > 0.99)))
            if not walk.any():
                break
            index, stride = index[walk], 0.8 * feet.distance[walk, None]
            points = points[walk] + stride * self._sideways(away[walk], step)
            feet = self.nearest(points)
        return behind

    def _sideways(self, away: Floats, step: int) -> Floats:
        """Return unit vectors across `away`, in a fixed sequence that does not repeat."""
        if self.elements.directions == 1:
            return np.cross(away, (0.0, 0.0, 1.0))
        height, angle = np.cos(1 + 0.7 * step), _GOLDEN_ANGLE * step + 0.5
        return units(np.cross(away, (np.cos(angle), np.sin(angle), height)))

    def _best_of_pairs(self, points: Floats, index: Ints, cell: Ints) -> tuple[Ints, Feet]:
        """Project points[index] onto cells, and keep the nearest foot of a point on each patch."""
        leaves = np.argsort(self.tree.items)[-len(self.cells.element) :] + len(self.tree.items)
        feet = self._search(points[index], leaves[cell])
        order = np.argsort(feet.distance, kind="stable")
        pair = index[order] * self.elements.patch_count + feet.patch[order]
        keep = order[np.unique(pair, return_index=True)[1]]
        return index[keep], take(feet, keep)

    def _search(self, points: Floats, roots: Ints) -> Feet:
        cells, elements, count = self.cells, self.elements, len(self.cells.element)
        element, found = np.zeros(len(points), dtype=np.int64), np.full((len(points), 3), np.nan)
        axes = cells.axes.reshape(-1, 3)
        points = np.array(points, dtype=float, order="C")

        def of_points(first: int, last: int) -> None:
            lists = np.empty(128, dtype=np.int64), np.empty(count, dtype=np.int64), np.empty(count)
            find_nearest(
                elements.nets,
                elements.layout,
                (cells.element, cells.ranges, axes, cells.slabs, self._seeds, self._fractions),
                (self.tree.boxes, self.tree.items),
                roots[first:last],
                points[first:last],
                (*elements.scratch(), *lists),
                element[first:last],
                found[first:last],
            )

        share_rows(of_points, np.arange(len(points) + 1))
        params = np.clip(elements.starts[element] + found[:, 1:] * elements.widths[element], 0, 1)
        return Feet(elements.patch[element], params, found[:, 0].copy())
