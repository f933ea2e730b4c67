"""What the theory of wedges expects of the stress at an edge, from its angle and conditions."""

from enum import IntEnum

import numpy as np

from parbem.adaptivity.side_samples import SideSamples
from parbem.analysis.placement import NOTHING
from parbem.analysis.problem import Problem
from parbem.arrays import Bools, Floats, Ints
from parbem.spaces.patch_conditions import Conditions
from parbem.spaces.scaled_surface import Frames

_STRAIGHT = np.radians(0.2)  # an angle this close to a flat or a right one is taken as such
_SLOW_EXPONENT = 1.75  # of the displacement; below it, refinement barely improves the edge's stress
_CLAMPED_WEDGE = np.radians(55)  # wider, an elastic wedge clamped on one face is singular
_STEP = 1e-5  # of a parameter, for the slope of a given displacement
# The damping keeps two nearly equal normals from explaining a jump by a huge stress. Differences
# over the step leave up to the second share of data that do agree.
_DAMPING, _LEAK = 3e-3, 1e-3


class Kind(IntEnum):
    REGULAR = 0
    BLUNT = 1  # the stress is bounded, its gradient is not
    JUMP = 2  # no one stress fits the data of both sides
    SUPPORT = 3  # a support ends
    REENTRANT = 4
    CUSP = 5  # not of an edge: a face ends in a needle
    BOND = 6  # a bond ends, or turns a corner between two materials


def expected_kinds(problem: Problem, edges: SideSamples, slack: Floats) -> Ints:
    """Return each edge's kind of singularity. Data within the stress `slack` count as agreeing."""
    conditions, medium, angle = problem.conditions, problem.medium, edges.angle
    held = np.stack([conditions.projectors(edges.patches[k], edges.normals[k]) for k in range(2)])
    held[conditions.rigid[edges.patches] >= 0] = np.diag(np.arange(3) < medium.components)
    held[edges.on_ground] = 0
    along_normal = edges.normals[..., :, None] * edges.normals[..., None, :]
    mirror = _alike(held, along_normal) & medium.elastic
    same = _alike(held[0], held[1]) & (mirror[0] == mirror[1])

    # A sliding face is a mirror, which doubles the wedge; between two, the field folds once more.
    opening = np.where(mirror[0] != mirror[1], 2 * angle, angle)
    opening, angle = np.maximum(opening, _STRAIGHT), np.maximum(angle, _STRAIGHT)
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
    # A spring's pull ends with its face.
    springs = conditions.springs[edges.patches] * ~edges.on_ground[..., None]
    ends = springs.any(axis=(0, 2)) & ((springs[0] != springs[1]).any(axis=1) | ~regular)
    kinds[ends] = np.maximum(kinds[ends], Kind.JUMP)
    given = conditions.loaded | conditions.displaced
    if len(rest := np.flatnonzero((kinds < Kind.JUMP) & given[edges.patches].any(axis=0))):
        conflict = _conflict(problem, edges.take(rest), held[:, rest])
        kinds[rest[conflict > slack[rest]]] = Kind.JUMP
    return _at_bonds(problem, edges, kinds)


def _at_bonds(problem: Problem, edges: SideSamples, kinds: Ints) -> Ints:
    """Return the kinds, mended where a traction comes from a neighbour or an earlier stage. That
    is smooth only along one straight bond, or one between equal materials."""
    placement = problem.placement
    behind = np.where(edges.on_ground, NOTHING, placement.behind[edges.patches])
    carrying = placement.carrying[edges.patches] & ~edges.on_ground
    straight = np.abs(edges.angle - np.pi) < _STRAIGHT
    rough = carrying.any(axis=0) & ~(carrying.all(axis=0) & straight)
    kinds = np.where(rough, np.maximum(kinds, Kind.JUMP), kinds)
    smooth = (behind[0] == behind[1]) & (straight | placement.alike[edges.patches[0]])
    return np.where(
        (behind != NOTHING).any(axis=0), np.where(smooth, Kind.REGULAR, Kind.BOND), kinds
    )


def _alike(first: Floats, second: Floats) -> Bools:
    return np.abs(first - second).max(axis=(-2, -1)) < 2 * _STRAIGHT


def _conflict(problem: Problem, edges: SideSamples, held: Floats) -> Floats:
    """Return by how much stress the best single displacement gradient misses both sides' given
    data."""
    medium, conditions, count = problem.medium, problem.conditions, len(edges.angle)
    components, dimension = medium.components, medium.dimension
    units = np.eye(components * dimension).reshape(-1, components, dimension)
    stresses = medium.stress(units) / medium.shear_modulus
    stresses /= (stiffest := min(np.abs(stresses).max(), 4.0))
    rows, values, places = [], [], []
    for k, (patches, params) in enumerate(zip(edges.patches, edges.params, strict=True)):
        frames = problem.surface.frames(patches, params)
        fixed = held[k, :, :components, :components]
        along_normal = np.einsum("gij,nj->nig", stresses, edges.normals[k, :, :dimension])
        rows.append((np.eye(components) - fixed) @ along_normal)
        load = conditions.free_traction(patches, frames.points, frames.normals)
        load[edges.on_ground[k] | (conditions.rigid[patches] >= 0)] = 0  # it is no traction there
        values.append(load[:, :components, None] / stiffest)
        places.append(fixed @ _given(conditions, patches, frames))
        for step in _STEP * np.eye(2)[: dimension - 1]:
            beside = problem.surface.frames(patches, params + np.where(params < 0.5, step, -step))
            chords = (beside.points - frames.points)[:, :dimension]
            lengths = np.maximum(np.linalg.norm(chords, axis=1), 1e-300)[:, None, None]
            rows.append(fixed @ np.einsum("gij,nj->nig", units, chords) / lengths)
            values.append((fixed @ _given(conditions, patches, beside) - places[-1]) / lengths)
    matrix, given = np.concatenate(rows, axis=1), np.concatenate(values, axis=1)
    shapes, gains, _ = np.linalg.svd(matrix, full_matrices=False)
    kept = np.minimum(gains**2 / _DAMPING, 1)[..., None]
    missed = given - shapes @ (kept * (shapes.swapaxes(1, 2) @ given))
    missed, given = (np.linalg.norm(x.reshape(count, -1), axis=1) for x in (missed, given))
    clamped = (conditions.clamped[edges.patches] & ~edges.on_ground).all(axis=0)
    gap = clamped * np.linalg.norm(places[0] - places[1], axis=(1, 2))
    excess = stiffest * missed + gap / edges.depths.min(axis=0) - _LEAK * stiffest * given
    return medium.shear_modulus * excess


def _given(conditions: Conditions, patches: Ints, frames: Frames) -> Floats:
    """Return the displacement (n, components, 1), where one is given."""
    on, values = conditions.displaced[patches], np.zeros((len(patches), 3))
    values[on] = conditions.displacement(patches[on], frames.points[on], frames.normals[on])
    return values[:, : conditions.components, None]
