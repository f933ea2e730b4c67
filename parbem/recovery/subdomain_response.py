"""The response of one subdomain: a cell of one material, with a closed boundary of its own."""

from dataclasses import dataclass

from parbem.analysis.solution import Solution
from parbem.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class SubdomainResponse:
    """The total solution of a subdomain, in one load case, combination or stage."""

    index: int  # among the model's subdomains
    region: str  # the name of its material
    solution: Solution
    bonded: Bools  # by its own patches: whether material lies behind them
    element_errors: Floats | None = None  # on rank 0
