"""The few lines that a solve prints. summary.json has all of it, to all digits."""

from collections.abc import Sequence
from typing import Any

from parbem.errors import quoted
from parbem.recovery.wording import aligned, case_rows, counted, id_ranges

_MOST_ROWS = 20  # of a table, so that it fits a terminal
_POINT_DIGITS = 10  # millimetres, at survey coordinates

Summary = dict[str, Any]


def readout(summary: Summary, labels: Sequence[str]) -> str:
    probes = _table(_probes(summary["probes"][:_MOST_ROWS], labels), header=True)
    bonds = summary.get("bonds", [])
    by_bond = [(" from ".join(map(_side, b["regions"], b["faces"])), b) for b in bonds[:_MOST_ROWS]]
    regions = summary.get("regions", {})
    details = [
        _by_name(dict(list(regions.items())[:_MOST_ROWS]), "region") + _more(len(regions)),
        _table(_linings(regions), header=True),
        probes + _more(len(summary["probes"]), "probes.csv"),
        _table(_resultants("boundary", list(summary["boundaries"].items())), header=True),
        _table(_resultants("bond: on", by_bond), header=True) + _more(len(bonds)),
    ]
    paragraphs = [
        _table(_overview(summary)),
        _by_name(summary.get("cases", {}), "case"),
        _by_name(summary.get("stages", {}), "stage"),
        _shown(summary) * any(details),
        *details,
        "\n".join(f"warning: {sentence}" for sentence in summary["warnings"]),
    ]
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
    zone = summary.get("overstressed")
    if zone and zone["depth"] != 0 and "cases" not in summary:
        rows.append(["overstressed", _overstress(zone)])
    for key, digits in (("strain_energy", 6), ("estimated_error", 2), ("error", 2)):
        if summary.get(key) is not None and (key == "error" or "cases" not in summary):
            rows.append([key.replace("_", " "), as_text(summary[key], digits)])
    return rows


def _overstress(zone: Summary) -> str:
    if zone["depth"] is None:
        return "without end"
    measure = "area" if "area" in zone else "volume"
    return f"{measure} {as_text(zone[measure], 3)}, to a depth of {as_text(zone['depth'], 3)}"


def _by_name(summaries: dict[str, Summary], kind: str) -> str:
    """Return the table of the load cases, the stages or the regions."""
    if not any(summaries.values()):
        return ""
    rows, note = case_rows(summaries, kind)
    return "\n".join(filter(None, [aligned(rows), note]))


def _shown(summary: Summary) -> str:
    """Return the line that says which response the tables after it are about."""
    if "cases" in summary:
        return f"in the first load case, {quoted(next(iter(summary['cases'])))}:"
    if "stages" in summary:
        return f"after the last stage, {quoted(list(summary['stages'])[-1])}:"
    return ""


def _more(count: int, file: str = "summary.json") -> str:
    return f"\nand {count - _MOST_ROWS} more in {file}" if count > _MOST_ROWS else ""


def _peak(peak: Summary) -> str:
    names = "".join(f", in {quoted(peak[key])}" for key in ("region", "case") if key in peak)
    return f"{as_text(peak['value'])} at {as_text(peak['point'], _POINT_DIGITS)}{names}"


def _side(region: str, faces: list[int]) -> str:
    return f"{region} [{id_ranges(faces)}]"


def _linings(regions: dict[str, Summary]) -> list[list[str]]:
    rows = [["lining", "thrust", "bending moment"]]
    for name, region in regions.items():
        ranges = [region[key].values() for key in ("thrust", "moment") if key in region]
        cells = [" to ".join(as_text(end["value"], 4) for end in ends) for ends in ranges]
        rows += [[name, *cells]] if cells else []
    return rows


def _probes(probes: list[Summary], labels: Sequence[str]) -> list[list[str]]:
    fields = ("region", "potential", "gradient", "displacement", "von_mises", "strength_factor")
    keys = ["point", "location", *(key for key in fields if probes and key in probes[0])]
    rows = [["probe", *(key.replace("von_mises", "von Mises").replace("_", " ") for key in keys)]]
    for number, (probe, label) in enumerate(zip(probes, labels, strict=False), 1):
        point = as_text(probe["point"], _POINT_DIGITS)
        rows.append([label or str(number), point, *(as_text(probe[key]) for key in keys[1:])])
    return rows


def _resultants(heading: str, named: list[tuple[str, Summary]]) -> list[list[str]]:
    keys = [key for key in ("force", "moment", "flux") if named and key in named[0][1]]
    rows = [[name, *(as_text(each[key]) for key in keys)] for name, each in named]
    return [[heading, *keys], *rows]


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
