"""Knot spans of all patches, in flat arrays. Axis 2 p + d is direction d of patch p."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from parbem.arrays import Bools, Floats, Ints, expand_ranges, offsets_of
from parbem.geometry.boundary import Boundary
from parbem.spaces.gauss_rules import square_rule

SMOOTH = 99  # the continuity at a break that the geometry does not have
_SAME_BREAK = 1e-6  # of the span beside it: a rule of thumb for knots that a file has rounded


@dataclass(frozen=True, eq=False)
class Grid:
    """Items that form a tensor grid on each patch, the second direction running fastest."""

    offsets: Ints
    patch: Ints
    index: Ints  # (n, 2), within the patch

    @classmethod
    def of(cls, shapes: Ints, which: Ints | None = None) -> "Grid":
        """Return some of the items, or all, from the shape of each patch's grid."""
        offsets = offsets_of(shapes[:, 0] * shapes[:, 1])
        which = np.arange(offsets[-1]) if which is None else which
        patch = np.searchsorted(offsets, which, side="right") - 1
        index = np.divmod(which - offsets[patch], shapes[patch, 1])
        return cls(offsets, patch, np.stack(index, axis=1))

    @property
    def axes(self) -> Ints:
        return 2 * self.patch[:, None] + np.arange(2)


@dataclass(frozen=True, eq=False)
class Mesh:
    """A tensor-product mesh on each patch. A span has the index of the break at which it starts."""

    dimension: int
    offsets: Ints  # of each axis's breaks
    breaks: Floats  # from 0 to 1 along each axis
    continuity: Ints  # of the geometry at each break; -1 at the ends

    @classmethod
    def of(cls, boundary: Boundary) -> "Mesh":
        """Return the mesh of the geometry's own spans."""
        breaks, continuity = [], []
        for patch in boundary.patches:
            for degree, knots in zip(patch.degrees, patch.knots, strict=True):
                first = np.flatnonzero(np.concatenate(([True], knots[1:] > knots[:-1], [True])))
                breaks.append(knots[first[:-1]])
                continuity.append(degree - (first[1:] - first[:-1]))
            if boundary.dimension == 2:
                breaks.append(np.array([0.0, 1.0]))
                continuity.append(np.array([-1, -1]))
        offsets = offsets_of([len(axis) for axis in breaks])
        return cls(boundary.dimension, offsets, np.concatenate(breaks), np.concatenate(continuity))

    @cached_property
    def axis(self) -> Ints:
        """The axis of each break."""
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))

    @cached_property
    def span_counts(self) -> Ints:
        return np.diff(self.offsets) - 1

    @cached_property
    def live(self) -> Bools:
        """Whether each axis has a direction in space, as a curve's second has not."""
        return np.arange(len(self.offsets) - 1) % 2 < self.dimension - 1

    @cached_property
    def widths(self) -> Floats:
        """The width of each span, and zero at an axis's last break."""
        return np.maximum(np.diff(self.breaks, append=0.0), 0)

    @cached_property
    def spans(self) -> Ints:
        """The spans on the axes that are live."""
        return np.flatnonzero((self.widths > 0) & self.live[self.axis])

    def locate(self, axes: Ints, x: Floats) -> Ints:
        """Return the span that holds each parameter."""
        span = np.searchsorted(2 * self.axis + self.breaks, 2 * axes + x, side="right") - 1
        return np.clip(span, self.offsets[axes], self.offsets[axes + 1] - 2)

    def element_shapes(self, patches: Bools | None = None) -> Ints:
        """Return each patch's elements in its two directions, or none if it is not marked."""
        shapes = self.span_counts.reshape(-1, 2)
        return shapes if patches is None else shapes * patches[:, None]

    def count_elements(self, patches: Bools | None = None) -> int:
        return int(self.element_shapes(patches).prod(axis=1).sum())

    def elements(
        self, patches: Bools | None = None, which: Ints | None = None
    ) -> tuple[Ints, Ints]:
        """Return the patch and the two spans of some or all elements on the marked patches."""
        grid = Grid.of(self.element_shapes(patches), which)
        return grid.patch, self.offsets[grid.axes] + grid.index

    def element_at(self, patches: Ints, params: Floats) -> Ints:
        """Return the element under each point, by its number among those on all patches."""
        axes, shapes = 2 * patches[:, None] + np.arange(2), self.element_shapes()
        index = self.locate(axes, params) - self.offsets[axes]
        first = offsets_of(shapes.prod(axis=1))[patches]
        return first + index[:, 0] * shapes[patches, 1] + index[:, 1]

    def gauss_points(
        self, patches: Bools, order: int, which: Ints | None = None
    ) -> tuple[Ints, Floats, Floats]:
        """Return patches, parameters (n, 2) and weights in the parameter plane, by element."""
        patch, spans = self.elements(patches, which)
        nodes, weights = square_rule(order, self.dimension)
        widths = self.widths[spans]
        params = self.breaks[spans][:, None] + widths[:, None] * (nodes + 1) / 2
        weights = np.outer(widths.prod(axis=1), weights / 4)
        return np.repeat(patch, len(nodes)), params.reshape(-1, 2), weights.ravel()

    def divided(self, parts: Ints | int) -> "Mesh":
        """Cut each span into equal parts: one number for all, or one for each break."""
        counts = np.ones(len(self.breaks), dtype=np.int64)
        counts[self.spans] = np.broadcast_to(parts, counts.shape)[self.spans]
        old, step = np.repeat(np.arange(len(counts)), counts), expand_ranges(0 * counts, counts)
        breaks = self.breaks[old] + self.widths[old] * step / counts[old]
        continuity = np.where(step == 0, self.continuity[old], SMOOTH)
        return Mesh(self.dimension, offsets_of(counts)[self.offsets], breaks, continuity)

    def coarsened(self, strides: Ints | int) -> "Mesh":
        """Keep the geometry's breaks and about every stride-th of the others (one stride for all,
        or one for each axis). The choice is symmetric, so reversed sides still match."""
        index, fixed = np.arange(len(self.breaks)), self.continuity != SMOOTH
        before = np.maximum.accumulate(np.where(fixed, index, 0))
        after = np.minimum.accumulate(np.where(fixed, index, len(index))[::-1])[::-1]
        spans, from_end = np.maximum(after - before, 1), np.minimum(index - before, after - index)
        parts = -(-spans // np.broadcast_to(strides, self.span_counts.shape)[self.axis])
        nearest = (2 * from_end * parts + spans) // (2 * spans)
        keep = fixed | (-((parts - 2 * nearest * spans) // (2 * parts)) == from_end)
        offsets = offsets_of(keep)[self.offsets]
        return Mesh(self.dimension, offsets, self.breaks[keep], self.continuity[keep])

    def without_smooth_breaks(self, degree: int) -> "Mesh":
        """Keep the breaks across which polynomials of this degree would lose their order."""
        keep = self.continuity < min(degree, 3) - 1
        offsets = offsets_of(keep)[self.offsets]
        return Mesh(self.dimension, offsets, self.breaks[keep], self.continuity[keep])

    def matching(self, joins: Ints) -> Ints:
        """Return the joins whose two sides have the same spans."""
        if self.dimension == 2:
            return joins
        first, second = axes_along(joins)
        joins = joins[self.span_counts[first] == self.span_counts[second]]
        join, a, b = self._facing_spans(joins)
        start_of_b = np.where(joins[join, 4], 1 - self.breaks[b + 1], self.breaks[b])
        differ = np.abs(self.breaks[a] - start_of_b) > _SAME_BREAK * self.widths[a] + 1e-14
        differ |= self.continuity[a] != self.continuity[b + joins[join, 4]]
        return joins[np.bincount(join, differ, len(joins)) == 0]

    def span_classes(self, joins: Ints) -> Ints:
        """Return a label for each break, equal for spans that must be cut alike to keep
        matching."""
        if self.dimension == 2:
            return np.arange(len(self.breaks))
        _, a, b = self._facing_spans(self.matching(joins))
        return merged_labels(len(self.breaks), a, b)

    def _facing_spans(self, joins: Ints) -> tuple[Ints, Ints, Ints]:
        first, second = axes_along(joins)
        counts = self.span_counts[first]
        join, step = np.repeat(np.arange(len(joins)), counts), expand_ranges(0 * counts, counts)
        facing = np.where(joins[join, 4], counts[join] - 1 - step, step)
        return join, self.offsets[first][join] + step, self.offsets[second][join] + facing


def axes_along(joins: Ints) -> tuple[Ints, Ints]:
    """Return the axes that run along the two sides of each join."""
    return 2 * joins[:, 0] + 1 - joins[:, 1] // 2, 2 * joins[:, 2] + 1 - joins[:, 3] // 2


def merged_labels(count: int, first: Ints, second: Ints) -> Ints:
    """Return labels from zero, equal for items that the pairs connect."""
    links = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)
