"""On one core: the fields at 100,000 points inside a body, beside its solve."""

import numpy as np
from _manual import TRIAL, write_table
from _models import CYLINDER, best_seconds, cylinder_size

import parbem

SIZE = cylinder_size(500 if TRIAL else 50_000)
DEFAULTS = "discretization.degree=3", "matrix.tolerance=1e-6", "solver.tolerance=1e-8"
POINTS = 100 if TRIAL else 100_000


def many_points(*settings):
    case, random = parbem.load_case(CYLINDER, [SIZE, *settings]), np.random.default_rng(0)
    radius, angle, z = np.sqrt(random.random(POINTS)), *random.uniform(-1, 1, (2, POINTS))
    points = np.column_stack([radius * np.cos(np.pi * angle), radius * np.sin(np.pi * angle), z])
    result = parbem.solve(case)
    result.evaluate(points[:2000])
    seconds = best_seconds(lambda: result.evaluate(points), 1)
    return f"{seconds:.1f} s: {seconds / result.summary['seconds']['total']:.2f} times its solve"


def main():
    parbem.solve(parbem.load_case(CYLINDER, [cylinder_size(500 if TRIAL else 8000)]))  # loads code
    rows = [
        [f"stress at {POINTS:,} points of the cylinder", many_points()],
        ["the same, at the default degree and tolerances", many_points(*DEFAULTS)],
    ]
    write_table("performance.md", "many_points", ["", "wall time"], rows)


if __name__ == "__main__":
    main()
