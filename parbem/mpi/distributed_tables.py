"""Tables that are spread over the ranks: sending records, and looking them up by a key."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from parbem.arrays import Ints
from parbem.mpi.comm import Comm, Tag, without_size_limit
from parbem.records import Table, joined, matching, take

Message = TypeVar("Message")


def even_bounds(count: int, ranks: int) -> Ints:
    """Return the bounds of even, consecutive shares of range(count)."""
    return count * np.arange(ranks + 1) // ranks


def owner_of(bounds: Ints, indices: Ints) -> Ints:
    """Return the rank in whose share each index lies."""
    return np.searchsorted(bounds, indices, side="right") - 1


def by_owner(owners: Ints) -> dict[int, Ints]:
    """Return the indices at which each rank is named, by ascending rank."""
    order = np.argsort(owners, kind="stable")
    firsts = np.flatnonzero(np.diff(owners[order], prepend=-1))
    return dict(zip(owners[order[firsts]].tolist(), np.split(order, firsts[1:]), strict=False))


def deliver(comm: Comm, messages: dict[int, Message]) -> dict[int, Message]:
    """Send messages to their ranks, and return this rank's by ascending sender. Collective.

    Only ranks with a message between them talk. A rank whose messages have all been received joins
    a barrier, and reads on until that ends: Hoefler, Siebert and Lumsdaine's nonblocking consensus.
    """
    if comm.size == 1:
        return messages
    from mpi4py import MPI

    comm, outbox, status = without_size_limit(comm), dict(messages), MPI.Status()
    inbox = {comm.rank: outbox.pop(comm.rank)} if comm.rank in outbox else {}
    sending = [comm.issend(message, rank, Tag.DELIVERY) for rank, message in outbox.items()]
    barrier = None
    while barrier is None or not barrier.Test():
        if comm.Iprobe(MPI.ANY_SOURCE, Tag.DELIVERY, status):
            inbox[status.source] = comm.recv(None, status.source, Tag.DELIVERY)
        elif sending and sending[-1].test()[0]:
            sending.pop()
        if not sending and barrier is None:
            barrier = comm.Ibarrier()
    comm.Barrier()  # or a rank that still reads could take a message of the next delivery
    return dict(sorted(inbox.items()))


def reply(comm: Comm, messages: dict[int, Message], senders: Iterable[int]) -> dict[int, Message]:
    """Exchange messages like `deliver`, where each rank knows its senders and waits only for
    them."""
    comm = without_size_limit(comm)
    sending = [
        comm.isend(messages[rank], rank, Tag.REPLY) for rank in messages if rank != comm.rank
    ]
    inbox = {
        rank: messages[rank] if rank == comm.rank else comm.recv(None, rank, Tag.REPLY)
        for rank in sorted(senders)
    }
    for request in sending:
        request.wait()
    return inbox


def send(comm: Comm, table: Table, addressees: Ints) -> Table:
    """Send each record to a rank, and return this rank's in the order of the senders.
    Collective."""
    if comm.size == 1:
        return table
    messages = {rank: take(table, which) for rank, which in by_owner(addressees).items()}
    return _read(deliver(comm, messages), table)


def lookup(comm: Comm, table: Table, key: str, size: int, wanted: Ints) -> Table:
    """Return all ranks' records whose column `key` has one of the wanted values. Collective.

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
    return _read(reply(comm, replies, requests), table)


def _read(messages: dict[int, Table], sample: Table) -> Table:
    return joined(list(messages.values()) or [take(sample, slice(0))])
