"""The solver of collocation's system for each value of `solver.method`."""

from functools import partial

import numpy as np

from parbem.arrays import Bools
from parbem.collocation.block_system import BlockSystem
from parbem.collocation.collocation_level import CollocationLevel
from parbem.collocation.preconditioners.coarse_correction import DenseInverse
from parbem.collocation.preconditioners.multilevel import build_preconditioner
from parbem.collocation.preconditioners.schur_split import SchurSplit
from parbem.mpi.comm import SerialComm
from parbem.solvers.fallback_gmres import FallbackGmres, StallTest
from parbem.solvers.krylov import Method, gmres_method
from parbem.solvers.linear_system import Preconditioner
from parbem.solvers.petsc_options import user_has_chosen
from parbem.spaces.free_motions import FreeMotions

# The largest systems that a stalled GMRES factorises.
_MOST_DENSE = 8_000  # their factors take 512 MB on every rank
_MOST_HIERARCHICAL = 60_000  # unknowns; their time grows like the square on a surface
_MOST_RANKS = 4  # the hierarchical factors' coupling grows with the ranks
_FOR_DENSE = StallTest(50, 140)  # those factors cost about as much as a hundred products
_FOR_HIERARCHICAL = StallTest(400, 480)  # and these as much as six hundred


def build_method(
    name: str, level: CollocationLevel, system: BlockSystem, motions: list[FreeMotions]
) -> tuple[Method, int]:
    """Return the method, and the bytes that it holds on this rank. Collective."""
    iterative = partial(build_preconditioner, level, system, motions)

    def direct(taken: Bools | None = None) -> Preconditioner:
        from parbem.collocation.preconditioners.hierarchical_lu import HierarchicalLU

        return HierarchicalLU(system, *level.whole(), taken)

    if name == "schur":
        split = SchurSplit(system, iterative, direct)
        return split, split.nbytes
    inverse = direct() if name == "lu" else iterative()
    users_solver = not isinstance(system.comm, SerialComm) and user_has_chosen()
    if name == "gmres" and not users_solver:
        if system.size <= _MOST_DENSE:
            dense = partial(DenseInverse, system, np.float32)
            return FallbackGmres(system, inverse, dense, _FOR_DENSE), inverse.nbytes
        if system.size <= _MOST_HIERARCHICAL and system.comm.size <= _MOST_RANKS:
            return FallbackGmres(system, inverse, direct, _FOR_HIERARCHICAL), inverse.nbytes
    return gmres_method(system, inverse), inverse.nbytes
