"""The collocation points and unknowns of any part of a mesh, found without a look at the rest.

Each local function of each patch is a site, which has room for two points: one for the displacement
whose home it is, and one for its traction. A point's name is 2 site + its field.
"""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints, offsets_of
from parbem.collocation.coefficient_constraints import (
    Constraints,
    curved_sliding,
    displacement_constraints,
)
from parbem.collocation.collocation_equations import (
    DISPLACEMENT,
    TRACTION,
    Equations,
    FixedCoefficients,
    PointUnknowns,
)
from parbem.quadrature.target_assembly import Targets
from parbem.records import Subset, distinct, joined, take
from parbem.spaces.held_directions import from_projectors
from parbem.spaces.patch_conditions import Conditions
from parbem.spaces.scaled_surface import Surface
from parbem.spaces.shared_functions import SharedFunctions
from parbem.spaces.spline_axes import AxisSplines
from parbem.spaces.spline_continuity import join_functions, side_functions
from parbem.spaces.spline_field import Spline
from parbem.spaces.spline_space import Space


class _Sites(NamedTuple):
    """Some sites, and all that share a continuous function with one of them."""

    site: Ints  # ascending
    patch: Ints
    label: Ints  # from zero, equal for those of one continuous function
    jumps: Bools  # whether that function is cut at some side
    is_home: Bools
    params: Floats  # of the displacement's point
    indented: Floats  # of the traction's


class CollocationPoints:
    """The spaces of the unknowns, and the collocation points of any of their functions.

    The traction lives on the supported patches, and the displacement on those that are not clamped.
    """

    def __init__(self, surface: Surface, splines: AxisSplines, conditions: Conditions) -> None:
        self._conditions, everywhere = conditions, np.ones(surface.patch_count, dtype=bool)
        self._curved = curved_sliding(surface, conditions)
        local = Space(surface, splines, everywhere)
        on_sides, labels, jumps = join_functions(local)
        self._jumping = Subset(on_sides[jumps[labels]], local.size)
        self.sites = Space(surface, splines, everywhere, SharedFunctions.of(on_sides, labels))

        unjoined, patch = Space(surface, splines, ~conditions.clamped), local.factors(on_sides)[0]
        free = unjoined.patches[patch]
        on_free_sides = self._within(unjoined, on_sides[free], patch[free])
        shared = SharedFunctions.of(on_free_sides, labels[free])
        self.spaces = (
            Space(surface, splines, conditions.supported),
            Space(surface, splines, unjoined.patches, shared),
        )

    def at_sites(
        self, sites: Ints, given: Spline | None = None
    ) -> tuple[Equations, FixedCoefficients]:
        """Return the equations and the fixed coefficients of some sites, by ascending name.

        `given` interpolates the displacement where a support moves.
        """
        equations, fixed, homes = self._build(self._closure(sites), given)
        inside = Subset(sites, self.sites.local_size)
        rows = np.flatnonzero(inside.place(equations.names // 2) < len(sites))
        wanted = (inside.place(homes) < len(sites)) & fixed.value.any(axis=1)
        return equations.take(rows[np.argsort(equations.names[rows])]), take(fixed, wanted)

    def at_points(self, names: Ints, given: Spline | None, at_hand: Equations) -> Equations:
        """Return the equations of named points, from those `at_hand` if these have them all."""
        rows = Subset(at_hand.names, 2 * self.sites.local_size).place(names)
        if (rows == len(at_hand.names)).any():
            at_hand = self._build(self._closure(names // 2), given)[0]
            rows = Subset(at_hand.names, 2 * self.sites.local_size).place(names)
        return at_hand.take(rows)

    def _within(self, space: Space, sites: Ints, patches: Ints) -> Ints:
        """Return the sites as local functions of a space that has their patches."""
        return sites + (space.offsets - self.sites.offsets)[patches]

    def _closure(self, sites: Ints) -> _Sites:
        """Return the sites, with all that share a continuous function with one of them."""
        space, shared = self.sites, self.sites.shared
        functions = Subset(distinct(shared.number(sites), space.size), space.size)
        site = distinct(shared.members(functions.members), space.local_size)
        (patch, factors), label = space.factors(site), functions.place(shared.number(site))
        jumps = self._jumping.place(site) < len(self._jumping)

        # Each continuous function has a home among its sites, on a curved support if it has one.
        home = np.full(len(functions), -1)
        for preferred in (~self._conditions.clamped[patch], self._curved[patch]):
            home[label[preferred]] = np.flatnonzero(preferred)
        is_home, indented = home[label] == np.arange(len(site)), space.splines.indented[factors]
        params = np.where((jumps & is_home)[:, None], indented, space.splines.greville[factors])
        return _Sites(site, patch, label, jumps, is_home, params, indented)

    def _build(
        self, sites: _Sites, given: Spline | None
    ) -> tuple[Equations, FixedCoefficients, Ints]:
        """Return the sites' equations, their fixed coefficients, and the home of each of those."""
        conditions, (traction, displacement) = self._conditions, self.spaces
        site, patch, label, jumps, is_home, params, indented = sites
        home, supported = np.flatnonzero(is_home), np.flatnonzero(conditions.supported[patch])
        constraints = self._constraints(sites, given)
        moves = ~constraints.held.all(axis=1) | constraints.pointwise
        row_of_label = np.full(len(site), -1)
        row_of_label[label[home[moves]]] = np.arange(moves.sum())
        moving_row = row_of_label[label]

        # A traction takes the displacement's point, if that is where its own would be.
        coincide = (is_home & (moving_row >= 0) & (indented == params).all(axis=1))[supported]
        further_row = moves.sum() + np.cumsum(~coincide) - 1
        traction_row = np.where(coincide, moving_row[supported], further_row)
        apart = supported[~coincide]
        row_patches = np.append(patch[home[moves]], patch[apart])
        row_params = np.concatenate([params[home[moves]], indented[apart]])
        frames = traction.surface.frames(row_patches, row_params)

        placed = ~conditions.clamped[patch] & (is_home | ~jumps) & (moving_row >= 0)
        rows = np.append(moving_row[placed], traction_row[~coincide])
        order = np.argsort(rows, kind="stable")
        targets = Targets(
            frames.points,
            offsets_of(np.bincount(rows)),
            np.append(patch[placed], patch[apart])[order],
            np.concatenate([self._marked_poles(sites)[placed], indented[apart]])[order],
        )

        projectors = conditions.projectors(patch[supported], frames.normals[traction_row])
        directions, held, _ = from_projectors(projectors, conditions.components)
        curved, zero = self._curved[patch[supported]], np.zeros((len(held), 3))
        reactions = Constraints(directions, ~held, curved, zero)
        tractions = self._within(traction, site[supported], patch[supported])
        functions = displacement.shared.number(self._within(displacement, site[home], patch[home]))
        unknowns = joined([
            _unknowns(TRACTION, reactions, tractions, traction_row),
            _unknowns(DISPLACEMENT, constraints, functions, moving_row[home]),
        ])  # fmt: skip
        names = np.append(2 * site[home[moves]] + DISPLACEMENT, 2 * site[apart] + TRACTION)
        fixed = FixedCoefficients(functions, constraints.values * ~constraints.pointwise[:, None])
        return Equations(names, targets, row_patches, row_params, unknowns), fixed, site[home]

    def _constraints(self, sites: _Sites, given: Spline | None) -> Constraints:
        """Return the constraints of the displacement's functions, in the order of their homes."""
        conditions, count = self._conditions, np.count_nonzero(sites.is_home)
        function = np.full(len(sites.site), -1)
        function[sites.label[sites.is_home]] = np.arange(count)
        on = take(sites, conditions.supported[sites.patch] & (function[sites.label] >= 0))
        touching, short = np.unique(function[on.label], return_inverse=True)
        fixed = np.zeros((len(short), 3))
        if given:
            moved = given.space.patches[on.patch]
            fixed[moved] = given.coefficients[self._within(given.space, on.site, on.patch)[moved]]
        curved, frames = self._curved[on.patch], self.sites.surface.frames(on.patch, on.params)
        counts = on.is_home | ~(on.jumps & curved)
        found = displacement_constraints(conditions, on.patch, short, frames, counts, curved, fixed)
        constraints = Constraints.free(count, conditions.components)
        for array, few in zip(constraints, found, strict=True):
            array[touching] = few
        return constraints

    def _marked_poles(self, sites: _Sites) -> Floats:
        """Return the sites' parameters, with NaN along a pole: it lies on all elements around
        it."""
        params, poles = sites.params.copy(), self.sites.surface.boundary.poles
        for across in np.unique(poles[:, 1] // 2):
            around = side_functions(self.sites, *poles[poles[:, 1] // 2 == across].T)
            params[np.isin(sites.site, around) & ~sites.jumps, 1 - across] = np.nan
        return params


def _unknowns(field: int, constraints: Constraints, functions: Ints, rows: Ints) -> PointUnknowns:
    item, which = np.nonzero(~constraints.held | constraints.pointwise[:, None])
    direction, pointwise = constraints.directions[item, which], constraints.held[item, which]
    value = np.einsum("ij,ij->i", direction, constraints.values[item])
    fields = np.full(len(item), field, dtype=np.int8)
    return PointUnknowns(fields, functions[item], direction, rows[item], pointwise, value)
