"""Integrals over the boundary: resultant forces and moments, and the strain energy."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from parbem.analysis.solution import Solution
from parbem.arrays import Bools, Floats, Ints
from parbem.discretization.spline import Spline
from parbem.geometry.elements import dots, norms
from parbem.parallel.comm import Comm
from parbem.parallel.team import Ranks
from parbem.results.ranks import pieces_of

_POINTS_AT_ONCE = 20_000
_FEW_POINTS, _MANY_POINTS = 10_000, 300_000


class _Samples(NamedTuple):
    """Gauss points in the user's units. The fields are without the background."""

    patches: Ints
    params: Floats
    arms: Floats  # from the model's centre
    normals: Floats
    held: Floats  # projectors onto the held directions
    traction: Floats


def resultants(solution: Solution, comm: Comm) -> dict[str, dict[str, Any]]:
    """By name: the force on the body and its moment about the origin; for Laplace, the flux."""
    problem, groups = solution.problem, _named_patches(solution)
    medium, centre = problem.medium, problem.boundary.centre
    if not groups:
        return {}

    def rigid_work(at: _Samples) -> Floats:
        points = at.arms + centre
        background = np.einsum("nij,nj->ni", problem.background.stress(points), at.normals)
        # What the case prescribes is integrated as it is given, not as the splines render it.
        given = problem.given_traction(at.patches, points, at.normals)
        total = given + np.einsum("nij,nj->ni", at.held, at.traction + background - given)
        return np.einsum("ni,nik->nk", total, medium.rigid_motions(at.arms))

    works = _integrate(solution, csr_array(np.array(list(groups.values()))), rigid_work, comm)
    found: dict[str, dict[str, Any]] = {}
    for name, work in zip(groups, works, strict=True):
        force, moment = np.split(work, [medium.components])
        if medium.elastic:
            moment = moment + force @ medium.rigid_motions(centre[None])[0, :, len(force) :]
            found[name] = {"force": force, "moment": moment if len(moment) == 3 else moment[0]}
        else:
            found[name] = {"flux": force[0]}
    return found


def strain_energy(solution: Solution, comm: Comm) -> float:
    """Half the integral of strain : C : strain over a finite body, for the displacement's strain.

    With the layers' field (u, t) and the particular solution (v, s) of the body force f, Betti's
    theorem turns twice that into the boundary integral of t.u + 2 t.v + s.v, plus the volume
    integral of f.v, which is a square of the depth and so the divergence of its cube.
    """
    problem, medium = solution.problem, solution.problem.medium
    background, size = problem.background, problem.surface.size
    bodies = problem.boundary.body_ids
    modes = medium.rigid_motions(np.zeros((1, medium.dimension))).shape[2]

    def densities(at: _Samples) -> Floats:
        u = size * _summed(solution, solution.displacements, at.patches, at.params)
        density = dots(at.traction, u)
        if background.displaces:
            points, force = at.arms + problem.boundary.centre, background.body_force
            v, stress = background.displacement(points), medium.stress(background.gradient(points))
            density += dots(2 * at.traction + np.einsum("nij,nj->ni", stress, at.normals), v)
            density += (v @ force) * (at.arms @ force) * (at.normals @ force) / (3 * force @ force)
            u = u + v
        motions = medium.rigid_motions(at.arms / size)
        held = (at.held @ motions).swapaxes(1, 2)
        columns = (
            density[:, None],
            np.einsum("ni,nik->nk", at.traction, motions),
            np.einsum("nki,ni->nk", held, u),
            (held @ motions).reshape(len(u), modes**2),
        )
        return np.hstack(columns)

    working = problem.conditions.supported | problem.conditions.loaded | background.displaces
    groups = csr_array((working, (bodies, np.arange(len(bodies)))))
    sums = _integrate(solution, groups, densities, comm)
    work, imbalance, moved, gram = np.split(sums, [1, 1 + modes, 1 + 2 * modes], axis=1)
    # A rigid motion of the supports does no work, except against the reactions' error.
    rigid = np.linalg.pinv(gram.reshape(-1, modes, modes), 1e-10) @ moved[:, :, None]
    return max(float(work.sum() - (imbalance * rigid[:, :, 0]).sum()) / 2, 0.0)


def _named_patches(solution: Solution) -> dict[str, Bools]:
    """The case's named entries, then the names that faces have in the geometry's file."""
    problem, boundary = solution.problem, solution.problem.boundary
    groups = {
        entry.name: problem.entry_of_patch == index
        for index, entry in enumerate(problem.case.boundary)
        if entry.name
    }
    faces: dict[str, list[int]] = {}
    for face, names in boundary.face_names.items():
        for name in names:
            faces.setdefault(name, []).append(face)
    return groups | {n: np.isin(boundary.face_ids, f) for n, f in faces.items() if n not in groups}


def _integrate(
    solution: Solution, groups: csr_array, integrand: Callable[[_Samples], Floats], comm: Comm
) -> Floats:
    """Each column of the integrand over each group: a row of `groups` marks its patches."""
    mesh, problem = solution.mesh, solution.problem
    surface, directions = problem.surface, mesh.dimension - 1
    marked, components = groups.sum(axis=0) > 0, problem.medium.components
    order = _order(solution.degree, mesh.count_elements(marked), directions)

    def over(elements: Ints) -> Floats:
        owners, params, weights = mesh.gauss_points(marked, order, elements)
        frames = surface.frames(owners, params)
        samples = _Samples(
            owners,
            params,
            surface.size * frames.points[:, : mesh.dimension],
            frames.normals[:, : mesh.dimension],
            problem.conditions.projectors(owners, frames.normals)[:, :components, :components],
            problem.medium.shear_modulus * _summed(solution, solution.tractions, owners, params),
        )
        areas = weights * norms(np.cross(frames.tangents[:, 0], frames.tangents[:, 1]))
        rule = csr_array((areas, (owners, np.arange(len(owners)))), (len(marked), len(owners)))
        return surface.size**directions * (groups @ rule) @ integrand(samples)

    ranks = Ranks(comm)
    own = ranks.own(mesh.count_elements(marked))
    pieces = pieces_of(len(own), _POINTS_AT_ONCE // order**directions)
    return ranks.summed(ranks.attempt(lambda: sum(over(own[piece]) for piece in pieces)))


def _order(degree: int, elements: int, directions: int) -> int:
    """High where few elements follow a rational surface; low where many make each nearly flat."""

    def affordable(points: int) -> int:
        return int((points / max(elements, 1)) ** (1 / directions))

    usual = min(max(affordable(_MANY_POINTS), degree // 2 + 1, 2), max(degree + 1, 3))
    return min(max(affordable(_FEW_POINTS), usual), degree + 8)


def _summed(solution: Solution, splines: list[Spline], patches: Ints, params: Floats) -> Floats:
    values = sum((spline.at(patches, params) for spline in splines), np.zeros((len(patches), 3)))
    return values[:, : solution.problem.medium.components]
