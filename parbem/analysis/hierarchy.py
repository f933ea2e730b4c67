"""The preconditioner's levels: the same problem on ever coarser knots."""

import numpy as np

from parbem.analysis.assemble import assemble
from parbem.analysis.freedom import Motions
from parbem.analysis.level import Compression, Level
from parbem.analysis.loads import KnownData
from parbem.analysis.transfer import prolongation
from parbem.discretization.sizing import count_functions
from parbem.progress import Progress
from parbem.solvers.multilevel import DenseInverse, Preconditioner, TwoLevel
from parbem.solvers.schwarz import Schwarz
from parbem.solvers.system import BlockSystem

_STRIDE = {2: 16, 3: 4}  # spans to a coarse span, by dimension
_LEAST_SHRINKING = 3.0  # a coarse level with more than this share of the functions does not pay
_DENSE_UNKNOWNS = 1200
_CORE_ROWS = 24
_SUBDOMAIN_ROWS = {2: 32, 3: 64}


def build_preconditioner(
    level: Level, system: BlockSystem, motions: list[Motions], inner: bool = False
) -> Preconditioner:
    dimension, comm, (first_row, last_row) = level.mesh.dimension, system.comm, level.plan.own_rows
    far_blocks = comm.allreduce(sum(len(blocks.far) for blocks in level.plan.blocks))
    if system.size <= _DENSE_UNKNOWNS and not far_blocks:
        return DenseInverse(system)
    tree = level.row_tree.pruned(min(_CORE_ROWS, level.options.leaf_size))
    cores = np.stack([tree.start[tree.leaves], tree.stop[tree.leaves]], axis=1)
    cores = cores[(first_row <= cores[:, 0]) & (cores[:, 0] < last_row)] - first_row
    smoother = Schwarz(system, cores, _SUBDOMAIN_ROWS[dimension])

    mesh = level.mesh.coarsened(_STRIDE[dimension])
    functions = count_functions(mesh, level.degree)
    if count_functions(level.mesh, level.degree) < _LEAST_SHRINKING * functions:
        return smoother
    dense = functions * level.problem.medium.components <= _DENSE_UNKNOWNS
    compression = Compression(level.options.tolerance, "dense" if dense else None)
    coarse = Level(level.problem, mesh, level.degree, compression, comm)
    coarse_system, _ = assemble(coarse, KnownData(), motions, Progress())
    inverse = build_preconditioner(coarse, coarse_system, motions, inner=True)
    refinement = prolongation(level, coarse, coarse_system)
    return TwoLevel(system, smoother, coarse_system, inverse, refinement, inner)
