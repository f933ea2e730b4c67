"""Each rank's work, memory and messages on many ranks, counted from the real partitioner.

Skeletons do not depend on the number of ranks, so one process can find them all and count what
each rank would hold and fetch. The counts are checked against a real run on 8 ranks.
"""

import os
import subprocess
import sys
import tracemalloc
from time import perf_counter

import numpy as np
from _manual import write_table
from _models import CYLINDER, cylinder_size, prepare
from scipy.sparse import csr_array

from parbem.analysis.level import Compression, KnownData, Level
from parbem.parallel.comm import SerialComm
from parbem.parallel.exchange import owner_of
from parbem.parallel.nested import NestedFarField
from parbem.parallel.partition import COST_OF_FAR_ENTRY, Ownership, leaf_costs, partition_rows
from parbem.progress import Progress

UNKNOWNS, CHECKED_UNKNOWNS = 2_000_000, 30_000
ENTRY_BYTES, SLOT_BYTES = 36, 24  # nine single numbers; three doubles


def make_level(unknowns, ranks):
    return Level(*prepare(CYLINDER, cylinder_size(unknowns)), 2, Compression(1e-4), ranks)


def count(level, far, ranks):
    """By rank: near bytes, basis bytes, work, and a product's messages and bytes received."""
    plan, rows = level.plan, level.plan.rows
    bounds = partition_rows(rows, leaf_costs(plan.blocks, plan.options.expected_rank), ranks)
    of_rows, row_rank = Ownership.of_rows(rows, bounds), far.rows.local.rank
    near, pairs, ghosts = np.zeros(ranks), np.zeros(ranks), csr_array((ranks, ranks))
    bases, messages, received = _basis_counts(rows, of_rows, row_rank, ranks, downward=True)
    unknowns = level.equations.unknowns
    for field, blocks, basis in zip(level.fields, plan.blocks, far.columns, strict=True):
        tree, ownership, rank = (
            blocks.columns,
            Ownership.of_columns(blocks, bounds),
            basis.local.rank,
        )
        near_owner, far_owner = of_rows.owner[blocks.near[:, 0]], of_rows.owner[blocks.far[:, 0]]
        padded = -(-rows.size[blocks.near[:, 0]] // 8) * 8
        near += np.bincount(near_owner, padded * tree.size[blocks.near[:, 1]], ranks)
        pairs += np.bincount(far_owner, row_rank[blocks.far[:, 0]] * rank[blocks.far[:, 1]], ranks)
        wanted = far_owner, blocks.far[:, 1]
        counts = _basis_counts(tree, ownership, rank, ranks, wanted=wanted)
        bases, messages, received = bases + counts[0], messages + counts[1], received + counts[2]

        own, mine = tree.leaves[rank[tree.leaves] > 0], unknowns.field == field
        needs = np.append(near_owner, ownership.owner[own]), np.append(blocks.near[:, 1], own)
        needed = csr_array((np.ones(len(needs[0]), bool), needs), shape=(ranks, len(tree)))
        leaf = np.repeat(tree.leaves, tree.size[tree.leaves])[np.argsort(tree.order)]
        held = leaf[unknowns.function[mine]], owner_of(bounds, unknowns.row[mine])
        ghosts += needed @ csr_array((np.ones(mine.sum()), held), shape=(len(tree), ranks))
    ghosts = ghosts.toarray() * (1 - np.eye(ranks))
    messages, received = messages + (ghosts > 0).sum(axis=1), received + 8 * ghosts.sum(axis=1)
    return ENTRY_BYTES * near, bases, near + COST_OF_FAR_ENTRY * pairs, messages, received


def _basis_counts(tree, ownership, rank, ranks, wanted=None, downward=False):
    owner, parents = ownership.owner, np.flatnonzero((tree.child >= 0) & (rank > 0))
    inputs = np.where(tree.child < 0, tree.size, rank[tree.child] + rank[tree.child + 1])
    fetches = np.column_stack([owner[parents], tree.child[parents] + 1, ownership.stage[parents]])
    if wanted:
        fetches = np.vstack([fetches, np.column_stack([*wanted, np.full(len(wanted[0]), -1)])])
    fetches = fetches[fetches[:, 0] != owner[fetches[:, 1]]]
    fetches = fetches[np.unique(fetches[:, 0] * len(tree) + fetches[:, 1], return_index=True)[1]]
    asker, cluster, stage = fetches.T
    to, sender = (owner[cluster], asker) if downward else (asker, owner[cluster])
    messages = np.bincount(
        np.unique(np.column_stack([to, sender, stage]), axis=0)[:, 0], None, ranks
    )
    return (
        np.bincount(owner, 8 * rank * inputs, ranks),
        messages,
        np.bincount(to, SLOT_BYTES * rank[cluster], ranks),
    )


def check_on_real_ranks():
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    level = make_level(CHECKED_UNKNOWNS, comm.size)
    system, _ = level.assemble(comm, KnownData(), [], Progress())
    far = system.operator.far
    inbox = [8 * len(rows) for rows in system.ghosted.exchange.ghosts.values()]
    inbox += [SLOT_BYTES * len(rows) for one in far.rows.exchanges for rows in one.owned.values()]
    for basis in far.columns:
        inbox += [SLOT_BYTES * len(rows) for one in basis.exchanges for rows in one.ghosts.values()]
    real = sum(panels.entries.nbytes for panels in system.operator.near), len(inbox), sum(inbox)
    alone = make_level(CHECKED_UNKNOWNS, 1)
    near, _, _, messages, received = count(
        alone, NestedFarField(SerialComm(), alone.plan), comm.size
    )
    counted = near[comm.rank], messages[comm.rank], received[comm.rank]
    if comm.allreduce(real != counted):
        raise SystemExit(
            f"rank {comm.rank}: bytes, messages, received are {real}, counted {counted}"
        )


def main():
    make_level(CHECKED_UNKNOWNS, 1)  # compiles
    check = ["mpirun", "-n", "8", sys.executable, __file__, "check"]
    subprocess.run(check, check=True, env=dict(os.environ))
    tracemalloc.start()
    start, level = perf_counter(), make_level(UNKNOWNS, 1)
    seconds, shared = perf_counter() - start, tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    far, rows = NestedFarField(SerialComm(), level.plan), []
    for ranks in (8, 64, 256, 1024):
        near, bases, work, messages, received = count(level, far, ranks)
        memory = near + bases
        rows.append([
            f"{ranks:,}", f"{work.max() / work.mean():.2f}", f"{memory.max() / 1e6:,.0f}",
            f"{memory.max() / memory.mean():.2f}", f"{messages.mean():.0f}, {messages.max()}",
            f"{received.mean() / 1e3:,.0f}, {received.max() / 1e3:,.0f}",
        ])  # fmt: skip
    head = [f"ranks, for {level.size:,} unknowns", "work, most over mean", "operator, most MB"]
    head += ["most over mean", "messages in: mean, most", "kB in: mean, most"]
    write_table("performance.md", "partition", head, rows)
    each = [f"{shared / level.size:.0f} bytes", f"{seconds / level.size * 1e6:.1f} µs"]
    write_table(
        "performance.md",
        "redundant",
        ["", "memory", "time"],
        [["on every rank, per unknown", *each]],
    )


if __name__ == "__main__":
    check_on_real_ranks() if sys.argv[1:] == ["check"] else main()
