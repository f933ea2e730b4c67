"""Solids built with Open CASCADE, written to files, and measures of the patches read back."""

import numpy as np
import pytest

pytest.importorskip("OCP", reason="Open CASCADE, the extra `cad`, is not installed")

from OCP.BRep import BRep_Builder
from OCP.BRepAlgoAPI import BRepAlgoAPI_Common, BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import (
    BRepBuilderAPI_MakeEdge,
    BRepBuilderAPI_MakeFace,
    BRepBuilderAPI_MakeWire,
    BRepBuilderAPI_NurbsConvert,
)
from OCP.BRepFilletAPI import BRepFilletAPI_MakeFillet
from OCP.BRepPrimAPI import (
    BRepPrimAPI_MakeBox,
    BRepPrimAPI_MakeCone,
    BRepPrimAPI_MakeCylinder,
    BRepPrimAPI_MakePrism,
    BRepPrimAPI_MakeSphere,
    BRepPrimAPI_MakeTorus,
)
from OCP.collections import Array2_gp_Pnt
from OCP.GeomAPI import GeomAPI_PointsToBSplineSurface
from OCP.gp import gp_Ax2, gp_Dir, gp_Elips, gp_Pnt, gp_Vec
from OCP.IGESControl import IGESControl_Writer
from OCP.STEPControl import STEPControl_StepModelType, STEPControl_Writer
from OCP.TopoDS import TopoDS_Compound

from parbem.formats.cad.cad_import import silenced
from parbem.formats.cad.cad_reader import read_cad
from parbem.formats.cad.topology import bounds_of, is_valid, parts_of
from parbem.geometry.boundary_assembly import assemble_boundary


def box(low, high):
    return BRepPrimAPI_MakeBox(gp_Pnt(*low), gp_Pnt(*high)).Shape()


def cylinder(base, axis, radius, length):
    return BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(*base), gp_Dir(*axis)), radius, length).Shape()


def sphere(centre, radius):
    return BRepPrimAPI_MakeSphere(gp_Pnt(*centre), radius).Shape()


def cone(radius, height):
    return BRepPrimAPI_MakeCone(radius, 0, height).Shape()


def torus(major, minor):
    return BRepPrimAPI_MakeTorus(major, minor).Shape()


def elliptic_prism(major, minor, height):
    edge = BRepBuilderAPI_MakeEdge(gp_Elips(gp_Ax2(), major, minor)).Edge()
    face = BRepBuilderAPI_MakeFace(BRepBuilderAPI_MakeWire(edge).Wire()).Face()
    return BRepPrimAPI_MakePrism(face, gp_Vec(0, 0, height)).Shape()


def wavy_slab(side, height):
    """A square slab between two copies of a spline surface."""
    points = Array2_gp_Pnt(1, 7, 1, 7)
    for i, j in np.ndindex(7, 7):
        points.SetValue(i + 1, j + 1, gp_Pnt(side * i / 6, side * j / 6, np.sin(i) * np.cos(j)))
    spline = GeomAPI_PointsToBSplineSurface()
    spline.Interpolate(points)
    face = BRepBuilderAPI_MakeFace(spline.Surface(), 1e-7).Face()
    return BRepPrimAPI_MakePrism(face, gp_Vec(0, 0, height)).Shape()


def as_nurbs(shape):
    return BRepBuilderAPI_NurbsConvert(shape).Shape()


def common(shape, other):
    return BRepAlgoAPI_Common(shape, other).Shape()


def faces_of(shape):
    return parts_of(shape, "Face")


def cut(shape, *tools):
    for tool in tools:
        shape = BRepAlgoAPI_Cut(shape, tool).Shape()
    return shape


def fuse(shape, other):
    return BRepAlgoAPI_Fuse(shape, other).Shape()


def filleted(shape, radius, takes=lambda low, high: True):
    """Rounds the edges whose bounds are taken; None where the kernel cannot."""
    fillet = BRepFilletAPI_MakeFillet(shape)
    for edge in parts_of(shape, "Edge"):
        if takes(*bounds_of(edge)):
            fillet.Add(radius, edge)
    if fillet.NbContours() == 0:
        return None
    fillet.Build()
    return fillet.Shape() if fillet.IsDone() and is_valid(fillet.Shape()) else None


def is_upright(low, high):
    return np.abs(high - low)[:2].max() < 1e-6


def compound(shapes):
    builder, result = BRep_Builder(), TopoDS_Compound()
    builder.MakeCompound(result)
    for shape in shapes:
        builder.Add(result, shape)
    return result


def written(shape, path):
    """STEP, or IGES as loose trimmed faces."""
    with silenced():
        if path.suffix == ".igs":
            writer = IGESControl_Writer("MM", 0)
            writer.AddShape(shape)
        else:
            writer = STEPControl_Writer()
            writer.Transfer(shape, STEPControl_StepModelType.STEPControl_AsIs)
        writer.Write(str(path))
    return path


def random_solid(seed):
    """A block with rounded edges, pockets, a boss, and holes at any angle."""
    random = np.random.default_rng(seed)
    size = random.uniform((40, 30, 10), (90, 60, 30))
    shape = box((0, 0, 0), size)
    if random.random() < 0.6:
        takes = is_upright if random.random() < 0.6 else lambda low, high: True
        shape = filleted(shape, random.uniform(1, 4), takes)
    for _ in range(random.integers(0, 3)):
        low = random.uniform((-0.1, -0.1, 0.3), (0.6, 0.6, 0.8)) * size
        pocket = box(low, low + random.uniform((0.2, 0.2, 1), (0.4, 0.4, 1)) * size)
        rounded = filleted(pocket, random.uniform(0.5, 2.5)) if random.random() < 0.5 else None
        shape = cut(shape, rounded or pocket)
    if random.random() < 0.4:
        base = random.uniform((0.2, 0.2, 0.1), (0.8, 0.8, 0.1)) * size
        shape = fuse(shape, cylinder(base, (0, 0, 1), random.uniform(3, 8), size[2] + 5))
    for _ in range(random.integers(1, 4)):
        axis = np.eye(3)[random.choice((0, 1, 2, 2))]
        axis = axis + (random.random() < 0.3) * random.uniform(-0.4, 0.4, 3)
        base = random.uniform(0.1, 0.9, 3) * size - 120 * axis / np.linalg.norm(axis)
        shape = cut(shape, cylinder(base, axis, random.uniform(1, 4), random.choice((120, 240))))
    return shape


def sampled(patch):
    """Gauss points of a patch, its tangents there, and the weights."""
    nodes, weights = np.polynomial.legendre.leggauss(10)
    breaks = [patch.breaks(direction) for direction in (0, 1)]
    u, v = ((b[:-1, None] + np.diff(b)[:, None] * (nodes + 1) / 2).ravel() for b in breaks)
    along, across = ((np.diff(b)[:, None] * weights / 2).ravel() for b in breaks)
    params = np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1).reshape(-1, 2)
    return *patch.derivatives(params), np.outer(along, across).ravel()


def measures(patches):
    """Area, and the volume that the patches enclose with their normals as they are."""
    area = volume = 0.0
    for patch in patches:
        points, tangents, weights = sampled(patch)
        normals = np.cross(tangents[:, 0], tangents[:, 1])
        area += weights @ np.linalg.norm(normals, axis=1)
        volume += weights @ (normals * points).sum(axis=1) / 3
    return area, volume


def read_closed(path, **options):
    """The file's patches, once they have been shown to form a closed boundary."""
    found = read_cad(path, **options)
    assemble_boundary(found.patches, face_ids=found.face_ids, tolerance=found.tolerance)
    return found
