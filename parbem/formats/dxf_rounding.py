"""How many decimals a drawing was written with, and how far that may have moved each curve."""

from collections.abc import Sequence
from math import radians, sqrt
from typing import Any, NamedTuple

import numpy as np

from parbem.arrays import Floats
from parbem.formats.dxf_curves import Entity
from parbem.geometry.elements import norms
from parbem.geometry.kinks import Face

_EXACT = 7  # decimals, or more: what those lose is below the boundary's tolerance
_POWERS = 10.0 ** np.arange(_EXACT)[:, None]
_POINT = sqrt(2) / 2  # how far rounding moves a point, in units of the last decimal
_DESIGNED_DEGREES = 5  # angles that are all multiples of this were chosen, not rounded
_COARSEST = 0.02  # of the size: a last decimal above this is part of the design
_FINE = 0.005  # of the size: only a last decimal below this is suspect when nothing gapes


class Digits(NamedTuple):
    """The decimals of an entity's numbers, and the error of a point for a unit in the last."""

    lengths: int
    degrees: int  # -1 if it has no angle that may be rounded
    ratios: int  # bulges, and the numbers of an ellipse
    by_length: float
    by_degree: float = 0.0
    by_ratio: float = 0.0
    is_bulged: bool = False


class Rounding(NamedTuple):
    """What rounding may have done to the curves of a drawing."""

    decimals: int | None  # of its lengths; None if they are not rounded
    is_evident: bool  # whether every length is rounded, and finely enough to tell
    slack: Floats  # how far each curve may be off
    bulge: Floats  # how far its bulge may be off


def digits_of(entity: Entity) -> Digits:
    """Return the digits of a line, arc, ellipse, polyline or spline."""
    kind, dxf = entity.dxftype(), entity.dxf
    if kind == "LINE":
        return Digits(_decimals([dxf.start.vec2, dxf.end.vec2]), -1, 0, _POINT)
    if kind in ("ARC", "CIRCLE"):
        degrees = _degree_decimals([dxf.start_angle, dxf.end_angle]) if kind == "ARC" else -1
        lengths = _decimals([*dxf.center.vec2, dxf.radius])
        return Digits(lengths, degrees, 0, _POINT + 0.5, radians(0.5) * abs(dxf.radius))
    if kind == "ELLIPSE":
        lengths = _decimals([dxf.center.vec2, dxf.major_axis.vec2])
        ratios = _decimals([dxf.ratio, dxf.start_param, dxf.end_param])
        return Digits(lengths, -1, ratios, 2 * _POINT, 0.0, dxf.major_axis.magnitude)
    if kind == "SPLINE":
        points = list(entity.control_points) or list(entity.fit_points)
        return Digits(_decimals(np.array(points)[:, :2]), -1, 0, _POINT)
    if kind == "LWPOLYLINE":
        rows = np.reshape(entity.get_points("xyb"), (-1, 3))
    else:
        rows = np.reshape([(*v.dxf.location.vec2, v.dxf.bulge) for v in entity.vertices], (-1, 3))
    return Digits(_decimals(rows[:, :2]), -1, _decimals(rows[:, 2]), _POINT, is_bulged=True)


def inserted_digits(digits: Digits, face: Face, insert: Entity) -> Digits:
    """Return the digits of a block's curve, whose errors the insert scales and adds to."""
    scale = max(abs(insert.dxf.xscale), abs(insert.dxf.yscale))
    degrees = _degree_decimals([insert.dxf.rotation])
    arm = float(norms(face[0].points - insert.block().block.dxf.base_point.xyz).max())
    return digits._replace(
        degrees=max(digits.degrees, degrees),
        by_length=scale * digits.by_length + _POINT,
        by_degree=scale * (digits.by_degree + radians(0.5) * arm * (degrees >= 0)),
        by_ratio=scale * digits.by_ratio,
    )


def find_rounding(digits: Sequence[Digits], size: float) -> Rounding:
    """Return the rounding of the curves together. Lengths are in the drawing's own unit.

    A round number shows fewer decimals than it was written with, so the most that any curve shows
    count. Curves with all their digits, as if added later, do not.
    """
    table = np.array(digits, dtype=float)
    shown, levers, is_bulged = table[:, :3], table[:, 3:6], table[:, 6]
    exact = shown >= _EXACT
    lengths, degrees, ratios = np.where(exact, -1, shown).max(axis=0).astype(int).tolist()
    if lengths < 0:
        return Rounding(None, False, np.zeros(len(table)), np.zeros(len(table)))
    decimals = lengths or max(degrees, ratios, 1)
    steps = 10.0 ** -np.array(
        [decimals, decimals if degrees < 0 else degrees, max(ratios, decimals)]
    )
    is_evident = not exact[:, 0].any() and steps[0] <= _FINE * size
    errors = steps * (steps[0] <= _COARSEST * size) * ~(exact & [False, True, True])
    return Rounding(
        decimals, is_evident, (levers * errors).sum(axis=1), is_bulged * errors[:, 2] / 2
    )


def _decimals(numbers: Any) -> int:
    """Return the fewest decimals that spell all the numbers, up to `_EXACT`."""
    values = np.array(numbers, dtype=float).ravel()
    misses = np.abs(np.round(values * _POWERS) / _POWERS - values)
    return _EXACT - int((misses <= 1e-15 * np.abs(values) + 1e-13).all(axis=1).sum())


def _degree_decimals(angles: list[float]) -> int:
    return _decimals(angles) if any(angle % _DESIGNED_DEGREES for angle in angles) else -1
