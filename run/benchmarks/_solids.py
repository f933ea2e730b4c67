"""Solids built with Open CASCADE, and their STEP files."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import (
    BRepBuilderAPI_MakeEdge,
    BRepBuilderAPI_MakeFace,
    BRepBuilderAPI_MakePolygon,
    BRepBuilderAPI_MakeWire,
    BRepBuilderAPI_Transform,
)
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepFilletAPI import BRepFilletAPI_MakeFillet
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakePrism
from OCP.GC import GC_MakeArcOfCircle
from OCP.gp import gp, gp_Ax2, gp_Dir, gp_Pnt, gp_Trsf, gp_Vec
from OCP.Message import Message, Message_Gravity
from OCP.ShapeUpgrade import ShapeUpgrade_UnifySameDomain
from OCP.STEPControl import STEPControl_StepModelType, STEPControl_Writer
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopExp import TopExp, TopExp_Explorer
from OCP.TopoDS import TopoDS

Shape = Any
Point = Sequence[float]


def write_step(part: Shape, path: Path) -> None:
    if not BRepCheck_Analyzer(part).IsValid():
        raise RuntimeError(f"Open CASCADE built no valid solid for {path.stem}")
    for printer in Message.DefaultMessenger_s().Printers():
        printer.SetTraceLevel(Message_Gravity.Message_Fail)
    writer = STEPControl_Writer()
    writer.Transfer(part, STEPControl_StepModelType.STEPControl_AsIs)
    writer.Write(str(path))


def box(low: Point, high: Point) -> Shape:
    return BRepPrimAPI_MakeBox(gp_Pnt(*low), gp_Pnt(*high)).Shape()


def rounded_box(low: Point, high: Point, radius: float) -> Shape:
    return filleted(box(low, high), radius, lambda a, b: np.allclose(a[:2], b[:2]))


def cylinder(base: Point, axis: Point, radius: float, length: float) -> Shape:
    return BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(*base), gp_Dir(*axis)), radius, length).Shape()


def prism(corners: Sequence[Point], along: Point) -> Shape:
    outline = BRepBuilderAPI_MakePolygon(*(gp_Pnt(*corner) for corner in corners), True).Wire()
    return BRepPrimAPI_MakePrism(BRepBuilderAPI_MakeFace(outline).Face(), gp_Vec(*along)).Shape()


def arc_prism(sides: Iterable[tuple[Sequence[Point], float]], height: float) -> Shape:
    """Along z, over an outline. Each side has its two plane ends and its bulge."""
    wire = BRepBuilderAPI_MakeWire()
    for (start, end), bulge in sides:
        dx, dy = np.subtract(end, start)
        crown = (np.add(start, end) + bulge * np.array([dy, -dx])) / 2
        first, middle, last = (gp_Pnt(*point, 0) for point in (start, crown, end))
        curve = (GC_MakeArcOfCircle(first, middle, last).Value(),) if bulge else (first, last)
        wire.Add(BRepBuilderAPI_MakeEdge(*curve).Edge())
    face = BRepBuilderAPI_MakeFace(wire.Wire()).Face()
    return BRepPrimAPI_MakePrism(face, gp_Vec(0, 0, height)).Shape()


def turned(shape: Shape, angle: float) -> Shape:
    turn = gp_Trsf()
    turn.SetRotation(gp.OZ_s(), angle)
    return BRepBuilderAPI_Transform(shape, turn, True).Shape()


def fused(shape: Shape, other: Shape) -> Shape:
    """With the faces that continue each other merged, as a CAD program leaves them."""
    merged = ShapeUpgrade_UnifySameDomain(BRepAlgoAPI_Fuse(shape, other).Shape())
    merged.Build()
    return merged.Shape()


def cut(shape: Shape, *tools: Shape) -> Shape:
    for tool in tools:
        shape = BRepAlgoAPI_Cut(shape, tool).Shape()
    return shape


def filleted(shape: Shape, radius: float, takes: Callable[[Point, Point], bool]) -> Shape:
    """Rounds the edges whose two ends are taken."""
    fillet = BRepFilletAPI_MakeFillet(shape)
    edges = TopExp_Explorer(shape, TopAbs_ShapeEnum.TopAbs_EDGE)
    while edges.More():
        edge = TopoDS.Edge(edges.Current())
        ends = TopExp.FirstVertex_s(edge), TopExp.LastVertex_s(edge)
        if takes(*(BRep_Tool.Pnt_s(end).Coord() for end in ends)):
            fillet.Add(radius, edge)
        edges.Next()
    return fillet.Shape()


def level(start: Point, end: Point, z: float) -> bool:
    return np.allclose([start[2], end[2]], z)
