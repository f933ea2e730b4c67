"""A stranger's installations of the last commit. They take minutes and a package index, so they
run only on request: PARBEM_TEST_INSTALL=1 run/test tests/cli/test_installed.py"""

import os
import re
import shutil
import subprocess
import sys

import pytest
from cli.running import HOLE, ROOT, assert_solved, summary_of

pytestmark = [
    pytest.mark.skipif(not os.environ.get("PARBEM_TEST_INSTALL"), reason="PARBEM_TEST_INSTALL=1"),
    pytest.mark.timeout(1200),
]


def call(*words, **keywords):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **keywords)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done


def assert_bracket_is_held(ranks):
    """The STEP part's clamp has to carry the load on its tip."""
    summary = summary_of("bracket.results")
    assert (summary["converged"], summary["ranks"]) == (True, ranks)
    assert summary["boundaries"]["clamp"]["force"][2] == pytest.approx(400, rel=1e-2)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_empty_environment_solves_with_no_compiler(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    call(sys.executable, "-m", "venv", "environment")
    programs, requirement = tmp_path / "environment" / "bin", f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call(programs / "pip", "wheel", "--no-deps", requirement)
        (requirement,) = tmp_path.glob("parbem-*.whl")
    call(programs / "pip", "install", "--only-binary=:all:", "--no-compile", requirement)
    assert "petsc" not in call(programs / "pip", "list").stdout

    shutil.copytree(ROOT / "run" / "cases", "cases")
    (tmp_path / "hole.toml").write_text(HOLE)
    bare = {"PATH": str(programs), "HOME": str(tmp_path.parent)}
    for words in ("solve cases/tunnel.toml", "solve hole.toml", "init plate", "solve plate.toml"):
        assert "Warning" not in call("parbem", *words.split(), env=bare).stderr
    assert_solved("hole.results", ranks=1)
    crown = summary_of("tunnel.results")["probes"][0]
    assert crown["displacement"][1] == pytest.approx(-7.830e-3, rel=1e-4)

    # pip keeps the parbem that is installed, and adds what its extra needs.
    call(programs / "pip", "install", "--only-binary=:all:", "--no-compile", "parbem[cad]")
    call("parbem", "solve", "cases/bracket.toml", env=bare)
    assert_bracket_is_held(ranks=1)


@pytest.mark.skipif(not shutil.which("micromamba"), reason="needs micromamba")
def test_a_new_checkout_takes_mpi_and_petsc_from_conda_forge(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    call("git", "clone", ROOT, "checkout")
    words = ["checkout/run/parbem", "-n", "2", "solve", "checkout/run/cases/bracket.toml"]
    done = call(*words, env=os.environ | {"PARBEM_PETSC": "conda"})
    assert re.search(r"using PETSc .*/conda-forge/", done.stderr) and "WARN" not in done.stderr
    assert_bracket_is_held(ranks=2)
