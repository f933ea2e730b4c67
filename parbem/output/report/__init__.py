"""report.html: one page about a result, which needs no other file."""

from pathlib import Path

import numpy as np

from parbem.analysis.problem import Problem
from parbem.output.report.block_picture import blocks_figure
from parbem.output.report.chart import line_chart
from parbem.output.report.ground_fields import Ground
from parbem.output.report.markup import Markup, asset, figure, page, section, tag
from parbem.output.report.model_tables import model_tables, solver_table
from parbem.output.report.response_views import ResponseViews
from parbem.recovery.record import Record

_NOT_CONVERGED = (
    "NOT CONVERGED. The solver stopped early, so the numbers and pictures on this page are those "
    "of its last iterate. Do not rely on them."
)


def write_report(path: Path, record: Record, ground: Ground | None) -> None:
    """Write the page of a result. `ground` is what `sample_ground` has found for it."""
    summary = record.summary
    name = Path(record.case.source).name
    body = [tag("header", tag("h1", name), tag("p", _kind_of(record.problem)))]
    if not summary["converged"]:
        body.append(tag("p", _NOT_CONVERGED, class_="alarm"))
    warnings = []
    if summary["warnings"]:
        items = tag("ul", *(tag("li", warning) for warning in summary["warnings"]))
        warnings.append(tag("section", tag("h3", "Warnings"), items, class_="warnings"))
    with np.errstate(all="ignore"):  # a diverged iterate still gets its page
        views = ResponseViews(record, ground)
        main_numbers, *rest = views.switched() if record.response_kind else views.of_response(0)
        body += [main_numbers, *warnings, *rest]
        body += section("Model", model_tables(record))
        body += section("Solver", _solver_figures(record))
        body += views.scripts()
        body += [tag("script", asset("zoom.js"))] if ground else []
    title = f"{'' if summary['converged'] else 'NOT CONVERGED: '}{name} - parbem"
    path.write_text(page(title, *body), encoding="utf-8", errors="replace")


def _kind_of(problem: Problem) -> str:
    boundary, material = problem.boundary, problem.case.material
    equation = f"Laplace's equation in {boundary.dimension}D"
    if problem.medium.elastic and material:
        state = "3D" if boundary.dimension == 3 else f"plane {material.plane}"
        equation = f"Linear elasticity in {state}"
    domain = "around openings in an infinite body" if boundary.exterior else "in a finite body"
    if (level := boundary.ground_level) is not None:
        domain = f"below a free surface at {'xyz'[boundary.dimension - 1]} = {level:.10g}"
    return f"{equation}, {domain}. All values are in the units of the case."


def _solver_figures(record: Record) -> list[Markup]:
    figures, history = [], np.array(record.history, dtype=float)
    if len(history) > 2:  # a direct solve takes one step
        steps, curves = np.arange(len(history)), {"relative residual": history}
        chart = line_chart((520, 400), "iteration", steps, curves, logarithmic=True)
        figures.append(figure("Residual history", "As the solver saw it at each step.", chart))
    if record.block_map is not None and (record.block_map.far or record.block_map.ranks > 1):
        figures.append(blocks_figure(record.block_map))
    return [*figures, solver_table(record)]
