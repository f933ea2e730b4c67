"""Triangles that cover one subdomain in a section's window, with nodes on its true walls."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints, expand_ranges
from parbem.geometry.closest import closest_points
from parbem.output.report.sections import ASPECT, Facets, Section, cut
from parbem.spaces.scaled_surface import Surface

# By dimension: the columns of the coarsest lattice, and the most nodes on all lattices. They give
# cells of 16 pixels in the pictures, and of 4 at a wall.
_COLUMNS = {2: 30, 3: 20}
_MOST_NODES = {2: 2500, 3: 1000}
_HALVINGS = 2
_GRADING = 0.45  # the largest cell over its distance from a wall: 1 / r^2 is then within 1%
_WALL_STEP = 0.25  # of the coarsest cell
_OVERLAP = 1  # coarsest cells beyond the window, so that a wall leaves it without a notch
_NEIGHBOURS = np.mgrid[-1:2, -1:2].reshape(2, -1).T


class SectionMesh(NamedTuple):
    points: Floats  # in the model
    shares: Floats  # in the window
    triangles: Ints
    regular: Bools  # the nodes of a coarse lattice, on which symbols have room

    def area(self) -> float:
        """Return the area of the triangles, in squares of the window's width."""
        first, second = (self.shares[self.triangles[:, 1:]] - self.shares[self.triangles[:, :1]]).T
        return float(np.abs(first[0] * second[1] - first[1] * second[0]).sum() / 2)


def mesh_section(section: Section, surface: Surface, facets: Facets) -> SectionMesh:
    """Return the mesh of the material that a boundary encloses, as far as the window shows it."""
    from scipy.spatial import Delaunay  # slow to import, and a finite body never needs it

    cell = 1 / _COLUMNS[surface.dimension]
    on_walls = _wall_nodes(section, surface, cut(facets, section.origin, section.axes), cell)
    lattice = _lattice_nodes(section, surface, cell)
    within = lattice * cell / 2**_HALVINGS
    points = np.concatenate([on_walls, section.points(within)])
    shares = np.concatenate([section.shares(on_walls), within])
    regular = (lattice % 2 ** (_HALVINGS + 1) == 2**_HALVINGS).all(axis=1)
    triangles = np.empty((0, 3), dtype=np.int64)
    if len(shares) > 2 and np.linalg.matrix_rank(shares - shares[0], tol=1e-6) == 2:
        triangles = Delaunay(shares).simplices.astype(np.int64)
        # The wall nodes lie so close together that no triangle crosses a wall.
        centres = closest_points(surface.boundary, points[triangles].mean(axis=1))
        triangles = triangles[centres.inside]
    return SectionMesh(points, shares, triangles, np.pad(regular, (len(on_walls), 0)))


def _wall_nodes(section: Section, surface: Surface, trace: Facets, cell: float) -> Floats:
    """Return evenly spaced points of the boundary along its trace, with each patch's ends."""
    step, ends = _WALL_STEP * cell, section.shares(trace.points)
    low, high = -_OVERLAP * cell, np.array([1, ASPECT]) + _OVERLAP * cell
    seen = ((ends.max(axis=1) >= low) & (ends.min(axis=1) <= high)).all(axis=1)
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    counts = (np.ceil(2 * lengths / step).astype(np.int64) + 1).clip(2) * seen
    segment = np.repeat(np.arange(len(counts)), counts)
    along = (expand_ranges(0 * counts, counts) / (counts[segment] - 1))[:, None]
    patches = trace.patches[segment]
    params = (1 - along) * trace.params[segment, 0] + along * trace.params[segment, 1]
    points = surface.unscaled(surface.frames(patches, params).points)
    shares = section.shares(points)
    kept = (np.abs(params - 0.5) > 0.5 - 1e-12).any(axis=1)
    squares = np.column_stack([patches, np.floor(shares / step)])
    kept[np.unique(squares, axis=0, return_index=True)[1]] = True
    return points[kept & ((shares >= low) & (shares <= high)).all(axis=1)]


def _lattice_nodes(section: Section, surface: Surface, cell: float) -> Ints:
    """Return points of the material, closer together near its walls, in finest cells."""
    stride = 2**_HALVINGS
    finest = cell / stride
    high = stride * (np.round(np.array([1, ASPECT]) / cell).astype(np.int64) + _OVERLAP)
    low = -stride * _OVERLAP
    new = np.mgrid[low : high[0] + 1 : stride, low : high[1] + 1 : stride].reshape(2, -1).T
    nodes, distances, kept = new[:0], np.empty(0), np.empty(0, dtype=bool)
    while True:
        points = section.points(new * finest)
        feet = closest_points(surface.boundary, points)
        clear = feet.inside & (feet.distance > finest * section.width / 2)
        if len(nodes) and kept.sum() + clear.sum() > _MOST_NODES[surface.dimension]:
            return nodes[kept]
        nodes = np.concatenate([nodes, new])
        # All stress fades out at the ground surface, where the strength factor changes quickly.
        on_surface = points[:, -1] == surface.boundary.ground_level
        distances = np.concatenate([distances, feet.distance / section.width * ~on_surface])
        kept = np.concatenate([kept, clear])
        if stride == 1:
            return nodes[kept]
        near = nodes[stride * finest > _GRADING * distances]
        stride //= 2
        new = np.unique((near[:, None] + stride * _NEIGHBOURS).reshape(-1, 2), axis=0)
        new = new[(new % (2 * stride)).any(axis=1) & ((new >= low) & (new <= high)).all(axis=1)]
