"""Pairs of points that face each other across the sides of the patches."""

from typing import NamedTuple

import numpy as np

from parbem.analysis.accuracy.sampling import affordable_nodes, gradient_lengths
from parbem.analysis.cusps import find_cusps
from parbem.arrays import Bools, Floats, Ints
from parbem.discretization.continuity import continuous_joins
from parbem.discretization.mesh import Mesh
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
    elements: Ints  # (2, n): as found, their numbers in the mesh; later, their places in a sampling
    points: Floats  # scaled
    normals: Floats  # (2, n, 3)
    angle: Floats  # between the two patches, through the material
    leaving: Ints  # (2, n): the direction of each patch that leaves the side
    depths: Floats  # (2, n): the scaled width of each element, across the side
    lengths: Floats  # (2, n): and its length along the side
    may_jump: Bools  # the displacement, across the side
    stretch: Floats  # (n, 2): the parameters along the side between which a point is the nearest

    @property
    def across(self) -> Ints:
        """The direction of the own patch that leaves the side."""
        return self.leaving[0]

    @property
    def depth(self) -> Floats:
        return self.depths[0]

    def take(self, which: Ints) -> "Edges":
        paired = ("patches", "params", "elements", "normals", "leaving", "depths", "lengths")
        fields = self._asdict().items()
        return Edges(*(a[:, which] if name in paired else a[which] for name, a in fields))


def find_edges(surface: Surface, mesh: Mesh) -> Edges:
    side, along = _points_on_sides(surface, mesh)
    patch, across, stretches = side // 4, side % 4 // 2, _stretches(side, along)
    # Points on the tip of a cusp move to where its stress is read.
    params = find_cusps(surface).beside(patch, side_params(side, along))
    along = params[np.arange(len(side)), 1 - across]
    frames, element = surface.frames(patch, params), mesh.element_at(patch, params)
    depth, length = _extents(mesh, element, frames, across)
    other, other_params = _facing_points(surface, side, along, frames, depth)
    facing = surface.frames(other, other_params)
    other_element = mesh.element_at(other, other_params)
    other_across = np.minimum(other_params, 1 - other_params).argmin(axis=1)
    other_depth, other_length = _extents(mesh, other_element, facing, other_across)
    ways = _outward(frames, side), frames.normals
    turn = np.arctan2(*(np.einsum("ij,ij->i", facing.normals, way) for way in ways))
    continuous = continuous_joins(surface.boundary, mesh)
    return Edges(
        side,
        np.stack([patch, other]),
        np.stack([params, other_params]),
        np.stack([element, other_element]),
        frames.points,
        np.stack([frames.normals, facing.normals]),
        np.pi - turn,
        np.stack([across, other_across]),
        np.stack([depth, other_depth]),
        np.stack([length, other_length]),
        ~np.isin(side, 4 * continuous[:, [0, 2]] + continuous[:, [1, 3]]),
        stretches,
    )


def side_params(side: Ints, along: Floats) -> Floats:
    end, first = side % 2, side % 4 < 2
    return np.column_stack([np.where(first, end, along), np.where(first, along, end)])


def _points_on_sides(surface: Surface, mesh: Mesh) -> tuple[Ints, Floats]:
    poles = surface.boundary.poles
    if mesh.dimension == 2:
        side = (4 * np.arange(surface.patch_count)[:, None] + np.arange(2)).ravel()
        return side, np.full(len(side), 0.5)
    nodes, axis = _NODES if affordable_nodes(mesh) > 1 else _NODES[1:2], mesh.axis[mesh.spans]
    along = mesh.breaks[mesh.spans, None] + mesh.widths[mesh.spans, None] * nodes
    start = np.repeat(4 * (axis // 2) + 2 * (1 - axis % 2), len(nodes))
    side, along = np.concatenate([start, start + 1]), np.tile(along.ravel(), 2)
    order = np.argsort(side, kind="stable")
    order = order[~np.isin(side[order], 4 * poles[:, 0] + poles[:, 1])]
    return side[order], along[order]


def _extents(mesh: Mesh, elements: Ints, frames: Frames, across: Ints) -> tuple[Floats, Floats]:
    """Of elements at points of a side: their widths across it, and their lengths along it."""
    rows, widths = np.arange(len(elements)), mesh.widths[mesh.elements(which=elements)[1]]
    speeds = np.linalg.norm(frames.tangents, axis=2)
    return (widths / gradient_lengths(frames))[rows, across], (widths * speeds)[rows, 1 - across]


def _facing_points(
    surface: Surface, side: Ints, along: Floats, frames: Frames, depth: Floats
) -> tuple[Ints, Floats]:
    """Patches and parameters: by the side's join, or else by a search just beyond it."""
    joins, patch, params = surface.boundary.joins, side // 4, side_params(side, along)
    partner, reverse = np.full((2, 4 * surface.patch_count), -1)
    first, second = 4 * joins[:, 0] + joins[:, 1], 4 * joins[:, 2] + joins[:, 3]
    partner[first], partner[second] = second, first
    reverse[first] = reverse[second] = joins[:, 4]
    other = partner[side] // 4
    other_params = side_params(partner[side], np.where(reverse[side] == 1, 1 - along, along))
    steps = np.maximum(_STEP * depth, 10 * surface.boundary.tolerance / surface.size)
    outward = _outward(frames, side)
    for angle in _SEARCH_ANGLES:
        if len(lost := np.flatnonzero(other < 0)):
            way = -np.cos(angle) * outward[lost] - np.sin(angle) * frames.normals[lost]
            beyond = frames.points[lost] + steps[lost, None] * way
            found = closest_points(surface.boundary, surface.unscaled(beyond))
            moved = np.abs(found.params - params[lost]).max(axis=1) > 0.5  # over a seam
            new = (found.patch != patch[lost]) | moved
            other[lost[new]] = found.patch[new]
            other_params[lost[new]] = _stepped_back(
                surface, found.patch[new], found.params[new], frames.points[lost[new]]
            )
    alone = other < 0
    other[alone], other_params[alone] = patch[alone], params[alone]
    return other, other_params


def _stepped_back(surface: Surface, patches: Ints, params: Floats, points: Floats) -> Floats:
    """Parameters near these that lie on the points, by a step of Newton's method. On a curved
    face, even the search's small step would turn the normal as a kink does."""
    frames = surface.frames(patches, params)
    step = np.einsum("ni,nik->nk", points - frames.points, np.linalg.pinv(frames.tangents))
    return np.clip(params + step, 0, 1)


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
