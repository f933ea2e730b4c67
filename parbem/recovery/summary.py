"""What summary.json holds, as plain data."""

import resource
import sys
from typing import Any

import numpy as np

from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.run import Run
from parbem.arrays import Floats
from parbem.mpi.comm import Comm
from parbem.recovery import summary_warnings as warnings
from parbem.recovery.extremes import envelope
from parbem.recovery.fields import Fields, quantities
from parbem.recovery.file_names import files_of_case
from parbem.recovery.record import Response, default_response
from parbem.recovery.response_totals import totals_of


def summarise(
    common: CoupledProblem,
    runs: list[Run],
    responses: list[Response],
    labels: list[str],
    comm: Comm,
) -> dict[str, Any]:
    """Collective. Return all of the summary but the costs. An interrupted analysis has seconds
    left, and gets no totals."""
    case, subdomains = common.case, common.subdomains
    interrupted = any(run.interrupted for run in runs)
    worst = max(runs, key=lambda run: (run.interrupted, not run.converged, run.residual))

    def described(response: Response) -> dict[str, Any]:
        totals = {"boundaries": {}} if interrupted else totals_of(case, subdomains, response, comm)
        probes = _probe_records(response.probes, labels)
        return _plain(totals | {"estimated_error": response.estimated_error}) | {"probes": probes}

    each = {response.name: described(response) for response in responses}
    shown = default_response(case, responses)
    summary = _plain({
        "converged": all(run.converged for run in runs),
        "interrupted": interrupted,
        "iterations": max(run.iterations for run in runs),
        "residual": worst.residual,
        "unknowns": max(run.unknowns for run in runs),
        "ranks": comm.size,
    }) | each[shown.name]  # fmt: skip
    if case.verification:
        summary["error"] = _plain(_verification_error(shown))
    point_sets = [] if interrupted else case.output.point_sets()
    if shown.name is not None:
        summary["stages" if case.stage else "cases"] = {
            name: own | {"files": files_of_case(number, name, point_sets)}
            for number, (name, own) in enumerate(each.items(), 1)
        }
    if "cases" in summary:
        summary["envelope"] = envelope(summary["cases"])
    peak = summary.get("envelope", summary).get("max_von_mises")
    summary["warnings"] = [
        *warnings.about_convergence(worst),
        *subdomains.warnings,
        *warnings.about_runs(runs),
        *warnings.about_inputs(case, subdomains.whole, responses),
        *warnings.about_singular_peak(subdomains.whole, peak),
        *warnings.about_endless_overstress(list(each.values())),
    ]
    summary["notes"] = list(subdomains.whole.notes)
    summary["point_files"] = {points.name: points.file_names() for points in point_sets}
    return summary


def costs(run: Run, until_solved: float, recovery: float, comm: Comm) -> dict[str, Any]:
    """Collective. Times are rank 0's, summed over all meshes and load cases.
    The error estimate counts as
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
            "dense_bytes": 8 * int(run.unknowns) ** 2,
            "bytes_per_rank": list(run.bytes_per_rank),
            "preconditioner_bytes": run.preconditioner_bytes,
        },
        "peak_bytes_per_rank": comm.allgather(peak * (1 if sys.platform == "darwin" else 1024)),
    }


def _verification_error(response: Response) -> float | None:
    problem, probes = response.parts[0].solution.problem, response.probes
    present = probes.location != "outside"
    if not present.any():
        return None
    exact = problem.exact(probes.points[present])[0]
    found = probes.displacement if problem.medium.elastic else probes.potential[:, None]
    largest = np.abs(exact).max()
    return float(np.abs(found[present] - exact).max() / largest) if largest else None


def _probe_records(probes: Fields, labels: list[str]) -> list[dict[str, Any]]:
    columns = {"point": probes.points.tolist(), "location": probes.location.tolist()}
    if probes.region is not None:
        columns["region"] = [name or None for name in probes.region.tolist()]
    columns |= {name: _rows(values) for name, values in quantities(probes).items()}
    if any(labels):
        columns = {"label": labels} | columns
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _rows(values: Floats) -> list[Any]:
    finite = np.isfinite(values).all(axis=tuple(range(1, values.ndim))).tolist()
    return [row if ok else None for row, ok in zip((values + 0.0).tolist(), finite, strict=True)]


def _plain(value: Any) -> Any:
    """Return a value as JSON has it: lists for arrays, and None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if np.isfinite(value) else None
    return value
