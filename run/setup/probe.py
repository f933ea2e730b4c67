"""Answers set-up's questions about the Python that runs it. No answer starts MPI."""

import importlib.util
import os
import re
import sys
import sysconfig
from pathlib import Path


def petsc():
    import petsc4py.lib

    module = petsc4py.lib.ImportPETSc()
    if "complex" in module.ScalarType.__name__:
        sys.exit(f"{module.__file__} has complex scalars, and parbem needs real ones")
    return module


def folder_of(package):
    found = importlib.util.find_spec(package)
    return found and str(Path(found.origin).parent.parent)


def describe():
    import mpi4py

    mpi4py.rc.initialize = False
    from mpi4py import MPI

    vendor, release = MPI.get_vendor()
    versions = [".".join(map(str, each)) for each in (petsc().Sys.getVersion(), release)]
    return f"PETSc {versions[0]} from {folder_of('petsc4py')}, with {vendor} {versions[1]}"


def folders():
    """Where petsc4py and its companions are, which a module or another environment may hide."""
    petsc()
    found = filter(None, map(folder_of, ("petsc4py", "mpi4py", "numpy")))
    return "\n".join(dict.fromkeys(found))


def mpirun():
    """The launcher that was installed with mpi4py; else whichever is on PATH at the time."""
    for folder in Path(folder_of("mpi4py")).parents[:3]:
        if (folder / "bin" / "mpirun").exists():
            return folder / "bin" / "mpirun"
    return "mpirun"


def requirements(pyproject, *extras):
    import tomllib

    project = tomllib.loads(Path(pyproject).read_text())["project"]
    groups = {"core": project["dependencies"], **project["optional-dependencies"]}
    return " ".join(re.match(r"[\w.-]+", each)[0] for extra in extras for each in groups[extra])


ANSWERS = {
    "describe": describe,
    "folders": folders,
    "headers": lambda: sysconfig.get_path("include"),
    "interpreter": lambda: os.path.realpath(sys.executable),
    "library": lambda: os.path.realpath(petsc().__file__),
    "mpirun": mpirun,
    "requirements": requirements,
    "site-packages": lambda: sysconfig.get_path("purelib"),
}

if __name__ == "__main__":
    if sys.hexversion < 0x030B0000:
        sys.exit(f"{sys.executable} is older than Python 3.11")
    print(ANSWERS[sys.argv[1]](*sys.argv[2:]))
