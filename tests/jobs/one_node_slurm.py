"""A real SLURM of one node. It has no authentication, so it gets a network of its own, which
holds only a loopback device; and its own process tree, which ends with it."""

import os
import shutil
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

PACKAGES = "slurmctld slurmd slurm-client libpmix-dev iproute2"
NAMESPACES = ["unshare", "--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]

CONFIGURATION = """\
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
MailProg=/bin/true
TmpFS={folder}
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 State=UNKNOWN
PartitionName=all Nodes=ALL Default=YES State=UP
"""

# SLURM's name look-ups take a host with no address but 127.0.0.1 for one without IPv4.
START = """
hostname localhost && ip link set lo up && ip address add 127.0.0.2/8 dev lo || exit
slurmctld -D &
slurmd -D &
wait
"""


def obstacle():
    """Why no SLURM can be started here; None if one can."""
    if not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "ip", "unshare", "nsenter"))):
        return f"SLURM is not installed; .ci/run installs {PACKAGES}"
    if not any(Path("/usr/lib").glob("*/pmix*/lib/libpmix.so")):
        return f"SLURM's PMIx plugin has no library; .ci/run installs {PACKAGES}"
    if os.geteuid() or subprocess.run([*NAMESPACES, "true"], capture_output=True).returncode:
        return "a private SLURM needs root, and the right to make namespaces"
    return None


class Slurm:
    def __init__(self, holder, environment):
        self._namespaces, self._environment = f"/proc/{holder.pid}/ns", environment

    def run(self, *command, cwd=None, **variables):
        enter = ["nsenter", *(f"--{kind}={self._namespaces}/{kind}" for kind in ("net", "uts"))]
        return subprocess.run(
            [*enter, *map(str, command)],
            cwd=cwd,
            env=self._environment | variables,
            capture_output=True,
            text=True,
            timeout=30,
        )

    def submit(self, *arguments, **keywords):
        done = self.run("sbatch", "--parsable", "--nodes=1", *arguments, **keywords)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def statuses(self, job, seconds=200):
        """Waits for a job, or for all tasks of an array, and returns their exit statuses."""
        wait_until(lambda: not self.run("squeue", "--noheader", "--job", job).stdout, seconds)
        words = self.run("scontrol", "show", "job", job).stdout.split()
        return [word.removeprefix("ExitCode=") for word in words if word.startswith("ExitCode=")]


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.2)


@contextmanager
def running_slurm(folder: Path, environment):
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    foreign = ("SLURM", "SBATCH", "SRUN")
    environment = {key: value for key, value in environment.items() if not key.startswith(foreign)}
    environment["SLURM_CONF"] = str(folder / "slurm.conf")
    environment["OMPI_MCA_oob_tcp_if_include"] = "lo"  # mpirun shuns it otherwise
    log = folder / "daemons.log"
    with log.open("w") as stream:
        holder = subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", *NAMESPACES, "bash", "-c", START],
            env=environment,
            stdout=stream,
            stderr=stream,
        )
    try:
        wait_until(lambda: all((folder / f"{d}.pid").exists() for d in ("slurmctld", "slurmd")), 30)
        slurm = Slurm(holder, environment)
        wait_until(lambda: slurm.run("sinfo", "--noheader", "-o%t").stdout.strip() == "idle", 30)
        yield slurm
    finally:
        holder.kill()
        holder.wait()
