"""The built-in shapes, all exact.

Each function returns the shape's faces in order, and each face is a list of patches.
`numbered(faces)` gives the patches and the face ids that `assemble_boundary` takes.
Impossible sizes raise InputError.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import comb, pi, sqrt

import numpy as np
from numpy.typing import ArrayLike

from parbem.arrays import Floats
from parbem.errors import InputError
from parbem.geometry.curves import arcs, bezier, segment
from parbem.geometry.domains import domain_faces
from parbem.geometry.kinks import Face, smooth_faces
from parbem.splines.patch import Patch
from parbem.splines.user_patches import LARGEST_NUMBER, checked_patch

_X, _, _Z = np.eye(3)


def numbered(faces: Iterable[Face], first_id: int = 1) -> tuple[list[Patch], list[int]]:
    """Return all patches of the faces, and the face id of each."""
    pairs = [(patch, number) for number, face in enumerate(faces, first_id) for patch in face]
    return [patch for patch, _ in pairs], [number for _, number in pairs]


def circle(center: ArrayLike, radius: float) -> list[Face]:
    """Return one face of four arcs."""
    return ellipse(center, [_positive(radius, "radius")] * 2)


def ellipse(center: ArrayLike, radii: ArrayLike, angle: float = 0.0) -> list[Face]:
    """Return one face of four arcs. The first radius is turned anticlockwise from x by angle
    degrees."""
    a, b = (_positive(radius, "radii") for radius in _vector(radii, "radii", 2))
    turn = np.radians(_vector([angle], "angle", 1)[0])
    first, second = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    return [arcs(_vector(center, "center", 2), a * first, b * second, 0.0, 2 * pi)]


def box(min: ArrayLike, max: ArrayLike) -> list[Face]:
    """Return a rectangle or a cuboid. Its faces are x = min, x = max, y = min, y = max, then z."""
    low = _vector(min, "min", 2, 3)
    high = _vector(max, "max", len(low))
    if not (high > low).all():
        raise InputError("max must be greater than min in every coordinate")
    solid = bezier(np.stack(np.meshgrid(*zip(low, high, strict=True), indexing="ij"), axis=-1))
    return [[solid.side(side)] for side in range(2 * len(low))]


def outline(points: ArrayLike, bulges: ArrayLike | None = None) -> list[Face]:
    """Return a closed chain with a face from each point to the next.

    The bulge of a face is tan(sweep / 4), as in DXF: 0 is a line, 1 a half circle anticlockwise.
    """
    corners = [_vector(point, "each of points", 2) for point in points]  # type: ignore[union-attr]
    count = len(corners)
    if count > 2 and (corners[0] == corners[-1]).all():
        corners.pop()
    lengths = sorted({count, len(corners)})
    bends = np.zeros(count) if bulges is None else _vector(bulges, "bulges", *lengths)
    if len(corners) < (2 if bends.any() else 3):
        raise InputError("an outline needs three points, or two and an arc")
    faces = []
    for index, start in enumerate(corners):
        end = corners[(index + 1) % len(corners)]
        if (start == end).all():
            raise InputError(f"point {index + 1} of the outline is the same as the next")
        faces.append(segment(start, end, bends[index]))
    return faces


def sphere(center: ArrayLike, radius: float) -> list[Face]:
    """Return one face of six patches of degree 4, the sides of a cube blown up; it has no poles."""
    middle, tile = _vector(center, "center", 3), _SPHERE_TILE
    points = _positive(radius, "radius") * tile.points
    turned = [np.roll(points, shift, axis=-1) * sign for shift in (1, 2, 0) for sign in (-1, 1)]
    return [[replace(tile, points=middle + net) for net in turned]]


def cylinder(start: ArrayLike, end: ArrayLike, radius: float) -> list[Face]:
    """Return three faces: the wall, the cap at start and the cap at end.

    A cap is a square with four patches around it, so that it has no pole and no flat corner.
    """
    bottom, top = _vector(start, "start", 3), _vector(end, "end", 3)
    if (bottom == top).all():
        raise InputError("start and end must differ")
    first, second, _ = _positive(radius, "radius") * frame_along(top - bottom)
    rim = arcs(np.zeros(3), first, second, 0.0, 2 * pi)
    corners = 0.5 * np.array([arc.points[0] for arc in rim])
    disc = [bezier(corners[[[0, 1], [3, 2]]])]
    for arc in rim:
        # The square's side has to keep its own even speed, so the ring is of degree 3.
        inner = np.array([arc.points[0], arc.points[-1]]) / 2
        chord = bezier(inner).homogeneous()
        scaled = _product(chord[:, None], arc.weights[:, None, None])[:, 0]
        outer = arc.elevated(0)
        net = np.stack((scaled[:, :3] / scaled[:, 3:], outer.points), axis=1)
        disc.append(bezier(net, outer.weights[:, None]))
    wall = [
        bezier(np.stack((bottom + arc.points, top + arc.points), axis=1), arc.weights[:, None])
        for arc in rim
    ]
    return [wall, *([replace(p, points=p.points + at) for p in disc] for at in (bottom, top))]


def torus(center: ArrayLike, radii: ArrayLike, axis: ArrayLike = (0, 0, 1)) -> list[Face]:
    """Return one face of sixteen patches. The radii are those of the ring and of the tube."""
    major, minor = (_positive(radius, "radii") for radius in _vector(radii, "radii", 2))
    if minor >= major:
        raise InputError("the first of radii (the ring's) must be greater than the second")
    direction = _vector(axis, "axis", 3)
    if not direction.any():
        raise InputError("axis must not be zero")
    middle, (first, second, up) = _vector(center, "center", 3), frame_along(direction)
    tube = arcs(major * _X, minor * _X, minor * _Z, 0.0, 2 * pi)
    face = [
        bezier(
            middle + ring.points[:, None] * arc.points[:, :1] + up * arc.points[:, 2:],
            np.outer(ring.weights, arc.weights),
        )
        for ring in arcs(np.zeros(3), first, second, 0.0, 2 * pi)
        for arc in tube
    ]
    return [face]


def nurbs(
    degrees: Sequence[int],
    knots: Sequence[ArrayLike],
    points: ArrayLike,
    weights: ArrayLike | None = None,
) -> list[Face]:
    """Return the smooth pieces of a plane curve or a surface; of a planar or solid patch, its
    sides.

    Points and weights are nested like the net (u first), or one list in which u runs fastest.
    """
    patch = checked_patch(degrees, knots, points, weights)
    if patch.directions == patch.dimension:
        return [face for _, _, face in domain_faces([patch])]
    if patch.directions != patch.dimension - 1:
        raise InputError("a curve needs points with 2 coordinates, a surface or a solid with 3")
    return smooth_faces([patch])


def _vector(values: ArrayLike, name: str, *lengths: int) -> Floats:
    vector = np.asarray(values, dtype=float)
    if vector.ndim != 1 or len(vector) not in lengths:
        raise InputError(f"{name} needs {' or '.join(map(str, lengths))} numbers")
    if not (np.abs(vector) <= LARGEST_NUMBER).all():
        raise InputError(f"{name} must be finite, at most {LARGEST_NUMBER:g}")
    return vector


def _positive(value: float, name: str) -> float:
    if not 1 / LARGEST_NUMBER <= value <= LARGEST_NUMBER:
        raise InputError(f"{name} must be positive and finite, not {value:g}")
    return float(value)


def frame_along(axis: Floats) -> Floats:
    """Right-handed orthonormal rows, the last along axis; x, y, z when that is z."""
    up = axis / np.abs(axis).max()
    up /= np.linalg.norm(up)
    first = np.eye(3)[np.abs(up).argmin()]
    first = first - (first @ up) * up
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(up, first), up])


def _product(a: Floats, b: Floats) -> Floats:
    """Return the product of two polynomials in Bernstein form (n_u, n_v, components)."""

    def binomials(shape: tuple[int, ...]) -> Floats:
        along, across = ([comb(n - 1, i) for i in range(n)] for n in shape[:2])
        return np.outer(along, across).astype(float)[..., None]

    a, b = a * binomials(a.shape), b * binomials(b.shape)
    (rows, columns), width = b.shape[:2], max(a.shape[2], b.shape[2])
    total = np.zeros((a.shape[0] + rows - 1, a.shape[1] + columns - 1, width))
    for i, j in np.ndindex(a.shape[:2]):
        total[i : i + rows, j : j + columns] += a[i, j] * b
    return total / binomials(total.shape)


def _sphere_tile() -> Patch:
    """Return the part of the unit sphere over the top of a cube.

    Seen from the south pole it is a plane region between four circular arcs: a biquadratic
    patch. Projecting that back onto the sphere is a quadratic map, which gives degree 4.
    """
    corner = (sqrt(3) - 1) / 2
    # Each arc sweeps 30 degrees.
    weight, reach = np.cos(pi / 12), corner * (1 + np.tan(pi / 12))
    x = np.array([[-corner, -reach, -corner], [0, 0, 0], [corner, reach, corner]])
    w = np.outer([1, weight, 1], [1, weight, 1])
    plane = np.stack((w * x, w * x.T, w), axis=-1)
    squares = _product(plane, plane)
    radial, unit = squares[..., 0] + squares[..., 1], squares[..., 2]
    net = np.dstack((2 * _product(plane[..., :2], plane[..., 2:]), unit - radial))
    return bezier(net / (unit + radial)[..., None], (unit + radial) / (unit + radial)[0, 0])


_SPHERE_TILE = _sphere_tile()
