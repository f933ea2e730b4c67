"""The stored blocks of one Galerkin operator, each between the functions of two elements."""

import numpy as np
from numpy.typing import DTypeLike

from parbem.arrays import Floats, Ints, large_zeros
from parbem.jit import compiled
from parbem.lanes import WIDTH, load, splat, store, total
from parbem.threads import share_rows

OUTER, INNER, SLOT = range(3)
_ROWS = 4  # of a block, which are read together to spare loads and stores of the sums


class PairBlocks:
    """A block's rows are the inner element's (function, component), and its columns the outer
    element's (component, function). Blocks stay in their slots from one mesh to the next."""

    def __init__(self, local: int, precision: DTypeLike) -> None:
        self.local = local  # the rows of a block, and its columns
        self._hold(np.zeros((0, 3), dtype=np.int64))
        self._spare = _ROWS * local + WIDTH  # whole rows and lanes run past the last block's end
        self.entries = np.zeros(self._spare, precision)

    @property
    def nbytes(self) -> int:
        return self.entries.nbytes + self.pairs.nbytes

    @property
    def blocks(self) -> Floats:
        return self.entries[: -self._spare].reshape(-1, self.local**2)

    def slots_of(self, pairs: Ints) -> Ints:
        """Return the slot of each (outer, inner) pair, or -1 if it has none."""
        places = np.searchsorted(self._keys[:-1], _keys(pairs))
        slots = np.full(len(pairs), -1)
        found = self._keys[places] == _keys(pairs)
        slots[found] = self.pairs[places[found], SLOT]
        return slots

    def renumber(self, counterparts: Ints) -> None:
        """Keep the pairs whose elements are in a new mesh. `counterparts` gives the present number
        of each element there, or -1."""
        numbers = np.full(max(self.pairs[:, :SLOT].max(initial=0), counterparts.max()) + 2, -1)
        numbers[counterparts] = np.arange(len(counterparts))
        pairs = np.column_stack([numbers[self.pairs[:, :SLOT]], self.pairs[:, SLOT]])
        pairs = pairs[(pairs >= 0).all(axis=1)]
        self._hold(pairs[np.argsort(_keys(pairs))])

    def make_room(self, pairs: Ints) -> None:
        """Hold these sorted pairs from now on, and no others. New ones get a free slot."""
        slots, count = self.slots_of(pairs), len(pairs)
        if (slots >= 0).any():
            count = max(count, len(self.blocks))
            # This moves pages and copies nothing, so the blocks are never in memory twice.
            self.entries.resize(count * self.local**2 + self._spare, refcheck=False)
        else:
            self.entries = large_zeros(count * self.local**2 + self._spare, self.entries.dtype)
        slots[slots < 0] = np.setdiff1d(np.arange(count), slots)[: (slots < 0).sum()]
        self._hold(np.column_stack([pairs, slots]))

    def multiply(self, fields: Floats, transposed: bool = False) -> Floats:
        """Return the product with local coefficients (cases, elements, functions, components)."""
        cases, elements, size, components = fields.shape
        x, y = np.zeros((2, elements, cases, self.local + -self.local % WIDTH))
        order = (1, 0, 3, 2) if transposed else (1, 0, 2, 3)
        x[..., : self.local] = fields.transpose(order).reshape(elements, cases, -1)

        def of_elements(first: int, last: int) -> None:
            pairs = self.pairs[offsets[first] : offsets[last]]
            _add_products(self.entries, pairs, self.local, transposed, x, y)

        offsets = np.searchsorted(self._keys[:-1], np.arange(elements + 1) << 32)
        if transposed:  # all outer elements add to the same rows
            of_elements(0, elements)
            return y[..., : self.local].reshape(elements, cases, size, components).swapaxes(0, 1)
        share_rows(of_elements, offsets)
        return y[..., : self.local].reshape(elements, cases, components, size).transpose(1, 0, 3, 2)

    def _hold(self, pairs: Ints) -> None:
        self.pairs = pairs  # (OUTER, INNER, SLOT), sorted
        self._keys = np.append(_keys(pairs), -1)


def _keys(pairs: Ints) -> Ints:
    return pairs[:, OUTER] << 32 | pairs[:, INNER]


@compiled
def _add_products(
    entries: Floats, pairs: Ints, local: int, transposed: bool, x: Floats, y: Floats
) -> None:
    """Rows and lanes that run past their end meet the zeros that pad x, or the padding of y."""
    for k in range(len(pairs)):
        outer, inner, start = pairs[k, OUTER], pairs[k, INNER], pairs[k, SLOT] * local * local
        for case in range(x.shape[1]):
            if transposed:
                factors, sums = x[outer, case], y[inner, case]
                for i in range(local):
                    value = splat(0.0)
                    for j in range(0, local, WIDTH):
                        value += load(entries, start + i * local + j) * load(factors, j)
                    sums[i] += total(value)
            else:
                factors, sums = x[inner, case], y[outer, case]
                for i in range(0, local, _ROWS):
                    for j in range(0, local, WIDTH):
                        value = load(sums, j)
                        for row in range(_ROWS):
                            at = start + (i + row) * local + j
                            value += factors[np.uint64(i + row)] * load(entries, at)
                        store(sums, j, value)
