"""Runs parbem and NGSolve on one problem, each in processes of its own, and prints the table.

They cannot share a process: each brings its own Open CASCADE. The time runs from a process's
start to its answer.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from _manual import TRIAL, status, write_table
from numpy.typing import ArrayLike

Job = dict[str, Any]
Answer = tuple[int, list[Any]]  # the unknowns, and the values at the probes

_MARK = "answer: "  # libraries print too
_TIME_OUT = 900
_HEAD = ["Side", "Settings", "Unknowns", "Error", "Seconds", "Ratio"]


@dataclass(frozen=True)
class Side:
    name: str
    settings: str
    script: str  # beside this file; it hands its solver to `serve`
    job: Job
    right: ArrayLike
    target: float | None = None  # how many times faster than the first side it should be
    before: Callable[[], None] = lambda: None  # called ahead of each process


def parbem_side(name: str, case: Job, field: str, right: ArrayLike, **more: Any) -> Side:
    settings = ", ".join(
        f"{key} {value}" if table == "discretization" else f"{table} {key} {value}"
        for table in ("discretization", "matrix", "solver")
        for key, value in case.get(table, {}).items()
    )
    job = {"case": case, "field": field}
    return Side(name, settings or "default", Path(__file__).name, job, right, **more)


def race(table: str, sides: Sequence[Side], allowed_error: float, description: str | None) -> int:
    """Ratios are to the first side. The status is 1 if a side misses the error or its target."""
    options = _options(description)
    # The sides take turns, so that all meet the machine's moods alike.
    turns = [
        [_measure(side, options.cores) for side in sides]
        for _ in range(1 if TRIAL else options.repeats)
    ]
    best = [min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True)]
    rows, wrong, slow = [], [], []
    for side, found in zip(sides, best, strict=True):
        error = np.abs(np.subtract(found["values"], side.right)).max() / np.abs(side.right).max()
        ratio = best[0]["seconds"] / found["seconds"]
        cells = f"{found['unknowns']:,}", f"{error:.1e}", f"{found['seconds']:.2f}", f"{ratio:.1f}"
        rows.append([side.name, side.settings, *cells])
        if not error <= allowed_error:
            wrong.append(f"{side.name}: the error is above {allowed_error:g}")
        if side.target and ratio < side.target:
            slow.append(f"{side.name}: the ratio is below {side.target:g}")
    write_table("performance.md", table, _HEAD, rows)
    print(*wrong, *slow, sep="\n", file=sys.stderr)
    return int(bool(wrong)) or status(slow)


def serve(solve: Callable[[Job], Answer]) -> None:
    """A side's process."""
    unknowns, values = solve(json.loads(sys.argv[1]))
    found = {"unknowns": unknowns, "values": values, "finished": time.time()}
    print(f"\n{_MARK}{json.dumps(found)}", flush=True)


def _options(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cores", type=int, default=2, help="threads of each side")
    parser.add_argument(
        "--repeats", type=int, default=3, help="the best counts; the first may compile"
    )
    options = parser.parse_args()
    if min(options.cores, options.repeats) < 1:
        parser.error("--cores and --repeats need 1 or more")
    return options


def _measure(side: Side, cores: int) -> Job:
    job, threads = side.job | {"cores": cores}, cores if side.script == Path(__file__).name else 1
    command = [sys.executable, str(Path(__file__).with_name(side.script)), json.dumps(job)]
    side.before()
    started = time.time()  # the one clock that processes share
    process = subprocess.run(
        command,
        env=os.environ | {"OMP_NUM_THREADS": str(threads)},  # NGSolve sets its own
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
        timeout=_TIME_OUT,
    )
    answers = [line for line in process.stdout.splitlines() if line.startswith(_MARK)]
    if process.returncode or not answers:
        sys.exit(f"{process.stdout}{side.name} failed, with status {process.returncode}")
    found = json.loads(answers[-1].removeprefix(_MARK))
    return found | {"seconds": found["finished"] - started}


def _solve_by_parbem(job: Job) -> Answer:
    import parbem

    summary = parbem.solve(parbem.Case.from_dict(job["case"])).summary
    if not summary["converged"]:
        raise RuntimeError("parbem did not converge")
    return summary["unknowns"], [probe[job["field"]] for probe in summary["probes"]]


if __name__ == "__main__":
    serve(_solve_by_parbem)
