"""The cells of material of a model, and the bonds between them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from parbem.arrays import Bools, Ints, offsets_of
from parbem.geometry.boundary import Boundary
from parbem.geometry.closest import closest_points
from parbem.geometry.shells import connected_labels

# What fills a cell, if not a region, which goes by its index from 0.
BASE = -1
VOID = -2


@dataclass(frozen=True, eq=False)
class Subdomains:
    """Each cell that is ever material, with a closed boundary of its own.

    A `state` is a row of `materials`. A model of one material, whose bodies do not touch, is one
    subdomain.
    """

    boundaries: tuple[Boundary, ...]  # the unbounded one, if it is material, comes first
    bonds: Ints  # rows (a, patch_a, b, patch_b), a < b: one patch is the other reversed in u
    materials: Ints  # (1 + stages, subdomains): before the first stage, and after each
    notes: tuple[str, ...] = ()  # sentences for the user
    warnings: tuple[str, ...] = ()
    solids: dict[int, str] = field(default_factory=dict)  # of an assembly, by face id

    @staticmethod
    def single(boundary: Boundary) -> "Subdomains":
        """Return the model that has one material within one boundary."""
        no_bonds = np.empty((0, 4), dtype=np.int64)
        return Subdomains((boundary,), no_bonds, np.array([[BASE]]), boundary.notes)

    def with_first(self, boundary: Boundary, kept: Ints) -> "Subdomains":
        """Return the model with a first boundary that has only some of its patches, maybe moved."""
        bonds = self.bonds[(self.bonds[:, 0] > 0) | np.isin(self.bonds[:, 1], kept)]
        own = bonds[:, 0] == 0
        bonds[own, 1] = np.searchsorted(kept, bonds[own, 1])
        patches = [list(each.patches) for each in self.boundaries]
        for _, patch, other, twin in bonds[own]:
            patches[other][twin] = boundary.patches[patch].reversed()
        others = zip(self.boundaries[1:], patches[1:], strict=True)
        boundaries = (boundary, *(replace(each, patches=tuple(moved)) for each, moved in others))
        return replace(self, boundaries=boundaries, bonds=bonds)

    @cached_property
    def offsets(self) -> Ints:
        """The first patch of each subdomain in `whole`."""
        return offsets_of([len(boundary.patches) for boundary in self.boundaries])

    @cached_property
    def subdomain_of_patch(self) -> Ints:
        """The subdomain of each patch of `whole`."""
        return np.repeat(np.arange(len(self.boundaries)), np.diff(self.offsets))

    @cached_property
    def whole(self) -> Boundary:
        """The patches of all subdomains in order, each subdomain as a body. A bond is there twice,
        so this does not tell which points are inside."""
        parts = self.boundaries
        if len(parts) == 1:
            return parts[0]
        placed = list(zip(parts, self.offsets[:-1], strict=True))
        corners = np.concatenate([part.bounds for part in parts])
        return replace(
            parts[0],
            patches=tuple(patch for part in parts for patch in part.patches),
            face_ids=np.concatenate([part.face_ids for part in parts]),
            face_names={face: names for part in parts for face, names in part.face_names.items()},
            joins=np.concatenate([p.joins + at * np.array([1, 0, 1, 0, 0]) for p, at in placed]),
            poles=np.concatenate([p.poles + at * np.array([1, 0]) for p, at in placed]),
            body_ids=self.subdomain_of_patch - parts[0].exterior,
            bounds=np.stack((corners.min(axis=0), corners.max(axis=0))),
            notes=self.notes,
        )

    @cached_property
    def twins(self) -> Ints:
        """The patch on the other side of the bond of each patch of `whole`, or -1."""
        pairs = self.offsets[self.bonds[:, ::2]] + self.bonds[:, 1::2]
        twins = np.full(self.offsets[-1], -1)
        twins[pairs] = pairs[:, ::-1]
        return twins

    @cached_property
    def last_materials(self) -> Ints:
        """What fills each subdomain in the last state in which anything does."""
        states = (self.materials != VOID).cumsum(axis=0).argmax(axis=0)
        return self.materials[states, np.arange(len(states))]

    def solids_with(self, faces: Iterable[int]) -> list[str]:
        """Return what messages call the solids that have any of these faces."""
        return list(dict.fromkeys(self.solids[face] for face in faces if face in self.solids))

    def bonded(self, state: int = -1) -> Bools:
        """Return whether each patch of `whole` has material on both sides."""
        present = self.materials[state, self.subdomain_of_patch] != VOID
        return present & (self.twins >= 0) & present[self.twins]

    def exposed(self, state: int = -1) -> Bools:
        """Return whether each patch of `whole` has material on its own side only."""
        return (self.materials[state, self.subdomain_of_patch] != VOID) & ~self.bonded(state)

    @cached_property
    def ever_exposed(self) -> Bools:
        """Whether each patch of `whole` is exposed after some stage, if there are any."""
        states = range(len(self.materials))
        return np.any([self.exposed(state) for state in states[1:] or states], axis=0)

    def bodies(self, state: int = -1) -> Ints:
        """Return the bonded group of each subdomain, from 0; -1 if it is unbounded; or VOID."""
        present = self.materials[state] != VOID
        pairs = self.bonds[:, ::2]
        labels = connected_labels(len(present), *pairs[present[pairs].all(axis=1)].T)
        bodies = np.full(len(present), VOID)
        bodies[present] = np.unique(labels[present], return_inverse=True)[1]
        bodies[present] -= self.boundaries[0].exterior
        return bodies

    def locate(self, points: ArrayLike, state: int = -1) -> Ints:
        """Return the subdomain that holds each point within the tolerance, or -1.

        A point on a bond goes to the region that is listed first, and to [material] last.
        """
        given = np.asarray(points, dtype=float).reshape(-1, self.boundaries[0].dimension)
        materials, found = self.materials[state], np.full(len(given), -1)
        order = np.lexsort((materials, materials == BASE))
        for index in order[materials[order] != VOID]:
            boundary = self.boundaries[index]
            low, high = boundary.bounds + boundary.tolerance * np.array([[-1], [1]])
            boxed = ((given >= low) & (given <= high)).all(axis=1)
            asked = np.flatnonzero((found < 0) & (boxed | boundary.exterior))
            if len(asked):
                closest = closest_points(boundary, given[asked])
                found[asked[closest.inside | (closest.distance <= boundary.tolerance)]] = index
        return found
