"""A table of plane curves, and the graph of their ends. Ends 2c and 2c + 1 belong to curve c."""

from collections.abc import Sequence
from functools import cache, cached_property
from math import ceil, floor

import numpy as np

from parbem.arrays import Bools, Floats, Ints, offsets_of, padded
from parbem.geometry.boxtree import close_pairs
from parbem.geometry.elements import Elements, norms
from parbem.geometry.kinks import Face
from parbem.geometry.locator import Locator
from parbem.geometry.shells import connected_labels
from parbem.geometry.tolerance import USUAL, Scale
from parbem.splines.bspline_basis import basis_matrix, bezier_knots

_STEPS = 8  # of a drawn span: their chords miss a quarter circle by 0.5% of its radius
_PARAMETER_NOISE = 1e-9  # a part of a patch shorter than this is left by a root finder


class Sketch:
    """Curves in the plane. Each is a face, whose patches follow each other."""

    def __init__(self, faces: Sequence[Face]) -> None:
        self.faces = list(faces)
        self.patches = [patch for face in faces for patch in face]
        self.first_patch = offsets_of([len(face) for face in faces])
        self.curve_of_patch = np.repeat(np.arange(len(faces)), np.diff(self.first_patch))
        self.scale = Scale(self.patches)
        self.ends = np.array([(face[0].points[0], face[-1].points[-1]) for face in faces])
        self.is_line = np.array([len(face) == 1 and len(face[0].points) == 2 for face in faces])

    @cached_property
    def elements(self) -> Elements:
        """The Bézier elements of all patches."""
        return Elements(self.patches, self.scale.origin)

    @cached_property
    def lengths(self) -> Floats:
        """The rough length of each curve."""
        return np.bincount(self.curve_of_patch, self.elements.extents[:, 0]).astype(float)

    @cached_property
    def gap(self) -> float:
        """The distance within which ends are one point, as the boundary will take them."""
        return self.scale.tolerance(USUAL, self.lengths.min())

    def ends_within(self, gap: float) -> tuple[Ints, Ints]:
        """Return the pairs of ends that are at most `gap` apart."""
        return close_pairs(padded(self.ends.reshape(-1, 2) - self.scale.origin), gap)

    @cached_property
    def vertices(self) -> Ints:
        """The vertex of each end, named by the lowest end that coincides with it."""
        return connected_labels(2 * len(self.faces), *self.ends_within(self.gap))

    @cached_property
    def valences(self) -> Ints:
        """The number of ends at each end's vertex, which is 2 on a sound boundary."""
        return np.bincount(self.vertices)[self.vertices]

    @cached_property
    def loose(self) -> Bools:
        """Whether each end meets nothing: neither another end, nor the middle of a curve."""
        loose = self.valences == 1
        if len(ends := np.flatnonzero(loose)):
            points = padded(self.ends.reshape(-1, 2)[ends] - self.scale.origin)
            end, feet = Locator(self.elements).within(points, self.gap)
            loose[ends[end[self.curve_of_patch[feet.patch] != ends[end] // 2]]] = False
        return loose

    @cached_property
    def legs(self) -> Floats:
        """The leg of the control polygon by which each curve leaves each end, as (curves, 2, 2)."""
        return np.array([(leg_at(face, 0), leg_at(face, 1)) for face in self.faces])

    @cached_property
    def partners(self) -> Ints:
        """The one other end at each end's vertex, or -1."""
        ends = np.arange(len(self.vertices))
        sums = np.bincount(self.vertices, ends).astype(np.int64)
        return np.where(self.valences == 2, sums[self.vertices] - ends, -1)

    def threaded_partners(self, fewest: int) -> Ints:
        """Return the partners, where at least so many lines follow each other in order, as in a
        polyline.

        Such a run goes on through the vertices that it passes twice, until it is back at its start.
        """
        starts, stops = self.vertices[::2].tolist(), self.vertices[1::2].tolist()
        lines, partners, first = self.is_line.tolist(), self.partners.copy(), 0
        for last in range(len(lines)):
            is_long = last + 1 - first >= fewest
            closes = is_long and stops[last] == starts[first]
            goes_on = starts[last + 1 : last + 2] == [stops[last]] and all(lines[last : last + 2])
            if closes or not goes_on:
                if is_long:
                    ends = np.arange(2 * first + 1, 2 * last + 1 + 2 * closes)
                    ends[ends > 2 * last + 1] = 2 * first
                    partners[ends] = ends.reshape(-1, 2)[:, ::-1].ravel()
                first = last + 1
        return np.where(partners[partners] == np.arange(len(partners)), partners, -1)

    def chains(self, chosen: Bools, links: Ints) -> list[tuple[Ints, bool]]:
        """Return the longest runs of chosen curves: the end by which each is entered, and if it
        closes.

        `links` are the partners of the ends.
        """
        linked = (links >= 0) & chosen[links // 2]
        partners, free = np.where(linked, links, -1).tolist(), chosen.tolist()
        chains = []
        # Open runs are entered by a loose end. What then remains are loops.
        for start in [*np.flatnonzero(~linked).tolist(), *range(0, len(partners), 2)]:
            end, entered = start, []
            while end >= 0 and free[end // 2]:
                free[end // 2] = False
                entered.append(end)
                end = partners[end ^ 1]
            if entered:
                chains.append((np.array(entered), end == start))
        return chains

    def corners_of(self, entered: Ints) -> Floats:
        """Return the vertices along a chain, from its start to its end."""
        return self.ends.reshape(-1, 2)[np.append(entered, entered[-1] ^ 1)]


def leg_at(face: Face, side: int) -> Floats:
    """Return the leg of the control polygon by which a curve leaves one of its ends."""
    points = face[-1].points[::-1] if side else face[0].points
    legs = points[1:] - points[0]
    return legs[legs.any(axis=1).argmax()]


def part_of(face: Face, start: float, end: float) -> Face:
    """Return the part of a curve between two parameters, which run from k to k + 1 on its patch
    k."""
    limits = [(k, max(start - k, 0), min(end - k, 1)) for k in range(floor(start), ceil(end))]
    return [
        face[k] if last - first == 1 else face[k].restricted(0, first, last).normalized()
        for k, first, last in limits
        if last - first > _PARAMETER_NOISE
    ]


def points_along(face: Face) -> Floats:
    """Return a polyline that follows a curve closely enough to draw it."""
    if len(face) == 1 and len(face[0].points) == 2:
        return face[0].points
    nets = [_bernstein_samples(patch.degrees[0]) @ patch.bezier_nets() for patch in face]
    weighted = np.concatenate([net.reshape(-1, net.shape[-1]) for net in nets])
    return weighted[:, :-1] / weighted[:, -1:]


@cache
def _bernstein_samples(degree: int) -> Floats:
    return basis_matrix(bezier_knots(degree), degree, np.linspace(0, 1, _STEPS + 1))


def headings(vectors: Floats) -> Floats:
    """Return the angles of plane vectors from the x axis."""
    return np.arctan2(vectors[..., 1], vectors[..., 0])


def wrapped(angles: Floats) -> Floats:
    """Return the same directions, as angles from -pi to pi."""
    return (angles + np.pi) % (2 * np.pi) - np.pi


def left_of(vectors: Floats) -> Floats:
    """Return plane vectors turned anticlockwise by a right angle."""
    return vectors[..., ::-1] * [-1.0, 1.0]


def diagonal(points: Floats) -> float:
    """Return the diagonal of the box around points."""
    return float(norms(np.ptp(points, axis=0)))
