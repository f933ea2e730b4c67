"""The cost of the fields at 100,000 points, against that of the solve. The arguments are a case to
use for the four models, and its settings."""

import sys
from time import perf_counter

import numpy as np
from _manual import TRIAL, status, write_table
from _models import CYLINDER, cylinder_size
from _references import CASES

import parbem
from parbem.case.case_geometry import load_subdomains

POINTS, CHECKED, WARM_UP = (100, 10, 10) if TRIAL else (100_000, 300, 15_000)
MOST_RATIO = 1.0
SIZE = cylinder_size(500 if TRIAL else 50_000)
DEFAULTS = "discretization.degree=3", "matrix.tolerance=1e-6", "solver.tolerance=1e-8"
MODELS = {
    "cylinder, degree 2": (CYLINDER, SIZE),
    "cylinder, default degree and tolerances": (CYLINDER, SIZE, *DEFAULTS),
    "crossing tunnels": (CASES / "crossing.toml",),
    "bracket, default settings": (CASES / "bracket.toml",),
}


def points_in(case):
    """Random points of the material; around openings, within a tenth of the model's size."""
    subdomains, random, found = load_subdomains(case), np.random.default_rng(0), []
    whole = subdomains.whole
    low, high = whole.bounds + whole.exterior * whole.size * np.array([[-0.1], [0.1]])
    while sum(map(len, found)) < POINTS:
        points = random.uniform(low, high, (POINTS, whole.dimension))
        found.append(points[subdomains.locate(points) >= 0])
    return np.concatenate(found)[:POINTS]


def measured(path, *settings):
    """Unknowns, the seconds of the solve and of the fields, and the stress's largest difference
    from that of a few points."""
    case = parbem.load_case(path, settings)
    points, result = points_in(case), parbem.solve(case)
    few = result.evaluate(points[:CHECKED]).stress
    result.evaluate(points[:WARM_UP])  # loads the compiled code
    start = perf_counter()
    many = result.evaluate(points).stress[:CHECKED]
    seconds, summary = perf_counter() - start, result.summary
    difference = np.abs(many - few).max() / np.abs(few).max()
    return summary["unknowns"], summary["seconds"]["total"], seconds, difference


def main():
    models = {sys.argv[1]: sys.argv[1:]} if sys.argv[1:] else MODELS
    parbem.solve(parbem.load_case(CYLINDER, [cylinder_size(500 if TRIAL else 8000)]))  # likewise
    runs = {name: measured(*models[name]) for name in list(models)[: 1 if TRIAL else None]}
    rows = [
        [name, f"{size:,}", f"{solve:.1f}", f"{own:.1f}", f"{own / solve:.2f}", f"{off:.0e}"]
        for name, (size, solve, own, off) in runs.items()
    ]
    head = ["model", "unknowns", "solve, s", "fields, s", "ratio", "difference"]
    write_table("performance.md", "many_points", head, rows)
    return status(any(own > MOST_RATIO * solve for _, solve, own, _ in runs.values()))


if __name__ == "__main__":
    sys.exit(main())
