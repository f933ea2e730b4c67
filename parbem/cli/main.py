"""The `parbem` command. It imports little, because NumPy has to load after the threads are set."""

import argparse
import gc
import io
import os
import sys
from importlib import import_module
from types import ModuleType

from parbem.cli.interrupts import Interrupts
from parbem.cli.status import FAILED, end_with_error, leave
from parbem.errors import InputError
from parbem.mpi.cores import BLAS_VARIABLES, idle_cores
from parbem.mpi.launcher import launch

# Each is a module of this package, with add_arguments(parser) and run(arguments, comm, progress).
_COMMANDS = {
    "solve": "solve a case, and write its result folder",
    "inspect": "list the faces of a geometry file, or what each condition of a case takes",
    "study": "tabulate error, compression and time against refinement",
    "probe": "evaluate a saved result at new points",
    "init": "write a commented example case to start from",
}
_STATUSES = "Exit status: 0 solved; 2 bad input; 3 not converged, or interrupted; 1 anything else."


def main(words: list[str] | None = None) -> int:
    """Run a command, and return its status. With no words it is the process's own, and ends it."""
    for name in BLAS_VARIABLES:  # or its idle threads would spin beside ours
        os.environ[name] = os.environ.get(name) or "1"
    with Interrupts() as interrupts:
        if words is not None:
            return _run(words, interrupts)
        # Start-up makes a great many lasting objects, which the collector would keep visiting.
        gc.set_threshold(200_000)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        leave(_run(sys.argv[1:], interrupts, owns_process=True))


def _run(words: list[str], interrupts: Interrupts, owns_process: bool = False) -> int:
    try:
        return _run_command(*_parse(words), interrupts, owns_process)
    except SystemExit as stop:
        # A launcher ends all ranks when one fails, perhaps before the first has said why.
        return (stop.code if isinstance(stop.code, int) else FAILED) * (launch().rank == 0)
    except Exception as error:
        interrupts.defer()
        return end_with_error(error)


def _run_command(
    command: ModuleType,
    arguments: argparse.Namespace,
    petsc_options: list[str],
    interrupts: Interrupts,
    owns_process: bool,
) -> int:
    from parbem.cli.command_progress import progress_for
    from parbem.forks import allow_forks
    from parbem.mpi.lone_petsc import allow_lone_petsc
    from parbem.mpi.petsc_start import require_petsc
    from parbem.mpi.world import default_comm, mpi_world

    if owns_process:
        allow_lone_petsc()
        allow_forks(idle_cores())
    if petsc_options:
        comm = mpi_world()
        require_petsc(comm, petsc_options)
    else:
        comm = default_comm()
    with progress_for(comm, interrupts) as progress:
        interrupts.allow()
        status = int(command.run(arguments, comm, progress))
        interrupts.defer()
    sys.stdout.flush()
    comm.barrier()
    return status


def _parse(words: list[str]) -> tuple[ModuleType, argparse.Namespace, list[str]]:
    parser = _Parser(
        prog="parbem",
        description="Stresses in solids and around openings, from their boundary alone.",
        epilog=_STATUSES,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    parsers = {
        name: commands.add_parser(name, help=job, description=f"{job.capitalize()}.")
        for name, job in _COMMANDS.items()
    }
    if not words or words[0] not in _COMMANDS:
        parser.parse_args(words or ["--help"])
        raise InputError(f"the command comes first: {', '.join(_COMMANDS)}")
    name, *words = words
    command, petsc_options = import_module(f"parbem.cli.{name}"), []
    command.add_arguments(parsers[name])
    if getattr(command, "USES_PETSC", False):
        parsers[name].epilog = "Options after -- go to PETSc, as in -- -ksp_monitor -log_view."
        if "--" in words:
            words, petsc_options = words[: words.index("--")], words[words.index("--") + 1 :]
        _refuse_strays(petsc_options)
    return command, parsers[name].parse_args(words), petsc_options


def _refuse_strays(petsc_options: list[str]) -> None:
    """Refuse our options among PETSc's: it would ignore a --set, and solve another case."""
    for index, word in enumerate(petsc_options):
        if word.startswith("--") or word == "-o" or (index == 0 and not word.startswith("-")):
            raise InputError(f"{word} is not an option of PETSc, so it belongs before the --")


class _Parser(argparse.ArgumentParser):
    """Of several processes, only the first prints help and complaints."""

    def _print_message(self, message: str, file: object = None) -> None:
        if launch().rank == 0:
            super()._print_message(message, file)  # type: ignore[arg-type]


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        if launch().rank == 0:
            print(f"parbem {version('parbem')}")
        parser.exit()
