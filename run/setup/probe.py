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


def mpi_libraries():
    """Those that this process has loaded."""
    maps = Path("/proc/self/maps").read_text(errors="surrogateescape")
    return sorted(set(re.findall(r" (/.*/libmpi(?:ch|_abi)?\.so[.\d]*)$", maps, re.MULTILINE)))


def describe():
    import mpi4py

    mpi4py.rc.initialize = False
    from mpi4py import MPI

    vendor, release = MPI.get_vendor()
    versions = [".".join(map(str, each)) for each in (petsc().Sys.getVersion(), release)]
    if len(libraries := mpi_libraries()) > 1:
        sys.exit(f"mpi4py and PETSc use different MPIs: {' and '.join(libraries)}")
    return f"PETSc {versions[0]} from {folder_of('petsc4py')}, with {vendor} {versions[1]}"


def path_file():
    """Lines that show another Python this one's petsc4py and its companions."""
    petsc()
    lines = list(dict.fromkeys(filter(None, map(folder_of, ("petsc4py", "mpi4py", "numpy")))))
    # mpi4py's wheel looks for an MPI as it loads, and from there would find the system's.
    if folder_of("mpi4py") and importlib.util.find_spec("mpi4py._mpiabi"):
        for library in mpi_libraries():
            lines.append(f"import os; os.environ.setdefault('MPI4PY_LIBMPI', {library!a})")
    return "\n".join(lines)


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
    "headers": lambda: sysconfig.get_path("include"),
    "interpreter": lambda: os.path.realpath(sys.executable),
    "library": lambda: os.path.realpath(petsc().__file__),
    "mpirun": mpirun,
    "path-file": path_file,
    "requirements": requirements,
    "site-packages": lambda: sysconfig.get_path("purelib"),
}

if __name__ == "__main__":
    if sys.hexversion < 0x030B0000:
        sys.exit(f"{sys.executable} is older than Python 3.11")
    print(ANSWERS[sys.argv[1]](*sys.argv[2:]))
