"""The symmetric Galerkin equations (Sirtori, Costabel), with B = 1/2 + K:

    <D u, v> + <t, B v> + <springs u, v> = <applied load, v>     for each free displacement v
    <B u - V t, s> = 0                                           for each unknown traction s

Their error in the energy is as small as the space allows, as with finite elements.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import bsr_array, csr_array, diags_array, eye_array, hstack, kron

from parbem.arrays import Floats, Ints
from parbem.galerkin.galerkin_operator import GalerkinOperator, OperatorOptions
from parbem.mpi.comm import Comm
from parbem.physics.kernels import Kernel
from parbem.progress import Progress
from parbem.spaces.constraint_map import ConstraintMap
from parbem.spaces.discretization import Discretization
from parbem.spaces.patch_conditions import Conditions
from parbem.spaces.projection import mass_matrices, spring_matrices


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Local fields (coefficients * components, few) against which the solution has given means."""

    motions: Floats  # of finite bodies that nothing holds: the displacement has no mean
    constants: Floats  # of a plane exterior: the traction has a given resultant


class GalerkinSystem:
    """Its unknowns are the constraint map's and then the multipliers, each scaled so that the
    diagonal is of order one."""

    def __init__(
        self,
        comm: Comm,
        discretization: Discretization,
        kernel: Kernel,
        conditions: Conditions,
        constraints: ConstraintMap,
        multipliers: Multipliers,
        options: OperatorOptions,
        progress: Progress,
    ) -> None:
        self.comm, self.discretization, self.constraints = comm, discretization, constraints
        masses = _block_diagonal(mass_matrices(discretization.shapes))
        self.mass = csr_array(kron(masses, eye_array(kernel.components), format="csr"))
        means = [
            csr_array(field.T @ (self.mass @ shapes))
            for field, shapes in (
                (constraints.displacement, multipliers.motions),
                (constraints.traction, -multipliers.constants),
            )
        ]
        first, extra = constraints.unknowns, sum(each.shape[1] for each in means)
        self.size = first + extra
        self.scale = _scales(discretization, constraints, hstack(means).toarray())
        # From this system's amplitudes to the constraint map's.
        amplitudes = eye_array(len(self.scale), format="csr")
        kept = np.delete(np.arange(len(self.scale)), np.arange(first, self.size))
        scaled = amplitudes @ diags_array(self.scale)
        self.displacement = csr_array(constraints.displacement @ scaled[kept])
        self.traction = csr_array(constraints.traction @ scaled[kept])

        self.directions = csr_array(
            constraints.directions @ amplitudes[kept] @ diags_array(1 / self.scale)
        )
        coupling = self.traction.T @ self.mass @ self.displacement / 2
        border = scaled[kept].T @ hstack(means) @ scaled[first : self.size]
        self.restraints = csr_array(border + border.T + self._springs(conditions))
        self.local = csr_array(coupling + coupling.T + self.restraints)
        fields = self.displacement, self.traction
        translations = np.tile(np.eye(kernel.components), len(discretization.continuity.home))
        translations = np.ascontiguousarray(translations @ self.directions)
        self.operator = GalerkinOperator(
            comm, discretization, kernel, fields, translations, options, progress
        )
        defect = self._row_sum_defect(translations)
        self.local = csr_array(self.local - defect - defect.T)

    @property
    def nbytes(self) -> int:
        return self.operator.nbytes + self.local.data.nbytes + self.local.indices.nbytes

    def of_amplitudes(self, amplitudes: Floats) -> Floats:
        """Collective. All rows, for vectors of all amplitudes. Vectors are rows."""
        return self.operator.apply(amplitudes) + (self.local @ amplitudes.T).T

    def of_unknowns(self, unknowns: Floats) -> Floats:
        padded = np.pad(unknowns, ((0, 0), (0, len(self.scale) - self.size)))
        return self.of_amplitudes(padded)[:, : self.size]

    def add_local_terms(self, unknowns: Ints, out: Floats) -> Floats:
        entries = self.local[unknowns][:, unknowns].tocoo()
        out[entries.row, entries.col] += entries.data
        return out

    def _row_sum_defect(self, translations: Floats) -> csr_array:
        """B takes a translation to nothing, or in an exterior to itself. What the quadrature and
        the mortar's gaps leave of it is taken off the diagonal, as in collocation."""
        rows, count = slice(self.constraints.local_unknowns), len(translations)
        tests = self.traction[:, rows]
        if not tests.nnz:
            return csr_array(self.local.shape)
        sums = self.of_amplitudes(translations)[:, rows].T
        if self.discretization.surface.boundary.exterior:
            sums -= tests.T @ (self.mass @ (self.displacement @ translations.T))
        at_nodes = (tests @ (sums / self.scale[rows, None] ** 2)).reshape(-1, count, count)
        is_local = diags_array((np.arange(len(self.scale)) < rows.stop).astype(float))
        return csr_array(is_local @ self.traction.T @ _block_diagonal(at_nodes) @ self.displacement)

    def _springs(self, conditions: Conditions) -> csr_array:
        elements, matrices = spring_matrices(self.discretization.shapes, conditions)
        rows = elements[:, None] * matrices.shape[1] + np.arange(matrices.shape[1])
        on_springs = self.displacement[rows.ravel()]
        return csr_array(on_springs.T @ _block_diagonal(matrices) @ on_springs)


def _block_diagonal(matrices: Floats) -> csr_array:
    steps, size = np.arange(len(matrices) + 1), len(matrices) * matrices.shape[1]
    return csr_array(bsr_array((matrices, steps[:-1], steps), shape=(size, size)))


def _scales(discretization: Discretization, constraints: ConstraintMap, means: Floats) -> Floats:
    """On an element of area A and width w, D is of order A / w and V of order A w."""
    shapes, first = discretization.shapes, constraints.unknowns
    widths = discretization.extents.min(axis=1) / discretization.degree
    rows = constraints.traction.shape[0] // len(widths)
    areas, widths = np.repeat(shapes.areas / shapes.basis.size, rows), np.repeat(widths, rows)
    diagonal = (areas / widths) @ constraints.displacement**2 + (
        areas * widths
    ) @ constraints.traction**2
    scale = 1 / np.sqrt(diagonal[:first])
    of_multipliers = 1 / np.linalg.norm(scale[:, None] * means[:first], axis=0)
    return np.concatenate([scale, of_multipliers, np.ones(len(constraints.given))])
