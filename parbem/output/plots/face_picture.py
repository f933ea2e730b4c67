"""A picture of a boundary with the id of each face on it."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import replace
from io import BytesIO
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch as Swatch
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.patheffects import withStroke
from scipy import ndimage
from scipy.spatial import KDTree

from parbem.arrays import Floats, Ints
from parbem.geometry.boundary import Boundary
from parbem.geometry.kinks import Face
from parbem.geometry.profile.sketch import points_along
from parbem.output.plots.canvas import literal, new_figure
from parbem.output.plots.solid_view import Camera, shaded, visible_facets
from parbem.output.report.boundary_fields import PatchRegions
from parbem.output.report.colours import DISTINCT, Colouring, by_category, channels
from parbem.output.report.markup import Markup, page, tag
from parbem.output.report.markup import figure as page_figure
from parbem.output.report.plane_picture import along_curves, face_labels, plane_figures
from parbem.output.report.scene import Picture, Scene, regions_picture
from parbem.output.report.solid_picture import space_figures
from parbem.output.tessellation import Tessellation
from parbem.recovery.wording import id_ranges
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.span_sizing import span_measures

_LONGEST_CELL, _MOST_TURN = 0.025, 0.25  # a share of the model's size; radians
_SIZE = (900, 720)  # of a view, in pixels
_ANGLES = [(-0.95, 0.5), (2.2, -0.5), (0.62, 0.5), (3.76, -0.5), (2.2, 1.1), (-0.95, -1.1)]
_MOST_VIEWS = 6  # more would be too small to read
_CROWDED = 0.035  # the distance between ids, as a share of the model's size
_CLEARANCE = 2  # pixels: a face that shows less gets no id in that view
_LEFT_OUT = ("0.45", "black", "darkred", "navy", "darkgreen", "purple")
_ID: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "path_effects": [withStroke(linewidth=2.5, foreground="w")],
}


def plot_faces(
    path: Path,
    title: str,
    boundary: Boundary,
    closed: bool,
    groups: tuple[Ints, list[str]] | None,
    left_out: Sequence[tuple[str, Face]] = (),
    regions: PatchRegions | None = None,
) -> None:
    """Draw the faces into a file. `groups` are each patch's entry, or -1, and the entries' names;
    they choose the colours.

    `left_out` are the curves of a drawing that are no faces, each after its reason.
    """
    surface = Surface(boundary)
    length, turn = span_measures(surface, surface.mesh)
    parts = np.ceil(np.clip(np.maximum(length / _LONGEST_CELL, turn / _MOST_TURN), 1, 32))
    grid = Tessellation(surface.mesh.divided(parts.astype(np.int64)))
    frames = surface.frames(grid.nodes.patch, grid.params)
    index, names = groups or (boundary.face_ids, [""] * len(DISTINCT))
    colouring = by_category(index[grid.nodes.patch], names, bool((index < 0).any()))
    if groups is None:
        colouring = replace(colouring, legend=Markup())
    picture = Picture(title, "Numbers are face ids.", colouring, labelled=True)
    points, normals = surface.unscaled(frames.points), frames.normals[:, : boundary.dimension]
    zeros = np.zeros(len(boundary.patches), dtype=np.int64)
    regions = regions or PatchRegions([""], zeros, zeros, zeros > 0)
    pictures = [picture, *regions_picture(regions, grid)]
    scene = Scene(boundary, grid, regions, points, normals, pictures, oriented=closed)
    colours = _colours(colouring)
    if path.suffix.lower() == ".html":
        figures = (plane_figures if boundary.dimension == 2 else space_figures)(scene)
        if left_out:
            figures.append(_embedded(_plane(scene, colours, left_out)))
        content = page(title, tag("section", *figures, class_="figures"))
        path.write_text(content, encoding="utf-8", errors="replace")
        return
    figure = _plane(scene, colours, left_out) if boundary.dimension == 2 else _solid(scene, colours)
    figure.suptitle(literal(title))
    if groups:
        swatches = [Swatch(color=colour) for colour in colouring.palette]
        figure.legend(swatches, list(map(literal, names)), loc="outside right upper", frameon=False)
    for each in pictures[1:]:
        present = np.unique(regions.region)
        swatches = [Swatch(color=each.colouring.palette[k]) for k in present]
        labels = [literal(regions.names[k]) for k in present]
        figure.legend(swatches, labels, title="regions", loc="outside right lower", frameon=False)
    figure.savefig(path)


def _colours(colouring: Colouring) -> Floats:
    return channels(colouring.palette)[colouring.levels.astype(int)] / 255


def _embedded(drawing: Figure) -> Markup:
    """Return a drawing with its left-out curves, as a figure of a page."""
    title, image = "Kept and left out", BytesIO()
    drawing.savefig(image, format="svg")
    source = "data:image/svg+xml;base64," + b64encode(image.getvalue()).decode()
    picture = tag("img", src=source, alt=title, width="100%")
    return page_figure(title, "Thin dashed curves are not part of the boundary.", picture)


def _draw_left_out(axes: Axes, left_out: Sequence[tuple[str, Face]]) -> None:
    """Thin and dashed, over the faces that they may double, in a colour for each reason."""
    by_reason: dict[str, list[Floats]] = {}
    for reason, face in left_out:
        by_reason.setdefault(reason, []).append(points_along(face))
    for index, ((reason, lines), colour) in enumerate(zip(by_reason.items(), cycle(_LEFT_OUT))):
        style: dict[str, Any] = {"label": f"left out {reason}", "gid": f"left-out-{index}"}
        axes.add_collection(LineCollection(lines, colors=colour, lw=1, ls="--", **style))
    if by_reason:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)


def _fill_regions(axes: Axes, scene: Scene, colouring: Colouring) -> None:
    nodes, starts = along_curves(scene.boundary, scene.grid)
    subdomains = scene.regions.subdomain[scene.grid.nodes.patch[nodes]]
    for subdomain in range(scene.boundary.exterior, subdomains.max() + 1):
        own = subdomains == subdomain
        outline = Outline(
            scene.points[nodes[own]], np.where(starts[own], Outline.MOVETO, Outline.LINETO)
        )
        colour = colouring.palette[int(colouring.levels[nodes[own][0]])]
        axes.add_patch(PathPatch(outline, color=colour, alpha=0.6, lw=0, gid=f"cell-{subdomain}"))


def _plane(scene: Scene, colours: Floats, left_out: Sequence[tuple[str, Face]]) -> Figure:
    figure, segments = new_figure(10, 8), scene.grid.facets
    axes = figure.add_subplot(aspect="equal", adjustable="datalim", xlabel="x", ylabel="y")
    axes.add_collection(
        LineCollection(list(scene.points[segments]), colors=colours[segments[:, 0]], lw=3)
    )
    for picture in scene.pictures[1:]:
        _fill_regions(axes, scene, picture.colouring)
    _draw_left_out(axes, left_out)
    ids, first, middle, aside = face_labels(scene)
    axes.plot(*scene.points[first].T, "k.", markersize=4)
    places, size = scene.points[middle], scene.boundary.size
    crowded = KDTree(places).query(places, 2)[0][:, 1] < _CROWDED * size
    # Close neighbours take turns on the two sides of the contour.
    offsets = np.where(crowded & (ids % 2 == 1), -10, 10)[:, None] * aside
    for face, place, offset, small in zip(ids, places, offsets, crowded, strict=True):
        style = {"textcoords": "offset points", "size": 10 - 3 * small, "gid": f"face-{face}"}
        axes.annotate(str(face), place, offset, **style, **_ID)
    axes.margins(0.08)
    return figure


def _solid(scene: Scene, colours: Floats) -> Figure:
    """Return two opposite views, and then any that show a face that has no id yet."""
    facets, exterior = scene.grid.facets, scene.boundary.exterior
    corners, patches = scene.points[facets], scene.grid.nodes.patch[facets[:, 0]]
    faces, pale = scene.boundary.face_ids[patches], 0.45 + 0.55 * colours[facets[:, 0]]
    cameras = [Camera(*angles, exterior) for angles in _ANGLES]
    if scene.oriented:
        turn = 2 if scene.grid.has_cavities(scene.boundary, scene.points) else len(cameras)
        cameras[turn:turn] = [Camera(*angles, not exterior) for angles in _ANGLES[:2]]
    views: list[tuple[str, Camera, Floats, dict[int, tuple[int, int]]]] = []
    unseen = set(faces.tolist())
    for camera in cameras:
        if len(views) >= (_MOST_VIEWS if unseen else 2):
            break
        visible = visible_facets(corners, camera, _SIZE, not scene.oriented)
        places = _deepest_pixels(np.append(faces, 0)[visible])
        if len(views) < 2 or unseen & places.keys():
            title = "without the near faces" * (camera.far_side != exterior)
            views.append((title, camera, shaded(visible, corners, pale, faces, camera), places))
            unseen -= places.keys()
    for picture in scene.pictures[1:]:
        own = scene.regions.subdomain[patches] >= exterior  # the ground would hide the others
        tints = _colours(picture.colouring)[facets[own, 0]]
        for camera in (Camera(*_ANGLES[0]), Camera(*_ANGLES[1], far_side=True)):
            image = shaded(
                visible_facets(corners[own], camera, _SIZE), corners[own], tints, faces[own], camera
            )
            views.append(
                ("regions" + ", without the near faces" * camera.far_side, camera, image, {})
            )
    rows = -(-len(views) // 2)
    figure = new_figure(14, 5.7 * rows + 0.4)
    for index, (title, camera, image, places) in enumerate(views, 1):
        axes = figure.add_subplot(rows, 2, index)
        axes.imshow(image)
        axes.set_axis_off()
        axes.set_title(title, size=10)
        size = 11 if len(places) < 40 else 8
        for face, place in places.items():
            axes.text(*place, str(face), size=size, gid=f"face-{face}-view-{index}", **_ID)
        _draw_axes(axes, camera)
    if unseen:
        figure.supxlabel(f"Hidden or too small to label: {id_ranges(sorted(unseen))}", size=10)
    return figure


def _deepest_pixels(ids: Ints) -> dict[int, tuple[int, int]]:
    """Return, for each face that shows enough of itself, the (x, y) that is farthest from its
    outline."""
    inner = ndimage.minimum_filter(ids, 3) == ndimage.maximum_filter(ids, 3)
    clearance = ndimage.distance_transform_edt(inner & (ids > 0))
    shown = np.unique(ids[clearance >= _CLEARANCE]).tolist()
    places = ndimage.maximum_position(clearance, ids, shown) if shown else []
    return {face: (x, y) for face, (y, x) in zip(shown, places, strict=True)}


def _draw_axes(axes: Axes, camera: Camera) -> None:
    origin = np.array([55, _SIZE[1] - 55])
    for name, direction in zip("xyz", camera.axes[:2].T, strict=True):
        axes.plot(*np.column_stack([origin, origin + 36 * direction]), color="0.35", lw=1)
        x, y = origin + 47 * direction
        axes.text(x, y, name, color="0.35", **_ID)
