"""The report's tables, from the case and the summary."""

from typing import Any

import numpy as np

from parbem.analysis.problem import Problem
from parbem.output.report.markup import Markup, figure, number, table, tag
from parbem.recovery.record import Record, Response
from parbem.recovery.wording import (
    byte_size,
    case_rows,
    condition_rows,
    counted,
    id_ranges,
    place_in,
    written,
)

Summary = dict[str, Any]

_MOST_PROBES = 200
_NOISE = 1e-5
_EXTREMES = {
    "max_von_mises": ("Largest von Mises stress", "Largest away from singularities", 5),
    "min_strength_factor": ("Least strength factor", "Least away from singularities", 4),
}
_STRESS_COMPONENTS = {2: ("xx", "yy", "xy"), 3: ("xx", "yy", "zz", "xy", "yz", "xz")}


def headline(problem: Problem, totals: Summary, summary: Summary) -> Markup:
    """The few numbers that a reader looks for first. `totals` are a case's, or the envelope."""

    def place(peak: Summary) -> str:
        case = f", in {peak['case']}" if "case" in peak else ""
        return f"at {place_in(problem.boundary, peak['point'])}{case}"

    cards = []
    for key, (title, title_away, digits) in _EXTREMES.items():
        if (peak := totals.get(key)) and peak["value"] is not None:
            value, where = number(peak["value"], digits), place(peak)
            if peak.get("singular"):
                value, where = "singular", f"{where}; {value} here, which changes with refinement"
            cards.append((title, value, where))
            if away := peak.get("away"):
                cards.append((title_away, number(away["value"], digits), place(away)))
    if (error := totals.get("estimated_error")) is not None:
        field = "stress" if problem.medium.elastic else "gradient"
        cards.append(("Estimated error", f"{number(100 * error, 2)}%", f"of the {field}"))
    if (error := totals.get("error")) is not None:
        cards.append(("Error", number(error, 2), "at the probes, against the exact field"))
    iterations = counted(summary["iterations"], "iteration")
    cards.append(("Unknowns", f"{summary['unknowns']:,}", iterations))
    ranks = f"on {counted(summary['ranks'], 'rank')}"
    cards.append(("Time", f"{summary['seconds']['total']:,.2f} s", ranks))
    boxes = [tag("div", tag("span", a), tag("b", b), tag("span", c)) for a, b, c in cards]
    return tag("section", *boxes, class_="cards")


def model_tables(problem: Problem) -> list[Markup]:
    case, boundary = problem.case, problem.boundary
    sources = [case.geometry.file.name] if case.geometry.file else []
    sources += sorted({shape.kind for shape in case.geometry.shapes})
    faces = len(np.unique(boundary.face_ids))
    facts = [
        ("Geometry", f"{', '.join(sources)}; {counted(faces, 'face')}"),
        ("Extent", " to ".join(place_in(problem.boundary, corner) for corner in boundary.bounds)),
    ]
    if problem.medium.elastic and case.material:
        facts.append(("Young's modulus", written(case.material.young)))
        facts.append(("Poisson's ratio", written(case.material.poisson)))
        for key in ("density", "expansion", "strength"):
            if (value := getattr(case.material, key)) is not None:
                facts.append((key.capitalize(), written(value)))
    facts += [(key.replace("_", " ").capitalize(), written(v)) for key, v in case.load if v]
    cases = problem.name is not None
    head = ["name", *["load case"] * cases, "faces", "prescribed"]
    rows = [
        (row["name"], *[row.get("case", "all")] * cases, id_ranges(row["faces"]), row["prescribes"])
        for row in condition_rows(case, boundary, problem.assignment)
    ]
    return [
        figure("Geometry and material", " ".join(boundary.notes), table((), facts, "facts")),
        figure("Conditions", "", table(head, rows)),
    ]


def cases_table(record: Record) -> Markup:
    """A row for each load case and combination."""
    (head, *rows), note = case_rows(record.summary["cases"])
    return figure("Load cases and combinations", note, table(head, rows, "numbers"), wide=True)


def result_tables(record: Record, response: Response) -> list[Markup]:
    summary, problem = record.summary_of(response), record.problem
    figures = [_probes(record, response)] if summary.get("probes") else []
    if resultants := summary.get("boundaries"):
        axes = "xyz"[: problem.boundary.dimension]
        keys = list(next(iter(resultants.values())))
        head, rows = ["name"], [[name] for name in resultants]
        for key in keys:
            values = np.array([each[key] for each in resultants.values()], dtype=float)
            head += [f"{key} {axis}" for axis in axes] if values[0].size > 1 else [key]
            for row, numbers in zip(rows, values.reshape(len(rows), -1), strict=True):
                row += _digits(numbers, np.abs(values).max())
        caption = "What acts on the body there; moments are about the origin." * ("moment" in keys)
        figures.append(figure("Resultants", caption, table(head, rows, "numbers"), wide=True))
    return figures


def solver_table(record: Record) -> Markup:
    summary, solution = record.summary, record.solution
    matrix, elements = summary["matrix"], solution.mesh.count_elements()
    method = record.problem.case.solver.method
    share = number(100 * matrix["bytes"] / max(matrix["dense_bytes"], 1), 3)
    facts = [
        ("Discretisation", f"degree {solution.degree}, {elements:,} elements"),
        ("Method", f"{method}; true residual {number(summary['residual'], 2)}"),
        ("Matrix", f"{byte_size(matrix['bytes'])}, {share}% of a dense one"),
        ("Peak memory", f"{byte_size(np.max(summary['peak_bytes_per_rank']))} on a rank"),
        ("Seconds", ", ".join(f"{step} {time:,.2f}" for step, time in summary["seconds"].items())),
    ]
    if summary.get("strain_energy") is not None and "cases" not in summary:
        facts.append(("Strain energy", number(summary["strain_energy"], 6)))
    return figure("The run", "", table((), facts, "facts"), wide=True)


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
                values.append(number(fields.strength_factor[index], 4))
        else:
            values = _digits([fields.potential[index]]) + _digits(fields.gradient[index])
        name = f"{labels[index]} {place_in(problem.boundary, probe['point'], 10)}".strip()
        rows.append([name, probe["location"], *values])
    shown = f"The first {_MOST_PROBES} of {len(probes):,}. " * (len(probes) > _MOST_PROBES)
    content = table(["point", "location", *head], rows, "numbers")
    return figure("Probes", f"{shown}probes.csv has every digit.", content, wide=True)


def _digits(values: Any, scale: float | None = None) -> list[str]:
    """Digits count from the largest of the values, so that rounding noise shows as zero."""
    noise = _NOISE * (np.abs(values).max() if scale is None else scale)
    return [number(0.0 if abs(value) < noise else value) for value in values]


def _indexed(symbol: str, index: str) -> Markup:
    return tag("span", symbol, tag("sub", index))
