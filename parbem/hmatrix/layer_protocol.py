"""What a hierarchical matrix asks of the operator that it compresses."""

from collections.abc import Iterator
from typing import Protocol

from parbem.arrays import Floats, Ints, Lists

# Ranges of targets, the offsets of each one's blocks, and the blocks' ranges of sources.
FarRanges = tuple[Ints, Ints, Ints]


class InterpolatedKernel(Protocol):
    """The single layer's kernel, and what makes a double layer of it."""

    @property
    def dimension(self) -> int: ...

    @property
    def conormal(self) -> Floats:
        """The tensor C[i, j, a, b] by which the field L e_j has the conormal derivative C L_,a n_b
        in component i. For a single layer it is empty, of shape (1, 1, 0, 0)."""

    def magnitude(self, distance: Floats) -> Floats:
        """Return the usual size of the layer's kernel, which may happen to vanish on a block."""

    def fill(
        self, targets: Floats, sources: Floats, ranges: Ints, shifts: Floats, out: Floats
    ) -> None:
        """Fill `out` with the single layer's kernel, as (components, targets, components, sources),
        for each row of `ranges` and its shift of the sources."""


class Layer(Protocol):
    """An integral operator from the coefficients of functions to values at target points.

    Coefficients and values always have three columns, of which `components` are used.
    Functions are numbered by their positions among those that the column tree holds.
    """

    @property
    def components(self) -> int:
        """The number of components of the field."""

    @property
    def oriented(self) -> bool:
        """Whether the kernel depends on the source's normal."""

    @property
    def nodal_kernel(self) -> InterpolatedKernel:
        """The kernel as the format "h" interpolates it."""

    def fill_block_rows(self, target_ranges: Ints, functions: Lists, out: Floats) -> None:
        """Integrate the entries between each range of targets and its list of functions.

        A block row is laid out as (groups of eight targets, functions, components, components, 8).
        """

    def products(self, ranges: Ints, functions: Lists, coefficients: Floats) -> Floats:
        """Integrate, at the targets of each range, its functions' field (3) and row sums (9)."""

    def samples(self, functions: Lists, clearance: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Yield point sources that stand for each list of functions beyond its clearance.

        A batch is the offsets of each list's sources; the sources (n, 6), place and normal; and for
        each list a matrix of weights, functions by sources, then eight spare zeros.
        """

    def add_block_sums(
        self, targets: Floats, sources: Floats, density: Floats, blocks: FarRanges, out: Floats
    ) -> None:
        """Add to each range of targets the kernel's sum over its ranges of sources."""
