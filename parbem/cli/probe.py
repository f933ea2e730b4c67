"""`parbem probe`: the fields of a saved result at new points, as CSV on standard output."""

import argparse
import sys
from pathlib import Path

from parbem.api import load_record
from parbem.cli.status import SOLVED, UNFINISHED, say
from parbem.formats.points import read_points
from parbem.mpi.comm import Comm
from parbem.mpi.world import on_one_rank
from parbem.output.csv_table import write_table
from parbem.output.result import Result
from parbem.progress import Progress
from parbem.recovery.wording import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a result folder")
    parser.add_argument("points", type=Path, metavar="POINTS.csv", help="a table, one point a row")
    parser.add_argument(
        "--case", metavar="NAME", help="a load case or a combination (default: the first load case)"
    )
    parser.add_argument("--stage", metavar="NAME", help="a stage (default: the last)")


def run(arguments: argparse.Namespace, comm: Comm, progress: Progress) -> int:
    record = load_record(arguments.folder, comm)
    name = record.response(arguments.case, arguments.stage).name
    dimension, converged = record.problem.medium.dimension, record.summary["converged"]
    points, labels = on_one_rank(comm, lambda: read_points(arguments.points, dimension))
    with progress.task(f"fields at {counted(len(points), 'point')}"):
        fields = Result(record, comm).evaluate(points, arguments.case, arguments.stage)
    if comm.rank == 0:
        write_table(sys.stdout, {name: fields}, labels, converged, record.response_kind)
        if outside := int((fields.location == "outside").sum()):
            say(f"warning: outside the material, and left empty: {outside:,} of the points")
        for sentence in record.summary["warnings"]:
            say(f"warning from the solve: {sentence}")
    return SOLVED if converged else UNFINISHED
