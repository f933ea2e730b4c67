"""The boundary as rational polynomial pieces, centred and scaled to a diagonal of one."""

from collections.abc import Callable
from functools import wraps
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from parbem.arrays import Floats, Ints, offsets_of
from parbem.geometry.boundary import Boundary
from parbem.jit import compiled, inlined
from parbem.lanes import WIDTH, load, splat
from parbem.spaces.tensor_mesh import Mesh
from parbem.splines.power_form import RationalPieces, evaluate_piece, to_powers
from parbem.vectors import (
    cross,
    store_vector,
    times,
)

_DEGENERATE = 1e-5  # a Jacobian below this share of the patch's is a pole or a flat corner
_NUDGE = 1e-4  # of the parameters; the normal that is extrapolated from there errs by its square

Value = TypeVar("Value")


class Frames(NamedTuple):
    """Points of the boundary, with their tangents and outward unit normals."""

    points: Floats
    tangents: Floats  # (n, 2, 3), by the patch's parameters; a curve's second is the unit z
    normals: Floats
    params: Floats  # where the tangents are taken: beside the point, if it is degenerate


class Surface:
    """A boundary in the solver's scaled lengths, and its evaluation by patch and parameters."""

    def __init__(self, boundary: Boundary) -> None:
        self.boundary, self.dimension = boundary, boundary.dimension
        self.centre, self.size = boundary.centre, float(boundary.size)
        self.mesh = Mesh.of(boundary)
        self.patch_count = len(boundary.patches)
        counts = self.mesh.element_shapes().prod(axis=1)
        self._first_piece = offsets_of(counts)
        degrees = np.repeat([(*p.degrees, 0)[:2] for p in boundary.patches], counts, axis=0)
        starts = offsets_of(4 * (degrees + 1).prod(axis=1))[:-1]
        monomials = np.concatenate([self._monomials(p) for p in range(self.patch_count)])
        self.pieces = RationalPieces(self.dimension, np.column_stack([starts, degrees]), monomials)
        every = np.arange(self.patch_count)
        middle = self._evaluate(every, np.full((self.patch_count, 2), 0.47))
        self._jacobians = _unit_normals(middle)[1]

    def scaled(self, points: Floats) -> Floats:
        """Return the user's points in scaled coordinates, of which there are always three."""
        scaled = np.zeros((len(points), 3))
        scaled[:, : self.dimension] = (points - self.centre) / self.size
        return scaled

    @property
    def ground_level(self) -> float | None:
        """The scaled height of a half-space's surface."""
        level = self.boundary.ground_level
        return None if level is None else float(level - self.centre[-1]) / self.size

    @property
    def ground(self) -> tuple[float, float] | None:
        """The scaled `ground_level` and `datum` of a half-space."""
        level = self.ground_level
        return None if level is None else (level, self.boundary.datum / self.size)

    def unscaled(self, points: Floats) -> Floats:
        """Return scaled points in the user's coordinates."""
        return points[:, : self.dimension] * self.size + self.centre

    def piece(self, patches: Ints, first: Ints, second: Ints) -> Ints:
        """Return the piece on a span of each direction of the geometry's mesh."""
        offsets, counts = self.mesh.offsets, self.mesh.span_counts
        row, column = first - offsets[2 * patches], second - offsets[2 * patches + 1]
        return self._first_piece[patches] + row * counts[2 * patches + 1] + column

    def frames(self, patches: Ints, params: Floats) -> Frames:
        """Return the frames at parameters of shape (n, 2)."""
        found = self._evaluate(patches, params)
        normals, jacobians = _unit_normals(found)
        bad = np.flatnonzero(jacobians < _DEGENERATE * self._jacobians[patches])
        if len(bad):
            params, step = params.copy(), _NUDGE * (1 - 2 * params[bad])
            beside, further = (self._evaluate(patches[bad], params[bad] + k * step) for k in (1, 2))
            limit = 2 * _unit_normals(beside)[0] - _unit_normals(further)[0]
            normals[bad] = limit / np.linalg.norm(limit, axis=1, keepdims=True)
            found[bad, 1:], params[bad] = beside[:, 1:], params[bad] + step
        return Frames(np.ascontiguousarray(found[:, 0]), found[:, 1:3], normals, params)

    def _evaluate(self, patches: Ints, params: Floats) -> Floats:
        return _evaluate_each(
            self.pieces, self._first_piece, self.mesh.offsets, self.mesh.breaks,
            np.ascontiguousarray(patches, dtype=np.int64), np.ascontiguousarray(params),
        )  # fmt: skip

    def _monomials(self, index: int) -> Floats:
        patch, dimension = self.boundary.patches[index], self.dimension
        # Scaled before any arithmetic, so that survey coordinates cost no digits.
        points = (patch.points - self.centre) / self.size
        nets = type(patch)(patch.degrees, patch.knots, points, patch.weights).bezier_nets()
        if dimension == 2:
            nets = np.insert(nets, 2, 0.0, axis=-1)[:, None, :, None]
        return to_powers(nets)


def once_per_surface(find: Callable[[Surface], Value]) -> Callable[[Surface], Value]:
    """Keep what a function finds for as long as its surface lives."""
    found = WeakKeyDictionary[Surface, Value]()

    @wraps(find)
    def kept(surface: Surface) -> Value:
        if surface not in found:
            found[surface] = find(surface)
        return found[surface]

    return kept


def _unit_normals(found: Floats) -> tuple[Floats, Floats]:
    normals = found[:, 3]
    jacobians = np.sqrt(np.einsum("ij,ij->i", normals, normals))
    return normals / np.maximum(jacobians, 1e-300)[:, None], jacobians


@inlined
def find_span(offsets: Ints, breaks: Floats, axis: int, x: float) -> int:
    low, high = offsets[axis], offsets[axis + 1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if breaks[middle] <= x else (low, middle)
    return low


@compiled
def _evaluate_each(
    pieces: RationalPieces,
    first_piece: Ints,
    offsets: Ints,
    breaks: Floats,
    patches: Ints,
    params: Floats,
) -> Floats:
    """Return (n, 4, 3): the point, its derivatives by the patch's parameters, and their cross
    product. Consecutive points on one piece share the lanes."""
    out, lanes, local = np.empty((len(patches), 4, 3)), np.empty(12 * WIDTH), np.zeros(2 * WIDTH)
    done = 0
    while done < len(patches):
        patch, count = patches[done], 0
        u = find_span(offsets, breaks, 2 * patch, params[done, 0])
        v = find_span(offsets, breaks, 2 * patch + 1, params[done, 1])
        rate_u, rate_v = 2.0 / (breaks[u + 1] - breaks[u]), 2.0 / (breaks[v + 1] - breaks[v])
        for i in range(done, min(done + WIDTH, len(patches))):
            if patches[i] != patch or u != find_span(offsets, breaks, 2 * patch, params[i, 0]):
                break
            if v != find_span(offsets, breaks, 2 * patch + 1, params[i, 1]):
                break
            local[count] = (params[i, 0] - breaks[u]) * rate_u - 1.0
            local[WIDTH + count] = (params[i, 1] - breaks[v]) * rate_v - 1.0
            count += 1
        row = (u - offsets[2 * patch]) * (offsets[2 * patch + 2] - offsets[2 * patch + 1] - 1)
        piece = first_piece[patch] + row + v - offsets[2 * patch + 1]
        y, along_s, along_t = evaluate_piece(pieces, piece, load(local, 0), load(local, WIDTH))
        along_u, along_v = times(splat(rate_u), along_s), times(splat(rate_v), along_t)
        for k, vector in enumerate((y, along_u, along_v, cross(along_u, along_v))):
            store_vector(lanes, 3 * k * WIDTH, WIDTH, vector)
        for lane in range(count):
            for k in range(12):
                out[done + lane, k // 3, k % 3] = lanes[k * WIDTH + lane]
        done += count
    return out
