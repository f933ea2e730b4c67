"""Running the command as users do, on a case whose answer is known."""

import json
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MISHAP = Path(__file__).with_name("mishap.py")
SECONDS = 280  # enough to compile, on a busy machine
MPIRUN = shutil.which("mpirun")
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMPI_MCA_pml": "ob1",
}
needs_mpi = pytest.mark.skipif(not (MPIRUN and find_spec("petsc4py")), reason="needs MPI and PETSc")

# Compressed although it is small, so that GMRES takes several iterations.
HOLE = """
[geometry]
domain = "exterior"
shapes = [{ kind = "circle", center = [0, 0], radius = 1 }]

[material]
young = 1000
poisson = 0.25

[load]
initial_stress = [[-5, 0], [0, -10]]

[discretization]
degree = 3
refine = 5

[matrix]
format = "h2"
tolerance = 1e-7
leaf_size = 16

[solver]
tolerance = 1e-10

[output]
probes = [[1, 0], [2, 0], [0, 0]]
"""

# PETSc's options for a solve that goes on until it is stopped, or for about a minute.
ENDLESS = ["-ksp_type", "richardson", "-ksp_richardson_scale", "1e-7"]
ENDLESS += ["-ksp_max_it", "20000", "-ksp_monitor"]


def kirsch(r, horizontal=-5, vertical=-10):
    """The vertical stress beside the hole, at (r, 0)."""
    mean, deviation = (vertical + horizontal) / 2, (vertical - horizontal) / 2
    return mean * (1 + r**-2) + deviation * (1 + 3 * r**-4)


def summary_of(folder):
    return json.loads((Path(folder) / "summary.json").read_text())


def assert_solved(folder, ranks, **loads):
    summary = summary_of(folder)
    assert (summary["converged"], summary["ranks"]) == (True, ranks)
    found = [probe["stress"][1][1] for probe in summary["probes"][:2]]
    assert found == pytest.approx([kirsch(1, **loads), kirsch(2, **loads)], rel=1e-4)
    return summary


def environment(**variables):
    return OPEN_MPI | dict(os.environ) | variables


def python_command(*words, ranks=1):
    return [*([MPIRUN, "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, words)]


def run(command, **variables):
    """Under `timeout`, whose SIGTERM lets mpirun end its ranks."""
    return subprocess.run(
        ["timeout", "--kill-after=5", str(SECONDS), *map(str, command)],
        env=environment(**variables),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


def parbem(*words, ranks=1, mishap=None, **variables):
    """`mishap` is "WHERE RANK WHAT", for mishap.py."""
    program = [MISHAP, *mishap.split()] if mishap else ["-m", "parbem"]
    return run(python_command("-P", *program, *words, ranks=ranks), **variables)


def messages(text):
    """What the command says on standard error, without its progress."""
    lines = [line for line in text.splitlines() if line.startswith("parbem: ")]
    return [line.removeprefix("parbem: ") for line in lines if not line.startswith("parbem: [")]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def commands_on(page):
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)
    return [line for block in blocks for line in block.splitlines()]
