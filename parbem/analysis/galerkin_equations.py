"""The problems of one subdomain as a Galerkin system: their right-hand sides and solutions."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from parbem.analysis.element_solution import ElementSolution
from parbem.analysis.problem import Problem
from parbem.arrays import Floats, padded
from parbem.galerkin.galerkin_operator import GalerkinOperator, OperatorOptions
from parbem.galerkin.galerkin_system import GalerkinSystem
from parbem.mpi.comm import Comm
from parbem.mpi.ranks import Ranks
from parbem.progress import Progress
from parbem.spaces.bonded_mesh import BondedDiscretization
from parbem.spaces.constraint_map import build_constraint_map
from parbem.spaces.rigid_modes import RigidModes, columns_of


class GalerkinEquations:
    """The problems share a material and supports, and so one operator. All methods are collective.
    They take some of the problems, and vectors as rows, one for each of those."""

    def __init__(
        self,
        problems: list[Problem],
        model: BondedDiscretization,
        options: OperatorOptions,
        comm: Comm,
        progress: Progress,
        earlier: GalerkinOperator | None = None,
    ) -> None:
        subdomain, medium = problems[0].subdomain, problems[0].medium
        discretization = model.parts[subdomain]
        self._problems = problems
        self._shapes = discretization.shapes
        cases = [each.conditions for each in problems]
        constraints = Ranks(comm).attempt(
            lambda: build_constraint_map(discretization, medium, cases)
        )
        self.system = GalerkinSystem(
            comm, discretization, medium.kernel, cases[0], constraints,
            model.bond_masses(subdomain), options, progress, earlier,
        )  # fmt: skip

        uniform = constraints.uniform.displacement.reshape(len(problems), -1, medium.components)
        homes = uniform[:, discretization.continuity.home].reshape(len(problems), -1)
        # The amplitudes that are left out of the solve, since their integrals are known.
        self._apart = self._rigid_parts() + homes @ self.system.directions

    def right_hand_sides(self, problems: list[Problem], known: Floats, origins: Floats) -> Floats:
        """Return the rows of the unknowns, if these are `known` plus what is solved for. `origins`
        are the local displacements from which a bond counts its own."""
        system, constraints, cases = self.system, self.system.constraints, self._cases(problems)
        rhs = (system.mass @ constraints.loads[:, cases]).T @ system.displacement
        rhs -= system.of_amplitudes(self._amplitudes(cases, known))
        rhs -= self._apart[cases] @ system.restraints
        if system.bond_work.nnz:
            backgrounds = np.array([self.background_displacement(each) for each in problems])
            rhs += (backgrounds - origins) @ system.bond_work.T
        # A verification has its sources' own field at infinity.
        offsets = self._offsets(problems)
        offsets = np.tile(offsets, (1, system.mass.shape[0] // offsets.shape[1]))
        if problems[0].boundary.exterior:  # where a uniform field has a jump, not zero
            rhs += (system.mass @ constraints.uniform.traction[cases].T).T @ system.displacement
            offsets = offsets - constraints.uniform.displacement[cases]
        rhs += (system.mass @ offsets.T).T @ system.traction
        return rhs[:, : system.size]

    def solutions(
        self, problems: list[Problem], unknowns: Floats, forces: Floats, constants: Floats
    ) -> list[ElementSolution]:
        """Return the solutions. The side conditions give the `forces` on the amplitudes, and the
        `constants` that a plane exterior adds to the layers' field."""
        system, cases = self.system, self._cases(problems)
        amplitudes = self._amplitudes(cases, unknowns)
        displacements = self.all_amplitudes(problems, unknowns) @ system.displacement.T
        tractions = amplitudes @ system.traction.T
        if system.constraints.face_modes.shape[1]:
            tractions += self._missing_reactions(cases, amplitudes, tractions, forces)
        tractions += system.constraints.uniform.traction[cases]
        shape = len(problems), *system.constraints.bond_amplitudes.shape
        offsets = padded(self._offsets(problems) + constants)
        fields = displacements.reshape(shape), tractions.reshape(shape), offsets
        return [
            ElementSolution(problem, self._shapes, *own)
            for problem, *own in zip(problems, *fields, strict=True)
        ]

    def all_amplitudes(self, problems: list[Problem], unknowns: Floats) -> Floats:
        """Return the amplitudes of the fields: the unknowns, and all that is given."""
        cases = self._cases(problems)
        return self._amplitudes(cases, unknowns) + self._apart[cases]

    def background_displacement(self, problem: Problem) -> Floats:
        """Return the scaled local coefficients of a problem's background displacement."""
        points = problem.surface.unscaled(self._shapes.nodes.reshape(-1, 3))
        return problem.background.displacement(points).ravel() / problem.surface.size

    def _cases(self, problems: list[Problem]) -> list[int]:
        return [self._problems.index(each) for each in problems]

    def _amplitudes(self, cases: list[int], unknowns: Floats) -> Floats:
        """Without those that are left out of the solve."""
        given = self.system.constraints.given.T - self._apart[:, self.system.size :]
        return np.hstack([unknowns, given[cases]])

    def _rigid_parts(self) -> Floats:
        """Return the amplitudes of each finite body's rigid motion that comes closest to its given
        displacement. It is left out of the solve, where the integrals' error would strain it."""
        system, problem, shapes = self.system, self._problems[0], self._shapes
        given, home = system.constraints.given, system.discretization.continuity.home
        if not given[: -len(self._problems)].any():
            return np.zeros((len(self._problems), len(system.scale)))
        bodies = problem.boundary.body_ids[shapes.mesh.patch[home // shapes.basis.size]]
        on = np.flatnonzero(bodies >= 0)
        modes = RigidModes(
            problem.medium, shapes.nodes.reshape(-1, 3)[home[on]], bodies[on]
        ).motions
        every = np.ones((bodies.max() + 1, modes.shape[2]), dtype=bool)
        amplitudes = (
            system.directions.T @ columns_of(len(home), on, bodies[on], modes, every)
        ).tocsr()
        held = amplitudes[system.size :]
        return (amplitudes @ np.linalg.pinv((held.T @ held).toarray(), 1e-12) @ (held.T @ given)).T

    def _offsets(self, problems: list[Problem]) -> Floats:
        offsets = np.array([each.exact.far_offset / each.surface.size for each in problems])
        return offsets if problems[0].boundary.exterior else np.zeros_like(offsets)

    def _missing_reactions(
        self, cases: list[int], amplitudes: Floats, tractions: Floats, forces: Floats
    ) -> Floats:
        """Return what the reactions lack. As with finite elements, the equations of the held nodes
        give reactions that balance the loads on any mesh. This is the least traction that gives
        each face that resultant."""
        system, constraints = self.system, self.system.constraints
        on_springs = self._problems[0].conditions.springs.any(axis=1)[self._shapes.mesh.patch]
        # What springs and bonds add to the loads is among the system's own terms.
        restrained = on_springs[:, None, None] | (constraints.bond_amplitudes >= 0)
        applied = np.where(restrained.reshape(-1, 1), constraints.loads[:, cases], tractions.T)
        excess = system.of_amplitudes(amplitudes) - (system.mass @ applied).T @ system.displacement
        excess += self._apart[cases] @ system.restraints + forces
        held = excess[:, system.size : -len(self._problems)]
        modes = constraints.face_modes
        gram = csc_array(modes.T @ system.mass @ modes)
        return (modes @ splu(gram).solve(constraints.face_resultants @ held.T)).T
