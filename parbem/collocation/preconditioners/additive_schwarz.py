"""Restricted additive Schwarz: of a subdomain's inverse, only the rows of its core are kept."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from parbem.arrays import Floats, Ints, Lists, batches, expand_ranges, offsets_of
from parbem.collocation.block_system import BlockSystem
from parbem.collocation.collocation_equations import DISPLACEMENT
from parbem.collocation.preconditioners.schwarz_subdomains import overlapping_rows
from parbem.collocation.preconditioners.submatrices import Submatrices
from parbem.collocation.system_columns import Columns
from parbem.jit import compiled
from parbem.mpi.distributed_tables import by_owner, deliver, owner_of, reply
from parbem.mpi.ghost_exchange import GhostedVector
from parbem.records import distinct, take

_BATCH_ENTRIES = 1 << 20  # 8 MB of scratch
# Added to the free term of 1/2, since a subdomain may hold a whole body that nothing supports.
_SHIFT = 0.02


class Schwarz:
    """A `Preconditioner` on small, overlapping clusters of collocation points."""

    def __init__(self, system: BlockSystem, cores: Ints, size: int) -> None:
        """`cores` are ranges that tile the own rows; `size` is the rows of a subdomain."""
        rows, structure = overlapping_rows(system, cores, size), system.operator.structure
        columns = system.of_rows(distinct(rows.items, structure.bounds[-1]))
        firsts = np.searchsorted(columns.row, rows.items)
        counts = np.searchsorted(columns.row, rows.items, side="right") - firsts
        ahead = offsets_of(counts)  # the unknowns before each item of the rows
        unknowns = Lists(ahead[rows.offsets], expand_ranges(firsts, counts))
        self._sizes = sizes = np.diff(unknowns.offsets)
        self._core_sizes = np.diff(system.row_offsets[cores]).ravel()
        subdomain = np.repeat(np.arange(len(cores)), sizes)
        before_core = columns.row[unknowns.items] < (cores[:, 0] + structure.own_rows[0])[subdomain]
        core_starts = np.bincount(subdomain, before_core, len(cores)).astype(np.int64)

        entries, starts = Submatrices(system, columns), offsets_of(sizes**2)
        own_rows, own_starts, places, foreign = _pieces(system, columns, rows, unknowns, ahead)
        stored = offsets_of(self._core_sizes * sizes)
        self._inverses = np.zeros(stored[-1], dtype=np.float32)
        shift = -_SHIFT * (columns.field == DISPLACEMENT)[unknowns.items]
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
        self.ghosted = GhostedVector(system.comm, system.bounds, columns.number)
        self._places = self.ghosted.place(columns.number).astype(np.int32)[unknowns.items]

    @property
    def nbytes(self) -> int:
        return self._inverses.nbytes + self._places.nbytes

    def apply(self, residual: Floats) -> Floats:
        out, gathered = np.empty(len(residual)), self.ghosted.gather(residual)
        _apply(self._inverses, self._sizes, self._core_sizes, self._places, gathered, out)
        return out


def _pieces(
    system: BlockSystem, columns: Columns, rows: Lists, unknowns: Lists, ahead: Ints
) -> tuple[Lists, Ints, Ints, Floats]:
    """Cut the subdomains' matrices by the owners of their rows.

    The result is the own pieces and their starts, then the ascending places of the other ranks'
    entries among all the matrices, and those entries.
    """
    comm, bounds, sizes = system.comm, system.operator.structure.bounds, np.diff(unknowns.offsets)
    subdomain = np.repeat(np.arange(len(sizes)), np.diff(rows.offsets))
    owner = owner_of(bounds, rows.items)
    firsts = np.flatnonzero(np.diff(subdomain * comm.size + owner, prepend=-1))
    pieces = Lists(np.append(firsts, len(owner)), rows.items - bounds[owner])
    matrix = subdomain[firsts]
    above = ahead[firsts] - unknowns.offsets[matrix]
    starts = offsets_of(sizes**2)[matrix] + above * sizes[matrix]
    lengths = np.diff(ahead[pieces.offsets]) * sizes[matrix]

    asked, requests = by_owner(owner[firsts]), {}
    own = asked.pop(comm.rank, firsts[:0])
    for rank, which in asked.items():
        lists = unknowns.take(matrix[which])
        used, items = np.unique(lists.items, return_inverse=True)
        wanted = pieces.take(which), Lists(lists.offsets, items), offsets_of(lengths[which])
        requests[rank] = take(columns, used), *wanted
    theirs = deliver(comm, requests).items()
    answers = reply(comm, {rank: _answer(system, *request) for rank, request in theirs}, requests)
    which = np.concatenate([firsts[:0], *asked.values()])
    places = expand_ranges(starts[which], lengths[which])
    order = np.argsort(places, kind="stable")
    foreign = np.concatenate([np.empty(0, np.float32), *answers.values()])
    return pieces.take(own), starts[own], places[order], foreign[order]


def _answer(
    system: BlockSystem, columns: Columns, rows: Lists, unknowns: Lists, starts: Ints
) -> Floats:
    out = np.zeros(starts[-1])
    Submatrices(system, columns).add(rows, unknowns, starts[:-1], out)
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
    """Store the core's rows of each matrix's inverse. LAPACK sees the transposes, and so
    columns."""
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
        n, sides, info, pivots = numbers.ctypes, numbers[1:], numbers[2:], numbers[3:]
        sgesv(n, sides.ctypes, single.ctypes, n, pivots.ctypes, rows.ctypes, n, info.ctypes)
        _keep_alive(single, numbers)
        at, stored, done = at + size * size, stored + core * size, done + size


@compiled
def _keep_alive(matrix: Floats, numbers: Ints) -> None:
    """Use arrays, since Numba frees each after its last use and a raw pointer is none."""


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
