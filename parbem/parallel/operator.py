"""A sum of layers, each rank holding only its own blocks."""

from collections.abc import Callable
from typing import Protocol, cast

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.discretization.layer import BoundaryLayer
from parbem.hmatrix.panels import Pattern, assemble_panels
from parbem.parallel.comm import Comm
from parbem.parallel.nested import NestedFarField
from parbem.parallel.plan import Plan
from parbem.progress import Progress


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
    from parbem.parallel.blockwise import BlockwiseFarField
    from parbem.physics.nodal import NodalKernel

    kernels = [NodalKernel(cast(BoundaryLayer, layer).kernel) for layer in plan.layers]
    return BlockwiseFarField(comm, plan, kernels, near_bytes)


class DistributedOperator:
    def __init__(self, comm: Comm, plan: Plan, progress: Progress) -> None:
        self.plan = plan
        self.first_row, self.last_row = plan.bounds[comm.rank : comm.rank + 2]
        patterns = _own_patterns(comm, plan)
        with progress.task("near field", _entries(plan, patterns)) as advance:
            self.near = [
                assemble_panels(layer, pattern, plan.options.precision, advance)
                for layer, pattern in zip(plan.layers, patterns, strict=True)
            ]
        with progress.task("far field"):
            self.far = far_field(comm, plan, sum(panels.nbytes for panels in self.near))
        self.functions: list[Ints] = []  # for each layer, those that `apply` takes, in its order
        self.places: list[Ints] = []  # the inverse
        for blocks, pattern, far in zip(plan.blocks, patterns, self.far.functions, strict=True):
            needed = np.zeros(len(blocks.columns.order), dtype=bool)
            needed[pattern.functions.items] = needed[far] = True
            self.functions.append(np.flatnonzero(needed))
            self.places.append(np.cumsum(needed, dtype=np.int32) - np.int32(1))
        self._far_places = [p[f] for p, f in zip(self.places, self.far.functions, strict=True)]

    @property
    def nbytes(self) -> int:
        return self.far.nbytes + sum(panels.nbytes for panels in self.near)

    def apply(self, coefficients: list[Floats]) -> Floats:
        """Values at the own rows. The near field is summed while far messages travel."""
        out = np.zeros((self.last_row - self.first_row, 3))
        finish = self.far.start(
            [x[at] for x, at in zip(coefficients, self._far_places, strict=True)]
        )
        for panels, place, x in zip(self.near, self.places, coefficients, strict=True):
            panels.add_product(place, x, self.first_row, out)
        finish(out)
        return out


def _own_patterns(comm: Comm, plan: Plan) -> list[Pattern]:
    return [Pattern.of(blocks, *plan.bounds[comm.rank : comm.rank + 2]) for blocks in plan.blocks]


def _entries(plan: Plan, patterns: list[Pattern]) -> int:
    return sum(int(pattern.panel_offsets(plan.layers[0].components)[-1]) for pattern in patterns)
