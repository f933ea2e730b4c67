"""Tables that are spread over the ranks: sending records, and looking them up by a key."""

from typing import Any, TypeVar

import numpy as np

from parbem.arrays import Ints
from parbem.parallel.comm import Comm
from parbem.records import Table, joined, matching, take

Letter = TypeVar("Letter")


def even_bounds(count: int, ranks: int) -> Ints:
    return count * np.arange(ranks + 1) // ranks


def owner_of(bounds: Ints, indices: Ints) -> Ints:
    return np.searchsorted(bounds, indices, side="right") - 1


def by_owner(owners: Ints) -> dict[int, Ints]:
    """For each rank that is named, in ascending order, the places that name it."""
    order = np.argsort(owners, kind="stable")
    firsts = np.flatnonzero(np.diff(owners[order], prepend=-1))
    return dict(zip(owners[order[firsts]].tolist(), np.split(order, firsts[1:]), strict=False))


def deliver(comm: Comm, letters: dict[int, Letter]) -> dict[int, Letter]:
    """From letters by addressee, those for this rank by sender, in ascending order."""
    outbox: list[Any] = [letters.get(rank) for rank in range(comm.size)]
    own, outbox[comm.rank] = outbox[comm.rank], None
    inbox = comm.alltoall(outbox)
    inbox[comm.rank] = own
    return {rank: letter for rank, letter in enumerate(inbox) if letter is not None}


def send(comm: Comm, table: Table, addressees: Ints) -> Table:
    """The records that all ranks have for this one, in the order of the senders."""
    if comm.size == 1:
        return table
    letters = {rank: take(table, which) for rank, which in by_owner(addressees).items()}
    return _read(deliver(comm, letters), table)


def lookup(comm: Comm, table: Table, key: str, size: int, wanted: Ints) -> Table:
    """From all ranks' tables, the records whose column `key` has one of the wanted values.

    `wanted` ascends, and so does the result. Keys are below `size`, and may repeat. No rank need
    know where a record lies: records and requests meet at the rank that the key's value picks.
    """
    bounds = even_bounds(size, comm.size)
    table = send(comm, table, owner_of(bounds, getattr(table, key)))
    order = np.argsort(getattr(table, key), kind="stable")
    keys = getattr(table, key)[order]
    requests = {rank: wanted[which] for rank, which in by_owner(owner_of(bounds, wanted)).items()}
    asked = deliver(comm, requests).items()
    replies = {rank: take(table, order[matching(keys, theirs)]) for rank, theirs in asked}
    return _read(deliver(comm, replies), table)


def _read(letters: dict[int, Table], sample: Table) -> Table:
    return joined(list(letters.values()) or [take(sample, slice(0))])
