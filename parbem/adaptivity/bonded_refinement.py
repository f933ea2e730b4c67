"""The first and the refined meshes of all subdomains, the same on both sides of each bond."""

from collections.abc import Callable

import numpy as np

from parbem.adaptivity.analysis_context import AnalysisContext, SubdomainContext
from parbem.adaptivity.first_mesh import first_mesh, split_at_supports
from parbem.adaptivity.fixed_spans import given_mesh
from parbem.adaptivity.mesh_closure import closed
from parbem.adaptivity.nearby_features import Features
from parbem.adaptivity.refinement import Marks, refined
from parbem.analysis.tolerances import DEFAULT_ACCURACY
from parbem.mpi.ranks import Ranks
from parbem.records import joined, take
from parbem.spaces.bonded_mesh import BondedMesh
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.tensor_mesh import Mesh

_FACING_SIDES = [1, 0, 2, 3]  # a twin's first parameter runs the other way


def first_meshes(context: AnalysisContext) -> tuple[BondedMesh, dict[int, Features]]:
    """Collective. Return the first mesh, and the features of each subdomain."""
    degree, medium = context.first_degree, context.problem.medium
    most = context.limits.allowed / (medium.components * (degree + 1) ** (medium.dimension - 1))
    accuracy, features = context.accuracy or DEFAULT_ACCURACY, {}

    def first(subdomain: int, part: LocalMesh) -> LocalMesh:
        own = context.subdomains[subdomain]
        mesh, features[subdomain] = first_mesh(
            own.problems, part, own.exclusion, degree, accuracy, most
        )
        return mesh

    spans = _of_spans(context, lambda own: own.surface.mesh.without_smooth_breaks(degree))
    return Ranks(context.comm).attempt(lambda: spans.in_turn(first)), features


def given_meshes(context: AnalysisContext) -> BondedMesh:
    """Return the mesh of a case that fixes its spans."""
    return _of_spans(context, lambda own: given_mesh(own.problems[0])).in_turn(
        lambda subdomain, part: split_at_supports(context.subdomains[subdomain].problems, part)
    )


def _of_spans(context: AnalysisContext, spans: Callable[[SubdomainContext], Mesh]) -> BondedMesh:
    surfaces = {index: own.surface for index, own in context.subdomains.items()}
    return BondedMesh.of_patches(context.problems[0].subdomains, surfaces).in_turn(
        lambda subdomain, _: LocalMesh.of(spans(context.subdomains[subdomain]))
    )


def refine_bonded(
    context: AnalysisContext, mesh: BondedMesh, marks: Marks, degree: int
) -> BondedMesh:
    """Return the refined and closed mesh. `marks` are by element of the whole."""
    on, twins = mesh.twins >= 0, mesh.twins[mesh.twins >= 0]
    length, depth = marks.length.copy(), marks.depth.copy()
    length[on] = np.minimum(length[on], length[twins])
    depth[on] = np.minimum(depth[on], depth[twins][:, _FACING_SIDES])

    def by_marks(subdomain: int, part: LocalMesh) -> LocalMesh:
        elements = mesh.elements_of(subdomain)
        neighbours = np.searchsorted(mesh.starts, mesh.twins[elements], side="right") - 1
        # A bond is cut by the first of its two sides.
        done = (neighbours < subdomain) & np.isin(neighbours, list(mesh.surfaces))
        own = take(Marks(length, depth), elements[~done])
        rest = Marks.none(len(part) - len(own.length))
        return refined(mesh.surfaces[subdomain], part, joined([own, rest]))

    return mesh.in_turn(by_marks).in_turn(
        lambda subdomain, part: closed(
            mesh.surfaces[subdomain], part, degree, context.subdomains[subdomain].probes
        )
    )
