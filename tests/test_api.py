import gc
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from result_models import ball, box, error, solved
from threadpoolctl import threadpool_info, threadpool_limits

import parbem
from parbem.api import solve_case
from parbem.mpi.comm import SerialComm
from parbem.progress import Progress

MANUAL = (Path(__file__).parents[1] / "docs" / "python.md").read_text()
FIELDS = "points location displacement stress von_mises principal out_of_plane_stress"
FIELDS += " potential gradient strength_factor"
SQUARE = {
    "equation": "laplace",
    "geometry": {"shapes": [box([0, 0], [1, 1])]},
    "boundary": [{"potential": "x"}],
    "discretization": {"degree": 2, "refine": 1},
}


def test_importing_parbem_loads_nothing_heavy():
    code = "import sys, parbem; print(dir(parbem), {'numpy', 'numba'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    names = ["Case", "InputError", "Result", "load_case", "load_result", "solve"]
    assert done.stdout.strip() == f"{names} set()"
    assert all(getattr(parbem, name).__name__ == name for name in names)


def test_the_public_surface_is_the_released_one():
    """A name that is added here has to keep working for good."""
    case = parbem.Case.from_dict(SQUARE)
    result = parbem.solve(case)
    fields = result.evaluate([0.5, 0.5])
    surface = {
        parbem: {"load_case": "path settings", "solve": "case comm", "load_result": "folder comm"},
        case: {"from_dict": "data folder", "to_dict": ""},
        result: {"summary": None, "case": None, "evaluate": "points case stage", "save": "folder"},
        fields: dict.fromkeys([*FIELDS.split(), "region"]),
    }
    for owner, members in surface.items():
        assert {name for name in dir(owner) if name[0].islower()} == set(members)
        for name, parameters in members.items():
            if parameters is not None:
                signature = inspect.signature(getattr(owner, name))
                assert list(signature.parameters) == parameters.split()
    assert dir(parbem.Case) == dir(case)
    assert eval(repr(case), {"Case": parbem.Case}) == case


def test_the_manuals_first_script_gives_kirschs_three(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)[:2]), {})
    first, second = capsys.readouterr().out.splitlines()
    assert float(first) == pytest.approx(3, rel=1e-3)
    assert float(second) == pytest.approx(1 + 1 / 8 + 3 / 32, rel=1e-3)


def test_the_summary_of_a_verification():
    result = solved(
        [ball(1)],
        {"potential": "exact"},
        equation="laplace",
        verification={"sources": [{"at": [3, 0], "strength": 1}]},
        discretization={"degree": 3, "refine": 3},
        output={"probes": [[0, 0], [0.5, 0.5], [0, 1], [3, 0]]},
    )
    summary, exact = result.summary, -np.log(np.hypot([3, 2.5, 3], [0, 0.5, 1])) / (2 * np.pi)
    found = [probe["potential"] for probe in summary["probes"][:3]]
    assert summary["error"] == pytest.approx(error(found, exact), rel=1e-6)
    assert summary["error"] < 1e-5 and summary["converged"] and summary["ranks"] == 1
    seconds = summary["seconds"]
    stages = [seconds[key] for key in ("setup", "assembly", "solve", "recovery")]
    assert min(stages) > 0 and sum(stages) == pytest.approx(seconds["total"])
    assert summary["matrix"]["dense_bytes"] == 8 * summary["unknowns"] ** 2
    assert summary["matrix"]["bytes_per_rank"] == [summary["matrix"]["bytes"]]
    assert summary["peak_bytes_per_rank"][0] > summary["matrix"]["bytes"]


class Watcher(Progress):
    """Notes each task's name, and the BLAS threads at that time."""

    def __init__(self):
        self.tasks, self.threads = [], set()

    def task(self, name, total=None):
        self.tasks.append(name)
        self.threads |= blas_threads()
        return super().task(name, total)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"output": {"probes": [[0, 0, 0]]}}, r"output\.probes"),
        ({"output": {"probes_file": "absent.csv"}}, r"absent\.csv"),
        ({"verification": {"sources": [{"at": [1, 0.5], "strength": 1}]}}, "on its boundary"),
    ],
)
def test_bad_input_is_refused_before_assembly(more, words):
    watcher = Watcher()
    with pytest.raises(parbem.InputError, match=words):
        solve_case(parbem.Case.from_dict(SQUARE | more), SerialComm(), watcher)
    assert watcher.tasks == ["geometry"]


def test_a_file_name_is_not_a_case():
    with pytest.raises(TypeError, match="load_case"):
        parbem.solve("tunnel.toml")


@pytest.mark.parametrize("chosen", [False, True])
def test_one_blas_thread_unless_the_user_chose(chosen, monkeypatch):
    for name in [name for name in os.environ if name.endswith("_THREADS") and "NUMBA" not in name]:
        monkeypatch.delenv(name)
    if chosen:
        monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    watcher, case = Watcher(), parbem.Case.from_dict(SQUARE)
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        solve_case(case, SerialComm(), watcher)
        assert blas_threads() == before
    assert watcher.threads == (before if chosen else {1})


@pytest.fixture
def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


def beam(comm):
    return solved(
        [box([0, 0], [4, 1]), ball(0.25, (1.5, 0.4))],
        {"name": "clamp", "where": "x == 0", "displacement": [0, 0]},
        {"where": "x == 4", "traction": [1, -2]},
        comm=comm,
        discretization={"degree": 2, "size": 0.02},
        matrix={"tolerance": 1e-8},
        solver={"tolerance": 1e-10},
        output={"probes": [[4, 1]], "grids": [{"min": [0, 0], "max": [4, 1], "counts": [5, 3]}]},
    )


@pytest.mark.mpi
def test_ranks_share_the_work_and_all_get_the_answer(world, tmp_path):
    together, alone = beam(world), beam(SerialComm())
    assert together.summary["ranks"] == len(together.summary["peak_bytes_per_rank"]) == world.size
    assert world.bcast(together.summary) == together.summary
    assert error(together.summary["strain_energy"], alone.summary["strain_energy"]) < 1e-5
    folder = world.bcast(tmp_path)
    together.save(folder)
    loaded = parbem.load_result(folder, world)
    if world.rank == 0:  # each rank has worked out a part of this file
        parbem.load_result(folder, SerialComm()).save(folder / "alone")
        shared, own = (place / "boundary.vtu" for place in (folder, folder / "alone"))
        assert shared.read_bytes() == own.read_bytes()
    points = np.random.default_rng(0).uniform([0, 0.5], [4, 1], (9000, 2))
    for some in (points[:0], points[:1], points):
        found, right = loaded.evaluate(some), alone.evaluate(some)
        assert (found.location == right.location).all()
        np.testing.assert_allclose(found.stress, right.stress, atol=1e-3)


@pytest.mark.mpi
def test_an_error_reaches_all_ranks_and_leaves_them_in_step(world, tmp_path):
    for more, words in (
        ({"geometry": {"file": "absent.txt"}}, r"absent\.txt"),
        ({"boundary": [{"flux": 1}]}, "do not balance"),
        ({"boundary": [{"potential": "log(x - 0.9)"}]}, "log"),
        ({"boundary": [{"potential": world.rank}]}, "same case"),
    ):
        with pytest.raises(parbem.InputError, match=words):
            parbem.solve(parbem.Case.from_dict(SQUARE | more, "/"), world)
    result = parbem.solve(parbem.Case.from_dict(SQUARE), world)
    for points, words in (([world.rank, 0], "same points"), ([0] * (2 + world.rank), "shape")):
        with pytest.raises(parbem.InputError, match=words):
            result.evaluate(points)
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match="file"):
        result.save(tmp_path / "file" / "result")
    with pytest.raises(parbem.InputError, match="no such file"):
        parbem.load_result(tmp_path, world)
    assert result.evaluate([0.3, 0.6]).potential == pytest.approx(0.3, rel=1e-5)


@pytest.mark.mpi
def test_parts_of_the_world_solve_apart_past_the_callers_messages(world):
    from mpi4py import MPI

    part = world.Split(world.rank % 2)
    waiting = part.Irecv(np.empty(10**6), MPI.ANY_SOURCE, MPI.ANY_TAG)
    for level in range(1, 3 + world.rank % 2):
        result = parbem.solve(
            parbem.Case.from_dict(SQUARE | {"boundary": [{"potential": level}]}), part
        )
        assert result.evaluate([0.3, 0.6]).potential == pytest.approx(level, rel=1e-5)
        if world.rank == 0:
            gc.collect()
    assert not waiting.Test()
    waiting.Cancel()
    waiting.Wait()
    part.Free()
