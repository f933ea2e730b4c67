"""Whole runs on two ranks, up to a million unknowns, in 3D and in 2D. Needs 12 GB."""

import sys

from _manual import TRIAL, image_path, write_table
from _models import CYLINDER, TUNNEL, cylinder_size, solve

RUNS = [("3D cylinder", CYLINDER, cylinder_size(n)) for n in (50_000, 200_000, 810_000, 1_045_000)]
RUNS += [("2D tunnel", TUNNEL, f"discretization.size={size}") for size in (1.2e-3, 5.8e-5)]
if TRIAL:
    RUNS = [("3D cylinder", CYLINDER, cylinder_size(1000))]


def plot(found):
    from matplotlib.figure import Figure

    figure = Figure((5.5, 3.2), layout="constrained")
    axes = figure.subplots()
    for model in dict.fromkeys(name for name, _ in found):
        runs = [run for name, run in found if name == model]
        each = [1e6 * run["seconds"]["total"] / run["unknowns"] for run in runs]
        axes.semilogx([run["unknowns"] for run in runs], each, "o-", label=model)
    axes.set(xlabel="unknowns", ylabel="µs per unknown, two ranks", ylim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(image_path("scaling.png"), dpi=110)


def main():
    if not TRIAL:
        solve(CYLINDER, 1, cylinder_size(5000))  # compiles
    found, rows = [], []
    for name, case, setting in RUNS:
        found.append((name, run := solve(case, 2, setting)))
        size, seconds = run["unknowns"], run["seconds"]
        first = next(other for model, other in found if model == name)
        growth = seconds["total"] / size / (first["seconds"]["total"] / first["unknowns"])
        rows.append([
            name, f"{size:,}", str(run["iterations"]), f"{run['error']:.0e}",
            f"{seconds['assembly']:.1f}", f"{seconds['total']:.1f}", f"{growth:.2f}",
            f"{run['matrix']['bytes'] / size / 1e3:.1f}",
            f"{sum(run['peak_bytes_per_rank']) / 1e9:.1f}",
        ])  # fmt: skip
        print(*rows[-1], sep="  ", file=sys.stderr, flush=True)
    head = ["model", "unknowns", "iterations", "error", "assembly, s", "total, s"]
    head += ["time per unknown, relative", "operator, kB per unknown", "peak, GB"]
    write_table("performance.md", "scaling", head, rows)
    plot(found)


if __name__ == "__main__":
    main()
