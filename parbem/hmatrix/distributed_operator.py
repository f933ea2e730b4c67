"""A sum of layers as a hierarchical matrix, of which each rank holds only its own blocks."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.hmatrix.block_structure import BlockStructure
from parbem.hmatrix.h2_far_field import NestedFarField
from parbem.hmatrix.near_field import assemble_near_field
from parbem.mpi.comm import Comm
from parbem.progress import Progress
from parbem.records import distinct


class FarField(Protocol):
    """This rank's far blocks of all layers. Construction and products are collective."""

    @property
    def functions(self) -> list[Ints]:
        """The functions of each layer whose coefficients this rank needs."""

    @property
    def nbytes(self) -> int: ...

    def start(self, coefficients: list[Floats]) -> Callable[[Floats], None]:
        """Begin a product. The returned function adds it to the values at the own rows."""


def far_field(comm: Comm, structure: BlockStructure, near_bytes: int = 0) -> FarField:
    """Return the far field in the options' format. This rank stores `near_bytes` already."""
    if structure.options.format != "h":
        return NestedFarField(comm, structure)
    from parbem.hmatrix.h_far_field import BlockwiseFarField

    return BlockwiseFarField(comm, structure, near_bytes)


class DistributedOperator:
    """The near and the far field of some layers. Construction and products are collective."""

    def __init__(self, comm: Comm, structure: BlockStructure, progress: Progress) -> None:
        self.structure = structure
        patterns = [structure.pattern(index) for index in range(len(structure.layers))]
        entries = sum(int(each.entry_offsets(structure.components)[-1]) for each in patterns)
        with progress.task("near field", entries) as advance:
            self.near = [
                assemble_near_field(layer, pattern, structure.options.precision, advance)
                for layer, pattern in zip(structure.layers, patterns, strict=True)
            ]
        with progress.task("far field"):
            self.far = far_field(comm, structure, sum(each.nbytes for each in self.near))
        # For each layer, the functions whose coefficients `apply` reads.
        needs = zip(structure.blocks, patterns, self.far.functions, strict=True)
        self.functions: list[Ints] = [
            distinct(np.append(pattern.functions.items, far), len(blocks.columns.order))
            for blocks, pattern, far in needs
        ]

    @property
    def nbytes(self) -> int:
        return self.far.nbytes + sum(each.nbytes for each in self.near)

    def apply(self, coefficients: list[Floats]) -> Floats:
        """Return the values at the own rows. The near field is summed while far messages travel."""
        out = np.zeros((len(self.structure.points), 3))
        far = zip(coefficients, self.far.functions, strict=True)
        finish = self.far.start([x.take(functions, axis=0) for x, functions in far])
        for near_field, x in zip(self.near, coefficients, strict=True):
            near_field.add_product(x, out)
        finish(out)
        return out

    def zeros(self) -> list[Floats]:
        """Return zero coefficients for all functions that the layers have on this rank."""
        return [np.zeros((len(blocks.columns.order), 3)) for blocks in self.structure.blocks]
