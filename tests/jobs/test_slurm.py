"""The manual's sbatch commands, on a real SLURM."""

import csv
import re
import shlex
import sys
from pathlib import Path

import pytest
from cli.running import (
    ENDLESS,
    HOLE,
    ROOT,
    assert_solved,
    commands_on,
    environment,
    messages,
    needs_mpi,
    summary_of,
)
from jobs.one_node_slurm import obstacle, running_slurm, wait_until

pytestmark = needs_mpi
SOLVE, RESUME, SWEEP, SCALING = (
    shlex.split(line)[1:] for line in commands_on(ROOT / "docs" / "clusters.md")
)


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    if reason := obstacle():
        pytest.skip(reason)
    site = environment(PARBEM_COMMAND=str(Path(sys.executable).parent / "parbem"))
    with running_slurm(tmp_path_factory.mktemp("slurm"), site) as started:
        yield started


@pytest.fixture(autouse=True)
def checkout(slurm, tmp_path, monkeypatch):
    (tmp_path / "my project").mkdir()
    monkeypatch.chdir(tmp_path / "my project")
    Path("jobs").symlink_to(ROOT / "jobs")
    Path("case.toml").write_text(HOLE)
    yield
    slurm.run("scancel", "--signal=KILL", "--full", "--user=root")


def logs():
    return "".join(path.read_text() for path in Path().glob("slurm-*.out"))


def test_a_warned_job_saves_and_the_next_resumes_under_mpirun(slurm):
    job = slurm.submit(*SOLVE, "--", *ENDLESS)
    wait_until(lambda: "KSP Residual" in logs() or "error" in logs(), 200)
    slurm.run("scancel", "--batch", "--signal=USR1", job)  # what --signal=B:USR1 sends
    assert slurm.statuses(job, seconds=40) == ["3:0"], logs()[-2000:]
    (message,) = messages(logs())
    assert message.startswith("interrupted") and summary_of("case.results")["interrupted"]

    job = slurm.submit(*RESUME, PARBEM_LAUNCHER="mpirun")
    assert slurm.statuses(job) == ["0:0"], logs()[-2000:]
    assert "resuming" in logs()
    assert_solved("case.results", ranks=3)


def test_a_sweep_solves_each_value(slurm):
    assert slurm.statuses(slurm.submit(*SWEEP)) == ["0:0"] * 2, logs()
    for value in (-2, -8):
        assert_solved(f"case.sweep/load.initial_stress.0.0={value}.results", 1, horizontal=value)


def test_a_scaling_study_tabulates_each_number_of_ranks(slurm):
    assert slurm.statuses(slurm.submit(*SCALING)) == ["0:0"], logs()
    one, two = (assert_solved(f"case.scaling/{n}.results", n)["seconds"] for n in (1, 2))
    rows = list(csv.DictReader(Path("case.scaling/scaling.csv").read_text().splitlines()))
    assert [row["ranks"] for row in rows] == ["1", "2"]
    assert float(rows[1]["efficiency"]) == pytest.approx(one["total"] / two["total"] / 2, abs=1e-3)


@pytest.mark.parametrize("interface", ["pmi2", "pmix"])
def test_in_the_shell_of_srun_only_what_is_launched_has_ranks(slurm, interface):
    Path("size.py").write_text(
        "import sys; from parbem.mpi import world\n"
        "comm = world.mpi_world() if 'mpi' in sys.argv else world.default_comm()\n"
        "comm.rank or print(f'size={comm.size}')"
    )
    size = f"{shlex.quote(sys.executable)} size.py"
    typed = [
        size,
        f"{size} mpi",
        f"srun --overlap --mpi=pmix -n 2 bash -c {shlex.quote(size + '; :')}",
        f"sbatch --quiet -o batch.out --wrap {shlex.quote(size + '; :')}",
        "until grep -s size batch.out; do sleep 0.1; done",
    ]
    Path("typed.sh").write_text("\n".join(typed))
    srun = f"srun --mpi={interface} -n 3 --pty bash --norc -i typed.sh"
    done = slurm.run("script", "--quiet", "--command", srun, "/dev/null")  # gives srun a terminal
    assert re.findall(r"size=(\d)", done.stdout) == ["1", "1", "2", "1"], done.stdout
