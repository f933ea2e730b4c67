"""The symmetric Galerkin equations (Sirtori, Costabel), with B = 1/2 + K:

    <D u, v> + <t, B v> + <springs u, v> = <applied load, v>     for each free displacement v
    <B u - V t, s> = 0                                           for each unknown traction s

Their error in the energy is as small as the space allows, as with finite elements.

The traction l on a bond is a load of unknown size. It adds -<l, v> to the first equation, and
-<u, s> to the second: alone, that clamps the bond weakly.
"""

import numpy as np
from scipy.sparse import bsr_array, csr_array, diags_array, eye_array, kron

from parbem.arrays import Floats
from parbem.galerkin.galerkin_operator import GalerkinOperator, OperatorOptions
from parbem.mpi.comm import Comm
from parbem.physics.kernels import Kernel
from parbem.progress import Progress
from parbem.spaces.constraint_map import ConstraintMap
from parbem.spaces.discretization import Discretization
from parbem.spaces.patch_conditions import Conditions
from parbem.spaces.projection import mass_matrices, spring_matrices


class GalerkinSystem:
    """Of one subdomain. Its amplitudes are the constraint map's, scaled so that the diagonal is of
    order one."""

    def __init__(
        self,
        comm: Comm,
        discretization: Discretization,
        kernel: Kernel,
        conditions: Conditions,
        constraints: ConstraintMap,
        bond_masses: Floats,
        options: OperatorOptions,
        progress: Progress,
        earlier: GalerkinOperator | None,
    ) -> None:
        """`bond_masses` are the elements' mass matrices, as both sides of a bond take them. An
        `earlier` operator gives up its blocks."""
        self.comm, self.discretization, self.constraints = comm, discretization, constraints
        self.conditions = conditions
        self.mass = _by_component(mass_matrices(discretization.shapes), kernel.components)
        self.size = constraints.unknowns
        self.scale = _scales(discretization, constraints)
        self.displacement = csr_array(constraints.displacement @ diags_array(self.scale))
        self.traction = csr_array(constraints.traction @ diags_array(self.scale))
        self.directions = csr_array(constraints.directions @ diags_array(1 / self.scale))

        coupling = self.traction.T @ self.mass @ self.displacement / 2
        # (amplitudes, local coefficients): the work of each bond's unknown on a displacement.
        self.bond_work = self._bond_work(bond_masses, kernel.components)
        bonds = self.bond_work @ self.displacement
        self.restraints = csr_array(self._springs(conditions) - bonds - bonds.T)
        self.local = csr_array(coupling + coupling.T)
        fields = self.displacement, self.traction
        translations = np.tile(np.eye(kernel.components), len(discretization.continuity.home))
        translations = np.ascontiguousarray(translations @ self.directions)
        self.operator = GalerkinOperator(
            comm, discretization, kernel, fields, options, progress, earlier
        )
        defect = self._row_sum_defect(translations)
        self.local = csr_array(self.local - defect - defect.T + self.restraints)

    @property
    def nbytes(self) -> int:
        return self.operator.nbytes + self.local.data.nbytes + self.local.indices.nbytes

    def of_amplitudes(self, amplitudes: Floats, roughly: bool = False) -> Floats:
        """Collective. All rows, for vectors of all amplitudes. Vectors are rows."""
        return self.operator.apply(amplitudes, roughly=roughly) + (self.local @ amplitudes.T).T

    def of_unknowns(self, unknowns: Floats, roughly: bool) -> Floats:
        padded = np.pad(unknowns, ((0, 0), (0, len(self.scale) - self.size)))
        return self.of_amplitudes(padded, roughly)[:, : self.size]

    def _bond_work(self, masses: Floats, components: int) -> csr_array:
        amplitudes = self.constraints.bond_amplitudes
        on = amplitudes[:, 0, 0] >= 0
        rows, columns = amplitudes[on].ravel(), np.flatnonzero(amplitudes >= 0)
        work = _by_component(masses[on], components).tocoo()
        entries = self.scale[rows[work.row]] * work.data, (rows[work.row], columns[work.col])
        return csr_array(entries, shape=(len(self.scale), amplitudes.size))

    def _row_sum_defect(self, translations: Floats) -> csr_array:
        """B takes a translation to nothing, or in an exterior to itself. What the quadrature and
        the mortar's gaps leave of it is taken off the diagonal, as in collocation."""
        rows, count = slice(self.constraints.local_unknowns), len(translations)
        tests = self.traction[:, rows]
        if not tests.nnz:
            return csr_array(self.local.shape)
        sums = self.operator.apply(translations, layers_only=True).T + self.local @ translations.T
        sums = sums[rows]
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


def _by_component(matrices: Floats, components: int) -> csr_array:
    return csr_array(kron(_block_diagonal(matrices), eye_array(components), format="csr"))


def _scales(discretization: Discretization, constraints: ConstraintMap) -> Floats:
    """On an element of area A and width w, D is of order A / w and V of order A w."""
    shapes, first = discretization.shapes, constraints.unknowns
    widths = discretization.extents.min(axis=1) / discretization.degree
    rows = constraints.traction.shape[0] // len(widths)
    areas, widths = np.repeat(shapes.areas / shapes.basis.size, rows), np.repeat(widths, rows)
    diagonal = (areas / widths) @ constraints.displacement**2 + (
        areas * widths
    ) @ constraints.traction**2
    return np.append(1 / np.sqrt(diagonal[:first]), np.ones(len(constraints.given)))
