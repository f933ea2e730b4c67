"""The response of one subdomain: a cell of one material, with a closed boundary of its own."""

from dataclasses import dataclass

from parbem.analysis.solution import Solution
from parbem.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class SubdomainResponse:
    """The total solution of a subdomain, in one load case, combination or stage."""

    solution: Solution
    element_errors: Floats | None = None  # on rank 0

    @property
    def index(self) -> int:
        """Its place among the model's subdomains."""
        return self.solution.problem.subdomain

    @property
    def region(self) -> str:
        """The name of its material."""
        return self.solution.problem.region_name

    @property
    def bonded(self) -> Bools:
        """Whether material lies behind each of its patches."""
        return self.solution.problem.placement.behind >= 0


def subdomain_responses(
    solutions: list[Solution], element_errors: list[Floats] | None
) -> list[SubdomainResponse]:
    """Return the solutions of some subdomains, each with its errors if there are any."""
    return [
        SubdomainResponse(solution, element_errors[k] if element_errors else None)
        for k, solution in enumerate(solutions)
    ]
