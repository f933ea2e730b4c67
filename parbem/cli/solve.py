"""`parbem solve`: from a case file to a result folder."""

import argparse
import os
import tempfile
from pathlib import Path

from parbem.case.load import load_case
from parbem.cli.checkpoint import State, read_checkpoint, write_checkpoint
from parbem.cli.options import add_settings
from parbem.cli.progress import CommandProgress
from parbem.cli.readout import readout
from parbem.cli.status import SOLVED, UNFINISHED, printable, say
from parbem.errors import InputError
from parbem.parallel.comm import Comm
from parbem.parallel.world import on_one_rank

USES_PETSC = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.toml")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="the result folder (default: CASE.results in the current folder)",
    )
    add_settings(parser)
    parser.add_argument(
        "--resume", action="store_true", help="continue from the checkpoint in the result folder"
    )


def run(arguments: argparse.Namespace, comm: Comm, progress: CommandProgress) -> int:
    interrupts = progress.interrupts
    interrupts.last_words = "interrupted before the solver began, so there is no new iterate"
    folder = arguments.output or Path(f"{arguments.case.stem}.results")
    case = on_one_rank(comm, lambda: load_case(arguments.case, arguments.settings))
    fingerprint = on_one_rank(comm, case.fingerprint)
    on_one_rank(comm, lambda: check_writable(folder))
    saved = None
    if arguments.resume:
        saved = on_one_rank(comm, lambda: read_checkpoint(folder, fingerprint))
        progress.note("resuming" if saved else f"{folder} has no checkpoint; starting afresh")

    def save(state: State) -> None:
        on_one_rank(comm, lambda: write_checkpoint(folder, fingerprint, state))
        interrupts.last_words = f"interrupted; --resume continues from the checkpoint in {folder}"

    # Most of the start-up, which --help and a misspelt key need not wait for.
    from parbem.analysis.checkpoint import Checkpoint
    from parbem.api import solve

    progress.save = save
    resume = Checkpoint(**saved) if saved else None
    result = solve(case, comm, progress=progress, resume=resume)
    interrupts.defer()
    with progress.task("results"):
        result.save(folder)
    summary = result.summary
    if comm.rank == 0:
        print(printable(readout(summary, result.probe_labels, folder)), flush=True)
        if progress.stopped_solver:
            say(interrupts.last_words)
        elif not summary["converged"]:
            say(f"not converged; --resume continues from the checkpoint in {folder}")
    return SOLVED if summary["converged"] and not progress.stopped_solver else UNFINISHED


def check_writable(folder: Path) -> None:
    """Tries a write where the folder is or will be, and leaves nothing behind."""
    try:
        nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
        if not nearest.is_dir():
            raise InputError(f"{folder}: cannot be the result folder: {nearest} is not a folder")
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as file:
            file.write(b"parbem")
    except OSError as error:
        cause = f"{error.strerror}; name another with -o"
        raise InputError(f"{folder}: cannot write the result folder: {cause}") from None
