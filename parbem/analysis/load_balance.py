"""The resultants of a problem's loads, and the checks that they balance."""

import numpy as np

from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.problem import Problem
from parbem.analysis.superposition import under_loads
from parbem.arrays import Bools, Floats
from parbem.case.messages import listed
from parbem.errors import quoted
from parbem.mpi.ranks import Ranks
from parbem.spaces.free_motions import UNBOUNDED, FreeMotions
from parbem.spaces.gauss_rules import MOST_POINTS
from parbem.spaces.tensor_mesh import Mesh

# Shares of the sum of all loads' magnitudes.
_UNBALANCED = 1e-3
_SLIGHTLY_UNBALANCED = 2e-5
_POINTS = 40_000  # for the resultants: many, since a load may jump
_GAPS = "Faces are bonded only across gaps below geometry.tolerance"


def resultants(problem: Problem, mesh: Mesh, patches: Bools, ranks: Ranks) -> tuple[Floats, float]:
    """Return the work of the loads on some patches, on each rigid motion about the subdomain's
    centre, and the integral of their magnitude. Both are scaled."""
    on = problem.conditions.loaded & patches
    count = mesh.count_elements(on)
    order = int(np.clip((_POINTS / max(count, 1)) ** (1 / (mesh.dimension - 1)), 3, MOST_POINTS))
    owners, params, weights = mesh.gauss_points(on, order, ranks.own(count))
    frames = problem.surface.frames(owners, params)
    areas = weights * np.linalg.norm(np.cross(frames.tangents[:, 0], frames.tangents[:, 1]), axis=1)
    traction = ranks.attempt(
        lambda: problem.conditions.free_traction(owners, frames.points, frames.normals)
    )
    forces = (traction * areas[:, None])[:, : problem.medium.components]
    work = np.einsum("ni,nik->k", forces, problem.medium.rigid_motions(frames.points))
    sums = ranks.summed(np.append(work, np.linalg.norm(forces, axis=1).sum()))
    return sums[:-1], float(sums[-1])


def check_loads(model: CoupledProblem, meshes: list[Mesh], ranks: Ranks) -> list[str]:
    """Refuse loads that would move a body; return warnings. `meshes` are those of the parts."""
    problem, warnings = model.whole, []
    medium, under = problem.medium, under_loads(problem)
    for motions in model.motions:
        if motions.body == UNBOUNDED:
            continue
        work, magnitude = _body_resultants(model, meshes, motions.body, ranks)
        is_loose = _is_loose(model, motions)
        about_centre = _moved(work, motions.centre, medium.components)
        imbalance = np.linalg.norm(about_centre @ motions.combinations) / max(magnitude, 1e-300)
        if imbalance > _SLIGHTLY_UNBALANCED:
            sentence = _describe_imbalance(model, work, motions)
            if imbalance > _UNBALANCED:
                cause = f"{under}{sentence}. Add supports, or loads that balance them"
                cause += f". {_GAPS}" * is_loose
                raise problem.case.error("boundary", cause)
            warnings.append(
                f"By {imbalance:.0e} of their sum, {sentence}; it is spread over the boundary."
            )
        if is_loose:
            warnings.append(
                f"Nothing holds {_body_name(model, motions)}: it has no support, and no bond to "
                f"the rest of the model. {_GAPS}."
            )
    if medium.dimension == 2 and problem.boundary.exterior and not problem.case.verification:
        warnings += _about_net_force(model, meshes, ranks)
    return warnings


def _body_resultants(
    model: CoupledProblem, meshes: list[Mesh], body: int, ranks: Ranks
) -> tuple[Floats, float]:
    """Return the resultants on a body of bonded subdomains, in the whole model's scaled units."""
    whole, sums = model.whole, []
    for part, mesh in zip(model.parts, meshes, strict=True):
        if (patches := whole.body_ids[model.patches_of(part.subdomain)] == body).any():
            work, magnitude = resultants(part, mesh, patches, ranks)
            medium, ratio = part.medium, part.surface.size / whole.surface.size
            work = _moved(
                work, part.surface.scaled(whole.surface.centre[None])[0], medium.components
            )
            work[medium.components :] *= ratio
            unit = (
                ratio ** (medium.dimension - 1) * medium.shear_modulus / whole.medium.shear_modulus
            )
            sums.append(unit * np.append(work, magnitude))
    total = np.sum(sums, axis=0)
    return total[:-1], float(total[-1])


def _is_loose(model: CoupledProblem, motions: FreeMotions) -> bool:
    """Return whether a body has no support at all, while there is more to the model."""
    present = model.subdomains.exposed(model.state)
    restrained = model.whole.conditions.restrained[motions.patches].any()
    return bool((present & ~motions.patches).any() and not restrained)


def _body_name(model: CoupledProblem, motions: FreeMotions) -> str:
    exposed = model.subdomains.exposed(model.state)
    if not (exposed & ~motions.patches).any():
        return "the body"
    faces = model.whole.boundary.face_ids[exposed & motions.patches].tolist()
    name = f"the body with face {faces[0]}"
    if solids := model.subdomains.solids_with(faces):
        name = f"the body made of {listed(solids)}"
    regions = [
        quoted(part.region_name)
        for part in model.parts
        if part.region >= 0 and motions.patches[model.patches_of(part.subdomain)].any()
    ]
    return f"{name} ({listed(regions)})" if regions else name


def _about_net_force(model: CoupledProblem, meshes: list[Mesh], ranks: Ranks) -> list[str]:
    """Return a warning if a plane exterior has a net force in a direction that nothing holds."""
    problem, found = model.parts[0], model.motions
    work, magnitude = _body_resultants(model, meshes, UNBOUNDED, ranks)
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
    """Return force and moment about another point."""
    if components == 1:
        return work
    force = np.pad(work[:components], (0, 3 - components))
    moment = work[components:] - np.cross(centre, force)[components - len(work) :]
    return np.append(work[:components], moment)


def _describe_imbalance(model: CoupledProblem, work: Floats, motions: FreeMotions) -> str:
    medium, surface = model.whole.medium, model.whole.surface
    work = _moved(work, surface.scaled(np.zeros((1, medium.dimension)))[0], medium.components)
    work[np.abs(work) < 1e-9 * np.abs(work).max()] = 0
    force_unit = medium.shear_modulus * surface.size ** (medium.dimension - 1)
    force, moment = np.split(work * force_unit, [medium.components])
    body = _body_name(model, motions)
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
