"""Where set-up takes PETSc from. The machine's answers and the installers are stand-ins; the real
conda-forge route is in tests/cli/test_installed.py."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
QUESTIONS = "has_site_petsc has_site_mpi has_distribution has_debian_packages"
QUESTIONS += " may_install_system_packages take_existing"
SCRIPT = """
set -euo pipefail
root=$1 log=/dev/stdout
source "$2/run/setup/environment.sh"
source "$2/run/setup/petsc.sh"
for question in $3; do eval "$question() { [[ ' $4 ' == *' $question '* ]]; }"; done
build() { echo build; }
distribution() { echo distribution; }
adopt() { [[ -e $1 ]] && echo conda; }
choose_route
"""
MICROMAMBA = """#!/bin/sh
[ "$1 $2 $3 $5" = "env create -p -f" ] && [ -f "$6" ] && mkdir -p "$4/bin" && : >"$4/bin/python"
exit {}
"""


@pytest.mark.parametrize(
    ("true", "status_of_micromamba", "route"),
    [
        ("has_distribution may_install_system_packages", 0, "distribution"),
        ("has_distribution has_debian_packages", 0, "distribution"),
        ("has_distribution", 0, "conda"),
        ("has_distribution", None, "distribution"),
        ("has_distribution has_site_mpi", 0, "build"),
        ("", 0, "conda"),
        ("", 1, "build"),
        ("", None, "build"),
    ],
)
def test_conda_forge_comes_after_system_packages_and_before_building(
    tmp_path, true, status_of_micromamba, route
):
    (programs := tmp_path / ".venv" / "bin").mkdir(parents=True)
    for name in ("rm", "ln", "mkdir"):
        (programs / name).symlink_to(shutil.which(name))
    for name in ("pyproject.toml", "environment.yml"):
        shutil.copy(ROOT / name, tmp_path)
    if status_of_micromamba is not None:
        (programs / "micromamba").write_text(MICROMAMBA.format(status_of_micromamba))
        (programs / "micromamba").chmod(0o755)
    command = [shutil.which("bash"), "-c", SCRIPT, "bash", tmp_path, ROOT, QUESTIONS, true]
    done = subprocess.run(
        command, env={"PATH": str(programs)}, capture_output=True, text=True, timeout=30
    )
    assert (done.returncode, done.stdout) == (0, f"{route}\n"), done.stderr
    assert (tmp_path / ".venv/parbem-setup/conda-forge").exists() == (route == "conda")
