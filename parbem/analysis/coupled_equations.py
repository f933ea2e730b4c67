"""The equations of the problems that share one matrix: load cases, or stages with the same cells.

Each stage is solved for its total fields. What it takes from earlier ones is data: the traction
that a partly released face still carries, and the displacement that a face had when it was bonded.
"""

import numpy as np
from scipy.sparse import csr_array, vstack

from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.element_solution import ElementSolution
from parbem.analysis.galerkin_equations import GalerkinEquations
from parbem.analysis.placement import NOTHING
from parbem.analysis.problem import Problem
from parbem.analysis.side_conditions import side_conditions
from parbem.arrays import Floats, offsets_of
from parbem.galerkin.coupled_system import KNOWN, OWN, Bonds, CoupledSystem
from parbem.spaces.bonded_mesh import BondedDiscretization

History = dict[tuple[int, int], ElementSolution]  # by state and subdomain


class CoupledEquations:
    """All methods are collective. Vectors are rows, one for each problem."""

    def __init__(
        self,
        problems: list[CoupledProblem],
        discretization: BondedDiscretization,
        equations: dict[Problem, GalerkinEquations],
    ) -> None:
        first = problems[0]
        self._problems = problems
        self._parts = [equations[part] for part in first.parts]
        self._cases = [[each.parts[k] for each in problems] for k in range(len(first.parts))]
        # A part's unknowns times this have the unit of energy of the whole model.
        self._weights = [
            _root_of_energy(part) / _root_of_energy(first.whole) for part in first.parts
        ]
        self._conditions = side_conditions(first, self._parts)
        terms = [
            own[: part.system.size] / weight
            for own, part, weight in zip(
                self._conditions.terms, self._parts, self._weights, strict=True
            )
        ]
        systems = [part.system for part in self._parts]
        self.system = CoupledSystem(systems, self._bonds(discretization), csr_array(vstack(terms)))

    def right_hand_sides(self, history: History) -> Floats:
        rows, targets = [], np.tile(self._conditions.targets, (len(self._problems), 1))
        for k, (part, cases) in enumerate(zip(self._parts, self._cases, strict=True)):
            carried = self._carried(k, history)
            origins = np.array([_origin(case, part, history) for case in cases])
            rows.append(self._weights[k] * part.right_hand_sides(cases, carried, origins))
            targets -= part.all_amplitudes(cases, carried) @ self._conditions.terms[k]
        rhs = self.system.summed(rows)
        rhs[:, self.system.size - targets.shape[1] :] = self.system.multiplier_scale * targets
        return rhs

    def solutions(self, unknowns: Floats, history: History) -> list[list[ElementSolution]]:
        """Return, for each problem, the solutions of its parts."""
        scale, held = self.system.multiplier_scale, self._conditions.held
        multipliers = scale * unknowns[:, self.system.size - len(scale) :]
        found = []
        for k, own in enumerate(self.system.split(unknowns)):
            weight = self._weights[k]
            forces = multipliers @ self._conditions.terms[k].T / weight**2
            constants = multipliers[:, : held.shape[1]] @ held.T / weight**2 * (k == 0)
            solved = own / weight + self._carried(k, history)
            found.append(self._parts[k].solutions(self._cases[k], solved, forces, constants))
        return [list(each) for each in zip(*found, strict=True)]

    def _carried(self, k: int, history: History) -> Floats:
        """Return the unknowns of a part that hold what its partly released faces still carry."""
        system = self._parts[k].system
        amplitudes = system.constraints.bond_amplitudes
        carried = np.zeros((len(self._problems), system.size))
        for row, problem in zip(carried, self._problems, strict=True):
            part, patches = problem.parts[k], system.discretization.mesh.patch
            if (on := part.placement.carrying[patches]).any():
                before = history[problem.state - 1, part.subdomain].traction[on]
                row[amplitudes[on]] = (
                    1 - part.placement.released[patches[on], None, None]
                ) * before
        return carried / system.scale[: system.size]

    def _bonds(self, discretization: BondedDiscretization) -> Bonds:
        mesh, parts = discretization.mesh, self._problems[0].parts
        systems = [each.system for each in self._parts]
        starts = offsets_of([system.size for system in systems])
        elements = np.concatenate([mesh.elements_of(part.subdomain) for part in parts])
        places = np.full(len(mesh.whole) + 1, -1)
        places[elements] = np.arange(len(elements))
        twins = places[mesh.twins[elements]]

        own = [system.constraints.bond_amplitudes for system in systems]
        amplitudes = np.concatenate(
            [np.where(each < 0, -1, start + each) for each, start in zip(own, starts, strict=False)]
        )
        partners = np.full(starts[-1], OWN)
        partners[amplitudes[amplitudes >= 0]] = KNOWN
        partners[amplitudes[twins >= 0]] = amplitudes[twins[twins >= 0]][:, discretization.facing]
        tractions = [
            part.medium.shear_modulus * system.scale[: system.size] / weight
            for part, system, weight in zip(parts, systems, self._weights, strict=True)
        ]
        return Bonds(partners, np.concatenate(tractions), twins)


def _root_of_energy(problem: Problem) -> float:
    """Return the square root of the unit of energy of a problem's scaled fields."""
    return float(
        np.sqrt(problem.medium.shear_modulus)
        * problem.surface.size ** (problem.medium.dimension / 2)
    )


def _origin(problem: Problem, equations: GalerkinEquations, history: History) -> Floats:
    """Return the total displacement that each local coefficient had when its bond formed."""
    states = problem.placement.origin[equations.system.discretization.mesh.patch]
    origin = np.zeros(equations.system.constraints.bond_amplitudes.shape)
    for state in np.unique(states[states != NOTHING]).tolist():
        then = history[state, problem.subdomain]
        background = equations.background_displacement(then.problem).reshape(origin.shape)
        origin[states == state] = (then.displacement + background)[states == state]
    return origin.ravel()
