"""The benchmarks' models, and ways to run them."""

import json
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from _manual import TRIAL

from parbem.analysis.problem import Problem
from parbem.case.case_file import load_case
from parbem.case.case_geometry import load_boundary
from parbem.spaces.span_sizing import parts_for_size
from parbem.spaces.tensor_mesh import Mesh

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
CYLINDER = HERE / "models" / "cylinder.toml"
TUNNEL = HERE / "models" / "tunnel.toml"
CANTILEVER = HERE / "models" / "cantilever.toml"


def cylinder_size(unknowns: int) -> str:
    """The setting that gives the cylinder about so many unknowns."""
    return f"discretization.size={(86.0 / unknowns) ** 0.5:.5f}"


def solve(case: Path, ranks: int, *settings: str, **environment: str) -> dict[str, Any]:
    """The summary of a run as users start it, with its whole wall time under "wall"."""
    ranks = 1 if TRIAL else ranks
    with tempfile.TemporaryDirectory() as out:
        command = [str(ROOT / "run" / "parbem"), "-n", str(ranks), "solve", str(case), "-o", out]
        command += [word for setting in settings for word in ("--set", setting)]
        start = perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
        wall = perf_counter() - start
        if done.returncode:
            raise RuntimeError(done.stderr)
        return json.loads((Path(out) / "summary.json").read_text()) | {"wall": wall}


def prepare(path: Path, *settings: str) -> tuple[Problem, Mesh]:
    """For a case that sets `size`."""
    case = load_case(path, settings)
    problem = Problem(case, load_boundary(case))
    parts = parts_for_size(problem.surface, case.discretization.size / problem.surface.size)
    return problem, problem.surface.mesh.divided(parts.astype(int))


def best_seconds(action: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = perf_counter()
        action()
        times.append(perf_counter() - start)
    return min(times)


def dense_rate() -> float:
    """Bytes a second of a dense product that is too large for the caches."""
    size = 900 if TRIAL else 9000
    matrix, vector = np.ones((size, size)), np.ones(size)
    return matrix.nbytes / best_seconds(lambda: matrix @ vector)
