"""The further cuts that a refined mesh needs for its fine elements to be of use."""

from collections.abc import Callable

import numpy as np

from parbem.adaptivity.refinement import GRADING, Cuts, cut_while
from parbem.geometry.elements import norms, units
from parbem.spaces.adjacency import side_coordinates
from parbem.spaces.discretization import Discretization
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.projection import feet_on_patches
from parbem.spaces.scaled_surface import Surface

_THIN = 3.0  # an element's length over its wall's thickness
_ALIGNED = 0.95  # the cosine between two sides that count as parallel
_MOST_RATIO = 6.0  # of a side's length to that of one along it
_MOST_DEEPER = {2: 5.0, 3: 14.0}  # of an element's depth to its neighbour's; cuts cost less in 2D
_MOST_OFFSET = 0.02  # of an element's width: by how much a longer neighbour may bend it
_MOST_GROWTH = 2.0
_ROUNDS = 3


def closed(surface: Surface, mesh: LocalMesh, degree: int) -> LocalMesh:
    def following(rule: Callable[[Discretization], Cuts], mesh: LocalMesh) -> LocalMesh:
        most = _MOST_GROWTH * len(mesh)
        return cut_while(
            surface, mesh, most, lambda now: rule(Discretization(surface, now, degree)), _ROUNDS
        )

    return following(_across_sides, following(_along_sides, following(_across_thin_walls, mesh)))


def _across_thin_walls(discretization: Discretization) -> Cuts:
    """Return cuts that match across a thin wall, which bends only in ways that both faces can."""
    surface, mesh, extents = discretization.surface, discretization.mesh, discretization.extents
    cuts, directions = Cuts.none(len(mesh)), mesh.dimension - 1
    thickness, opposite = discretization.thickness, discretization.opposite
    middles = surface.frames(*mesh.on_each(np.zeros((1, 2))))
    facing = (middles.normals * middles.normals[opposite]).sum(axis=1) < -0.5
    thin = np.flatnonzero(facing & (extents[opposite, :directions].max(axis=1) > _THIN * thickness))
    sides = (4 * thin[:, None] + np.arange(2 * directions)).ravel()
    own, theirs, rows = sides // 4, opposite[sides // 4], np.arange(len(sides))
    frames = surface.frames(mesh.patch[own], mesh.params(own, side_coordinates(sides, 0.0 * sides)))
    bounds = mesh.lower[theirs], mesh.upper[theirs]
    feet = feet_on_patches(
        surface, mesh.patch[theirs], (bounds[0] + bounds[1]) / 2, frames.points, *bounds
    )
    local = mesh.local(theirs, feet)
    tangents = units(surface.frames(mesh.patch[theirs], feet).tangents)
    cosines = np.abs(tangents @ units(frames.tangents[rows, 1 - sides % 4 // 2])[..., None])[..., 0]
    for k in range(directions):
        # Within its thickness of an end, a cut is matched by that end.
        inside = (1 - np.abs(local[:, k])) * extents[theirs, k] / 2 > _THIN / 2 * thickness[own]
        wanted = inside & (np.abs(local[:, k]) < 0.9) & (cosines[:, 1 - k] > _ALIGNED)
        wanted &= extents[own, 1 - sides % 4 // 2] > extents[theirs, 1 - k] / 5
        chosen = np.flatnonzero(wanted)
        chosen = chosen[np.argsort(-np.abs(local[chosen, k]), kind="stable")]  # the last one stays
        cuts.marked[theirs[chosen], k] = cuts.exactly[theirs[chosen], k] = True
        cuts.at[theirs[chosen], k] = local[chosen, k]
    return cuts


def _along_sides(discretization: Discretization) -> Cuts:
    """Return cuts of sides that far shorter ones follow, which would get their errors."""
    mesh, adjacency, extents = discretization.mesh, discretization.adjacency, discretization.extents
    cuts = Cuts.none(len(mesh))
    if mesh.dimension == 3:
        exact = discretization.surface.frames(*mesh.on_each(discretization.basis.nodes)).points
        offsets = norms(discretization.shapes.nodes - exact.reshape(len(mesh), -1, 3)).max(axis=1)
        bent = offsets > _MOST_OFFSET * extents.min(axis=1)
        elements, sides = np.divmod(adjacency.sides, 4)
        lengths = extents[elements, 1 - sides // 2]
        row, k = np.nonzero(
            lengths > np.where(bent[elements], 1.5, _MOST_RATIO)[:, ::-1] * lengths[:, ::-1]
        )
        at = elements[row, k], 1 - sides[row, k] // 2
        cuts.marked[at], cuts.at[at] = True, adjacency.ends[row, k].mean(axis=1).clip(-0.5, 0.5)
    return cuts


def _across_sides(discretization: Discretization) -> Cuts:
    """Return cuts of deep elements beside far shallower ones on the same face. Such an element is
    as stiff as a clamp, and makes the stress between them singular."""
    mesh, cuts = discretization.mesh, Cuts.none(len(discretization.mesh))
    elements, sides = np.divmod(discretization.adjacency.sides, 4)
    faces = discretization.surface.boundary.face_ids[mesh.patch[elements]]
    depths = discretization.extents[elements, sides // 2]
    row, k = np.nonzero(
        (depths > _MOST_DEEPER[mesh.dimension] * depths[:, ::-1]) & (faces == faces[:, ::-1])
    )
    at = elements[row, k], sides[row, k] // 2
    cuts.marked[at], cuts.at[at] = True, (1 - 2 * GRADING) * (2 * (sides[row, k] % 2) - 1)
    return cuts
