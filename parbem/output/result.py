"""A solved case."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parbem.arrays import Floats
from parbem.case.model import Case
from parbem.errors import InputError
from parbem.mpi.comm import Comm
from parbem.mpi.shared_work import require_same, working_on
from parbem.recovery.fields import Fields
from parbem.recovery.model_fields import response_fields
from parbem.recovery.record import Record


class Result:
    """Made by `solve` or `load_result`, and the same on all ranks."""

    def __init__(self, record: Record, comm: Comm) -> None:
        self._record, self._comm = record, comm

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return self._record.summary

    @property
    def case(self) -> Case:
        """The case that was solved."""
        return self._record.case

    def evaluate(
        self, points: ArrayLike, case: str | None = None, stage: str | None = None
    ) -> Fields:
        """Return the fields at points (n, d), or at one. All ranks bring the same arguments.

        `case` names a load case or a combination; by default it is the first load case.
        `stage` names a stage; by default it is the last.
        """
        with working_on(self._comm) as comm:
            require_same(comm, "points", lambda: self._checked(points).tobytes())
            require_same(comm, "load case", lambda: ascii(case).encode())
            require_same(comm, "stage", lambda: ascii(stage).encode())
            response = self._record.response(case, stage)
            return response_fields(self.case, response, self._checked(points), comm)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the result folder. All ranks call this. If it fails, an earlier result stays."""
        from parbem.output.result_folder import save_folder

        with working_on(self._comm) as comm:
            save_folder(self._record, folder, comm)

    def __repr__(self) -> str:
        state = "converged" if self.summary["converged"] else "NOT CONVERGED"
        return f"<Result of {self.case.source}: {self.summary['unknowns']} unknowns, {state}>"

    def _checked(self, points: ArrayLike) -> Floats:
        dimension = self._record.problem.medium.dimension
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
