"""The errors of all subdomains, held against the stress and the energy of the whole model."""

from typing import NamedTuple

import numpy as np

from parbem.adaptivity.balance import Work
from parbem.adaptivity.error_indicators import ErrorIndicators, Estimate
from parbem.adaptivity.estimator import Estimator
from parbem.adaptivity.singular_places import SingularPlaces
from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.run import Run
from parbem.arrays import Floats
from parbem.records import joined
from parbem.spaces.bonded_mesh import BondedMesh

_BY_ELEMENT = ("causes", "edges", "ringing", "depths", "energy", "element_errors")


class ModelEstimate(NamedTuple):
    """Of one load case or stage."""

    problem: CoupledProblem
    parts: list[Estimate]

    @property
    def error(self) -> float:
        energy = sum(each.energy.sum() for each in self.parts)
        return max(float(energy), *(each.error for each in self.parts))

    def largest(self, name: str) -> float:
        """Return the largest of one of the parts' figures."""
        return float(max(getattr(each, name) for each in self.parts))

    def places(self) -> SingularPlaces:
        """Return the singular places of all parts, in the scaled lengths of the whole model."""
        whole, found = self.problem.whole.surface, []
        for part, estimate in zip(self.problem.parts, self.parts, strict=True):
            places, ratio = estimate.places, part.surface.size / whole.size
            points = ratio * places.points + whole.scaled(part.surface.centre[None])
            found.append(places._replace(points=points, radii=ratio * places.radii))
        return joined(found)

    def on(self, mesh: BondedMesh) -> Estimate:
        """Return an estimate whose arrays are by element of the whole mesh, for marking."""
        elements = np.concatenate([mesh.elements_of(each.subdomain) for each in self.problem.parts])

        def spread(name: str) -> Floats:
            values = np.concatenate([getattr(each, name) for each in self.parts])
            out = np.zeros((len(mesh.whole), *values.shape[1:]))
            out[elements] = values
            return out

        return self.parts[0]._replace(**{name: spread(name) for name in _BY_ELEMENT})  # type: ignore[arg-type]


def estimate_runs(estimators: dict[int, Estimator], runs: list[Run]) -> list[ModelEstimate]:
    """Collective. Return the estimate of each run, from the estimator of each subdomain."""
    found = [_without_residual(estimators, run) for run in runs]
    # Load cases share a residual. Stages are too much alike for that: theirs would cancel.
    numbers = range(len(runs))
    for group in [[k] for k in numbers] if runs[0].problem.case.stage else [list(numbers)]:
        for part, problem in enumerate(runs[group[0]].problem.parts):
            estimators[problem.subdomain].add_residual(
                [runs[k].solutions[part] for k in group], [found[k][part][0] for k in group]
            )
    return [
        ModelEstimate(run.problem, [indicators.estimate(work) for indicators, work in own])
        for run, own in zip(runs, found, strict=True)
    ]


def _without_residual(
    estimators: dict[int, Estimator], run: Run
) -> list[tuple[ErrorIndicators, Work]]:
    """Return each subdomain's indicators, before the residual is taken.

    An error counts against the largest stress in its own material or a softer one, and against the
    largest strain in a stiffer one. So a part that carries next to nothing asks for no endless
    mesh, and a soft one still gets its displacements right.
    """
    parts = run.problem.parts
    own = [estimators[part.subdomain] for part in parts]
    evidence = [each.evidence(solution) for each, solution in zip(own, run.solutions, strict=True)]
    moduli = np.array([part.medium.shear_modulus for part in parts])
    peaks = np.array([each.peak for each in evidence])
    references = (peaks * np.minimum(moduli[:, None] / moduli, 1)).max(axis=1)

    sizes = np.array([part.surface.size for part in parts]) / run.problem.whole.surface.size
    areas = sizes ** (parts[0].medium.dimension - 1)
    energies = areas * sizes / moduli
    imbalances, loads, stored = np.array([each.work for each in evidence]).T
    totals = imbalances, (loads * areas).max() / areas, stored @ energies / energies
    return [
        (estimator.indicators(each, reference), Work(*work))
        for estimator, each, reference, *work in zip(
            own, evidence, references, *totals, strict=True
        )
    ]
