"""Real parts: parbem at default settings beside a finite element script, as whole processes.

The peer is called with a case file, and prints a line of JSON with its `unknowns`. Both sides run
on the same two cores. parbem should take at most 2 times the peer's time in the geometric mean,
and at most 5 times on any part.
"""

import argparse
import json
import os
import sys
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from _manual import TRIAL, print_table, status, write_table
from _outcome import gave_up, gigabytes
from _processes import ROOT, SHARED, forget_cad_files, run, solve

_CORES = 2
_MEAN_RATIO, _LARGEST_RATIO = 2, 5
_HEAD = ["part", "peer: unknowns", "seconds", "parbem: unknowns", "seconds", "GB", "ratio"]
_TRIAL_CASE = ROOT / "run" / "cases" / "tunnel.toml"


class Lap(NamedTuple):
    seconds: float
    unknowns: int
    gigabytes: float = 0.0


class NoAnswer(Exception):
    pass


def peer_lap(script: Path, case: Path, limit: float) -> Lap:
    process = run([sys.executable, script, case], limit)
    answers = [line for line in process.output.splitlines() if line.startswith("{")]
    if process.status or not answers:
        raise NoAnswer(f"the peer failed on {case.name}:\n{process.errors}")
    return Lap(process.seconds, json.loads(answers[-1])["unknowns"])


def parbem_lap(case: Path, limit: float) -> Lap:
    forget_cad_files()
    process, summary = solve(case, _CORES, limit)
    if process.status or process.late or not summary or gave_up(summary):
        raise NoAnswer(f"parbem did not reach its accuracy on {case.name}:\n{process.errors}")
    return Lap(process.seconds, summary["unknowns"], gigabytes(summary))


def race(case: Path, options: argparse.Namespace) -> tuple[Lap, Lap]:
    """The best of each side. They take turns, so that both meet the machine's moods alike."""
    turns = [
        (peer_lap(options.peer, case, options.limit), parbem_lap(case, options.limit))
        for _ in range(options.repeats)
    ]
    return min(peer for peer, _ in turns), min(own for _, own in turns)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", help="of case files in the folder; default: all part_*.toml")
    add("--cases", type=Path, default=SHARED / "cases", help="their folder")
    add("--peer", type=Path, default=SHARED / "peers" / "part.py", help="the peer's script")
    add("--repeats", type=int, default=2, help="the best counts; a first run may have to compile")
    add("--limit", type=float, default=300, help="seconds for each run")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats needs 1 or more")
    return options


def main() -> int:
    options = arguments()
    cases = [options.cases / f"{name.removesuffix('.toml')}.toml" for name in options.names]
    cases = cases or sorted(options.cases.glob("part_*.toml"))
    if TRIAL:  # needs nothing from outside the project
        lap = parbem_lap(_TRIAL_CASE, options.limit)
        print_table(_HEAD, [[f"`{_TRIAL_CASE.stem}`", "", "", *_cells(lap), ""]])
        return 0
    if not cases or not options.peer.is_file():
        print(f"Skipped: this needs case files in {options.cases} and the script {options.peer}.")
        return 0
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:_CORES])  # both sides inherit it
    rows, ratios = [], []
    for case in cases:
        try:
            peer, own = race(case, options)
        except NoAnswer as failure:
            print(failure, file=sys.stderr)
            rows.append([f"`{case.stem}`", *[""] * (len(_HEAD) - 2), "no answer"])
            continue
        ratios.append(own.seconds / peer.seconds)
        rows.append([f"`{case.stem}`", *_cells(peer)[:2], *_cells(own), f"{ratios[-1]:.2f}"])
        print(*rows[-1], sep="  ", file=sys.stderr)
    met = len(ratios) == len(cases)
    if met:
        for name, ratio, most in (
            ("geometric mean", geometric_mean(ratios), _MEAN_RATIO),
            ("largest", max(ratios), _LARGEST_RATIO),
        ):
            rows.append([name, *[""] * (len(_HEAD) - 2), f"{ratio:.2f}"])
            met &= ratio <= most
    if options.names:
        print_table(_HEAD, rows)
    else:
        write_table("performance.md", "parts race", _HEAD, rows)
    return status(not met)


def _cells(lap: Lap) -> list[str]:
    return [f"{lap.unknowns:,}", f"{lap.seconds:.1f}", f"{lap.gigabytes:.1f}"]


if __name__ == "__main__":
    sys.exit(main())
