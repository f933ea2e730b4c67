"""Cutting elements until each meets what was asked of it."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.discretization.surface import Surface
from parbem.spaces.adjacency import find_adjacency
from parbem.spaces.local_mesh import LocalMesh

GRADING = 0.3  # of an element's depth: the part that is cut off toward a singular side
_SHORTEST = 1e-7  # of a patch's parameter; rounding spoils a shorter element
_SNAP = 0.35  # of the shorter part: how far a cut moves to meet a neighbour's corner


class Marks(NamedTuple):
    """The most that an element should measure, as shares of its present length."""

    length: Floats  # (elements, 2 directions)
    depth: Floats  # (elements, 4 sides): of the layer along that side

    @classmethod
    def none(cls, count: int) -> "Marks":
        return cls(np.ones((count, 2)), np.ones((count, 4)))


def refined(surface: Surface, mesh: LocalMesh, marks: Marks) -> LocalMesh:
    length, depth = marks.length.copy(), marks.depth.copy()
    while True:
        count = len(mesh)
        for k in range(mesh.dimension - 1):
            low, high = depth[:, 2 * k] < 1, depth[:, 2 * k + 1] < 1
            parts = np.ceil(1 / length[:, k] - 1e-9)
            share = np.where(parts == 3, 1 / 3, 0.5)
            share = np.where(low, np.maximum(depth[:, 2 * k], GRADING).clip(max=0.45), share)
            share = np.where(
                high & ~low, 1 - np.maximum(depth[:, 2 * k + 1], GRADING).clip(max=0.45), share
            )
            mesh, cut, share = cut_elements(
                surface, mesh, low | high | (parts > 1), k, 2 * share - 1
            )
            length, depth = (np.concatenate([x, x[cut]]) for x in (length, depth))
            for own, part, inner in (
                (cut, share, 1),
                (len(mesh) - len(cut) + np.arange(len(cut)), 1 - share, 0),
            ):
                length[own, k] = np.minimum(_TOLERATED * length[own, k] / part, 1)
                depth[own, 2 * k : 2 * k + 2] *= _TOLERATED / part[:, None]
                depth[own, 2 * k + inner] = 1
        if len(mesh) == count:
            return mesh


_TOLERATED = 1.2  # times the length that was asked for: one more cut is not worth less


def cut_elements(
    surface: Surface,
    mesh: LocalMesh,
    marked: Bools,
    direction: int,
    at: Floats,
    snap: Bools | bool = True,
) -> tuple[LocalMesh, Ints, Floats]:
    """Cut across a direction at local coordinates. Also returns the elements that were cut, and
    the share of each that keeps its number."""
    elements = np.flatnonzero(marked & (mesh.halves[:, direction] > _SHORTEST))
    if len(elements) and mesh.dimension == 3:
        at = np.where(snap, _snapped(surface, mesh, direction, at), at)
    params = mesh.params(elements, at[elements, None])[:, direction]
    return (
        mesh.cut(elements, np.full(len(elements), direction), params),
        elements,
        (1 + at[elements]) / 2,
    )


def _snapped(surface: Surface, mesh: LocalMesh, direction: int, at: Floats) -> Floats:
    """A cut that meets a neighbour's corner leaves the sides nested, and the fields continuous."""
    adjacency = find_adjacency(surface, mesh)
    sides, corners = np.repeat(adjacency.sides.ravel(), 2), adjacency.ends.ravel()
    elements = sides // 4
    moves = np.abs(corners - at[elements]) / (1 - np.abs(at[elements]))
    rows = np.flatnonzero((sides % 4 // 2 != direction) & (moves < _SNAP))
    rows, at = rows[np.argsort(-moves[rows], kind="stable")], at.copy()  # the last one stays
    at[elements[rows]] = corners[rows]
    return at
