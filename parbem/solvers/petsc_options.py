"""PETSc's options for the solver: those that work on a shell matrix, and refusal of the others.

Types are allowed by list, since some that need a matrix's entries crash without them.
"""

import ctypes
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from parbem.errors import InputError
from parbem.mpi.comm import Comm, SerialComm
from parbem.mpi.petsc_start import command_line
from parbem.mpi.world import on_one_rank

# These can be preconditioned from the right, where they see the residual itself. BiCGStab(l)
# claims to be one, but leaves the preconditioner out of its solution.
FROM_THE_RIGHT = {"gmres", "lgmres", "dgmres", "pgmres", "bcgs", "cgs", "tfqmr"}
_WITHOUT_NORM = {"preonly", "none"}
KSP_TYPES = FROM_THE_RIGHT | _WITHOUT_NORM | {
    "fgmres", "pipefgmres", "gcr", "pipegcr", "lcd", "idr", "richardson",
    "bcgsl", "fbcgs", "fbcgsr", "pipebcgs", "qmrcgs", "tcqmr",
}  # fmt: skip
PC_TYPES = {"python", "none", "svd", "hypre"}  # the last two form the whole matrix, if PETSc can

_SPLIT_PREFIXES = ("fieldsplit_dirichlet_", "fieldsplit_neumann_")
_FOR_THE_SOLVER = re.compile(r"(ksp|pc|fieldsplit)_")
_NUMBER = r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"  # that is not negative
# PETSc's codes for no memory, and for an exception in Python in older and newer versions.
_NOT_THE_OPTIONS = (55, -1, 101)


def options() -> Any:
    from petsc4py import PETSc

    return PETSc.Options()


def user_has_chosen() -> bool:
    """Return whether PETSc's options name a solver or a preconditioner."""
    return bool(options().hasName("ksp_type") or options().hasName("pc_type"))


def limits(tolerance: float, max_iterations: int, scale: float) -> tuple[float, int]:
    """Return the case's limits, or those of the options. `scale` is the norm of the right-hand
    side."""
    with errors_as_refusals():
        given = options()
        tolerance = given.getReal("ksp_rtol", tolerance)
        absolute = given.getReal("ksp_atol", 0.0) / scale if scale else 0.0
        return max(tolerance, absolute), given.getInt("ksp_max_it", max_iterations)


def check_options(comm: Comm) -> None:
    """Refuse options that are known not to work, even before assembly. Collective."""
    if isinstance(comm, SerialComm):
        return
    given = _given()
    for prefix in ("", *_SPLIT_PREFIXES):
        own = {k.removeprefix(prefix): v for k, v in given.items() if k.startswith(prefix)}
        for name, value in own.items():
            if cause := _objection(name, value, own.get("ksp_type"), inner=bool(prefix)):
                raise _refusal({prefix + name: value}, cause)
    for name, value in given.items():
        # PETSc opens a viewer's file on rank 0 alone, and if that fails the others wait for ever.
        viewer = re.match(r"(?:ascii|binary)?:(?!std(?:out|err)\b)([^:$]+)(:|$)", value)
        if viewer and not on_one_rank(comm, partial(_can_write, Path(viewer[1]))):
            raise _refusal({name: value}, "that file cannot be written")


def refuse_unread() -> None:
    """Refuse the command line's options that a solver has not read once it is set up. Those from
    elsewhere may be meant for another solver. Viewers may be read only at the end."""
    typed = {word[1:].lower() for word in command_line if word.startswith("-")}
    at_the_end = re.compile("view|converged_(reason|rate)$")
    names = [name for name in _given() if name in typed and not at_the_end.search(name)]
    if unread := {name: _given()[name] for name in names if not _was_read(name)}:
        raise _refusal(unread, "this solver has no such option")


@contextmanager
def errors_as_refusals() -> Iterator[None]:
    """Report an error of PETSc's under the user's options as bad input."""
    from petsc4py import PETSc

    try:
        yield
    except PETSc.Error as error:
        if error.ierr in _NOT_THE_OPTIONS or not _given():
            raise
        lines = (line.partition("] ")[2] for line in str(error).splitlines())
        causes = [line.strip(" .") for line in lines if line and not re.search(r"\(\) at ", line)]
        raise _refusal(_given(), "; ".join(causes) or f"error {error.ierr}") from None


@contextmanager
def repeating_gram_schmidt(prefix: str) -> Iterator[None]:
    """Make that the default. petsc4py reaches it only through options, which the caller shares."""
    from petsc4py import PETSc

    old, new = (f"{prefix}ksp_{x}_cgs_refinement_type" for x in ("gmres", "orthogonalization"))
    with ExitStack() as stack:
        if not _given().keys() & {old, new}:
            name = new if PETSc.Sys.getVersion() >= (3, 26) else old
            options().setValue(name, "refine_always")
            stack.callback(options().delValue, name)
        yield


def _objection(name: str, value: str, method: str | None, inner: bool) -> str | None:
    preconditioners = PC_TYPES | {"lu" if inner else "fieldsplit"}
    match name, value.lower():
        case "ksp_type", _ if value not in KSP_TYPES:
            return (
                "the matrix is not symmetric, and offers no transpose and no entries. The methods "
                f"for that are {', '.join(sorted(KSP_TYPES))}"
            )
        case "pc_type", _ if value not in preconditioners:
            return (
                "the matrix offers only its product with a vector. The types for that are "
                f"{', '.join(sorted(preconditioners))}; python is parbem's own, and the default"
            )
        case ("ksp_pc_side", "right") | ("ksp_norm_type", "unpreconditioned") if method == "bcgsl":
            return "PETSc's bcgsl gives a wrong solution when preconditioned from the right"
        case "ksp_norm_type", "none" if method not in _WITHOUT_NORM:
            return "the solve ends by the norm of its residual"
        case ("ksp_min_it", _) | ("ksp_convergence_test", "skip" | "lsqr"):
            return "parbem tests convergence itself; use -ksp_rtol, -ksp_atol and -ksp_max_it"
        case "pc_python_type", _:
            return "the preconditioner of type python is parbem's own"
        case "ksp_rtol", _ if not re.fullmatch(_NUMBER, value) or float(value) >= 1:
            return "it must be a number from 0 to below 1"
        case "ksp_atol" | "ksp_max_it", _ if not re.fullmatch(_NUMBER, value):
            return "it must be a number, 0 or more"
    return None


def _can_write(path: Path) -> bool:
    if os.path.exists(path):
        return not path.is_dir() and os.access(path, os.W_OK)
    return os.path.isdir(path.parent) and os.access(path.parent, os.W_OK)


def _given() -> dict[str, str]:
    """Return the options for a KSP or PC. Reading them so does not mark them as used."""
    every = {name.lower(): value or "" for name, value in options().getAll().items()}
    return {name: value for name, value in every.items() if _FOR_THE_SOLVER.match(name)}


def _was_read(name: str) -> bool:
    from petsc4py import PETSc

    if hasattr(PETSc.Options, "used"):
        return bool(options().used(name))
    read = ctypes.c_int()  # older versions of petsc4py do not wrap this function
    ctypes.CDLL(PETSc.__file__).PetscOptionsUsed(None, name.encode(), ctypes.byref(read))
    return bool(read)


def _refusal(given: dict[str, str], cause: str) -> InputError:
    words = " ".join(f"-{name} {value}".strip() for name, value in given.items())
    return InputError(f"PETSc's options: {words}: {cause}.")
