"""A nested basis spread over the ranks: each forms its own clusters and fetches what it lacks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints, expand_ranges
from parbem.hmatrix.basis_transforms import BasisTransform
from parbem.hmatrix.block_partition import owners
from parbem.hmatrix.cluster_basis import NestedBasis
from parbem.hmatrix.cluster_tree import ClusterTree
from parbem.hmatrix.layer_protocol import Layer
from parbem.mpi.comm import Comm, concatenate_over_ranks
from parbem.mpi.distributed_tables import by_owner, deliver, owner_of, reply, send
from parbem.mpi.ghost_exchange import GhostExchange


class _Clearances(NamedTuple):
    name: Ints
    distance: Floats


def shared_clearance(
    comm: Comm, tree: ClusterTree, bounds: Ints, clusters: Ints, distances: Floats
) -> Floats:
    """Return the least distance that any rank lists for each cluster or an ancestor. Collective.

    The result holds for the clusters that meet this rank's positions.
    """
    least = np.full(len(tree), np.inf)
    np.minimum.at(least, clusters, distances)
    listed = np.flatnonzero(np.isfinite(least))
    first, last = (owner_of(bounds, ends[listed]) for ends in (tree.start, tree.stop - 1))
    addressees, listed = expand_ranges(first, last + 1 - first), np.repeat(listed, last + 1 - first)
    busy = np.diff(bounds)[addressees] > 0
    found = send(comm, _Clearances(tree.name(listed[busy]), least[listed[busy]]), addressees[busy])
    return tree.least(tree.named(found.name), found.distance)


def spans_ranks(tree: ClusterTree, bounds: Ints) -> Bools:
    """Return whether each cluster's positions belong to several ranks."""
    return owner_of(bounds, tree.start) != owner_of(bounds, tree.stop - 1)


class DistributedBasis:
    """A nested basis and its messages. Construction and transformations are collective."""

    def __init__(
        self,
        comm: Comm,
        tree: ClusterTree,
        bounds: Ints,
        clearance: Floats,
        tolerance: float,
        over: Layer | Floats,
        wanted: Ints,
    ) -> None:
        """`bounds` are those of each rank's positions. `over` is a layer's functions, or points.
        `wanted` clusters are kept up to date here."""
        self._comm, self._owner = comm, owners(tree, bounds)
        own = self._owner == comm.rank
        oriented = not isinstance(over, np.ndarray) and over.oriented
        basis = NestedBasis(tree, clearance, tolerance, tree.leaves[own[tree.leaves]], oriented)
        self.local = basis
        if isinstance(over, np.ndarray):
            leaves = basis.add_point_leaves(over)
        else:
            leaves = basis.add_function_leaves(over)
        parents = own & np.isfinite(clearance) & (tree.child >= 0)
        shared = spans_ranks(tree, bounds)
        self._steps: list[BasisTransform | GhostExchange] = [leaves] if len(leaves.ranks) else []
        self._steps += basis.add_parents(np.flatnonzero(parents & ~shared))
        parents &= shared
        for level in np.unique(concatenate_over_ranks(comm, tree.level[parents]))[::-1]:
            clusters = np.flatnonzero(parents & (tree.level == level))
            self._steps.append(self._fetch((tree.child[clusters, None] + np.arange(2)).ravel()))
            self._steps += basis.add_parents(clusters)
        self._wanted = self._fetch(np.unique(wanted))

    @property
    def nbytes(self) -> int:
        transforms = [step for step in self._steps if isinstance(step, BasisTransform)]
        return self.local.points.nbytes + sum(transform.nbytes for transform in transforms)

    @property
    def exchanges(self) -> list[GhostExchange]:
        return [step for step in (*self._steps, self._wanted) if isinstance(step, GhostExchange)]

    def upward(self, coefficients: Floats) -> tuple[Floats, Callable[[], None]]:
        """Begin the forward transformation of the coefficients of `local.indices`.

        The work vector is complete once the function that comes with it has returned.
        """
        work = np.empty((len(self.local.points), coefficients.shape[1]))
        work[: len(coefficients)] = coefficients
        for step in self._steps:
            if isinstance(step, BasisTransform):
                step.upward(work)
            else:
                step.start(work)()
        return work, self._wanted.start(work)

    def downward(self, work: Floats) -> Floats:
        """Return the values at `local.indices`, from those at the own skeletons."""
        for step in reversed(self._steps):
            if isinstance(step, BasisTransform):
                step.downward(work)
            else:
                step.add_to_owners(work)
        return work[: len(self.local.indices)]

    def _fetch(self, clusters: Ints) -> GhostExchange:
        """Get the skeletons of other ranks' clusters, and return the exchange of their values."""
        comm, basis, tree = self._comm, self.local, self.local.tree
        clusters = clusters[(self._owner[clusters] != comm.rank) & (basis.slot[clusters] < 0)]
        lacking = {rank: clusters[k] for rank, k in by_owner(self._owner[clusters]).items()}
        requests = deliver(comm, {rank: tree.name(theirs) for rank, theirs in lacking.items()})
        asked = {rank: tree.named(names) for rank, names in requests.items()}
        owned = {rank: basis.slots(own) for rank, own in asked.items()}
        skeletons = {rank: (basis.rank[asked[rank]], basis.points[owned[rank]]) for rank in asked}
        replies = reply(comm, skeletons, lacking)
        if replies:
            ranks, points = map(np.concatenate, zip(*replies.values(), strict=True))
            basis.adopt(np.concatenate(list(lacking.values())), ranks, points)
        return GhostExchange(comm, owned, {rank: basis.slots(c) for rank, c in lacking.items()})
