"""Integrals over the boundary: resultant forces and moments, and the strain energy."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.arrays import Bools, Floats, Ints, padded
from parbem.case.conditions import SUPPORT_KEYS
from parbem.geometry.elements import dots, norms
from parbem.mpi.comm import Comm
from parbem.mpi.ranks import Ranks
from parbem.mpi.shared_work import pieces_of
from parbem.recovery.applied_loads import about_origin, written_work
from parbem.spaces.gauss_rules import gauss

_POINTS_AT_ONCE = 20_000  # bounds the memory of the temporary arrays
_FEW_POINTS, _MANY_POINTS = 10_000, 300_000  # budgets of Gauss points; rules of thumb
_RAY_ORDER = 4  # integrates f.v, of degree 4, times the square of the radius


class _Samples(NamedTuple):
    """Gauss points in the user's units. The fields are without the background."""

    patches: Ints
    arms: Floats  # from the model's centre
    normals: Floats
    reacting: Floats  # projectors onto the directions in which a support acts
    displacement: Floats
    traction: Floats


def resultants(solution: Solution, comm: Comm) -> dict[str, dict[str, Any]]:
    """Return, by name, the force on the body and its moment about the origin; for Laplace, the
    flux.

    An entry has its own load and its support's reaction. A name from the geometry's file has all
    that acts on its faces.
    """
    problem, rows = solution.problem, np.flatnonzero(solution.problem.factors)
    entries, faces = _named_entries(problem), _named_faces(problem)
    taken = {name: np.isin(problem.assignment[rows], own) for name, own in entries.items()}
    if not (marked := [*(each.any(axis=0) for each in taken.values()), *faces.values()]):
        return {}
    reactions, loads = _work_by_patch(solution, rows, np.any(marked, axis=0), comm)
    supports = np.array([bool(e.given_keys(SUPPORT_KEYS)) for e in problem.case.boundary] + [False])
    # The faces of a rigid entry only pass its load among themselves.
    outer = supports[problem.assignment[rows]] & (problem.conditions.rigid < 0)
    works = {
        name: loads[own].sum(axis=0) + reactions[(own & outer).any(axis=0)].sum(axis=0)
        for name, own in taken.items()
    }
    totals = reactions + loads.sum(axis=0)
    works |= {name: totals[own].sum(axis=0) for name, own in faces.items()}
    return {name: about_origin(problem, work) for name, work in works.items()}


def bond_resultants(solution: Solution, groups: Bools, comm: Comm) -> list[dict[str, Any]]:
    """Return the resultant of the total traction on the patches that each row of `groups` marks."""
    problem = solution.problem

    def work(at: _Samples) -> Floats:
        motions = problem.medium.rigid_motions(at.arms)
        return np.einsum("ni,nik->nk", _total_traction(problem, at), motions)

    return [about_origin(problem, w) for w in _integrate(solution, csr_array(groups), work, comm)]


def strain_energy(solution: Solution, comm: Comm) -> float:
    """Half the integral of strain : C : strain over a finite body, for the displacement's strain
    less the thermal one.

    With the layers' field (u, t) and the particular solution (v, s) of the body force f, Betti's
    theorem turns twice that into the boundary integral of t.u + 2 t.v + s.v, plus the volume
    integral of f.v, which is taken along the rays from the centre to the boundary.
    """
    problem, medium = solution.problem, solution.problem.medium
    conditions, force, size = (
        problem.conditions,
        problem.background.body_force,
        problem.surface.size,
    )
    bodies, dimension = problem.boundary.body_ids, medium.dimension
    modes = medium.rigid_motions(np.zeros((1, dimension))).shape[2]
    confined = problem.background.thermal_stress**2 / medium.young

    def densities(at: _Samples) -> Floats:
        u, along_ray = at.displacement, np.full(len(at.arms), confined / dimension)
        density = dots(at.traction, u)
        if force:
            v, stress = force.displacement(at.arms), medium.stress(force.gradient(at.arms))
            density += dots(2 * at.traction + np.einsum("nij,nj->ni", stress, at.normals), v)
            for node, weight in zip(*gauss(_RAY_ORDER), strict=True):
                share = (node + 1) / 2
                work = dots(force.at(share * at.arms), force.displacement(share * at.arms))
                along_ray += weight / 2 * share ** (dimension - 1) * work
            u = u + v
        density += along_ray * dots(at.arms, at.normals)
        motions = medium.rigid_motions(at.arms / size)
        held = (at.reacting @ motions).swapaxes(1, 2)
        columns = (
            density[:, None],
            np.einsum("ni,nik->nk", at.traction, motions),
            np.einsum("nki,ni->nk", held, u),
            (held @ motions).reshape(len(u), modes**2),
        )
        return np.hstack(columns)

    working = conditions.restrained | (conditions.rigid >= 0) | conditions.loaded
    working |= conditions.bonded | bool(force or confined)
    groups = csr_array((working, (bodies, np.arange(len(bodies)))))
    sums = _integrate(solution, groups, densities, comm)
    work, imbalance, moved, gram = np.split(sums, [1, 1 + modes, 1 + 2 * modes], axis=1)
    # A rigid motion of the supports does no work, except against the reactions' error.
    rigid = np.linalg.pinv(gram.reshape(-1, modes, modes), 1e-10) @ moved[:, :, None]
    return max(float(work.sum() - (imbalance * rigid[:, :, 0]).sum()) / 2, 0.0)


def _work_by_patch(
    solution: Solution, rows: Ints, marked: Bools, comm: Comm
) -> tuple[Floats, Floats]:
    """Force and moment about the centre: of the reactions (patches, k), and of the loads in each
    of these rows of the assignment (rows, patches, k), times their factors."""
    problem, medium = solution.problem, solution.problem.medium
    conditions = problem.conditions
    solved = (conditions.rigid >= 0) | conditions.springs.any(axis=1) | conditions.bonded
    solved |= problem.placement.released < 1

    def work(at: _Samples) -> Floats:
        points = at.arms + problem.boundary.centre
        total = _total_traction(problem, at)
        held = np.einsum("nij,nj->ni", at.reacting, total)
        reaction = np.where(solved[at.patches, None], total, held)
        # What the case prescribes is integrated as it is given, not as the splines render it.
        columns = [written_work(problem, row, at.patches, points, at.normals) for row in rows]
        return np.hstack(
            [np.einsum("ni,nik->nk", reaction, medium.rigid_motions(at.arms)), *columns]
        )

    each = np.arange(len(marked))
    sums = _integrate(solution, csr_array((marked, (each, each))), work, comm)
    reactions, *by_row = np.split(sums, 1 + len(rows), axis=1)
    loads = np.array(by_row)
    for index, face_load in problem.face_loads.items():
        loads += (problem.assignment[rows] == index)[:, :, None] * face_load.resultants
    loads *= problem.factors[rows, None, None]
    return reactions - solved[:, None] * loads.sum(axis=0), loads


def _total_traction(problem: Problem, at: _Samples) -> Floats:
    background = problem.background.stress(at.arms + problem.boundary.centre)
    return at.traction + np.einsum("nij,nj->ni", background, at.normals)


def _named_entries(problem: Problem) -> dict[str, list[int]]:
    """Return the named entries that act in this problem. Load cases may share a name."""
    acting = np.unique(problem.assignment[problem.factors != 0])
    entries: dict[str, list[int]] = {}
    for index in acting[acting >= 0].tolist():
        if name := problem.case.boundary[index].name:
            entries.setdefault(name, []).append(index)
    return entries


def _named_faces(problem: Problem) -> dict[str, Bools]:
    """Return the patches of each name in the geometry's file that no entry has."""
    boundary, used = problem.boundary, {entry.name for entry in problem.case.boundary}
    faces: dict[str, list[int]] = {}
    for face, names in boundary.face_names.items():
        for name in names:
            faces.setdefault(name, []).append(face)
    return {
        name: np.isin(boundary.face_ids, ids) for name, ids in faces.items() if name not in used
    }


def _integrate(
    solution: Solution, groups: csr_array, integrand: Callable[[_Samples], Floats], comm: Comm
) -> Floats:
    """Return each column of the integrand over each group: a row of `groups` marks its patches."""
    mesh, problem = solution.mesh, solution.problem
    marked, components = groups.sum(axis=0) > 0, problem.medium.components
    directions = mesh.dimension - 1
    order = _order(solution.degree, mesh.count_elements(marked), directions)

    def over(elements: Ints) -> Floats:
        owners, params, weights = mesh.gauss_points(marked, order, elements)
        trace = solution.on_boundary(owners, params[:, :directions])
        reacting = problem.conditions.reacting(owners, padded(trace.normals))
        samples = _Samples(
            owners,
            trace.points - problem.boundary.centre,
            trace.normals,
            reacting[:, :components, :components],
            trace.displacement,
            trace.traction,
        )
        along = trace.tangents.swapaxes(0, 1)
        areas = weights * norms(np.cross(*along) if directions == 2 else along[0])
        rule = csr_array((areas, (owners, np.arange(len(owners)))), (len(marked), len(owners)))
        return (groups @ rule) @ integrand(samples)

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
