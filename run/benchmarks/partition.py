"""Each rank's work, memory and messages on many ranks, counted from the real partitioner.

Trees and skeletons do not depend on the number of ranks, so one process can find them all and count
what each rank would hold and fetch. The counts are checked against a real run on 8 ranks.
"""

import subprocess
import sys
from typing import NamedTuple

import numpy as np
from _manual import TRIAL, write_table
from _models import CYLINDER, cylinder_size, prepare
from scipy.sparse import csr_array

from parbem.collocation.collocation_level import CollocationLevel
from parbem.collocation.prescribed_data import PrescribedData
from parbem.collocation.system_assembly import assemble
from parbem.hmatrix.block_partition import COST_OF_FAR_ENTRY, balanced_bounds, owners
from parbem.hmatrix.block_tree import build_blocks
from parbem.hmatrix.compression_options import Compression
from parbem.hmatrix.distributed_basis import spans_ranks
from parbem.hmatrix.h2_far_field import NestedFarField
from parbem.mpi.comm import SerialComm
from parbem.mpi.distributed_tables import even_bounds, owner_of
from parbem.progress import Progress

UNKNOWNS, CHECKED_UNKNOWNS = (5000, 5000) if TRIAL else (6_000_000, 100_000)
RANKS = (3,) if TRIAL else (8, 64, 256, 1024)  # the first is checked
ENTRY_BYTES, SLOT_BYTES = 36, 24  # nine single numbers; three doubles


class Counts(NamedTuple):
    """By rank. Messages and bytes are those received in one product."""

    near_bytes: np.ndarray
    functions: np.ndarray  # that the rank's column trees hold
    messages: np.ndarray
    received: np.ndarray
    basis_bytes: np.ndarray
    work: np.ndarray


def make_level(unknowns, comm):
    problem, mesh = prepare(CYLINDER, cylinder_size(unknowns))
    model = problem.surface, problem.conditions, problem.medium
    return CollocationLevel(*model, mesh, 2, Compression(1e-4), comm)


def count(level, far, ranks):
    structure, rows, row_rank = level.structure, level.structure.rows, far.rows.local.rank
    bounds = balanced_bounds(
        level.comm, structure.blocks, structure.own_rows, structure.options, ranks
    )
    near, pairs, functions, ghosts = *np.zeros((3, ranks)), csr_array((ranks, ranks))
    bases, row_owner = _basis_counts(rows, bounds, row_rank), owners(rows, bounds)
    for index, (blocks, basis) in enumerate(zip(structure.blocks, far.columns, strict=True)):
        tree, rank = blocks.columns, basis.local.rank
        (near_row, near_column), (far_row, far_column) = blocks.near.T, blocks.far.T
        padded = -(-rows.size[near_row] // 8) * 8
        near += np.bincount(row_owner[near_row], padded * tree.size[near_column], ranks)
        pairs += np.bincount(row_owner[far_row], row_rank[far_row] * rank[far_column], ranks)
        shares = even_bounds(tree.stop[0], ranks)
        bases += _basis_counts(tree, shares, rank, wanted=(row_owner[far_row], far_column))
        functions += _functions_held(level, level.column_trees[index].top, bounds, shares)

        own = tree.leaves[rank[tree.leaves] > 0]
        needs = (
            np.append(row_owner[near_row], owners(tree, shares)[own]),
            np.append(near_column, own),
        )
        needed = csr_array((np.ones(len(needs[0]), bool), needs), shape=(ranks, len(tree)))
        leaf = np.repeat(tree.leaves, tree.size[tree.leaves])[np.argsort(tree.order)]
        mine = level.columns.field == level.fields[index]
        held = leaf[level.columns.function[mine]], owner_of(bounds, level.columns.row[mine])
        ghosts += needed @ csr_array((np.ones(mine.sum()), held), shape=(len(tree), ranks))
    ghosts = ghosts.toarray() * (1 - np.eye(ranks))
    messages, received = bases[1] + (ghosts > 0).sum(axis=1), bases[2] + 8 * ghosts.sum(axis=1)
    work = near + COST_OF_FAR_ENTRY * pairs
    return Counts(ENTRY_BYTES * near, functions, messages, received, bases[0], work)


def _functions_held(level, top, bounds, shares):
    found = []
    for rank in range(len(bounds) - 1):
        held = (top.child < 0) & (top.start < shares[rank + 1]) & (top.stop > shares[rank])
        within = tuple(bounds[rank : rank + 2])
        held[
            build_blocks(level.structure.rows, top, level.options.eta, within=within).near[:, 1]
        ] = True
        found.append(top.size[held].sum())
    return found


def _basis_counts(tree, bounds, rank, wanted=None):
    """Bytes stored, messages and bytes received. Row bases, of which nothing is `wanted`, send
    their values down the tree; column bases send theirs up."""
    ranks, owner = len(bounds) - 1, owners(tree, bounds)
    parents = np.repeat(
        np.flatnonzero((tree.child >= 0) & (rank > 0) & spans_ranks(tree, bounds)), 2
    )
    children = tree.child[parents] + np.arange(len(parents)) % 2
    fetches = np.column_stack([owner[parents], children, tree.level[parents]])
    if wanted:
        fetches = np.vstack([fetches, np.column_stack([*wanted, np.full(len(wanted[0]), -1)])])
    fetches = fetches[fetches[:, 0] != owner[fetches[:, 1]]]
    fetches = fetches[np.unique(fetches[:, 0] * len(tree) + fetches[:, 1], return_index=True)[1]]
    asker, cluster, stage = fetches.T
    to, sender = (asker, owner[cluster]) if wanted else (owner[cluster], asker)
    messages = np.unique(np.column_stack([to, sender, stage]), axis=0)[:, 0]
    of_leaves = tree.size if wanted else tree.size - rank
    inputs = np.where(tree.child < 0, of_leaves, rank[tree.child] + rank[tree.child + 1] - rank)
    counts = (owner, 8 * rank * inputs), (messages, None), (to, SLOT_BYTES * rank[cluster])
    return np.array([np.bincount(*each, ranks) for each in counts])


def check_on_real_ranks():
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    level = make_level(CHECKED_UNKNOWNS, comm)
    system, _ = assemble(level, PrescribedData(), [], Progress())
    far = system.operator.far
    inbox = [8 * len(rows) for rows in system.ghosted.exchange.ghosts.values()]
    inbox += [SLOT_BYTES * len(rows) for one in far.rows.exchanges for rows in one.owned.values()]
    for basis in far.columns:
        inbox += [SLOT_BYTES * len(rows) for one in basis.exchanges for rows in one.ghosts.values()]
    near_bytes = sum(near_field.entries.nbytes for near_field in system.operator.near)
    real = [near_bytes, sum(len(layer.functions) for layer in level.layers), len(inbox), sum(inbox)]
    alone = make_level(CHECKED_UNKNOWNS, SerialComm())
    counts = count(alone, NestedFarField(alone.comm, alone.structure), comm.size)
    counted = [by_rank[comm.rank] for by_rank in counts[:4]]
    if comm.allreduce(real != counted):
        raise SystemExit(f"rank {comm.rank}: {Counts._fields[:4]} are {real}, counted {counted}")


def main():
    subprocess.run(["mpirun", "-n", str(RANKS[0]), sys.executable, __file__, "check"], check=True)
    level = make_level(UNKNOWNS, SerialComm())
    far, rows = NestedFarField(level.comm, level.structure), []
    functions = sum(column_tree.size for column_tree in level.column_trees)
    for ranks in RANKS:
        counts = count(level, far, ranks)
        memory, kilobytes = counts.near_bytes + counts.basis_bytes, counts.received / 1e3
        rows.append([
            f"{ranks:,}", f"{counts.work.max() / counts.work.mean():.3f}",
            f"{memory.max() / 1e6:,.0f}", f"{memory.max() / memory.mean():.3f}",
            f"{counts.functions.max() * ranks / functions:.1f}",
            f"{counts.messages.mean():.0f}, {counts.messages.max():.0f}",
            f"{kilobytes.mean():,.0f}, {kilobytes.max():,.0f}",
        ])  # fmt: skip
    head = [f"ranks, for {level.size:,} unknowns", "work, most over mean", "operator, most MB"]
    head += ["most over mean", "functions held, most over an even share"]
    head += ["messages in: mean, most", "kB in: mean, most"]
    write_table("performance.md", "partition", head, rows)


if __name__ == "__main__":
    check_on_real_ranks() if sys.argv[1:] == ["check"] else main()
