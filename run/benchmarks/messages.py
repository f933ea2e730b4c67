"""The calls to MPI in one whole solve, counted on real ranks. PETSc's own are left out."""

import json
import subprocess
import sys
from collections import Counter

from _manual import TRIAL, write_table
from _models import CYLINDER, cylinder_size

import parbem

UNKNOWNS, RANKS = (2000, (2,)) if TRIAL else (50_000, (2, 4, 8))
KINDS = {
    "all-to-all calls": ("alltoall", "Alltoall", "Alltoallv"),
    "deliveries": ("Ibarrier",),
    "letters and replies sent": ("issend", "isend"),
    "ghost messages sent": ("Isend",),
    "reductions": ("allreduce", "Allreduce"),
    "all-gathers": ("Allgather", "Allgatherv"),
    "broadcasts, gathers and scatters": ("bcast", "Bcast", "gather", "scatter"),
}


def count_on_ranks():
    from mpi4py import MPI

    from parbem.mpi.intracomm import LargeIntracomm

    calls = Counter()

    def counted(kind, method):
        def call(*arguments, **keywords):
            calls[kind] += 1
            return method(*arguments, **keywords)

        return call

    for kind, names in KINDS.items():
        for name in names:
            setattr(LargeIntracomm, name, counted(kind, getattr(LargeIntracomm, name)))
    summary = parbem.solve(parbem.load_case(CYLINDER, [cylinder_size(UNKNOWNS)])).summary
    most = [max(MPI.COMM_WORLD.allgather(calls[kind])) for kind in KINDS]
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps([summary["unknowns"], *most]))


def main():
    commands = (["mpirun", "-n", str(ranks), sys.executable, __file__, "count"] for ranks in RANKS)
    unknowns, *counts = zip(
        *(json.loads(subprocess.check_output(c)) for c in commands), strict=True
    )
    head = [f"most on a rank, for {unknowns[0]:,} unknowns", *(f"{n} ranks" for n in RANKS)]
    rows = [[kind, *(f"{n:,}" for n in row)] for kind, row in zip(KINDS, counts, strict=True)]
    write_table("performance.md", "messages", head, rows)


if __name__ == "__main__":
    count_on_ranks() if sys.argv[1:] == ["count"] else main()
