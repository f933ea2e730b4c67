"""Rigid motions that nothing holds, and the displacement at infinity of a plane exterior."""

from dataclasses import dataclass

import numpy as np

from parbem.analysis.problem import Problem
from parbem.arrays import Floats, Ints
from parbem.collocation.collocation_equations import DISPLACEMENT, TRACTION
from parbem.mpi.comm import sum_over_ranks
from parbem.solvers.system import BlockSystem, Border

UNBOUNDED = -1
_LOOSE = 1e-7  # the mean square of a unit motion on the supports, below which they do not hold it


@dataclass(frozen=True, eq=False)
class Motions:
    """Some rigid motions of one body, as combinations of those about a centre."""

    body: int
    centre: Floats
    combinations: Floats  # (rigid motions, these)

    def at(self, problem: Problem, points: Floats) -> Floats:
        """(n, 3, motions), for scaled points."""
        motions = problem.medium.rigid_motions(points - self.centre) @ self.combinations
        return np.pad(motions, ((0, 0), (0, 3 - motions.shape[1]), (0, 0)))


def find_motions(problem: Problem) -> list[Motions]:
    """For each finite body its free motions; for a plane exterior, the translations that its
    supports hold, since the far field has to be left to take them."""
    surface, conditions, medium = problem.surface, problem.conditions, problem.medium
    patches, params, _ = surface.mesh.gauss_points(np.ones(surface.patch_count, dtype=bool), 3)
    frames, bodies = surface.frames(patches, params), problem.body_ids[patches]
    components, found = medium.components, []
    for body in np.unique(bodies).tolist():
        on = np.flatnonzero((bodies == body) & conditions.restrained[patches])
        # On the supports' own scale, so that the body's proportions do not matter.
        points = frames.points[on if len(on) else bodies == body]
        centre, reach = points.mean(axis=0), np.linalg.norm(np.ptp(points, axis=0))
        held = conditions.restraints(patches[on], frames.normals[on])[:, :components, :components]
        motions = medium.rigid_motions((frames.points[on] - centre) / reach)
        units = np.where(np.arange(motions.shape[2]) < components, 1, 1 / reach)
        if body == UNBOUNDED:
            motions = motions[:, :, :components]
        restraint = np.einsum("nia,nib->ab", motions, held @ motions) / max(len(on), 1)
        strength, vectors = np.linalg.eigh(restraint)
        if body == UNBOUNDED:
            vectors = np.eye(len(units), components) @ vectors
            taken = (strength > _LOOSE) & (medium.dimension == 2)
        else:
            taken = strength <= _LOOSE
        if taken.any():
            found.append(Motions(body, centre, units[:, None] * vectors[:, taken]))
    return found


def build_border(
    problem: Problem, system: BlockSystem, row_patches: Ints, found: list[Motions]
) -> Border:
    """A free motion gets zero mean over its body's boundary. A held plane exterior gets an
    unknown constant, for which the supports' net force is fixed."""
    own, columns = system.own, []
    points, bodies = system.columns.point, problem.body_ids[row_patches[own.row]]
    for motions in found:
        unbounded, here = motions.body == UNBOUNDED, bodies == motions.body
        mine = np.flatnonzero(here & (own.field == (TRACTION if unbounded else DISPLACEMENT)))
        left, right, lift = np.zeros((3, len(own.row), motions.combinations.shape[1]))
        rows = np.flatnonzero(here | unbounded)
        left[rows] = np.einsum("ni,nik->nk", system.test[rows], motions.at(problem, points[rows]))
        centroids, mass = system.columns.source[mine, :3], system.columns.mass[mine, None]
        shapes = np.einsum("ni,nik->nk", own.direction[mine], motions.at(problem, centroids))
        inverse = np.linalg.inv(sum_over_ranks(system.comm, shapes.T @ (mass * shapes)))
        if unbounded:
            right[mine], lift[mine] = mass * shapes, shapes @ inverse
        else:
            right[mine] = -mass * shapes @ inverse
        columns.append((left, right, lift))
    return Border(*(np.concatenate(arrays, axis=1) for arrays in zip(*columns, strict=True)))
