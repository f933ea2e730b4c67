"""Collocation's default preconditioner: Schwarz on the same problem with ever coarser knots."""

import numpy as np

from parbem.collocation.block_system import BlockSystem
from parbem.collocation.collocation_level import CollocationLevel
from parbem.collocation.level_transfer import prolongation
from parbem.collocation.preconditioners.additive_schwarz import Schwarz
from parbem.collocation.preconditioners.coarse_correction import DenseInverse, TwoLevel
from parbem.collocation.prescribed_data import PrescribedData
from parbem.collocation.system_assembly import assemble
from parbem.hmatrix.compression_options import Compression
from parbem.progress import Progress
from parbem.solvers.linear_system import Preconditioner
from parbem.spaces.free_motions import FreeMotions
from parbem.spaces.span_sizing import count_functions
from parbem.spaces.tensor_mesh import Mesh

_STRIDE = {2: 16, 3: 4}  # spans to a coarse span, by dimension: a sixteenth of the functions
_LEAST_SHRINKING = 3.0  # a coarse level with more than this share of the functions does not pay
_DENSE_UNKNOWNS = 1200  # their LU factors take about 1e9 operations
# Rules of thumb, whose iterations `run/benchmark iterations` counts.
_CORE_ROWS = 24
_SUBDOMAIN_ROWS = {2: 32, 3: 64}

# A finite body of many patches has no level that small, and only a factorisation catches its
# bending. So it gets a larger one, if that takes no more than about a tenth of the run.
_LAST_STRIDES = (4, 6, 8, 16, 1 << 30)
_FACTORISED_PER_CUBE_ROOT, _MOST_FACTORISED = 150, 5000


def build_preconditioner(
    level: CollocationLevel,
    system: BlockSystem,
    motions: list[FreeMotions],
    finest: int | None = None,
) -> Preconditioner:
    """Return a level's preconditioner. A coarse level is told the `finest` one's size.
    Collective."""
    comm, (first_row, last_row) = system.comm, level.structure.own_rows
    far_blocks = comm.allreduce(sum(len(blocks.far) for blocks in level.structure.blocks))
    if system.size <= _DENSE_UNKNOWNS and not far_blocks:
        return DenseInverse(system)
    tree = level.row_tree.pruned(min(_CORE_ROWS, level.options.leaf_size))
    cores = np.stack([tree.start[tree.leaves], tree.stop[tree.leaves]], axis=1)
    cores = cores[(first_row <= cores[:, 0]) & (cores[:, 0] < last_row)] - first_row
    smoother = Schwarz(system, cores, _SUBDOMAIN_ROWS[level.mesh.dimension])

    mesh, last = _coarser(level, finest or level.size)
    if mesh is None:
        return smoother
    compression = Compression(level.options.tolerance, "dense" if last else None)
    coarse = CollocationLevel(
        level.surface, level.conditions, level.medium, mesh, level.degree, compression, comm
    )
    coarse_system, _ = assemble(coarse, PrescribedData(), motions, Progress())
    inverse: Preconditioner
    if last:
        large = coarse.size > _DENSE_UNKNOWNS
        inverse = DenseInverse(coarse_system, np.float32 if large else np.float64)
    else:
        inverse = build_preconditioner(coarse, coarse_system, motions, finest or level.size)
    refinement = prolongation(level, coarse, coarse_system)
    return TwoLevel(system, smoother, coarse_system, inverse, refinement, finest is not None)


def _coarser(level: CollocationLevel, finest: int) -> tuple[Mesh | None, bool]:
    """Return the next level's mesh, if one pays, and whether to factorise it."""
    medium, stride = level.medium, _STRIDE[level.mesh.dimension]

    def size(mesh: Mesh) -> float:
        return medium.components * count_functions(mesh, level.degree)

    usual = level.mesh.coarsened(stride)
    if size(level.mesh) < _LEAST_SHRINKING * size(usual):
        return None, False
    if size(usual) <= _DENSE_UNKNOWNS:
        return usual, True
    goes_on = size(usual) >= _LEAST_SHRINKING * size(usual.coarsened(stride))
    if not goes_on and medium.components == 3 and level.surface.boundary.body_ids.max() >= 0:
        most = min(_FACTORISED_PER_CUBE_ROOT * finest ** (1 / 3), _MOST_FACTORISED)
        for mesh in map(level.mesh.coarsened, _LAST_STRIDES):
            if size(mesh) <= most:
                return mesh, True
    return usual, False
