"""The communicator that a run uses: mpi4py's, with pickled collectives of any size.

MPI counts in 32 bits, so mpi4py's own stop at 2 GiB. Its `pkl5` class has no such limit and sends
large arrays as they lie in memory, but before version 4 its only collective is the broadcast.
"""

import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np
from mpi4py.util import pkl5

from parbem.mpi.comm import Tag, concatenate_over_ranks, counts_over_ranks


class LargeIntracomm(pkl5.Intracomm):
    """A view of the communicator that it is made from; `Dup` keeps the class."""

    def gather(self, sendobj: Any, root: int = 0) -> list[Any] | None:
        if self.rank != root:
            self.send(sendobj, root, Tag.GATHER)
            return None
        ranks = range(self.size)
        return [sendobj if rank == root else self.recv(None, rank, Tag.GATHER) for rank in ranks]

    def scatter(self, sendobj: Sequence[Any] | None, root: int = 0) -> Any:
        if self.rank != root:
            return self.recv(None, root, Tag.SCATTER)
        assert sendobj is not None and len(sendobj) == self.size
        for rank, item in enumerate(sendobj):
            if rank != root:
                self.send(item, rank, Tag.SCATTER)
        return sendobj[root]

    def allgather(self, sendobj: Any) -> list[Any]:
        own = np.frombuffer(pickle.dumps(sendobj, pickle.HIGHEST_PROTOCOL), np.uint8)
        counts = counts_over_ranks(self, len(own))
        parts = np.split(concatenate_over_ranks(self, own, counts), np.cumsum(counts)[:-1])
        return [pickle.loads(part.data) for part in parts]
