"""DXF entities as exact NURBS curves in space. Each function gives the entity's faces."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from math import pi, radians
from typing import Any

import numpy as np

from parbem.arrays import Floats
from parbem.errors import InputError
from parbem.geometry.curves import arcs, bezier, segment
from parbem.geometry.kinks import Face, smooth_faces
from parbem.splines.user_patches import LARGEST_NUMBER, checked_patch

Entity = Any  # of ezdxf, whose attributes are dynamic
_SPLINE_FRAME_VERTEX = 16  # the flag of DXF's group code 70


def finite(values: Any) -> Floats:
    """Return numbers of the drawing as an array, or raise InputError."""
    array = np.array(values, dtype=float)
    if not (np.abs(array) <= LARGEST_NUMBER).all():
        raise InputError(f"its numbers must be finite, at most {LARGEST_NUMBER:g}")
    return array


def _line(entity: Entity) -> list[Face]:
    return _chain(finite([entity.dxf.start.xyz, entity.dxf.end.xyz]))


def _chain(points: Floats) -> list[Face]:
    ends = np.stack((points[:-1], points[1:]), axis=1)
    return [[bezier(pair)] for pair in ends if (pair[0] != pair[1]).any()]


def _plane(entity: Entity) -> Floats:
    """Return the axes of the entity's own coordinates; a mirrored arc has its z pointing down."""
    from ezdxf.math import OCS

    if not finite(entity.dxf.extrusion.xyz).any():
        return np.eye(3)
    axes = OCS(entity.dxf.extrusion)
    return finite([axes.ux.xyz, axes.uy.xyz, axes.uz.xyz])


def _sweep(start: float, end: float) -> float:
    """Return the anticlockwise angle from start to end; angles a rounded turn apart make a full
    turn."""
    if abs(abs(end - start) - 2 * pi) < 1e-5:
        return 2 * pi
    return (end - start) % (2 * pi)


def _arc(entity: Entity) -> list[Face]:
    axes, radius = _plane(entity), abs(float(finite(entity.dxf.radius)))
    start, end = 0.0, 2 * pi
    if entity.dxftype() == "ARC":
        start, end = map(radians, finite([entity.dxf.start_angle, entity.dxf.end_angle]))
    if radius == 0 or _sweep(start, end) == 0:
        return []
    center = finite(entity.dxf.center.xyz) @ axes
    return [arcs(center, radius * axes[0], radius * axes[1], start, _sweep(start, end))]


def _ellipse(entity: Entity) -> list[Face]:
    center, major = finite([entity.dxf.center.xyz, entity.dxf.major_axis.xyz])
    ratio, start, end = finite([entity.dxf.ratio, entity.dxf.start_param, entity.dxf.end_param])
    minor = ratio * np.cross(_plane(entity)[2], major)
    # These angles are in radians, so a whole turn may be written as 6.28.
    is_whole = any(abs(end - start - round(2 * pi, places)) < 1e-9 for places in range(1, 5))
    sweep = 2 * pi if is_whole else _sweep(start, end) or 2 * pi
    return [arcs(center, major, minor, start, sweep)]


def _bulged(entity: Entity, vertices: Floats, elevation: float) -> list[Face]:
    """Return a polyline of rows (x, y, bulge) in the entity's plane."""
    axes = _plane(entity)
    offset = finite(elevation) * axes[2]
    if entity.is_closed:
        vertices = np.concatenate((vertices, vertices[:1]))
    return [
        [
            replace(piece, points=piece.points @ axes[:2] + offset)
            for piece in segment(start[:2], end[:2], start[2])
        ]
        for start, end in pairwise(vertices)
        if (start[:2] != end[:2]).any()
    ]


def _light_polyline(entity: Entity) -> list[Face]:
    return _bulged(entity, finite(entity.get_points("xyb")).reshape(-1, 3), entity.dxf.elevation)


def _polyline(entity: Entity) -> list[Face]:
    vertices = [v.dxf for v in entity.vertices if not v.dxf.flags & _SPLINE_FRAME_VERTEX]
    if entity.is_2d_polyline:
        rows = finite([(v.location.x, v.location.y, v.bulge) for v in vertices]).reshape(-1, 3)
        return _bulged(entity, rows, entity.dxf.elevation.z)
    if not entity.is_3d_polyline:
        raise InputError("a mesh is no profile; export a 3D model as STEP")
    points = finite([v.location.xyz for v in vertices]).reshape(-1, 3)
    return _chain(np.concatenate((points, points[:1])) if entity.is_closed else points)


def _spline(entity: Entity) -> list[Face]:
    degree, knots, weights = entity.dxf.degree, finite(entity.knots), finite(entity.weights)
    points = finite(list(entity.control_points))
    if len(points) == 0:
        degree, (knots, points), weights = 3, _through_fit_points(entity), weights[:0]
    elif len(knots) == 0 and 0 < degree < len(points):
        knots = np.clip(np.arange(-degree, len(points) + 1), 0, len(points) - degree)
    patch = checked_patch([degree], [knots], points, weights if len(weights) else None)
    return smooth_faces([patch])


def _through_fit_points(entity: Entity) -> tuple[Floats, Floats]:
    """Return knots and control points of the cubic that CAD programs draw: chord lengths, natural
    ends."""
    from scipy.interpolate import make_interp_spline

    points = finite(list(entity.fit_points)).reshape(-1, 3)
    if entity.closed:
        points = np.concatenate((points, points[:1]))
    chords = np.linalg.norm(np.diff(points, axis=0), axis=1)
    apart = chords > 1e-9 * chords.sum()
    if apart.sum() < (3 if entity.closed else 1):
        raise InputError("it has no control points, and too few fit points")
    points, params = points[np.append(True, apart)], np.append(0, np.cumsum(chords[apart]))
    ends: Any = [[(2, np.zeros(3))], [(2, np.zeros(3))]]
    for end, name in enumerate(("start_tangent", "end_tangent")):
        if entity.dxf.hasattr(name) and (tangent := finite(entity.dxf.get(name).xyz)).any():
            ends[end] = [(1, tangent / np.linalg.norm(tangent))]
    if entity.closed:
        points[-1] = points[0]
        ends = ends if entity.dxf.hasattr("start_tangent") else "periodic"
    spline = make_interp_spline(params, points, k=3, bc_type=ends)
    return spline.t, spline.c


CONVERTERS: dict[str, Callable[[Entity], list[Face]]] = {
    "LINE": _line,
    "ARC": _arc,
    "CIRCLE": _arc,
    "ELLIPSE": _ellipse,
    "LWPOLYLINE": _light_polyline,
    "POLYLINE": _polyline,
    "SPLINE": _spline,
}
