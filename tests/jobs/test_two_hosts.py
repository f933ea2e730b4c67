import shutil
import subprocess
from pathlib import Path

import pytest
from cli.running import HOLE, assert_solved, needs_mpi, python_command, run

NAMESPACES = ["unshare", "--net", "--mount", "--uts"]


@needs_mpi
def test_a_solve_needs_no_shared_memory_and_no_shared_folder(tmp_path, monkeypatch):
    if not shutil.which("ip") or subprocess.run([*NAMESPACES, "true"]).returncode:
        pytest.skip("two hosts need iproute2, and the right to make namespaces")
    if "Open MPI" not in run(["mpirun", "--version"]).stdout:
        pytest.skip("the two hosts are set up for Open MPI's mpirun")
    monkeypatch.chdir(tmp_path)
    Path("hole.toml").write_text(HOLE)
    solve = python_command("-m", "parbem", "solve", "hole.toml")
    done = run([*NAMESPACES, "bash", Path(__file__).with_name("two_hosts.sh"), *solve])
    assert done.returncode == 0, done.stderr
    summary = assert_solved("hole.results", ranks=2)
    assert int(done.stdout.split()[-1]) > 8 * summary["unknowns"]
