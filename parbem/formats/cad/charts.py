"""Maps from a plane onto a face's surface, as near to true lengths as is simple."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from OCP.BRepAdaptor import BRepAdaptor_Curve, BRepAdaptor_Curve2d, BRepAdaptor_Surface
from OCP.collections import Array1_double
from OCP.GeomAbs import GeomAbs_Shape
from OCP.gp import gp_Pnt, gp_Vec

from parbem.arrays import Floats
from parbem.formats.cad.arclength import ArcLength, Tabulated, Uniform
from parbem.formats.cad.topology import Shape
from parbem.untrim.curve_pieces import Points

_EVERY_KNOT = GeomAbs_Shape.GeomAbs_CN
_ANALYTIC = ("Plane", "Cylinder", "Cone", "Sphere", "Torus")


class Chart(Protocol):
    knot_spans: int  # how finely the surface has to be sampled
    has_seams: bool  # whether seams and poles bound the face in this chart

    def lift(self, points: Points) -> Floats:
        """Return the chart's points in space, with one more axis."""

    def trace(self, edge: Shape) -> Callable[[Floats], Points]:
        """Return an edge in the chart, against the edge's own parameter."""


class ParameterChart:
    """The surface's parameter plane, each axis stretched to the mean length along it."""

    has_seams = True

    def __init__(self, face: Shape) -> None:
        self.face, self.surface = face, BRepAdaptor_Surface(face)
        self.kind = kind_of(self.surface)
        surface = self.surface
        self._breaks = (
            breaks_of(surface.NbUIntervals, surface.UIntervals),
            breaks_of(surface.NbVIntervals, surface.VIntervals),
        )
        self.knot_spans = max(len(breaks) for breaks in self._breaks) - 1
        self.axes = (self._axis(0), self._axis(1))

    def lift(self, points: Points) -> Floats:
        u, v = self.axes[0].parameter(points.real), self.axes[1].parameter(points.imag)
        if self.kind == "Cylinder":
            cylinder = self.surface.Cylinder()
            (origin, axes), radius = frame_of(cylinder), cylinder.Radius()
            return origin + np.stack((radius * np.cos(u), radius * np.sin(u), v), axis=-1) @ axes
        found = [p.Coord() for p in map(self.surface.Value, u.ravel().tolist(), v.ravel().tolist())]
        return np.array(found).reshape(*points.shape, 3)

    def trace(self, edge: Shape) -> Callable[[Floats], Points]:
        curve = BRepAdaptor_Curve2d(edge, self.face)

        def in_chart(parameters: Floats) -> Points:
            u, v = points_on(curve, parameters).T
            return self.axes[0].length(u) + 1j * self.axes[1].length(v)

        return in_chart

    def _axis(self, direction: int) -> ArcLength:
        breaks, other = self._breaks[direction], self._breaks[1 - direction]
        across = (other[0] + (other[-1] - other[0]) * np.array([0.11, 0.37, 0.63, 0.89])).tolist()
        point, tangents = gp_Pnt(), (gp_Vec(), gp_Vec())

        def speed(along: float, line: float) -> float:
            u, v = (line, along) if direction else (along, line)
            self.surface.D1(u, v, point, *tangents)
            return tangents[direction].Magnitude()

        def mean_speed(parameters: Floats) -> Floats:
            return np.mean([[speed(t, line) for line in across] for t in parameters.tolist()], 1)

        if self.kind in _ANALYTIC:
            return Uniform(breaks[0], breaks[-1], float(mean_speed(breaks[:1])[0]))
        return Tabulated(breaks, mean_speed)


class PlaneChart:
    """A flat face, whatever kind of surface the file gives it. Edges are projected from space."""

    knot_spans = 1
    has_seams = False

    def __init__(self, plane: Any, surface: Any) -> None:
        self._origin, axes = frame_of(plane)
        point, along, across = gp_Pnt(), gp_Vec(), gp_Vec()
        u = (surface.FirstUParameter() + surface.LastUParameter()) / 2
        v = (surface.FirstVParameter() + surface.LastVParameter()) / 2
        surface.D1(u, v, point, along, across)
        # The chart keeps the sense of the surface's own parameters.
        sense = np.sign(np.cross(axes[0], axes[1]) @ along.Crossed(across).Coord())
        self._axes = np.array([axes[0], sense * axes[1]])
        self._origin = self._origin + (point.Coord() - self._origin) @ self._axes.T @ self._axes

    def lift(self, points: Points) -> Floats:
        return self._origin + np.stack((points.real, points.imag), axis=-1) @ self._axes

    def trace(self, edge: Shape) -> Callable[[Floats], Points]:
        curve, axis = BRepAdaptor_Curve(edge), self._axes[0] + 1j * self._axes[1]
        return lambda parameters: (points_on(curve, parameters) - self._origin) @ axis


class CapChart:
    """A sphere by distance and bearing from one of its points: free of the poles and the seam."""

    knot_spans = 1
    has_seams = False

    def __init__(self, sphere: Any, middle: Floats) -> None:
        self.centre, axes = frame_of(sphere)
        self.radius = float(sphere.Radius())
        up = (middle - self.centre) / np.linalg.norm(middle - self.centre)
        east = np.cross(axes[np.abs(axes @ up).argmin()], up)
        east /= np.linalg.norm(east)
        # The chart keeps the sense of the sphere's own parameters.
        self._axes = np.array([east, np.cross(up, east) * np.sign(np.linalg.det(axes)), up])

    def lift(self, points: Points) -> Floats:
        angle = np.abs(points) / self.radius
        flat = points * np.sinc(angle / np.pi)
        local = np.stack((flat.real, flat.imag, self.radius * np.cos(angle)), axis=-1)
        return self.centre + local @ self._axes

    def trace(self, edge: Shape) -> Callable[[Floats], Points]:
        curve = BRepAdaptor_Curve(edge)

        def in_chart(parameters: Floats) -> Points:
            x, y, z = self._axes @ (points_on(curve, parameters) - self.centre).T
            return self.radius * np.arctan2(np.hypot(x, y), z) * np.exp(1j * np.arctan2(y, x))

        return in_chart


def kind_of(adaptor: Any) -> str:
    """Return an adaptor's kind, such as "Line", "Circle", "Plane" or "BSplineSurface"."""
    return str(adaptor.GetType().name).removeprefix("GeomAbs_")


def points_on(curve: Any, parameters: Floats) -> Floats:
    return np.array([point.Coord() for point in map(curve.Value, parameters.tolist())])


def breaks_of(count: Any, fill: Any, continuity: Any = _EVERY_KNOT) -> Floats:
    """Return the ends of an adaptor's smooth intervals, from its two methods that tell of them."""
    ends = Array1_double(1, count(continuity) + 1)
    fill(ends, continuity)
    return np.unique([ends.Value(index) for index in range(1, ends.Length() + 1)])


def frame_of(surface: Any) -> tuple[Floats, Floats]:
    position = surface.Position()
    axes = (position.XDirection(), position.YDirection(), position.Direction())
    return np.array(position.Location().Coord()), np.array([axis.Coord() for axis in axes])
