"""What mpirun or srun tells a process through its environment, before MPI starts."""

import os
import re
import signal
from dataclasses import dataclass
from pathlib import Path

# The variables for the size and the rank. SLURM's come last, because an mpirun inside a job
# starts its daemons through srun. SLURM_NTASKS is no sign: a batch script itself has it.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_RANK_ONLY = ("PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE")
# Other launchers set these, and srun does not. MPI_LOCALNRANKS is from MPICH's and Intel's.
_NOT_OF_SRUN = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", *_RANK_ONLY[1:])
_OF_A_STEP = re.compile(r"PMI_|PMIX_(?!MCA_)|SLURM_STEP_?ID$")  # by which MPI finds its peers


@dataclass(frozen=True)
class Launch:
    rank: int = 0
    size: int | None = 1  # None if a launcher started this process and keeps the number to itself
    variable: str = ""  # the one that tells


def launch() -> Launch:
    if _in_srun_shell():
        return Launch()
    for size, rank in _VARIABLES:
        if os.environ.get(size, "").isdecimal():
            return Launch(_number(rank), _number(size), size)
    for rank in _RANK_ONLY:
        if rank in os.environ:
            return Launch(_number(rank), None, rank)
    return Launch()


def leave_srun_shell() -> None:
    """Call before MPI starts, which in such a shell would wait for the step's other tasks."""
    if _in_srun_shell():
        for name in filter(_OF_A_STEP.match, list(os.environ)):
            del os.environ[name]


def _in_srun_shell() -> bool:
    """Return whether the variables are only inherited, from the shell that `srun --pty` has
    started. An srun or mpirun in that shell hands SLURM_PTY_PORT on to processes that really are
    ranks."""
    if "SLURM_PTY_PORT" not in os.environ or any(name in os.environ for name in _NOT_OF_SRUN):
        return False
    return not _runs_as_task(_number("SLURM_TASK_PID"))


def _runs_as_task(task: int) -> bool:
    """Return whether this process is a step's task, or runs under it with no interactive shell
    between."""
    process, parent = os.getpid(), os.getppid()
    while process != task:
        process = parent
        try:
            status = Path(f"/proc/{process}/status").read_text(errors="replace")
            command = Path(f"/proc/{process}/cmdline").read_bytes()
        except OSError:  # above the first process
            return False
        fields = dict(re.findall(r"^(\w+):\s*(\w+)", status, re.MULTILINE))
        has_job_control = int(fields.get("SigIgn", "0"), 16) >> (signal.SIGTTOU - 1) & 1
        if has_job_control or b"/slurm_script\0" in command:  # a batch job is no step either
            return False
        parent = int(fields["PPid"])
    return True


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0
