"""Spline fields on the boundary: their values, and the field that interpolates a function."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.jit import compiled, internal
from parbem.mpi.ranks import Ranks
from parbem.spaces.scaled_surface import find_span
from parbem.spaces.spline_space import Space


@dataclass(frozen=True, eq=False)
class Spline:
    """A field whose patches share no functions. It is zero outside its space's patches."""

    space: Space
    coefficients: Floats  # (functions, 3)

    def at(self, patches: Ints, params: Floats) -> Floats:
        return self.jet(patches, params)[:, 0]

    def jet(self, patches: Ints, params: Floats) -> Floats:
        """Return the values and their derivatives by the two parameters, as (n, 3, 3)."""
        space, splines = self.space, self.space.splines
        mesh = splines.mesh
        return _jets(
            mesh.offsets, mesh.breaks, splines.first - splines.start[mesh.axis],
            splines.polynomials, *splines.degrees, space.offsets, space.shapes,
            np.ascontiguousarray(self.coefficients), np.ascontiguousarray(patches, dtype=np.int64),
            np.ascontiguousarray(params),
        )  # fmt: skip


def interpolant(space: Space, values_at: Callable[[Ints, Floats], Floats], ranks: Ranks) -> Spline:
    """Return the spline that equals `values_at(patches, params)` at Greville's points.
    Collective."""
    own, splines = ranks.own(space.local_size), space.splines
    values = ranks.joined(
        ranks.attempt(lambda: np.array(values_at(*space.greville(own)), order="C"))
    )
    first, rows = splines.evaluate(splines.axis, splines.greville)
    diagonal = np.arange(len(first)) - first
    lines = space.shapes[:, : space.surface.dimension - 1].copy()
    _solve_lines(space.offsets, lines, splines.start, diagonal, rows, values)
    return Spline(space, values)


@compiled
def _solve_lines(
    offsets: Ints, lines: Ints, starts: Ints, diagonal: Ints, rows: Floats, values: Floats
) -> None:
    """Turn values into coefficients in place, along one direction after the other."""
    flat = values.reshape(-1)
    for patch in range(len(lines)):
        net = flat[3 * offsets[patch] : 3 * offsets[patch + 1]]
        length = len(net)
        for k in range(lines.shape[1] if length else 0):
            count, axis = lines[patch, k], slice(starts[2 * patch + k], None)
            _factorise(count, diagonal[axis], rows[axis])
            for at in range(0, len(net), length):
                _substitute(count, diagonal[axis], rows[axis], net[at : at + length])
            length //= count


@internal
def _factorise(count: int, diagonal: Ints, rows: Floats) -> None:
    """Factorise a banded matrix, whose row i has its diagonal at rows[i, diagonal[i]].

    The matrix of B-splines at ascending points is totally positive, so it needs no pivoting.
    """
    width = rows.shape[1]
    for i in range(count):
        for j in range(diagonal[i]):
            pivot = i - diagonal[i] + j
            rows[i, j] /= rows[pivot, diagonal[pivot]]
            for step in range(1, width - diagonal[pivot]):
                rows[i, j + step] -= rows[i, j] * rows[pivot, diagonal[pivot] + step]


@internal
def _substitute(count: int, diagonal: Ints, rows: Floats, x: Floats) -> None:
    """Solve with the banded factors, for a flat matrix `x` of `count` rows."""
    size = len(x) // count
    for i in range(count):
        for j in range(diagonal[i]):
            for m in range(size):
                x[i * size + m] -= rows[i, j] * x[(i - diagonal[i] + j) * size + m]
    for i in range(count - 1, -1, -1):
        for j in range(diagonal[i] + 1, rows.shape[1]):
            for m in range(size):
                x[i * size + m] -= rows[i, j] * x[(i - diagonal[i] + j) * size + m]
        for m in range(size):
            x[i * size + m] /= rows[i, diagonal[i]]


@compiled
def _jets(
    offsets: Ints,
    breaks: Floats,
    first: Ints,
    polynomials: Floats,
    degree_u: int,
    degree_v: int,
    patch_offsets: Ints,
    shapes: Ints,
    coefficients: Floats,
    patches: Ints,
    params: Floats,
) -> Floats:
    out, basis = np.zeros((len(patches), 3, 3)), np.empty((2, 2, degree_u + 1))
    for n, patch in enumerate(patches):
        if shapes[patch, 0] == 0:
            continue
        corner = patch_offsets[patch]
        for k in range(2):
            span = find_span(offsets, breaks, 2 * patch + k, params[n, k])
            half = 0.5 * (breaks[span + 1] - breaks[span])
            x = (params[n, k] - breaks[span]) / half - 1.0
            corner += first[span] * (1 if k else shapes[patch, 1])
            for i in range(degree_u + 1):
                value = slope = 0.0
                for power in range(degree_u, -1, -1):
                    value, slope = value * x + polynomials[span, i, power], slope * x + value
                basis[k, 0, i], basis[k, 1, i] = value, slope / half
        for i in range(degree_u + 1):
            for axis in range(3):
                value = slope = 0.0
                for j in range(degree_v + 1):
                    coefficient = coefficients[corner + i * shapes[patch, 1] + j, axis]
                    value += basis[1, 0, j] * coefficient
                    slope += basis[1, 1, j] * coefficient
                out[n, 0, axis] += basis[0, 0, i] * value
                out[n, 1, axis] += basis[0, 1, i] * value
                out[n, 2, axis] += basis[0, 0, i] * slope
    return out
