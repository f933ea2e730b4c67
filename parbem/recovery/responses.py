"""The response to each load case, combination or stage, from the runs that were solved."""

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
from parbem.recovery.subdomain_response import subdomain_responses


def responses_of(
    common: CoupledProblem, runs: list[Run], points: Floats, comm: Comm
) -> list[Response]:
    """Collective. Return the responses, with their probes at `points`."""
    by_name = {run.problem.name: run for run in runs}
    terms = {each.name: terms_of(common, each) for each in common.case.combination}
    used = [name for name in by_name if any(name in each for each in terms.values())]
    scales = {n: _stress_scale(by_name[n].solutions, _zones([by_name[n]]), comm) for n in used}
    sampler, responses = ModelSampler(common.case, points, comm), []
    for solutions in all_solutions(common, [run.solutions for run in runs]):
        name = solutions[0].problem.name
        if name is not None and name in terms:
            summed = [by_name[term] for term in terms[name]]
            # Each error is relative to its own stress, and at worst they all add up.
            shares = np.array([abs(factor) * scales[term] for term, factor in terms[name].items()])
            shares /= _stress_scale(solutions, _zones(summed), comm) or np.inf
        else:
            summed, shares = [by_name[name]], np.ones(1)
        parts = subdomain_responses(solutions, _element_errors(summed, shares))
        estimates = [run.estimated_error for run in summed]
        error = None if None in estimates else float(shares @ np.array(estimates))
        responses.append(Response(parts, sampler.fields(parts), _zones(summed), error))
    return responses


def _zones(runs: list[Run]) -> SingularZones:
    """Return the singular places of any of the runs."""
    balls = [np.c_[run.singular_points, run.singular_radii] for run in runs]
    balls = [each for each in balls if len(each)]
    if not balls:
        return SingularZones.none()
    distinct = np.unique(np.concatenate(balls), axis=0)
    return SingularZones(distinct[:, :-1], distinct[:, -1])


def _element_errors(runs: list[Run], shares: Floats) -> list[Floats] | None:
    """Return the weighted sum of the runs' errors in each subdomain, if all runs have errors."""
    errors = [run.element_errors for run in runs if run.element_errors is not None]
    if len(errors) < len(runs):
        return None
    return [shares @ np.array(own) for own in zip(*errors, strict=True)]


def _stress_scale(solutions: list[Solution], zones: SingularZones, comm: Comm) -> float:
    """Return the largest stress at the Gauss points, away from singular places if any are."""
    ranks = Ranks(comm)

    def largest(solution: Solution) -> list[float]:
        mesh, every = solution.mesh, np.ones(solution.problem.surface.patch_count, dtype=bool)
        patches, params, _ = mesh.gauss_points(every, 2, ranks.own(mesh.count_elements()))
        wall = boundary_state(solution, patches, params[:, : mesh.dimension - 1])
        sizes = np.linalg.norm(wall.stress, axis=(1, 2))
        return [sizes[~zones.contain(wall.points)].max(initial=0), sizes.max(initial=0)]

    own = ranks.attempt(lambda: np.max([largest(each) for each in solutions], axis=0))
    regular, anywhere = ranks.largest(own)
    return float(regular or anywhere)
