"""Whole processes as users start them, with a limit on their time."""

import json
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

from _manual import TRIAL

ROOT = Path(__file__).resolve().parents[2]
PARBEM = ROOT / "run" / "parbem"
SHARED = ROOT.parent / "shared"  # files that are no part of the project
_GRACE = 30  # seconds to write the last finished solve


class Process(NamedTuple):
    status: int
    seconds: float
    late: bool  # stopped at the limit
    output: str
    errors: str


def run(command: Sequence[object], limit: float | None = None) -> Process:
    start, late, pipe = perf_counter(), False, subprocess.PIPE
    # In a group of its own, so that no rank outlives it.
    with subprocess.Popen(
        list(map(str, command)), stdout=pipe, stderr=pipe, text=True, process_group=0
    ) as process:
        try:
            try:
                texts = process.communicate(timeout=limit)
            except subprocess.TimeoutExpired:
                late = True
                process.terminate()
                texts = process.communicate(timeout=_GRACE)
        except subprocess.TimeoutExpired:
            texts = "", "it did not stop when asked to"
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    return Process(process.returncode, perf_counter() - start, late, *texts)


def forget_cad_files() -> None:
    """Make parbem's next run read its CAD file as a peer does, for the first time."""
    from parbem.cache_folder import cache_root

    if not TRIAL and (root := cache_root()):
        shutil.rmtree(root / "patches", ignore_errors=True)


def solve(case: Path, ranks: int, limit: float) -> tuple[Process, dict[str, Any] | None]:
    """The run, and its summary if it wrote one."""
    with tempfile.TemporaryDirectory() as out:
        process = run([PARBEM, "-n", 1 if TRIAL else ranks, "solve", case, "-o", out], limit)
        summary = Path(out, "summary.json")
        return process, json.loads(summary.read_text("utf-8")) if summary.exists() else None
