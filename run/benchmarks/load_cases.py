"""The cost of ten load cases against that of one. The argument is a case to use for the bracket's:
its last entry has to be a constant traction, which the load cases vary."""

import sys
import tempfile
from time import perf_counter

import numpy as np
from _manual import TRIAL, status, write_table
from _references import CASES

import parbem

COUNT, MOST_RATIO = (2 if TRIAL else 10), 2.0


def with_loads(data, tractions):
    *common, loaded = data["boundary"]
    entries = [loaded | {"case": str(k), "traction": each} for k, each in enumerate(tractions)]
    return parbem.Case.from_dict(data | {"boundary": common + entries})


def timed(case):
    """Unknowns, and seconds to solve and to write the result folder."""
    start = perf_counter()
    result = parbem.solve(case)
    with tempfile.TemporaryDirectory() as folder:
        result.save(folder)
    return result.summary["unknowns"], perf_counter() - start


def main():
    path = sys.argv[1] if sys.argv[1:] else CASES / ("cantilever.toml" if TRIAL else "bracket.toml")
    data = parbem.load_case(path).to_dict()
    data["discretization"] = {"degree": 2, "refine": 0} if TRIAL else {}
    data["output"] = {"probes": data["output"]["probes"]}
    given = np.array(data["boundary"][-1]["traction"], dtype=float)
    turned = np.random.default_rng(0).normal(size=(COUNT, len(given))) * np.linalg.norm(given)
    # Multiples of one load ask for the same mesh. Other directions may ask for a finer one.
    trials = {
        "one load case": [given],
        f"{COUNT} multiples of it": np.outer(np.arange(1, COUNT + 1), given),
        f"{COUNT} directions": [given, *turned[1:]],
    }
    timed(with_loads(data, [given]))  # loads the compiled code
    runs = {name: timed(with_loads(data, tractions)) for name, tractions in trials.items()}
    ratios = [seconds / runs["one load case"][1] for _, seconds in runs.values()]
    rows = [
        [name, f"{unknowns:,}", f"{seconds:.1f}", f"{ratio:.2f}"]
        for (name, (unknowns, seconds)), ratio in zip(runs.items(), ratios, strict=True)
    ]
    write_table("performance.md", "load_cases", ["", "unknowns", "seconds", "ratio"], rows)
    return status(ratios[1] > MOST_RATIO)


if __name__ == "__main__":
    raise SystemExit(main())
