"""Which triangle of a surface each pixel shows, by a depth buffer."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parbem.arrays import Bools, Floats, Ints, batches, expand_ranges, offsets_of

_PIXELS_AT_ONCE = 1_000_000
_LIGHT = np.array([-0.12, -0.3, 0.95])


class Camera(NamedTuple):
    """Parallel projection with z up. Angles are in radians."""

    turn: float
    tilt: float
    far_side: bool = False  # show only faces that look away: an opening, or a body's cavities

    @property
    def axes(self) -> Floats:
        """Rows: to the right, down, and toward the reader."""
        right = np.array([-np.sin(self.turn), np.cos(self.turn), 0])
        toward = np.cos(self.tilt) * np.array([right[1], -right[0], np.tan(self.tilt)])
        return np.array([right, np.cross(right, toward), toward])


class Raster(NamedTuple):
    covered: Bools  # (height, width)
    nodes: Ints  # (covered pixels, 3): the corners of the triangle that each shows
    weights: Floats  # likewise: its barycentric coordinates

    def image(self, values: NDArray[Any], background: float) -> NDArray[Any]:
        """Values of the covered pixels, spread over the whole picture."""
        image = np.full((*self.covered.shape, *values.shape[1:]), background, dtype=values.dtype)
        image[self.covered] = values
        return image

    def interpolate(self, of_nodes: Floats) -> Floats:
        return np.einsum("pk,pk...->p...", self.weights, of_nodes[self.nodes])

    def painted(self, colours: Floats, normals: Floats, camera: Camera, faces: Ints) -> Floats:
        """RGB: the pixels' colours in the light, with a line around each face of the nodes."""
        normals = self.interpolate(normals)
        cosines = normals @ (_LIGHT @ camera.axes) / (np.linalg.norm(normals, axis=1) + 1e-12)
        image = self.image(colours * (0.68 + 0.38 * np.abs(cosines))[:, None], 1.0)
        ids = self.image(faces[self.nodes[:, 0]], 0)
        image[(ids != np.roll(ids, 1, axis=0)) | (ids != np.roll(ids, 1, axis=1))] = 0.15
        return np.clip(image, 0, 1)


def rasterise(
    points: Floats, quads: Ints, camera: Camera, size: tuple[int, int], two_sided: bool = False
) -> Raster:
    """The surface fills a picture of this width and height. Its quadrilaterals run anticlockwise
    as seen from outside the material, unless it is `two_sided`."""
    seen = (points - points.mean(axis=0)) @ camera.axes.T
    low, high = seen[:, :2].min(axis=0), seen[:, :2].max(axis=0)
    zoom = 0.96 / ((high - low) / size).max()
    pixels = zoom * (seen[:, :2] - (low + high) / 2) + np.array(size) / 2
    triangles = np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])
    first, second = (pixels[triangles[:, k]] - pixels[triangles[:, 0]] for k in (1, 2))
    areas = _cross(first, second)
    shown = (np.abs(areas) > 1e-9) & (two_sided | ((areas > 0) == camera.far_side))
    triangles, first, second, areas = (a[shown] for a in (triangles, first, second, areas))
    corner = np.ceil(pixels[triangles].min(axis=1)).astype(int)
    extent = np.floor(pixels[triangles].max(axis=1)).astype(int) - corner + 1
    counts = extent.prod(axis=1)

    depth, owner = np.full(size[0] * size[1], -np.inf), np.full(size[0] * size[1], -1)
    shares = np.zeros((len(depth), 3))
    for start, stop in batches(offsets_of(counts), _PIXELS_AT_ONCE):
        own = np.repeat(np.arange(start, stop), counts[start:stop])
        steps = np.divmod(expand_ranges(0 * counts[start:stop], counts[start:stop]), extent[own, 1])
        place = corner[own] + np.stack(steps, axis=1)
        offset = place - pixels[triangles[own, 0]]
        v, w = _cross(offset, second[own]) / areas[own], _cross(first[own], offset) / areas[own]
        hit = np.minimum(np.minimum(v, w), 1 - v - w) > -1e-6
        own, at, weights = own[hit], place[hit] @ [1, size[0]], np.stack([1 - v - w, v, w], 1)[hit]
        nearness = (weights * seen[triangles[own], 2]).sum(axis=1)
        np.maximum.at(depth, at, nearness)
        front = nearness == depth[at]
        owner[at[front]], shares[at[front]] = own[front], weights[front]
    covered = owner >= 0
    return Raster(covered.reshape(size[::-1]), triangles[owner[covered]], shares[covered])


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
