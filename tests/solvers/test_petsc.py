"""PETSc's options, and its objects' lives."""

import gc
from pathlib import Path

import pytest
from solver_models import PLATE, StopAt, make_problem, relative, solve

from parbem.errors import InputError
from parbem.solvers.petsc_options import KSP_TYPES, PC_TYPES, check_options

pytestmark = pytest.mark.mpi
CLAMPED = [{"where": "x == 0", "displacement": [0, 0]}, {"where": "x == 3", "traction": [0, -1]}]


@pytest.fixture
def run():
    """Solve a clamped plate under some options."""
    from mpi4py import MPI
    from petsc4py import PETSc

    problem, database = make_problem(PLATE, CLAMPED), PETSc.Options()

    def with_options(method="gmres", parts=24, progress=None, **options):
        for name, value in options.items():
            database[name] = value
        try:
            check_options(MPI.COMM_WORLD)
            return solve(problem, parts, method, MPI.COMM_WORLD, progress)
        finally:
            for name in options:
                database.delValue(name)

    return with_options


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("gmres", {"ksp_type": "bcgsl"}),
        ("gmres", {"ksp_pc_side": "left"}),
        ("lu", {"ksp_type": "richardson"}),
        ("lu", {"ksp_type": "preonly"}),
        ("schur", {"ksp_type": "fgmres"}),
        ("schur", {"fieldsplit_dirichlet_pc_type": "lu"}),
    ],
)
def test_other_solvers_find_the_same(run, method, options):
    found = run(method, **options)
    assert found.converged
    assert relative(found.iterate, run().iterate) < 1e-6


def test_direct_inner_solves_need_no_iterations(run):
    direct = run("schur", fieldsplit_dirichlet_pc_type="lu", fieldsplit_neumann_pc_type="lu")
    assert direct.converged
    assert direct.iterations <= 3 < run("schur").iterations


def test_without_a_preconditioner_it_takes_longer(run):
    assert run(pc_type="none").iterations > 3 * run().iterations
    assert run("schur", 4, fieldsplit_neumann_pc_type="none").iterations > 10


@pytest.mark.parametrize("method", ["gmres", "schur"])
def test_options_replace_the_cases_limits(run, method):
    loose, short = run(method, ksp_rtol=1e-3), run(method, ksp_max_it=2)
    assert loose.converged
    assert 1e-9 < loose.residual <= 1e-3
    assert (short.converged, short.iterations) == (False, 2)


@pytest.mark.parametrize(
    ("method", "kind"), [("gmres", "richardson"), ("gmres", "bcgs"), ("schur", "fgmres")]
)
def test_other_solvers_stop_when_asked(run, method, kind):
    stopped = run(method, progress=StopAt(2), ksp_type=kind)
    assert (stopped.interrupted, stopped.iterations) == (True, 2)


def test_monitor_and_view(run, tmp_path):
    from mpi4py import MPI

    folder = MPI.COMM_WORLD.bcast(tmp_path)
    found = run(ksp_monitor=f":{folder}/monitor", ksp_view=f":{folder}/view")
    run("schur", ksp_view=f":{folder}/split")
    MPI.COMM_WORLD.barrier()
    assert (folder / "monitor").read_text().count("KSP Residual norm") == found.iterations + 1
    assert "type: gmres" in (folder / "view").read_text()
    assert "one step of iterative refinement" in (folder / "view").read_text()
    assert "FieldSplit with Schur" in (folder / "split").read_text()


@pytest.mark.parametrize("option", ["ksp_type", "pc_type"])
def test_every_type_that_petsc_has_works_or_is_refused_by_name(run, option):
    from petsc4py import PETSc

    types, allowed = (
        (PETSc.KSP.Type, KSP_TYPES) if option == "ksp_type" else (PETSc.PC.Type, PC_TYPES)
    )
    expected = run(parts=6).iterate
    for name in sorted({value for key, value in vars(types).items() if key.isupper()}):
        stationary = option == "ksp_type" and name in ("none", "preonly", "richardson")
        try:
            found = run("lu" if stationary else "gmres", 6, **{option: name})
        except InputError as error:
            assert f"-{option} {name}: " in str(error)
            assert name not in allowed or name in ("hypre", "svd")  # by the build, and the ranks
        else:
            assert found.converged and relative(found.iterate, expected) < 1e-6, name


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("gmres", {"ksp_type": "gmress"}),
        ("gmres", {"ksp_type": "bcgsl", "ksp_pc_side": "right"}),
        ("gmres", {"ksp_type": "bcgs", "ksp_norm_type": "none"}),
        ("gmres", {"ksp_pc_side": "symmetric"}),
        ("gmres", {"ksp_convergence_test": "skip"}),
        ("gmres", {"ksp_monitor": ":/no/such/folder"}),
        ("gmres", {"ksp_gmres_restart": 0}),
        ("gmres", {"ksp_rtol": "x"}),
        ("gmres", {"ksp_rtol": 2}),
        ("gmres", {"ksp_max_it": -3}),
        ("schur", {"fieldsplit_dirichlet_pc_type": "jacobi"}),
        ("schur", {"fieldsplit_neumann_ksp_type": "cg"}),
    ],
)
def test_options_that_cannot_work_are_refused_by_name(run, method, options):
    name, value = list(options.items())[-1]
    with pytest.raises(InputError, match=f"PETSc's options: .*-{name} {value}"):
        run(method, 4, **options)


def test_the_absolute_and_the_divergence_tolerance_are_kept(run):
    loose = run(ksp_atol=1e-7)
    assert loose.converged and 1e-9 < loose.residual < 1e-3
    diverging = {"ksp_type": "richardson", "ksp_richardson_scale": 5, "ksp_max_it": 20}
    assert run(**diverging, ksp_divtol=10).iterations < 5 < run(**diverging).iterations


def resident_bytes():
    return 4096 * int(Path("/proc/self/statm").read_text().split()[1])


def test_a_hundred_solves_neither_hang_nor_grow(run):
    from mpi4py import MPI
    from petsc4py import PETSc

    from parbem.solvers.petsc import Shell

    gc.collect()
    gc.freeze()  # so that a collection takes no time
    gc.disable()
    try:
        for count in range(100):
            assert run(("gmres", "schur", "lu")[count % 3], parts=4).converged
            if MPI.COMM_WORLD.rank == 0:
                gc.collect()
            if count == 20:
                early = resident_bytes()
        # Where nothing was ever collected, no object of PETSc's is left either.
        left = gc.get_objects()
        assert not any(type(one) is Shell for one in left)
        assert not any(issubclass(type(one), PETSc.Object) and one.handle for one in left)
        assert resident_bytes() - early < 2 << 20
    finally:
        gc.enable()
        gc.unfreeze()
