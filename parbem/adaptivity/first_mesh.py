"""The first mesh: it follows the curvature, the given data, and small features near long faces."""

from collections.abc import Callable

import numpy as np

from parbem.adaptivity.given_data import data_misfit, given_fields
from parbem.adaptivity.nearby_features import Features
from parbem.adaptivity.refinement import GRADING, Cuts, cut_while
from parbem.adaptivity.singular_places import ExclusionRadius, cusp_places
from parbem.analysis.problem import Problem
from parbem.arrays import Bools, Floats
from parbem.geometry.elements import norms
from parbem.spaces.adjacency import find_adjacency
from parbem.spaces.discretization import Discretization, element_extents
from parbem.spaces.lagrange import lobatto_nodes, slopes_along, tensor_grid
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.patch_conditions import Conditions
from parbem.spaces.scaled_surface import Surface

# An element's length over a feature's scale, up to which its outer quadrature feels the feature.
_FEATURE_RATIO = {2: 3.0, 3: 8.0}
_FIRST_ELEMENTS = 24  # cost no more than a few, and tell far more
_LEAST_CHORD = 0.5  # of the line through an element's middle: a little less than a half circle has
_STRAY = 0.01  # of the wall's thickness
# Of the accuracy. On a surface the estimate decides where a curved face needs more.
_SHAPE_SHARE = {2: 0.01, 3: 4.0}
_DATA_SHARE = {2: 0.1, 3: 1.0}  # of the accuracy
_DATA_ELEMENTS = {2: 2000, 3: 400}  # that data may add; a load that jumps is never held


def first_mesh(
    problems: list[Problem],
    mesh: LocalMesh,
    exclusion: ExclusionRadius,
    degree: int,
    accuracy: float,
    most: float,
) -> tuple[LocalMesh, Features]:
    """Return a subdomain's mesh, refined from the given one to at most so many elements."""
    surface = problems[0].surface
    mesh = cut_while(surface, mesh, most, lambda mesh: _for_shape(surface, mesh, degree, accuracy))
    mesh = cut_while(surface, mesh, most, lambda mesh: _for_thin_walls(surface, mesh, degree))
    mesh = split_at_supports(problems, mesh)
    for problem in problems:
        limit = min(most, len(mesh) + _DATA_ELEMENTS[mesh.dimension])
        for_data = _for_data(surface, problem.conditions, exclusion, degree, accuracy)
        mesh = cut_while(surface, mesh, limit, for_data)
    features = Features(Discretization(surface, mesh, degree))
    mesh = cut_while(surface, mesh, most, lambda mesh: _for_features(features, mesh))
    limit = min(most, 2 * _FIRST_ELEMENTS)
    return cut_while(surface, mesh, limit, lambda mesh: _for_count(surface, mesh)), features


def split_at_supports(problems: list[Problem], mesh: LocalMesh) -> LocalMesh:
    """Cut each side that a support meets only in part, which would be held along all its length."""
    problem = problems[0]
    held = [each.conditions.supported | (each.conditions.rigid >= 0) for each in problems]
    support = np.where(held, [each.support_of_patch for each in problems], -1).max(axis=0)

    def rule(mesh: LocalMesh) -> Cuts:
        adjacency = find_adjacency(problem.surface, mesh)
        sides, ends = adjacency.sides.ravel(), adjacency.ends.reshape(-1, 2)
        order = np.lexsort((ends.min(axis=1), sides))
        facing = support[mesh.patch[adjacency.sides[:, ::-1].ravel()[order] // 4]]
        changes = order[1:][(np.diff(sides[order]) == 0) & (np.diff(facing) != 0)]
        at = np.full((len(mesh), 2), np.nan)
        at[sides[changes] // 4, 1 - sides[changes] % 4 // 2] = ends[changes].min(axis=1)
        return Cuts(np.isfinite(at), np.nan_to_num(at), np.isfinite(at))

    return cut_while(problem.surface, mesh, np.inf, rule) if mesh.dimension == 3 else mesh


def shape_errors(surface: Surface, mesh: LocalMesh, degree: int) -> Floats:
    """Return the angles (elements, 2) by which the tangents of interpolating lines leave the
    surface. A stress is wrong by as much."""
    nodes, errors = lobatto_nodes(degree), np.zeros((len(mesh), 2))
    across = np.array([-0.8, 0.0, 0.8]) if mesh.dimension == 3 else np.zeros(1)
    for k in range(mesh.dimension - 1):
        local = tensor_grid(across, nodes)[:, ::-1] if k == 0 else tensor_grid(across, nodes)
        frames = surface.frames(*mesh.on_each(local))
        points, normals = (
            x.reshape(len(mesh), len(across), degree + 1, 3)
            for x in (frames.points, frames.normals)
        )
        tangents = slopes_along(degree, nodes) @ points
        missed = np.abs((tangents * normals).sum(axis=3)) / np.maximum(
            norms(tangents).max(axis=2, keepdims=True), 1e-300
        )
        errors[:, k] = (
            missed * ~cusp_places(surface).cover(frames.points).reshape(missed.shape)
        ).max(axis=(1, 2))
    return errors


def _for_shape(surface: Surface, mesh: LocalMesh, degree: int, accuracy: float) -> Cuts:
    tolerance = max(_SHAPE_SHARE[mesh.dimension] * accuracy, 0.1**degree)
    marked = shape_errors(surface, mesh, degree) > tolerance
    return Cuts.in_half(marked | _is_curled(surface, mesh))


def _is_curled(surface: Surface, mesh: LocalMesh) -> Bools:
    """Return along which directions each element nearly closes. A flat ring's interpolant stays in
    its surface, however little of the ring it covers."""
    along = tensor_grid(np.linspace(-1, 1, 9), np.zeros(1))
    points = surface.frames(*mesh.on_each(np.vstack([along, along[:, ::-1]]))).points
    lines = points.reshape(len(mesh), 2, len(along), 3)
    lengths = norms(np.diff(lines, axis=2)).sum(axis=2)
    curled = norms(lines[:, :, -1] - lines[:, :, 0]) < _LEAST_CHORD * lengths
    return curled & (np.arange(2) < mesh.dimension - 1)


def _for_thin_walls(surface: Surface, mesh: LocalMesh, degree: int) -> Cuts:
    """Return the cuts by which both sides of a curved wall keep their distance, or it locks."""
    discretization = Discretization(surface, mesh, degree)
    # An interpolant strays by about its angle times the distance between nodes, over six.
    strays = shape_errors(surface, mesh, degree) * discretization.extents / (6 * degree)
    marked = strays > _STRAY * discretization.thickness[:, None]
    return Cuts.in_half(marked)


def _for_data(
    surface: Surface,
    conditions: Conditions,
    exclusion: ExclusionRadius,
    degree: int,
    accuracy: float,
) -> Callable[[LocalMesh], Cuts]:
    def rule(mesh: LocalMesh) -> Cuts:
        marked, exactly = np.zeros((2, len(mesh), 2), dtype=bool)
        at, extents = np.zeros((len(mesh), 2)), element_extents(surface, mesh)
        tolerance = max(_DATA_SHARE[mesh.dimension] * accuracy, 0.1**degree)
        for given, data in given_fields(conditions):
            misfit = data_misfit(surface, mesh, degree, given, data)[0]
            jumps, places = misfit.jumps > 0, np.einsum("nkk->nk", misfit.steepest)
            # A jump along a parameter line becomes a side. Any other is only narrowed down.
            aligned = jumps & ~jumps[:, ::-1]
            wanted = (misfit.size > tolerance) & (
                ~jumps | aligned | (extents > exclusion.by_patch[mesh.patch, None])
            )
            at, exactly = np.where(wanted & aligned, places, at), exactly | (wanted & aligned)
            marked |= wanted
        return Cuts(marked, at, exactly)

    return rule


def _for_features(features: Features, mesh: LocalMesh) -> Cuts:
    feet = features.feet(mesh, _FEATURE_RATIO[mesh.dimension])
    limit = 1 - 1.5 * GRADING
    at = np.einsum("nkk->nk", feet.local).clip(-limit, limit)
    return Cuts.in_half(np.isfinite(feet.scale))._replace(at=at)


def _for_count(surface: Surface, mesh: LocalMesh) -> Cuts:
    extents = element_extents(surface, mesh) * (np.arange(2) < mesh.dimension - 1)
    marked = (extents > 0.6 * extents.max()) & (len(mesh) < _FIRST_ELEMENTS)
    return Cuts.in_half(marked)
