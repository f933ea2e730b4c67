import signal
import subprocess
from pathlib import Path

import pytest
from cli.running import (
    ENDLESS,
    HOLE,
    ROOT,
    assert_solved,
    contents,
    environment,
    messages,
    needs_mpi,
    parbem,
    summary_of,
)

from parbem.cli.main import main


@pytest.fixture(autouse=True)
def hole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hole.toml").write_text(HOLE)


def assert_interrupted(done, words):
    assert done.returncode == 3, done.stderr
    (message,) = messages(done.stderr)
    assert message.startswith("interrupted") and words in message


@needs_mpi
def test_a_warning_to_one_rank_saves_the_iterate_for_any_number_of_ranks():
    assert_interrupted(parbem("solve", "hole.toml", ranks=2, mishap="3 1 SIGUSR1"), "--resume")
    stopped = summary_of("hole.results")
    assert (stopped["converged"], stopped["iterations"]) == (False, 3)
    done = parbem("solve", "hole.toml", "--resume", ranks=3)
    assert done.returncode == 0, done.stderr
    assert main(["solve", "hole.toml", "-o", "whole"]) == 0
    assert assert_solved("hole.results", ranks=3)["iterations"] < summary_of("whole")["iterations"]


def test_sigterm_stops_the_solver_of_one_process():
    assert_interrupted(parbem("solve", "hole.toml", mishap="3 0 SIGTERM"), "--resume")
    assert summary_of("hole.results")["iterations"] == 3
    assert main(["solve", "hole.toml", "--resume"]) == 0
    assert_solved("hole.results", ranks=1)


@needs_mpi
@pytest.mark.parametrize("rank", ["all", "1"])
def test_a_signal_in_assembly_ends_all_ranks_and_keeps_the_earlier_result(rank):
    assert main(["solve", "hole.toml"]) == 0
    before = contents("hole.results")
    done = parbem("solve", "hole.toml", ranks=2, mishap=f"near_field {rank} SIGTERM")
    assert_interrupted(done, "no new iterate")
    assert contents("hole.results") == before


def test_a_signal_in_recovery_loses_no_iteration():
    assert_interrupted(parbem("solve", "hole.toml", mishap="recovery 0 SIGINT"), "--resume")
    assert main(["solve", "hole.toml", "--resume"]) == 0
    assert assert_solved("hole.results", ranks=1)["iterations"] == 0


def test_a_signal_lets_the_result_be_written():
    assert parbem("solve", "hole.toml", mishap="results 0 SIGTERM").returncode == 0
    assert_solved("hole.results", ranks=1)


@needs_mpi
@pytest.mark.skipif(not (ROOT / ".venv").is_dir(), reason="run/parbem has not been set up")
def test_sigterm_to_the_launcher_saves_the_iterate():
    command = [ROOT / "run/parbem", "-n", "2", "solve", "hole.toml", "--", *ENDLESS]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment(), text=True, **pipes) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGTERM)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 3
    (message,) = messages(errors)
    assert message.startswith("interrupted") and Path("hole.results/checkpoint.h5").exists()
