"""scaling_table.py SUMMARY.json...   Prints CSV, with speed-ups over the first run."""

import csv
import json
import sys
from pathlib import Path

STAGES = ("setup", "assembly", "solve", "recovery", "total")


def row(run, first):
    speedup = first["seconds"]["total"] / run["seconds"]["total"]
    return {
        **{key: run[key] for key in ("ranks", "unknowns", "iterations")},
        **{f"{stage}_seconds": round(run["seconds"][stage], 3) for stage in STAGES},
        "speedup": round(speedup, 3),
        "efficiency": round(speedup * first["ranks"] / run["ranks"], 3),
        "largest_peak_bytes": max(run["peak_bytes_per_rank"]),
    }


if __name__ == "__main__":
    runs = [json.loads(Path(path).read_bytes()) for path in sys.argv[1:]]
    rows = [row(run, runs[0]) for run in runs]
    writer = csv.DictWriter(sys.stdout, rows[0], lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
