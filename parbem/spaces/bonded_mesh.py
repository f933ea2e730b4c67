"""The meshes of all subdomains of a model, which are the same on both sides of each bond."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.geometry.subdomain_set import Subdomains
from parbem.spaces.discretization import Discretization
from parbem.spaces.lagrange import LagrangeBasis
from parbem.spaces.local_mesh import LocalMesh
from parbem.spaces.projection import mass_matrices
from parbem.spaces.scaled_surface import Surface


@dataclass(frozen=True, eq=False)
class BondedMesh:
    subdomains: Subdomains
    surfaces: dict[int, Surface]  # of the subdomains that are solved for, by ascending index
    whole: LocalMesh  # on the patches of all subdomains, one subdomain after another

    @classmethod
    def of_patches(cls, subdomains: Subdomains, surfaces: dict[int, Surface]) -> "BondedMesh":
        """Return the mesh that has one element for each patch."""
        count = subdomains.offsets[-1]
        corners = np.zeros((count, 2)), np.ones((count, 2))
        whole = LocalMesh(subdomains.boundaries[0].dimension, np.arange(count), *corners)
        return cls(subdomains, surfaces, whole)

    @cached_property
    def starts(self) -> Ints:
        """Where the elements of each subdomain start in `whole`."""
        owners = self.subdomains.subdomain_of_patch[self.whole.patch]
        return np.searchsorted(owners, np.arange(len(self.subdomains.offsets)))

    @cached_property
    def twins(self) -> Ints:
        """For each element of `whole`, the one on the other side of its bond, or -1."""
        twins = np.full(len(self.whole), -1)
        if len(on := np.flatnonzero(self.subdomains.twins[self.whole.patch] >= 0)):
            images = self._mirrored(self.whole.take(on))
            twins[on] = self.whole.element_at(images.patch, (images.lower + images.upper) / 2)
        return twins

    def elements_of(self, subdomain: int) -> Ints:
        """Return a subdomain's elements, as `whole` numbers them."""
        return np.arange(*self.starts[subdomain : subdomain + 2])

    def part(self, subdomain: int) -> LocalMesh:
        """Return a subdomain's mesh, on its own patches."""
        own = self.whole.take(self.elements_of(subdomain))
        return replace(own, patch=own.patch - self.subdomains.offsets[subdomain])

    def in_turn(self, change: Callable[[int, LocalMesh], LocalMesh]) -> "BondedMesh":
        """Return the mesh after a change of one subdomain after another. Each passes the elements
        on its bonds to its neighbours, where they follow the elements that stay."""
        mesh = self
        for subdomain in self.surfaces:
            mesh = mesh._with_part(subdomain, change(subdomain, mesh.part(subdomain)))
        return mesh

    def _with_part(self, subdomain: int, part: LocalMesh) -> "BondedMesh":
        owners, twins = self.subdomains.subdomain_of_patch, self.subdomains.twins
        part = replace(part, patch=part.patch + self.subdomains.offsets[subdomain])
        replaced = (owners == subdomain) | ((twins >= 0) & (owners[twins] == subdomain))
        pieces = (
            self.whole.take(np.flatnonzero(~replaced[self.whole.patch])),
            part,
            self._mirrored(part.take(np.flatnonzero(twins[part.patch] >= 0))),
        )
        arrays = zip(*((each.patch, each.lower, each.upper) for each in pieces), strict=True)
        whole = LocalMesh(part.dimension, *map(np.concatenate, arrays))
        return replace(self, whole=whole.take(np.argsort(owners[whole.patch], kind="stable")))

    def _mirrored(self, mesh: LocalMesh) -> LocalMesh:
        lower = np.column_stack([1 - mesh.upper[:, 0], mesh.lower[:, 1]])
        upper = np.column_stack([1 - mesh.lower[:, 0], mesh.upper[:, 1]])
        return LocalMesh(mesh.dimension, self.subdomains.twins[mesh.patch], lower, upper)


@dataclass(frozen=True, eq=False)
class BondedDiscretization:
    mesh: BondedMesh
    degree: int

    @cached_property
    def parts(self) -> dict[int, Discretization]:
        return {
            index: Discretization(surface, self.mesh.part(index), self.degree)
            for index, surface in self.mesh.surfaces.items()
        }

    @cached_property
    def facing(self) -> Ints:
        """For each function of an element, the same function of its twin."""
        size = LagrangeBasis(self.mesh.whole.dimension, self.degree).size
        return np.arange(size).reshape(self.degree + 1, -1)[::-1].ravel()

    def bond_masses(self, subdomain: int) -> Floats:
        """Return the mass matrices of a subdomain's elements, as the mean of both sides on a bond.

        At its rim, the two shapes of a bond follow different neighbours. With one matrix for both,
        the forces are equal and opposite all the same, and a translation opens no gap.
        """
        elements = self.mesh.elements_of(subdomain)
        masses, twins = self._masses[elements], self.mesh.twins[elements]
        others = self._masses[twins][:, self.facing][:, :, self.facing]
        shared = (twins >= 0) & others.any(axis=(1, 2))
        masses[shared] = (masses[shared] + others[shared]) / 2
        return masses / self._area_unit(subdomain)

    @cached_property
    def _masses(self) -> Floats:
        """In the user's units, for the elements of `whole`; zero where nothing is solved for."""
        masses = np.zeros((len(self.mesh.whole), len(self.facing), len(self.facing)))
        for index, part in self.parts.items():
            own = mass_matrices(part.shapes)
            masses[self.mesh.elements_of(index)] = self._area_unit(index) * own
        return masses

    def _area_unit(self, subdomain: int) -> float:
        surface = self.mesh.surfaces[subdomain]
        return float(surface.size ** (surface.dimension - 1))
