"""Each failure ends all ranks, with one message. `run` gives each a time-out."""

import os
import shlex
import subprocess
from pathlib import Path

import pytest
from cli.running import (
    HOLE,
    assert_solved,
    contents,
    messages,
    needs_mpi,
    parbem,
    python_command,
    run,
)

from parbem.cli.main import main

pytestmark = needs_mpi


@pytest.fixture(autouse=True)
def hole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hole.toml").write_text(HOLE)


def assert_failed(done, status, *words):
    assert done.returncode == status, done.stderr
    (message,) = messages(done.stderr)
    assert all(word in message for word in words), message


def stand_ins(files):
    """A PYTHONPATH on which these files hide the installed packages."""
    for name, text in files.items():
        (path := Path("stand-ins", name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return os.path.abspath("stand-ins")


def test_bad_input_is_told_once():
    done = parbem("solve", "hole.toml", "--set", "material.poisson=0.7", ranks=3)
    assert_failed(done, 2, "hole.toml", "material.poisson")


def test_a_preconditioner_that_cannot_work_is_refused_before_assembly():
    done = parbem("solve", "hole.toml", "--", "-pc_type", "jacobi", ranks=2)
    assert_failed(done, 2, "-pc_type jacobi")
    assert "near field" not in done.stderr


def test_an_option_that_petsc_would_ignore_is_refused():
    done = parbem("solve", "hole.toml", "--", "-ksp_gmres_restart", "9", "-ksp_tpye", "bcgs")
    assert_failed(done, 2, "options: -ksp_tpye bcgs: ")


def test_a_killed_rank_ends_the_others_and_keeps_the_earlier_result():
    assert main(["solve", "hole.toml"]) == 0
    before = contents("hole.results")
    done = parbem("solve", "hole.toml", ranks=2, mishap="2 1 SIGKILL")
    assert done.returncode not in (0, 2, 3, 124)
    assert "Killed" in done.stderr + done.stdout and not messages(done.stderr)
    assert contents("hole.results") == before


def test_an_exception_on_one_rank_inside_petsc_ends_all():
    done = parbem("solve", "hole.toml", ranks=2, mishap="2 1 exception")
    assert_failed(done, 1, "on rank 1")
    assert "ZeroDivisionError: the mishap" in done.stderr


def test_a_study_ends_when_one_rank_alone_finds_bad_input():
    done = parbem("study", "hole.toml", ranks=2, mishap="recovery 1 refusal")
    assert_failed(done, 2, "on rank 1", "the mishap")


def test_an_exception_on_some_ranks_of_a_script_ends_all():
    script = (
        "from parbem.mpi.world import default_comm; comm = default_comm()\n"
        "1 / (comm.rank == 0); comm.barrier()"
    )
    done = run(python_command("-c", script, ranks=3))
    assert done.returncode == 1
    assert done.stderr.count("ZeroDivisionError") == 1


def test_a_full_disk_keeps_the_earlier_result():
    if subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("a small file system needs the right to make a mount namespace")
    assert main(["solve", "hole.toml"]) == 0
    solve = python_command("-m", "parbem", "solve", "hole.toml", "-o", "disk/out", ranks=2)
    done = run(["unshare", "--mount", "bash", "-c", f"""
        mkdir disk && mount -t tmpfs -o size=4m small disk && cp -r hole.results disk/out || exit 99
        head -c 32768 /dev/zero >disk/room; cat /dev/zero >disk/filler 2>/dev/null; rm disk/room
        {shlex.join(solve)} --set material.young=2000
        status=$?; rm disk/filler; cp -r disk after; exit $status"""])  # fmt: skip
    assert_failed(done, 1, "No space left")
    before, after = contents("hole.results"), contents("after/out")
    del before["checkpoint.h5"], after["checkpoint.h5"]
    assert after == before and os.listdir("after") == ["out"]


def test_a_launcher_from_another_mpi_is_detected():
    """Its processes carry its variables, and find no launcher of their own MPI."""
    open_mpi = "Open MPI" in run(["mpirun", "--version"]).stdout
    size, rank = ("PMI_SIZE", "PMI_RANK")
    if not open_mpi:
        size, rank = ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK")
    solve = shlex.join(python_command("-m", "parbem", "solve", "hole.toml"))
    done = run(["bash", "-c", f"{rank}=1 {solve} & {rank}=0 {solve}"], **{size: "2"})
    assert_failed(done, 1, f"{size}=2", "launcher does not belong")
    assert os.listdir() == ["hole.toml"]


@pytest.mark.parametrize(
    ("scalar", "size", "words"), [("complex128", 2, "complex"), ("float64", 1, "without MPI")]
)
def test_an_unfit_petsc_is_named(scalar, size, words):
    path = stand_ins({
        "petsc4py/__init__.py": "def init(words, comm): pass",
        "petsc4py/PETSc.py": f"from numpy import {scalar} as ScalarType\n"
        f"class COMM_WORLD: size = {size}",
    })  # fmt: skip
    assert_failed(parbem("solve", "hole.toml", ranks=2, PYTHONPATH=path), 1, "PETSc", words)


@pytest.mark.parametrize("package", ["mpi4py", "petsc4py"])
def test_several_ranks_say_what_to_install(package):
    path = stand_ins({f"{package}.py": f"raise ImportError('No module named {package}')"})
    done = parbem("solve", "hole.toml", ranks=2, PYTHONPATH=path)
    assert_failed(done, 1, f"need {package}", "pip install mpi4py petsc4py")


def test_one_process_needs_no_petsc_even_if_the_site_sets_options():
    path = stand_ins({"petsc4py.py": "raise ImportError", "mpi4py.py": "raise ImportError"})
    assert parbem("solve", "hole.toml", PYTHONPATH=path, PETSC_OPTIONS="-info").returncode == 0
    assert_solved("hole.results", ranks=1)
