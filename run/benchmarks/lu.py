"""Time and memory of `solver.method = "lu"` on the tunnel.

Fills the table in docs/solvers.md. Fails if either grows more than 2.5 times for each unknown,
from 10,000 to 100,000 unknowns.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import process_time
from typing import Any

from _convergence import GIVEN
from _manual import TRIAL, status, write_table
from _references import CASES
from threadpoolctl import threadpool_limits

import parbem
from parbem.analysis.collocation_solver import solve_by_collocation
from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.run import Stopwatch
from parbem.analysis.tolerances import Settings
from parbem.case.case_geometry import load_subdomains
from parbem.hmatrix.compression_options import Compression
from parbem.mpi.comm import SerialComm
from parbem.progress import Progress

_PARTS = (20, 40) if TRIAL else (1000, 10_000)  # to each of the tunnel's five spans
_MOST_GROWTH = 2.5


class SolverClock(Progress):
    """Processor time of the factorisation and the refinement."""

    seconds = 0.0

    @contextmanager
    def task(self, name: str, total: int | None = None) -> Iterator[Any]:
        start = process_time()
        yield lambda amount: None
        if name in ("factorisation", "solve"):
            self.seconds += process_time() - start


def measure(operator: str, parts: int) -> tuple[int, int, float, float]:
    """Unknowns, iterations; then microseconds and kilobytes of factors for each unknown."""
    case = parbem.load_case(CASES / "kelvin.toml", [f'boundary=[{{{GIVEN[operator]}="exact"}}]'])
    problem, clock = CoupledProblem(case, load_subdomains(case)), SolverClock()
    settings = Settings(3, Compression(1e-8), "lu", 1e-10, 50)
    mesh = problem.whole.surface.mesh.divided(parts)
    run = solve_by_collocation(problem, mesh, settings, SerialComm(), clock, Stopwatch())
    if not run.converged:
        raise RuntimeError(f"{operator} with {run.unknowns} unknowns did not converge")
    size = run.unknowns
    return size, run.iterations, 1e6 * clock.seconds / size, 1e-3 * run.preconditioner_bytes / size


def main() -> int:
    rows, worst = [], 0.0
    for operator in GIVEN:
        measure(operator, 100)  # loads the compiled code
        small, large = (measure(operator, parts) for parts in _PARTS)
        for size, iterations, time, memory in (small, large):
            rows.append([operator, f"{size:,}", str(iterations), f"{time:.0f}", f"{memory:.1f}"])
        growth = large[2] / small[2], large[3] / small[3]
        rows.append([operator, "growth", "", *(f"{ratio:.2f} times" for ratio in growth)])
        worst = max(worst, *growth)
    head = ("operator", "unknowns", "iterations", "µs for each unknown", "kB for each unknown")
    write_table("solvers.md", "lu", head, rows)
    return status(worst > _MOST_GROWTH)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
