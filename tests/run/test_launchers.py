"""The launchers, in a stand-in project: its `parbem` only reports, and its pip only takes notes."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("petsc4py")
ROOT = Path(__file__).parents[2]
FEW_PLUGINS = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_PLUGINS": "pytest_mpi,pytest_timeout"}

PYTHON = """#!/bin/sh
case "$*" in
    *"-m pip install"*) sleep 0.1; echo "$*" >>{log} ;;
    *"-m pip --version" | *"-m compileall"* | *"import OCP" | *"import numpy"*) ;;
    *) PYTHONPATH={root} exec {python} "$@" ;;
esac
"""
MAIN = """
import os, signal, sys, time
from mpi4py import MPI

world, stop = MPI.COMM_WORLD, []
for number in (signal.SIGTERM, signal.SIGUSR1):
    signal.signal(number, lambda *_: stop.append(True))
world.Barrier()
if world.rank == 0:
    print(world.size, sys.argv[2:], flush=True)
if sys.argv[1] == "die":
    os.kill(os.getpid(), signal.SIGKILL)
if sys.argv[1] == "wait":
    while not world.allreduce(len(stop)):
        time.sleep(0.01)
    time.sleep(0.2)
    if world.rank == 0:
        print("saved")
    sys.exit(3)
sys.exit(int(sys.argv[1]))
"""
TESTS = """
import pytest

def test_serial():
    pass

@pytest.mark.mpi
def test_last_rank_fails():
    from mpi4py import MPI
    assert MPI.COMM_WORLD.rank < 2
    MPI.COMM_WORLD.Barrier()
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    root = tmp_path_factory.mktemp("run") / "mön projet"
    shutil.copytree(ROOT / "run", root / "run", ignore=shutil.ignore_patterns("cases", "*.results"))
    shutil.copy(ROOT / "pyproject.toml", root)
    words = {"log": root / "pip.log", "root": root, "python": sys.executable}
    for name, text in {
        ".venv/bin/python": PYTHON.format(**{k: shlex.quote(str(v)) for k, v in words.items()}),
        "parbem/__init__.py": "",
        "parbem/__main__.py": MAIN,
        "tests/test_it.py": TESTS,
        "run/benchmarks/a_peer.py": "print('measured')",
        "pip.log": "",
    }.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    (root / ".venv/bin/python").chmod(0o755)
    assert "using PETSc 3." in run(root, "parbem", "0").stderr
    return root


def start(project, launcher, *arguments):
    return subprocess.Popen(
        [project / "run" / launcher, *arguments],
        cwd=project.parent,
        env=dict(os.environ) | FEW_PLUGINS,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    try:
        output = process.communicate(timeout=60)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, *output)


def run(project, launcher, *arguments):
    return finish(start(project, launcher, *arguments))


def installs(project):
    return (project / "pip.log").read_text().splitlines()


@pytest.mark.parametrize(("ranks", "status"), [(1, 2), (2, 0), (2, 1), (2, 2), (5, 3)])
def test_arguments_and_status_pass_through_in_silence(project, ranks, status):
    done = run(project, "parbem", "-n", str(ranks), str(status), "a b", "--", "-n")
    assert (done.returncode, done.stderr) == (status, "")
    assert done.stdout == f"{ranks} ['a b', '--', '-n']\n"


def test_a_bad_count_of_ranks_is_bad_input(project):
    assert run(project, "parbem", "-n", "two", "0").returncode == 2


def test_a_killed_rank_is_reported(project):
    done = run(project, "parbem", "-n", "2", "die")
    assert done.returncode == 1 and "a rank was killed" in done.stderr


@pytest.mark.parametrize("ranks", ["1", "2"])
def test_ranks_get_to_save_after_sigterm(project, ranks):
    process = start(project, "parbem", "-n", ranks, "wait")
    assert process.stdout.readline() == f"{ranks} []\n"
    process.send_signal(signal.SIGTERM)
    done = finish(process)
    assert (done.returncode, done.stdout) == (3, "saved\n")


def test_new_requirements_are_installed_once_by_two_runs(project):
    before, path = installs(project), project / "pyproject.toml"
    path.write_text(path.read_text().replace("dependencies = [", 'dependencies = ["tqdm",', 1))
    runs = [finish(each) for each in [start(project, "parbem", "0") for _ in range(2)]]
    assert [done.returncode for done in runs] == [0, 0]
    assert len(installs(project)) == len(before) + 1
    assert "tqdm" in runs[0].stderr + runs[1].stderr


def test_cad_is_installed_when_a_case_first_needs_it(project):
    (project / ".venv/parbem-setup/extra-cad").unlink(missing_ok=True)
    before, case = installs(project), project / "case.toml"
    case.write_text('[geometry]\n# file = "a.step"\nfile = "a.txt"\n')
    assert run(project, "parbem", "0", case).returncode == 0 and installs(project) == before
    case.write_text('[geometry]\r\nfile = "A.STP"\r\n', encoding="utf-16")
    assert run(project, "parbem", "0", case).returncode == 0
    assert ".[cad]" in installs(project)[-1]


def test_run_test_joins_its_halves(project):
    assert run(project, "test", "-m", "not mpi").returncode == 0
    done = run(project, "test", "-k", "last_rank")
    assert done.returncode == 1
    assert "rank-2.log" in done.stdout and "assert 2 < 2" in done.stdout


def test_a_peer_benchmark_installs_its_peer(project):
    assert run(project, "benchmark", "a_peer").stdout == "measured\n"
    assert "benchmark" in installs(project)[-1]
    assert run(project, "benchmark", "nothing").returncode == 2
