"""Which problems a case has to solve, and how its combinations are summed from them.

Every load case holds the common loads, those of [load] and of the entries without a case. A
combination counts them once, so unless its factors add up to one it needs their own solution too.
"""

import math

from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.case.load_cases import Combination, load_case_names
from parbem.errors import quoted


def problems_to_solve(common: CoupledProblem) -> list[CoupledProblem]:
    """Return the load cases in order, and last, with no name, the common loads alone if they are
    needed. Or return the stages, after the unnamed state before them if that is needed."""
    case = common.case
    if case.stage:
        return [common, *(common.under(stage.name) for stage in case.stage)][common.first_solved :]
    problems = [common.under(name) for name in load_case_names(case.boundary)]
    if not problems or any(None in terms_of(common, each) for each in case.combination):
        problems.append(common)
    return problems


def terms_of(common: CoupledProblem, combination: Combination) -> dict[str | None, float]:
    """Return the factor of each solved problem in a combination, by the problem's name."""
    terms: dict[str | None, float] = dict(combination.factors.items())
    total = math.fsum(combination.factors.values())
    acts = common.case.verification or any(map(_has_loads, common.parts))
    if acts and not math.isclose(total, 1, rel_tol=1e-12):
        terms[None] = 1 - total
    return terms


def all_solutions(common: CoupledProblem, solved: list[list[Solution]]) -> list[list[Solution]]:
    """Return the parts' solutions in each load case and then each combination, in each stage, or in
    the one problem of a plain case."""
    by_name = {parts[0].problem.name: parts for parts in solved}
    found = [parts for name, parts in by_name.items() if name is not None] or [by_name[None]]
    for combination in common.case.combination:
        terms = terms_of(common, combination).items()
        found.append([
            found[0][k].combined(part, [(factor, by_name[name][k]) for name, factor in terms])
            for k, part in enumerate(common.under(combination.name).parts)
        ])  # fmt: skip
    return found


def under_loads(problem: Problem) -> str:
    """Return the start of a sentence about one of several problems; empty for a plain case."""
    if problem.case.stage:
        return f"in the stage {quoted(problem.name)}, " if problem.name else "before the stages, "
    if problem.name is not None:
        return f"in the load case {quoted(problem.name)}, "
    if len(problem.assignment) > 1:
        return "under the loads without a case, which a combination counts once, "
    return ""


def _has_loads(problem: Problem) -> bool:
    conditions = problem.conditions
    strained = problem.background.displaces and conditions.bonded.any()
    return bool(conditions.loaded.any() or conditions.displaced.any() or strained)
