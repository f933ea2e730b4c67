"""What a user waits for besides the solve: compiling on the first run, and a process's start."""

import os
import sys
import tempfile

from _manual import TRIAL, status, write_table
from _models import solve
from _references import CASES

_MOST_COMPILING, _MOST_SMALL = 15, 1  # seconds
_REPEATS = 1 if TRIAL else 7
_DEFAULTS = "discretization={}", "matrix={}"
_SMALL = CASES / "tunnel.toml", 1, *_DEFAULTS
_SOLID = CASES / "hollow_sphere.toml", 1, *_DEFAULTS


def main() -> int:
    del os.environ["OMP_NUM_THREADS"]  # which run/benchmark has set
    cases = [_SMALL] if TRIAL else [_SMALL, _SOLID]
    with tempfile.TemporaryDirectory() as empty:
        cache = {} if TRIAL else {"NUMBA_CACHE_DIR": empty}
        first = sum(solve(*case, **cache)["wall"] for case in cases)
        small = min(solve(*_SMALL, **cache)["wall"] for _ in range(_REPEATS))
        compiling = first - small - sum(solve(*case, **cache)["wall"] for case in cases[1:])
    rows = [
        ["compiling, in the first runs of a 2D and a 3D case", f"{compiling:.0f}"],
        ["the 2D case again, with its report", f"{small:.2f}"],
    ]
    write_table("performance.md", "latency", ["whole process", "seconds"], rows)
    return status(compiling > _MOST_COMPILING or small > _MOST_SMALL)


if __name__ == "__main__":
    sys.exit(main())
