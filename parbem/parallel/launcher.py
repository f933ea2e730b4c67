"""What mpirun or srun tells a process through its environment, before MPI starts."""

import os
from dataclasses import dataclass

# The variables for the size and the rank. SLURM's come last, because an mpirun inside a job
# starts its daemons through srun. SLURM_NTASKS is no sign: a batch script itself has it.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_RANK_ONLY = ("PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE")


@dataclass(frozen=True)
class Launch:
    rank: int = 0
    size: int | None = 1  # None if a launcher started this process and keeps the number to itself
    variable: str = ""  # the one that tells


def launch() -> Launch:
    for size, rank in _VARIABLES:
        # The shell of `srun --pty` is one process, whatever the step's size.
        in_shell = size.startswith("SLURM") and "SLURM_PTY_PORT" in os.environ
        if os.environ.get(size, "").isdecimal() and not in_shell:
            return Launch(_number(rank), _number(size), size)
    for rank in _RANK_ONLY:
        if rank in os.environ:
            return Launch(_number(rank), None, rank)
    return Launch()


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0
