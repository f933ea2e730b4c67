"""The boundary integral operators in weakly singular form, for a shear modulus of one.

A displacement u acts through its surface curl, the dislocation density alpha = n x grad u, whose
first index is the line's direction. All operators then need only two kernels, with r = y - x:

    G = r r' / |r|^3, whose trace is g = 1 / |r|        Laplace's double layer, -r.n / (4 pi |r|^3)

In the plane both are integrated along z. With a the axial vector of alpha, a_i = e_ikj alpha_kj:

    single layer      V t = [(3 - 4 nu) g + G] t / (16 pi (1 - nu))
    double layer      K u = Laplace's + [(1 - 2 nu) g + G] a / (8 pi (1 - nu))        (Burgers)
    hypersingular     <D u, v> = alpha(v) : Psi, with the stress function
                      4 pi Psi = alpha (g + G) - (tr alpha) G / 2 - (G : alpha) I / 2
                                 + nu / (1 - nu) e . (g - G) a                        (Blin)

Psi is fixed only up to a gradient. This choice vanishes at every point for a rigid motion, so the
outer quadrature's error is in proportion to the strain, and not to the far larger rotation.
"""

from math import pi
from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats
from parbem.jit import inlined
from parbem.lanes import Lanes, like, sqrt
from parbem.physics.kernels import Kernel
from parbem.vectors import Vector, dot, log, times

TENSOR = 6  # the entries of G: xx, yy, zz, yz, zx, xy
_ENTRY = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
_TINY = 1e-60  # keeps a source on the target finite


class Forms(NamedTuple):
    """Each operator's factors of the entries of G. The trial function has component j and the test
    function component m; k and i are the directions of their curls."""

    hypersingular: Floats  # (j, m, i, k, entry)
    double_layer: Floats  # (j, m, k, entry), without Laplace's part
    single_layer: Floats  # (j, m, entry)


def forms_of(kernel: Kernel) -> Forms:
    unit, nu, count = np.eye(3), kernel.poisson, kernel.components
    tensor = np.eye(TENSOR)[_ENTRY]
    trace = np.einsum("ab,cce->abe", unit, tensor)
    laplace = np.einsum("jm,ike->jmike", unit, trace) / (4 * pi)
    if count == 1:
        return Forms(laplace[:1, :1], np.zeros((1, 1, 3, TENSOR)), trace[:1, :1] / (4 * pi))
    skew = np.cross(unit[:, None], unit[None])
    elastic = np.einsum("ik,jme->jmike", unit, tensor)
    elastic -= np.einsum("kj,ime->jmike", unit, tensor) / 2
    elastic -= np.einsum("im,kje->jmike", unit, tensor) / 2
    elastic += nu / (1 - nu) * np.einsum("sim,sbe,bkj->jmike", skew, trace - tensor, skew)
    double = np.einsum("mbe,bkj->jmke", (1 - 2 * nu) * trace + tensor, skew) / (8 * pi * (1 - nu))
    single = ((3 - 4 * nu) * trace + tensor) / (16 * pi * (1 - nu))
    return Forms(*(form[:count, :count] for form in (laplace + elastic / (4 * pi), double, single)))


@inlined
def radial_tensor(dimension: int, r: Vector, weight: Lanes) -> tuple[Vector, Vector, Lanes]:
    """Return G's diagonal, its entries (yz, zx, xy), and the factor of r.n in Laplace's double
    layer, all weighted."""
    square = dot(r, r) + _TINY
    if dimension == 3:
        decay = weight / (square * sqrt(square))
        scaled = times(decay, r)
        last = scaled[2] * r[2]
    else:
        decay = 2.0 * weight / square
        scaled = times(decay, r)
        last = weight * like(square, -2.0 - log(square))
    diagonal = scaled[0] * r[0], scaled[1] * r[1], last
    return diagonal, (scaled[1] * r[2], scaled[2] * r[0], scaled[0] * r[1]), decay * (-0.25 / pi)
