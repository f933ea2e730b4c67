"""What a user waits for: the first run, a warm one, a second rank, and stresses at many points."""

import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from _manual import TRIAL, write_table
from _models import CYLINDER, ROOT, best_seconds, cylinder_size, solve

import parbem

README_TUNNEL = ROOT / "run" / "cases" / "tunnel.toml"
SIZE = cylinder_size(500 if TRIAL else 50_000)
SMALL = cylinder_size(500 if TRIAL else 8000)  # enough to load all the compiled code
DEFAULTS = "discretization.degree=3", "matrix.tolerance=1e-6", "solver.tolerance=1e-8"
POINTS, REPEATS = (100, 1) if TRIAL else (100_000, 5)


def fastest(case, *settings):
    """On one rank and on two. They take turns, so that both meet the machine's moods alike."""
    runs = [solve(case, ranks, *settings) for _ in range(REPEATS) for ranks in (1, 2)]
    return [min(runs[first::2], key=lambda run: run["wall"]) for first in (0, 1)]


def solves_again():
    """Seconds in processes that have solved before: on one rank, on two, and for each of two
    separate runs at once, which shows how far the machine's cores are two."""

    def seconds(ranks):
        command = ["mpirun", "-n", str(ranks), sys.executable, __file__, "again"]
        return float(subprocess.check_output(command))

    with ThreadPoolExecutor(2) as pool:
        turns = [(seconds(1), seconds(2), max(pool.map(seconds, (1, 1)))) for _ in range(REPEATS)]
    return np.min(turns, axis=0)


def solve_again():
    from mpi4py import MPI

    parbem.solve(parbem.load_case(CYLINDER, [SMALL]))
    seconds = parbem.solve(parbem.load_case(CYLINDER, [SIZE])).summary["seconds"]["total"]
    if MPI.COMM_WORLD.rank == 0:
        print(seconds)


def gain(one, two):
    return f"{one:.1f} s, {two:.1f} s: {one / two:.2f} times"


def many_points(*settings):
    case, random = parbem.load_case(CYLINDER, [SIZE, *settings]), np.random.default_rng(0)
    radius, angle, z = np.sqrt(random.random(POINTS)), *random.uniform(-1, 1, (2, POINTS))
    points = np.column_stack([radius * np.cos(np.pi * angle), radius * np.sin(np.pi * angle), z])
    result = parbem.solve(case)
    result.evaluate(points[:2000])
    seconds = best_seconds(lambda: result.evaluate(points), 1)
    return f"{seconds:.1f} s: {seconds / result.summary['seconds']['total']:.2f} times its solve"


def main():
    with tempfile.TemporaryDirectory() as empty:
        cold = solve(README_TUNNEL, 1, **({} if TRIAL else {"NUMBA_CACHE_DIR": empty}))["wall"]
    warm = [run["wall"] for run in fastest(README_TUNNEL)]
    one, two = fastest(CYLINDER, SIZE)
    totals = [run["seconds"]["total"] for run in (one, two)]
    parbem.solve(parbem.load_case(CYLINDER, [SMALL]))  # loads the compiled code
    alone, shared, at_once = solves_again()
    rows = [
        ["the README's tunnel, first run (compiles)", f"{cold:.0f} s"],
        ["the same, warm, on one rank and on two", f"{warm[0]:.1f} s, {warm[1]:.1f} s"],
        [f"{one['unknowns']:,} unknowns, code loaded, one rank and two", gain(alone, shared)],
        ["two such runs on one rank each, in turn and at once", gain(2 * alone, at_once)],
        ["one rank and two in a new process, which loads the code", gain(*totals)],
        ["the same with Python's and MPI's start, and the output", gain(one["wall"], two["wall"])],
        [f"stress at {POINTS:,} points of that model, one rank", many_points()],
        ["the same, at the default degree and tolerances", many_points(*DEFAULTS)],
    ]
    write_table("performance.md", "latency", ["", "wall time"], rows)


if __name__ == "__main__":
    solve_again() if sys.argv[1:] == ["again"] else main()
