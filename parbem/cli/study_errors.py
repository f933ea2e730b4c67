"""Errors and rates of the runs of a study."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.solution import Solution
from parbem.arrays import Floats
from parbem.geometry.measures import measure
from parbem.physics.medium import Medium
from parbem.recovery.record import Record

Pair = tuple[Floats, Floats]  # displacement and stress, or potential and gradient


@dataclass(frozen=True, eq=False)
class Trial:
    """The little of a result that a study keeps."""

    row: dict[str, Any]
    names: tuple[str, str]
    at_probes: bool
    found: Pair
    exact: Pair | None

    @classmethod
    def of(cls, record: Record) -> "Trial":
        solution, summary, problem = record.solution, record.summary, record.problem
        probes, solutions = (
            record.default_response.probes,
            [part.solution for part in record.default_response.parts],
        )
        options, directions = problem.case.discretization, solution.mesh.dimension - 1
        names = ("displacement", "stress") if problem.medium.elastic else ("potential", "gradient")
        present = probes.location != "outside"
        if present.any():
            points = probes.points[present]
            value, slope = (getattr(probes, name)[present] for name in names)
        else:
            points, value, slope = map(np.concatenate, zip(*map(_on_wall, solutions), strict=True))
        elements = sum(each.mesh.count_elements() for each in solutions)
        extent = sum(measure(each.problem.boundary).boundary for each in solutions)
        row = {
            "degree": solution.degree,
            **({"size": options.size} if options.size else {"refine": options.refine}),
            "span": float((extent / elements) ** (1 / directions)),
            "unknowns": summary["unknowns"],
            **dict.fromkeys(("error", "rate", f"{names[1]}_error", f"{names[1]}_rate")),
            "estimated_error": summary["estimated_error"],
            "compression": summary["matrix"]["dense_bytes"] / max(summary["matrix"]["bytes"], 1),
            "iterations": summary["iterations"],
            "seconds": summary["seconds"]["total"],
            "converged": summary["converged"],
        }
        exact = problem.exact(points) if problem.case.verification else None
        exact = exact and (exact[0], _slope(problem.medium, exact[1]))
        return cls(row, names, bool(present.any()), (value, slope), exact)


def rows_of(trials: list[Trial]) -> list[dict[str, Any]]:
    """Return the rows of the table by degree, from coarse to fine. A rate is that from the row
    before, against the span."""
    finest, rows = _finest(trials), list[dict[str, Any]]()
    for trial in sorted(trials, key=lambda each: each.row["degree"]):
        row, reference = dict(trial.row), trial.exact or finest.found
        same_run = all(row[key] == finest.row[key] for key in ("degree", "span"))
        before = rows[-1] if rows and rows[-1]["degree"] == row["degree"] else None
        for prefix, found, right in zip(
            ("", f"{trial.names[1]}_"), trial.found, reference, strict=True
        ):
            if (trial.exact or not same_run) and np.abs(right).max() > 0:
                difference = found.ravel() - right.ravel()
                row[f"{prefix}error"] = float(np.abs(difference).max() / np.abs(right).max())
                row[f"{prefix}rate"] = before and _rate(before, row, f"{prefix}error")
        rows.append(row)
    return rows


def meaning_of(trials: list[Trial]) -> str:
    first, finest = trials[0], _finest(trials).row
    where = "at the probes" if first.at_probes else "on the boundary"
    reference = f"the finest run (degree {finest['degree']}, {finest['unknowns']:,} unknowns)"
    return (
        f"error: the largest difference of the {first.names[0]} {where} from "
        f"{'the exact field' if first.exact else reference}, over its largest value"
    )


def _on_wall(solution: Solution) -> tuple[Floats, Floats, Floats]:
    """Return points of a subdomain's boundary that no refinement moves, and the fields there."""
    surface = solution.problem.surface
    patches, params, _ = surface.mesh.gauss_points(np.ones(surface.patch_count, dtype=bool), 3)
    wall = boundary_state(solution, patches, params[:, : surface.dimension - 1])
    return wall.points, wall.displacement, _slope(solution.problem.medium, wall.stress)


def _slope(medium: Medium, stress: Floats) -> Floats:
    """Return a stress as it is, and Laplace's flux as the gradient."""
    return stress if medium.elastic else stress / medium.shear_modulus


def _finest(trials: list[Trial]) -> Trial:
    return max(trials, key=lambda t: (t.row["converged"], -t.row["span"], t.row["degree"]))


def _rate(coarse: dict[str, Any], fine: dict[str, Any], column: str) -> float | None:
    if not (coarse[column] and fine[column]) or coarse["span"] == fine["span"]:
        return None
    return float(np.log(coarse[column] / fine[column]) / np.log(coarse["span"] / fine["span"]))
