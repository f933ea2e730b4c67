"""Small questions to Open CASCADE about a shape."""

from typing import Any

import numpy as np
from OCP.Bnd import Bnd_Box
from OCP.BRepBndLib import BRepBndLib
from OCP.BRepBuilderAPI import BRepBuilderAPI_Copy
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepGProp import BRepGProp
from OCP.GProp import GProp_GProps
from OCP.ShapeUpgrade import ShapeUpgrade_ShapeDivideArea
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopExp import TopExp_Explorer
from OCP.TopoDS import TopoDS

from parbem.arrays import Floats

Shape = Any  # the bindings carry no type information


def parts_of(shape: Shape, kind: str, outside: str = "Shape") -> list[Shape]:
    """Return each "Solid", "Shell", "Face", "Wire", "Edge" or "Vertex", as often as it is used."""
    explorer, found = TopExp_Explorer(shape, _kind(kind), _kind(outside)), []
    while explorer.More():
        found.append(getattr(TopoDS, kind)(explorer.Current()))
        explorer.Next()
    return found


def bounds_of(shape: Shape) -> Floats:
    box = Bnd_Box()
    BRepBndLib.AddOptimal_s(shape, box, False, False)
    return np.array([box.CornerMin().Coord(), box.CornerMax().Coord()])


def size_of(shape: Shape) -> float:
    low, high = bounds_of(shape)
    return float(np.linalg.norm(high - low))


def area_of(shape: Shape) -> float:
    properties = GProp_GProps()
    BRepGProp.SurfaceProperties_s(shape, properties, 1e-9)
    return abs(float(properties.Mass()))


def area_by_parts(face: Shape) -> float:
    """Return a face's area, slowly: on a whole swept face, the kernel's quadrature can be 4%
    off."""
    divider = ShapeUpgrade_ShapeDivideArea(BRepBuilderAPI_Copy(face).Shape())
    divider.SetSplittingByNumber(True)
    divider.SetNumbersUVSplits(12, 12)
    divider.Perform()
    return area_of(divider.Result())


def is_valid(shape: Shape) -> bool:
    return bool(BRepCheck_Analyzer(shape).IsValid())


def volume_of(shape: Shape) -> float:
    properties = GProp_GProps()
    BRepGProp.VolumeProperties_s(shape, properties, 1e-6)
    return abs(float(properties.Mass()))


def point_text(point: Floats, size: float) -> str:
    """Return coordinates for a message, without the noise far below the model's size."""
    shown = np.where(np.abs(point) < 1e-7 * size, 0.0, point)
    return "(" + ", ".join(f"{x:.6g}" for x in shown) + ")"


def _kind(name: str) -> Any:
    return getattr(TopAbs_ShapeEnum, f"TopAbs_{name.upper()}")
