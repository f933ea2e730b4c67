"""A sum of layers, each rank holding only its own blocks."""

from collections.abc import Callable
from typing import Protocol, cast

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.hmatrix.block_structure import Plan
from parbem.hmatrix.h2_far_field import NestedFarField
from parbem.hmatrix.near_field import Pattern, assemble_panels
from parbem.mpi.comm import Comm
from parbem.progress import Progress
from parbem.quadrature.boundary_layer import BoundaryLayer
from parbem.records import distinct


class FarField(Protocol):
    """This rank's far blocks of all layers. Construction and products are collective."""

    @property
    def functions(self) -> list[Ints]:
        """For each layer, the functions whose coefficients this rank needs."""

    @property
    def nbytes(self) -> int: ...

    def start(self, coefficients: list[Floats]) -> Callable[[Floats], None]:
        """Begin a product. The returned function adds it to the values at the own rows."""


def far_field(comm: Comm, plan: Plan, near_bytes: int = 0) -> FarField:
    """`near_bytes` is what this rank stores already."""
    if plan.options.format != "h":
        return NestedFarField(comm, plan)
    from parbem.hmatrix.h_far_field import BlockwiseFarField
    from parbem.physics.nodal import NodalKernel

    kernels = [NodalKernel(cast(BoundaryLayer, layer).kernel) for layer in plan.layers]
    return BlockwiseFarField(comm, plan, kernels, near_bytes)


class DistributedOperator:
    def __init__(self, comm: Comm, plan: Plan, progress: Progress) -> None:
        self.plan = plan
        patterns = [plan.pattern(index) for index in range(len(plan.layers))]
        with progress.task("near field", _entries(plan, patterns)) as advance:
            self.near = [
                assemble_panels(layer, pattern, plan.options.precision, advance)
                for layer, pattern in zip(plan.layers, patterns, strict=True)
            ]
        with progress.task("far field"):
            self.far = far_field(comm, plan, sum(panels.nbytes for panels in self.near))
        # For each layer, the functions whose coefficients `apply` reads.
        self.functions: list[Ints] = [
            distinct(np.append(pattern.functions.items, far), len(blocks.columns.order))
            for blocks, pattern, far in zip(plan.blocks, patterns, self.far.functions, strict=True)
        ]

    @property
    def nbytes(self) -> int:
        return self.far.nbytes + sum(panels.nbytes for panels in self.near)

    def apply(self, coefficients: list[Floats]) -> Floats:
        """Values at the own rows. The near field is summed while far messages travel."""
        out = np.zeros((len(self.plan.points), 3))
        far = zip(coefficients, self.far.functions, strict=True)
        finish = self.far.start([x.take(functions, axis=0) for x, functions in far])
        for panels, x in zip(self.near, coefficients, strict=True):
            panels.add_product(x, out)
        finish(out)
        return out

    def zeros(self) -> list[Floats]:
        """Coefficients for all functions that the layers have here."""
        return [np.zeros((len(blocks.columns.order), 3)) for blocks in self.plan.blocks]


def _entries(plan: Plan, patterns: list[Pattern]) -> int:
    return sum(int(pattern.panel_offsets(plan.layers[0].components)[-1]) for pattern in patterns)
