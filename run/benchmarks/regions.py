"""Several materials: true errors of random layered bodies, and the cost of stiff spheres against
that of voids. The argument chooses one table: layers or spheres."""

import sys
from itertools import product
from time import process_time

import numpy as np
from _manual import TRIAL, status, write_table
from _outcome import gave_up
from _sweep.layered_models import layered_error, layered_model
from _sweep.model import YOUNG, ball
from _sweep.verdict import HARMLESS

import parbem

_COUNTS = {2: 1} if TRIAL else {2: 32, 3: 8}
_ALONG, _DIMENSION = (1, 2) if TRIAL else (5, 3)  # spheres along an edge of the lattice
_MOST_RATIO = 4.0


def layers() -> bool:
    rows, failed = [], False
    for dimension, count in _COUNTS.items():
        errors, stopped = [], 0
        for seed in range(count):
            kind, tables = layered_model(seed, dimension)
            result = parbem.solve(parbem.Case.from_dict(tables))
            errors.append(layered_error(tables, result))
            stopped += gave_up(result.summary)
            print(f"{dimension}D {kind} {seed}: error {errors[-1]:.1e}", file=sys.stderr)
        figures = (f"{error:.1e}" for error in (np.median(errors), max(errors)))
        rows.append([f"{dimension}D", str(count), *figures, str(stopped)])
        failed |= max(errors) > HARMLESS
    head = ["", "models", "median error", "largest error", "gave up"]
    write_table("materials.md", "layers", head, rows)
    return failed


def lattice(along: int, stiff: bool) -> dict:
    """Unit spheres three apart, under a tension far away, on one quadratic mesh."""
    centres = 3.0 * np.array(list(product(range(along), repeat=_DIMENSION)))
    regions = [
        {"name": str(k), "at": at, "young": 10 * YOUNG} for k, at in enumerate(centres.tolist())
    ]
    return {
        "geometry": {"shapes": [ball(centre) for centre in centres], "domain": "exterior"},
        "material": {"young": YOUNG, "poisson": 0.3},
        "region": regions if stiff else [],
        "load": {"remote_stress": np.diag(np.eye(_DIMENSION)[-1]).tolist()},
        "discretization": {"method": "galerkin", "degree": 2, "refine": 1},
    }


def spheres() -> bool:
    parbem.solve(parbem.Case.from_dict(lattice(1, stiff=True)))  # loads the compiled code
    rows, seconds = [], []
    for name in ("voids", "stiff spheres"):
        start = process_time()
        summary = parbem.solve(parbem.Case.from_dict(lattice(_ALONG, name != "voids"))).summary
        seconds.append(process_time() - start)
        counts = (f"{summary[key]:,}" for key in ("unknowns", "iterations"))
        rows.append([name, *counts, f"{seconds[-1]:.0f}", f"{seconds[-1] / seconds[0]:.1f}"])
    head = ["", "unknowns", "iterations", "processor seconds", "ratio"]
    write_table("materials.md", "spheres", head, rows)
    return seconds[1] > _MOST_RATIO * seconds[0]


if __name__ == "__main__":
    tables = {"layers": layers, "spheres": spheres}
    sys.exit(status(sum(tables[name]() for name in sys.argv[1:] or tables)))
