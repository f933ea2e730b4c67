"""Solve a case, or open a saved result."""

import os
from time import perf_counter

from parbem.analysis.checkpoint import Checkpoint
from parbem.analysis.driver import analyse
from parbem.analysis.problem import Problem
from parbem.arrays import Floats, Ints
from parbem.case.geometry import load_boundary
from parbem.case.model import Case
from parbem.case.probes import probe_points
from parbem.case.selection import assign_conditions
from parbem.geometry.boundary import Boundary
from parbem.parallel.comm import Comm
from parbem.parallel.world import checked_comm, on_one_rank
from parbem.progress import Progress
from parbem.results.fields import evaluate_fields
from parbem.results.ranks import require_same, working_on
from parbem.results.result import Result
from parbem.results.summary import costs, summarise


def solve(
    case: Case,
    comm: Comm | None = None,
    *,
    progress: Progress | None = None,
    resume: Checkpoint | None = None,
) -> Result:
    """Solve a case on an mpi4py communicator; by default, on all ranks that were started.

    All its ranks call this with the same case, and all get the result. Bad input raises
    InputError on all. A solve that does not converge returns, and its summary says so.
    """
    if not isinstance(case, Case):
        raise TypeError(
            f"solve takes a Case, not a {type(case).__name__}: use load_case or Case.from_dict"
        )
    comm, progress, started = checked_comm(comm), progress or Progress(), perf_counter()
    with working_on(comm) as private:
        require_same(private, "case", lambda: repr(case.to_dict()).encode())
        with progress.task("geometry"):
            boundary, entry_of_patch, points, labels = on_one_rank(private, lambda: _read(case))
            problem = Problem(case, boundary, entry_of_patch)
        for note in boundary.notes:
            progress.note(note)
        run = analyse(problem, private, progress, resume)
        solved = perf_counter()
        with progress.task("recovery"):
            probes = evaluate_fields(run.solution, points, private)
            summary = summarise(run, probes, labels, private)
        summary |= costs(run, solved - started, perf_counter() - solved, private)
    return Result(run.solution, summary, run.history, run.element_errors, probes, labels, comm, run)


def load_result(folder: str | os.PathLike[str], comm: Comm | None = None) -> Result:
    """Open a result folder, or its result.h5, on all ranks. No other file is needed."""
    from parbem.results.store import read_store, restore

    comm = checked_comm(comm)
    with working_on(comm) as private:
        path, content = on_one_rank(private, lambda: read_store(folder))
        return restore(path, content, comm)


def _read(case: Case) -> tuple[Boundary, Ints, Floats, list[str]]:
    boundary = load_boundary(case)
    return boundary, assign_conditions(case, boundary), *probe_points(case, boundary.dimension)
