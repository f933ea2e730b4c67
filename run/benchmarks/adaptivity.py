"""What a whole adaptive run costs beside its last solve: the table of docs/estimator.md.

Times are processor seconds of one process, after a first solve has loaded the compiled code. With
names, only those are solved and printed, and the page stays as it is.
"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import process_time
from typing import Any

from _manual import TRIAL, status, write_table
from _references import reference_case

import parbem
from parbem.adaptivity.driver import analyse
from parbem.analysis.coupled_problem import CoupledProblem
from parbem.case.case_geometry import load_subdomains
from parbem.case.probes import probe_points
from parbem.mpi.comm import SerialComm
from parbem.progress import Progress

_MOST_RATIO = 3.0
_HEAD = ["Case", "Solves", "Unknowns", "Seconds", "Over the last solve", "Its estimate's share"]
_NAMES = ("l_plate", "nafems_le1", "thick_ring", "cantilever", "crossing", "bracket")
_CORNERS = [[-1, -1], [0, -1], [0, 0], [1, 0], [1, 1], [-1, 1]]
_L_PLATE = {
    "geometry": {"shapes": [{"kind": "outline", "points": _CORNERS}]},
    "material": {"young": 1000, "poisson": 0.3},
    "boundary": [
        {"where": "y == -1", "displacement": [0, 0]},
        {"where": "x == 1", "traction": [0, -1]},
    ],
    "discretization": {"accuracy": 0.001},
}


class Clock(Progress):
    """When each solve began, when the last one ended, and what the last estimate took."""

    def __init__(self) -> None:
        self.starts: list[float] = []
        self.solved = self.estimate = 0.0

    @contextmanager
    def task(self, name: str, total: int | None = None) -> Iterator[Any]:
        start = process_time()
        if name == "near field":
            self.starts.append(start)
        yield lambda amount: None
        if name == "error estimate":
            self.solved, self.estimate = start, process_time() - start


def measure(name: str) -> tuple[list[str], float]:
    if name == "l_plate":
        case = parbem.Case.from_dict(_L_PLATE)
    else:
        case = reference_case(name, "discretization={}", "matrix={}", "solver={}")
    problem, clock = CoupledProblem(case, load_subdomains(case)), Clock()
    probes = probe_points(case, problem.whole.surface.dimension)[0]
    start = process_time()
    run = analyse([problem], probes, SerialComm(), clock)[0]
    end = process_time()
    last = clock.solved - clock.starts[-1]
    ratio = (end - start) / last
    counts = [str(len(clock.starts)), f"{run.unknowns:,}"]
    times = [f"{end - start:.2f}", f"{ratio:.1f}", f"{clock.estimate / last:.0%}"]
    return [f"`{name}`", *counts, *times], ratio


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(_NAMES))
    names = parser.parse_args().names
    if unknown := set(names) - set(_NAMES):
        parser.error(f"there is no case {', '.join(sorted(unknown))}")
    for warm_up in ("l_plate", "thick_ring"):
        measure(warm_up)
    rows, failed = [], []
    for name in names or (_NAMES[:1] if TRIAL else _NAMES):
        row, ratio = measure(name)
        print(*row, sep="  ", file=sys.stdout if names else sys.stderr, flush=True)
        rows.append(row)
        failed += [name] * (ratio > _MOST_RATIO)
    if not names:
        write_table("estimator.md", "adaptivity", _HEAD, rows)
    print(f"over {_MOST_RATIO:g} times: {', '.join(failed)}" if failed else "all hold")
    return status(failed)


if __name__ == "__main__":
    sys.exit(main())
