"""The report's headline and its tables of results, from the summary."""

from typing import Any

import numpy as np

from parbem.output.report.markup import Markup, figure, number, table, tag
from parbem.recovery.record import Record, Response
from parbem.recovery.wording import (
    case_rows,
    counted,
    id_ranges,
    place_in,
)

Summary = dict[str, Any]

_MOST_PROBES = 200  # rows, which keeps the page readable
_NOISE = 1e-5  # of the largest value: below its last printed digit
_MOMENTS = "moments are about the origin."
_EXTREMES = {
    "max_von_mises": ("Largest von Mises stress", "Largest away from singularities", 5),
    "min_strength_factor": ("Least strength factor", "Least away from singularities", 4),
}
_STRESS_COMPONENTS = {2: ("xx", "yy", "xy"), 3: ("xx", "yy", "zz", "xy", "yz", "xz")}


def headline(record: Record, totals: Summary) -> Markup:
    """Return the numbers that a reader looks for first: a response's, or the envelope's."""
    problem, summary = record.problem, record.summary

    def place(peak: Summary) -> str:
        names = [f"in {peak[key]}" for key in ("region", "case") if key in peak]
        return ", ".join([f"at {place_in(problem.boundary, peak['point'])}", *names])

    cards = []
    for key, (title, title_away, digits) in _EXTREMES.items():
        if (peak := totals.get(key)) and peak["value"] is not None:
            value, where = number(peak["value"], digits), place(peak)
            if peak.get("singular"):
                value, where = "singular", f"{where}; {value} here, which changes with refinement"
            cards.append((title, value, where))
            if away := peak.get("away"):
                cards.append((title_away, number(away["value"], digits), place(away)))
    if zone := totals.get("overstressed"):
        depth, size = _zone(zone)
        where = f"{place(zone)}; {_measure(zone)} {size}" if zone["depth"] else ""
        cards.append(("Overstressed depth", depth, where))
    if (error := totals.get("estimated_error")) is not None:
        field = "stress" if problem.medium.elastic else "gradient"
        cards.append(("Estimated error", f"{number(100 * error, 2)}%", f"of the {field}"))
    if (error := totals.get("error")) is not None:
        cards.append(("Error", number(error, 2), "at the probes, against the exact field"))
    cost = f"{counted(summary['iterations'], 'iteration')}; {summary['seconds']['total']:,.1f} s"
    cost += f" on {counted(summary['ranks'], 'rank')}"
    cards.append(("Unknowns", f"{summary['unknowns']:,}", cost))
    boxes = [tag("div", tag("span", a), tag("b", b), tag("span", c)) for a, b, c in cards]
    return tag("section", *boxes, class_="cards")


def overview_table(record: Record) -> Markup:
    """Return the table with a row for each stage, or for each load case and combination."""
    head, rows, note = _extremes(
        record.summary[f"{record.response_kind}s"], str(record.response_kind)
    )
    if record.response_kind == "case":
        return figure("Load cases and combinations", note, table(head, rows, "numbers"), wide=True)
    head.insert(1, "work")
    for row, stage in zip(rows, record.case.stage, strict=False):
        work = [f"dig {counted(len(stage.excavate), 'cell')}"] * bool(stage.excavate)
        work += [f"release {100 * stage.release:g}%"] * (stage.release < 1)
        work += [f"install {name}" for name in stage.install]
        row.insert(1, ", ".join(work))
    return figure("Stages", note, table(head, rows, "numbers"), wide=True)


def result_tables(record: Record, response: Response) -> list[Markup]:
    """Return the tables of one response: its regions, probes, resultants and bonds."""
    summary = record.summary_of(response)
    figures = [_regions(summary["regions"])] if summary.get("regions") else []
    figures += [_probes(record, response)] if summary.get("probes") else []
    if resultants := summary.get("boundaries"):
        head, rows = _resultants(record, list(resultants.values()))
        rows = [[name, *row] for name, row in zip(resultants, rows, strict=True)]
        caption = f"What acts on the body there; {_MOMENTS}" * record.problem.medium.elastic
        content = table(["name", *head], rows, "numbers")
        figures.append(figure("Resultants", caption, content, wide=True))
    if bonds := summary.get("bonds"):
        head, rows = _resultants(record, bonds)
        rows = [
            [*b["regions"], id_ranges(np.union1d(*b["faces"])), *r]
            for b, r in zip(bonds, rows, strict=True)
        ]
        content = table(["on", "from", "faces", *head], rows, "numbers")
        caption = f"What one region passes to the other; {_MOMENTS}" * record.problem.medium.elastic
        figures.append(figure("Across the bonds", caption, content, wide=True))
    return figures


def _regions(regions: Summary) -> Markup:
    head, rows, note = _extremes(regions, "region")
    return figure("By region", note, table(head, rows, "numbers"), wide=True)


def _extremes(summaries: Summary, kind: str) -> tuple[list[str], list[list[str]], str]:
    """Return the headings, the rows and the footnote of some cases, stages or regions."""
    (head, *rows), note = case_rows(summaries, kind)
    zones = [each.get("overstressed") for each in summaries.values()]
    if first := next(filter(None, zones), None):
        head += ["overstressed depth", _measure(first)]
        for row, zone in zip(rows, zones, strict=True):
            row += _zone(zone) if zone else ["-", "-"]
    return head, rows, note


def _measure(zone: Summary) -> str:
    return "area" if "area" in zone else "volume"


def _zone(zone: Summary) -> list[str]:
    """Return the depth and the size of an overstressed zone, in words."""
    values = zone["depth"], zone[_measure(zone)]
    return [
        "endless" if value is None else number(value, 3) if value else "none" for value in values
    ]


def _resultants(record: Record, totals: list[Summary]) -> tuple[list[str], list[list[str]]]:
    """Return the headings and the rows of some forces and moments, or of fluxes."""
    axes = "xyz"[: record.problem.boundary.dimension]
    head: list[str] = []
    rows: list[list[str]] = [[] for _ in totals]
    for key in (key for key in ("force", "moment", "flux") if key in totals[0]):
        values = np.array([each[key] for each in totals], dtype=float)
        head += [f"{key} {axis}" for axis in axes] if values[0].size > 1 else [key]
        for row, numbers in zip(rows, values.reshape(len(rows), -1), strict=True):
            row += _digits(numbers, np.abs(values).max())
    return head, rows


def _probes(record: Record, response: Response) -> Markup:
    problem, probes = record.problem, record.summary_of(response)["probes"]
    axes = "xyz"[: problem.boundary.dimension]
    pairs = _STRESS_COMPONENTS[len(axes)]
    components = tuple([axes.index(pair[k]) for pair in pairs] for k in (0, 1))
    if problem.medium.elastic:
        head = [_indexed("u", axis) for axis in axes] + [_indexed("\u03c3", p) for p in pairs]
        head.append(Markup("von Mises"))
    else:
        head = [Markup("potential"), *(Markup(f"gradient {axis}") for axis in axes)]
    rows, fields, labels = [], response.probes, record.probe_labels
    if fields.strength_factor is not None:
        head.append(Markup("strength factor"))
    for index, probe in enumerate(probes[:_MOST_PROBES]):
        if probe["location"] == "outside":
            values = [""] * len(head)
        elif problem.medium.elastic:
            stresses = [*fields.stress[index][components], fields.von_mises[index]]
            values = _digits(fields.displacement[index]) + _digits(stresses)
            if fields.strength_factor is not None:
                factor = fields.strength_factor[index]
                values.append("" if np.isnan(factor) else number(factor, 4))
        else:
            values = _digits([fields.potential[index]]) + _digits(fields.gradient[index])
        name = f"{labels[index]} {place_in(problem.boundary, probe['point'], 10)}".strip()
        where = ", ".join(filter(None, [probe["location"], probe.get("region")]))
        rows.append([name, where, *values])
    shown = f"The first {_MOST_PROBES} of {len(probes):,}. " * (len(probes) > _MOST_PROBES)
    content = table(["point", "location", *head], rows, "numbers")
    return figure("Probes", f"{shown}probes.csv has every digit.", content, wide=True)


def _digits(values: Any, scale: float | None = None) -> list[str]:
    """Return some numbers as text. Digits count from the largest of the values, so that rounding
    noise shows as zero."""
    noise = _NOISE * (np.abs(values).max() if scale is None else scale)
    return [number(0.0 if abs(value) < noise else value) for value in values]


def _indexed(symbol: str, index: str) -> Markup:
    return tag("span", symbol, tag("sub", index))
