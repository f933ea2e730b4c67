"""The solutions of one load case or stage, and how they came about."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.solution import Solution
from parbem.arrays import Floats, Ints
from parbem.hmatrix.block_tree import Blocks


@dataclass(eq=False)
class Run:
    """The ranks differ only in their blocks."""

    problem: CoupledProblem
    solutions: list[Solution]  # of its parts
    unknowns: int
    converged: bool
    interrupted: bool
    iterations: int
    residual: float
    history: list[float]
    blocks: list[Blocks]  # at least this rank's
    row_bounds: Ints  # of each rank's rows in them
    bytes_per_rank: list[int]  # of the operator
    preconditioner_bytes: int
    seconds: dict[str, float]  # by stage, over all meshes and load cases
    warnings: list[str] = field(default_factory=list)
    estimated_error: float | None = None
    element_errors: list[Floats] | None = None  # on each solution's mesh
    # Places where the exact stress is infinite, in the user's units, and how far each reaches.
    singular_points: Floats = field(default_factory=lambda: np.empty((0, 3)))
    singular_radii: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def solution(self) -> Solution:
        """The solution of the first subdomain."""
        return self.solutions[0]


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start = perf_counter()
        try:
            yield
        finally:
            self.seconds[name] += perf_counter() - start
