"""What a patch must pass before it stands for a part of a CAD face."""

import numpy as np
from scipy.special import roots_legendre

from parbem.arrays import Floats
from parbem.splines.patch import Patch
from parbem.splines.rational_map import evaluate_on_grid

_GAUSS = roots_legendre(12)  # along a span; a rule of thumb
# The ends carry no weight: they are there for the Jacobian's sign.
_NODES = np.concatenate(([0], (_GAUSS[0] + 1) / 2, [1]))
_WEIGHTS = np.concatenate(([0], _GAUSS[1] / 2, [0]))


def unfolded_area(patch: Patch, collapsed: list[bool]) -> float | None:
    """Return the area; None if the normal vanishes or turns over, other than on a collapsed side.

    `collapsed` is for the sides v = 0, u = 1, v = 1 and u = 0.
    """
    (u, along_u), (v, along_v) = _rule(patch.breaks(0)), _rule(patch.breaks(1))
    net = patch.homogeneous(patch.points[0, 0])
    along, across = evaluate_on_grid(net, patch.knots, patch.degrees, (u, v))[1]
    normals = np.cross(along, across)
    area = float(along_u @ np.linalg.norm(normals, axis=-1) @ along_v)
    rows = slice(int(collapsed[3]), len(normals) - collapsed[1])
    normals = normals[rows, int(collapsed[0]) : normals.shape[1] - collapsed[2]]
    agree = (normals[1:] * normals[:-1]).sum(-1), (normals[:, 1:] * normals[:, :-1]).sum(-1)
    return area if min(agree[0].min(), agree[1].min()) > 0 else None


def _rule(breaks: Floats) -> tuple[Floats, Floats]:
    """Return the nodes and weights of all spans."""
    widths = np.diff(breaks)[:, None]
    return (breaks[:-1, None] + widths * _NODES).ravel(), (widths * _WEIGHTS).ravel()
