"""The Bézier elements of many patches in flat arrays, for work on all of them at once.

Curves and surfaces share one layout: three coordinates, taken about an origin in the model, and
two parameters, the second of which a curve ignores.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from parbem.arrays import Floats, Ints, expand_ranges, offsets_of, padded
from parbem.splines.bezier_jets import evaluate_elements
from parbem.splines.patch import Patch

_WHOLE = np.array([0.0, 1.0])


class Elements:
    """The elements of curves, or of surfaces, whose knots are clamped on [0, 1]."""

    def __init__(self, patches: Sequence[Patch], origin: Floats) -> None:
        self.origin = origin
        self.directions = patches[0].directions
        self.patch_count = len(patches)
        flat = np.concatenate([p.bezier_nets(origin).reshape(-1, len(origin) + 1) for p in patches])
        self.nets = np.column_stack((padded(flat[:, :-1]), flat[:, -1]))
        self.degrees = np.array([(*p.degrees, 0)[:2] for p in patches], dtype=np.int64)
        breaks = [p.breaks(d) if d < p.directions else _WHOLE for p in patches for d in (0, 1)]
        # Row 2 * patch + direction of the ragged table of breaks.
        self.breaks = np.concatenate(breaks)
        self.break_offsets = offsets_of([len(row) for row in breaks])
        self.spans = np.diff(self.break_offsets).reshape(-1, 2) - 1
        self._keys = self.breaks + 2 * np.repeat(np.arange(len(breaks)), self.spans.ravel() + 1)

        self._first = offsets_of(self.spans.prod(axis=1))
        self.patch = np.repeat(np.arange(len(patches)), np.diff(self._first))
        degrees = self.degrees[self.patch]
        self.layout = np.column_stack((offsets_of((degrees + 1).prod(axis=1))[:-1], degrees))
        within = np.arange(len(self.patch)) - self._first[self.patch]
        at = np.column_stack(np.divmod(within, self.spans[self.patch, 1]))
        at += self.break_offsets[:-1].reshape(-1, 2)[self.patch]
        self.starts, self.widths = self.breaks[at], self.breaks[at + 1] - self.breaks[at]

    def scratch(self) -> tuple[Floats, Floats]:
        """Return room for a basis and a jet."""
        return np.empty((6, self.degrees.max() + 1)), np.empty((6, 4))

    def evaluate_local(self, elements: Ints, local: Floats) -> Floats:
        """Return points and both tangents (n, 3, 3), by the element's own parameters on [0, 1]."""
        out = np.empty((len(elements), 3, 3))
        indices, local = np.array(elements, dtype=np.int64), np.array(local, dtype=float, order="C")
        evaluate_elements(self.nets, self.layout, indices, local, *self.scratch(), out)
        return out

    def evaluate(self, patches: Ints, params: Floats) -> Floats:
        """Return points and both tangents (n, 3, 3), by the patch's parameters (n, 2)."""
        rows = 2 * patches[:, None] + np.arange(2)
        span = np.searchsorted(self._keys, params + 2 * rows, side="right") - 1
        span = np.clip(span - self.break_offsets[rows], 0, self.spans[patches] - 1)
        elements = self._first[patches] + span[:, 0] * self.spans[patches, 1] + span[:, 1]
        widths = self.widths[elements]
        jets = self.evaluate_local(elements, (params - self.starts[elements]) / widths)
        jets[:, 1:] /= widths[:, :, None]
        return jets

    def samples_along(self, patches: Ints, directions: Ints) -> tuple[Ints, Floats]:
        """Return parameters that pin down a curve along each patch: (index into patches,
        parameter)."""
        spans = self.spans[patches, directions]
        owner = np.repeat(np.arange(len(patches)), spans)
        at = expand_ranges(self.break_offsets[2 * patches + directions], spans)
        counts = (self.degrees[patches, directions] + 3)[owner]
        fractions = expand_ranges(np.zeros_like(counts), counts) / np.repeat(counts - 1, counts)
        at = np.repeat(at, counts)
        params = self.breaks[at] + fractions * (self.breaks[at + 1] - self.breaks[at])
        return np.repeat(owner, counts), params

    @cached_property
    def extents(self) -> Floats:
        """The rough length of each patch's longest parameter line, as (patches, directions)."""
        patches, lengths = np.arange(self.patch_count), np.zeros((self.patch_count, 2))
        for direction in range(self.directions):
            owner, along = self.samples_along(patches, np.full_like(patches, direction))
            for across in (0.0, 0.4, 1.0)[: 2 * self.directions - 1]:
                params = np.full((len(owner), 2), across)
                params[:, direction] = along
                steps = norms(np.diff(self.evaluate(owner, params)[:, 0], axis=0))
                line = np.bincount(owner[1:], steps * (owner[1:] == owner[:-1]))
                lengths[:, direction] = np.maximum(lengths[:, direction], line)
        return lengths[:, : self.directions]

    def normals(self, jets: Floats) -> Floats:
        """Return normals whose length is the Jacobian: du x dv, or (t_y, -t_x) on a plane curve."""
        return np.cross(jets[:, 1], jets[:, 2] if self.directions == 2 else (0.0, 0.0, 1.0))

    def margins(self, params: Floats, jets: Floats) -> Floats:
        """Return about how far points of patches are from the nearest side, as a length."""
        speeds = norms(jets[:, 1:])
        if self.directions == 2:
            speeds = norms(self.normals(jets))[:, None] / np.maximum(speeds[:, ::-1], 1e-300)
        return (np.minimum(params, 1 - params) * speeds)[:, : self.directions].min(axis=1)

    def place(self, point: Floats) -> str:
        """Return a point of the table in the user's coordinates, for a message."""
        reach = float(np.abs(self.nets[:, :3] / self.nets[:, 3:]).max())
        decimals = 6 - int(np.floor(np.log10(reach)))
        coordinates = np.round(point[: len(self.origin)] + self.origin, decimals) + 0.0
        return "(" + ", ".join(f"{x:.12g}" for x in coordinates) + ")"


def dots(a: Floats, b: Floats) -> Floats:
    """Return scalar products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def norms(vectors: Floats) -> Floats:
    """Return lengths along the last axis."""
    return np.sqrt(dots(vectors, vectors))


def units(vectors: Floats) -> Floats:
    """Return vectors scaled to length 1; a null vector stays null."""
    return vectors / np.maximum(norms(vectors), 1e-300)[..., None]
