"""A face's edges as closed loops in a chart."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Curve, BRepAdaptor_Curve2d
from OCP.GeomAbs import GeomAbs_Shape
from OCP.gp import gp_Pnt, gp_Vec
from OCP.TopAbs import TopAbs_Orientation

from parbem.arrays import Floats
from parbem.formats.cad.arclength import ArcLength, Tabulated, Uniform
from parbem.formats.cad.charts import Chart, breaks_of, kind_of, points_on
from parbem.formats.cad.sewing import bounding_edges
from parbem.formats.cad.topology import Shape, parts_of
from parbem.untrim.curve_pieces import Curve, Piece, Points, segment
from parbem.untrim.plane_region import Loop

_KINK = 1e-3  # radians


class Outline(NamedTuple):
    loops: list[Loop]
    gap: float  # how far the loops lie from the edges in space
    perimeter: float
    knot_spans: int  # of the edge that has most


@dataclass(frozen=True, eq=False)
class _Stretch:
    """A smooth part of an edge, by arc length, running with the face on its left."""

    in_chart: Callable[[Floats], Points]
    in_space: Callable[[Floats], Floats] | None  # None at a pole
    length: float
    knot_spans: int
    ends: Points


def outline_of(face: Shape, chart: Chart, shortest: float) -> Outline:
    """Return a face's loops in a chart, without the edges that are shorter than `shortest`."""
    loops, gap, perimeter, spans = [], 0.0, 0.0, 1
    for wire in parts_of(face, "Wire"):
        edges = [e for e in bounding_edges(wire) if chart.has_seams or not _is_inner(e, wire)]
        stretches = [part for edge in edges for part in _stretches(edge, face, chart)]
        for chain in _chains(stretches):
            kept = [stretch for stretch in chain if stretch.length > shortest]
            pieces = _closed(kept)
            if pieces:
                loops.append(Loop(tuple(pieces)))
            for stretch, piece in zip(kept, pieces, strict=True):
                if stretch.in_space is not None:
                    shares = np.linspace(0, 1, 3 * stretch.knot_spans + 4)
                    offsets = chart.lift(piece.at(shares)) - stretch.in_space(
                        shares * stretch.length
                    )
                    gap = max(gap, float(np.linalg.norm(offsets, axis=1).max()))
                    perimeter += stretch.length
                    spans = max(spans, stretch.knot_spans)
    return Outline(loops, gap, perimeter, spans)


def _is_inner(edge: Shape, wire: Shape) -> bool:
    """Return whether an edge is a pole or a seam."""
    return BRep_Tool.Degenerated_s(edge) or sum(map(edge.IsSame, bounding_edges(wire))) > 1


def _stretches(edge: Shape, face: Shape, chart: Chart) -> list[_Stretch]:
    trace = chart.trace(edge)
    backwards = edge.Orientation() == TopAbs_Orientation.TopAbs_REVERSED
    if BRep_Tool.Degenerated_s(edge):
        flat = BRepAdaptor_Curve2d(edge, face)
        ends = trace(np.array([flat.FirstParameter(), flat.LastParameter()]))
        ends = ends[::-1] if backwards else ends
        return [_Stretch(trace, None, float(abs(ends[1] - ends[0])), 1, ends)]
    curve = BRepAdaptor_Curve(edge)
    breaks = breaks_of(curve.NbIntervals, curve.Intervals)

    def stretch(start: float, end: float) -> _Stretch:
        own = np.concatenate(([start], breaks[(breaks > start) & (breaks < end)], [end]))
        arc = _arc_length(curve, own)

        def parameter(lengths: Floats) -> Floats:
            return arc.parameter(arc.total - lengths if backwards else lengths)

        return _Stretch(
            lambda lengths: trace(parameter(lengths)),
            lambda lengths: points_on(curve, parameter(lengths)),
            arc.total,
            len(own) - 1,
            trace(np.array([end, start] if backwards else [start, end])),
        )

    if len(breaks) < 2:
        return []
    parts = [stretch(*ends) for ends in pairwise([breaks[0], *_kinks(curve), breaks[-1]])]
    return parts[::-1] if backwards else parts


def _arc_length(curve: Any, breaks: Floats) -> ArcLength:
    point, tangent = gp_Pnt(), gp_Vec()

    def speed(parameter: float) -> float:
        curve.D1(parameter, point, tangent)
        return tangent.Magnitude()

    if kind_of(curve) in ("Line", "Circle"):
        return Uniform(breaks[0], breaks[-1], speed(breaks[0]))
    return Tabulated(breaks, lambda parameters: np.array(list(map(speed, parameters.tolist()))))


def _kinks(curve: Any) -> list[float]:
    breaks = breaks_of(curve.NbIntervals, curve.Intervals, GeomAbs_Shape.GeomAbs_C1)
    kinks = []
    for before, at, after in zip(breaks, breaks[1:], breaks[2:], strict=False):
        step = 1e-6 * min(at - before, after - at)
        arriving, leaving = curve.DN(at - step, 1), curve.DN(at + step, 1)
        product = arriving.Magnitude() * leaving.Magnitude()
        if arriving.Dot(leaving) <= np.cos(_KINK) * product:
            kinks.append(float(at))
    return kinks


def _chains(stretches: list[_Stretch]) -> list[list[_Stretch]]:
    """Return closed chains, by nearest ends: a file's order of edges is not reliable."""
    chains, left = [], list(stretches)
    slack = 1e-9 * sum(stretch.length for stretch in stretches)
    while left:
        chain = [left.pop(0)]
        while left:
            gaps = np.abs([stretch.ends[0] - chain[-1].ends[1] for stretch in left])
            # Where a wire touches itself, the file's order decides.
            nearest = int(np.argmax(gaps <= gaps.min() + slack))
            if 10 * abs(chain[0].ends[0] - chain[-1].ends[1]) + slack < gaps[nearest]:
                break
            chain.append(left[nearest])
            left = left[nearest + 1 :] + left[:nearest]
        chains.append(chain)
    return chains


def _closed(chain: list[_Stretch]) -> list[Piece]:
    """Return pieces whose ends meet exactly."""
    joints = [complex(chain[k - 1].ends[1] + chain[k].ends[0]) / 2 for k in range(len(chain))]
    return [_piece(chain[k], joints[k], joints[(k + 1) % len(chain)]) for k in range(len(chain))]


def _piece(stretch: _Stretch, first: complex, last: complex) -> Piece:
    if stretch.in_space is None:
        return segment(first, last, is_pole=True)
    length = stretch.length
    shift, drift = first - stretch.ends[0], (last - first - np.diff(stretch.ends)[0]) / length

    def curved(lengths: Floats) -> Points:
        return stretch.in_chart(lengths) + shift + drift * lengths

    def straight(lengths: Floats) -> Points:
        return first + (last - first) / length * lengths

    samples = np.linspace(0, length, 2 * stretch.knot_spans + 4)
    is_straight = bool(np.abs(curved(samples) - straight(samples)).max() < 1e-8 * length)
    return Piece(Curve(straight if is_straight else curved, is_straight), 0.0, length)
