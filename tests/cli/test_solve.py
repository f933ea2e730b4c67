import csv
import io
import os
import pty
import subprocess
from pathlib import Path

import pytest
from cli.running import (
    HOLE,
    ROOT,
    assert_solved,
    contents,
    environment,
    kirsch,
    messages,
    needs_mpi,
    parbem,
    python_command,
    run,
    summary_of,
)

from parbem.cli.main import main

FEW_ITERATIONS = ["--set", "solver.max_iterations=2"]


@pytest.fixture(autouse=True)
def hole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hole.toml").write_text(HOLE)


def test_a_plain_solve_prints_its_answer_and_loads_nothing_heavy():
    Path("cases").mkdir()
    Path("hole.toml").rename("cases/mön trou.toml")
    done = run(python_command("-X", "importtime", "-m", "parbem", "solve", "cases/mön trou.toml"))
    assert done.returncode == 0, done.stderr[-2000:]
    assert_solved("mön trou.results", ranks=1)
    assert done.stdout.startswith("converged")
    assert "outside" in done.stdout
    assert "] near field\n" in done.stderr and "\x1b" not in done.stderr
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numba" in loaded
    heavy = {"mpi4py", "petsc4py", "rich", "matplotlib", "ezdxf", "OCP", "scipy.optimize"}
    assert not heavy & loaded


@needs_mpi
def test_one_process_solves_a_large_system_with_petsc():
    script = (
        "from parbem.cli.main import main; import parbem.solvers.krylov as krylov;"
        "krylov.scipy_gmres = None; main()"
    )
    done = run(
        python_command("-c", script, "solve", "hole.toml", "--set", "discretization.refine=9")
    )
    assert done.returncode == 0, done.stderr
    assert assert_solved("hole.results", ranks=1)["unknowns"] > 3000


def test_threads_are_set_before_numpy_loads():
    script = "import sys, parbem.cli.main as m; assert 'numpy' not in sys.modules; m.main(['-h'])"
    done = run(
        python_command("-c", f"{script}; import os; print(os.environ['OPENBLAS_NUM_THREADS'])"),
        OPENBLAS_NUM_THREADS="",
    )
    assert done.stdout.endswith("\n1\n"), done.stderr


def test_a_terminal_gets_bars_and_its_cursor_back():
    ours, theirs = pty.openpty()
    command = python_command("-m", "parbem", "solve", "hole.toml")
    with subprocess.Popen(command, stderr=theirs, env=environment(TERM="xterm")) as process:
        os.close(theirs)
        screen = b""
        with pytest.raises(OSError):  # how a terminal's reader learns of the end
            while True:
                screen += os.read(ours, 65536)
    os.close(ours)
    assert process.returncode == 0
    assert b"near field" in screen and b"%" in screen
    assert screen.rindex(b"\x1b[?25h") > screen.rindex(b"\x1b[?25l")


@needs_mpi
def test_petsc_options_work_on_one_process():
    done = parbem("solve", "hole.toml", "--", "-ksp_type", "bcgs", "-ksp_view", "-log_view")
    assert "type: bcgs" in done.stdout and "KSPSolve" in done.stdout, done.stderr
    assert_solved("hole.results", ranks=1)
    done = parbem("solve", "hole.toml", PETSC_OPTIONS="-ksp_type nonsense")
    assert done.returncode == 2
    (message,) = messages(done.stderr)
    assert "nonsense" in message


@needs_mpi
def test_more_ranks_than_blocks_solve_and_write():
    Path("cube.toml").write_text("""
        equation = "laplace"
        geometry.shapes = [{ kind = "box", min = [0, 0], max = [1, 1] }]
        boundary = [{ potential = "x + 2*y" }]
        discretization = { degree = 1, refine = 0 }
        output.probes = [[0.5, 0.25]]""")
    done = parbem("solve", "cube.toml", ranks=4)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("converged") == 1
    summary = summary_of("cube.results")
    assert summary["probes"][0]["gradient"] == pytest.approx([1, 2], rel=1e-4)
    assert min(summary["matrix"]["bytes_per_rank"]) < summary["matrix"]["bytes"] / 40


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["solve", "absent.toml"], "absent.toml"),
        (["solve", "hole.toml", "--set", "material.yung=1"], "young"),
        (["solve", str(ROOT / "run/cases/geometry/bracket.step")], "geometry.file"),
        (["solve", "hole.toml", "-o", "hole.toml/inside"], "hole.toml is not a folder"),
        (["solve", "hole.toml", "-o", "/proc/self/results"], "cannot write the result folder"),
        (["solve", "hole.toml", "--sett"], "--sett"),
        (["solve", "hole.toml", "--", "-ksp_view", "--set", "material.young=1"], "before the --"),
        (["slove", "hole.toml"], "solve"),
        (["probe", "absent", "hole.toml"], "absent"),
    ],
)
def test_bad_input_is_refused_before_any_work(words, cause, capsys):
    assert main(words) == 2
    out, err = capsys.readouterr()
    assert cause in err and "near field" not in err and "Traceback" not in err and not out
    assert os.listdir() == ["hole.toml"]


def test_a_pipe_in_place_of_a_file_is_not_waited_for(capsys):
    os.mkdir("out")
    for name in ("pipe.txt", "out/result.h5", "out/checkpoint.h5", "out/summary.json"):
        os.mkfifo(name)
    assert main(["solve", "hole.toml", "--set", "geometry.file=pipe.txt"]) == 2
    assert main(["probe", "out", "hole.toml"]) == 2
    assert capsys.readouterr().err.count("not a regular file") == 2
    assert main(["solve", "hole.toml", "-o", "out", "--resume"]) == 2
    assert main(["solve", "hole.toml", "-o", "out"]) == 0


def test_a_solve_that_does_not_converge_says_so_and_can_be_resumed(capsys):
    assert main(["solve", "hole.toml", "-o", "whole"]) == 0
    assert main(["solve", "hole.toml", *FEW_ITERATIONS]) == 3
    assert "\nNOT CONVERGED" in capsys.readouterr().out
    assert main(["solve", "hole.toml", "--resume"]) == 0
    resumed = assert_solved("hole.results", ranks=1)
    assert resumed["iterations"] < summary_of("whole")["iterations"]


def test_resume_refuses_a_changed_case_and_a_damaged_checkpoint(capsys):
    assert main(["solve", "hole.toml", "--resume", *FEW_ITERATIONS]) == 3
    assert "no checkpoint" in capsys.readouterr().err
    before = contents("hole.results")
    assert main(["solve", "hole.toml", "--resume", "--set", "material.young=2000"]) == 2
    assert "has changed" in capsys.readouterr().err
    assert contents("hole.results") == before
    Path("hole.results/checkpoint.h5").write_bytes(before["checkpoint.h5"][:-100])
    assert main(["solve", "hole.toml", "--resume"]) == 2
    assert "cannot read" in capsys.readouterr().err


def test_probe_evaluates_a_saved_result(capsys):
    assert main(["solve", "hole.toml"]) == 0
    Path("hole.toml").unlink()
    Path("points.csv").write_text("name;x;y\nnear;1,5;0\nvoid;0,2;0\n")
    capsys.readouterr()
    assert main(["probe", "hole.results", "points.csv"]) == 0
    out, err = capsys.readouterr()
    near, void = csv.DictReader(io.StringIO(out))
    assert near["label"] == "near"
    assert float(near["stress_yy"]) == pytest.approx(kirsch(1.5), rel=1e-5)
    assert (void["location"], void["stress_yy"]) == ("outside", "")
    assert "outside the material" in err
