"""Ghost entries: each rank receives only what it asked for, from the ranks that own it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.mpi.comm import Comm, Tag
from parbem.mpi.distributed_tables import by_owner, deliver, owner_of


class GhostExchange:
    """The messages that keep the ghost rows of a work array equal to their owners' rows.

    `owned[r]` are the rows that rank r wants from here, and `ghosts[r]` those that it sends.
    """

    def __init__(self, comm: Comm, owned: dict[int, Ints], ghosts: dict[int, Ints]) -> None:
        self._comm = comm
        self.owned = {rank: rows for rank, rows in owned.items() if len(rows)}
        self.ghosts = {rank: rows for rank, rows in ghosts.items() if len(rows)}

    def start(self, work: Floats) -> Callable[[], None]:
        """Begin to fill the ghosts; the returned function waits until they are."""
        wait = self._post(work, self.owned, self.ghosts)

        def finish() -> None:
            for rows, values in wait():
                work[rows] = values

        return finish

    def add_to_owners(self, work: Floats) -> None:
        """Add each ghost row to its owner's row."""
        for rows, values in self._post(work, self.ghosts, self.owned)():
            work[rows] += values

    def _post(
        self, work: Floats, outgoing: dict[int, Ints], incoming: dict[int, Ints]
    ) -> Callable[[], list[tuple[Ints, Floats]]]:
        inbox = {rank: np.empty((len(rows), *work.shape[1:])) for rank, rows in incoming.items()}
        comm = self._comm
        requests: list[Any] = [comm.Irecv(box, rank, Tag.GHOSTS) for rank, box in inbox.items()]
        # A request keeps its buffer alive.
        requests += [comm.Isend(work[rows], rank, Tag.GHOSTS) for rank, rows in outgoing.items()]

        def wait() -> list[tuple[Ints, Floats]]:
            for request in requests:
                request.Wait()
            return [(incoming[rank], box) for rank, box in inbox.items()]

        return wait


class GhostedVector:
    """The own entries of a vector that the ranks hold in consecutive ranges, and some of
    others'."""

    def __init__(self, comm: Comm, bounds: Ints, wanted: Ints) -> None:
        self._first, self._last = bounds[comm.rank], bounds[comm.rank + 1]
        self._foreign = np.unique(wanted[(wanted < self._first) | (wanted >= self._last)])
        self.size = self._last - self._first + len(self._foreign)
        owners = by_owner(owner_of(bounds, self._foreign))
        requests = {rank: self._foreign[which] for rank, which in owners.items()}
        owned = {rank: asked - self._first for rank, asked in deliver(comm, requests).items()}
        ghosts = {rank: self.place(asked) for rank, asked in requests.items()}
        self.exchange = GhostExchange(comm, owned, ghosts)

    def place(self, indices: Ints) -> Ints:
        """Return where entries stand in what `gather` returns, which has the own ones first."""
        places = indices - self._first
        foreign = (indices < self._first) | (indices >= self._last)
        places[foreign] = np.searchsorted(self._foreign, indices[foreign])
        places[foreign] += self._last - self._first
        return places

    def gather(self, own: Floats) -> Floats:
        """Return the own entries, followed by the ghosts. Collective."""
        work = np.empty((self.size, *own.shape[1:]))
        work[: len(own)] = own
        self.exchange.start(work)()
        return work
