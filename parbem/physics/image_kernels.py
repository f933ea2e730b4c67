"""The image term of a half-space as a sum of scalar kernels, each with a matrix of factors.

The waves of `image_symbols` integrate in closed form. Let Z = -(z + z') be the height of the image
point above the target, R its distance, and (X, Y) the target's horizontal offset. Harmonic m of a
symbol, with n factors |k|, gives

    in space    w^m P / R^(n + 1),    w = (X + i Y) / (R + Z)
                P(0) = 1,  P(1) = m + Z / R,  P(n + 1) = (2 n + 1) Z / R P(n) + (m^2 - n^2) P(n - 1)
    in a plane  (n - 1)! / s^n,  and -ln s for n = 0,    s = Z - i X

A scalar kernel is the real or the imaginary part of one of these, times 1, z', z or z z'.
"""

from functools import lru_cache
from math import pi
from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.jit import inlined, internal
from parbem.lanes import WIDTH, Lanes, load, maximum, splat, sqrt, store
from parbem.physics import image_symbols
from parbem.physics.kernels import Kernel
from parbem.vectors import Vector, dot, log, minus

_HARMONICS, _ORDERS = 5, 5  # the values of m and of n
# The scratch holds each function's two parts, by n and m; then the four products of heights.
_HEIGHTS = 2 * _HARMONICS * _ORDERS
SCRATCH = (_HEIGHTS + 4) * WIDTH
_CONSTANT = 2  # in a plane, the place of m = 1 holds the function 1
_ROUNDING = 1e-13  # a factor below this is zero
_TINY = 1e-60  # keeps a source on the target's image finite


class ImageKernels(NamedTuple):
    dimension: int
    level: float  # the height of the surface
    orders: int  # the values of n that occur
    functions: Ints  # the place of each kernel's function in the scratch
    heights: Ints  # and that of its product of heights
    factors: Floats  # (kernel, test density, trial density)

    def images(self, points: Floats) -> Floats:
        """Return the mirror images of points (n, 3)."""
        images = points.copy()
        images[:, self.dimension - 1] = 2 * self.level - points[:, self.dimension - 1]
        return images


@lru_cache(maxsize=4)
def operator_kernels(kernel: Kernel, level: float, datum: float) -> ImageKernels:
    """Return the image term of the Galerkin operators."""
    constant = image_symbols.operator_constant(kernel, datum)
    return _in_space(kernel.dimension, level, image_symbols.operator_symbols(kernel), constant)


@lru_cache(maxsize=4)
def field_kernels(kernel: Kernel, level: float, datum: float) -> ImageKernels:
    """Return the image term of Somigliana's identity."""
    constant = image_symbols.field_constant(kernel, datum)
    return _in_space(kernel.dimension, level, image_symbols.field_symbols(kernel), constant)


def _in_space(
    dimension: int, level: float, symbols: list[image_symbols.Symbol], constant: Floats
) -> ImageKernels:
    factors = np.zeros((_ORDERS, _HARMONICS, 2, 2, 2, *constant.shape))
    for derivatives, symbol in enumerate(symbols):
        series = np.fft.fft(symbol, axis=0)[:_HARMONICS] / (pi * len(symbol))
        if dimension == 3:
            series = np.einsum("m,m...->m...", [0.5, 1j, -1, -1j, 1], series)
        for p, q in np.ndindex(2, 2):
            own = factors[derivatives + p + q, : len(series), :, p, q]
            own += np.stack([series[:, p, q].real, -series[:, p, q].imag], axis=1)
    factors = factors.reshape(_HEIGHTS, 4, *constant.shape)
    if dimension == 2:
        factors[_CONSTANT, 0] = constant
    factors[np.abs(factors) < _ROUNDING] = 0
    functions, heights = np.nonzero(factors.any(axis=(2, 3)))
    orders = int(functions.max()) // (2 * _HARMONICS) + 1
    places = WIDTH * functions, WIDTH * (_HEIGHTS + heights)
    return ImageKernels(dimension, float(level), orders, *places, factors[functions, heights])


@internal
def store_kernels(
    kernels: ImageKernels, x: Vector, y: Vector, scratch: Floats, out: Floats, stride: int
) -> None:
    """Store all scalar kernels between a target x and a source y, `stride` numbers apart."""
    plane = kernels.dimension == 2
    depth = maximum(kernels.level - (x[1] if plane else x[2]), 0.0)
    source_depth = maximum(kernels.level - (y[1] if plane else y[2]), 0.0)
    if plane:
        _store_plane_functions(x[0] - y[0], depth + source_depth, kernels.orders, scratch)
    else:
        _store_harmonics(x[0] - y[0], x[1] - y[1], depth + source_depth, kernels.orders, scratch)
    store(scratch, _HEIGHTS * WIDTH, splat(1.0))
    store(scratch, (_HEIGHTS + 1) * WIDTH, -1.0 * source_depth)
    store(scratch, (_HEIGHTS + 2) * WIDTH, -1.0 * depth)
    store(scratch, (_HEIGHTS + 3) * WIDTH, depth * source_depth)
    for k in range(len(kernels.functions)):
        value = load(scratch, kernels.functions[k]) * load(scratch, kernels.heights[k])
        store(out, k * stride, value)


@inlined
def image_flux(kernels: ImageKernels, x: Vector, y: Vector, normal: Vector) -> Lanes:
    """Return the even image of Laplace's double layer, for a source with this normal."""
    r = minus(y, mirror_point(kernels, x))
    square = dot(r, r) + _TINY
    decay = 2.0 / square if kernels.dimension == 2 else 1.0 / (square * sqrt(square))
    return (-0.25 / pi) * decay * dot(r, normal)


@inlined
def mirror_point(kernels: ImageKernels, x: Vector) -> Vector:
    if kernels.dimension == 2:
        return x[0], 2.0 * kernels.level - x[1], x[2]
    return x[0], x[1], 2.0 * kernels.level - x[2]


@inlined
def _store_harmonics(x: Lanes, y: Lanes, z: Lanes, orders: int, out: Floats) -> None:
    distance = sqrt(x * x + y * y + z * z + _TINY)
    inverse, stereographic = 1.0 / distance, 1.0 / (distance + z)
    w_x, w_y = x * stereographic, y * stereographic
    inverse_square = inverse * inverse
    rise = z * inverse_square
    real, imaginary = inverse, splat(0.0)
    for m in range(_HARMONICS):
        radial, following = splat(1.0), m * inverse + rise
        for n in range(orders):
            store(out, 2 * (n * _HARMONICS + m) * WIDTH, radial * real)
            store(out, (2 * (n * _HARMONICS + m) + 1) * WIDTH, radial * imaginary)
            lower = (m * m - (n + 1) ** 2) * inverse_square * radial
            radial, following = following, (2 * n + 3) * rise * following + lower
        real, imaginary = real * w_x - imaginary * w_y, real * w_y + imaginary * w_x


@inlined
def _store_plane_functions(x: Lanes, z: Lanes, orders: int, out: Floats) -> None:
    square = x * x + z * z + _TINY
    store(out, 0, -0.5 * log(square))
    store(out, WIDTH, 2.0 * _arctangent(x / (sqrt(square) + z)))
    store(out, _CONSTANT * WIDTH, splat(1.0))
    w_x, w_y = z / square, x / square
    real, imaginary = w_x, w_y
    for n in range(1, orders):
        store(out, 2 * n * _HARMONICS * WIDTH, real)
        store(out, (2 * n * _HARMONICS + 1) * WIDTH, imaginary)
        real, imaginary = n * (real * w_x - imaginary * w_y), n * (real * w_y + imaginary * w_x)


@inlined
def _arctangent(x: Lanes) -> Lanes:
    """Return atan x for |x| <= 1 to 1e-16, by Gregory's series for a quarter of the angle."""
    for _ in range(2):
        x = x / (1.0 + sqrt(1.0 + x * x))
    series = splat(0.0)
    for k in range(10, -1, -1):
        series = 4.0 / (2 * k + 1) - series * (x * x)
    return x * series
