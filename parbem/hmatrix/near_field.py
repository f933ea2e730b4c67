"""The near field of a matrix. A row leaf's near blocks lie side by side, as one dense block row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from parbem.arrays import Floats, Ints, Lists, aligned_zeros, batches, expand_ranges, offsets_of
from parbem.hmatrix.block_tree import Blocks, group_by_row
from parbem.hmatrix.layer_protocol import Layer
from parbem.jit import compiled
from parbem.lanes import WIDTH, load, store
from parbem.vectors import load_vector, plus, store_vector, times, zero_vector

_BATCH_ENTRIES = 1 << 19  # 4 MB of scratch


@dataclass(frozen=True, eq=False)
class NearPattern:
    """The rows of some leaves, and the functions near each."""

    ranges: Ints  # (leaves, 2)
    functions: Lists

    @classmethod
    def of(cls, blocks: Blocks, first_row: int, last_row: int) -> "NearPattern":
        """Return the pattern of the near blocks in a range of rows, counted from `first_row`."""
        rows, columns = blocks.rows, blocks.columns
        start = rows.start[blocks.near[:, 0]]
        pairs = blocks.near[(first_row <= start) & (start < last_row)]
        leaves, runs = group_by_row(pairs)
        offsets = offsets_of(columns.size[pairs[:, 1]])[runs]
        functions = columns.positions(pairs[:, 1]).astype(np.int32)
        ranges = np.stack([rows.start[leaves], rows.stop[leaves]], axis=1) - first_row
        return cls(ranges, Lists(offsets, functions))

    def entry_offsets(self, components: int) -> Ints:
        """Return where each block row starts among the entries."""
        groups = (self.ranges[:, 1] - self.ranges[:, 0] + WIDTH - 1) // WIDTH
        return offsets_of(groups * np.diff(self.functions.offsets) * components**2 * WIDTH)

    @property
    def rows(self) -> Ints:
        return expand_ranges(self.ranges[:, 0], self.ranges[:, 1] - self.ranges[:, 0])

    def in_batches(self) -> list["NearPattern"]:
        """Return parts that are small enough for their lists of elements, and to show progress."""
        return [self.part(*bounds) for bounds in batches(self.entry_offsets(1), _BATCH_ENTRIES)]

    def part(self, first: int, last: int) -> "NearPattern":
        return NearPattern(self.ranges[first:last], self.functions.part(first, last))


@dataclass(frozen=True, eq=False)
class NearField:
    """The stored near entries of one layer."""

    pattern: NearPattern
    components: int
    entries: Floats

    @property
    def nbytes(self) -> int:
        return self.entries.nbytes + self.pattern.functions.items.nbytes

    def add_product(self, coefficients: Floats, out: Floats) -> None:
        pattern = self.pattern
        _add_product(
            self.entries, self.components, pattern.ranges, *pattern.functions, coefficients, out
        )


def assemble_near_field(
    layer: Layer, pattern: NearPattern, precision: DTypeLike, advance: Callable[[int], None]
) -> NearField:
    """Integrate a layer's near entries, a few leaves at a time and in double precision.

    `advance` is told how many entries each batch had.
    """
    offsets = pattern.entry_offsets(layer.components)
    parts, entries = batches(offsets, _BATCH_ENTRIES), aligned_zeros(offsets[-1], precision)
    sizes = [int(offsets[last] - offsets[first]) for first, last in parts]
    buffer = aligned_zeros(max(sizes, default=0))
    for (first, last), size in zip(parts, sizes, strict=True):
        part = pattern.part(first, last)
        layer.fill_block_rows(part.ranges, part.functions, buffer[:size])
        entries[offsets[first] : offsets[last]] = buffer[:size]
        advance(size)
    return NearField(pattern, layer.components, entries)


@compiled
def _add_product(
    entries: Floats,
    components: int,
    ranges: Ints,
    offsets: Ints,
    functions: Ints,
    coefficients: Floats,
    out: Floats,
) -> None:
    at, result = 0, np.empty(3 * WIDTH)
    for leaf in range(len(ranges)):
        count = offsets[leaf + 1] - offsets[leaf]
        x = np.empty((count, 3))
        for k in range(count):
            for j in range(3):
                x[k, j] = coefficients[functions[offsets[leaf] + k], j]
        for first in range(ranges[leaf, 0], ranges[leaf, 1], WIDTH):
            a, b, c = zero_vector(), zero_vector(), zero_vector()
            if components == 3:
                for k in range(count):
                    here = at + 9 * WIDTH * k
                    a = plus(a, times(x[k, 0], load_vector(entries, here, 3 * WIDTH)))
                    b = plus(b, times(x[k, 1], load_vector(entries, here + WIDTH, 3 * WIDTH)))
                    c = plus(c, times(x[k, 2], load_vector(entries, here + 2 * WIDTH, 3 * WIDTH)))
                store_vector(result, 0, WIDTH, plus(a, plus(b, c)))
            else:
                for i in range(components):
                    row = a[0]
                    for k in range(count):
                        here = at + WIDTH * components * (components * k + i)
                        term = x[k, 0] * load(entries, here)
                        if components == 2:
                            term += x[k, 1] * load(entries, here + WIDTH)
                        row += term
                    store(result, i * WIDTH, row)
            at += WIDTH * components * components * count
            for lane in range(min(WIDTH, ranges[leaf, 1] - first)):
                for i in range(components):
                    out[first + lane, i] += result[i * WIDTH + lane]
