"""Processes that share a cold cache, with functions that compile in no time."""

import json
import subprocess

import pytest
from cli.running import needs_mpi, python_command, run

FUNCTIONS = """
import time
from numba.extending import overload
from parbem.jit import compiled

def slow(x): ...

@overload(slow)
def _(x):
    time.sleep(0.3)  # so that all processes miss before any has saved
    return lambda x: x

@compiled
def first(x):
    return slow(x) + 1

@compiled
def second(x):
    return 2 * first(x)
"""
TWO_KINDS = """
import json, os
from mpi4py import MPI

world = MPI.COMM_WORLD
if world.rank == 2:
    os.environ["NUMBA_CPU_NAME"] = "generic"
from functions import second

world.barrier()
assert second(3) == 8
compiled = world.gather(len(second.stats.cache_misses))
if world.rank == 0:
    print(json.dumps(compiled))
"""
TWO_SIGNATURES = """
import importlib, functions
from mpi4py import MPI
from parbem import compile_cache

def after_all_have_compiled(path, content, write=compile_cache.write_entry):
    MPI.COMM_WORLD.barrier()
    write(path, content)

compile_cache.write_entry = after_all_have_compiled
functions.first((3, 0.5)[MPI.COMM_WORLD.rank])
MPI.COMM_WORLD.barrier()
first = importlib.reload(functions).first
compile_cache.write_entry = None
assert (first(3), first(0.5), len(first.stats.cache_hits)) == (4, 1.5, 2)
"""
NO_LOCKS_NO_ROOM = """
import errno, fcntl, os

def refuse(*_):
    raise OSError(errno.ENOSYS, "not on this file system")

fcntl.lockf = os.replace = refuse
from functions import second
print(second(3))
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "functions.py").write_text(FUNCTIONS)
    (tmp_path / "cache").mkdir()
    return tmp_path / "cache"


@needs_mpi
def test_one_rank_of_each_kind_of_processor_compiles(cache):
    done = run(python_command("-c", TWO_KINDS, ranks=3))
    assert done.returncode == 0, done.stderr
    *alike, other = json.loads(done.stdout)
    assert (sorted(alike), other) == ([0, 1], 1)
    kinds = list((cache / "parbem").iterdir())
    assert [len(list(kind.rglob("second.*.code"))) for kind in kinds] == [1, 1]


@needs_mpi
def test_two_signatures_that_are_saved_at_once_are_both_kept():
    done = run(python_command("-c", TWO_SIGNATURES, ranks=2))
    assert done.returncode == 0, done.stderr


def test_a_cache_that_can_neither_lock_nor_save_does_no_harm():
    done = run(python_command("-c", NO_LOCKS_NO_ROOM))
    assert (done.stdout, done.stderr) == ("8\n", "")


def test_a_read_only_cache_gives_way_to_the_temporary_folder(cache, tmp_path):
    if subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("a read-only file system needs the right to make a mount namespace")
    script = 'mount -t tmpfs -o ro none "$0" && exec "$@"'
    python = python_command("-c", "import functions; functions.second(3)")
    folders = {"XDG_CACHE_HOME": str(cache), "TMPDIR": str(tmp_path)}
    done = run(["unshare", "--mount", "bash", "-c", script, cache, *python], **folders)
    assert done.returncode == 0, done.stderr
    assert list(tmp_path.glob("parbem-*/**/second.*.code"))


def test_the_second_process_of_a_first_run_compiles_what_a_solve_needs():
    script = """if True:
        import parbem, parbem.compile_ahead as ahead
        from parbem.hmatrix.skeleton_choice import find_skeletons
        ahead.compile_late_steps()
        def versions():
            return [len(each.signatures) for each in (ahead.add_tree_field, find_skeletons)]
        assert versions() == [1, 1] and not ahead.awaits_compiling(ahead.add_tree_field)
        parbem.solve(parbem.Case.from_dict(ahead._DISC | {"matrix": {"format": "h2"}}))
        assert versions() == [1, 1]
    """
    done = run(python_command("-c", script))
    assert done.returncode == 0, done.stderr
