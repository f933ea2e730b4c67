"""The mesh that is predicted to reach a target, from the errors on the present one."""

from typing import NamedTuple

import numpy as np

from parbem.analysis.accuracy.dislocations import dislocation_stress
from parbem.analysis.accuracy.estimate import Estimate
from parbem.analysis.accuracy.singular import INSIDE
from parbem.arrays import Floats, Ints, offsets_of
from parbem.discretization.mesh import SMOOTH, Mesh
from parbem.discretization.sizing import alike_across_joins, count_functions
from parbem.discretization.surface import Surface

_MOST_PARTS = {2: 12, 3: 6}  # in one step: the errors of a very coarse mesh predict little
_MOST_HALVINGS = {2: 12, 3: 6}
_SHORTEST_SPAN = 1e-7  # of a patch's parameter
_END_RATE = 1.5  # of the stress error at an edge or a seam, whatever the degree
_SPARE_GRADING = {2: 4.0, 3: 1.0}  # a curve's spans cost next to nothing
_STEEP_END = 2.0  # times the neighbour's error
_WORTH_MATCHING = 1.3  # times the functions
_FEW_FUNCTIONS = 500
_COARSER_NEIGHBOUR = 3.0
_SLOW_TO_FALL = 27.0  # times the error: at degree 3, three times the parts
_UNEVEN = 4.5  # the ratio of neighbouring spans at which the longer is halved
_DENSE_TARGET = 1e-3  # spans that double from one to the next cannot reach less


class Demand(NamedTuple):
    """By span: equal parts, and then halvings of the first and of the last part."""

    parts: Floats
    halvings: Floats  # (2, breaks)
    dense: Floats  # (2, breaks): of so many halvings, the half away from the end is halved too


def demand_for(estimate: Estimate, degree: int, target: float) -> Demand:
    """Collective. `target` is on the scale of the estimate's own errors."""
    sampling, mesh = estimate.sampling, estimate.sampling.mesh
    excess = sampling.most_by_span(_blamed(estimate)) / target
    halvings = np.zeros((2, len(excess)))

    # A span at an edge that is far worse than its neighbour converges slowly: grade it.
    # Not where the displacement may jump, which a thin strip beside the jump would magnify.
    edges = estimate.edges
    continuous = ~np.isin(mesh.axis // 2, edges.patches[0][edges.may_jump])
    for end, shift in enumerate((1, -1)):
        inner = np.roll(excess, -shift)
        fixed = np.roll(mesh.continuity, -end) != SMOOTH
        steep = fixed & (np.roll(mesh.continuity, end - 1) == SMOOTH) & (inner > 0)
        steep &= continuous & (excess > 1) & (excess > _STEEP_END * inner)
        halvings[end, steep] = np.log2(excess[steep]) * (1 / _END_RATE - 1 / degree)

    # The error beside a singular place is the singularity's: grading cures it, even parts do not.
    sources = estimate.sources
    spans, ends, inside = sources.spans, sources.ends, sources.ends == INSIDE
    long = spans[sources.depth > sources.reach]
    excess[long] = np.minimum(excess[long], 2.0**degree)
    parts = np.maximum(np.ceil(excess ** (1 / degree)), 1)
    shrinking = sources.depth / sources.depth_for(target)
    shrinking[shrinking > 1] *= _SPARE_GRADING[mesh.dimension]
    np.maximum.at(parts, spans[inside], np.ceil(shrinking[inside]))
    parts = np.minimum(parts, _MOST_PARTS[mesh.dimension])

    graded = ends[~inside], spans[~inside]
    halvings, dense = np.round(halvings), np.zeros_like(halvings)
    halvings[graded] = 0
    np.maximum.at(halvings, graded, np.ceil(np.log2(shrinking / parts[spans]))[~inside])
    if mesh.dimension == 2 or target < _DENSE_TARGET:
        outside_ball = np.log2(4 * sources.depth / sources.reach / parts[spans])
        np.maximum.at(dense, graded, outside_ball[~inside])
    return Demand(parts, np.clip(halvings, 0, _MOST_HALVINGS[mesh.dimension]), dense)


def _blamed(estimate: Estimate) -> Floats:
    """The errors that refinement should answer: an element's own, unless a neighbour's or its own
    length along an edge is the cause."""
    errors, edges = estimate.errors * estimate.weights[:, None], estimate.edges
    if errors.shape[1] == 1:
        return errors
    (own, facing), lengths = edges.elements, estimate.survey.lengths
    blamed, felt = errors.copy(), errors[own].max(axis=1)
    causes = dislocation_stress(edges, estimate.errors, edges.depth)
    misled = causes.sum(axis=0) > felt
    blamed[own[misled], edges.across[misled]] = 0
    shares = causes / (causes.max(axis=0) + 1e-300)
    np.maximum.at(blamed, (edges.elements, 1 - edges.leaving), np.minimum(causes, felt * shares))
    # A small element feels the error of a far larger one, the more the smaller it gets. Where the
    # two share a jump, that falls only as the deeper one's depth, so it is cut finer across.
    shared = edges.may_jump & (errors[facing, edges.leaving[1]] > felt / 2)
    felt_across = np.where(shared, _SLOW_TO_FALL * felt, felt)
    for (mine, theirs), blame in (edges.leaving, felt_across), (1 - edges.leaving, felt):
        coarser = lengths[facing, theirs] > _COARSER_NEIGHBOUR * lengths[own, mine]
        np.maximum.at(blamed, (facing[coarser], theirs[coarser]), blame[coarser])
    return blamed


def refined(surface: Surface, mesh: Mesh, demand: Demand) -> Mesh:
    """Sides that match keep matching, unless that spreads the refinement far."""
    alone = _applied(surface, mesh, demand, matching=False)
    if mesh.dimension == 2:
        return alone
    matched = _applied(surface, mesh, demand, matching=True)
    allowed = _WORTH_MATCHING * count_functions(alone, 3) + _FEW_FUNCTIONS
    return matched if count_functions(matched, 3) <= allowed else alone


def _applied(surface: Surface, mesh: Mesh, demand: Demand, matching: bool) -> Mesh:
    def cut(mesh: Mesh, parts: Floats) -> tuple[Mesh, Ints]:
        """Also the new index of each old break, and of one past the last."""
        parts = np.where(mesh.widths > _SHORTEST_SPAN, parts, 1)
        parts = alike_across_joins(surface, mesh, parts) if matching else parts
        counts = np.ones(len(parts), dtype=np.int64)
        counts[mesh.spans] = parts[mesh.spans]
        return mesh.divided(counts), offsets_of(counts)

    mesh, moved = cut(mesh, demand.parts)
    outer = moved[:0]
    for level in range(int(demand.halvings.max()) + 1):
        first, last = demand.halvings > level
        parts = np.ones(len(mesh.breaks))
        parts[np.concatenate([moved[:-1][first], moved[1:][last] - 1, outer])] = 2
        mesh, again = cut(mesh, parts)
        moved, (first, last) = again[moved], np.minimum(demand.halvings, demand.dense) > level
        outer = np.concatenate([moved[:-1][first] + 1, moved[1:][last] - 2])
    while (uneven := _uneven(mesh)).any():
        mesh, _ = cut(mesh, 1.0 + uneven)
    return mesh


def _uneven(mesh: Mesh) -> Floats:
    smooth, widths = mesh.continuity == SMOOTH, mesh.widths
    before = smooth & (widths > _UNEVEN * np.roll(widths, 1))
    after = np.roll(smooth, -1) & (widths > _UNEVEN * np.roll(widths, -1))
    return 1.0 * ((before | after) & (widths > _SHORTEST_SPAN))
