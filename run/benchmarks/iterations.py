"""GMRES iterations to 1e-8, against refinement and against the number of ranks."""

from _manual import TRIAL, write_table
from _models import CANTILEVER, CYLINDER, TUNNEL, solve

FIRST_KIND = ('boundary=[{displacement = "exact"}]', "discretization.degree=3", "matrix.format=h2")
MODELS = [
    ("tunnel, displacement given", TUNNEL, FIRST_KIND, "refine", (6, 10)),
    ("cylinder, mixed", CYLINDER, (), "size", (0.125, 0.027)),
    ("cantilever", CANTILEVER, (), "size", (0.25, 0.05)),
]
MANY_RANKS = 8
if TRIAL:
    MODELS, MANY_RANKS = [(*MODELS[0][:-1], (2, 3))], 1


def main():
    rows = []
    for name, case, settings, key, (coarse, fine) in MODELS:
        runs = [
            solve(case, ranks, *settings, "solver.tolerance=1e-8", f"discretization.{key}={value}")
            for ranks, value in ((1, coarse), (MANY_RANKS, coarse), (2, fine))
        ]
        rows.append([name, *(f"{run['iterations']} ({run['unknowns']:,})" for run in runs)])
    head = ["model", "iterations (unknowns)", f"on {MANY_RANKS} ranks", "refined"]
    write_table("performance.md", "iterations", head, rows)


if __name__ == "__main__":
    main()
