"""Pictures of a plane model, as SVG, and the fields along its contour."""

import numpy as np

from parbem.analysis.boundary_stress import BoundaryState
from parbem.arrays import Bools, Floats, Ints, expand_ranges
from parbem.output.report.chart import line_chart, round_step
from parbem.output.report.colours import of_entry
from parbem.output.report.glyphs import OPEN, OUTLINES, Glyphs
from parbem.output.report.markup import Markup, figure, number, path_data, svg, tag, text_at
from parbem.output.report.scene import Picture, Scene
from parbem.recovery.wording import place_in

_WIDTH, _HEIGHTS, _MARGIN = 520, (180, 440), 40
_MOST_LABELS = 80
_GLYPH_WIDTH = 4.5  # pixels


def plane_figures(scene: Scene) -> list[Markup]:
    drawing = _Drawing(scene)
    return [
        figure(picture.title, picture.caption, drawing.of(picture), picture.colouring.legend)
        for picture in scene.pictures
    ]


def contour_figure(scene: Scene, wall: BoundaryState, elastic: bool) -> Markup:
    """The closed curves one after another, with a break between them."""
    nodes, starts = _along_loops(scene)
    points, normals, stress = wall.points[nodes], wall.normals[nodes], wall.stress[nodes]
    tangents = np.column_stack([-normals[:, 1], normals[:, 0]])
    on_normal, on_tangent = (np.einsum("nij,nj->ni", stress, v) for v in (normals, tangents))
    if elastic:
        curves = {
            "hoop stress, along the wall": (on_tangent * tangents).sum(axis=1),
            "normal stress": (on_normal * normals).sum(axis=1),
            "shear stress": (on_normal * tangents).sum(axis=1),
        }
    else:
        curves = {"tangential derivative": on_tangent[:, 0], "flux": on_normal[:, 0]}
    steps = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1)
    length = np.cumsum(steps * ~starts)
    faces = scene.boundary.face_ids[scene.grid.nodes.patch[nodes]]
    first = np.flatnonzero(np.diff(faces, prepend=0))
    ends = np.append(length[first[1:]], length[-1])
    sections = list(zip(length[first], ends, map(str, faces[first]), strict=True))
    gaps = np.flatnonzero(starts)[1:]
    chart = line_chart(
        (1080, 340),
        "length along the contour",
        np.insert(length, gaps, np.nan),
        {name: np.insert(values, gaps, np.nan) for name, values in curves.items()},
        sections=sections,
    )
    start = place_in(scene.boundary, points[0])
    caption = f"From {start}, with the material on the left. The numbers above are face ids."
    title = "Wall stress along the contour" if elastic else "Gradient along the contour"
    return figure(title, caption + " Tension is positive." * elastic, chart, wide=True)


def _along_loops(scene: Scene) -> tuple[Ints, Bools]:
    """The nodes in the order of the closed curves, and a mark at the first of each curve."""
    following = {}
    for a, side, b, _, _ in scene.boundary.joins.tolist():
        following[a if side else b] = b if side else a
    order: dict[int, bool] = {}
    for patch in range(len(scene.boundary.patches)):
        first = True
        while patch not in order:
            order[patch], first = first, False
            patch = following.get(patch, patch)
    patches = np.array(list(order))
    offsets, counts = scene.grid.nodes.offsets[patches], scene.grid.shapes[patches, 0]
    nodes = expand_ranges(offsets, counts)
    return nodes, np.isin(nodes, offsets[list(order.values())])


class _Drawing:
    """All pictures of a scene have one frame, which holds the deformed shapes too."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        shapes = [scene.points + p.shift for p in scene.pictures if p.shift is not None]
        shapes += [each.ends for picture in scene.pictures for each in picture.glyphs]
        every = np.concatenate([scene.points, *shapes])
        self._centre, extent = (every.max(axis=0) + every.min(axis=0)) / 2, np.ptp(every, axis=0)
        self._zoom = ((np.array([_WIDTH, _HEIGHTS[1]]) - 2 * _MARGIN) / extent).min()
        self._height = int(max(self._zoom * extent[1] + 2 * _MARGIN, _HEIGHTS[0]))
        self._nodes, self._starts = _along_loops(scene)

    def of(self, picture: Picture) -> Markup:
        scene, shift = self._scene, picture.shift
        pixels = self._pixels(scene.points if shift is None else scene.points + shift)
        around = f"M0 0H{_WIDTH}V{self._height}H0Z" * scene.boundary.exterior
        parts = [tag("path", d=around + self._outline(pixels), class_="material")] * scene.oriented
        if shift is not None:
            parts.append(tag("path", d=self._outline(self._pixels(scene.points)), class_="before"))
        segments = scene.grid.facets
        bands = picture.colouring.levels[segments].mean(axis=1).astype(int)
        for band in np.unique(bands):
            own = segments[bands == band]
            gaps = np.abs(pixels[own[1:, 0]] - pixels[own[:-1, 1]]).max(axis=1)
            jumps = np.concatenate(([True], ~(gaps < 0.01)))
            kept = np.column_stack([jumps, np.ones_like(jumps)])
            data = path_data(pixels[own[kept]], np.broadcast_to([True, False], own.shape)[kept])
            parts.append(tag("path", d=data, stroke=picture.colouring.palette[band], class_="wall"))
        parts += map(self._symbols, picture.glyphs)
        if picture.labelled:
            parts += self._face_ids(pixels)
        return svg(_WIDTH, self._height, picture.title, *parts, *self._ruler())

    def _pixels(self, points: Floats) -> Floats:
        return (points - self._centre) * [self._zoom, -self._zoom] + [_WIDTH / 2, self._height / 2]

    def _outline(self, pixels: Floats) -> str:
        return path_data(pixels[self._nodes], self._starts)

    def _symbols(self, glyphs: Glyphs) -> Markup:
        outline = np.array(OUTLINES[glyphs.kind], dtype=float)
        start = self._pixels(glyphs.points)
        span = self._pixels(glyphs.ends) - start
        along = _GLYPH_WIDTH * span / np.linalg.norm(span, axis=1, keepdims=True)
        pixels = start[:, None] + outline @ np.stack(
            [span, along, along[:, ::-1] * [-1, 1]], axis=1
        )
        data = path_data(pixels.reshape(-1, 2), np.tile(np.arange(len(outline)) == 0, len(start)))
        colour = of_entry(glyphs.entry)
        style = f"stroke:{colour};fill:{'none' if glyphs.kind in OPEN else colour}"
        return tag("path", d=data, style=style, class_=f"glyph {glyphs.kind}")

    def _face_ids(self, pixels: Floats) -> list[Markup]:
        """Off the material, beside the middle node of each face, with a dot at its start."""
        scene = self._scene
        ids, first, middle = scene.face_nodes()
        if len(ids) > _MOST_LABELS:
            return []
        places = pixels[middle] + scene.normals[middle] * [16, -16]
        dots = [tag("circle", cx=f"{x:.1f}", cy=f"{y:.1f}", r=2.5) for x, y in pixels[first]]
        return dots + [
            text_at(x, y + 4, face, class_="id") for face, (x, y) in zip(ids, places, strict=True)
        ]

    def _ruler(self) -> list[Markup]:
        length, y = round_step(90 / self._zoom), self._height - 10
        width = length * self._zoom
        bar = tag("path", d=f"M10 {y - 4}v4h{width:.1f}v-4", class_="tick")
        return [bar, text_at(16 + width, y + 2, number(length), "start")]
