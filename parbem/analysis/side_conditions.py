"""Conditions on integrals of the fields, each of which has a Lagrange multiplier."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, vstack

from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.galerkin_equations import GalerkinEquations
from parbem.analysis.placement import NOTHING
from parbem.analysis.problem import Problem
from parbem.arrays import Bools, Floats
from parbem.spaces.free_motions import UNBOUNDED
from parbem.spaces.rigid_modes import INDEPENDENT

Part = tuple[Problem, GalerkinEquations]


class SideConditions(NamedTuple):
    """The sum over the parts of amplitudes @ terms is the target."""

    terms: list[csr_array]  # of each part: (amplitudes, conditions)
    targets: Floats
    held: Floats  # as columns: the directions of the first conditions, which are a plane exterior's


class _Condition(NamedTuple):
    """Some conditions, with terms only for the parts that they concern."""

    terms: dict[int, Floats]
    targets: Floats


def side_conditions(problem: CoupledProblem, equations: list[GalerkinEquations]) -> SideConditions:
    """Return the side conditions of a problem, whose parts have these equations."""
    parts = list(zip(problem.parts, equations, strict=True))
    held = np.zeros((problem.whole.medium.components, 0))
    found = []
    for motions in problem.motions:
        if motions.body == UNBOUNDED:
            held = motions.combinations[: len(held)]
        else:
            on = motions.patches & (problem.whole.placement.behind == NOTHING)
            moments = _moments(problem, parts, on, motions.centre, motions.combinations)
            targets = -np.sum([background for _, background, _ in moments.values()], axis=0)
            terms = {k: own for k, (own, _, _) in moments.items()}
            found.append(_Condition(terms, targets * (len(problem.surfaces) > 1)))
    for group in range(problem.whole.conditions.rigid.max() + 1):
        found += _rigid_ties(problem, parts, problem.whole.conditions.rigid == group)
    found.insert(0, _net_force(*parts[0], held))

    def block(k: int, condition: _Condition) -> csr_array:
        shape = len(equations[k].system.scale), len(condition.targets)
        return csr_array(condition.terms.get(k, shape))

    rows = [block_array([[block(k, each) for each in found]]) for k in range(len(parts))]
    targets = np.concatenate([each.targets for each in found])
    return SideConditions([csr_array(row) for row in rows], targets, held)


def _net_force(problem: Problem, equations: GalerkinEquations, held: Floats) -> _Condition:
    """Return the condition that a plane exterior has only its sources' net force, where held."""
    system = equations.system
    constants = np.tile(held, (system.mass.shape[0] // len(held), 1))
    net = problem.exact.loads.sum(axis=0) / (problem.medium.shear_modulus * problem.surface.size)
    return _Condition({0: -system.traction.T @ (system.mass @ constants)}, -net @ held)


def _rigid_ties(problem: CoupledProblem, parts: list[Part], on: Bools) -> list[_Condition]:
    """Return conditions that tie a rigid entry's faces on several subdomains to the first."""
    if len(np.unique(problem.subdomains.subdomain_of_patch[on])) < 2:
        return []
    surface, medium = problem.whole.surface, problem.whole.medium
    points = surface.frames(*surface.mesh.gauss_points(on, 2)[:2]).points
    reach = np.linalg.norm(np.ptp(points, axis=0))
    modes = np.arange(medium.rigid_motions(points[:1]).shape[2])
    units = np.diag(np.where(modes < medium.components, 1, 1 / reach))
    fits = {
        k: (own @ np.linalg.inv(gram), np.linalg.solve(gram, background))
        for k, (own, background, gram) in _moments(
            problem, parts, on, points.mean(axis=0), units
        ).items()
    }
    first, *others = fits
    ties = [
        _Condition({first: -fits[first][0], k: fits[k][0]}, fits[first][1] - fits[k][1])
        for k in others
    ]
    return _independent(ties, parts)


def _independent(ties: list[_Condition], parts: list[Part]) -> list[_Condition]:
    """Return the ties without those that supports at the faces' rims already imply."""
    count, systems = len(ties[0].targets), [equations.system for _, equations in parts]

    def on_unknowns(k: int, tie: _Condition) -> csr_array:
        size, scale = systems[k].size, systems[k].scale
        if k not in tie.terms:
            return csr_array((size, count))
        return csr_array(tie.terms[k][:size] / scale[:size, None])

    columns = [vstack([on_unknowns(k, tie) for k in range(len(parts))]) for tie in ties]
    matrix = csr_array(block_array([columns]))
    factors = np.linalg.cholesky((matrix.T @ matrix).toarray() + 1e-12 * np.eye(matrix.shape[1]))
    kept = (np.diag(factors) ** 2 > INDEPENDENT).reshape(len(ties), count)
    return [
        _Condition({k: terms[:, own] for k, terms in tie.terms.items()}, tie.targets[own])
        for tie, own in zip(ties, kept, strict=True)
    ]


def _moments(
    problem: CoupledProblem, parts: list[Part], on: Bools, centre: Floats, combinations: Floats
) -> dict[int, tuple[Floats, Floats, Floats]]:
    """Return integrals against some rigid motions, for each part that has some of the patches `on`:
    of its amplitudes' displacements, of its background's, and of the motions themselves. All are
    in the scaled units of the whole model."""
    whole, found = problem.whole.surface, {}
    for k, (part, equations) in enumerate(parts):
        if not (patches := on[problem.patches_of(part.subdomain)]).any():
            continue
        system, shapes = equations.system, equations.system.discretization.shapes
        ratio = part.surface.size / whole.size
        arms = ratio * shapes.nodes.reshape(-1, 3) + whole.scaled(part.surface.centre[None])
        motions = part.medium.rigid_motions(arms - centre) @ combinations
        motions *= np.repeat(patches[shapes.mesh.patch], shapes.basis.size)[:, None, None]
        motions = motions.reshape(-1, combinations.shape[1])
        weighted = ratio ** (whole.dimension - 1) * (system.mass @ motions)
        found[k] = (
            ratio * (system.displacement.T @ weighted),
            ratio * equations.background_displacement(part) @ weighted,
            motions.T @ weighted,
        )
    return found
