"""The boundary as rational polynomial pieces, centred and scaled to a diagonal of one."""

from functools import cache
from math import comb
from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints, offsets_of
from parbem.discretization.mesh import Mesh
from parbem.geometry.boundary import Boundary
from parbem.jit import compiled, internal
from parbem.lanes import WIDTH, Lanes, splat
from parbem.vectors import (
    Vector,
    minus,
    plus,
    splat_vector,
    store_vector,
    times,
    zero_vector,
)

_DEGENERATE = 1e-5  # a Jacobian below this share of the patch's is a pole or a flat corner
_NUDGE = 1e-4


class Pieces(NamedTuple):
    """Homogeneous coordinates as polynomials in (s, t) on [-1, 1]^2."""

    dimension: int
    table: Ints  # for each piece: where its coefficients start, and its two degrees
    monomials: Floats  # (power of s, power of t, 4) for each piece


class Frames(NamedTuple):
    points: Floats
    tangents: Floats  # (n, 2, 3), by the patch's parameters; a curve's second is the unit z
    normals: Floats
    params: Floats  # where the tangents are taken: beside the point, if it is degenerate


class Surface:
    def __init__(self, boundary: Boundary) -> None:
        self.boundary, self.dimension = boundary, boundary.dimension
        self.centre, self.size = boundary.centre, float(boundary.size)
        self.mesh = Mesh.of(boundary)
        self.patch_count = len(boundary.patches)
        counts = self.mesh.span_counts.reshape(-1, 2).prod(axis=1)
        self._first_piece = offsets_of(counts)
        degrees = np.repeat([(*p.degrees, 0)[:2] for p in boundary.patches], counts, axis=0)
        starts = offsets_of(4 * (degrees + 1).prod(axis=1))[:-1]
        monomials = np.concatenate([self._monomials(p) for p in range(self.patch_count)])
        self.pieces = Pieces(self.dimension, np.column_stack([starts, degrees]), monomials)
        every = np.arange(self.patch_count)
        middle = self._evaluate(every, np.full((self.patch_count, 2), 0.47))
        self._jacobians = np.linalg.norm(np.cross(middle[:, 1], middle[:, 2]), axis=1)

    def scaled(self, points: Floats) -> Floats:
        """The user's points in scaled coordinates, always three."""
        scaled = np.zeros((len(points), 3))
        scaled[:, : self.dimension] = (points - self.centre) / self.size
        return scaled

    def unscaled(self, points: Floats) -> Floats:
        return points[:, : self.dimension] * self.size + self.centre

    def piece(self, patches: Ints, first: Ints, second: Ints) -> Ints:
        """The piece on a span of each direction of the geometry's mesh."""
        offsets, counts = self.mesh.offsets, self.mesh.span_counts
        row, column = first - offsets[2 * patches], second - offsets[2 * patches + 1]
        return self._first_piece[patches] + row * counts[2 * patches + 1] + column

    def frames(self, patches: Ints, params: Floats) -> Frames:
        """At parameters of shape (n, 2)."""
        found = self._evaluate(patches, params)
        normals, jacobians = _unit_normals(found)
        bad = np.flatnonzero(jacobians < _DEGENERATE * self._jacobians[patches])
        if len(bad):
            params, step = params.copy(), _NUDGE * (1 - 2 * params[bad])
            beside, further = (self._evaluate(patches[bad], params[bad] + k * step) for k in (1, 2))
            limit = 2 * _unit_normals(beside)[0] - _unit_normals(further)[0]
            normals[bad] = limit / np.linalg.norm(limit, axis=1, keepdims=True)
            found[bad, 1:], params[bad] = beside[:, 1:], params[bad] + step
        return Frames(np.ascontiguousarray(found[:, 0]), found[:, 1:], normals, params)

    def _evaluate(self, patches: Ints, params: Floats) -> Floats:
        spans = self.mesh.locate(2 * patches[:, None] + np.arange(2), params)
        half = self.mesh.widths[spans] / 2
        local = np.ascontiguousarray((params - self.mesh.breaks[spans]) / half - 1)
        found = _evaluate_each(self.pieces, self.piece(patches, spans[:, 0], spans[:, 1]), local)
        found[:, 1:] /= half[:, :, None]
        return found

    def _monomials(self, index: int) -> Floats:
        patch, dimension = self.boundary.patches[index], self.dimension
        # Scaled before any arithmetic, so that survey coordinates cost no digits.
        points = (patch.points - self.centre) / self.size
        nets = type(patch)(patch.degrees, patch.knots, points, patch.weights).bezier_nets()
        if dimension == 2:
            nets = np.insert(nets, 2, 0.0, axis=-1)[:, None, :, None]
        along_t = _bernstein_to_powers(nets.shape[3] - 1) @ nets
        flat = along_t.reshape(*nets.shape[:3], -1)
        return (_bernstein_to_powers(nets.shape[2] - 1) @ flat).ravel()


def _unit_normals(found: Floats) -> tuple[Floats, Floats]:
    normals = np.cross(found[:, 1], found[:, 2])
    jacobians = np.sqrt(np.einsum("ij,ij->i", normals, normals))
    return normals / np.maximum(jacobians, 1e-300)[:, None], jacobians


@cache
def _bernstein_to_powers(degree: int) -> Floats:
    """Column k holds the powers of s in C(q, k) (1 + s)^k (1 - s)^(q - k) / 2^q."""
    columns = []
    for k in range(degree + 1):
        rising = [comb(k, i) for i in range(k + 1)]
        falling = [comb(degree - k, i) * (-1.0) ** i for i in range(degree - k + 1)]
        columns.append(np.convolve(rising, falling) * comb(degree, k) / 2.0**degree)
    return np.array(columns).T


@internal
def evaluate_piece(pieces: Pieces, piece: int, s: Lanes, t: Lanes) -> tuple[Vector, Vector, Vector]:
    """The point and its two derivatives, by Horner's rule and the quotient rule."""
    start, degree_s, degree_t = (
        pieces.table[piece, 0],
        pieces.table[piece, 1],
        pieces.table[piece, 2],
    )
    x, x_s, x_t = zero_vector(), zero_vector(), zero_vector()
    w = w_s = w_t = splat(0.0)
    for i in range(degree_s, -1, -1):
        row, row_t = zero_vector(), zero_vector()
        row_w = row_w_t = splat(0.0)
        for j in range(degree_t, -1, -1):
            at = start + 4 * (i * (degree_t + 1) + j)
            row_t, row_w_t = plus(times(t, row_t), row), t * row_w_t + row_w
            row = plus(times(t, row), splat_vector(pieces.monomials, at, 1))
            row_w = t * row_w + pieces.monomials[at + 3]
        x_s, w_s = plus(times(s, x_s), x), s * w_s + w
        x, w = plus(times(s, x), row), s * w + row_w
        x_t, w_t = plus(times(s, x_t), row_t), s * w_t + row_w_t
    inverse = 1.0 / w
    y = times(inverse, x)
    along_t = times(inverse, minus(x_t, times(w_t, y)))
    if pieces.dimension == 2:
        along_t = (splat(0.0), splat(0.0), splat(0.5))  # unit thickness over t in [-1, 1]
    return y, times(inverse, minus(x_s, times(w_s, y))), along_t


@compiled
def _evaluate_each(pieces: Pieces, piece: Ints, local: Floats) -> Floats:
    out, lanes = np.empty((len(piece), 3, 3)), np.empty(9 * WIDTH)
    for i in range(len(piece)):
        found = evaluate_piece(pieces, piece[i], splat(local[i, 0]), splat(local[i, 1]))
        for k in range(3):
            store_vector(lanes, 3 * k * WIDTH, WIDTH, found[k])
            for axis in range(3):
                out[i, k, axis] = lanes[(3 * k + axis) * WIDTH]
    return out
