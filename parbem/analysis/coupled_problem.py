"""The problems of all subdomains of a model, in one load case or one stage."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from parbem.analysis.placement import Placement, last_changes
from parbem.analysis.problem import Problem
from parbem.arrays import Ints
from parbem.case.conditions import SUPPORT_KEYS
from parbem.case.model import Case
from parbem.case.selection import assign_to_subdomains
from parbem.geometry.subdomain_set import VOID, Subdomains
from parbem.records import take
from parbem.spaces.free_motions import FreeMotions, find_free_motions
from parbem.spaces.scaled_surface import Surface


class CoupledProblem:
    """A model before any stage, under the loads that belong to every load case. `under` gives a
    load case, a combination or a stage.

    `parts` are the problems of the subdomains that are material. `whole` is the case on all their
    patches at once: it has the entries and the bodies of the model, and is never solved.
    """

    def __init__(self, case: Case, subdomains: Subdomains, assignment: Ints | None = None) -> None:
        self.case = case
        self.subdomains = subdomains
        self.assignment = (
            assign_to_subdomains(case, subdomains) if assignment is None else assignment
        )
        self._entries = Problem(case, subdomains.whole, self.assignment)
        self.surfaces = [self._entries.surface]
        if len(subdomains.boundaries) > 1:
            self.surfaces = [Surface(boundary) for boundary in subdomains.boundaries]
        self.name: str | None = None
        self.first_solved = 0
        self._enter(0)
        if case.stage and not self._first_stage_needs_the_start():
            self.first_solved = 1

    def under(self, name: str) -> "CoupledProblem":
        """Return the problem of a load case, a combination or a stage."""
        other = copy(self)
        vars(other).pop("motions", None)
        if self.case.stage:
            other._enter(1 + [stage.name for stage in self.case.stage].index(name))
        other.name = name
        other.parts = [part.under(name) for part in other.parts]
        other.whole = other.whole.under(name) if len(self.surfaces) > 1 else other.parts[0]
        return other

    @cached_property
    def motions(self) -> list[FreeMotions]:
        """The motions that nothing holds, in the scaled coordinates of `whole`."""
        whole = self.whole
        found = find_free_motions(whole.surface, whole.conditions, whole.medium, whole.body_ids)
        return [motions for motions in found if motions.body != VOID]

    def patches_of(self, subdomain: int) -> slice:
        """Return where a subdomain's patches are among those of `whole`."""
        return slice(*self.subdomains.offsets[subdomain : subdomain + 2])

    def _enter(self, state: int) -> None:
        case, subdomains, entries = self.case, self.subdomains, self._entries
        assignment = np.where(subdomains.exposed(state), self.assignment, -1)
        supports = np.array([*(bool(e.given_keys(SUPPORT_KEYS)) for e in case.boundary), False])
        supported = supports[assignment].any(axis=0)
        placement = Placement.of(case, subdomains, state, self.first_solved, supported)
        installed = last_changes(subdomains, state) > 0

        def part(index: int) -> Problem:
            own = self.patches_of(index)
            return Problem(
                case,
                subdomains.boundaries[index],
                assignment[:, own],
                surface=self.surfaces[index],
                face_loads={key: load.on(own) for key, load in entries.face_loads.items()},
                subdomain=index,
                region=int(subdomains.materials[state, index]),
                installed=bool(installed[index]),
                placement=take(placement, own),
            )

        self.state = state
        self.parts = [part(i) for i in np.flatnonzero(subdomains.materials[state] != VOID).tolist()]
        self.whole = self.parts[0]
        if len(self.surfaces) > 1:
            bodies = subdomains.bodies(state)[subdomains.subdomain_of_patch]
            self.whole = Problem(
                case,
                replace(subdomains.whole, body_ids=bodies),
                assignment,
                surface=entries.surface,
                face_loads=entries.face_loads,
                placement=placement,
            )

    def _first_stage_needs_the_start(self) -> bool:
        """Return whether that stage keeps tractions or displacements that only a solve of the model
        before it can give. Endless ground under its initial stress alone is at rest."""
        first, whole = self.case.stage[0], self.whole
        at_rest = whole.boundary.exterior and bool((whole.assignment < 0).all())
        at_rest = at_rest and not any(part.background.displaces for part in self.parts)
        return not at_rest and (first.release < 1 or bool(first.install))
