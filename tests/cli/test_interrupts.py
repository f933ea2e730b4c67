import math
import re
import shutil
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
    kirsch,
    messages,
    needs_mpi,
    parbem,
    summary_of,
)

from parbem.cli.main import main

# Kirsch's hole again, on a first mesh that is too coarse.
REFINED = (
    HOLE.partition("[discretization]")[0]
    + """
[discretization]
degree = 3
accuracy = 1e-4

[output]
probes = [[1, 0], [2, 0]]
"""
)
SOLVE_LINE = r"(\d+) unknowns: estimated error (\S+), peak stress (\S+), largest displacement (\S+)"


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


@pytest.mark.parametrize(
    ("mishap", "ranks"),
    [
        ("near_field:2 0 SIGINT", 1),
        ("solve:2 0 SIGTERM", 1),
        pytest.param("near_field:2 1 SIGTERM", 2, marks=needs_mpi),
    ],
)
def test_a_signal_in_a_later_solve_leaves_the_last_one_as_a_full_result(mishap, ranks):
    Path("hole.toml").write_text(REFINED)
    done = parbem("solve", "hole.toml", ranks=ranks, mishap=mishap)
    assert_interrupted(done, "--resume")
    stopped, (line,) = summary_of("hole.results"), re.findall(SOLVE_LINE, done.stderr)
    assert stopped["converged"] and stopped["unknowns"] == int(line[0])
    assert any("stopped by an interruption" in warning for warning in stopped["warnings"])
    peak = stopped["probes"][0]["stress"][1][1]
    assert peak == pytest.approx(kirsch(1), rel=3 * stopped["estimated_error"])
    assert stopped["max_von_mises"]["value"] > 0
    assert {"result.h5", "boundary.vtu", "report.html"} <= set(contents("hole.results"))

    assert main(["solve", "hole.toml", "--resume"]) == 0
    resumed = assert_solved("hole.results", ranks=1)
    assert resumed["estimated_error"] < 1e-4 < stopped["estimated_error"]


def test_a_line_follows_each_solve(capsys):
    Path("hole.toml").write_text(REFINED)
    assert main(["solve", "hole.toml"]) == 0
    said, summary = capsys.readouterr().err, summary_of("hole.results")
    lines = [[float(number) for number in line] for line in re.findall(SOLVE_LINE, said)]
    assert len(lines) == said.count("unknowns on 1 rank") > 1
    unknowns, error, peak, displacement = lines[-1]
    assert unknowns == summary["unknowns"]
    assert error == pytest.approx(summary["estimated_error"], rel=0.05)
    assert peak == pytest.approx(-kirsch(1), rel=0.01)
    # At the crown: a (p + q + (3 - 4 nu)(q - p)) / 4 G.
    assert displacement == pytest.approx((15 + 2 * 5) / (4 * 400), rel=0.01)


def test_the_checkpoint_of_a_released_adaptive_run_is_not_dropped_in_silence(capsys):
    released = ROOT / "tests/output/released/plate"
    shutil.copytree(released, "plate")
    assert main(["solve", "plate/case.toml", "-o", "plate", "--resume"]) == 0
    said = capsys.readouterr().err
    assert "starting afresh" in said
    # The wall takes the pull on the end, and the weight of the plate less its hole.
    force = summary_of("plate")["boundaries"]["wall"]["force"]
    assert force == pytest.approx([-400, 40 - math.pi], rel=1e-3)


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
