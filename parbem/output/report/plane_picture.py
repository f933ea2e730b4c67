"""Pictures of a plane model's boundary, as SVG."""

import numpy as np

from parbem.arrays import Bools, Floats, Ints, expand_ranges
from parbem.geometry.boundary import Boundary
from parbem.output.report.chart import ruler
from parbem.output.report.colours import Colouring, of_entry
from parbem.output.report.glyphs import OPEN, OUTLINES, Glyphs
from parbem.output.report.markup import Markup, figure, path_data, svg, tag, text_at
from parbem.output.report.scene import Picture, Scene
from parbem.output.tessellation import Tessellation

_WIDTH, _HEIGHTS, _MARGIN = 520, (180, 440), 40  # pixels: half the page
_MOST_LABELS = 80  # more would cover each other
_GLYPH_WIDTH = 4.5  # pixels
_BOND_SHIFT = 2  # pixels: half the width of a narrow wall in style.css
_MOST_COVER = 0.5  # times the model's size: a ground surface that lies higher is left out


def plane_figures(scene: Scene) -> list[Markup]:
    drawing = _Drawing(scene)
    return [
        figure(picture.title, picture.caption, drawing.of(picture), picture.colouring.legend)
        for picture in scene.pictures
    ]


def along_curves(boundary: Boundary, grid: Tessellation) -> tuple[Ints, Bools]:
    """Return the nodes in the order of the curves, and a mark at the first of each curve."""
    following = {}
    for a, side, b, _, _ in boundary.joins.tolist():
        following[a if side else b] = b if side else a
    every = range(len(boundary.patches))
    order: dict[int, bool] = {}
    # The wall of a pit has to be followed from its rim. A closed curve starts where a face does.
    rims = set(every) - set(following.values())
    corners = {b for a, b in following.items() if boundary.face_ids[a] != boundary.face_ids[b]}
    for patch in (*sorted(rims), *sorted(corners), *every):
        first = True
        while patch not in order:
            order[patch], first = first, False
            patch = following.get(patch, patch)
    patches = np.array(list(order))
    offsets, counts = grid.nodes.offsets[patches], grid.shapes[patches, 0]
    nodes = expand_ranges(offsets, counts)
    return nodes, np.isin(nodes, offsets[list(order.values())])


def face_labels(scene: Scene) -> tuple[Ints, Ints, Ints, Floats]:
    """Return the faces' ids, each one's first node and that halfway along it, and the direction
    in which its label stands: off the material, or for a bond into its first subdomain."""
    nodes, starts = along_curves(scene.boundary, scene.grid)
    patches = scene.grid.nodes.patch[nodes]
    faces, subdomains = scene.boundary.face_ids[patches], scene.regions.subdomain[patches]
    steps = np.linalg.norm(scene.points[nodes] - scene.points[np.roll(nodes, 1)], axis=1) * ~starts
    sides = faces * (subdomains.max() + 1) + subdomains  # a bond may have one id on both
    _, first, side = np.unique(sides, return_index=True, return_inverse=True)
    order, lengths = np.argsort(sides, kind="stable"), np.bincount(side, steps)
    middle = order[np.searchsorted(np.cumsum(steps[order]), np.cumsum(lengths) - lengths / 2)]
    ids, one = np.unique(faces[first], return_index=True)
    first, middle = first[one], middle[one]
    signs = np.where(scene.regions.bonded[patches[middle]], -1, 1)[:, None]
    return ids, nodes[first], nodes[middle], signs * scene.normals[nodes[middle]]


class _Drawing:
    """All pictures of a scene have one frame, which holds the deformed shapes too."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        shapes = [scene.points + p.shift for p in scene.pictures if p.shift is not None]
        shapes += [each.ends for picture in scene.pictures for each in picture.glyphs]
        every = np.concatenate([scene.points, *shapes])
        low, high = every.min(axis=0), every.max(axis=0)
        level = scene.boundary.ground_level
        if level is not None and level - high[1] < _MOST_COVER * scene.boundary.size:
            high[1] = max(high[1], level)
        self._centre, extent = (low + high) / 2, high - low
        self._zoom = ((np.array([_WIDTH, _HEIGHTS[1]]) - 2 * _MARGIN) / extent).min()
        self._height = int(max(self._zoom * extent[1] + 2 * _MARGIN, _HEIGHTS[0]))
        self._nodes, self._starts = along_curves(scene.boundary, scene.grid)
        self._subdomains = scene.regions.subdomain[scene.grid.nodes.patch]

    def of(self, picture: Picture) -> Markup:
        scene, shift = self._scene, picture.shift
        pixels = self._pixels(scene.points if shift is None else scene.points + shift)
        areas = [self._area(pixels, k) for k in range(self._subdomains.max() + 1)]
        if picture.filled:
            parts = self._filled(areas, picture.colouring)
        else:
            parts = [tag("path", d=area, class_="material") for area in areas] * scene.oriented
            if shift is not None:
                before = path_data(self._pixels(scene.points)[self._nodes], self._starts)
                parts.append(tag("path", d=before, class_="before"))
            parts += self._walls(pixels, picture.colouring)
        parts += map(self._symbols, picture.glyphs)
        if picture.labelled:
            parts += self._face_ids(pixels)
        return svg(_WIDTH, self._height, picture.title, *parts, *ruler(self._zoom, self._height))

    def _area(self, pixels: Floats, subdomain: int) -> str:
        """Return the path that encloses a subdomain's material, by the even-odd rule."""
        boundary, own = self._scene.boundary, self._subdomains[self._nodes] == subdomain
        outline = path_data(pixels[self._nodes[own]], self._starts[own])
        if subdomain or not boundary.exterior:
            return outline
        top = 0.0
        if boundary.ground_level is not None:
            top = max(self._pixels(np.array([0, boundary.ground_level]))[1], top)
        return f"M0 {top:.1f}H{_WIDTH}V{self._height}H0Z{outline}"

    def _filled(self, areas: list[str], colouring: Colouring) -> list[Markup]:
        firsts = np.unique(self._subdomains, return_index=True)[1]
        return [
            tag("path", d=area, style=f"fill:{colouring.palette[int(level)]}", class_="region")
            for area, level in zip(areas, colouring.levels[firsts], strict=True)
        ]

    def _walls(self, pixels: Floats, colouring: Colouring) -> list[Markup]:
        """Return the boundary in its colours. The two sides of a bond lie next to each other."""
        scene, parts = self._scene, []
        segments, bonded = scene.grid.facets, scene.regions.bonded[scene.grid.nodes.patch]
        kind = "wall"
        if bonded.any():
            pixels = pixels - _BOND_SHIFT * bonded[:, None] * scene.normals * [1, -1]
            kind = "wall narrow"
        levels = colouring.levels[segments]
        bands = (levels[:, 0] if colouring.categorical else levels.mean(axis=1)).astype(int)
        for band in np.unique(bands):
            own = segments[bands == band]
            gaps = np.abs(pixels[own[1:, 0]] - pixels[own[:-1, 1]]).max(axis=1)
            jumps = np.concatenate(([True], ~(gaps < 0.01)))
            kept = np.column_stack([jumps, np.ones_like(jumps)])
            data = path_data(pixels[own[kept]], np.broadcast_to([True, False], own.shape)[kept])
            parts.append(tag("path", d=data, stroke=colouring.palette[band], class_=kind))
        return parts

    def _pixels(self, points: Floats) -> Floats:
        return (points - self._centre) * [self._zoom, -self._zoom] + [_WIDTH / 2, self._height / 2]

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
        """Return each face's id beside its middle, and a dot at its start."""
        ids, first, middle, aside = face_labels(self._scene)
        if len(ids) > _MOST_LABELS:
            return []
        places = pixels[middle] + aside * [16, -16]
        dots = [tag("circle", cx=f"{x:.1f}", cy=f"{y:.1f}", r=2.5) for x, y in pixels[first]]
        return dots + [
            text_at(x, y + 4, face, class_="id") for face, (x, y) in zip(ids, places, strict=True)
        ]
