"""The planes on which the ground is shown, each with a window around the openings."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.output.report.chart import round_step
from parbem.output.tessellation import Tessellation
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.tensor_mesh import Mesh

ASPECT = 0.8  # a window's height over its width
_CELLS = {2: (100, 2000), 3: (1500, 12_000)}  # the fewest and the most on a boundary, by dimension
# The margin around the openings, as shares of their diameter and of their whole extent. Kirsch's
# disturbance has fallen to a sixth at 0.75 diameters from the wall.
_MARGINS = (0.75, 0.15)
_MOST_COVER = 2.5  # times the longer extent: a surface that lies higher is left out of a window
_OFF_SEAMS = 1e-4  # of the model's size: a plane of symmetry may run in the gap between two patches
_POSITIONS = 256  # at which the area of a cut is compared
_NEARLY_LARGEST = 0.9  # of that area
_ELONGATED, _ALIGNED = 1.5, 0.03  # a ratio of second moments in plan; radians off x or y


class Facets(NamedTuple):
    """Segments or quadrilaterals on a boundary."""

    patches: Ints
    params: Floats  # (n, corners, 2)
    points: Floats  # (n, corners, d)

    def areas(self) -> Floats:
        """Return each facet's normal, out of the material, times its length or area."""
        if self.points.shape[2] == 2:
            return (self.points[:, 1] - self.points[:, 0])[:, ::-1] * [1, -1]
        diagonals = self.points[:, 2:] - self.points[:, :2]
        return np.cross(diagonals[:, 0], diagonals[:, 1]) / 2

    def area(self) -> float:
        """Return the length or the area of all the facets."""
        return float(np.linalg.norm(self.areas(), axis=1).sum())

    def volume(self) -> float:
        """Return what the facets enclose, by Gauss's theorem. They may be open at the top."""
        heights = self.points[:, :, -1]
        return float(abs((heights.mean(axis=1) - heights.max()) @ self.areas()[:, -1]))


@dataclass(frozen=True, eq=False)
class Section:
    """A rectangle in a plane. In 2D that plane is the model's."""

    origin: Floats  # where the plane's two coordinates are zero
    axes: Floats  # (2, d): to the right and up
    corner: Floats  # the window's top left one, in the plane's coordinates
    width: float
    title: str = ""
    labels: tuple[str, str] = ("x", "y")

    def shares(self, points: Floats) -> Floats:
        """Return the places of points in the window: to the right and down, over its width."""
        return (points @ self.axes.T - self.corner) * [1, -1] / self.width

    def points(self, shares: Floats) -> Floats:
        """Return the points of the model at places in the window."""
        return self.origin + (self.corner + shares * [1, -1] * self.width) @ self.axes


def facets_of(surface: Surface, mesh: Mesh) -> Facets:
    """Return flat facets that follow a boundary, finer where its mesh is."""
    grid = Tessellation.of(mesh, *_CELLS[mesh.dimension])
    points = surface.unscaled(surface.frames(grid.nodes.patch, grid.params).points)
    return Facets(
        grid.nodes.patch[grid.facets[:, 0]], grid.params[grid.facets], points[grid.facets]
    )


def cut(facets: Facets, origin: Floats, axes: Floats) -> Facets:
    """Return the segments in which a plane cuts a boundary. In 2D these are its facets."""
    if len(origin) == 2 or not len(facets.patches):
        return facets
    size = np.ptp(facets.points, axis=(0, 1)).max()
    heights = (facets.points - origin) @ np.cross(*axes) - _OFF_SEAMS * size
    above: Bools = heights > 0
    # Each facet is crossed on an even number of sides, so the crossings pair up in order.
    facet, start = np.nonzero(above != np.roll(above, -1, axis=1))
    end = (start + 1) % 4
    share = (heights[facet, start] / (heights[facet, start] - heights[facet, end]))[:, None]
    params, points = (
        ((1 - share) * each[facet, start] + share * each[facet, end]).reshape(-1, 2, each.shape[2])
        for each in (facets.params, facets.points)
    )
    return Facets(facets.patches[facet[::2]], params, points)


def sections_through(walls: Facets, ground_level: float | None) -> list[Section]:
    """Return the sections that show the openings with these walls.

    A 3D model gets two upright sections and a plan, each where it cuts the most of the openings.
    """
    centres, areas = walls.points.mean(axis=1), walls.areas()
    diameter = 2 * centres.shape[1] * walls.volume() / walls.area()  # that of a circle or sphere
    if centres.shape[1] == 2:
        return [Section(np.zeros(2), np.eye(2), *_window(walls.points, diameter, ground_level))]
    axes, names = _axes_in_plan(centres, np.linalg.norm(areas, axis=1))
    sections = []
    for right, up, across in ((0, 2, 1), (1, 2, 0), (0, 1, 2)):
        position = _widest(centres @ axes[across], areas @ axes[across])
        origin, plane = position * axes[across], axes[[right, up]]
        trace = cut(walls, origin, plane).points
        flat = (trace if len(trace) else walls.points) @ plane.T
        title = f"{'Section' if up == 2 else 'Plan'} at {names[across]} = {position:.10g}"
        window = _window(flat, diameter, ground_level if up == 2 else None)
        sections.append(Section(origin, plane, *window, title, (names[right], names[up])))
    return sections


def _window(flat: Floats, diameter: float, ground_level: float | None) -> tuple[Floats, float]:
    """Return the top left corner and the width of a window around points (n, k, 2)."""
    low, high = flat.min(axis=(0, 1)), flat.max(axis=(0, 1))
    extent, middle = high - low, (low + high) / 2
    margin = max(_MARGINS[0] * min(diameter, extent.min()), _MARGINS[1] * extent.max())
    width = max(extent[0] + 2 * margin, (extent[1] + 2 * margin) / ASPECT)
    top = middle[1] + ASPECT * width / 2
    if ground_level is not None and ground_level < max(top, high[1] + _MOST_COVER * extent.max()):
        top = ground_level
        width = max(extent[0] + 2 * margin, (top - low[1] + margin) / ASPECT)
    return np.array([middle[0] - width / 2, top]), float(width)


def _axes_in_plan(centres: Floats, areas: Floats) -> tuple[Floats, tuple[str, ...]]:
    """Return the model's axes and their names, turned about z to follow an oblique tunnel."""
    spread, directions = np.linalg.eigh(np.cov(centres[:, :2].T, aweights=areas))
    angle = (np.arctan2(*directions[::-1, 1]) + np.pi / 4) % (np.pi / 2) - np.pi / 4
    if spread[1] < _ELONGATED * spread[0] or abs(angle) < _ALIGNED:
        return np.eye(3), ("x", "y", "z")
    degrees = round(np.degrees(angle))
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    axes = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
    return axes, (f"x turned by {degrees}\u00b0", f"y turned by {degrees}\u00b0", "z")


def _widest(positions: Floats, areas: Floats) -> float:
    """Return a round position in the middle of the stretch where a cut has its largest area.

    By Gauss's theorem, that area is the sum of the projected areas of the facets before the cut.
    """
    steps, edges = np.histogram(positions, _POSITIONS, weights=areas)
    sizes = np.abs(np.cumsum(steps))
    best = sizes.argmax()
    narrow = np.flatnonzero(sizes < _NEARLY_LARGEST * sizes[best])
    first = narrow[narrow < best].max(initial=-1) + 1
    last = narrow[narrow > best].min(initial=_POSITIONS - 1)
    start, end = edges[first], edges[last + 1]
    step = round_step((end - start) / 4)
    return float(step * round((start + end) / 2 / step)) + 0.0
