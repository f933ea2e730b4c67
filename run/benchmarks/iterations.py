"""GMRES iterations to 1e-8, against refinement and against the number of ranks."""

from _manual import write_table
from _models import CANTILEVER, CYLINDER, TUNNEL, solve

FIRST_KIND = ('boundary=[{displacement = "exact"}]', "discretization.degree=3", "matrix.format=h2")
MODELS = [
    ("tunnel, displacement given", TUNNEL, FIRST_KIND, "refine", (6, 10)),
    ("cylinder, mixed", CYLINDER, (), "size", (0.125, 0.027)),
    ("cantilever", CANTILEVER, (), "size", (0.25, 0.05)),
]


def main():
    rows = []
    for name, case, settings, key, (coarse, fine) in MODELS:
        runs = [
            solve(case, ranks, *settings, "solver.tolerance=1e-8", f"discretization.{key}={value}")
            for ranks, value in ((1, coarse), (8, coarse), (2, fine))
        ]
        rows.append([name, *(f"{run['iterations']} ({run['unknowns']:,})" for run in runs)])
    head = ["model", "iterations (unknowns)", "on 8 ranks", "refined"]
    write_table("performance.md", "iterations", head, rows)


if __name__ == "__main__":
    main()
