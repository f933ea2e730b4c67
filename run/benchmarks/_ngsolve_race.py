"""Runs parbem and NGSolve on one problem, each in processes of its own, and prints the table.

They cannot share a process: each brings its own Open CASCADE. Both are timed by `serve`.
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
from _manual import TRIAL, write_table
from numpy.typing import ArrayLike

Job = dict[str, Any]
Answer = tuple[int, list[Any]]  # the unknowns, and the values at the probes

_MARK = "answer: "  # libraries print too
_TIME_OUT = 900
_HEAD = ["Side", "Settings", "Unknowns", "Error", "Seconds", "Ratio", "Process seconds", "Ratio"]


@dataclass(frozen=True)
class Side:
    name: str
    settings: str
    script: str  # beside this file; it hands its solver to `serve`
    job: Job
    right: ArrayLike
    on_ranks: bool = False
    target: float | None = None  # how many times faster than the first side it should be


def parbem_side(name: str, case: Job, field: str, right: ArrayLike, target: float) -> Side:
    settings = ", ".join(
        f"{key} {value}" if table == "discretization" else f"{table} {key} {value}"
        for table in ("discretization", "matrix", "solver")
        for key, value in case[table].items()
    )
    job = {"case": case, "field": field}
    return Side(name, settings, Path(__file__).name, job, right, on_ranks=True, target=target)


def race(table: str, sides: Sequence[Side], allowed_error: float, description: str | None) -> int:
    """Ratios are to the first side. The status is 1 if a side misses the error."""
    options = _options(description)
    rows, verdicts, missed, peer = [], [], [], None
    for side in sides:
        if side.on_ranks and not TRIAL:
            _measure(side, options.cores, solves=1)  # fills the cache of compiled code
        found = _measure(side, options.cores, 1 if TRIAL else options.solves)
        peer = peer or found
        error = np.abs(np.subtract(found["values"], side.right)).max() / np.abs(side.right).max()
        if not error <= allowed_error:
            missed.append(side.name)
        row = [side.name, side.settings, f"{found['unknowns']:,}", f"{error:.1e}"]
        for clock in ("seconds", "process"):
            row += [f"{found[clock]:.2f}", f"{peer[clock] / found[clock]:.1f}"]
        rows.append(row)
        if side.target:
            met = error <= allowed_error and peer["seconds"] >= side.target * found["seconds"]
            verdicts.append(
                f"{side.name}: a ratio of {side.target:g} is {'' if met else 'NOT '}met."
            )
    write_table("performance.md", table, _HEAD, rows)
    print(*verdicts, sep="\n")
    print(
        f"Cores: {options.cores}. Seconds: from geometry to answer, the best of {options.solves} "
        "in one process. Process seconds: from its start to its first answer."
    )
    if missed:
        print(f"The error is above {allowed_error:g}: {'; '.join(missed)}", file=sys.stderr)
    return int(bool(missed))


def serve(solve: Callable[[Job], Answer], prints: bool = True) -> None:
    """A side's process. Its first solve warms it up, and is what a user's single run costs."""
    job, seconds, finished = json.loads(sys.argv[1]), [], []
    for _ in range(job["solves"]):
        started = time.perf_counter()
        unknowns, values = solve(job)
        seconds.append(time.perf_counter() - started)
        finished.append(time.time())
    if prints:
        found = {"unknowns": unknowns, "values": values, "seconds": min(seconds)}
        print(f"\n{_MARK}{json.dumps(found | {'first_answer': finished[0]})}", flush=True)


def _options(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cores", type=int, default=2, help="NGSolve's threads and parbem's ranks")
    parser.add_argument("--solves", type=int, default=3, help="in each process, warm-up included")
    options = parser.parse_args()
    if min(options.cores, options.solves) < 1:
        parser.error("--cores and --solves need 1 or more")
    return options


def _measure(side: Side, cores: int, solves: int) -> Job:
    job = side.job | {"cores": cores, "solves": solves}
    command = [sys.executable, str(Path(__file__).with_name(side.script)), json.dumps(job)]
    if side.on_ranks:
        command = [_mpirun(), "-n", str(cores), *command]
    started = time.time()  # the one clock that processes share
    process = subprocess.run(
        command,
        env=os.environ | {"OMP_NUM_THREADS": "1"},  # NGSolve's threads are not OpenMP's
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
        timeout=_TIME_OUT,
    )
    answers = [line for line in process.stdout.splitlines() if line.startswith(_MARK)]
    if process.returncode or not answers:
        sys.exit(f"{process.stdout}{side.name} failed, with status {process.returncode}")
    found = json.loads(answers[-1].removeprefix(_MARK))
    return found | {"process": found["first_answer"] - started}


def _mpirun() -> str:
    """The one that run/parbem uses."""
    noted = Path(sys.prefix, "parbem-setup", "mpirun")
    usual = noted.read_text(encoding="utf-8").strip() if noted.exists() else "mpirun"
    return os.environ.get("PARBEM_MPIRUN") or usual


def _serve_parbem() -> None:
    from mpi4py import MPI

    import parbem

    def solve(job: Job) -> Answer:
        summary = parbem.solve(parbem.Case.from_dict(job["case"])).summary
        if not summary["converged"]:
            raise RuntimeError("parbem did not converge")
        return summary["unknowns"], [probe[job["field"]] for probe in summary["probes"]]

    serve(solve, prints=MPI.COMM_WORLD.rank == 0)


if __name__ == "__main__":
    _serve_parbem()
