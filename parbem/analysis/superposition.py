"""Which problems a case has to solve, and how its combinations are summed from them.

Every load case holds the common loads, those of [load] and of the entries without a case. A
combination counts them once, so unless its factors add up to one it needs their own solution too.
"""

import math

from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.case.load_cases import Combination, load_case_names
from parbem.errors import quoted


def problems_to_solve(common: Problem) -> list[Problem]:
    """The load cases in order. Last, with no name, the common loads alone if they are needed."""
    problems = [common.under(name) for name in load_case_names(common.case.boundary)]
    if not problems or any(None in terms_of(common, each) for each in common.case.combination):
        problems.append(common)
    return problems


def terms_of(common: Problem, combination: Combination) -> dict[str | None, float]:
    """The factor of each solved problem in a combination, by the problem's name."""
    terms: dict[str | None, float] = dict(combination.factors.items())
    conditions, total = common.conditions, math.fsum(combination.factors.values())
    acts = conditions.loaded.any() or conditions.displaced.any() or common.case.verification
    if acts and not math.isclose(total, 1, rel_tol=1e-12):
        terms[None] = 1 - total
    return terms


def all_solutions(common: Problem, solutions: list[Solution]) -> list[Solution]:
    """The solutions of the load cases, then of the combinations; or the one of a plain case."""
    solved = {each.problem.name: each for each in solutions}
    found = [each for name, each in solved.items() if name is not None] or [solved[None]]
    for combination in common.case.combination:
        terms = [(factor, solved[name]) for name, factor in terms_of(common, combination).items()]
        found.append(found[0].combined(common.under(combination.name), terms))
    return found


def under_loads(problem: Problem) -> str:
    """The start of a sentence about one of several problems; empty for a plain case."""
    if problem.name is not None:
        return f"in the load case {quoted(problem.name)}, "
    if len(problem.assignment) > 1:
        return "under the loads without a case, which a combination counts once, "
    return ""
