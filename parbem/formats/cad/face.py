"""From one trimmed face to checked patches."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepGProp import BRepGProp
from OCP.GeomLib import GeomLib_IsPlanarSurface
from OCP.GProp import GProp_GProps
from OCP.TopAbs import TopAbs_Orientation
from OCP.TopoDS import TopoDS

from parbem.formats.cad.charts import CapChart, Chart, ParameterChart, PlaneChart
from parbem.formats.cad.exact import exact_patch
from parbem.formats.cad.fit import Accuracy, fitted
from parbem.formats.cad.outline import Outline, outline_of
from parbem.formats.cad.patch_checks import unfolded_area
from parbem.formats.cad.topology import Shape, area_by_parts, area_of, is_valid
from parbem.splines.patch import Patch
from parbem.untrim.coons_quad import Quad
from parbem.untrim.fallback_triangulation import triangulated
from parbem.untrim.layout_search import lay_out
from parbem.untrim.plane_region import PlaneRegion, regions_of
from parbem.untrim.touching_loops import unpinched

NEGLIGIBLE = 1e-6  # of the model's size: shorter edges and narrower faces are closed up
LEAST_TOLERANCE = 2 * NEGLIGIBLE  # both sides of a gap may have been closed up
_WORST_FIT = 1e-4  # of the model's size
_WIDEST_GAP = 5e-4  # of the model's size, between a face and its own edges
_AREA_ERROR = 2e-5  # of the face's area, beyond what the gaps explain; a rule of thumb


class FaceError(Exception):
    """No layout of the face passed the checks."""


class Cover(NamedTuple):
    patches: list[Patch]
    area: float
    gap: float  # how far the patches may lie from the surface and its edges


def cover_face(face: Shape, size: float) -> Cover:
    """Return patches with the face's normal. A sliver has none, and its width is the gap."""
    forward = TopoDS.Face(face.Oriented(TopAbs_Orientation.TopAbs_FORWARD))
    area = area_of(forward)
    reason = "its edges do not bound one region"
    for chart, outline in _charts(forward, size):
        width = 2 * area / outline.perimeter if outline.loops else area**0.5
        if width < NEGLIGIBLE * size:
            return Cover([], 0.0, 2 * width)
        if outline.gap > _WIDEST_GAP * size:
            reason = f"its edges miss it by {outline.gap / size:.2%} of the model's size"
            continue
        regions = regions_of(unpinched(outline.loops, max(NEGLIGIBLE * size, outline.gap)))
        # Several regions are what is left of a face whose edges were read inside out.
        if not regions or (len(regions) > 1 and not is_valid(forward)):
            continue
        reason = "every layout folds, or misses the surface"
        for cover in _covers(regions, chart, outline, size):
            allowed = _AREA_ERROR * area + cover.gap * outline.perimeter
            if (
                abs(cover.area - area) > allowed
                and abs(cover.area - area_by_parts(forward)) > allowed
            ):
                reason = f"the patches' area is {cover.area / area:.6g} times the face's"
            elif face.Orientation() == TopAbs_Orientation.TopAbs_REVERSED:
                return cover._replace(patches=[patch.reversed() for patch in cover.patches])
            else:
                return cover
    raise FaceError(reason)


def _charts(face: Shape, size: float) -> Iterator[tuple[Chart, Outline]]:
    flat = GeomLib_IsPlanarSurface(BRep_Tool.Surface_s(face), 0.1 * NEGLIGIBLE * size)
    if flat.IsPlanar():
        plane = PlaneChart(flat.Plan(), BRepAdaptor_Surface(face))
        yield plane, outline_of(face, plane, NEGLIGIBLE * size)
    chart = ParameterChart(face)
    outline = outline_of(face, chart, NEGLIGIBLE * size)
    if chart.kind == "Sphere" and not _is_rectangle(outline):
        sphere, properties = chart.surface.Sphere(), GProp_GProps()
        BRepGProp.SurfaceProperties_s(face, properties)
        # Only a face that leans well to one side keeps clear of the chart's far point.
        if properties.CentreOfMass().Distance(sphere.Location()) > 0.25 * sphere.Radius():
            cap = CapChart(sphere, np.array(properties.CentreOfMass().Coord()))
            yield cap, outline_of(face, cap, NEGLIGIBLE * size)
    yield chart, outline


def _is_rectangle(outline: Outline) -> bool:
    if len(outline.loops) != 1:
        return False
    (loop,) = outline.loops
    box = np.ptp(loop.polygon.real) * np.ptp(loop.polygon.imag)
    return bool(loop.area > (1 - 1e-7) * box)


def _covers(
    regions: list[PlaneRegion], chart: Chart, outline: Outline, size: float
) -> Iterator[Cover]:
    """Yield candidates, the best first."""
    accuracy = Accuracy(size, outline.gap, max(chart.knot_spans, outline.knot_spans))
    cover = _cover([part for region in regions for part in lay_out(region)], chart, accuracy)
    if isinstance(chart, ParameterChart) and chart.kind == "BSplineSurface":
        exact = _exact_cover(chart, outline)
        if exact and not (cover and _unknowns(cover) <= _unknowns(exact)):
            yield exact
    if cover:
        yield cover
    if cover := _cover(list(regions), chart, accuracy):
        yield cover


def _exact_cover(chart: ParameterChart, outline: Outline) -> Cover | None:
    if not _is_rectangle(outline):
        return None
    patch = exact_patch(chart)
    sides = [patch.side(index).points for index in (2, 1, 3, 0)]
    collapsed = [np.ptp(side, axis=0).max() < 1e-7 * outline.perimeter for side in sides]
    area = unfolded_area(patch, [bool(flag) for flag in collapsed])
    return None if area is None else Cover([patch], area, outline.gap)


def _unknowns(cover: Cover) -> int:
    """Return about how many cubic functions a field needs."""
    return sum(
        int(np.prod(np.array(patch.weights.shape) - patch.degrees + 3)) for patch in cover.patches
    )


def _cover(parts: list[Quad | PlaneRegion], chart: Chart, accuracy: Accuracy) -> Cover | None:
    """Fit a patch to each quad. Regions, and quads whose patch folds, are triangulated."""
    covers = []
    for part in parts:
        if isinstance(part, Quad) and (cover := _patch(part, chart, accuracy)):
            covers.append(cover)
            continue
        quads = triangulated(part.region if isinstance(part, Quad) else part)
        mended = [cover for quad in quads if (cover := _patch(quad, chart, accuracy))]
        if not quads or len(mended) < len(quads):
            return None
        covers += mended
    patches = [patch for cover in covers for patch in cover.patches]
    error = max(cover.gap for cover in covers)
    return Cover(patches, sum(cover.area for cover in covers), error + accuracy.noise)


def _patch(quad: Quad, chart: Chart, accuracy: Accuracy) -> Cover | None:
    patch, error = fitted(lambda u, v: chart.lift(quad.grid(u, v)), accuracy)
    if not quad.sides[3]:
        patch = _with_open_tip(patch, NEGLIGIBLE * accuracy.model_size)
    area = unfolded_area(patch, quad.collapsed)
    if area is None or not error < _WORST_FIT * accuracy.model_size:
        return None
    return Cover([patch], area, error)


def _with_open_tip(patch: Patch, opening: float) -> Patch:
    """Widen a cusp at u = 0 to a tiny angle: with none, its normal would be rounding noise."""
    points = patch.points.copy()
    points[0] = points[0, 0]
    if len(points) > 2 and np.linalg.norm(points[1, -1] - points[1, 0]) < opening:
        across, along = points[2, -1] - points[2, 0], points[1, 0] - points[0, 0]
        across -= along * (across @ along) / (along @ along)
        shares = np.linspace(-0.5, 0.5, points.shape[1])[:, None]
        points[1] = points[1].mean(axis=0) + shares * opening * across / np.linalg.norm(across)
    return replace(patch, points=points)
