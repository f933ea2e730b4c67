"""`parbem solve`: from a case file to a result folder."""

import argparse
from contextlib import suppress

from parbem.case.case_file import load_case
from parbem.case.fingerprint import fingerprint
from parbem.cli.checkpoint_file import State, read_checkpoint, write_checkpoint
from parbem.cli.command_progress import CommandProgress
from parbem.cli.readout import readout
from parbem.cli.shared_options import add_case, output_folder
from parbem.cli.status import SOLVED, UNFINISHED, printable, say
from parbem.mpi.comm import Comm
from parbem.mpi.world import on_one_rank

USES_PETSC = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser, "the result folder", ".results")
    parser.add_argument(
        "--resume", action="store_true", help="continue from the checkpoint in the result folder"
    )


def run(arguments: argparse.Namespace, comm: Comm, progress: CommandProgress) -> int:
    interrupts = progress.interrupts
    interrupts.last_words = "interrupted before the solver began, so there is no new iterate"
    case = on_one_rank(comm, lambda: load_case(arguments.case, arguments.settings))
    digest = on_one_rank(comm, lambda: fingerprint(case))
    folder = on_one_rank(comm, lambda: output_folder(arguments))
    saved = None
    if arguments.resume:
        saved = on_one_rank(comm, lambda: read_checkpoint(folder, digest))
        progress.note("resuming" if saved else f"{folder} has no checkpoint; starting afresh")

    def save(state: State) -> None:
        on_one_rank(comm, lambda: write_checkpoint(folder, digest, state))
        interrupts.last_words = f"interrupted; --resume continues from the checkpoint in {folder}"

    # Most of the start-up, which --help and a misspelt key need not wait for.
    from parbem.api import solve_case
    from parbem.output.result import Result

    progress.save = save
    record = solve_case(case, comm, progress, saved)
    interrupts.defer()
    summary = record.summary
    if comm.rank == 0:
        with suppress(OSError):  # the results are saved even if nobody reads this
            print(printable(readout(summary, record.probe_labels)), end="\n\n", flush=True)
    with progress.task("results"):
        Result(record, comm).save(folder)
    if comm.rank == 0:
        print(printable(f"results in {folder}; open {folder / 'report.html'}"), flush=True)
        if progress.stopped_solver:
            say(interrupts.last_words)
        elif not summary["converged"]:
            say(f"not converged; --resume continues from the checkpoint in {folder}")
    return SOLVED if summary["converged"] and not progress.stopped_solver else UNFINISHED
