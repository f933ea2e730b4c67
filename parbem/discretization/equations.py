"""Unknowns and their equations. An unknown is a function and a direction; its equation is the
boundary integral equation at the function's point, along that direction."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints, expand_ranges, offsets_of
from parbem.discretization.assembly import Targets
from parbem.discretization.axes import AxisSplines
from parbem.discretization.conditions import Conditions
from parbem.discretization.constraints import (
    Constraints,
    curved_sliding,
    displacement_constraints,
    from_projectors,
)
from parbem.discretization.continuity import join_functions, side_functions
from parbem.discretization.space import Space
from parbem.discretization.surface import Surface

TRACTION, DISPLACEMENT = 0, 1


class Unknowns(NamedTuple):
    field: Ints  # TRACTION or DISPLACEMENT
    function: Ints
    direction: Floats
    row: Ints  # the collocation point
    pointwise: Bools  # the equation is instead: the field along the direction equals `value`
    value: Floats

    def take(self, which: Ints | slice) -> "Unknowns":
        return Unknowns(*(array[which] for array in self))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Equations:
    """Traction lives on the supported patches, displacement on those that are not clamped."""

    spaces: tuple[Space, Space]
    known: Floats  # the displacement space's known coefficients
    targets: Targets
    patches: Ints  # one place of each collocation point
    params: Floats
    unknowns: Unknowns

    def reordered(self, order: Ints) -> "Equations":
        """Collocation points in the given order, and unknowns in that of their points."""
        counts = np.diff(self.targets.offsets)[order]
        places = expand_ranges(self.targets.offsets[order], counts)
        points, _, patches, params = self.targets
        targets = Targets(points[order], offsets_of(counts), patches[places], params[places])
        position = np.empty_like(order)
        position[order] = np.arange(len(order))
        unknowns = self.unknowns._replace(row=position[self.unknowns.row])
        unknowns = unknowns.take(np.argsort(unknowns.row, kind="stable"))
        homes = {"patches": self.patches[order], "params": self.params[order]}
        return replace(self, targets=targets, unknowns=unknowns, **homes)  # type: ignore[arg-type]


def build_equations(surface: Surface, splines: AxisSplines, conditions: Conditions) -> Equations:
    every = Space(surface, splines, np.ones(surface.patch_count, dtype=bool))
    traction = Space(surface, splines, conditions.supported)
    patch, curved = every.locals.patch, curved_sliding(traction, conditions)
    labels, jumps = join_functions(every)
    free, supported = ~conditions.clamped[patch], np.flatnonzero(conditions.supported[patch])

    # Each continuous function has a home among its local ones, on a curved support if it has one.
    active = np.bincount(labels, free) > 0
    function = np.where(active, np.cumsum(active) - 1, -1)[labels]
    displacement = Space(surface, splines, ~conditions.clamped, function[free])
    home = np.empty(displacement.size, dtype=np.int64)
    for preferred in (free, curved[patch]):
        home[function[preferred]] = np.flatnonzero(preferred)
    indented = splines.indented[every.factors]
    is_home = np.zeros(len(patch), dtype=bool)
    is_home[home] = True
    params = np.where((jumps[labels] & is_home)[:, None], indented, every.greville)

    # Supports are gathered in a short numbering: the continuous functions that touch one.
    touching, short = np.unique(labels[supported], return_inverse=True)
    counts = (is_home | ~(jumps[labels] & curved[patch]))[supported]
    frames = surface.frames(patch[supported], params[supported])
    found = displacement_constraints(traction, conditions, short, frames, counts, curved)
    constraints = _spread(found, np.searchsorted(touching, labels[home]), touching, labels[home])

    moves = ~constraints.held.all(axis=1) | constraints.pointwise
    row_of_function = np.where(moves, np.cumsum(moves) - 1, -1)
    shared = (free & (indented == params).all(axis=1) & is_home)[supported]
    shared[shared] = moves[function[supported[shared]]]
    row_of_traction = moves.sum() + np.cumsum(~shared) - 1
    row_of_traction[shared] = row_of_function[function[supported[shared]]]
    own = supported[~shared]
    row_patches = np.append(patch[home[moves]], patch[own])
    row_params = np.concatenate([params[home[moves]], indented[own]])
    row_frames = surface.frames(row_patches, row_params)

    placed = np.flatnonzero(free & (is_home | ~jumps[labels]))
    placed = placed[moves[function[placed]]]
    at_poles = _mark_poles(every, params, ~jumps[labels])
    rows = np.append(row_of_function[function[placed]], row_of_traction[~shared])
    order = np.argsort(rows, kind="stable")
    targets = Targets(
        row_frames.points,
        offsets_of(np.bincount(rows)),
        np.append(patch[placed], patch[own])[order],
        np.concatenate([at_poles[placed], indented[own]])[order],
    )

    projectors = conditions.projectors(patch[supported], row_frames.normals[row_of_traction])
    directions, held, _ = from_projectors(projectors, conditions.components)
    loads = Constraints(directions, ~held, curved[patch[supported]], np.zeros((len(held), 3)))
    parts = (
        _unknowns(TRACTION, loads, row_of_traction),
        _unknowns(DISPLACEMENT, constraints, row_of_function),
    )
    unknowns = Unknowns(*(np.concatenate(pair) for pair in zip(*parts, strict=True)))
    known = constraints.values * ~constraints.pointwise[:, None]
    return Equations((traction, displacement), known, targets, row_patches, row_params, unknowns)


def _spread(found: Constraints, place: Ints, touching: Ints, labels: Ints) -> Constraints:
    """Constraints for the labels, from those of the few that touch a support."""
    components, size = found.held.shape[1], len(labels)
    spread = Constraints(
        np.tile(np.eye(3)[:components], (size, 1, 1)),
        np.zeros((size, components), dtype=bool),
        np.zeros(size, dtype=bool),
        np.zeros((size, 3)),
    )
    touches = np.append(touching, -1)[place] == labels
    for array, values in zip(spread, found, strict=True):
        array[touches] = values[place[touches]]
    return spread


def _mark_poles(every: Space, params: Floats, closed: Bools) -> Floats:
    """A point on a pole lies on every element around it."""
    params, poles = params.copy(), every.surface.boundary.poles
    for across in range(2):
        sides = poles[poles[:, 1] // 2 == across]
        around = side_functions(every, sides[:, 0], sides[:, 1])
        params[around[closed[around]], 1 - across] = np.nan
    return params


def _unknowns(field: int, constraints: Constraints, rows: Ints) -> Unknowns:
    function, which = np.nonzero(~constraints.held | constraints.pointwise[:, None])
    direction = constraints.directions[function, which]
    value = np.einsum("ij,ij->i", direction, constraints.values[function])
    fields = np.full(len(function), field, dtype=np.int8)
    return Unknowns(
        fields, function, direction, rows[function], constraints.held[function, which], value
    )
