"""A nested basis spread over the ranks: each forms its own clusters and fetches what it lacks."""

from collections.abc import Callable

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.hmatrix.basis import NestedBasis, Sweep
from parbem.hmatrix.clusters import ClusterTree
from parbem.hmatrix.layer import Layer
from parbem.parallel.comm import Comm
from parbem.parallel.exchange import Exchange, split_by_owner
from parbem.parallel.partition import Ownership


class DistributedBasis:
    def __init__(
        self,
        comm: Comm,
        tree: ClusterTree,
        ownership: Ownership,
        clearance: Floats,
        tolerance: float,
        over: Layer | Floats,
        wanted: Ints,
    ) -> None:
        """`over` is a layer's functions, or points. `wanted` clusters are kept up to date here."""
        self._comm, self._owner = comm, ownership.owner
        own = ownership.owner == comm.rank
        oriented = not isinstance(over, np.ndarray) and over.oriented
        basis = NestedBasis(tree, clearance, tolerance, tree.leaves[own[tree.leaves]], oriented)
        self.local = basis
        if isinstance(over, np.ndarray):
            leaves = basis.add_point_leaves(over)
        else:
            leaves = basis.add_function_leaves(over)
        self._steps: list[Sweep | Exchange] = [leaves]
        parents = np.isfinite(clearance) & (tree.child >= 0)
        for stage in np.unique(ownership.stage[parents]):
            clusters = np.flatnonzero(parents & own & (ownership.stage == stage))
            self._steps.append(self._fetch(tree.child[clusters] + 1))
            self._steps += basis.add_parents(clusters)
        self._wanted = self._fetch(np.unique(wanted))

    @property
    def nbytes(self) -> int:
        sweeps = [step for step in self._steps if isinstance(step, Sweep)]
        return self.local.points.nbytes + sum(s.transfers.nbytes + s.inputs.nbytes for s in sweeps)

    @property
    def exchanges(self) -> list[Exchange]:
        return [step for step in (*self._steps, self._wanted) if isinstance(step, Exchange)]

    def upward(self, coefficients: Floats) -> tuple[Floats, Callable[[], None]]:
        """From the coefficients of `local.indices`: all slots, once the function has returned."""
        work = np.empty((len(self.local.points), 3))
        work[: len(coefficients)] = coefficients
        for step in self._steps:
            if isinstance(step, Sweep):
                step.upward(work)
            else:
                step.start(work)()
        return work, self._wanted.start(work)

    def downward(self, work: Floats) -> Floats:
        """From values at the own skeletons, those at `local.indices`."""
        for step in reversed(self._steps):
            if isinstance(step, Sweep):
                step.downward(work)
            else:
                step.add_to_owners(work)
        return work[: len(self.local.indices)]

    def _fetch(self, clusters: Ints) -> Exchange:
        comm, basis = self._comm, self.local
        clusters = clusters[(self._owner[clusters] != comm.rank) & (basis.slot[clusters] < 0)]
        requests = split_by_owner(comm, clusters, self._owner[clusters])
        asked = comm.alltoall(requests)
        owned = [basis.slots(theirs) for theirs in asked]
        replies = comm.alltoall(
            [(basis.rank[c], basis.points[slots]) for c, slots in zip(asked, owned, strict=True)]
        )
        if len(clusters):
            ranks, points = zip(*replies, strict=True)
            basis.adopt(np.concatenate(requests), np.concatenate(ranks), np.concatenate(points))
        return Exchange(comm, owned, [basis.slots(mine) for mine in requests])
