"""What the theory of wedges expects of the stress at an edge, from its angle and conditions."""

from enum import IntEnum

import numpy as np

from parbem.adaptivity.side_samples import SideSamples
from parbem.analysis.solution import Solution
from parbem.arrays import Bools, Floats, Ints
from parbem.physics.sums import padded

_STRAIGHT = np.radians(0.2)  # an angle this close to a flat or a right one is taken as such
_SLOW_EXPONENT = 1.75  # of the displacement; below it, refinement barely improves the edge's stress
_CLAMPED_WEDGE = np.radians(55)  # wider, an elastic wedge clamped on one face is singular


class Kind(IntEnum):
    REGULAR = 0
    BLUNT = 1  # the stress is bounded, its gradient is not
    JUMP = 2  # no one stress fits the data of both sides
    SUPPORT = 3  # a support ends
    REENTRANT = 4
    CUSP = 5  # not of an edge: a face ends in a needle


def expected_kinds(solution: Solution, edges: SideSamples, slack: Floats) -> Ints:
    """Data that disagree by less than the stress `slack` are taken to agree."""
    problem, angle = solution.problem, edges.angle
    conditions, medium = problem.conditions, problem.medium
    held = np.stack([conditions.projectors(edges.patches[k], edges.normals[k]) for k in range(2)])
    held[conditions.rigid[edges.patches] >= 0] = np.diag(np.arange(3) < medium.components)
    along_normal = edges.normals[..., :, None] * edges.normals[..., None, :]
    mirror = _alike(held, along_normal) & medium.elastic
    same = _alike(held[0], held[1]) & (mirror[0] == mirror[1])

    # A sliding face is a mirror, which doubles the wedge; between two, the field folds once more.
    opening = np.where(mirror[0] != mirror[1], 2 * angle, angle)
    exponent = np.pi / opening
    if medium.elastic and medium.dimension == 2:  # without the weaker mode of shear along the edge
        exponent = np.where(opening < np.pi, np.pi / np.maximum(2 * opening - np.pi, 0.1), exponent)
    regular = np.abs(opening - np.pi) < _STRAIGHT
    folded, mixed = mirror.all(axis=0), ~same & ~mirror.any(axis=0)
    exponent[folded] = np.pi / angle[folded] - 1
    exponent[mixed] = (_CLAMPED_WEDGE if medium.elastic else np.pi / 2) / angle[mixed]
    right = np.abs(angle - np.pi / 2) < _STRAIGHT
    regular = np.where(mixed, right & (not medium.elastic), regular | (folded & right))

    kinds = np.where(exponent < _SLOW_EXPONENT, Kind.BLUNT, Kind.REGULAR)
    kinds[exponent < 1] = Kind.SUPPORT
    kinds[(exponent < 1) & (angle > np.pi + _STRAIGHT)] = Kind.REENTRANT
    kinds[regular] = Kind.REGULAR
    given = conditions.loaded | conditions.displaced | conditions.springs.any(axis=1)
    if len(rest := np.flatnonzero((kinds < Kind.JUMP) & given[edges.patches].any(axis=0))):
        conflict = _conflict(solution, edges.take(rest), held[:, rest])
        kinds[rest[conflict > slack[rest]]] = Kind.JUMP
    return kinds


def _alike(first: Floats, second: Floats) -> Bools:
    return np.abs(first - second).max(axis=(-2, -1)) < 2 * _STRAIGHT


def _conflict(solution: Solution, edges: SideSamples, held: Floats) -> Floats:
    """By how much stress the best single displacement gradient misses both sides' given data."""
    problem, medium, count = solution.problem, solution.problem.medium, len(edges.angle)
    components, dimension = medium.components, medium.dimension
    units = np.eye(components * dimension).reshape(-1, components, dimension)
    stresses = medium.stress(units) / medium.shear_modulus
    stresses /= (stiffest := min(np.abs(stresses).max(), 4.0))
    rows, values, places = [], [], []
    for k in range(2):
        trace = solution.on_boundary(edges.patches[k], edges.params[k, :, : dimension - 1])
        fixed = held[k, :, :components, :components]
        free = np.eye(components) - fixed
        rows.append(free @ np.einsum("gij,nj->nig", stresses, edges.normals[k, :, :dimension]))
        load = problem.conditions.free_traction(
            edges.patches[k], problem.surface.scaled(trace.points), edges.normals[k]
        )
        moved = padded(trace.displacement) / problem.surface.size
        load += problem.conditions.spring_traction(edges.patches[k], edges.normals[k], moved)
        values.append(load[:, :components, None] * (medium.shear_modulus / stiffest))
        for tangent, slope in zip(
            trace.tangents.swapaxes(0, 1), trace.slopes.swapaxes(0, 1), strict=True
        ):
            length = np.linalg.norm(tangent, axis=1, keepdims=True)
            rows.append(fixed @ np.einsum("gij,nj->nig", units, tangent / length))
            values.append(fixed @ (medium.shear_modulus * slope / length)[..., None])
        places.append(trace.displacement)
    matrix, given = np.concatenate(rows, axis=1), np.concatenate(values, axis=1)
    # The damping keeps two nearly equal normals from explaining a jump by a huge stress.
    shapes, gains, _ = np.linalg.svd(matrix, full_matrices=False)
    kept = (gains**2 / (gains**2 + 1e-3))[..., None]
    missed = given - shapes @ (kept * (shapes.swapaxes(1, 2) @ given))
    torn = problem.conditions.clamped[edges.patches].all(axis=0)
    gap = torn * np.linalg.norm(places[0] - places[1], axis=1) / problem.surface.size
    missed_size = stiffest * np.linalg.norm(missed.reshape(count, -1), axis=1)
    return missed_size + medium.shear_modulus * gap / edges.depths.min(axis=0)
