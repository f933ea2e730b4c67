"""Pairs of points that face each other across the sides of the patches."""

from typing import NamedTuple

import numpy as np

from parbem.analysis.accuracy.sampling import Sampling, gradient_lengths
from parbem.arrays import Bools, Floats, Ints
from parbem.discretization.continuity import continuous_joins
from parbem.discretization.surface import Frames, Surface
from parbem.geometry.closest import closest_points

_NODES = np.array([0.1, 0.5, 0.9])  # in each span along a side
_STEP = 2e-3  # of an element, to find the patch beyond a side that has no join
# From the own patch, through the material. Each finds a face that lies within a right angle of it.
_SEARCH_ANGLES = np.radians([180, 100, 260])


class Edges(NamedTuple):
    """Each side has points of its own, so an edge appears twice. Index 0 is own, 1 is facing."""

    side: Ints  # 4 patch + side
    patches: Ints  # (2, n)
    params: Floats  # (2, n, 2)
    elements: Ints  # (2, n)
    points: Floats  # scaled
    normals: Floats  # (2, n, 3)
    angle: Floats  # between the two patches, through the material
    depth: Floats  # the scaled width of the own element, across the side
    may_jump: Bools  # the displacement, across the side
    stretch: Floats  # (n, 2): the parameters along the side between which a point is the nearest

    @property
    def across(self) -> Ints:
        """The direction of the own patch that leaves the side."""
        return self.side % 4 // 2

    def take(self, which: Ints) -> "Edges":
        paired = ("patches", "params", "elements", "normals")
        fields = self._asdict().items()
        return Edges(*(a[:, which] if name in paired else a[which] for name, a in fields))


def find_edges(surface: Surface, sampling: Sampling) -> Edges:
    side, along = _points_on_sides(surface, sampling)
    patch, params, rows = side // 4, side_params(side, along), np.arange(len(side))
    frames, element = surface.frames(patch, params), sampling.element_at(patch, params)
    across, outward = side % 4 // 2, _outward(frames, side)
    depth = sampling.mesh.widths[sampling.spans[element, across]]
    depth = depth / gradient_lengths(frames)[rows, across]

    joins = surface.boundary.joins
    partner, reverse = np.full((2, 4 * surface.patch_count), -1)
    first, second = 4 * joins[:, 0] + joins[:, 1], 4 * joins[:, 2] + joins[:, 3]
    partner[first], partner[second] = second, first
    reverse[first] = reverse[second] = joins[:, 4]
    other = partner[side] // 4
    other_params = side_params(partner[side], np.where(reverse[side] == 1, 1 - along, along))
    least = 10 * surface.boundary.tolerance / surface.size
    for angle in _SEARCH_ANGLES:
        if len(lost := np.flatnonzero(other < 0)):
            way = -np.cos(angle) * outward[lost] - np.sin(angle) * frames.normals[lost]
            beyond = frames.points[lost] + np.maximum(_STEP * depth[lost], least)[:, None] * way
            found = closest_points(surface.boundary, surface.unscaled(beyond))
            moved = np.abs(found.params - params[lost]).max(axis=1) > 0.5  # over a seam
            new = (found.patch != patch[lost]) | moved
            other[lost[new]], other_params[lost[new]] = found.patch[new], found.params[new]
    alone = other < 0
    other[alone], other_params[alone] = patch[alone], params[alone]

    continuous = continuous_joins(surface.boundary, sampling.mesh)
    facing = surface.frames(other, other_params).normals
    turn = np.arctan2(*(np.einsum("ij,ij->i", facing, way) for way in (outward, frames.normals)))
    return Edges(
        side,
        np.stack([patch, other]),
        np.stack([params, other_params]),
        np.stack([element, sampling.element_at(other, other_params)]),
        frames.points,
        np.stack([frames.normals, facing]),
        np.pi - turn,
        depth,
        ~np.isin(side, 4 * continuous[:, [0, 2]] + continuous[:, [1, 3]]),
        _stretches(side, along),
    )


def side_params(side: Ints, along: Floats) -> Floats:
    end, first = side % 2, side % 4 < 2
    return np.column_stack([np.where(first, end, along), np.where(first, along, end)])


def _points_on_sides(surface: Surface, sampling: Sampling) -> tuple[Ints, Floats]:
    mesh, poles = sampling.mesh, surface.boundary.poles
    if mesh.dimension == 2:
        side = (4 * np.arange(surface.patch_count)[:, None] + np.arange(2)).ravel()
        return side, np.full(len(side), 0.5)
    nodes, axis = _NODES if sampling.each > 1 else _NODES[1:2], mesh.axis[mesh.spans]
    along = mesh.breaks[mesh.spans, None] + mesh.widths[mesh.spans, None] * nodes
    start = np.repeat(4 * (axis // 2) + 2 * (1 - axis % 2), len(nodes))
    side, along = np.concatenate([start, start + 1]), np.tile(along.ravel(), 2)
    order = np.argsort(side, kind="stable")
    order = order[~np.isin(side[order], 4 * poles[:, 0] + poles[:, 1])]
    return side[order], along[order]


def _stretches(side: Ints, along: Floats) -> Floats:
    same, middle = side[1:] == side[:-1], (along[1:] + along[:-1]) / 2
    low, high = np.where(same, middle, 0.0), np.where(same, middle, 1.0)
    return np.column_stack([np.append(0.0, low), np.append(high, 1.0)])[: len(side)]


def _outward(frames: Frames, side: Ints) -> Floats:
    """The unit tangent that leaves the patch at right angles to its side."""
    rows, across = np.arange(len(side)), side % 4 // 2
    way = np.cross(frames.tangents[rows, 1 - across], frames.normals)
    way *= ((2 * (side % 2) - 1) * (1 - 2 * across))[:, None]
    return way / np.maximum(np.linalg.norm(way, axis=1, keepdims=True), 1e-300)
