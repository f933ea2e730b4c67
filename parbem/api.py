"""Solve a case, or open a saved result."""

import os
from time import perf_counter

from parbem.adaptivity.driver import analyse
from parbem.analysis.checkpoint import State
from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.superposition import problems_to_solve
from parbem.arrays import Floats, Ints
from parbem.case.case_geometry import load_subdomains
from parbem.case.model import Case
from parbem.case.probes import probe_points
from parbem.case.selection import assign_to_subdomains
from parbem.compile_ahead import compiling_ahead
from parbem.geometry.subdomain_set import Subdomains
from parbem.mpi.comm import Comm
from parbem.mpi.shared_work import require_same, working_on
from parbem.mpi.world import checked_comm, on_one_rank
from parbem.output.result import Result
from parbem.progress import Progress
from parbem.recovery.block_map import map_blocks
from parbem.recovery.record import Record
from parbem.recovery.responses import responses_of
from parbem.recovery.summary import costs, summarise
from parbem.solvers.petsc_options import check_options


def solve(case: Case, comm: Comm | None = None) -> Result:
    """Solve a case on an mpi4py communicator; by default, on all ranks that were started.

    All its ranks call this with the same case, and all get the result. Bad input raises
    InputError on all. A solve that does not converge returns, and its summary says so.
    """
    if not isinstance(case, Case):
        raise TypeError(
            f"solve takes a Case, not a {type(case).__name__}: use load_case or Case.from_dict"
        )
    comm = checked_comm(comm)
    return Result(solve_case(case, comm, Progress()), comm)


def load_result(folder: str | os.PathLike[str], comm: Comm | None = None) -> Result:
    """Open a result folder, or its result.h5, on all ranks. No other file is needed."""
    comm = checked_comm(comm)
    return Result(load_record(folder, comm), comm)


def solve_case(case: Case, comm: Comm, progress: Progress, resume: State | None = None) -> Record:
    """Solve a case as the commands need it."""
    started = perf_counter()
    with working_on(comm) as comm, compiling_ahead(comm):
        require_same(comm, "case", lambda: repr(case.to_dict()).encode())
        check_options(comm)
        with progress.task("geometry"):
            subdomains, assignment, points, labels = on_one_rank(comm, lambda: _read(case))
            common = CoupledProblem(case, subdomains, assignment)
        for note in subdomains.notes:
            progress.note(note)
        runs = analyse(problems_to_solve(common), points, comm, progress, resume)
        solved = perf_counter()
        with progress.task("recovery"):
            responses = responses_of(common, runs, points, comm)
            summary = summarise(common, runs, responses, labels, comm)
        run = max(runs, key=lambda each: each.unknowns)
        summary |= costs(run, solved - started, perf_counter() - solved, comm)
        blocks = map_blocks(run.blocks, run.row_bounds, comm)
        solutions = [each.solutions for each in runs]
        return Record(common, responses, solutions, summary, run.history, labels, blocks)


def load_record(folder: str | os.PathLike[str], comm: Comm) -> Record:
    """Open a result as the commands need it."""
    from parbem.output.hdf5_store import read_record

    with working_on(comm) as comm:
        return read_record(folder, comm)


def _read(case: Case) -> tuple[Subdomains, Ints, Floats, list[str]]:
    subdomains = load_subdomains(case)
    probes = probe_points(case, subdomains.whole.dimension)
    return subdomains, assign_to_subdomains(case, subdomains), *probes
