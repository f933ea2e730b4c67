"""Whether the reactions balance the loads, and the energy that the tractions store."""

from typing import NamedTuple

import numpy as np

from parbem.analysis.solution import Solution
from parbem.arrays import Floats, Ints
from parbem.geometry.elements import dots, norms
from parbem.mpi.ranks import Ranks

_ELEMENTS_AT_ONCE = 5000  # this bounds the scratch memory
_MANY_POINTS = 200_000  # beyond, each element is nearly flat and takes fewer points


class Work(NamedTuple):
    """Of the solved tractions, in the user's stresses and scaled lengths."""

    imbalance: float  # the largest net force, or moment over the size, of a finite body
    loads: float  # the same measure of the loads and reactions, face by face
    energy: float  # twice the strain energy, times the modulus


def traction_work(solution: Solution, ranks: Ranks) -> Work:
    """Return the imbalance, the loads and the energy of a solution's tractions. Collective."""
    problem, mesh = solution.problem, solution.mesh
    conditions, medium, boundary = problem.conditions, problem.medium, problem.boundary
    reacting = conditions.restrained | (conditions.rigid >= 0)
    working = reacting | conditions.loaded | conditions.bonded
    directions = mesh.dimension - 1
    size = problem.surface.size
    count = mesh.count_elements(working)
    order = int(
        np.clip(
            (_MANY_POINTS / max(count, 1)) ** (1 / directions),
            solution.degree // 2 + 1,
            2 * solution.degree + 1,
        )
    )
    modes = medium.rigid_motions(np.zeros((1, 3))).shape[2]

    def by_patch(elements: Ints) -> Floats:
        patches, params, weights = mesh.gauss_points(working, order, elements)
        trace = solution.on_boundary(patches, params[:, :directions])
        sums = np.zeros((len(working), modes + 2))
        along = trace.tangents.swapaxes(0, 1) / size
        areas = weights * norms(np.cross(*along) if directions == 2 else along[0])
        work = np.einsum(
            "ni,nik->nk",
            trace.traction,
            medium.rigid_motions((trace.points - boundary.centre) / size),
        )
        stored = dots(trace.traction, trace.displacement) * medium.shear_modulus / size
        np.add.at(
            sums, patches, areas[:, None] * np.column_stack([work, norms(trace.traction), stored])
        )
        return sums

    own = ranks.own(count)
    sums = ranks.summed(sum(map(by_patch, np.array_split(own, 1 + len(own) // _ELEMENTS_AT_ONCE))))
    of_bodies = np.zeros((boundary.body_ids.max() + 2, modes))
    of_faces = np.zeros((boundary.face_ids.max() + 1, modes))
    np.add.at(of_bodies, boundary.body_ids + 1, sums[:, :modes])
    np.add.at(of_faces, boundary.face_ids, sums[:, :modes])
    loads = max(
        norms(of_faces).sum() / 2,
        sums[~reacting | conditions.displaced | (conditions.rigid >= 0), modes].sum(),
    )
    return Work(
        float(norms(of_bodies[1:]).max(initial=0.0)), float(loads), abs(float(sums[:, -1].sum()))
    )
