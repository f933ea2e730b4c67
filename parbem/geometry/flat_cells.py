"""Elements cut into cells that are nearly flat, each inside a tight box.

On such a cell Newton's method finds the nearest point, and a small Gauss rule is accurate.
"""

from dataclasses import dataclass, fields
from functools import cache
from math import comb

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.geometry.elements import Elements, dots, norms, units

_LARGEST_BEND = 0.3  # radians between a leg of the control net and the chord of its row
_MOST_HALVINGS = 6  # in one direction; a cusp never gets flat


@dataclass(frozen=True, eq=False)
class Cells:
    """Rectangles in the parameters of Bézier elements."""

    element: Ints
    ranges: Floats  # (n, 2, 2): first and last (u, v), by the element's parameters
    boxes: Floats  # (n, 2, 3), along the coordinate axes
    axes: Floats  # (n, 3, 3): orthonormal rows, the last across the cell
    slabs: Floats  # (n, 2, 3): the box along those axes

    def subset(self, chosen: Ints | Bools) -> "Cells":
        """Return some of the cells."""
        return Cells(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def at(self, fractions: Floats) -> tuple[Ints, Floats]:
        """Return the same fractions (m, 2) of every cell: elements and their parameters, cell by
        cell."""
        first, last = self.ranges[:, None, 0], self.ranges[:, None, 1]
        local = first + fractions * (last - first)
        return np.repeat(self.element, len(fractions)), local.reshape(-1, 2)


def flat_cells(elements: Elements) -> Cells:
    """Halve every element until its parts are nearly flat."""
    parts = []
    for p, q in sorted(set(map(tuple, elements.degrees.tolist()))):
        element = np.flatnonzero((elements.layout[:, 1:] == (p, q)).all(axis=1))
        rows = np.arange((p + 1) * (q + 1)).reshape(p + 1, q + 1, 1) + elements.layout[element, 0]
        # Cells run along the last axis, which keeps NumPy's inner loops long.
        nets = elements.nets.T[:, rows]
        ranges = np.tile([[0.0, 0.0], [1.0, 1.0]], (len(element), 1, 1))
        while len(element):
            points = nets[:3] / nets[3]
            bent = np.stack((_bent(points), _bent(points.swapaxes(1, 2))), axis=1)
            bent &= ranges[:, 1] - ranges[:, 0] > 0.5**_MOST_HALVINGS
            flat = ~bent.any(axis=1)
            if flat.any():
                parts.append((element[flat], ranges[flat], *_enclosures(points[..., flat])))
            element, ranges, bent = element[~flat], ranges[~flat], bent[~flat]
            nets = nets[..., ~flat]
            for direction in (0, 1):
                if bent[:, direction].any():
                    parents, ranges, nets = _halved(ranges, nets, direction, bent[:, direction])
                    element, bent = element[parents], bent[parents]
    return Cells(*(np.ascontiguousarray(np.concatenate(part)) for part in zip(*parts, strict=True)))


def grid(fractions: Floats, directions: int) -> Floats:
    """Return the tensor grid (m, 2) of fractions; on a curve the second column is one half."""
    second = fractions if directions == 2 else np.array([0.5])
    return np.column_stack((np.repeat(fractions, len(second)), np.tile(second, len(fractions))))


def _bent(points: Floats) -> Bools:
    """Return whether nets (3, along, across, n) bend, or twist, along their first direction."""
    legs, chords = np.diff(points, axis=1), points[:, -1:] - points[:, :1]
    rungs = points[:, :, -1:] - points[:, :, :1]
    noise = 1e-12 * np.abs(points[:, 0, 0]).max(axis=0) + 1e-7 * np.abs(legs).sum(axis=(0, 1, 2))

    def apart(a: Floats, b: Floats, angle: float) -> Bools:
        length_a, length_b = np.sqrt((a * a).sum(axis=0)), np.sqrt((b * b).sum(axis=0))
        aligned = (a * b).sum(axis=0) > np.cos(angle) * length_a * length_b
        return (~aligned & (length_a > noise)).any(axis=(0, 1))

    first, last = rungs[:, :1], rungs[:, -1:]
    twisted = apart(first, last, 2 * _LARGEST_BEND) & apart(last, first, 2 * _LARGEST_BEND)
    return apart(legs, chords, _LARGEST_BEND) | twisted


@cache
def _first_half(degree: int) -> Floats:
    """Return de Casteljau's algorithm at one half, as a matrix."""
    return np.array([[comb(i, j) / 2**i for j in range(degree + 1)] for i in range(degree + 1)])


def _halved(
    ranges: Floats, nets: Floats, direction: int, chosen: Bools
) -> tuple[Ints, Floats, Floats]:
    """Replace the chosen cells by their halves; also gives each new cell's parent."""
    whole, cut, axis = np.flatnonzero(~chosen), np.flatnonzero(chosen), direction + 1
    matrix = _first_half(nets.shape[axis] - 1)
    halves = [
        np.moveaxis(np.tensordot(half, nets[..., cut], (1, axis)), 0, axis)
        for half in (matrix, matrix[::-1, ::-1])
    ]
    lower, upper = ranges[cut], ranges[cut]
    lower[:, 1, direction] = upper[:, 0, direction] = ranges[cut, :, direction].mean(axis=1)
    return (
        np.concatenate((whole, cut, cut)),
        np.concatenate((ranges[whole], lower, upper)),
        np.concatenate((nets[..., whole], *halves), axis=-1),
    )


def _enclosures(points: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the boxes, axes and slabs around control nets (3, n_u, n_v, n)."""
    along = (points[:, -1] - points[:, 0]).sum(axis=1).T
    across = (points[:, :, -1] - points[:, :, 0]).sum(axis=1).T
    along = units(np.where(norms(along)[:, None] > 0, along, (1.0, 0.0, 0.0)))
    across = units(across) if points.shape[2] > 1 else np.array([[0.0, 0.0, 1.0]])
    normal = np.cross(along, across)
    any_normal = np.cross(along, np.eye(3)[np.abs(along).argmin(axis=1)])
    normal = np.where(norms(normal)[:, None] > 1e-6, normal, any_normal)
    normal = units(normal - dots(normal, along)[:, None] * along)
    axes = np.stack((along, np.cross(normal, along), normal), axis=1)
    points = points.reshape(3, -1, points.shape[-1])
    turned = sum(axes.T[c][:, None] * points[c] for c in range(3))
    boxes, slabs = (np.stack((np.min(x, 1).T, np.max(x, 1).T), axis=1) for x in (points, turned))
    return boxes, axes, slabs
