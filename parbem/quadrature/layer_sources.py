"""Point sources that stand for the layers in the image term of a half-space's field.

Elements are cut into cells that are small beside their distance from every target's image. The
cells' Gauss points are the sources.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from parbem.arrays import Floats, Ints, padded
from parbem.physics.image_kernels import ImageKernels
from parbem.records import joined, take
from parbem.spaces.gauss_rules import MOST_POINTS, gauss, make_rule
from parbem.spaces.isoparametric import ElementShapes
from parbem.spaces.lagrange import slopes_along, values_along

# A cell's distance over its half-length: it is cut below the first, and beyond the second its own
# curvature sets the order of its rule.
_LEAST_RATIO, _MOST_RATIO = 1.5, 4.0
_MOST_HALVINGS = 40  # a target on the rim itself is never cleared


class PointSources(NamedTuple):
    points: Floats
    densities: Floats  # (n, 12): the force, then the dipole n u'

    @classmethod
    def of(cls, points: Floats, forces: Floats, areas: Floats, slips: Floats) -> "PointSources":
        """`areas` are vectors along the normal, across which the displacement is `slips`."""
        dipoles = (areas[:, :, None] * padded(slips)[:, None]).reshape(-1, 9)
        return cls(padded(points), np.hstack([padded(forces), dipoles]))


class _Cells(NamedTuple):
    element: Ints
    middle: Floats  # (n, 2), in local coordinates
    halves: Floats


def layer_sources(
    kernels: ImageKernels, shapes: ElementShapes, fields: Floats, targets: Floats, tolerance: float
) -> PointSources:
    """Return point sources that stand for the layers at some targets. `fields` are the local
    coefficients (displacement or traction, elements, functions, components)."""
    cells, ratios = _cleared_cells(kernels, shapes, targets)
    least = make_rule(tolerance, shapes.basis.degree).ratios
    orders = np.minimum((ratios[:, None] < least).sum(axis=1), MOST_POINTS)
    coefficients, count = np.concatenate([shapes.nodes, *fields], axis=2), fields.shape[3]
    parts = []
    for order in np.unique(orders).tolist():
        own, (nodes, weights) = take(cells, orders == order), gauss(order)
        values, tangents = _on_cells(shapes, coefficients, own, nodes)
        weights = np.outer(weights, weights if kernels.dimension == 3 else 2.0).ravel()
        areas = (weights[:, None] * np.cross(*tangents)).reshape(-1, 3)
        points, slips, tractions = np.split(values.reshape(len(areas), -1), [3, 3 + count], axis=1)
        forces = np.linalg.norm(areas, axis=1, keepdims=True) * tractions
        parts.append(PointSources.of(points, forces, areas, slips))
    return joined(parts)


def _cleared_cells(
    kernels: ImageKernels, shapes: ElementShapes, targets: Floats
) -> tuple[_Cells, Floats]:
    """Return cells that cover the elements, and the ratio of each one's distance to its
    half-length."""
    images, count = KDTree(kernels.images(targets)), len(shapes.nodes)
    cells = _Cells(np.arange(count), np.zeros((count, 2)), np.ones((count, 2)))
    found, ratios = [], []
    for halvings in range(_MOST_HALVINGS + 1):
        points, tangents = _on_cells(shapes, shapes.nodes, cells, np.array([-1.0, 0.0, 1.0]))
        lengths = np.linalg.norm(tangents, axis=3).max(axis=2)[: kernels.dimension - 1]
        # No point of a cell is farther than half its half-diagonal from one of these.
        gaps = images.query(points)[0].min(axis=1) - np.linalg.norm(lengths, axis=0) / 2
        ratio = gaps / np.maximum(lengths.max(axis=0), 1e-300)
        cut = (ratio < _LEAST_RATIO) & (halvings < _MOST_HALVINGS)
        found.append(take(cells, ~cut))
        ratios.append(np.clip(ratio[~cut], _LEAST_RATIO, _MOST_RATIO))
        if not cut.any():
            break
        cells = _halved(take(cells, cut), lengths.argmax(axis=0)[cut])
    return joined(found), np.concatenate(ratios)


def _halved(cells: _Cells, directions: Ints) -> _Cells:
    steps = np.eye(2)[directions] * cells.halves / 2
    return joined([
        _Cells(cells.element, cells.middle + sign * steps, cells.halves - steps) for sign in (-1, 1)
    ])  # fmt: skip


def _on_cells(
    shapes: ElementShapes, coefficients: Floats, cells: _Cells, nodes: Floats
) -> tuple[Floats, Floats]:
    """On a grid in each cell: the fields (cells, points, columns), whose first three columns are
    the place; and the tangents (2, cells, points, 3), by coordinates from -1 to 1 on the cell."""
    degrees, count = shapes.basis.degrees, len(cells.element)
    own = coefficients[cells.element].reshape(count, degrees[0] + 1, -1)
    along_u = cells.middle[:, :1] + cells.halves[:, :1] * nodes
    values = values_along(degrees[0], along_u) @ own
    by_u = cells.halves[:, 0, None, None] * slopes_along(degrees[0], along_u) @ own
    if not degrees[1]:
        thickness = np.broadcast_to([0, 0, 0.5], (count, len(nodes), 3))
        return values, np.stack([by_u[..., :3], thickness])
    along_v = (cells.middle[:, 1:] + cells.halves[:, 1:] * nodes)[:, None]
    across = values_along(degrees[1], along_v)
    slopes = cells.halves[:, 1, None, None, None] * slopes_along(degrees[1], along_v)
    values, by_u = (each.reshape(count, len(nodes), degrees[1] + 1, -1) for each in (values, by_u))
    tangents = np.stack([across @ by_u[..., :3], slopes @ values[..., :3]])
    return (across @ values).reshape(count, len(nodes) ** 2, -1), tangents.reshape(2, count, -1, 3)
