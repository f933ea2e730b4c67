"""One number for a solve's error, from its own elements and from the solve before it."""

from dataclasses import dataclass

import numpy as np

from parbem.analysis.accuracy.balance import imbalance
from parbem.analysis.accuracy.estimate import Estimate, Estimator
from parbem.analysis.solution import Solution
from parbem.arrays import Floats

_TRUSTED_SLENDERNESS = 10.0  # beyond, bending turns small errors into large smooth ones
_MOST_HIDDEN = 1e3
_MOST_GAIN, _MOST_DISBELIEF = 100.0, 5.0


@dataclass(frozen=True, eq=False)
class Verdict:
    estimate: Estimate
    hidden: float  # how many times larger the error is than the elements show
    unbalanced: float
    inexactness: float  # what the matrix and the solver add
    compared: bool  # with a coarser solve

    @property
    def discretisation(self) -> float:
        return max(self.hidden * self.estimate.local, self.unbalanced)

    @property
    def error(self) -> float:
        return self.discretisation + self.inexactness

    def element_errors(self) -> Floats | None:
        """Collective. Only rank 0 gets them."""
        errors = self.hidden * self.estimate.errors.max(axis=1) + self.inexactness
        return self.estimate.sampling.on_first_rank(errors)


def judge(
    estimator: Estimator, solution: Solution, before: Verdict | None, inexactness: float
) -> Verdict:
    """Collective. The change since a coarser solve is nearly that solve's true error, pollution
    included. If its elements showed less, the present ones are taken to hide as much."""
    estimate = estimator(solution)
    unbalanced = imbalance(solution, estimate.scale, estimate.sampling.team)
    if before is None:
        hidden = max(1.0, estimator.proportions.slenderness / _TRUSTED_SLENDERNESS) ** 0.7
        return Verdict(estimate, hidden, unbalanced, inexactness, False)
    change, shown = estimator.change(before.estimate, solution, estimate), before.estimate.local
    hidden = change / max(shown - estimate.local, shown / 2, estimate.local, 1e-300)
    # A huge gain in one step is not believed in full.
    hidden = max(hidden, min(change / _MOST_GAIN / max(estimate.local, 1e-300), _MOST_DISBELIEF))
    # A small step tells little, so what earlier ones have found fades slowly.
    hidden = np.clip(hidden, np.sqrt(before.hidden) if before.compared else 1.0, _MOST_HIDDEN)
    return Verdict(estimate, float(hidden), unbalanced, inexactness, True)
