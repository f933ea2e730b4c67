"""Outer rules that break at the corners of an element's neighbours.

A traction does work on each neighbour's functions in turn. Their potentials have kinks where they
end, and no sum over the neighbours smooths those away.
"""

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.quadrature.element_pairs import PairGeometry
from parbem.quadrature.pair_rules import PairRules
from parbem.spaces.adjacency import Adjacency
from parbem.spaces.lagrange import slopes_along, values_along

_MOST_BREAKS = 5  # along each direction; of more, an even selection
_RESOLUTION = 0.02  # of the local coordinate: corners this close share a break


def broken_at_corners(
    rules: PairRules, geometry: PairGeometry, adjacency: Adjacency, loaded: Bools
) -> tuple[PairRules, PairGeometry]:
    """Return the rules with one more rule for each direction of a `loaded` element that has a
    corner along it."""
    lines, counts, bounds = _panels(adjacency, loaded)
    if not len(lines):
        return rules, geometry
    poles = geometry.poles.copy()
    simple = rules.most_gauss + poles.flat[lines]
    poles.flat[lines] = len(rules.counts) + np.arange(len(lines)) - rules.most_gauss
    counts = counts * rules.counts[simple]
    width = max(counts.max(), rules.nodes.shape[1])
    panel, point = np.divmod(
        np.minimum(np.arange(width), counts[:, None] - 1), rules.counts[simple, None]
    )
    lower, upper = (np.take_along_axis(bounds, panel + k, axis=1) for k in range(2))
    nodes = lower + (upper - lower) * (1 + rules.nodes[simple[:, None], point]) / 2
    weights = (upper - lower) / 2 * rules.weights[simple[:, None], point]

    def extended(table: Floats, rows: Floats) -> Floats:
        padding = [(0, 0)] * (table.ndim - 1) + [(0, width - table.shape[-1])]
        return np.ascontiguousarray(np.concatenate([np.pad(table, padding), rows]))

    degree = rules.values.shape[1] - 1
    return rules._replace(
        counts=np.append(rules.counts, counts),
        nodes=extended(rules.nodes, nodes),
        weights=extended(rules.weights, weights),
        values=extended(rules.values, values_along(degree, nodes).swapaxes(1, 2)),
        slopes=extended(rules.slopes, slopes_along(degree, nodes).swapaxes(1, 2)),
    ), geometry._replace(poles=poles)


def _panels(adjacency: Adjacency, loaded: Bools) -> tuple[Ints, Ints, Floats]:
    """Return, for each line that breaks, 2 element + direction, its number of panels, and their
    bounds."""
    elements, sides = np.divmod(np.repeat(adjacency.sides.ravel(), 2), 4)
    corners = adjacency.ends.ravel()
    inside = loaded[elements] & (np.abs(corners) < 1 - _RESOLUTION)
    line, corners = (2 * elements + 1 - sides // 2)[inside], corners[inside]
    order = np.lexsort((corners, line))
    order = order[np.diff(4.0 * line[order] + corners[order], prepend=-9) > _RESOLUTION]
    lines, first, found = np.unique(line[order], return_index=True, return_counts=True)
    kept, steps = np.minimum(found, _MOST_BREAKS)[:, None], np.arange(_MOST_BREAKS)
    chosen = first[:, None] + (2 * np.minimum(steps, kept - 1) + 1) * found[:, None] // (2 * kept)
    breaks = np.where(steps < kept, corners[order][chosen], 1.0)
    return lines, kept[:, 0] + 1, np.pad(breaks, ((0, 0), (1, 1)), constant_values=(-1, 1))
