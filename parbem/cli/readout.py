"""The few lines that a solve prints. summary.json has all of it, to all digits."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from parbem.errors import quoted
from parbem.recovery.wording import aligned, case_rows, counted

_MOST_PROBES = 20
_POINT_DIGITS = 10  # millimetres, at survey coordinates

Summary = dict[str, Any]


def readout(summary: Summary, labels: Sequence[str], folder: Path) -> str:
    paragraphs = [
        _table(_overview(summary)),
        _cases(summary),
        _table(_probes(summary["probes"][:_MOST_PROBES], labels), header=True),
        _table(_resultants(summary["boundaries"]), header=True),
        "\n".join(f"warning: {sentence}" for sentence in summary["warnings"]),
        f"results in {folder}; open {folder / 'report.html'}",
    ]
    if (more := len(summary["probes"]) - _MOST_PROBES) > 0:
        paragraphs[2] += f"\nand {more} more in probes.csv"
    return "\n\n".join(filter(None, paragraphs))


def _overview(summary: Summary) -> list[list[str]]:
    size = f"{summary['unknowns']:,} unknowns on {counted(summary['ranks'], 'rank')}"
    iterations = counted(summary["iterations"], "iteration")
    effort = f"{iterations}, residual {as_text(summary['residual'], 2)}"
    state = "converged" if summary["converged"] else "NOT CONVERGED"
    rows = [[state, f"{size}, {effort}, {summary['seconds']['total']:.1f} s"]]
    for key, title, trend in (
        ("max_von_mises", "largest von Mises", "grows"),
        ("min_strength_factor", "least strength factor", "falls"),
    ):
        if peak := summary.get("envelope", summary).get(key):
            caveat = f", SINGULAR: it {trend} with refinement" if peak.get("singular") else ""
            rows.append([title, _peak(peak) + caveat])
            if peak.get("away"):
                rows.append(["away from there", _peak(peak["away"])])
    for key, digits in (("strain_energy", 6), ("estimated_error", 2), ("error", 2)):
        if summary.get(key) is not None and (key == "error" or "cases" not in summary):
            rows.append([key.replace("_", " "), as_text(summary[key], digits)])
    return rows


def _cases(summary: Summary) -> str:
    if "cases" not in summary:
        return ""
    rows, note = case_rows(summary["cases"])
    text = "\n".join(filter(None, [aligned(rows), note]))
    if summary["probes"] or summary["boundaries"]:
        text += f"\n\nin the first load case, {quoted(rows[1][0])}:"
    return text


def _peak(peak: Summary) -> str:
    case = f", in {quoted(peak['case'])}" if "case" in peak else ""
    return f"{as_text(peak['value'])} at {as_text(peak['point'], _POINT_DIGITS)}{case}"


def _probes(probes: list[Summary], labels: Sequence[str]) -> list[list[str]]:
    fields = ("potential", "gradient", "displacement", "von_mises", "strength_factor")
    keys = ["point", "location", *(key for key in fields if probes and key in probes[0])]
    rows = [["probe", *(key.replace("von_mises", "von Mises").replace("_", " ") for key in keys)]]
    for number, (probe, label) in enumerate(zip(probes, labels, strict=False), 1):
        point = as_text(probe["point"], _POINT_DIGITS)
        rows.append([label or str(number), point, *(as_text(probe[key]) for key in keys[1:])])
    return rows


def _resultants(boundaries: dict[str, Summary]) -> list[list[str]]:
    keys = list(next(iter(boundaries.values()), ()))
    rows = [[name, *(as_text(each[key]) for key in keys)] for name, each in boundaries.items()]
    return [["boundary", *keys], *rows]


def _table(rows: list[list[str]], header: bool = False) -> str:
    return "" if header and len(rows) == 1 else aligned(rows)


def as_text(value: Any, digits: int = 6) -> str:
    if isinstance(value, list | tuple):
        # Digits count from a vector's largest component, so that rounding noise shows as zero.
        noise = 0.5 * 10.0**-digits * max((abs(item or 0) for item in value), default=0)
        items = [0.0 if item and abs(item) < noise else item for item in value]
        return f"({', '.join(as_text(item, digits) for item in items)})"
    if isinstance(value, float):
        return f"{value + 0.0:.{digits}g}"
    return "-" if value is None else str(value)
