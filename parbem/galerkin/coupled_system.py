"""The Galerkin systems of bonded subdomains as one symmetric system.

The traction on a bond is the Lagrange multiplier of the condition that its sides move alike. Each
side has it as an unknown load, and here the two are made one unknown, with opposite signs:

    A = sum of Q' A_i Q  +  the side conditions' border

No displacement is shared, so nothing special happens where three subdomains meet.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import block_array, block_diag, csr_array, diags_array

from parbem.arrays import Floats, Ints, offsets_of
from parbem.galerkin.galerkin_system import GalerkinSystem
from parbem.jit import compiled

OWN, KNOWN = -1, -2  # an unknown that is no bond's, and one that this system does not solve for


class Bonds(NamedTuple):
    """Arrays over the unknowns, or the elements, of one part after another."""

    partners: Ints  # the unknown on the other side of the bond; or OWN, or KNOWN
    tractions: Floats  # that a unit of each unknown stands for
    twins: Ints  # the element on the other side, or -1


class CoupledSystem:
    """The unknowns of all parts have the same unit of energy, so the diagonal is of order one
    whatever the materials. The multipliers of the side conditions come last. Vectors are rows."""

    def __init__(self, parts: list[GalerkinSystem], bonds: Bonds, conditions: csr_array) -> None:
        """`conditions` has a column for each side condition, and the parts' unknowns as rows."""
        self.parts = parts
        self.comm = parts[0].comm
        self.twins = bonds.twins
        self.starts = offsets_of([part.size for part in parts])
        self._places, self._factors = _joined_unknowns(bonds)
        count, extra = int(self._places.max(initial=-1)) + 1, conditions.shape[1]
        self.size = count + extra
        rows = np.flatnonzero(self._places >= 0)
        entries = self._factors[rows], (rows, self._places[rows])
        # Q, from these unknowns to those of the parts. Its columns are orthonormal.
        self.spread = csr_array(entries, shape=(len(self._places), self.size))

        border = self.spread[:, :count].T @ conditions
        self.multiplier_scale = 1 / np.sqrt((border**2).sum(axis=0))
        border = border @ diags_array(self.multiplier_scale)
        self._border = csr_array(block_array([[None, border], [border.T, None]]))

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self.parts)

    @property
    def precision(self) -> DTypeLike:
        """That which is enough for a preconditioner: the lowest of the parts'."""
        precisions = [np.dtype(part.operator.precision) for part in self.parts]
        return min(precisions, key=lambda each: each.itemsize)

    @cached_property
    def local(self) -> csr_array:
        """The sparse terms: all but the integral operators."""
        own = block_diag([part.local[: part.size, : part.size] for part in self.parts], "csr")
        return csr_array(self.spread.T @ own @ self.spread + self._border)

    def split(self, unknowns: Floats) -> list[Floats]:
        """Return the unknowns of each part."""
        return np.split((self.spread @ unknowns.T).T, self.starts[1:-1], axis=1)

    def summed(self, rows: list[Floats]) -> Floats:
        """Return the rows of this system, from those of each part."""
        return np.hstack(rows) @ self.spread

    def of_unknowns(self, unknowns: Floats, roughly: bool = False) -> Floats:
        """Collective."""
        pieces = zip(self.parts, self.split(unknowns), strict=True)
        products = self.summed([part.of_unknowns(own, roughly) for part, own in pieces])
        return products + unknowns @ self._border

    def incidence(self) -> csr_array:
        """Return which unknowns of single nodes and elements live on each element of the parts."""
        blocks = []
        for part in self.parts:
            own = csr_array(sum(part.operator.incidence))
            blocks.append(own[:, : part.constraints.local_unknowns])
            blocks[-1].resize(own.shape[0], part.size)
        return csr_array(block_diag(blocks, format="csr") @ (self.spread != 0))

    def submatrix(self, unknowns: Ints, block_of: Callable[[int, Ints], Floats]) -> Floats:
        """Return the sum of the parts' blocks between some ascending unknowns. `block_of` takes the
        index of a part and some of its unknowns."""
        out = np.zeros((0, 0))
        for index, own, places, factors in self._pieces(unknowns):
            block = block_of(index, own)
            if len(self.parts) == 1 and len(own) == len(unknowns):  # spare a large matrix its copy
                return block
            if not len(out):
                out = np.zeros((len(unknowns),) * 2, self.precision)
            if (factors != 1).any():
                block *= factors[:, None]
                block *= factors
            add_at(out, places, block.astype(out.dtype, copy=False))
        return out

    def add_local_terms(self, unknowns: Ints, out: Floats) -> Floats:
        """Add the sparse terms between some unknowns to a matrix, and return it."""
        entries = self.local[unknowns][:, unknowns].tocoo()
        out[entries.row, entries.col] += entries.data
        return out

    def joined(self, part: int, rows: Ints) -> tuple[Ints, Ints, Floats]:
        """Return those of a part's unknowns that are solved for, their numbers in this system, and
        their factors."""
        rows = rows[self._places[self.starts[part] + rows] >= 0]
        return rows, self._places[self.starts[part] + rows], self._factors[self.starts[part] + rows]

    def _pieces(self, unknowns: Ints) -> Iterator[tuple[int, Ints, Ints, Floats]]:
        """Yield each part that has some of the unknowns: its index, its own numbers for them, their
        places among `unknowns`, and their factors."""
        rows = np.flatnonzero(np.isin(self._places, unknowns))
        bounds = np.searchsorted(rows, self.starts)
        for index in np.flatnonzero(np.diff(bounds)).tolist():
            own = rows[bounds[index] : bounds[index + 1]]
            places = np.searchsorted(unknowns, self._places[own])
            yield index, own - self.starts[index], places, self._factors[own]


@compiled
def add_at(out: Floats, places: Ints, block: Floats) -> None:
    """Add a block to the rows and columns of a matrix that are at some places."""
    for i in range(len(places)):
        for j in range(len(places)):
            out[places[i], places[j]] += block[i, j]


def _joined_unknowns(bonds: Bonds) -> tuple[Ints, Floats]:
    """Return the coupled unknown of each of the parts', or -1, and the factor that it has there."""
    partners, every = bonds.partners, np.arange(len(bonds.partners))
    second = (partners >= 0) & (partners < every)
    first = (partners != KNOWN) & ~second
    places = np.where(first, np.cumsum(first) - 1, -1)
    places[second] = places[partners[second]]
    factors, on = np.ones(len(every)), partners >= 0
    own, theirs = bonds.tractions[on], bonds.tractions[partners[on]]
    factors[on] = theirs / np.hypot(own, theirs)
    factors[second] *= -1
    return places, factors
