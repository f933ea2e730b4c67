"""The response to each load case and combination, from the runs that were solved."""

import numpy as np

from parbem.analysis.boundary_stress import boundary_state
from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.run import Run
from parbem.analysis.solution import Solution
from parbem.analysis.superposition import all_solutions, terms_of
from parbem.arrays import Floats
from parbem.mpi.comm import Comm
from parbem.mpi.ranks import Ranks
from parbem.recovery.model_fields import ModelSampler
from parbem.recovery.record import Response
from parbem.recovery.singular_zones import SingularZones
from parbem.recovery.subdomain_response import SubdomainResponse


def responses_of(
    common: CoupledProblem, runs: list[Run], points: Floats, comm: Comm
) -> list[Response]:
    """Collective. Return the responses, with their probes at `points`."""
    by_name = {run.solution.problem.name: run for run in runs}
    solutions = [own[0] for own in all_solutions(common, [run.solutions for run in runs])]
    terms = {each.name: terms_of(common, each) for each in common.case.combination}
    used = [name for name in by_name if any(name in each for each in terms.values())]
    scales = {n: _stress_scale(by_name[n].solution, _zones([by_name[n]]), comm) for n in used}
    sampler, responses = ModelSampler(common.case, points, comm), []
    for solution in solutions:
        name = solution.problem.name
        if name is not None and name in terms:
            parts = [by_name[term] for term in terms[name]]
            # Each error is relative to its own stress, and at worst they all add up.
            shares = np.array([abs(factor) * scales[term] for term, factor in terms[name].items()])
            shares /= _stress_scale(solution, _zones(parts), comm) or np.inf
        else:
            parts, shares = [by_name[name]], np.ones(1)
        by_element = _element_errors(solution, parts, shares)
        bonded = np.zeros(solution.problem.surface.patch_count, dtype=bool)
        whole = [SubdomainResponse(0, "material", solution, bonded, by_element)]
        estimates = [run.estimated_error for run in parts]
        error = None if None in estimates else float(shares @ np.array(estimates))
        responses.append(Response(name, whole, sampler.fields(whole), _zones(parts), 0, error))
    return responses


def _zones(runs: list[Run]) -> SingularZones:
    """The singular places of any of the runs."""
    balls = [np.c_[run.singular_points, run.singular_radii] for run in runs]
    balls = [each for each in balls if len(each)]
    if not balls:
        return SingularZones.none()
    distinct = np.unique(np.concatenate(balls), axis=0)
    return SingularZones(distinct[:, :-1], distinct[:, -1])


def _element_errors(solution: Solution, runs: list[Run], shares: Floats) -> Floats | None:
    """None unless all runs have errors, and on the solution's own mesh."""
    errors = [
        run.element_errors[0]
        for run in runs
        if run.element_errors is not None
        and np.array_equal(run.solution.mesh.breaks, solution.mesh.breaks)
    ]
    return shares @ np.array(errors) if len(errors) == len(runs) else None


def _stress_scale(solution: Solution, zones: SingularZones, comm: Comm) -> float:
    """The largest stress at the elements' Gauss points, away from singular places if any are."""
    mesh, ranks = solution.mesh, Ranks(comm)
    every = np.ones(solution.problem.surface.patch_count, dtype=bool)
    patches, params, _ = mesh.gauss_points(every, 2, ranks.own(mesh.count_elements()))
    wall = ranks.attempt(lambda: boundary_state(solution, patches, params[:, : mesh.dimension - 1]))
    sizes = np.linalg.norm(wall.stress, axis=(1, 2))
    own = [sizes[~zones.contain(wall.points)].max(initial=0), sizes.max(initial=0)]
    regular, anywhere = ranks.largest(np.array(own))
    return float(regular or anywhere)
