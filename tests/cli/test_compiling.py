"""The compile cache on several ranks, with functions that compile in no time."""

import subprocess

import pytest
from cli.running import needs_mpi, python_command, run

pytestmark = needs_mpi

SCRIPT = """
from parbem.jit import compiled
from parbem.parallel.compiling import compile_in_turns
from parbem.parallel.world import mpi_world

@compiled
def first(x):
    return x + 1

@compiled
def second(x):
    return 2 * first(x)

comm = mpi_world()
compile_in_turns(comm)
comm.barrier()
first(0.5)
missed = bool(first.stats.cache_misses)
assert second(3) == 8
compilations = comm.allreduce(missed and bool(second.stats.cache_misses))
if comm.rank == 0:
    print(compilations)
"""


@pytest.fixture
def ranks(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "cache").mkdir()
    return python_command(tmp_path / "script.py", ranks=3)


def test_with_a_cold_cache_one_rank_compiles(ranks, tmp_path):
    done = run(ranks, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) <= 1
    assert list((tmp_path / "cache").rglob("*second*.nbc"))


def test_a_read_only_cache_gives_way_to_the_temporary_folder(ranks, tmp_path):
    if subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("a read-only file system needs the right to make a mount namespace")
    cache, script = str(tmp_path / "cache"), 'mount -t tmpfs -o ro none "$0" && exec "$@"'
    folders = {"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache, "TMPDIR": str(tmp_path)}
    done = run(["unshare", "--mount", "bash", "-c", script, cache, *ranks], **folders)
    assert done.returncode == 0, done.stderr
    assert list(tmp_path.glob("parbem-*/**/*second*.nbc"))
