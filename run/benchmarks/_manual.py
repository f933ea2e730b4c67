"""Writing measured tables and figures into the manual.

A trial only shows that a benchmark runs: it is tiny, solves on one rank unless ranks are its
subject, judges nothing and leaves the manual alone.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parents[2] / "docs"
TRIAL = bool(os.environ.get("PARBEM_BENCHMARK_TRIAL"))


def image_path(name: str) -> Path:
    return Path(os.environ["PARBEM_BENCHMARK_TRIAL"] if TRIAL else DOCS / "images", name)


def status(failed: Any) -> int:
    return int(bool(failed) and not TRIAL)


def print_table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    table = "".join(f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *rows))
    print(table, flush=True)
    return table


def write_table(page: str, name: str, head: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print it, and put it between the page's comments `<!-- name -->` and `<!-- end -->`."""
    table = print_table(head, rows)
    path, pattern = DOCS / page, rf"(<!-- {name} -->\n).*?(?=<!-- end -->)"
    text, count = re.subn(
        pattern, lambda found: found[1] + table, path.read_text(encoding="utf-8"), flags=re.S
    )
    if count != 1:
        raise LookupError(f"{path} has no single place for the table {name}")
    if not TRIAL:
        path.write_text(text, encoding="utf-8")
