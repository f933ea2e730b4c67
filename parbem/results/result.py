"""A solved case."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parbem.analysis.solution import Solution
from parbem.analysis.solve import Run
from parbem.arrays import Floats
from parbem.case.model import Case
from parbem.errors import InputError
from parbem.parallel.comm import Comm
from parbem.parallel.plan import Plan
from parbem.results.fields import Fields, evaluate_fields
from parbem.results.ranks import require_same, working_on


@dataclass(eq=False, repr=False)
class Result:
    """Made by `solve` or `load_result`, and the same on all ranks.

    Its public parts are `summary`, `case`, `evaluate` and `save`; the rest serves the writers.
    """

    solution: Solution
    summary: dict[str, Any]  # as in summary.json
    history: list[float]  # the residuals
    element_errors: Floats | None
    probes: Fields
    probe_labels: list[str]
    comm: Comm
    run: Run | None = None  # None in a loaded result

    @property
    def case(self) -> Case:
        return self.solution.problem.case

    @property
    def plan(self) -> Plan | None:
        return self.run.level.plan if self.run else None

    def evaluate(self, points: ArrayLike) -> Fields:
        """The fields at points (n, d), or at one. All ranks call this with the same points."""
        with working_on(self.comm) as comm:
            require_same(comm, "points", lambda: self._checked(points).tobytes())
            return evaluate_fields(self.solution, self._checked(points), comm)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the result folder. All ranks call this. If it fails, an earlier result stays."""
        from parbem.results.folder import save_folder

        with working_on(self.comm) as comm:
            save_folder(self, folder, comm)

    def __repr__(self) -> str:
        state = "converged" if self.summary["converged"] else "NOT CONVERGED"
        return f"<Result of {self.case.source}: {self.summary['unknowns']} unknowns, {state}>"

    def _checked(self, points: ArrayLike) -> Floats:
        dimension = self.solution.problem.medium.dimension
        try:
            array = np.array(points, dtype=float, order="C")
        except (TypeError, ValueError):
            raise InputError(f"points must be rows of {dimension} numbers") from None
        if array.shape in ((dimension,), (0,)):
            array = array.reshape(-1, dimension)
        if array.ndim != 2 or array.shape[1] != dimension:
            raise InputError(
                f"points of a {dimension}D model must have the shape (n, {dimension}), "
                f"and these have {array.shape}"
            )
        if len(bad := np.flatnonzero(~np.isfinite(array).all(axis=1))):
            raise InputError(f"points[{bad[0]}] is {array[bad[0]].tolist()}, which is not finite")
        return array
