"""`parbem study`: one case on ever finer spans, and for several degrees."""

import argparse
import csv
from pathlib import Path
from typing import Any

from parbem.case.case_file import load_case, with_settings
from parbem.case.model import Case
from parbem.cli.command_progress import CommandProgress
from parbem.cli.shared_options import add_case, output_folder
from parbem.cli.status import SOLVED, UNFINISHED, printable
from parbem.errors import InputError
from parbem.mpi.comm import Comm
from parbem.mpi.world import on_one_rank

USES_PETSC = True

_LEVELS = 4  # meshes, each with half the spans' length: three rates
_FORMATS = {"span": ".3g", "unknowns": ",", "compression": ".2f", "seconds": ".2f"}
_FORMATS |= dict.fromkeys(("error", "stress_error", "gradient_error", "estimated_error"), ".2e")
_FORMATS |= dict.fromkeys(("rate", "stress_rate", "gradient_rate"), ".2f")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser, "the folder for study.csv and study.png", ".study")
    parser.add_argument("--degrees", type=int, nargs="+", metavar="P", help="default: the case's")
    spans = parser.add_mutually_exclusive_group()
    spans.add_argument(
        "--refine",
        type=int,
        nargs="+",
        metavar="R",
        help="how often to halve the spans (default: four levels, up to the case's own)",
    )
    spans.add_argument("--sizes", type=float, nargs="+", metavar="H", help="the longest spans")


def run(arguments: argparse.Namespace, comm: Comm, progress: CommandProgress) -> int:
    cases = on_one_rank(comm, lambda: _cases(arguments))
    folder = on_one_rank(comm, lambda: output_folder(arguments))

    from parbem.api import solve_case
    from parbem.cli.study_errors import Trial, rows_of

    trials: list[Trial] = []
    try:
        for index, case in enumerate(cases, 1):
            progress.note(f"run {index} of {len(cases)}")
            record = solve_case(case, comm, progress)
            if index == 1 and not record.summary["interrupted"]:
                # Again, so that its time is not that of loading the compiled code.
                record = solve_case(case, comm, progress)
            if record.summary["interrupted"]:
                break
            trials.append(Trial.of(record))
            del record
            on_one_rank(comm, lambda: _write_csv(folder, rows_of(trials)))
            progress.interrupts.last_words = f"interrupted; {folder} has the finished runs"
    except InputError:  # a level too large for the machine does not undo those before it
        if comm.rank == 0:  # nothing collective, since the other ranks may still be at work
            _conclude(folder, arguments.case.name, trials)
        raise
    on_one_rank(comm, lambda: _conclude(folder, arguments.case.name, trials))
    complete = len(trials) == len(cases) and all(t.row["converged"] for t in trials)
    return SOLVED if complete else UNFINISHED


def _cases(arguments: argparse.Namespace) -> list[Case]:
    """Return the cases, coarse ones first, so that a study that is cut short has all degrees."""
    case = load_case(arguments.case, arguments.settings)
    own, sizes, refine = case.discretization, arguments.sizes, arguments.refine
    if not sizes and not refine and own.size:
        sizes = [own.size * 2**level for level in range(_LEVELS)]
    elif not sizes and not refine:
        last = _LEVELS - 1 if own.refine is None else max(own.refine, 2)
        refine = range(max(last + 1 - _LEVELS, 0), last + 1)
    spans = [f"size={size!r}" for size in sorted(set(sizes or ()), reverse=True)]
    spans += [f"refine={level}" for level in sorted(set(refine or ()))]
    degrees = [[f"discretization.degree={p}"] for p in sorted(set(arguments.degrees or ()))]
    return [
        with_settings(case, [f"discretization.{span}", *degree])
        for span in spans
        for degree in degrees or [[]]
    ]


def _write_csv(folder: Path, rows: list[dict[str, Any]]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "study.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def _conclude(folder: Path, name: str, trials: list[Any]) -> None:
    if not trials:
        return
    from parbem.cli.study_errors import meaning_of, rows_of
    from parbem.output.plots.study_plot import plot_study
    from parbem.recovery.wording import aligned

    rows = rows_of(trials)
    columns = [key for key in rows[0] if key != "converged"]
    lines = [[*(key.replace("_", " ") for key in columns), ""]]
    for row in rows:
        cells = ["-" if row[k] is None else format(row[k], _FORMATS.get(k, "")) for k in columns]
        lines.append([*cells, "" if row["converged"] else "NOT CONVERGED"])
    value, slope = trials[0].names
    labels = {
        "error": f"Error of the {value}",
        "rate": "Its rate",
        f"{slope}_error": f"Error of the {slope}",
        f"{slope}_rate": "Its rate",
        "compression": "Compression: dense over stored",
        "seconds": "Seconds",
    }
    plot_study(folder / "study.png", name, rows, labels)
    ending = f"results in {folder / 'study.csv'} and {folder / 'study.png'}"
    print(printable(f"{aligned(lines)}\n\n{meaning_of(trials)}\n{ending}"), flush=True)
