"""Who is a rank, by the variables that launchers leave. tests/jobs has a real SLURM."""

import os

import pytest

from parbem.mpi.launcher import launch, leave_srun_shell

SHELL = {"SLURM_PTY_PORT": "4000", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
PMI = {"PMI_SIZE": "4", "PMI_RANK": "0"}


@pytest.mark.parametrize(
    ("variables", "size"),
    [
        (PMI, 4),
        (SHELL | PMI, 1),
        (SHELL | {"PMIX_RANK": "0"}, 1),
        (SHELL | PMI | {"OMPI_COMM_WORLD_SIZE": "2"}, 2),
        (SHELL | PMI | {"MPI_LOCALNRANKS": "4"}, 4),
        (SHELL | PMI | {"SLURM_TASK_PID": str(os.getpid())}, 4),
    ],
)
def test_the_shell_of_srun_is_one_process_until_it_launches_more(variables, size, monkeypatch):
    monkeypatch.setattr(os, "environ", dict(variables))
    assert launch().size == size
    leave_srun_shell()
    assert os.environ == (SHELL if size == 1 else variables)
