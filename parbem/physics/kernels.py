"""Kelvin's and Laplace's fundamental solutions, on lanes, for a shear modulus of one.

With r = y - x from the target x to the source y, d the dimension and g = 1/|r| or -ln|r|:

    Laplace   U = s g                               T = -s (r.n) / |r|^d
    Kelvin    U = s [(3 - 4 nu) g I + r r' / |r|^d]
              T = -2 s [(r.n)(e I + d r r' / |r|^2) + e (n r' - r n')] / |r|^d,    e = 1 - 2 nu

T is linear in n, so a quadrature weight may ride on the normal.
"""

from math import pi
from typing import NamedTuple

from parbem.arrays import Floats
from parbem.jit import inlined
from parbem.lanes import WIDTH, Lanes, splat, sqrt, store
from parbem.vectors import Vector, dot, log, minus, plus, store_vector, times, zero_vector

# Keeps a source that rounding has put on the target finite.
_TINY = 1e-60


class Kernel(NamedTuple):
    """U, the single layer's kernel, or T, the double layer's."""

    dimension: int
    components: int
    poisson: float  # of plane strain, in 2D
    scale: float  # s
    double_layer: bool = False

    @property
    def traction_kernel(self) -> "Kernel":
        return self._replace(double_layer=True)


def laplace_kernel(dimension: int) -> Kernel:
    return Kernel(dimension, 1, 0.0, 1 / (2 * (dimension - 1) * pi))


def kelvin_kernel(dimension: int, poisson: float) -> Kernel:
    scale = 1 / (8 * (dimension - 1) * pi * (1 - poisson))
    return Kernel(dimension, dimension, float(poisson), scale)


@inlined
def radial_terms(kernel: Kernel, r: Vector) -> tuple[Lanes, Lanes, Lanes]:
    """Return g, 1/|r|^d and 1/|r|^2."""
    square = dot(r, r) + _TINY
    inverse_square = 1.0 / square
    if kernel.dimension == 3:
        inverse = sqrt(inverse_square)
        return inverse, inverse * inverse_square, inverse_square
    if kernel.double_layer:
        return square, inverse_square, inverse_square  # T has no use for the logarithm
    return -0.5 * log(square), inverse_square, inverse_square


@inlined
def _laplace(kernel: Kernel, r: Vector, n: Vector, g: Lanes, decay: Lanes) -> Lanes:
    return -kernel.scale * decay * dot(r, n) if kernel.double_layer else kernel.scale * g


@inlined
def matrix(kernel: Kernel, r: Vector, n: Vector, weight: Lanes) -> tuple[Vector, Vector, Vector]:
    """Return the rows of the weighted kernel. Only those of its components mean anything."""
    g, decay, inverse_square = radial_terms(kernel, r)
    if kernel.components == 1:
        value = weight * _laplace(kernel, r, n, g, decay)
        return (value, splat(0.0), splat(0.0)), zero_vector(), zero_vector()
    # Both kernels have the form diagonal I + a r' + r b'.
    if kernel.double_layer:
        factor = -2.0 * kernel.scale * weight * decay
        skew, normal_part = factor * (1.0 - 2.0 * kernel.poisson), dot(r, n)
        diagonal, b = skew * normal_part, times(-1.0 * skew, n)
        a = minus(times(factor * kernel.dimension * normal_part * inverse_square, r), b)
    else:
        diagonal = kernel.scale * (3.0 - 4.0 * kernel.poisson) * weight * g
        a, b = times(kernel.scale * weight * decay, r), zero_vector()
    x, y = plus(times(a[0], r), times(r[0], b)), plus(times(a[1], r), times(r[1], b))
    z = plus(times(a[2], r), times(r[2], b))
    return (
        (x[0] + diagonal, x[1], x[2]),
        (y[0], y[1] + diagonal, y[2]),
        (z[0], z[1], z[2] + diagonal),
    )


@inlined
def store_matrix(kernel: Kernel, r: Vector, n: Vector, weight: Lanes, out: Floats, at: int) -> None:
    """Store the weighted kernel, row by row, one set of lanes for each entry."""
    x, y, z = matrix(kernel, r, n, weight)
    if kernel.components == 1:
        store(out, at, x[0])
    elif kernel.components == 2:
        store_vector(out, at, WIDTH, (x[0], x[1], y[0]))
        store(out, at + 3 * WIDTH, y[1])
    else:
        store_vector(out, at, WIDTH, x)
        store_vector(out, at + 3 * WIDTH, WIDTH, y)
        store_vector(out, at + 6 * WIDTH, WIDTH, z)


@inlined
def applied(kernel: Kernel, r: Vector, n: Vector, f: Vector) -> Vector:
    """Return the kernel times the density f."""
    g, decay, inverse_square = radial_terms(kernel, r)
    if kernel.components == 1:
        return times(_laplace(kernel, r, n, g, decay), f)
    if not kernel.double_layer:
        along_f = kernel.scale * (3.0 - 4.0 * kernel.poisson) * g
        return plus(times(along_f, f), times(kernel.scale * decay * dot(r, f), r))
    e, rn, rf = 1.0 - 2.0 * kernel.poisson, dot(r, n), dot(r, f)
    along_r = kernel.dimension * inverse_square * rn * rf - e * dot(n, f)
    bracket = plus(plus(times(e * rn, f), times(e * rf, n)), times(along_r, r))
    return times(-2.0 * kernel.scale * decay, bracket)


@inlined
def store_moment(kernel: Kernel, n: Floats, f: Floats, out: Floats) -> None:
    """Store all that Kelvin's T needs of a source: M = -2 s e (f n' + n f' - (n.f) I) as xx, yy,
    zz, yz, zx, xy, and then m = -s d n.f."""
    factor = -2.0 * kernel.scale * (1.0 - 2.0 * kernel.poisson)
    nf = n[0] * f[0] + n[1] * f[1] + n[2] * f[2]
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        out[i], out[3 + i] = factor * (2.0 * f[i] * n[i] - nf), factor * (f[j] * n[k] + n[j] * f[k])
    out[6] = -kernel.scale * kernel.dimension * nf


@inlined
def moment_applied(kernel: Kernel, r: Vector, normal: Vector, skew: Vector, m: float) -> Vector:
    """Return T f = [M r + (m + d r'M r / (2 e |r|^2)) r] / |r|^d, in a third fewer operations."""
    _, decay, inverse_square = radial_terms(kernel, r)
    image = (
        dot(r, (normal[0], skew[2], skew[1])),
        dot(r, (skew[2], normal[1], skew[0])),
        dot(r, (skew[1], skew[0], normal[2])),
    )
    radial = kernel.dimension / (2.0 - 4.0 * kernel.poisson) * inverse_square
    return times(decay, plus(image, times(m + radial * dot(r, image), r)))
