"""The resultants of a case's loads, which `parbem inspect` shows before anything is solved."""

from typing import Any

import numpy as np

from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.problem import Problem
from parbem.arrays import Floats
from parbem.case.conditions import LOAD_KEYS
from parbem.case.load_cases import load_case_names
from parbem.recovery.applied_loads import about_origin, body_resultant, entry_resultant

_NOISE = 1e-7  # of a load's own size: the error of the quadrature on fitted CAD faces


def resultant_rows(model: CoupledProblem) -> list[dict[str, Any]]:
    """Return rows for each entry with a load, the body force, and each case's total."""
    case, names = model.case, [None, *load_case_names(model.case.boundary)]
    problem = Problem(case, model.subdomains.whole, model.assignment)
    loads = [
        (entry.name or f"boundary.{index}", entry.case, entry_resultant(problem, index))
        for index, entry in enumerate(case.boundary)
        if entry.given_keys(LOAD_KEYS)
    ]
    last = model.under(case.stage[-1].name) if case.stage else model
    if heavy := [part for part in last.parts if part.background.body_force]:
        works = [_body_work(part, problem.boundary.centre) for part in heavy]
        loads.append(("body force", None, np.sum(works, axis=0)))
    rows = [_row(problem, name, load_case, np.array([work])) for name, load_case, work in loads]
    if len(loads) > 1 or (loads and case.combination):
        for name in [*names[1:], *(each.name for each in case.combination)] or names:
            factors = (problem.under(name) if name else problem).factors
            works = [factors[names.index(load_case)] * work for _, load_case, work in loads]
            rows.append(_row(problem, "total", name, np.array(works)))
    return rows


def _body_work(part: Problem, centre: Floats) -> Floats:
    """Return the resultant of a subdomain's body force about the model's centre."""
    work, count = body_resultant(part), part.medium.components
    arms = part.medium.rigid_motions((part.boundary.centre - centre)[None])[0, :, count:]
    return np.append(work[:count], work[count:] + work[:count] @ arms)


def _row(problem: Problem, name: str, load_case: str | None, works: Floats) -> dict[str, Any]:
    """Return the sum of resultants (n, k) about the centre, with the rounding's noise shown as
    zero."""
    boundary, components = problem.boundary, problem.medium.components
    lengths = np.where(np.arange(works.shape[1]) < components, 1, boundary.size)
    noise = _NOISE * np.abs(works / lengths).max()
    row: dict[str, Any] = {"name": name} | ({"case": load_case} if load_case else {})
    for key, value in about_origin(problem, works.sum(axis=0)).items():
        least = noise * (boundary.size if key == "moment" else 1)
        row[key] = np.where(np.abs(value) < least, 0.0, value).tolist()
    return row
