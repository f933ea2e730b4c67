"""What jobs/launch.sh asks of its launcher, here one that only repeats its arguments."""

import pytest
from cli.running import ROOT, run

ECHO = 'echo "${@:4}"; [[ $* != *--resume* ]] || exit "$STATUS_OF_RESUME"'


@pytest.mark.parametrize(
    ("restarts", "status_of_resume", "calls", "status"),
    [
        ("0", "0", ["solve a.toml"], 0),
        ("1", "3", ["solve --resume a.toml"], 3),
        ("1", "2", ["solve --resume a.toml", "solve a.toml"], 0),
    ],
)
def test_a_requeued_job_resumes_if_it_can(tmp_path, restarts, status_of_resume, calls, status):
    (tmp_path / "echo.sh").write_text(ECHO)
    done = run(
        ["bash", ROOT / "jobs/solve.sbatch", "a.toml"],
        PARBEM_JOBS=str(ROOT / "jobs"),
        PARBEM_LAUNCHER=f"bash {tmp_path / 'echo.sh'}",
        SLURM_NTASKS="2",
        SLURM_RESTART_COUNT=restarts,
        STATUS_OF_RESUME=status_of_resume,
    )
    assert (done.stdout.splitlines(), done.returncode) == (calls, status), done.stderr
