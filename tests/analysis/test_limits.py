"""What is refused before allocation, and tolerances that cannot or need not be met."""

import numpy as np
import pytest
from accuracy_models import box, problem_of, solve
from solver_models import coupled

from parbem.adaptivity.driver import expected_size
from parbem.analysis.job_memory import job_memory, node_memory
from parbem.analysis.tolerances import contradictions
from parbem.errors import InputError

PRESSED = [{"pressure": 1}]
SLURM = ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE")


@pytest.fixture(autouse=True)
def outside_slurm(monkeypatch):
    for name in SLURM:
        monkeypatch.delenv(name, raising=False)


def cube(**tables):
    return problem_of([box(1, 1, 1)], boundary=PRESSED, **tables)


def test_the_expected_unknowns_are_those_on_a_cube():
    # Seven functions along each edge, and none inside.
    problem = coupled(cube(discretization={"refine": 2}))
    assert expected_size([problem], np.empty((0, 3)))[0] == 3 * (7**3 - 5**3)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"discretization": {"refine": 30}}, "discretization.refine.*GB of memory"),
        ({"discretization": {"size": 1e-300}}, "discretization.size.*GB of memory"),
        ({"discretization": {"refine": 9}, "matrix": {"format": "dense"}}, "compressed"),
        ({"discretization": {"refine": 2, "max_unknowns": 653}}, "654 unknowns.*653 allowed"),
        ({"discretization": {"max_unknowns": 10}}, "coarsest"),
        ({"matrix": {"tolerance": 1e-13}}, "matrix.tolerance.*cannot be met"),
    ],
)
def test_refusals(tables, words):
    with pytest.raises(InputError, match=words):
        solve(cube(**tables))


def test_the_memory_of_a_slurm_job_counts(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "3")
    with pytest.raises(InputError, match=r"the job has 0\.315 GB"):
        solve(cube(discretization={"refine": 6}))


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/job/step", {"job/memory.max": "5000", "job/step/memory.max": "max"}),
        ("4:cpu,memory:/job", {"memory/job/memory.limit_in_bytes": "5000"}),
        ("0::/hidden/by/a/container", {"memory.max": "5000"}),
    ],
)
def test_control_groups_limit_the_memory(tmp_path, line, files):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": line, **named}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert node_memory(tmp_path) == 5000


def test_ranks_on_one_node_share_its_memory():
    class ThreeRanks:
        size = 3

        def allgather(self, _):
            return [("a", 100), ("a", 100), ("b", 80)]

    assert job_memory(ThreeRanks()) == 150


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({}, None),
        ({"discretization": {"accuracy": 1e-9}}, None),
        ({"discretization": {"refine": 1}, "matrix": {"tolerance": 1e-12}}, None),
        ({"discretization": {"refine": 1}, "matrix": {"order": 6}}, None),
        ({"matrix": {"tolerance": 1e-10}, "solver": {"tolerance": 1e-4}}, "far looser"),
        ({"solver": {"tolerance": 0.01}}, "solver.tolerance = 0.01 is too loose"),
        ({"matrix": {"tolerance": 0.01}}, "matrix.tolerance = 0.01 is too loose"),
        ({"matrix": {"tolerance": 1e-9, "order": 3}}, "matrix.order = 3"),
    ],
)
def test_contradictions(tables, words):
    warnings = contradictions(cube(**tables).case)
    assert [words in warning for warning in warnings] == [True] * bool(words)
