"""Splitting patches where they are not smooth."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from parbem.arrays import Bools, Floats, padded
from parbem.geometry.elements import dots, norms, units
from parbem.splines.bspline_basis import bezier_knots
from parbem.splines.knot_insertion import to_bezier
from parbem.splines.patch import Patch
from parbem.splines.rational_map import evaluate_on_grid

KINK_ANGLE = 2e-3  # radians
_ROUNDING = 2e-5  # of the patch's size: what a file of six digits may have lost
_MOST_DOUBT = 0.05  # radians; a sharper turn is a kink however short its legs
_COINCIDENT = 1e-9  # of the patch's size

Face = list[Patch]


def smooth_faces(patches: Iterable[Patch]) -> list[Face]:
    """Return the smooth pieces of curves or surfaces, in order, with knots clamped on [0, 1].

    Each piece is a face. It is several patches where only its outline has a corner.
    """
    return [face for patch in patches for face in _faces_of(patch.normalized())]


def side_faces(patch: Patch) -> list[list[Face]]:
    """Return the faces of each side of a planar or solid patch whose knots are clamped on [0, 1].

    A cut through one side runs on through the others, so that their edges still join.
    """
    sides = [patch.side(side) for side in range(2 * patch.directions)]
    if patch.directions == 2:
        return [_faces_of(side) for side in sides]
    spanned = [[axis for axis in range(3) if axis != side // 2] for side in range(6)]
    cuts: list[list[float]] = [[], [], []]
    for side, axes in zip(sides, spanned, strict=True):
        for direction, axis in enumerate(axes):
            if not _collapsed(side):
                cuts[axis] += np.concatenate(_kinks_and_cuts(side, direction)).tolist()
    return [
        _faces_of(side, [cuts[axis] for axis in axes])
        for side, axes in zip(sides, spanned, strict=True)
    ]


def _kinks_and_cuts(patch: Patch, direction: int) -> tuple[Floats, Floats]:
    if not _may_kink(patch, direction):
        return np.empty(0), np.empty(0)
    inner, (is_kink, is_cut) = patch.breaks(direction)[1:-1], _irregular_breaks(patch, direction)
    return inner[is_kink], inner[is_cut]


def _faces_of(patch: Patch, more_cuts: Sequence[Sequence[float]] = ((), ())) -> list[Face]:
    faces = [[patch]]
    for direction in range(patch.directions):
        kinks, cuts = _kinks_and_cuts(patch, direction)
        cuts = np.append(cuts, more_cuts[direction])
        if len(kinks) == len(cuts) == 0:
            continue
        faces = [
            [
                piece
                for part in face
                for piece in part.restricted(direction, start, end).split(
                    direction, cuts[(cuts > start) & (cuts < end)]
                )
            ]
            for start, end in pairwise([0.0, *kinks, 1.0])
            for face in faces
        ]
    faces = [[part.normalized() for part in face if not _collapsed(part)] for face in faces]
    return [[_straightened(part) for part in face] for face in faces if face]


def _noise(patch: Patch) -> float:
    points = patch.points.reshape(-1, patch.dimension)
    return float(_COINCIDENT * np.abs(points - points[0]).max() + 1e-15 * np.abs(points[0]).max())


def _collapsed(patch: Patch) -> bool:
    """Return whether a curve has no length, or a surface no width."""
    points, noise = patch.points, _noise(patch)
    return bool(
        np.abs(points - points[:1]).max() <= noise
        or (patch.directions == 2 and np.abs(points - points[:, :1]).max() <= noise)
    )


def _may_kink(patch: Patch, direction: int) -> bool:
    """Return whether a patch has what a kink takes: a full knot, or control points that
    coincide."""
    degree = patch.degrees[direction]
    inner = patch.knots[direction][degree + 1 : -degree - 1]
    if len(inner) == 0:
        return False
    runs = max(len(inner) - degree + 1, 0)  # of `degree` knots in a row
    if (inner[degree - 1 :] - inner[:runs] < 1e-9).any():
        return True
    return bool(norms(np.diff(patch.points, axis=direction)).min() <= _noise(patch))


def _irregular_breaks(patch: Patch, direction: int) -> tuple[Bools, Bools]:
    """Return whether the normal jumps at each interior break, and whether to cut there anyway."""
    lines, along = _crossing_lines(patch, direction)
    noise = 10 * _noise(patch)
    before, after = -_leaving(lines[:-1, ::-1], noise), _leaving(lines[1:], noise)
    rounding = _ROUNDING * float(np.abs(lines).max())

    def differ(first: Floats, second: Floats, lever: Floats) -> Bools:
        """Compare two legs. Rounded coordinates tilt a short one more than a long one."""
        doubt = np.minimum(rounding / np.maximum(lever, 1e-100), _MOST_DOUBT)
        return (lever > noise) & (dots(units(first), units(second)) < np.cos(KINK_ANGLE + doubt))

    normals = np.cross(before, units(along)), np.cross(after, units(along))
    legs, heights = (np.minimum(norms(a), norms(b)) for a, b in ((before, after), normals))
    # Next to a pole a line is all rounding; where it runs along the break, there is no normal.
    legs[legs < np.minimum(rounding, 0.01 * legs.max(axis=1, keepdims=True))] = 0.0
    heights[heights < 1e-3 * legs] = 0.0
    cornered = differ(before, after, legs)
    turned = cornered & differ(*normals, np.minimum(heights, norms(along)))
    empty = ~before.any(axis=(1, 2)) | ~after.any(axis=(1, 2))
    torn = norms(lines[:-1, -1] - lines[1:, 0]) > noise
    return turned.any(axis=1) | empty, torn.any(axis=1) | cornered[:, 0] | cornered[:, -1]


def _crossing_lines(patch: Patch, direction: int) -> tuple[Floats, Floats]:
    """Return parameter lines that cross the breaks, and the tangents of the breaks there.

    The lines are Bézier control points (spans, degree + 1, lines, 3); the first and the last line
    are sides of the patch.
    """
    net = np.moveaxis(patch.homogeneous(patch.points[(0,) * patch.directions]), direction, 0)
    nets = to_bezier(net, patch.knots[direction], patch.degrees[direction])
    if patch.directions == 1:
        lines = padded(nets[:, :, None, :-1] / nets[:, :, None, -1:])
        return lines, np.array([0.0, 0.0, np.abs(lines).max()])
    knots, degree = patch.knots[1 - direction], patch.degrees[1 - direction]
    breaks = patch.breaks(1 - direction)
    inner = breaks[:-1, None] + np.diff(breaks)[:, None] * np.array([0.15, 0.45, 0.8])
    at = np.concatenate(([0.0], inner.ravel(), [1.0]))
    lines, (along,) = evaluate_on_grid(nets, [knots], [degree], [at])
    return padded(lines), padded(along[1:, 0])


def _leaving(lines: Floats, noise: float) -> Floats:
    """Return the legs by which Bézier curves leave: to their first distinct control point."""
    legs = lines[:, 1:] - lines[:, :1]
    distinct = norms(legs) > noise
    first = np.take_along_axis(legs, distinct.argmax(axis=1)[:, None, :, None], axis=1)[:, 0]
    return first * distinct.any(axis=1)[..., None]


def _straightened(patch: Patch) -> Patch:
    """Return a straight curve that stalls at a doubled control point, as a line of even speed."""
    if patch.directions != 1 or len(patch.points) == 2:
        return patch
    legs, noise = np.diff(patch.points, axis=0), 10 * _noise(patch)
    chord = units(patch.points[-1] - patch.points[0])
    forward = norms(legs - norms(legs)[:, None] * chord).max() <= noise
    if norms(legs).min() > noise or not forward:
        return patch
    return Patch((1,), (bezier_knots(1),), patch.points[[0, -1]], np.ones(2))
