"""The slivers that the mortar method leaves open between curved sides that are not nested.

They are far thinner than any other error, but Somigliana's identity needs a closed surface: through
a gap, a mere translation would cause stress. So point sources stand in for the missing strips.
"""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints, expand_ranges
from parbem.geometry.elements import norms
from parbem.spaces.adjacency import Adjacency, side_coordinates
from parbem.spaces.gauss_rules import gauss
from parbem.spaces.isoparametric import ElementShapes

_CLOSED = 1e-13  # the scaled width of a gap that is only rounding
_ORDER = 8  # Gauss points along a side; a rule of thumb
_PANELS_PER_DEPTH, _MOST_PANELS = 6, 40  # fields are taken as close as a twentieth of the depth


class MortarGaps(NamedTuple):
    sources: Floats  # (n, 6): the place, and the normal times the area
    elements: Ints  # (2, n): those on either side
    local: Floats  # (2, n, 2)


def find_gaps(shapes: ElementShapes, adjacency: Adjacency, extents: Floats) -> MortarGaps:
    one, other = _jets_on_sides(shapes, adjacency, gauss(_ORDER)[0])[2]
    widths = norms(one[:, 0] - other[:, 0]).reshape(-1, _ORDER).max(axis=1)
    adjacency = adjacency.take(widths > _CLOSED)
    elements, sides = np.divmod(adjacency.sides, 4)
    lengths = (
        extents[elements[:, 0], 1 - sides[:, 0] // 2] * np.ptp(adjacency.ends[:, 0], axis=1) / 2
    )
    counts = np.ceil(_PANELS_PER_DEPTH * lengths / extents[elements].min(axis=(1, 2), initial=1.0))
    counts = np.minimum(counts, _MOST_PANELS).astype(np.int64)
    panels = adjacency.take(np.repeat(np.arange(len(counts)), counts))
    nodes, weights = gauss(_ORDER)
    widths = 2 / np.repeat(counts, counts)[:, None]
    shares = (expand_ranges(0 * counts, counts)[:, None] + (nodes + 1) / 2) * widths - 1
    numbers, local, (one, other) = _jets_on_sides(shapes, panels, shares)
    # Sides 1 and 2 run anticlockwise, so that the strip lies to their right.
    side, rows = numbers[0] % 4, np.arange(numbers.shape[1])
    steps = (np.ptp(panels.ends[:, 0], axis=1)[:, None] * widths * weights / 4).ravel()
    tangents = (np.where((side == 1) | (side == 2), steps, -steps))[:, None] * one[
        rows, 2 - side // 2
    ]
    areas = np.cross(other[:, 0] - one[:, 0], tangents)
    return MortarGaps(np.column_stack([(one[:, 0] + other[:, 0]) / 2, areas]), numbers // 4, local)


def _jets_on_sides(
    shapes: ElementShapes, adjacency: Adjacency, shares: Floats
) -> tuple[Ints, Floats, list[Floats]]:
    """Return both sides' numbers, their local coordinates, and their points with tangents."""
    numbers = np.repeat(adjacency.sides.T, shares.shape[-1], axis=1)
    local = side_coordinates(numbers, adjacency.along(shares).swapaxes(0, 1).reshape(numbers.shape))
    return (
        numbers,
        local,
        [shapes.basis.jets(local[k]) @ shapes.nodes[numbers[k] // 4] for k in range(2)],
    )
