"""Isogeometric boundary elements for linear elasticity, with hierarchical matrices and MPI."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from parbem.mpi.failure import watch_launched_ranks as _watch_launched_ranks

if TYPE_CHECKING:
    from parbem.api import load_result, solve
    from parbem.case.case_file import load_case
    from parbem.case.model import Case
    from parbem.errors import InputError
    from parbem.output.result import Result

__all__ = ["Case", "InputError", "Result", "load_case", "load_result", "solve"]

# Imported on first use, so that `parbem --help` does not wait for Numba.
_HOMES = {
    "Case": "case.model",
    "InputError": "errors",
    "Result": "output.result",
    "load_case": "case.case_file",
    "load_result": "api",
    "solve": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'parbem' has no attribute {name!r}")
    return getattr(import_module(f"parbem.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)


# On import, since a script may fail on one rank before it calls anything here.
_watch_launched_ranks()
