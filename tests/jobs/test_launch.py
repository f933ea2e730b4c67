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


@pytest.mark.parametrize("job", ["solve", "sweep", "scaling"])
@pytest.mark.parametrize(
    ("variables", "ranks"),
    [
        ({"SLURM_NTASKS": "5", "SLURM_NTASKS_PER_NODE": "3", "SLURM_JOB_NUM_NODES": "2"}, 5),
        ({"SLURM_NTASKS_PER_NODE": "3", "SLURM_JOB_NUM_NODES": "2"}, 6),
        ({"SLURM_TASKS_PER_NODE": "4(x2),3", "SLURM_JOB_NUM_NODES": "3"}, 11),
        ({}, None),
    ],
)
def test_a_job_finds_its_ranks_without_slurm_ntasks(tmp_path, job, variables, ranks):
    (tmp_path / "echo.sh").write_text('echo "$2"; exit 3')
    unset = ["SLURM_NTASKS", "SLURM_NTASKS_PER_NODE", "SLURM_TASKS_PER_NODE"]
    done = run(
        ["bash", ROOT / f"jobs/{job}.sbatch", "a.toml", "key", "value"],
        PARBEM_JOBS=str(ROOT / "jobs"),
        PARBEM_LAUNCHER=f"bash {tmp_path / 'echo.sh'}",
        SLURM_ARRAY_TASK_ID="1",
        **dict.fromkeys(unset, "") | variables,
    )
    assert (done.stdout, done.returncode) == ((f"{ranks}\n", 3) if ranks else ("", 2)), done.stderr
