"""Which sides of elements meet, and where. Side s of element e has the number 4 e + s."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints, expand_ranges
from parbem.records import joined, take
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.patch_edges import PatchEdges, find_patch_edges
from parbem.spaces.scaled_surface import Surface, once_per_surface

_COINCIDENT = 1e-3  # of the shorter side: well above the error of an edge's arc length
_INSIDE = -1  # the half-edge of a side that lies inside its patch


class _Pieces(NamedTuple):
    """Sides, cut where they pass from one edge to the next. A line is an edge of the patches, or
    a parameter line inside one."""

    side: Ints
    half_edge: Ints
    line: Ints
    bank: Ints  # 0 or 1
    interval: Floats  # (n, 2), ascending, in the line's coordinate


@dataclass(frozen=True, eq=False)
class Adjacency:
    """One row for each stretch that two sides share. On a curve the stretch is a point."""

    sides: Ints  # (n, 2)
    ends: Floats  # (n, 2 sides, 2 ends), along each side from -1 to 1; exactly that at a corner
    bulges: Floats  # (n, 2): how far the two parameters are from being proportional
    poles: Ints  # the sides that have collapsed

    def take(self, stretches: Ints | Bools) -> "Adjacency":
        return Adjacency(
            self.sides[stretches], self.ends[stretches], self.bulges[stretches], self.poles
        )

    def along(self, shares: Floats) -> Floats:
        """Return where both sides are at shares, from -1 to 1, of each stretch: (n, 2, shares)."""
        low, high = self.ends[..., :1], self.ends[..., 1:]
        shares = shares[..., None, :]
        linear = (low * (1 - shares) + high * (1 + shares)) / 2
        linear[:, 1:] += (1 - shares**2) * (
            self.bulges[:, :1, None] + self.bulges[:, 1:, None] * shares
        )
        return linear


def side_coordinates(sides: Ints, along: Floats) -> Floats:
    """Return an element's two local coordinates, from the one along its side."""
    side = sides % 4
    across = 2.0 * (side % 2) - 1
    return np.stack([np.where(side < 2, across, along), np.where(side < 2, along, across)], axis=-1)


def find_adjacency(surface: Surface, mesh: LocalMesh) -> Adjacency:
    sides = np.arange(4 * len(mesh))
    (element, side), (level, of_patch) = np.divmod(sides, 4), _on_patches(mesh)
    if mesh.dimension == 2:
        return _along_curves(surface, mesh, of_patch)
    edges, poles = _patch_edges(surface), surface.boundary.poles
    extents = np.column_stack(
        [corner[element, 1 - side // 2] for corner in (mesh.lower, mesh.upper)]
    )
    inside = sides[of_patch == _INSIDE]
    keys = np.column_stack([2 * mesh.patch[element] + side // 2, level])[inside]
    lines = len(edges.side) + np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    within = _Pieces(inside, np.full(len(inside), _INSIDE), lines, inside % 2, extents[inside])
    pieces = joined([within, _on_edges(edges, of_patch, extents)])
    collapsed = sides[np.isin(of_patch, 4 * poles[:, 0] + poles[:, 1])]
    return Adjacency(*_overlaps(edges, pieces, extents), collapsed)


def with_rim(adjacency: Adjacency, surface: Surface, mesh: LocalMesh) -> Adjacency:
    """Return the stretches, followed by each side in the ground surface, paired with itself."""
    rim = np.flatnonzero(np.isin(_on_patches(mesh)[1], surface.boundary.rim @ (4, 1)))
    sides = np.tile(np.setdiff1d(rim, adjacency.poles)[:, None], 2)
    ends = np.tile([-1.0, 1.0], (len(sides), 2, 1)) * (mesh.dimension == 3)
    return Adjacency(
        np.concatenate([adjacency.sides, sides]),
        np.concatenate([adjacency.ends, ends]),
        np.concatenate([adjacency.bulges, np.zeros(sides.shape)]),
        adjacency.poles,
    )


def _on_patches(mesh: LocalMesh) -> tuple[Floats, Ints]:
    """Return each side's constant parameter, and the side of a patch that it lies on, if any."""
    element, side = np.divmod(np.arange(4 * len(mesh)), 4)
    level = np.where(side % 2, mesh.upper[element, side // 2], mesh.lower[element, side // 2])
    return level, np.where(level == side % 2, 4 * mesh.patch[element] + side, _INSIDE)


@once_per_surface
def _patch_edges(surface: Surface) -> PatchEdges:
    return find_patch_edges(surface)


def _along_curves(surface: Surface, mesh: LocalMesh, of_patch: Ints) -> Adjacency:
    order, joins = np.lexsort((mesh.lower[:, 0], mesh.patch)), surface.boundary.joins
    inside = np.column_stack([4 * order[:-1] + 1, 4 * order[1:]])[
        mesh.upper[order[:-1], 0] == mesh.lower[order[1:], 0]
    ]
    side_at = np.empty(4 * surface.patch_count, dtype=np.int64)
    side_at[of_patch[of_patch != _INSIDE]] = np.flatnonzero(of_patch != _INSIDE)
    sides = np.concatenate([inside, side_at[4 * joins[:, [0, 2]] + joins[:, [1, 3]]]])
    return Adjacency(sides, np.zeros((len(sides), 2, 2)), np.zeros((len(sides), 2)), order[:0])


def _on_edges(edges: PatchEdges, of_patch: Ints, extents: Floats) -> _Pieces:
    sides = np.flatnonzero(of_patch != _INSIDE)
    first = np.searchsorted(edges.side, of_patch[sides])
    counts = np.searchsorted(edges.side, of_patch[sides], side="right") - first
    sides, halves = np.repeat(sides, counts), expand_ranges(first, counts)
    interval = np.sort(edges.coordinate(halves[:, None], extents[sides]), axis=1)
    pieces = _Pieces(sides, halves, edges.edge[halves], edges.half[halves], interval)
    return take(pieces, interval[:, 1] > interval[:, 0])


def _overlaps(edges: PatchEdges, pieces: _Pieces, extents: Floats) -> tuple[Ints, Floats, Floats]:
    pieces = take(pieces, np.lexsort((pieces.interval[:, 0], pieces.line)))
    one, other = (take(pieces, pieces.bank == bank) for bank in range(2))
    low, high = (2 * one.line[:, None] + one.interval).T
    starts, stops = (2 * other.line[:, None] + other.interval).T
    first = np.searchsorted(stops, low, side="right")
    counts = np.maximum(np.searchsorted(starts, high) - first, 0)
    one = take(one, np.repeat(np.arange(len(low)), counts))
    other = take(other, expand_ranges(first, counts))
    low = np.maximum(one.interval[:, 0], other.interval[:, 0])
    high = np.minimum(one.interval[:, 1], other.interval[:, 1])
    on_line = np.linspace(low, high, 4, axis=1)

    def along_side(piece: _Pieces) -> Floats:
        params, on_edge = on_line.copy(), piece.half_edge != _INSIDE
        params[on_edge] = edges.param(piece.half_edge[on_edge, None], on_line[on_edge])
        own = extents[piece.side]
        return 2 * (params - own[:, :1]) / (own[:, 1:] - own[:, :1]) - 1

    along = np.stack([along_side(one), along_side(other)], axis=1)
    covered = np.abs(along[..., -1] - along[..., 0])
    kept = covered.max(axis=1) > 2 * _COINCIDENT
    along, covered = along[kept], covered[kept]
    ends = along[..., [0, -1]]
    slack = 2 * _COINCIDENT * covered / covered.max(axis=1, keepdims=True)
    at_corner: Bools = 1 - np.abs(ends) <= slack[..., None]
    sides = np.column_stack([one.side, other.side])[kept]
    return sides, np.where(at_corner, np.sign(ends), ends), _bulges(along)


def _bulges(along: Floats) -> Floats:
    """Return the cubic (1 - s^2)(a + b s) by which the second side's parameter leaves its chord,
    where s is proportional to the first side's. It passes through the two inner points."""
    low, high = along[..., :1], along[..., -1:]
    shares = 2 * (along[..., 1:3] - low) / (high - low) - 1
    s, excess = shares[:, 0], (shares[:, 1] - shares[:, 0]) * (high - low)[:, 1] / 2
    excess /= 1 - s**2
    slope = (excess[:, 1] - excess[:, 0]) / (s[:, 1] - s[:, 0])
    bulges = np.column_stack([excess[:, 0] - slope * s[:, 0], slope])
    return np.where(np.abs(bulges) > 1e-4 * np.abs(high - low)[:, 1], bulges, 0.0)
