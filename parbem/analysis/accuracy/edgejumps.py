"""The difference of the solved stress between the two sides of each edge. At a singular edge it
is the singularity's strength; at any other it is an error."""

from typing import NamedTuple

import numpy as np

from parbem.analysis.accuracy.dislocations import dislocation_stress
from parbem.analysis.accuracy.edges import Edges
from parbem.analysis.accuracy.sampling import magnitude
from parbem.analysis.accuracy.wedges import Kind, expected_kinds
from parbem.analysis.cusps import find_cusps
from parbem.analysis.solution import Solution
from parbem.analysis.wall import wall_state
from parbem.arrays import Bools, Floats, Ints

_SAME_PARAMETER = 1e-6
_NOTICEABLE = 0.05  # of the stress at the edge
_PER_KINK = 0.3  # what a nearly flat edge can show at most, for each radian
_UNSHOWN = 0.1  # of a jump: what each element takes, however smooth it looks


class EdgeJumps(NamedTuple):
    size: Floats  # in the user's stresses
    kinds: Ints  # REGULAR unless both theory and the solution find a singularity


def find_edge_jumps(
    solution: Solution, edges: Edges, errors: Floats, misfit: Floats, least: float
) -> EdgeJumps:
    """No jump below the stress `least` is singular, nor one that the elements' `errors` and the
    `misfit` of their data explain."""
    sides = list(zip(edges.patches, edges.params, strict=True))
    own, facing = (wall_state(solution, *side).stress for side in sides)
    jumps, stress = magnitude(own - facing), np.maximum(magnitude(own), magnitude(facing))
    kinds = expected_kinds(solution, edges, np.maximum(0.3 * jumps, 0.02 * stress) + least / 2)
    read_at = find_cusps(solution.problem.surface).beside(*sides[1])
    jumps[np.abs(read_at - edges.params[1]).max(axis=1) > _SAME_PARAMETER] = 0
    explained = least + 3 * misfit[edges.elements].max(axis=0)
    explained += dislocation_stress(edges, errors, edges.depths.min(axis=0)).sum(axis=0)
    singular = _confirmed(edges, kinds, jumps, stress, explained)
    return EdgeJumps(jumps, np.where(singular, kinds, Kind.REGULAR))


def add_jumps(errors: Floats, edges: Edges, jumps: Floats) -> None:
    """Each element takes a part of the jump, and gives it to its directions, in proportion to the
    errors that they show."""
    worst = errors.max(axis=1)[edges.elements] + _UNSHOWN * jumps + 1e-300
    own = errors[edges.elements[0]] + 1e-300
    own[np.arange(len(own)), edges.across] += _UNSHOWN * jumps
    parts = jumps * worst[0] / worst.sum(axis=0)
    np.maximum.at(errors, edges.elements[0], own * (parts / own.max(axis=1))[:, None])


def _confirmed(edges: Edges, kinds: Ints, jumps: Floats, stress: Floats, least: Floats) -> Bools:
    """One point that shows a singularity speaks for all between the same two patches."""
    by_angle = np.isin(kinds, (Kind.BLUNT, Kind.REENTRANT))
    share = np.where(by_angle, _PER_KINK * np.abs(edges.angle - np.pi), 1.0)
    shown = jumps > np.maximum(least, np.minimum(share, _NOTICEABLE) * stress)
    low, high = np.sort(edges.patches, axis=0)
    pair = low * (high.max(initial=0) + 1) + high
    return np.isin(pair, pair[shown & (kinds > Kind.REGULAR)])
