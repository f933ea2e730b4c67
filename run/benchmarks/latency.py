"""What a user waits for: the first run, a warm one, a second rank, and stresses at many points."""

import tempfile

import numpy as np
from _manual import TRIAL, write_table
from _models import CYLINDER, ROOT, best_seconds, cylinder_size, solve

import parbem

README_TUNNEL = ROOT / "run" / "cases" / "tunnel.toml"
SIZE = cylinder_size(500 if TRIAL else 50_000)
DEFAULTS = "discretization.degree=3", "matrix.tolerance=1e-6", "solver.tolerance=1e-8"
POINTS, REPEATS = (100, 1) if TRIAL else (100_000, 5)


def fastest(case, *settings):
    """On one rank and on two. They take turns, so that both meet the machine's moods alike."""
    runs = [solve(case, ranks, *settings) for _ in range(REPEATS) for ranks in (1, 2)]
    return [min(runs[first::2], key=lambda run: run["wall"]) for first in (0, 1)]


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
    parbem.solve(parbem.load_case(CYLINDER, [cylinder_size(5000)]))  # loads the compiled code
    rows = [
        ["the README's tunnel, first run (compiles)", f"{cold:.0f} s"],
        ["the same, warm, on one rank and on two", f"{warm[0]:.1f} s, {warm[1]:.1f} s"],
        [
            f"{one['unknowns']:,} unknowns, geometry to answer, one rank and two",
            f"{totals[0]:.1f} s, {totals[1]:.1f} s: {totals[0] / totals[1]:.2f} times",
        ],
        [
            "the same with start-up and output",
            f"{one['wall']:.1f} s, {two['wall']:.1f} s: {one['wall'] / two['wall']:.2f} times",
        ],
        [f"stress at {POINTS:,} points of that model, one rank", many_points()],
        ["the same, at the default degree and tolerances", many_points(*DEFAULTS)],
    ]
    write_table("performance.md", "latency", ["", "wall time"], rows)


if __name__ == "__main__":
    main()
