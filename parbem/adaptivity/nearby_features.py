"""Small parts of the boundary that lie near a long element, which has to feel them."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from parbem.adaptivity.side_samples import SHARES, sample_sides
from parbem.arrays import Floats
from parbem.geometry.elements import norms, units
from parbem.spaces.discretization import Discretization, element_extents
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.projection import feet_on_patches

_SHARP = np.radians(15)  # from flat: an edge that turns less is no feature; a rule of thumb
_EDGE_RATIO = 1.5  # an edge's field is rougher than a curved element's


class Feet(NamedTuple):
    """For each element and direction, the feature that is smallest along that direction."""

    local: Floats  # (elements, 2 directions, 2): its foot on the element
    scale: Floats  # (elements, 2): its distance or its size, whichever is larger; or infinity


class Features:
    """The elements of a mesh that follows the geometry and the loads alone, and its sharp edges.
    What lies on an element's own patch, or on one that touches it, is no feature to it: the jumps
    at its sides show that effect. An edge counts only if it faces the element's inside."""

    def __init__(self, discretization: Discretization) -> None:
        mesh, self._surface = discretization.mesh, discretization.surface
        middles = self._surface.frames(*mesh.on_each(np.zeros((1, 2))))
        spans = (2 * mesh.halves[:, :, None] * middles.tangents)[:, : mesh.dimension - 1]
        stretches = np.arange(len(discretization.adjacency.sides))
        edges = sample_sides(discretization, stretches, SHARES[mesh.dimension] * 0.8)
        edges = edges.take(np.abs(edges.angle - np.pi) > _SHARP)
        along = np.zeros((len(edges.angle), *spans.shape[1:]))
        along[:, 1:] = (units(np.cross(*edges.normals)) * edges.lengths[:, None])[:, None]
        self._patches = np.concatenate([np.tile(mesh.patch, (2, 1)), edges.patches], axis=1)
        self._points = np.concatenate([middles.points, edges.points])
        self._spans, self._tree = np.concatenate([spans, along]), KDTree(self._points)
        self._elements = len(mesh)
        pairs, count = mesh.patch[discretization.adjacency.sides // 4], self._surface.patch_count
        pairs = np.concatenate([pairs, pairs[:, ::-1], np.tile(np.arange(count)[:, None], 2)])
        self._touching = csr_array((np.ones(len(pairs), dtype=bool), pairs.T), shape=(count, count))

    def feet(self, mesh: LocalMesh, ratio: float) -> Feet:
        """Return the feet of features whose scale is less than an element's length over the
        ratio."""
        surface, directions = self._surface, mesh.dimension - 1
        extents = element_extents(surface, mesh)[:, :directions]
        middles = surface.frames(*mesh.on_each(np.zeros((1, 2))))
        found = self._tree.query_ball_point(
            middles.points, norms(extents) * (0.5 + _EDGE_RATIO / ratio)
        )
        elements = np.repeat(np.arange(len(mesh)), list(map(len, found)))
        features = np.concatenate([*found, []]).astype(np.int64)
        tangents = units(middles.tangents[elements, :directions])
        sizes = np.abs(tangents @ self._spans[features].swapaxes(1, 2)).sum(axis=2)
        small = (ratio * sizes < _EDGE_RATIO * extents[elements]).any(axis=1)
        if small.any():
            own, theirs = mesh.patch[elements[small]], self._patches[:, features[small]]
            is_edge = features[small] >= self._elements
            small[small] = np.where(
                is_edge, (own != theirs).all(axis=0), ~self._touching[own, theirs[0]]
            )
        is_edge = features[small] >= self._elements
        elements, points, sizes = elements[small], self._points[features[small]], sizes[small]

        patches, bounds = mesh.patch[elements], (mesh.lower[elements], mesh.upper[elements])
        params = feet_on_patches(surface, patches, (bounds[0] + bounds[1]) / 2, points, *bounds)
        scales = np.maximum(sizes, norms(surface.frames(patches, params).points - points)[:, None])
        feet = Feet(np.zeros((len(mesh), 2, 2)), np.full((len(mesh), 2), np.inf))
        for k in range(directions):
            to_end = (1 - np.abs(mesh.local(elements, params)[:, k])) * extents[elements, k] / 2
            felt = np.where(is_edge, (to_end > 2 * scales[:, k]) * _EDGE_RATIO, 1)
            rows = np.flatnonzero(ratio * scales[:, k] < felt * extents[elements, k])
            rows = rows[np.argsort(-scales[rows, k], kind="stable")]  # the last one stays
            feet.local[elements[rows], k] = mesh.local(elements[rows], params[rows])
            feet.scale[elements[rows], k] = scales[rows, k]
        return feet
