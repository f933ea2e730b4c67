"""Set-up keeps mpi4py on the MPI that a site's PETSc was built with."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic_core import _pydantic_core as any_library

pytest.importorskip("petsc4py")
PROBE = Path(__file__).parents[2] / "run" / "setup" / "probe.py"
OTHER_MPI = """
import ctypes, pathlib
ctypes.CDLL(str(pathlib.Path(__file__).with_name("libmpi.so.99")))
get_vendor = lambda: ("Other MPI", (9, 9))
"""


@pytest.fixture
def ask(tmp_path):
    """The probe, beside an mpi4py that is laid out like its wheel and finds another MPI."""
    (package := tmp_path / "mpi4py").mkdir()
    (package / "__init__.py").write_text("class rc: pass")
    (package / "_mpiabi.py").touch()
    (package / "MPI.py").write_text(OTHER_MPI)
    shutil.copy(any_library.__file__, package / "libmpi.so.99")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    return lambda question: subprocess.run(
        [sys.executable, PROBE, question],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        timeout=60,
    )


def test_a_wheel_of_mpi4py_is_pointed_at_petscs_mpi(ask, monkeypatch):
    line = ask("path-file").stdout.splitlines()[-1]
    monkeypatch.setattr(os, "environ", {})
    exec(line)
    library = os.environ["MPI4PY_LIBMPI"]
    assert b"MPI_Init" in Path(library).read_bytes()


def test_two_mpis_in_one_process_are_refused(ask):
    done = ask("describe")
    assert done.returncode == 1
    assert "different MPIs" in done.stderr and "libmpi.so.99" in done.stderr
