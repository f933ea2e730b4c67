import os
import time

import pytest

from parbem import forks

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture(autouse=True)
def three_processes(monkeypatch):
    monkeypatch.setattr(forks, "_processes", 3)


def test_several_processes_work_and_values_come_in_order(tmp_path):
    def work(item):
        (tmp_path / str(os.getpid())).touch()
        while len(os.listdir(tmp_path)) < 3:
            time.sleep(0.001)
        return item**2, os.getpid()

    squares, workers = zip(*forks.in_processes(work, range(600)), strict=True)
    assert list(squares) == [item**2 for item in range(600)] and len(set(workers)) == 3


def test_the_first_items_error_is_raised():
    with pytest.raises(KeyError, match="5"):
        forks.in_processes(dict.fromkeys(range(5)).__getitem__, range(20))


def test_the_work_of_a_process_that_dies_is_done_again():
    parent = os.getpid()

    def work(item):
        time.sleep(0.002)
        return item if os.getpid() == parent else os._exit(9)

    assert forks.in_processes(work, range(20)) == list(range(20))
