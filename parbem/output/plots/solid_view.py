"""A view of a surface as an image. Matplotlib paints its facets, from the farthest on."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.transforms import IdentityTransform

from parbem.arrays import Floats, Ints

_LIGHT = np.array([-0.12, -0.3, 0.95])  # in the camera's axes; chosen by eye
_CHANNELS = np.array([16, 8, 0])  # the bits of a facet's number that red, green and blue carry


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


def visible_facets(
    corners: Floats, camera: Camera, size: tuple[int, int], two_sided: bool = False
) -> Ints:
    """Return the quadrilateral (n, 4, 3) that each pixel of a picture shows, or -1.

    The corners run anticlockwise as seen from outside the material, unless it is `two_sided`.
    Facets are ordered by their centres, so they have to be small beside the gaps between faces.
    """
    seen = (corners - corners.mean(axis=(0, 1))) @ camera.axes.T
    low, high = seen[:, :, :2].min(axis=(0, 1)), seen[:, :, :2].max(axis=(0, 1))
    zoom = 0.96 / ((high - low) / size).max()
    pixels = zoom * (seen[:, :, :2] - (low + high) / 2) * [1, -1] + np.array(size) / 2
    order = np.argsort(seen[:, :, 2].mean(axis=1), kind="stable")
    order = order[two_sided | ((_normals(seen)[order, 2] > 0) == camera.far_side)]
    colours = ((order[:, None] + 1 >> _CHANNELS) & 255) / 255
    # Without antialiasing no two numbers mix.
    style: dict[str, Any] = {"antialiased": False, "linewidth": 0, "snap": False}
    figure = Figure(np.array(size) / 64, dpi=64, facecolor="black")
    facets = PolyCollection(pixels[order], color=colours, transform=IdentityTransform(), **style)
    figure.add_artist(facets)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return (np.asarray(canvas.buffer_rgba())[:, :, :3] << _CHANNELS).sum(axis=2) - 1


def shaded(visible: Ints, corners: Floats, colours: Floats, faces: Ints, camera: Camera) -> Floats:
    """Return the visible facets' colours in the light, with a line around each face."""
    normals = _normals(corners)
    cosines = normals @ (_LIGHT @ camera.axes) / (np.linalg.norm(normals, axis=1) + 1e-300)
    lit = colours * (0.68 + 0.38 * np.abs(cosines))[:, None]
    image, ids = np.vstack([lit, np.ones(3)])[visible], np.append(faces, 0)[visible]
    image[(ids != np.roll(ids, 1, axis=0)) | (ids != np.roll(ids, 1, axis=1))] = 0.15
    return np.clip(image, 0, 1)


def _normals(corners: Floats) -> Floats:
    return np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
