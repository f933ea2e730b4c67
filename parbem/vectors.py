"""Three-vectors of lanes, for compiled code. Plane problems carry a zero third component."""

from parbem.arrays import Floats
from parbem.jit import inlined
from parbem.lanes import WIDTH, Lanes, like, load, splat, split_exponent, store

Vector = tuple[Lanes, Lanes, Lanes]


@inlined
def dot(a: Vector, b: Vector) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def times(factor: Lanes, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def zero_vector() -> Vector:
    return splat(0.0), splat(0.0), splat(0.0)


@inlined
def splat_vector(array: Floats, at: int, stride: int) -> Vector:
    """Return one vector of a flat array, in every lane."""
    return splat(array[at]), splat(array[at + stride]), splat(array[at + 2 * stride])


@inlined
def load_vector(array: Floats, at: int, stride: int) -> Vector:
    return load(array, at), load(array, at + stride), load(array, at + 2 * stride)


@inlined
def store_vector(array: Floats, at: int, stride: int, a: Vector) -> None:
    store(array, at, a[0])
    store(array, at + stride, a[1])
    store(array, at + 2 * stride, a[2])


@inlined
def vector_like(model: Floats, a: Vector) -> Vector:
    """Return a vector in the precision of an array."""
    return like(model, a[0]), like(model, a[1]), like(model, a[2])


@inlined
def add_vector(array: Floats, at: int, a: Vector) -> None:
    store_vector(array, at, WIDTH, plus(load_vector(array, at, WIDTH), a))


@inlined
def log(x: Lanes) -> Lanes:
    """Return ln x = e ln 2 + 2 artanh s to 1e-15, with x = m 2^e and s = (m - 1)/(m + 1)."""
    mantissa, exponent = split_exponent(x)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    series = splat(0.0)
    for k in range(8, -1, -1):
        series = series * (s * s) + 2.0 / (2 * k + 1)
    return exponent * 0.6931471805599453 + s * series
