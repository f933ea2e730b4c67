"""report.html: one page about a result, which needs no other file."""

from pathlib import Path

import numpy as np

from parbem.analysis.problem import Problem
from parbem.results.record import Record
from parbem.results.report.blocks import blocks_figure
from parbem.results.report.chart import line_chart
from parbem.results.report.markup import Markup, figure, page, tag
from parbem.results.report.plane import contour_figure, plane_figures
from parbem.results.report.scene import scene_of
from parbem.results.report.space import space_figures
from parbem.results.report.tables import headline, model_tables, result_tables, solver_table

_NOT_CONVERGED = (
    "NOT CONVERGED. The solver stopped early, so the numbers and pictures on this page are those "
    "of its last iterate. Do not rely on them."
)


def write_report(path: Path, record: Record) -> None:
    summary, problem = record.summary, record.problem
    name = Path(problem.case.source).name
    body = [tag("header", tag("h1", name), tag("p", _kind_of(problem)))]
    if not summary["converged"]:
        body.append(tag("p", _NOT_CONVERGED, class_="alarm"))
    body.append(headline(problem, summary))
    if summary["warnings"]:
        items = tag("ul", *(tag("li", warning) for warning in summary["warnings"]))
        body.append(tag("section", tag("h3", "Warnings"), items, class_="warnings"))
    with np.errstate(all="ignore"):  # a diverged iterate still gets its page
        scene, wall = scene_of(record)
        if problem.boundary.dimension == 2:
            pictures = [*plane_figures(scene), contour_figure(scene, wall, problem.medium.elastic)]
        else:
            pictures = space_figures(scene)
        body += _section("Model and fields", pictures)
        body += _section("Tables", model_tables(problem) + result_tables(record))
        body += _section("Solver", _solver_figures(record))
    title = f"{'' if summary['converged'] else 'NOT CONVERGED: '}{name} - parbem"
    path.write_text(page(title, *body), encoding="utf-8", errors="replace")


def _kind_of(problem: Problem) -> str:
    boundary, material = problem.boundary, problem.case.material
    equation = f"Laplace's equation in {boundary.dimension}D"
    if problem.medium.elastic and material:
        state = "3D" if boundary.dimension == 3 else f"plane {material.plane}"
        equation = f"Linear elasticity in {state}"
    domain = "around openings in an infinite body" if boundary.exterior else "in a finite body"
    return f"{equation}, {domain}. All values are in the units of the case."


def _solver_figures(record: Record) -> list[Markup]:
    figures, history = [], np.array(record.history, dtype=float)
    if len(history) > 1:
        steps, curves = np.arange(len(history)), {"relative residual": history}
        chart = line_chart((520, 400), "iteration", steps, curves, logarithmic=True)
        figures.append(figure("Residual history", "As the solver saw it at each step.", chart))
    if record.blocks is not None:
        figures.append(blocks_figure(record.blocks))
    return [*figures, solver_table(record)]


def _section(title: str, figures: list[Markup]) -> list[Markup]:
    return [tag("h2", title), tag("section", *figures, class_="figures")]
