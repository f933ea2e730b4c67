"""The resultants of a problem's loads, and the checks that they balance."""

import numpy as np

from parbem.analysis.problem import Problem
from parbem.analysis.superposition import under_loads
from parbem.arrays import Floats
from parbem.mpi.ranks import Ranks
from parbem.spaces.free_motions import UNBOUNDED, FreeMotions
from parbem.spaces.gauss_rules import MOST_POINTS
from parbem.spaces.tensor_mesh import Mesh

# Shares of the sum of all loads' magnitudes.
_UNBALANCED = 1e-3
_SLIGHTLY_UNBALANCED = 2e-5
_POINTS = 40_000  # for the resultants: many, since a load may jump


def resultants(problem: Problem, mesh: Mesh, body: int, ranks: Ranks) -> tuple[Floats, float]:
    """Scaled: the loads' work on each rigid motion about the model's centre, and the integral of
    their magnitude."""
    on = problem.conditions.loaded & (problem.body_ids == body)
    count = mesh.count_elements(on)
    order = int(np.clip((_POINTS / max(count, 1)) ** (1 / (mesh.dimension - 1)), 3, MOST_POINTS))
    patches, params, weights = mesh.gauss_points(on, order, ranks.own(count))
    frames = problem.surface.frames(patches, params)
    areas = weights * np.linalg.norm(np.cross(frames.tangents[:, 0], frames.tangents[:, 1]), axis=1)
    traction = ranks.attempt(
        lambda: problem.conditions.free_traction(patches, frames.points, frames.normals)
    )
    forces = (traction * areas[:, None])[:, : problem.medium.components]
    work = np.einsum("ni,nik->k", forces, problem.medium.rigid_motions(frames.points))
    sums = ranks.summed(np.append(work, np.linalg.norm(forces, axis=1).sum()))
    return sums[:-1], float(sums[-1])


def check_loads(problem: Problem, mesh: Mesh, found: list[FreeMotions], ranks: Ranks) -> list[str]:
    """Refuse loads that would move a body; return warnings."""
    medium, warnings = problem.medium, []
    under = under_loads(problem)
    for motions in found:
        if motions.body == UNBOUNDED:
            continue
        work, magnitude = resultants(problem, mesh, motions.body, ranks)
        about_centre = _moved(work, motions.centre, medium.components)
        imbalance = np.linalg.norm(about_centre @ motions.combinations) / max(magnitude, 1e-300)
        if imbalance > _SLIGHTLY_UNBALANCED:
            sentence = _describe_imbalance(problem, work, motions)
            if imbalance > _UNBALANCED:
                cause = f"{under}{sentence}. Add supports, or loads that balance them"
                raise problem.case.error("boundary", cause)
            warnings.append(
                f"By {imbalance:.0e} of their sum, {sentence}; it is spread over the boundary."
            )
    if medium.dimension == 2 and problem.boundary.exterior and not problem.case.verification:
        warnings += _about_net_force(problem, mesh, found, ranks)
    return warnings


def _about_net_force(
    problem: Problem, mesh: Mesh, found: list[FreeMotions], ranks: Ranks
) -> list[str]:
    """Of a plane exterior, in the directions that no support holds."""
    work, magnitude = resultants(problem, mesh, UNBOUNDED, ranks)
    load = work[: problem.medium.components]
    if found and found[0].body == UNBOUNDED:
        held = found[0].combinations[: len(load)]
        load = load - held @ (load @ held)
    if np.linalg.norm(load) <= 1e-4 * magnitude:
        return []
    if problem.boundary.ground_level is not None:
        return [_about_datum(problem)]
    return [
        "The loads have a net resultant, so in a plane infinite body the field grows like "
        "ln r and is fixed only up to a constant. The constant is chosen so that the "
        f"logarithm vanishes at r = {problem.surface.size:.6g}, the model's size. Stresses and "
        "gradients do not depend on it."
    ]


def _about_datum(problem: Problem) -> str:
    boundary = problem.boundary
    left, right = boundary.centre[0] - boundary.datum, boundary.centre[0] + boundary.datum
    field = "displacement" if problem.medium.elastic else "potential"
    return (
        f"The loads have a net resultant, so in a half-plane the {field} is fixed only up to a "
        f"constant. It is measured from the ground surface at x = {left:.6g} and x = {right:.6g}, "
        "where the resultant is taken to cause none on average. Stresses and gradients do not "
        "depend on that."
    )


def _moved(work: Floats, centre: Floats, components: int) -> Floats:
    """Force and moment about another point."""
    if components == 1:
        return work
    force = np.pad(work[:components], (0, 3 - components))
    moment = work[components:] - np.cross(centre, force)[components - len(work) :]
    return np.append(work[:components], moment)


def _describe_imbalance(problem: Problem, work: Floats, motions: FreeMotions) -> str:
    medium, surface, bodies = problem.medium, problem.surface, problem.body_ids
    work = _moved(work, surface.scaled(np.zeros((1, medium.dimension)))[0], medium.components)
    work[np.abs(work) < 1e-9 * np.abs(work).max()] = 0
    force_unit = medium.shear_modulus * surface.size ** (medium.dimension - 1)
    force, moment = np.split(work * force_unit, [medium.components])
    body = "the body"
    if bodies.min() != bodies.max():
        body += f" with face {problem.boundary.face_ids[np.argmax(bodies == motions.body)]}"
    if not medium.elastic:
        return (
            f"no potential is given on {body} and its fluxes do not balance: the net flux is "
            f"{force[0]:.6g}"
        )
    return (
        f"{body} is free to move in {motions.combinations.shape[1]} ways and its loads do not "
        f"balance: the net force is {_listed(force)} and the net moment about the origin is "
        f"{_listed(moment * surface.size)}"
    )


def _listed(values: Floats) -> str:
    numbers = ", ".join(f"{value + 0.0:.6g}" for value in values)
    return numbers if len(values) == 1 else f"({numbers})"
