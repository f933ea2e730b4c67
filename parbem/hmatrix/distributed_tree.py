"""A cluster tree that no rank holds whole.

All ranks know its top, which ends at branches of about a thousand items. One rank keeps the inside
of each branch, and hands it to those that ask. The tree is the same on any number of ranks.
"""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints, expand_ranges, offsets_of
from parbem.hmatrix.cluster_tree import (
    MIDDLE,
    SKEW,
    STUB,
    Clusters,
    ClusterTree,
    along_longest_side,
    grow_trees,
    shrink_boxes,
)
from parbem.mpi.comm import Comm, concatenate_over_ranks, largest_over_ranks, sum_over_ranks
from parbem.mpi.distributed_tables import by_owner, deliver, even_bounds, owner_of, reply, send
from parbem.records import joined, matching, take

BRANCH_SIZE = 1024  # items; the top, which every rank holds, is then a thousandth of the tree


class _Items(NamedTuple):
    branch: Ints
    name: Ints
    centre: Floats
    lower: Floats
    upper: Floats


class DistributedTree:
    """The top of a cluster tree, and the branches that this rank keeps. All methods are
    collective."""

    def __init__(
        self,
        comm: Comm,
        names: Ints,
        boxes: tuple[Floats, Floats, Floats],
        leaf_size: int,
        multiple: int = 1,
        least_branch: int = 0,
    ) -> None:
        """The ranks bring consecutive stretches of the items. Each item has a name, and in `boxes`
        a centre and two corners."""
        self._comm = comm
        top, item_starts = _grow_top(comm, boxes[0], max(BRANCH_SIZE, leaf_size, least_branch))
        stubs = np.flatnonzero(top.kind == STUB)
        self._stubs = stubs = stubs[np.argsort(top.start[stubs])]
        self.size = int(top.stop[0])
        self._offsets = np.append(top.start[stubs], self.size)
        middles = (self._offsets[:-1] + self._offsets[1:]) // 2
        self._owner = owner_of(even_bounds(self.size, comm.size), middles)
        kept = np.flatnonzero(self._owner == comm.rank)
        first = self._offsets[np.searchsorted(self._owner, comm.rank)]

        branch = self._branch_at(item_starts)
        items = send(comm, _Items(branch, names, *boxes), self._owner[branch])
        items = take(items, np.argsort(items.branch, kind="stable"))
        bounds = offsets_of(np.diff(self._offsets)[kept])
        order, inside = grow_trees(*items[2:], bounds, leaf_size, multiple)
        self.kept = int(first), int(first + bounds[-1])  # the positions whose branches are here
        self._names = items.name[order]

        corners = (concatenate_over_ranks(comm, box[: len(kept)]) for box in inside[-2:])
        shrink_boxes(top, self._branch_at(top.start), *corners)
        self._top, self.top = top, ClusterTree.of(names[:0], top)
        branch = self._branch_at(inside.start + first)
        level = inside.level + top.level[stubs[branch]]
        inside = inside._replace(start=inside.start + first, stop=inside.stop + first, level=level)
        order = np.argsort(branch, kind="stable")
        self._inside, self._inside_branch = take(inside, order), branch[order]

    def fetch(self, within: tuple[int, int], also: Ints | None = None) -> ClusterTree:
        """Return the tree with the branches that meet a range of positions, and `also` those of
        some stubs of `top`. Its `order` has the items' names."""
        wanted = np.diff(np.clip(self._offsets, *within)) > 0
        if also is not None:
            wanted[self._branch_at(self.top.start[also])] = True
        branches = np.flatnonzero(wanted)
        requests = {rank: branches[k] for rank, k in by_owner(self._owner[branches]).items()}
        asked = deliver(self._comm, requests).items()
        copies = {rank: self._copy_of(theirs) for rank, theirs in asked}
        replies = reply(self._comm, copies, requests)
        above = np.delete(np.arange(len(self.top)), self._stubs[branches])
        clusters = joined([take(self._top, above), *(inside for _, inside in replies.values())])
        names = np.concatenate([self._names[:0], *(names for names, _ in replies.values())])
        return ClusterTree.of(names, take(clusters, np.lexsort((clusters.start, clusters.level))))

    def whole(self) -> ClusterTree:
        return self.fetch((0, self.size))

    def _copy_of(self, branches: Ints) -> tuple[Ints, Clusters]:
        positions = self.top.start[self._stubs[branches]] - self.kept[0]
        names = self._names[expand_ranges(positions, np.diff(self._offsets)[branches])]
        return names, take(self._inside, matching(self._inside_branch, branches))

    def _branch_at(self, positions: Ints) -> Ints:
        return owner_of(self._offsets, positions)


def _grow_top(comm: Comm, centres: Floats, branch_size: int) -> tuple[Clusters, Ints]:
    """Return the top's clusters, as yet without boxes, and where each own item's branch starts."""
    start, stop = np.array([0]), np.array([comm.allreduce(len(centres))])
    keys, (cluster, item_starts) = centres @ SKEW, np.zeros((2, len(centres)), dtype=np.int64)
    items, levels = np.arange(len(centres)), []
    while (stop - start).max() > branch_size:
        low, high = _boxes(comm, keys, cluster, len(start))
        split = (stop - start > branch_size) & (high > low).any(axis=1)
        if not split.any():
            break
        levels.append((start, stop, np.where(split, 0, STUB)))
        above = along_longest_side(keys, cluster, low, high) >= MIDDLE
        middle = start + sum_over_ranks(comm, np.bincount(cluster[~above], None, len(start)))
        start = np.stack([start, middle.astype(np.int64)], axis=1)[split].ravel()
        stop = np.stack([middle.astype(np.int64), stop], axis=1)[split].ravel()
        going = split[cluster]
        cluster = (2 * np.cumsum(split) - 2)[cluster[going]] + above[going]
        items, keys = items[going], keys[going]
        item_starts[items] = start[cluster]
    levels.append((start, stop, np.full(len(start), STUB)))
    level = np.repeat(np.arange(len(levels)), [len(first) for first, *_ in levels])
    start, stop, kind = map(np.concatenate, zip(*levels, strict=True))
    return Clusters(start, stop, level, kind, *np.empty((2, len(start), 3))), item_starts


def _boxes(comm: Comm, keys: Floats, cluster: Ints, count: int) -> tuple[Floats, Floats]:
    extremes = np.full((6, count), -np.inf)
    for row, values in zip(extremes, (*-keys.T, *keys.T), strict=True):
        np.maximum.at(row, cluster, values)
    extremes = largest_over_ranks(comm, extremes)
    return -extremes[:3].T, extremes[3:].T
