"""The three values of `solver.method`."""

from functools import partial

import numpy as np

from parbem.arrays import Bools
from parbem.collocation.block_system import BlockSystem
from parbem.collocation.collocation_level import CollocationLevel
from parbem.collocation.preconditioners.coarse_correction import DenseInverse
from parbem.collocation.preconditioners.multilevel import build_preconditioner
from parbem.collocation.preconditioners.schur_split import SchurSplit
from parbem.mpi.comm import SerialComm
from parbem.solvers.fallback_gmres import Patience, Rescued
from parbem.solvers.krylov import Method, gmres_method
from parbem.solvers.linear_system import Preconditioner
from parbem.solvers.petsc_options import user_has_chosen
from parbem.spaces.free_motions import FreeMotions

# The largest systems that a stalled GMRES factorises: whole, and in hierarchical form.
_DENSE_RESCUE, _HIERARCHICAL_RESCUE, _RESCUE_RANKS = 8_000, 60_000, 4
# The first costs about as much as a hundred products, and the second as six hundred.
_FOR_DENSE, _FOR_HIERARCHICAL = Patience(50, 140), Patience(400, 480)


def build_method(
    name: str, level: CollocationLevel, system: BlockSystem, motions: list[FreeMotions]
) -> tuple[Method, int]:
    """Collective. The method, and the bytes that it holds on this rank."""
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
        if system.size <= _DENSE_RESCUE:
            dense = partial(DenseInverse, system, np.float32)
            return Rescued(system, inverse, dense, _FOR_DENSE), inverse.nbytes
        if system.size <= _HIERARCHICAL_RESCUE and system.comm.size <= _RESCUE_RANKS:
            return Rescued(system, inverse, direct, _FOR_HIERARCHICAL), inverse.nbytes
    return gmres_method(system, inverse), inverse.nbytes
