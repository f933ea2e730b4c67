"""Contours of a field that is linear on triangles, as SVG path data."""

import numpy as np

from parbem.arrays import Bools, Floats, Ints


class Contours:
    """Triangles that all turn the same way, with their nodes in the units of a drawing."""

    def __init__(self, places: Floats, triangles: Ints) -> None:
        self._places = places
        self._starts = triangles.ravel()
        self._ends = np.roll(triangles, -1, axis=1).ravel()
        pairs = np.sort([self._starts, self._ends], axis=0)
        _, self._edges, counts = np.unique(
            pairs[0] * len(places) + pairs[1], return_inverse=True, return_counts=True
        )
        self._on_rim = np.flatnonzero(counts[self._edges] == 1)

    def rim(self) -> str:
        """Return the closed outline of all the triangles."""
        return self.above(np.ones(len(self._places)), 0.0)

    def above(self, values: Floats, level: float) -> str:
        """Return the closed outline of the part where the field is at least the level."""
        high = values >= level
        leaving, entering = self._crossed(high), self._crossed(~high)
        # A vertex of the outline is a node, or the crossing on an edge, numbered after the nodes.
        crossings = len(values) + self._edges
        rim = self._on_rim[high[self._starts[self._on_rim]] | high[self._ends[self._on_rim]]]
        rim_starts = np.where(high[self._starts[rim]], self._starts[rim], crossings[rim])
        rim_ends = np.where(high[self._ends[rim]], self._ends[rim], crossings[rim])
        starts = np.concatenate([crossings[leaving], rim_starts])
        ends = np.concatenate([crossings[entering], rim_ends])
        places = np.empty((len(values) + len(crossings), 2))
        places[: len(values)] = self._places
        for sides in (leaving, entering):
            places[crossings[sides]] = self._crossing(sides, values, level)
        return "".join(_closed_path(places[starts[loop]]) for loop in _loops(starts, ends))

    def line(self, values: Floats, level: float) -> str:
        """Return the segments on which the field equals the level."""
        high = values >= level
        ends = [self._crossing(self._crossed(side), values, level) for side in (high, ~high)]
        return segments_path(*ends)

    def _crossed(self, marked: Bools) -> Ints:
        """Return the sides that lead from a marked node to another: at most one a triangle."""
        return np.flatnonzero(marked[self._starts] & ~marked[self._ends])

    def _crossing(self, sides: Ints, values: Floats, level: float) -> Floats:
        start, end = self._starts[sides], self._ends[sides]
        share = np.nan_to_num((level - values[start]) / (values[end] - values[start]), nan=0.5)
        return self._places[start] + share[:, None] * (self._places[end] - self._places[start])


def segments_path(starts: Floats, ends: Floats) -> str:
    """Return path data for separate segments, in whole units."""
    first, last = np.rint([starts, ends]).astype(np.int64)
    return "M%d %dl%d %d" * len(first) % tuple(np.hstack([first, last - first]).ravel().tolist())


def _loops(starts: Ints, ends: Ints) -> list[list[int]]:
    """Return the segments of each closed curve, in order."""
    following = np.empty(len(starts), dtype=np.int64)
    following[np.argsort(ends)] = np.argsort(starts)
    left, loops = dict(enumerate(following.tolist())), []
    while left:
        first, segment = left.popitem()
        loops.append([first])
        while segment != first:
            loops[-1].append(segment)
            segment = left.pop(segment)
    return loops


def _closed_path(places: Floats) -> str:
    """Return path data for a polygon in whole units, without the vertices on straight sides."""
    whole = np.rint(places).astype(np.int64)
    steps = np.diff(whole, axis=0, append=whole[:1])
    whole, steps = whole[steps.any(axis=1)], steps[steps.any(axis=1)]
    before = np.roll(steps, 1, axis=0)
    whole = whole[before[:, 0] * steps[:, 1] != before[:, 1] * steps[:, 0]]
    if len(whole) < 3:
        return ""
    numbers = " ".join(map(str, np.diff(whole, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{whole[0, 0]} {whole[0, 1]}l{numbers}z"
