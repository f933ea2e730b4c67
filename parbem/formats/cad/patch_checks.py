"""What a patch must pass before it stands for a part of a CAD face."""

import numpy as np

from parbem.arrays import Floats
from parbem.formats.cad.fit import on_grid
from parbem.splines.basis import basis_matrix
from parbem.splines.patch import Patch

_GAUSS = np.polynomial.legendre.leggauss(12)
# The ends carry no weight: they are there for the Jacobian's sign.
_NODES = np.concatenate(([0], (_GAUSS[0] + 1) / 2, [1]))
_WEIGHTS = np.concatenate(([0], _GAUSS[1] / 2, [0]))


def unfolded_area(patch: Patch, collapsed: list[bool]) -> float | None:
    """The area; None if the normal vanishes or turns over, other than on a collapsed side.

    `collapsed` is for the sides v = 0, u = 1, v = 1 and u = 0.
    """
    u, v = (_rule(patch, direction) for direction in (0, 1))
    net = patch.homogeneous(patch.points[0, 0])
    values = on_grid(u[0], v[0], net)
    points = values[..., :3] / values[..., 3:]
    slopes = on_grid(u[1], v[0], net), on_grid(u[0], v[1], net)
    along, across = ((s[..., :3] - s[..., 3:] * points) / values[..., 3:] for s in slopes)
    normals = np.cross(along, across)
    area = float(u[2] @ np.linalg.norm(normals, axis=-1) @ v[2])
    rows = slice(int(collapsed[3]), len(normals) - collapsed[1])
    normals = normals[rows, int(collapsed[0]) : normals.shape[1] - collapsed[2]]
    agree = (normals[1:] * normals[:-1]).sum(-1), (normals[:, 1:] * normals[:, :-1]).sum(-1)
    return area if min(agree[0].min(), agree[1].min()) > 0 else None


def _rule(patch: Patch, direction: int) -> tuple[Floats, Floats, Floats]:
    """The basis, its slopes, and quadrature weights."""
    breaks, knots, degree = (
        patch.breaks(direction),
        patch.knots[direction],
        patch.degrees[direction],
    )
    widths = np.diff(breaks)[:, None]
    sites = (breaks[:-1, None] + widths * _NODES).ravel()
    values, slopes = (basis_matrix(knots, degree, sites, order) for order in (0, 1))
    return values, slopes, (widths * _WEIGHTS).ravel()
