"""What a hierarchical matrix asks of the operator that it compresses."""

from collections.abc import Iterator
from typing import Protocol

from parbem.arrays import Floats, Ints, Lists


class Layer(Protocol):
    """An integral operator from the coefficients of functions to values at target points.

    Coefficients and values always have three columns, of which `components` are used.
    Functions are numbered by their positions among those that the column tree holds.
    """

    @property
    def components(self) -> int: ...

    @property
    def oriented(self) -> bool:
        """Whether the kernel depends on the source's normal."""

    def fill_panels(self, target_ranges: Ints, functions: Lists, out: Floats) -> None:
        """For each range of targets, the entries of its list of functions, by quadrature.

        A panel is laid out as (groups of eight targets, functions, components, components, 8).
        """

    def fields(self, ranges: Ints, functions: Lists, coefficients: Floats) -> Floats:
        """At the targets of each range, by quadrature: the value (3 columns) and strain
        that its list of functions causes."""

    def products(self, ranges: Ints, functions: Lists, coefficients: Floats) -> Floats:
        """Likewise the value, and the row sums of the entries (9)."""

    def samples(self, functions: Lists, clearance: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Point sources that stand for each list of functions beyond its clearance, in batches.

        A batch is the offsets of each list's sources; the sources (n, 6), place and normal; and
        for each list a matrix of weights, functions by sources, then eight spare zeros.
        """

    def add_block_sums(
        self,
        targets: Floats,
        sources: Floats,
        density: Floats,
        target_ranges: Ints,
        offsets: Ints,
        source_ranges: Ints,
        out: Floats,
    ) -> None:
        """For each range of targets, add the kernel's sum over its ranges of sources."""
