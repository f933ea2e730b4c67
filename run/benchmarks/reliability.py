"""True errors beside the estimate, on seeded random models at default settings.

No error should be above both 1% and 3 times its estimate, and in the median the estimate should be
at most 10 times the error. Only the whole sweep, with no options that choose models, goes into the
manual.
"""

import argparse
import json
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any

import numpy as np
from _manual import TRIAL, image_path, print_table, status, write_table
from _sweep.model import Model
from _sweep.plane_models import plane_model
from _sweep.solid_models import solid_model
from _sweep.verdict import FACTOR, HARMLESS, MOST_CAUTION, Verdict, judge, median_caution
from matplotlib.figure import Figure

_COUNTS = {2: 1, 3: 1} if TRIAL else {2: 240, 3: 30}
_RANGE = 1e-6, 1.0  # of the plot
_HEAD = [
    "",
    "models",
    "errors above 1% and 3 estimates",
    "largest error",
    "estimate over error, median",
    "gave up",
    "not judged",
    "estimate and recovery, share of the time",
]


def sweep(models: list[Model], options: argparse.Namespace) -> list[Verdict]:
    """Of those that could be judged."""
    verdicts = []
    for model in models:
        try:
            verdicts.append(verdict := judge(model, options.cache, options.max_unknowns))
        except Exception:  # one model must not cost the others' results
            print(f"{model.name}: NOT JUDGED\n{traceback.format_exc(-1)}", file=sys.stderr)
        else:
            print(verdict, file=sys.stderr)
            if not (verdict.missed or verdict.gave_up):
                continue
        if options.keep:
            write_case(model, options.keep)
    return verdicts


def write_case(model: Model, folder: Path) -> None:
    def toml(value: Any) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
        return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)

    lines = [f"{key} = {toml(value)}\n" for key, value in model.case().items() if value]
    if not model.probed:
        lines.append(f"# judged at {toml(model.points.tolist())}\n")
    (folder / f"{model.name}.toml").write_text("".join(lines), encoding="utf-8")


def row(dimension: int, count: int, verdicts: list[Verdict]) -> list[str]:
    seconds = [each.summary["seconds"] for each in verdicts]
    return [
        f"{dimension}D",
        str(count),
        str(sum(each.missed for each in verdicts)),
        f"{max(each.error for each in verdicts):.2%}",
        f"{median_caution(verdicts):.1f}",
        str(sum(each.gave_up for each in verdicts)),
        str(count - len(verdicts)),
        f"{np.median([each['recovery'] / each['total'] for each in seconds]):.0%}",
    ]


def draw(verdicts: list[Verdict], path: Path) -> None:
    figure = Figure(figsize=(6, 5.5), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlim=_RANGE, ylim=_RANGE)
    estimates = np.array([_RANGE[0], HARMLESS / FACTOR, _RANGE[1]])
    least_miss = np.maximum(FACTOR * estimates, HARMLESS)
    axes.fill_between(estimates, least_miss, FACTOR, color="mistyrose", label="a miss")
    axes.plot(_RANGE, _RANGE, color="grey", linewidth=1, label="error = estimate")
    groups = {"2D": (2, True, "o"), "2D, no probes": (2, False, "x"), "3D": (3, True, "^")}
    for label, (dimension, probed, marker) in groups.items():
        pairs = [
            (each.estimate, each.error)
            for each in verdicts
            if (each.model.points.shape[1], each.model.probed) == (dimension, probed)
        ]
        if pairs:
            axes.scatter(*np.clip(pairs, *_RANGE).T, 16, marker=marker, label=label, clip_on=False)
    axes.set(xlabel="estimated error", ylabel="true error")
    axes.legend(loc="upper left")
    figure.savefig(path, dpi=110)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add, scratch = parser.add_argument, Path(tempfile.gettempdir(), "parbem-reliability")
    add("--dimension", type=int, choices=(2, 3), help="default: both")
    add("--first", type=int, default=0, help="the first seed")
    add("--count", type=int, help="of seeds from there on; default: 240 in 2D, 30 in 3D")
    add("--seeds", type=int, nargs="+", help="in place of --first and --count")
    add("--max-unknowns", type=int, help="makes a run that does not settle give up sooner")
    add("--cache", type=Path, default=scratch, help="the folder of the reference runs")
    add("--keep", type=Path, help="a folder for the case files of the models that fail")
    add("--plot", type=Path, help="where to draw a part of the sweep")
    return parser.parse_args()


def main() -> int:
    options, rows, everything, failed = arguments(), [], [], False
    for folder in filter(None, (options.cache, options.keep)):
        folder.mkdir(parents=True, exist_ok=True)
    for dimension in [options.dimension] if options.dimension else _COUNTS:
        count = options.count or _COUNTS[dimension]
        models = [
            plane_model(seed)
            if dimension == 2
            else solid_model(seed, options.keep or options.cache)
            for seed in options.seeds or range(options.first, options.first + count)
        ]
        verdicts = sweep(models, options)
        if not verdicts:
            sys.exit(f"No model in {dimension}D could be judged.")
        rows.append(row(dimension, len(models), verdicts))
        everything += verdicts
        failed |= len(verdicts) < len(models) or any(each.missed for each in verdicts)
        failed |= median_caution(verdicts) > MOST_CAUTION
    if options.dimension or options.first or options.count or options.seeds or options.max_unknowns:
        print_table(_HEAD, rows)
    else:
        write_table("verification.md", "reliability", _HEAD, rows)
        draw(everything, image_path("reliability.png"))
    if options.plot:
        draw(everything, options.plot)
    return status(failed)


if __name__ == "__main__":
    sys.exit(main())
