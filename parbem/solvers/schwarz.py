"""Restricted additive Schwarz: each core keeps its own rows of its subdomain's inverse."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from parbem.arrays import Floats, Ints, Lists, batches, expand_ranges, offsets_of
from parbem.discretization.equations import DISPLACEMENT
from parbem.jit import compiled
from parbem.parallel.exchange import Ghosted, owner_of
from parbem.solvers.entries import Entries
from parbem.solvers.subdomains import overlapping_rows
from parbem.solvers.system import BlockSystem

_BATCH_ENTRIES = 1 << 20
_SHIFT = 0.02  # added to the free term: a subdomain may hold a whole body that nothing supports


class Schwarz:
    def __init__(self, system: BlockSystem, cores: Ints, size: int) -> None:
        """`cores` are ranges that tile the own rows; `size` is the rows of a subdomain."""
        self._system, row_offsets = system, system.row_offsets
        self._rows = rows = overlapping_rows(system, cores, size)
        counts = np.diff(row_offsets)[rows.items]
        self._ahead = offsets_of(counts)  # the unknowns before each item of the rows
        self._unknowns = unknowns = Lists(
            self._ahead[rows.offsets], expand_ranges(row_offsets[rows.items], counts)
        )
        self._sizes = sizes = np.diff(unknowns.offsets)
        self._core_sizes = np.diff(row_offsets[cores]).ravel()
        subdomain = np.repeat(np.arange(len(cores)), sizes)
        before_core = unknowns.items < row_offsets[cores[subdomain, 0]]
        core_starts = np.bincount(subdomain, before_core, len(cores)).astype(np.int64)

        entries, starts = Entries(system), offsets_of(sizes**2)
        own_rows, own_starts, places, foreign = self._pieces(entries, starts)
        stored = offsets_of(self._core_sizes * sizes)
        self._inverses = np.zeros(stored[-1], dtype=np.float32)
        shift = -_SHIFT * (system.unknowns.field == DISPLACEMENT)[unknowns.items]
        for first, last in batches(starts, _BATCH_ENTRIES):
            matrices, part = np.zeros(starts[last] - starts[first]), slice(first, last)
            own = (own_rows.part(first, last), unknowns.part(first, last))
            entries.add(*own, own_starts[part] - starts[first], matrices)
            inside = slice(*np.searchsorted(places, starts[[first, last]]))
            matrices[places[inside] - starts[first]] = foreign[inside]
            _invert(
                _sgesv(), matrices, sizes[part], shift[unknowns.offsets[first] :],
                core_starts[part], self._core_sizes[part], self._inverses[stored[first] :],
            )  # fmt: skip
        self.ghosted = Ghosted(system.comm, system.bounds, unknowns.items)
        self._places = self.ghosted.place(unknowns.items).astype(np.int32)
        del self._rows, self._ahead, self._unknowns

    @property
    def nbytes(self) -> int:
        return self._inverses.nbytes + self._places.nbytes

    def apply(self, residual: Floats) -> Floats:
        out, gathered = np.empty(len(residual)), self.ghosted.gather(residual)
        _apply(self._inverses, self._sizes, self._core_sizes, self._places, gathered, out)
        return out

    def _pieces(self, entries: Entries, starts: Ints) -> tuple[Lists, Ints, Ints, Floats]:
        """Cut the subdomains' matrices by the owners of their rows. Returns the own pieces, and
        the other ranks' entries with their ascending places among all the matrices."""
        comm, rows = self._system.comm, self._rows
        subdomain = np.repeat(np.arange(len(self._sizes)), np.diff(rows.offsets))
        owner = owner_of(self._system.operator.plan.bounds, rows.items)
        firsts = np.flatnonzero(np.diff(subdomain * comm.size + owner, prepend=-1))
        bounds, whose, matrix = np.append(firsts, len(owner)), owner[firsts], subdomain[firsts]
        above = self._ahead[firsts] - self._unknowns.offsets[matrix]
        piece_starts = starts[matrix] + above * self._sizes[matrix]
        lengths = np.diff(self._ahead[bounds]) * self._sizes[matrix]
        pieces = Lists(bounds, rows.items)

        asked = {
            rank: np.flatnonzero(whose == rank) for rank in np.unique(whose) if rank != comm.rank
        }
        requests: list[Any] = [None] * comm.size
        for rank, which in asked.items():
            requests[rank] = pieces.take(which), self._unknowns.take(matrix[which]), lengths[which]
        answers = comm.alltoall([_answer(entries, request) for request in comm.alltoall(requests)])
        which = np.concatenate([firsts[:0], *asked.values()])
        places = expand_ranges(piece_starts[which], lengths[which])
        order, own = np.argsort(places, kind="stable"), np.flatnonzero(whose == comm.rank)
        foreign = np.concatenate(answers)[order]
        return pieces.take(own), piece_starts[own], places[order], foreign


def _answer(entries: Entries, request: tuple[Lists, Lists, Ints] | None) -> Floats:
    if request is None:
        return np.empty(0, dtype=np.float32)
    starts = offsets_of(request[2])
    out = np.zeros(starts[-1])
    entries.add(request[0], request[1], starts[:-1], out)
    return out.astype(np.float32)


@cache
def _sgesv() -> Any:
    address = get_cython_function_address("scipy.linalg.cython_lapack", "sgesv")
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 8)(address)


@compiled
def _invert(
    sgesv: Any,
    matrices: Floats,
    sizes: Ints,
    shift: Floats,
    core_starts: Ints,
    core_sizes: Ints,
    out: Floats,
) -> None:
    """LAPACK sees the transposes, so its columns of the inverse are the rows wanted here."""
    at = stored = done = 0
    for k in range(len(sizes)):
        size, core = sizes[k], core_sizes[k]
        matrix, scale = matrices[at : at + size * size].reshape(size, size), np.zeros(size)
        for i in range(size):
            matrix[i, i] += shift[done + i]
            for j in range(size):
                scale[j] += matrix[i, j] ** 2
        for j in range(size):
            scale[j] = 1.0 / np.sqrt(scale[j] + 1e-300)
        single, rows = np.empty((size, size), np.float32), out[stored : stored + core * size]
        for i in range(size):
            for j in range(size):
                single[i, j] = matrix[i, j] * scale[j]
        for i in range(core):
            rows[i * size + core_starts[k] + i] = scale[core_starts[k] + i]
        numbers = np.empty(size + 3, np.int32)  # n, right sides, info, pivots
        numbers[0], numbers[1] = size, core
        n = numbers.ctypes
        sgesv(
            n,
            numbers[1:].ctypes,
            single.ctypes,
            n,
            numbers[3:].ctypes,
            rows.ctypes,
            n,
            numbers[2:].ctypes,
        )
        _keep_alive(single, numbers)
        at, stored, done = at + size * size, stored + core * size, done + size


@compiled
def _keep_alive(matrix: Floats, numbers: Ints) -> None:
    """Numba frees an array after its last use, and a raw pointer does not count as one."""


@compiled
def _apply(
    inverses: Floats, sizes: Ints, core_sizes: Ints, places: Ints, residual: Floats, out: Floats
) -> None:
    at = done = row = 0
    for k in range(len(sizes)):
        local = np.empty(sizes[k])
        for j in range(sizes[k]):
            local[j] = residual[places[done + j]]
        for _ in range(core_sizes[k]):
            inverse, value = inverses[at : at + sizes[k]], 0.0
            for j in range(len(local)):
                value += inverse[j] * local[j]
            out[row], row, at = value, row + 1, at + sizes[k]
        done += sizes[k]
