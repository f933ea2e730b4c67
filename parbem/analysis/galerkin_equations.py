"""The load cases of a problem as a Galerkin system: its right-hand sides, and its solutions."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from parbem.analysis.element_solution import ElementSolution
from parbem.analysis.problem import Problem
from parbem.arrays import Floats
from parbem.galerkin.galerkin_operator import OperatorOptions
from parbem.galerkin.galerkin_system import GalerkinSystem, Multipliers
from parbem.mpi.comm import Comm
from parbem.mpi.ranks import Ranks
from parbem.physics.sums import padded
from parbem.progress import Progress
from parbem.spaces.constraint_map import build_constraint_map
from parbem.spaces.discretization import Discretization
from parbem.spaces.free_motions import UNBOUNDED, FreeMotions
from parbem.spaces.rigid_modes import RigidModes, columns_of


class GalerkinEquations:
    """All methods are collective. Vectors are rows, one for each load case."""

    def __init__(
        self,
        problems: list[Problem],
        motions: list[FreeMotions],
        discretization: Discretization,
        options: OperatorOptions,
        comm: Comm,
        progress: Progress,
    ) -> None:
        self._problems, self._shapes, problem = problems, discretization.shapes, problems[0]
        cases, medium = [each.conditions for each in problems], problem.medium
        constraints = Ranks(comm).attempt(
            lambda: build_constraint_map(discretization, medium, cases)
        )
        self._multipliers = Multipliers(*(self._fields_of(motions, far) for far in (False, True)))
        self.system = GalerkinSystem(
            comm, discretization, medium.kernel, cases[0], constraints, self._multipliers, options,
            progress,
        )  # fmt: skip

        homes = constraints.uniform.displacement.reshape(len(problems), -1, medium.components)[
            :, discretization.continuity.home
        ]
        # The amplitudes that are left out of the solve, since their integrals are known.
        self._apart = (
            self._rigid_parts() + homes.reshape(len(problems), -1) @ self.system.directions
        )

    def right_hand_sides(self) -> Floats:
        system, constraints = self.system, self.system.constraints
        rhs = (system.mass @ constraints.loads).T @ system.displacement
        rhs -= system.of_amplitudes(self._amplitudes(np.zeros((len(rhs), system.size))))
        rhs -= self._apart @ system.restraints
        # A verification has its sources' own field at infinity.
        offsets = np.tile(self._offsets(), (1, system.mass.shape[0] // self._offsets().shape[1]))
        if self._problems[0].boundary.exterior:  # where a uniform field has a jump, not zero
            rhs += (system.mass @ constraints.uniform.traction.T).T @ system.displacement
            offsets = offsets - constraints.uniform.displacement
        rhs += (system.mass @ offsets.T).T @ system.traction
        held = self._held_directions()
        for row, problem in zip(rhs, self._problems, strict=True):
            net = (
                problem.exact.loads.sum(axis=0)
                / problem.medium.shear_modulus
                / problem.surface.size
            )
            last = slice(system.size - held.shape[1], system.size)
            row[last] -= system.scale[last] * (net @ held)
        return rhs[:, : system.size]

    def solutions(self, unknowns: Floats) -> list[ElementSolution]:
        system, amplitudes, held = self.system, self._amplitudes(unknowns), self._held_directions()
        shape = len(unknowns), len(self._shapes.mesh), self._shapes.basis.size, len(held)
        displacements, tractions = (
            (amplitudes + self._apart) @ system.displacement.T,
            amplitudes @ system.traction.T,
        )
        tractions += self._missing_reactions(amplitudes, tractions)
        tractions += system.constraints.uniform.traction
        constants = (system.scale[: system.size] * unknowns)[:, system.size - held.shape[1] :]
        offsets = padded(self._offsets() + constants @ held.T)
        fields = displacements.reshape(shape), tractions.reshape(shape), offsets
        return [
            ElementSolution(problem, self._shapes, *own)
            for problem, *own in zip(self._problems, *fields, strict=True)
        ]

    def _amplitudes(self, unknowns: Floats) -> Floats:
        """Without those that are left out of the solve."""
        given = self.system.constraints.given.T - self._apart[:, self.system.size :]
        return np.hstack([unknowns, given])

    def _rigid_parts(self) -> Floats:
        """The amplitudes of each finite body's rigid motion that comes closest to its given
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

    def _offsets(self) -> Floats:
        offsets = np.array([each.exact.far_offset / each.surface.size for each in self._problems])
        return offsets if self._problems[0].boundary.exterior else np.zeros_like(offsets)

    def _held_directions(self) -> Floats:
        """As columns: those in which a plane exterior's supports take the net force."""
        return self._multipliers.constants[: self._problems[0].medium.components]

    def _fields_of(self, found: list[FreeMotions], unbounded: bool) -> Floats:
        """The motions of the finite bodies, or those of the unbounded one, at the local nodes."""
        problem, shapes = self._problems[0], self._shapes
        bodies = np.repeat(problem.body_ids[shapes.mesh.patch], shapes.basis.size)
        columns = [np.zeros((len(bodies), 3, 0))]
        for motions in found:
            if (motions.body == UNBOUNDED) == unbounded:
                on = (bodies == motions.body) | unbounded
                columns.append(on[:, None, None] * motions.at(shapes.nodes.reshape(-1, 3)))
        fields = np.concatenate(columns, axis=2)[:, : problem.medium.components]
        return fields.reshape(len(bodies) * problem.medium.components, fields.shape[2])

    def _missing_reactions(self, amplitudes: Floats, tractions: Floats) -> Floats:
        """As with finite elements, the equations of the held nodes give reactions that balance the
        loads on any mesh. This is the least traction that gives each face that resultant."""
        system, constraints = self.system, self.system.constraints
        on_springs = self._problems[0].conditions.springs.any(axis=1)[self._shapes.mesh.patch]
        on_springs = np.repeat(on_springs, tractions.shape[1] // len(on_springs))
        applied = np.where(on_springs[:, None], constraints.loads, tractions.T)
        excess = system.of_amplitudes(amplitudes) - (system.mass @ applied).T @ system.displacement
        excess += self._apart @ system.restraints
        resultants = constraints.face_resultants @ excess[:, system.size : -len(amplitudes)].T
        modes = constraints.face_modes
        gram = csc_array(modes.T @ system.mass @ modes)
        return (modes @ splu(gram).solve(resultants)).T if len(resultants) else 0 * tractions
