"""One solve by the paper's collocation, on a tensor-product mesh."""

import numpy as np

from parbem.analysis.checkpoint import Checkpoint
from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.infinity import FarCondition
from parbem.analysis.load_balance import check_loads
from parbem.analysis.run import Run, Stopwatch
from parbem.analysis.spline_solution import SplineSolution
from parbem.analysis.tolerances import Settings
from parbem.arrays import Floats
from parbem.collocation.collocation_level import CollocationLevel
from parbem.collocation.level_transfer import fields_of
from parbem.collocation.preconditioners.solver_choice import build_method
from parbem.collocation.prescribed_data import fit_data
from parbem.collocation.system_assembly import assemble
from parbem.mpi.comm import Comm, concatenate_over_ranks
from parbem.mpi.ranks import Ranks
from parbem.progress import Progress
from parbem.solvers.krylov import iterate
from parbem.spaces.tensor_mesh import Mesh


def solve_by_collocation(
    model: CoupledProblem,
    mesh: Mesh,
    settings: Settings,
    comm: Comm,
    progress: Progress,
    watch: Stopwatch,
    guess: Floats | None = None,
) -> Run:
    """Solve on one mesh. `guess` is all of an earlier run's iterate on it. Collective."""
    (problem,), motions = model.parts, model.motions
    ranks, tolerance = Ranks(comm), settings.compression.tolerance
    surface, conditions, medium = problem.surface, problem.conditions, problem.medium
    with watch.stage("setup"), progress.task("spaces and trees"):
        prescribed, warnings = fit_data(
            surface, conditions, mesh, settings.degree, tolerance, ranks
        )
        warnings += check_loads(model, [mesh], ranks)
        level = CollocationLevel(
            surface, conditions, medium, mesh, settings.degree, settings.compression, comm
        )
    progress.note(f"{level.size} unknowns on {comm.size} rank{'s' * (comm.size > 1)}")
    with watch.stage("assembly"):
        system, rhs = assemble(level, prescribed, motions, progress)
        far = FarCondition(problem, mesh, motions, system)
        rhs += far.right_hand_side()
    name = "factorisation" if settings.method == "lu" else "preconditioner"
    with watch.stage("preconditioner"), progress.task(name):
        method, method_bytes = build_method(settings.method, level, system, motions)
    with watch.stage("iteration"), progress.task("solve"):
        start = None if guess is None else guess[system.columns.number]
        limits = settings.tolerance, settings.max_iterations
        outcome = iterate(system, method, rhs, start, *limits, progress.iteration)
        x, far_offset = far.resolve(outcome.x)
        traction, displacement = fields_of(level, x)
    whole = concatenate_over_ranks(comm, outcome.x)
    state = mesh.offsets, mesh.breaks, mesh.continuity, np.array([settings.degree]), whole
    progress.keep(Checkpoint(*state)._asdict())
    tractions, displacements = (
        [spline for spline in pair if spline and spline.space.size]
        for pair in ((traction, prescribed.traction), (displacement, prescribed.displacement))
    )
    return Run(
        model,
        [SplineSolution(problem, mesh, settings.degree, tractions, displacements, far_offset)],
        level.size, outcome.converged, outcome.stopped, outcome.iterations, outcome.residual,
        outcome.history, level.structure.blocks, level.structure.bounds,
        comm.allgather(int(system.nbytes)), int(sum(comm.allgather(method_bytes))),
        watch.seconds, warnings,
    )  # fmt: skip
