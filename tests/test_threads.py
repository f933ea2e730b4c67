import os
import threading

import numpy as np
import pytest

import parbem
from parbem.mpi.cores import usable_cores, wanted_threads
from parbem.threads import in_threads, share_rows, using_threads


def test_threads_work_at_once_and_values_come_in_order():
    meeting = threading.Barrier(3, timeout=60)

    def work(item):
        meeting.wait()
        return sum(in_threads(abs, [item, -item]))  # nested, which must not wait for a thread

    with using_threads(3):
        assert list(in_threads(work, range(12))) == list(range(0, 24, 2))


def test_an_error_reaches_the_caller_and_no_thread_stays():
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError), using_threads(2):
        list(in_threads(lambda item: 1 / item, [2, 1, 0, 1, 2, 3, 4]))
    assert threading.active_count() == before


@pytest.mark.parametrize("costs", [[], [1], [0] * 99, [1] * 99, [0] * 50 + [9] + [0] * 50])
def test_each_row_is_taken_once(costs):
    taken = []
    with using_threads(3):
        share_rows(lambda first, last: taken.extend(range(first, last)), np.cumsum([5, *costs]))
    assert sorted(taken) == list(range(len(costs)))


@pytest.mark.parametrize(
    "chosen, ranks, threads", [("", 1, 4), ("", 2, 1), ("3", 2, 3), ("0", 1, 4)]
)
def test_a_lone_process_takes_its_cores_and_a_rank_one(chosen, ranks, threads, monkeypatch):
    monkeypatch.setattr("parbem.mpi.cores.usable_cores", lambda: 4)
    monkeypatch.setenv("OMP_NUM_THREADS", chosen)
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", str(ranks))
    assert wanted_threads() == threads


@pytest.mark.parametrize("quota, cores", [("max", 64), ("150000", 2)])
def test_a_containers_quota_bounds_the_cores(quota, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
    (tmp_path / "cpu.max").write_text(f"{quota} 100000\n")
    assert usable_cores(tmp_path) == cores


@pytest.mark.parametrize("method", ["galerkin", "collocation"])
def test_three_threads_give_the_fields_of_one(method, monkeypatch):
    case = parbem.Case.from_dict({
        "geometry": {"shapes": [{"kind": "box", "min": [0, 0, 0], "max": [3, 1, 1]}]},
        "material": {"young": 1.0, "poisson": 0.3},
        "boundary": [
            {"where": "x == 0", "displacement": [0, 0, 0]},
            {"where": "x == 3", "traction": [0, 0, 1]},
        ],
        "discretization": {"method": method, "degree": 1, "size": 0.34},
        "matrix": {"format": "h2", "tolerance": 1e-3},
        "solver": {"tolerance": 1e-11},
    })  # fmt: skip
    points, found = np.random.default_rng(0).random((300, 3)) * [3, 1, 1], []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        found.append(parbem.solve(case).evaluate(points).stress)
    assert np.abs(found[1] - found[0]).max() < 1e-9 * np.abs(found[0]).max()
