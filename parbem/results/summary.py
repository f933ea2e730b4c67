"""What summary.json holds, as plain data."""

import resource
import sys
from typing import Any

import numpy as np

from parbem.analysis.problem import Problem
from parbem.analysis.solve import Run
from parbem.arrays import Floats
from parbem.parallel.comm import Comm
from parbem.results import advice
from parbem.results.buried import buried_peak
from parbem.results.fields import Fields, quantities
from parbem.results.peak import regular_wall_peak, wall_peak
from parbem.results.survey import WallSurvey
from parbem.results.totals import resultants, strain_energy
from parbem.results.zones import Zones


def summarise(run: Run, probes: Fields, labels: list[str], comm: Comm) -> dict[str, Any]:
    """Collective. All but the costs. An interrupted run has seconds left, and gets no totals."""
    solution, problem = run.solution, run.solution.problem
    warnings = [*advice.convergence(run), *run.warnings, *advice.inputs(problem, probes)]
    summary: dict[str, Any] = {
        "converged": bool(run.converged),
        "interrupted": bool(run.interrupted),
        "iterations": int(run.iterations),
        "residual": run.residual,
        "unknowns": int(run.level.size),
        "ranks": comm.size,
        "boundaries": {} if run.interrupted else resultants(solution, comm),
    }
    if problem.medium.elastic and not run.interrupted:
        summary["max_von_mises"] = _largest_stress(run, warnings, comm)
        if not problem.boundary.exterior:
            summary["strain_energy"] = strain_energy(solution, comm)
    if problem.case.verification:
        summary["error"] = _verification_error(problem, probes)
    summary |= {"estimated_error": run.estimated_error, "warnings": warnings}
    summary["notes"] = list(problem.boundary.notes)
    point_sets = [] if run.interrupted else problem.case.output.point_sets()
    summary["point_files"] = {each.name: each.file_names() for each in point_sets}
    return _plain(summary) | {"probes": _probe_records(probes, labels)}


def costs(run: Run, until_solved: float, recovery: float, comm: Comm) -> dict[str, Any]:
    """Collective. Times are rank 0's, summed over all meshes. The error estimate counts as
    recovery, and whatever has no stage of its own, such as reading the geometry, as set-up."""
    estimate = run.seconds.get("estimate", 0.0)
    assembly = run.seconds.get("assembly", 0.0)
    solve = run.seconds.get("preconditioner", 0.0) + run.seconds.get("iteration", 0.0)
    seconds = {
        "setup": max(until_solved - assembly - solve - estimate, 0.0),
        "assembly": assembly,
        "solve": solve,
        "recovery": estimate + recovery,
        "total": until_solved + recovery,
    }
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "seconds": comm.bcast(seconds),
        "matrix": {
            "bytes": sum(run.bytes_per_rank),
            "dense_bytes": 8 * int(run.level.size) ** 2,
            "bytes_per_rank": list(run.bytes_per_rank),
            "preconditioner_bytes": run.preconditioner_bytes,
        },
        "peak_bytes_per_rank": comm.allgather(peak * (1 if sys.platform == "darwin" else 1024)),
    }


def _largest_stress(run: Run, warnings: list[str], comm: Comm) -> dict[str, Any]:
    zones = Zones(run.singular_points, run.singular_radii)
    survey = WallSurvey(run.solution, zones, comm)
    largest = wall_peak(run.solution, survey)
    singular = bool(zones.contain(largest.summit[None])[0])
    regular = regular_wall_peak(run.solution, survey, zones) if singular else largest
    if regular:
        regular = buried_peak(run.solution, survey, zones, regular.value, comm) or regular
    if regular and (not singular or regular.value > largest.value):
        return regular.to_dict() | {"singular": False}
    warnings.append(advice.singular_peak(run.solution.problem, largest, regular))
    return largest.to_dict() | {"singular": True, "away": regular and regular.to_dict()}


def _verification_error(problem: Problem, probes: Fields) -> float | None:
    present = probes.location != "outside"
    if not present.any():
        return None
    exact = problem.exact(probes.points[present])[0]
    found = probes.displacement if problem.medium.elastic else probes.potential[:, None]
    largest = np.abs(exact).max()
    return float(np.abs(found[present] - exact).max() / largest) if largest else None


def _probe_records(probes: Fields, labels: list[str]) -> list[dict[str, Any]]:
    columns = {"point": probes.points.tolist(), "location": probes.location.tolist()}
    columns |= {name: _rows(values) for name, values in quantities(probes).items()}
    if any(labels):
        columns = {"label": labels} | columns
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _rows(values: Floats) -> list[Any]:
    finite = np.isfinite(values).all(axis=tuple(range(1, values.ndim))).tolist()
    return [row if ok else None for row, ok in zip((values + 0.0).tolist(), finite, strict=True)]


def _plain(value: Any) -> Any:
    """As JSON has it: lists for arrays, and None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if np.isfinite(value) else None
    return value
