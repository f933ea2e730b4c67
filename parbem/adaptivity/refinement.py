"""Cutting elements until each meets what was asked of it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.records import joined, take
from parbem.spaces.adjacency import find_adjacency
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.scaled_surface import Surface

GRADING = 0.25  # of an element's depth: the part that is cut off toward a singular side
_SHORTEST = 1e-6  # of a patch's parameter; rounding spoils a shorter element
_ROUNDS = 24  # a guard: the cutting ends when no element asks for more
_TOLERATED = 1.2  # times the length that was asked for: one more cut is not worth less
_SNAP = 0.4  # of the shorter part: how far a cut moves to meet a neighbour's corner


class Marks(NamedTuple):
    """The most that an element should measure, as shares of its present length."""

    length: Floats  # (elements, 2 directions)
    depth: Floats  # (elements, 4 sides): of the layer along that side

    @classmethod
    def none(cls, count: int) -> "Marks":
        return cls(np.ones((count, 2)), np.ones((count, 4)))


class Cuts(NamedTuple):
    """By element and direction: whether to cut, at which local coordinate, and whether exactly
    there rather than at a neighbour's corner nearby."""

    marked: Bools
    at: Floats
    exactly: Bools

    @classmethod
    def none(cls, count: int) -> "Cuts":
        return cls.in_half(np.zeros((count, 2), dtype=bool))

    @classmethod
    def in_half(cls, marked: Bools) -> "Cuts":
        return cls(marked, np.zeros(marked.shape), np.zeros(marked.shape, dtype=bool))


def cut_while(
    surface: Surface,
    mesh: LocalMesh,
    most: float,
    rule: Callable[[LocalMesh], Cuts],
    rounds: int = _ROUNDS,
) -> LocalMesh:
    """Follow a rule until it asks for no cut, or for more than so many elements."""
    for _ in range(rounds):
        cuts = rule(mesh)
        if not cuts.marked.any() or (1 + cuts.marked).prod(axis=1).sum() > most:
            break
        for k in range(mesh.dimension - 1):
            mesh, cut, _ = _cut(
                surface, mesh, k, cuts.marked[:, k], cuts.at[:, k], cuts.exactly[:, k]
            )
            cuts = joined([cuts, take(cuts, cut)])
    return mesh


def refined(surface: Surface, mesh: LocalMesh, marks: Marks) -> LocalMesh:
    length, depth = marks.length.copy(), marks.depth.copy()
    while True:
        count = len(mesh)
        for k in range(mesh.dimension - 1):
            low, high = depth[:, 2 * k] < 1, depth[:, 2 * k + 1] < 1
            parts = np.ceil(1 / length[:, k] - 1e-9)
            share = np.full(len(mesh), 0.5)
            steep = np.where(depth[:, 2 * k : 2 * k + 2] < 0.45, GRADING, 0.5)
            share = np.where(low, steep[:, 0], share)
            share = np.where(high & ~low, 1 - steep[:, 1], share)
            mesh, cut, share = _cut(surface, mesh, k, low | high | (parts > 1), 2 * share - 1)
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


def _cut(
    surface: Surface,
    mesh: LocalMesh,
    direction: int,
    marked: Bools,
    at: Floats,
    exactly: Bools | bool = False,
) -> tuple[LocalMesh, Ints, Floats]:
    """Cut across a direction at local coordinates. Also returns the elements that were cut, and
    the share of each that keeps its number."""
    elements = np.flatnonzero(marked & (mesh.halves[:, direction] > _SHORTEST))
    if len(elements) and mesh.dimension == 3:
        at = np.where(exactly, at, _snapped(surface, mesh, direction, at))
    params = mesh.params(elements, at[elements, None])[:, direction]
    return (
        mesh.cut(elements, np.full(len(elements), direction), params),
        elements,
        (1 + at[elements]) / 2,
    )


def _snapped(surface: Surface, mesh: LocalMesh, direction: int, at: Floats) -> Floats:
    """Move cuts to a neighbour's corner, which leaves the sides nested and the fields continuous.
    Where there is none, a cut goes where the neighbours' own cuts are likely to."""
    adjacency = find_adjacency(surface, mesh)
    sides, corners = np.repeat(adjacency.sides.ravel(), 2), adjacency.ends.ravel()
    elements = sides // 4
    moves = np.abs(corners - at[elements]) / (1 - np.abs(at[elements]))
    rows = np.flatnonzero((sides % 4 // 2 != direction) & (moves < _SNAP))
    rows = rows[np.argsort(-moves[rows], kind="stable")]  # the last one stays
    at = _dyadic(mesh, direction, at)
    at[elements[rows]] = corners[rows]
    return at


def _dyadic(mesh: LocalMesh, direction: int, at: Floats) -> Floats:
    """Return the local coordinates of the simplest binary fractions near the given ones."""
    lower, halves = mesh.lower[:, direction, None], mesh.halves[:, direction, None]
    scales = 2.0 ** np.arange(1, 32)
    candidates = (
        np.round((lower + halves * (1 + at[:, None])) * scales) / scales - lower
    ) / halves - 1
    near = np.abs(candidates - at[:, None]) < _SNAP * (1 - np.abs(at[:, None]))
    return candidates[np.arange(len(at)), near.argmax(axis=1)]
