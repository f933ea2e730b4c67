import os
import subprocess
import sys

CALLEE = """
from parbem.jit import inlined
@inlined
def factor(): return {}
"""
CALLER = """
from parbem.jit import compiled
from callee import factor
@compiled
def scaled(x): return factor() * x
"""


def test_cached_code_follows_a_changed_callee(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    command = [sys.executable, "-B", "-c", "import caller; print(caller.scaled(10))"]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for factor in (2, 3):
        (tmp_path / "callee.py").write_text(CALLEE.format(factor))
        printed = subprocess.check_output(command, cwd=tmp_path, env=environment, timeout=120)
        assert int(printed) == 10 * factor
    assert len(list((tmp_path / "cache").rglob("*.nbi"))) == 2
