"""The three values of `solver.method`."""

from functools import partial

from parbem.analysis.freedom import Motions
from parbem.analysis.hierarchy import build_preconditioner
from parbem.analysis.level import Level
from parbem.arrays import Bools
from parbem.solvers.krylov import Method, gmres_method
from parbem.solvers.multilevel import Preconditioner
from parbem.solvers.schur import SchurSplit
from parbem.solvers.system import BlockSystem


def build_method(
    name: str, level: Level, system: BlockSystem, motions: list[Motions]
) -> tuple[Method, int]:
    """Collective. The method, and the bytes that it holds on this rank."""
    iterative = partial(build_preconditioner, level, system, motions)

    def direct(taken: Bools | None = None) -> Preconditioner:
        from parbem.solvers.lu import HierarchicalLU

        return HierarchicalLU(system, level.row_tree, taken)

    if name == "schur":
        split = SchurSplit(system, iterative, direct)
        return split, split.nbytes
    inverse = direct() if name == "lu" else iterative()
    return gmres_method(system, inverse), inverse.nbytes
