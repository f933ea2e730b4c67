"""The summary's warnings: what not to trust, and what to try."""

import re
from typing import Any

import numpy as np

from parbem.analysis.run import Run
from parbem.arrays import Floats
from parbem.case.messages import listed
from parbem.case.model import Case
from parbem.errors import quoted
from parbem.geometry.boundary import Boundary
from parbem.recovery.record import Response
from parbem.recovery.wording import place_in

_RECENT = 20  # iterations, over which the residual has to halve to count as falling


def about_convergence(run: Run) -> list[str]:
    if run.converged:
        return []
    state = f"the residual is {run.residual:.1e} after {run.iterations} iterations"
    if run.interrupted:
        return [
            f"NOT CONVERGED: the run was interrupted and {state}. Its values are not to be used. "
            "Continue it with --resume."
        ]
    history = run.history
    if len(history) > _RECENT and not history[-1] < history[-_RECENT - 1] / 2:
        remedy = (
            "It has stopped falling: check that the supports hold every body, then try a smaller "
            'matrix.tolerance, a larger solver.tolerance, or solver.method = "lu"'
        )
    elif run.iterations < run.problem.case.solver.max_iterations:
        remedy = "Rounding may allow no less: try a larger solver.tolerance"
    else:
        remedy = 'Try a larger solver.max_iterations, or solver.method = "lu"'
    return [f"NOT CONVERGED: {state}. All values are those of the best iterate. {remedy}."]


def about_inputs(case: Case, boundary: Boundary, responses: list[Response]) -> list[str]:
    """Return the warnings about probes that are never in the material, and about the loads."""
    warnings, probes = [], responses[0].probes
    outside = np.flatnonzero(np.all([r.probes.location == "outside" for r in responses], axis=0))
    if len(outside):
        first = f"probe {outside[0] + 1}, at {_place(boundary, probes.points[outside[0]])}"
        warnings.append(
            f"{len(outside)} probes lie outside the material and have no values, first {first}."
            if len(outside) > 1
            else f"{first.capitalize()}, lies outside the material and has no values."
        )
    if case.verification and len(outside) == len(probes.points):
        warnings.append("The verification reports no error: it needs a probe in the material.")
    load = case.load
    varies = any(entry.constant is None for row in load.initial_stress or () for entry in row)
    weights = [key for key in ("body_force", "gravity") if any(getattr(load, key) or ())]
    installed = {name for stage in case.stage for name in stage.install}
    of_ground = [case.material, *(each for each in case.region if each.name not in installed)]
    heavy = load.body_force or any(each and each.density for each in of_ground)
    if weights and heavy and (varies or (load.in_situ and load.in_situ.unit_weight)):
        warnings.append(
            "An initial stress that varies already carries the weight that makes it vary, and "
            f"load.{weights[0]} acts on top of that. Remove it if it is the same weight."
        )
    return warnings


def about_runs(runs: list[Run]) -> list[str]:
    """Return each warning once. One that holds for only some of the load cases names them."""
    found: dict[object, tuple[str, list[str]]] = {}
    unnamed = "the state before the stages" if runs[0].problem.case.stage else "the common loads"
    for run in runs:
        name = run.problem.name
        for warning in run.warnings:
            names = found.setdefault(_subject(warning), (warning, []))[1]
            names.append(quoted(name) if name else unnamed)
    return [
        warning if len(names) >= len(runs) else f"For {listed(names)}: {warning}"
        for warning, names in found.values()
    ]


def _subject(warning: str) -> object:
    """Return what a warning is about. Each load case lists the same singular edges by its own
    points, and of many edges its own first few."""
    finding, _, details = warning.partition(":")
    faces = frozenset(re.findall(r"\) (?:on face \d+|between faces \d+ and \d+)", details))
    if faces and re.search(r"; and \d+ more\.", details):
        return finding
    return (finding, faces) if faces else warning


def about_singular_peak(boundary: Boundary, peak: dict[str, Any] | None) -> list[str]:
    """Return the warning about a peak, as the summary has it, that lies at a singular place."""

    def where(each: dict[str, Any]) -> str:
        case = f" in {quoted(each['case'])}" if "case" in each else ""
        return f"at {_place(boundary, each['point'])}{case}"

    if not (peak and peak["singular"]) or peak["value"] is None:
        return []
    sentence = (
        f"The largest von Mises stress, {peak['value']:.4g} {where(peak)}, is not "
        "a converged maximum: it lies at a singular place, and changes with refinement."
    )
    if (away := peak["away"]) and away["value"] is not None:
        sentence += f" Away from such places the largest is {away['value']:.4g}, {where(away)}."
    return [sentence]


def about_endless_overstress(summaries: list[dict[str, Any]]) -> list[str]:
    """Return the warning about an overstressed zone without end, in any of these responses."""
    if all(each.get("overstressed", {}).get("depth", 0) is not None for each in summaries):
        return []
    return [
        "The overstressed zone has no end: the ground is past its strength far from the openings "
        "too. Compare the strength with the stress that the ground starts from."
    ]


def _place(boundary: Boundary, point: Floats) -> str:
    return place_in(boundary, point, 5)
