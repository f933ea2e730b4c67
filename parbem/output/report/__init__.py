"""report.html: one page about a result, which needs no other file."""

from pathlib import Path
from typing import Any

import numpy as np

from parbem.analysis.boundary_stress import BoundaryState
from parbem.analysis.problem import Problem
from parbem.output.report.block_picture import blocks_figure
from parbem.output.report.chart import line_chart
from parbem.output.report.ground_fields import Ground
from parbem.output.report.ground_pictures import ground_figures, ground_scales
from parbem.output.report.markup import Markup, asset, figure, page, tag
from parbem.output.report.plane_picture import contour_figure, plane_figures
from parbem.output.report.scene import Scene, envelope_scene, scenes_of
from parbem.output.report.settlement import settlement_figure
from parbem.output.report.solid_picture import Viewer
from parbem.output.report.tables import (
    cases_table,
    headline,
    model_tables,
    result_tables,
    solver_table,
)
from parbem.recovery.record import Record
from parbem.recovery.wording import sum_of

_NOT_CONVERGED = (
    "NOT CONVERGED. The solver stopped early, so the numbers and pictures on this page are those "
    "of its last iterate. Do not rely on them."
)


def write_report(path: Path, record: Record, ground: Ground | None) -> None:
    summary, problem = record.summary, record.problem
    name = Path(problem.case.source).name
    body = [tag("header", tag("h1", name), tag("p", _kind_of(problem)))]
    if not summary["converged"]:
        body.append(tag("p", _NOT_CONVERGED, class_="alarm"))
    warnings = []
    if summary["warnings"]:
        items = tag("ul", *(tag("li", warning) for warning in summary["warnings"]))
        warnings.append(tag("section", tag("h3", "Warnings"), items, class_="warnings"))
    with np.errstate(all="ignore"):  # a diverged iterate still gets its page
        scenes = scenes_of(record)
        viewer = Viewer(scenes[0][0]) if problem.boundary.dimension == 3 else None
        controls = [viewer.controls()] if viewer else []
        if problem.name is None:
            body += [headline(problem, summary, summary), *warnings]
            body += _section("Ground", _ground_figures(record, ground, 0)) if ground else []
            body += _section("Model and fields", controls + _pictures(record, *scenes[0], viewer))
            tables = result_tables(record, record.responses[0])
            body += _section("Tables", model_tables(problem) + tables)
        else:
            body += [*warnings, *_load_cases(record, ground, scenes, viewer, controls)]
            body += _section("Model", model_tables(problem))
        body += _section("Solver", _solver_figures(record))
        body += viewer.scripts() if viewer else []
        body += [tag("script", asset("zoom.js"))] if ground else []
    title = f"{'' if summary['converged'] else 'NOT CONVERGED: '}{name} - parbem"
    path.write_text(page(title, *body), encoding="utf-8", errors="replace")


def _pictures(
    record: Record, scene: Scene, wall: BoundaryState | None, viewer: Viewer | None
) -> list[Markup]:
    if viewer:
        return viewer.figures(scene)
    contours = [contour_figure(scene, wall, record.problem.medium.elastic)] if wall else []
    return plane_figures(scene) + contours


def _ground_figures(record: Record, ground: Ground | None, index: int) -> list[Markup]:
    if ground is None:
        return []
    scales = ground_scales([each for section in ground.fields[index] for each in section])
    settlements = [settlement_figure(line, index, []) for line in ground.surface]
    return ground_figures(ground.sections, ground.fields[index], scales) + settlements


def _load_cases(
    record: Record,
    ground: Ground | None,
    scenes: list[tuple[Scene, BoundaryState]],
    viewer: Viewer | None,
    controls: list[Markup],
) -> list[Markup]:
    """A view of the envelope and one of each response, with the buttons that switch them."""
    problem, summary, views = record.problem, record.summary, []

    def add(button: str, title: str, totals: dict[str, Any], figures: list[Markup]) -> None:
        parts = tag("h2", title), headline(problem, totals, summary)
        content = tag("section", *figures, class_="figures")
        views.append((tag("button", button), tag("div", *parts, content, class_="view")))

    if summary["envelope"]:
        pictures = _pictures(record, envelope_scene(record, scenes), None, viewer)
        title = "Envelope of all load cases and combinations"
        add("Envelope", title, summary["envelope"], [cases_table(record), *pictures])
    for index, response in enumerate(record.responses):
        figures = _ground_figures(record, ground, index) + _pictures(record, *scenes[index], viewer)
        figures += result_tables(record, response)
        name, terms = str(response.name), sum_of(problem.case, response.name)
        title = f"Combination {name} = {terms}" if terms else f"Load case {name}"
        add(name, title, record.summary_of(response), figures)
    buttons, contents = zip(*views, strict=True)
    switch = tag("nav", *buttons, aria_label="load cases")
    return [*controls, switch, *contents, tag("script", asset("switch.js"))]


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
