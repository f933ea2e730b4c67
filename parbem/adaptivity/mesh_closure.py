"""The further cuts that a refined mesh needs for its fine elements to be of use."""

from collections.abc import Callable
from functools import partial

import numpy as np

from parbem.adaptivity.probe_stress import Probes
from parbem.adaptivity.refinement import GRADING, Cuts, cut_while
from parbem.arrays import Ints
from parbem.geometry.elements import norms, units
from parbem.spaces.adjacency import side_coordinates
from parbem.spaces.discretization import Discretization
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.projection import feet_on_patches
from parbem.spaces.scaled_surface import Surface

_THIN = 3.0  # an element's length over its wall's thickness
_ALIGNED = 0.95  # the cosine between two sides that count as parallel
_MOST_RATIO = 6.0  # of a side's length to that of one along it, or to that one's depth
_UNEQUAL = 1.5  # a ratio of two lengths that one cut brings nearer to one
# Of an element's depth to its neighbour's. The first is just more than graded layers differ. It
# holds at probes, and in 2D, where cuts cost less.
_DEEPER_AT_PROBES, _MOST_DEEPER = 5.0, 14.0
_MOST_OFFSET = 0.02  # of an element's width: by how much a longer neighbour may bend it
_MOST_GROWTH = 2.0
_ROUNDS = 5


def closed(surface: Surface, mesh: LocalMesh, degree: int, probes: Probes) -> LocalMesh:
    def following(rule: Callable[[Discretization], Cuts], mesh: LocalMesh) -> LocalMesh:
        most = _MOST_GROWTH * len(mesh)
        return cut_while(
            surface, mesh, most, lambda now: rule(Discretization(surface, now, degree)), _ROUNDS
        )

    mesh = following(_along_sides, following(_across_thin_walls, mesh))
    return following(partial(_across_sides, probes), mesh)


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
    """Cut the sides that far shorter or shallower ones follow, which would get their errors, in
    the field and in the shape. A deep element gives up a layer first, so that no sliver results."""
    mesh, adjacency, extents = discretization.mesh, discretization.adjacency, discretization.extents
    cuts = Cuts.none(len(mesh))
    if mesh.dimension == 2:
        return cuts
    exact = discretization.surface.frames(*mesh.on_each(discretization.basis.nodes)).points
    exact = exact.reshape(len(mesh), -1, 3)
    offsets = norms(discretization.shapes.nodes - exact).max(axis=1)
    elements, sides = np.divmod(adjacency.sides, 4)
    bent = (offsets > _MOST_OFFSET * extents.min(axis=1))[elements]
    faces = discretization.surface.boundary.face_ids[mesh.patch[elements]]
    depths, widths = extents[elements, sides // 2], extents[elements, 1 - sides // 2]
    lengths = norms(np.diff(exact[:, discretization.basis.sides], axis=2)).sum(axis=2)
    lengths = lengths[elements, sides]

    # For each stretch and each of its two sides, whether that one leads by too much.
    leading, following = np.minimum(lengths, widths), np.maximum(lengths, widths)[:, ::-1]
    shallow = (faces == faces[:, ::-1]) & (leading > _MOST_RATIO * depths[:, ::-1])
    too_long = leading > np.where(bent[:, ::-1] | shallow, _UNEQUAL, _MOST_RATIO) * following
    deep = depths > _UNEQUAL * leading
    row, k = np.nonzero(too_long & ~deep)
    at = elements[row, k], 1 - sides[row, k] // 2
    cuts.marked[at], cuts.at[at] = True, adjacency.ends[row, k].mean(axis=1).clip(-0.5, 0.5)
    return _with_layers(cuts, adjacency.sides[too_long & deep])


def _across_sides(probes: Probes, discretization: Discretization) -> Cuts:
    """Return cuts of deep elements beside far shallower ones on the same face. Such an element is
    as stiff as a clamp, and makes the stress between them singular."""
    mesh, cuts = discretization.mesh, Cuts.none(len(discretization.mesh))
    elements, sides = np.divmod(discretization.adjacency.sides, 4)
    faces = discretization.surface.boundary.face_ids[mesh.patch[elements]]
    depths = discretization.extents[elements, sides // 2]
    strict = probes.feel(discretization)[elements] | (mesh.dimension == 2)
    too_deep = depths > (np.where(strict, _DEEPER_AT_PROBES, _MOST_DEEPER) * depths)[:, ::-1]
    return _with_layers(cuts, discretization.adjacency.sides[too_deep & (faces == faces[:, ::-1])])


def _with_layers(cuts: Cuts, sides: Ints) -> Cuts:
    """Also cut a layer off along each of some sides, which are numbered 4 element + side."""
    at = sides // 4, sides % 4 // 2
    cuts.marked[at], cuts.at[at] = True, (1 - 2 * GRADING) * (2 * (sides % 2) - 1)
    return cuts
