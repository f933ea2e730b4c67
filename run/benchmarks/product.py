"""On one core: the bytes a second of the compressed product beside those of a dense one, on the
last mesh of a solve with default settings. The arguments are other cases to use."""

import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
from _manual import TRIAL, status, write_table
from _models import best_seconds, dense_rate
from _references import CASES

import parbem
from parbem.galerkin.galerkin_operator import GalerkinOperator

_LEAST_SHARE = 0.5
_NAMES = ["tunnel"] if TRIAL else ["crossing", "bracket"]


def last_product(path: Path) -> tuple[int, int, float]:
    """Return the unknowns, the operator's bytes, and the seconds of a product with it."""
    case = parbem.load_case(path, ["discretization={}", "matrix={}"])
    apply = GalerkinOperator.apply
    with patch.object(GalerkinOperator, "apply", autospec=True, side_effect=apply) as calls:
        unknowns = parbem.solve(case).summary["unknowns"]
    operator, vectors = calls.call_args.args[:2]
    vector = np.random.default_rng(0).random((1, vectors.shape[1]))
    return unknowns, operator.nbytes, best_seconds(lambda: operator.apply(vector), 7)


def main() -> int:
    rows, shares, dense = [], [], dense_rate()
    for path in map(Path, sys.argv[1:] or [CASES / f"{name}.toml" for name in _NAMES]):
        unknowns, size, seconds = last_product(path)
        shares.append(size / seconds / dense)
        cells = f"{unknowns:,}", f"{size / 1e6:.0f}", f"{1e3 * seconds:.0f}", f"{shares[-1]:.0%}"
        rows.append([f"`{path.stem}`", *cells])
    head = ["case", "unknowns", "operator, MB", "product, ms", f"of {dense / 1e9:.0f} GB/s"]
    write_table("performance.md", "product", head, rows)
    return status(min(shares) < _LEAST_SHARE)


if __name__ == "__main__":
    sys.exit(main())
