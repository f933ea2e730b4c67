"""The memory that the job has."""

import os
from pathlib import Path

from parbem.mpi.comm import Comm

_MEBIBYTE = 1 << 20


def job_memory(comm: Comm) -> float:
    """Return the bytes of all ranks together, if each has as many as the poorest. Collective."""
    nodes = comm.allgather((os.uname().nodename, node_memory()))
    ranks_on: dict[str, int] = {}
    for name, _ in nodes:
        ranks_on[name] = ranks_on.get(name, 0) + 1
    return float(comm.size * min(memory / ranks_on[name] for name, memory in nodes))


def node_memory(root: Path = Path("/")) -> float:
    """Return the least of this node's physical memory, its control groups' limits and SLURM's."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min(physical, *_cgroup_limits(root), _slurm_limit())


def _slurm_limit() -> float:
    def number(name: str) -> int:
        text = os.environ.get(name, "")
        return int(text) if text.isdecimal() else 0

    by_cpu = number("SLURM_MEM_PER_CPU") * number("SLURM_CPUS_ON_NODE")
    return _MEBIBYTE * (number("SLURM_MEM_PER_NODE") or by_cpu or float("inf"))


def _cgroup_limits(root: Path) -> list[int]:
    """Return the limits of this process's group and all above it, in both versions of cgroups."""
    limits = []
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            mount, name = root / "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):
            mount, name = root / "sys/fs/cgroup/memory", "memory.limit_in_bytes"
        else:
            continue
        own = Path(group.lstrip("/"))
        texts = [_text(mount / folder / name) for folder in (own, *own.parents)]
        limits += [int(text) for text in texts if text.isdecimal()]
    return limits


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
