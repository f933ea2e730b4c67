"""What the choice of rules needs to know of each element."""

import numpy as np

from parbem.arrays import Floats
from parbem.quadrature.element_pairs import PairGeometry
from parbem.quadrature.pair_rules import MOST_POLES
from parbem.quadrature.rational_gauss import POLE_RATIO
from parbem.spaces.discretization import Discretization
from parbem.spaces.lagrange import tensor_grid

_SAMPLES = np.linspace(-1, 1, 7)  # along an element, with its ends and middle; a rule of thumb


def pair_geometry(discretization: Discretization, least_poles: int) -> PairGeometry:
    shapes = discretization.shapes
    local = tensor_grid(_SAMPLES, _SAMPLES if shapes.basis.dimension == 3 else np.zeros(1))
    points, *tangents = shapes.basis.jets(local).swapaxes(0, 1)[:, None] @ shapes.nodes
    halves = np.linalg.norm(tangents, axis=3).max(axis=2).T.copy()
    arms = points - points.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(arms.swapaxes(1, 2) @ arms)[1]
    along = points @ axes
    bounds = np.stack([along.min(axis=1), along.max(axis=1)], axis=2)
    layers = np.log(np.maximum(halves / _layer_widths(discretization), 1)) / np.log(POLE_RATIO)
    poles = np.clip(np.ceil(layers + least_poles - 2), least_poles, MOST_POLES).astype(np.int64)
    boxes = np.concatenate([axes.swapaxes(1, 2), bounds], axis=2)
    return PairGeometry(shapes.nodes, shapes.monomials, boxes, halves, poles)


def _layer_widths(discretization: Discretization) -> Floats:
    """Along each direction, the shortest length on which the potential changes at an element's
    ends: the thickness of its wall, or the depth of a neighbour."""
    elements, sides = np.divmod(discretization.adjacency.sides, 4)
    widths = np.repeat(discretization.thickness[:, None], 2, axis=1)
    depths = discretization.extents[elements, sides // 2]
    np.minimum.at(widths, (elements, sides // 2), depths[:, ::-1])
    return widths
