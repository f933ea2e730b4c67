"""Messages between the ranks: only to neighbours, of any size, on any communicator."""

import os
import tracemalloc

import numpy as np
import pytest
from cli.running import HOLE, kirsch, needs_mpi, python_command, run

import parbem
from parbem.mpi.comm import concatenate_over_ranks
from parbem.mpi.distributed_tables import deliver, reply
from parbem.mpi.ghost_exchange import GhostExchange
from parbem.mpi.shared_work import working_on
from parbem.mpi.world import on_one_rank

SWEEP = """
import sys, parbem
from mpi4py import MPI

world, case = MPI.COMM_WORLD, parbem.load_case(sys.argv[1])
pair, stresses = world.Split(world.rank // 2), []
# The last rank has no case until all solve together, when only the others have started PETSc.
for comm, takes_part in ((MPI.COMM_SELF, world.rank == 0), (pair, world.rank < 2), (world, True)):
    if takes_part:
        stresses.append(parbem.solve(case, comm).summary["probes"][0]["stress"][1][1])
    world.barrier()
if world.rank == 0:
    print(*stresses)
"""


@pytest.fixture
def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture
def hole(tmp_path):
    (tmp_path / "hole.toml").write_text(HOLE)
    return tmp_path / "hole.toml"


@pytest.mark.mpi
def test_letters_and_replies_arrive_in_their_own_round(world):
    random, me = np.random.default_rng(0), world.rank
    work = np.array([float(me), -1.0])
    after, before = (me + 1) % world.size, (me - 1) % world.size
    finish = GhostExchange(world, {after: np.array([0])}, {before: np.array([1])}).start(work)
    for turn in range(60):
        lengths = random.choice([-1, -1, 0, 3, 50_000], (world.size, world.size))
        to, senders = np.flatnonzero(lengths[me] >= 0), np.flatnonzero(lengths[:, me] >= 0)
        messages = {int(rank): np.full(lengths[me, rank], 10 * turn + me) for rank in to}
        found = deliver(world, messages)
        assert list(found) == senders.tolist()
        for rank, message in found.items():
            assert np.array_equal(message, np.full(lengths[rank, me], 10 * turn + rank))
            assert message.flags.writeable and message.flags.aligned
        if turn % 2:
            echoes = reply(world, found, messages)
            assert list(echoes) == list(messages)
            assert all(np.array_equal(echoes[rank], messages[rank]) for rank in messages)
    finish()
    assert work[1] == before


@pytest.mark.mpi
@pytest.mark.parametrize("settings", [[], ["matrix.format=h"], ["solver.method=lu"]])
def test_a_solve_makes_no_all_to_all_call(world, hole, settings, monkeypatch):
    from parbem.mpi.intracomm import LargeIntracomm

    for name in ("alltoall", "Alltoall", "Alltoallv", "Alltoallw"):
        monkeypatch.setattr(LargeIntracomm, name, None, raising=False)
    result = parbem.solve(parbem.load_case(world.bcast(hole), settings), world)
    assert result.evaluate([1, 0]).stress[0, 1, 1] == pytest.approx(kirsch(1), rel=1e-4)


@pytest.mark.mpi
@pytest.mark.parametrize("length", [2**20, 2**28 + 1])
def test_arrays_are_broadcast_and_gathered_without_being_pickled(world, length):
    """It is a pickle that may not exceed 2 GiB."""
    if length > 2**28 and not os.environ.get("PARBEM_TEST_LARGE"):
        pytest.skip("PARBEM_TEST_LARGE=1 sends more than 2 GiB, which takes some seconds")
    array, pair = np.zeros(length), world.Split(world.rank // 2)
    array[[0, -1]] = 3, 7
    with working_on(pair) as comm:
        tracemalloc.start()
        copies = [on_one_rank(comm, lambda: {"iterate": array})["iterate"]]
        copies += (comm.gather(array if comm.rank else None) or [])[1:]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert len(copies) == comm.size - comm.rank
        assert peak < (comm.size - 0.5) * array.nbytes  # room for one copy, if there is a sender
    assert all((len(copy), copy[0], copy[-1]) == (length, 3, 7) for copy in copies)
    pair.Free()


@pytest.mark.mpi
def test_what_is_too_large_for_one_call_is_joined_in_pieces(world, monkeypatch):
    monkeypatch.setattr("parbem.mpi.comm.MOST_BYTES", 40)
    parts = [np.arange(21.0 * rank).reshape(3, -1).T + rank for rank in range(world.size)]
    with working_on(world) as comm:
        found = concatenate_over_ranks(comm, parts[comm.rank])
        assert np.array_equal(found, np.concatenate(parts))
        words = ["word" * 30 * rank for rank in range(comm.size)]
        assert comm.allgather(words[comm.rank]) == words
        assert comm.scatter(words if comm.rank == 1 else None, root=1) == words[comm.rank]


@pytest.mark.mpi
def test_a_communicator_of_the_pkl5_class_serves(world, hole):
    from mpi4py.util import pkl5

    comm, path = pkl5.Intracomm(world), world.bcast(hole)
    parbem.solve(parbem.load_case(path, ["solver.method=schur"]), comm).save(path.parent / "out")
    fields = parbem.load_result(path.parent / "out", comm).evaluate([2, 0])
    assert fields.stress[0, 1, 1] == pytest.approx(kirsch(2), rel=1e-4)


@pytest.mark.mpi
def test_what_is_no_communicator_of_this_rank_is_refused(world, hole):
    from mpi4py import MPI

    for comm in (world.Split(MPI.UNDEFINED), MPI.COMM_NULL, 3):
        with pytest.raises(TypeError, match="intracommunicator"):
            parbem.solve(parbem.load_case(hole), comm)


@needs_mpi
def test_a_sweep_does_not_wait_for_a_rank_that_has_no_case(hole):
    done = run(python_command("-c", SWEEP, hole, ranks=3))
    assert done.returncode == 0, done.stderr
    assert list(map(float, done.stdout.split())) == pytest.approx([kirsch(1)] * 3, rel=1e-4)
