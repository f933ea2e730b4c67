"""Resultants of the loads that a case applies, which need no solve."""

from typing import Any

import numpy as np

from parbem.analysis.face_loads import FaceRule
from parbem.analysis.problem import Problem, by_entry
from parbem.arrays import Floats, Ints


def entry_resultant(problem: Problem, index: int) -> Floats:
    """Return the force of an entry's own load, and its moment about the model's centre."""
    entry, taken = problem.case.boundary[index], problem.assignment == index
    values = [*(entry.traction or ()), entry.pressure, entry.flux]
    varies = any(getattr(value, "variables", None) for value in values)
    rule = FaceRule.on(problem.surface, taken.any(axis=0), rough=varies)
    row = int(taken.any(axis=1).argmax())
    work = rule.areas @ written_work(problem, row, rule.patches, rule.points, rule.normals)
    if index in problem.face_loads:
        work += problem.face_loads[index].resultants.sum(axis=0)
    return work


def body_resultant(problem: Problem) -> Floats:
    """Return the body force's resultant. The traction of its particular solution balances it."""
    medium, count, centre = problem.medium, problem.surface.patch_count, problem.boundary.centre
    rule = FaceRule.on(problem.surface, np.ones(count, dtype=bool), rough=False)
    stress = medium.stress(problem.background.body_force.gradient(rule.points - centre))
    traction = np.einsum("nij,nj->ni", stress, rule.normals)
    return -rule.resultants(medium, traction, centre, count).sum(axis=0)


def written_work(
    problem: Problem, row: int, patches: Ints, points: Floats, normals: Floats
) -> Floats:
    """Force and moment per area (n, k) of the tractions and pressures in a row of the assignment,
    in the directions that are not held."""
    medium = problem.medium
    traction = np.zeros((len(points), medium.components))
    for index, on in by_entry(problem.assignment[row, patches]):
        traction[on] = problem.written_traction(index, points[on], normals[on])
    traction *= ~problem.conditions.held[patches, : medium.components]
    return np.einsum("ni,nik->nk", traction, medium.rigid_motions(points - problem.boundary.centre))


def about_origin(problem: Problem, work: Floats) -> dict[str, Any]:
    """Return a resultant about the centre as the summary has it: force and moment, or the flux."""
    medium, centre = problem.medium, problem.boundary.centre
    force, moment = np.split(work, [medium.components])
    if not medium.elastic:
        return {"flux": force[0]}
    moment = moment + force @ medium.rigid_motions(centre[None])[0, :, len(force) :]
    return {"force": force, "moment": moment if len(moment) == 3 else moment[0]}
