"""The block system's hierarchical LU factors, over the ranks.

Each rank factorises its own diagonal block D. The rest of its rows is one low-rank product X Y',
so the whole matrix is D + X Y', which Woodbury's identity inverts through a small dense system.
"""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from parbem.arrays import Bools, Floats, offsets_of
from parbem.collocation.block_system import BlockSystem
from parbem.collocation.collocation_equations import TRACTION
from parbem.collocation.preconditioners.low_rank_rows import Numbering, low_rank_rows
from parbem.collocation.system_columns import Columns
from parbem.errors import InputError
from parbem.hmatrix.block_lu import factorize
from parbem.hmatrix.block_structure import BlockStructure
from parbem.hmatrix.cluster_tree import ClusterTree
from parbem.hmatrix.low_rank_sums import Submatrix, truncate
from parbem.mpi.comm import concatenate_over_ranks, sum_over_ranks
from parbem.mpi.distributed_tables import reply

_DENSE_SIZE = {2: 128, 3: 512}  # the largest diagonal block that is inverted, by dimension
_MOST_COUPLINGS = 12_000  # unknowns of the dense system between the ranks: 1.2 GB on each
# Of the matrix's tolerance. On a surface the ranks grow too fast for its last digits to pay.
_TRUNCATION = {2: 1.0, 3: 100.0}
_COARSEST_TRUNCATION = 2e-4  # a rule of thumb, so that the factors still precondition well


class HierarchicalLU:
    """A `Preconditioner` that is exact but for its truncation."""

    def __init__(
        self,
        system: BlockSystem,
        whole: BlockStructure,
        tree: ClusterTree,
        taken: Bools | None = None,
    ) -> None:
        """Collective. `whole` is the system's structure with all its columns, and `tree` clusters
        the rows. `taken` marks the own unknowns of a square part of the system."""
        self._comm = comm = system.comm
        taken = np.ones(len(system.own.row), dtype=bool) if taken is None else taken
        columns, dimension = system.all_columns(), system.parts[0].kernel.dimension
        numbering = _numbering(system, columns, concatenate_over_ranks(comm, taken))
        tolerance = min(_TRUNCATION[dimension] * whole.options.tolerance, _COARSEST_TRUNCATION)
        terms = low_rank_rows(system, whole, columns, numbering, tolerance)
        size = int(numbering.offsets[-1])
        p, q = _border(system, numbering)
        dense_size = _DENSE_SIZE[dimension]
        self._local = factorize(terms, p, q, tree, numbering.offsets, dense_size, tolerance)
        self._scales = numbering.scales[:size]

        x, y = np.empty((size, 0)), np.empty((len(q) - size, 0))
        if 0 < size < len(q):
            rest = Submatrix(np.arange(len(terms.ranks)), 0, size, p, q[size:])
            x, y = truncate(terms, rest, tolerance)
        del terms
        firsts, ranks = (offsets_of(comm.allgather(count)) for count in x.shape)
        if ranks[-1] > _MOST_COUPLINGS:
            raise InputError(
                f"solver.method: on {comm.size} ranks the LU factors would be coupled by a dense "
                f"system of {ranks[-1]} unknowns, and the limit is {_MOST_COUPLINGS}. Use fewer "
                'ranks, or method = "gmres".'
            )
        y = np.roll(np.pad(y, ((size, 0), (0, 0))), firsts[comm.rank], axis=0)
        shares = reply(comm, dict(enumerate(np.split(y, firsts[1:-1]))), range(comm.size))
        self._y = np.hstack(list(shares.values()))  # the own rows of every Y
        self._solved, self._own = self._local.solve(x), slice(*ranks[comm.rank : comm.rank + 2])
        coupling = concatenate_over_ranks(comm, self._solved.T @ self._y).T + np.eye(ranks[-1])
        self._coupling = lu_factor(coupling, overwrite_a=True) if ranks[-1] else ()

    @property
    def nbytes(self) -> int:
        coupling = (self._y, self._solved, *self._coupling)
        return self._local.nbytes + sum(array.nbytes for array in coupling)

    def apply(self, residual: Floats) -> Floats:
        x = self._local.solve(residual[:, None])[:, 0]
        if self._coupling:
            shares = sum_over_ranks(self._comm, x @ self._y)
            x -= self._solved @ lu_solve(self._coupling, shares, check_finite=False)[self._own]
        return self._scales * x


def _numbering(system: BlockSystem, columns: Columns, taken: Bools) -> Numbering:
    """Number the unknowns that are taken, this rank's first.

    Tractions are scaled by their spans' size, so that all blocks on the diagonal are of order one
    and one tolerance suits them.
    """
    before, power = offsets_of(taken), -1 / (system.parts[0].kernel.dimension - 1)
    first, last = before[system.bounds[system.comm.rank : system.comm.rank + 2]]
    scales = np.where(columns.field == TRACTION, columns.mass**power, 1.0)
    unknowns = np.roll(np.flatnonzero(taken), -first)
    row_offsets = np.searchsorted(columns.row, np.arange(system.operator.structure.bounds[-1] + 1))
    offsets = np.clip(before[row_offsets], first, last) - first
    return Numbering(unknowns, scales[unknowns], offsets)


def _border(system: BlockSystem, numbering: Numbering) -> tuple[Floats, Floats]:
    """Return the system's low-rank update P Q', without which a floating body's last pivot is
    zero."""
    own = numbering.unknowns[: numbering.offsets[-1]] - system.bounds[system.comm.rank]
    right = np.empty((system.size, 0))
    if system.border:
        right = concatenate_over_ranks(system.comm, system.border.right)
    q = right[numbering.unknowns] * numbering.scales[:, None]
    return np.ascontiguousarray(system.update[own]), np.ascontiguousarray(q)
