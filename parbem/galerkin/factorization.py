"""The LU factors of a Galerkin system without a far field, by the frontal method.

Each subdomain is a dense block, which meets the others only in the tractions on its bonds. So the
subdomains are eliminated one after another, and each hands a Schur complement on to a neighbour.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import qr
from scipy.sparse import csr_array

from parbem.arrays import Bools, Floats, Ints
from parbem.galerkin.coupled_system import CoupledSystem, add_at
from parbem.galerkin.dense_factors import DenseFactors
from parbem.galerkin.galerkin_system import GalerkinSystem
from parbem.galerkin.prolongation import Unknowns
from parbem.mpi.comm import reduce_in_place
from parbem.physics.medium import Medium
from parbem.spaces.rigid_modes import RigidModes
from parbem.spaces.tensor_mesh import merged_labels
from parbem.threads import threaded_blas

# Unknowns, beyond which a subdomain's cavities are taken apart. In a finite body they change how it
# bends, so only the factors' memory is a reason.
_MOST_COUPLED_UNBOUNDED, _MOST_COUPLED_FINITE = 5000, 25_000
_THIN = 0.5  # of an element's length: a wall whose two shells stay together


class _Piece(NamedTuple):
    """Some shells of a subdomain, which are all coupled."""

    part: int
    elements: Ints
    rows: Ints  # the part's unknowns that live on them


class _Front(NamedTuple):
    """One step of the elimination."""

    solved: Ints
    kept: Ints
    factors: DenseFactors  # of the block between the solved unknowns
    forces: Floats  # (solved, kept): on the kept unknowns, of each solved one
    responses: Floats  # (kept, solved): of the solved unknowns, to each kept one


class Factorization:
    """Construction is collective, and every rank has all factors. Vectors are rows."""

    def __init__(
        self, system: CoupledSystem, precision: DTypeLike = np.float64, exact: bool = True
    ) -> None:
        """Unless the factors are `exact`, a large subdomain leaves out how its cavities act on each
        other."""
        self.unknowns = Unknowns.of(system)
        self._fronts: list[_Front] = []
        pieces = [each for k, part in enumerate(system.parts) for each in _pieces(k, part, exact)]
        pieces.sort(key=lambda piece: len(piece.rows))
        last = np.full(system.size, len(pieces) - 1)  # the last piece that has each unknown
        for k, piece in enumerate(pieces):
            last[system.joined(piece.part, piece.rows)[1]] = k
        left = np.ones(system.size, dtype=bool)
        complements: list[tuple[Ints, Floats]] = []
        for k, piece in enumerate(pieces):
            final = k == len(pieces) - 1
            due = [final or (last[unknowns] == k).any() for unknowns, _ in complements]
            blocks = [each for each, taken in zip(complements, due, strict=True) if taken]
            complements = [each for each, taken in zip(complements, due, strict=True) if not taken]
            blocks.append(_block(system, piece, precision))
            ready = left & final
            for unknowns, _ in blocks:
                ready[unknowns] = last[unknowns] <= k
            if not final:
                ready[system.joined(piece.part, _pins(system.parts[piece.part], piece))[1]] = False
            complements.append(self._eliminate(system.local, blocks, np.flatnonzero(ready), left))
            left &= ~ready

    @property
    def nbytes(self) -> int:
        return sum(each.factors.nbytes + 2 * each.forces.nbytes for each in self._fronts)

    def solve(self, residuals: Floats) -> Floats:
        x = residuals.copy()
        for solved, kept, factors, forces, _ in self._fronts:
            x[:, solved] = found = factors.solve(x[:, solved])
            x[:, kept] -= found @ forces
        for solved, kept, _, _, responses in reversed(self._fronts):
            x[:, solved] -= x[:, kept] @ responses
        return x

    def _eliminate(
        self, local: csr_array, blocks: list[tuple[Ints, Floats]], solved: Ints, left: Bools
    ) -> tuple[Ints, Floats]:
        """Sum some blocks, and the sparse terms of the `solved` unknowns with those that are
        `left`. Eliminate the former, and return the others' complement."""
        linked = np.concatenate([local[solved].indices, *(unknowns for unknowns, _ in blocks)])
        kept = np.setdiff1d(linked[left[linked]], solved)
        front, count = np.append(solved, kept), len(solved)
        places = np.zeros(len(left), dtype=np.int64)
        places[front] = np.arange(len(front))
        if len(blocks) == 1 and np.array_equal(blocks[0][0], front):
            matrix = blocks.pop()[1]  # spare a large matrix its copy
        else:
            matrix = np.zeros((len(front),) * 2, blocks[0][1].dtype)
        while blocks:
            unknowns, block = blocks.pop()
            add_at(matrix, places[unknowns], block)
            del block
        terms = local[front][:, front].tocoo()
        own = np.minimum(terms.row, terms.col) < count
        matrix[terms.row[own], terms.col[own]] += terms.data[own]
        if not count:
            return kept, matrix
        factors = DenseFactors(np.ascontiguousarray(matrix[:count, :count]))
        forces = matrix[count:, :count].T
        with threaded_blas(len(front)):
            responses = factors.solve_roughly(matrix[:count, count:].T)
            complement = matrix[count:, count:] - forces.T @ responses.T
        self._fronts.append(
            _Front(solved, kept, factors, forces.astype(float), responses.astype(float))
        )
        return kept, complement


def _pieces(index: int, part: GalerkinSystem, exact: bool) -> list[_Piece]:
    """Return the subdomain whole, or else its shells in groups. Thin walls keep shells together,
    and a finite body keeps the cavities that hold it."""
    mesh = part.discretization
    shells, exterior = mesh.shells, mesh.surface.boundary.exterior
    if exact or part.size <= (_MOST_COUPLED_UNBOUNDED if exterior else _MOST_COUPLED_FINITE):
        return [_Piece(index, np.arange(len(shells)), np.arange(part.size))]
    thin = mesh.thickness < _THIN * mesh.extents[:, : mesh.mesh.dimension - 1].max(axis=1)
    holding = np.unique(shells[part.conditions.restrained[mesh.mesh.patch] & (not exterior)])
    holding = np.append(holding, np.unique(shells[mesh.cavities < 0]))
    links = (
        np.append(shells[thin], holding[1:]),
        np.append(shells[mesh.opposite[thin]], holding[:-1]),
    )
    groups = merged_labels(shells.max() + 1, *links)[shells]
    incidence = csr_array(sum(part.operator.incidence))[:, : part.size]
    members = (np.flatnonzero(groups == group) for group in np.unique(groups))
    return [_Piece(index, own, np.unique(incidence[own].indices)) for own in members]


def _block(system: CoupledSystem, piece: _Piece, precision: DTypeLike) -> tuple[Ints, Floats]:
    """Collective. Return a piece's unknowns in the system, and the integrals between them."""
    rows, unknowns, factors = system.joined(piece.part, piece.rows)
    own = system.parts[piece.part].operator.own_entries(rows, piece.elements, precision)
    block = reduce_in_place(system.comm, own, "SUM")
    if (factors != 1).any():
        block *= factors[:, None]
        block *= factors
    return unknowns, block


def _pins(part: GalerkinSystem, piece: _Piece) -> Ints:
    """Return a few of a part's unknowns that hold the piece still. Its own block may be singular,
    so these stay until a neighbour holds it."""
    mesh, home = part.discretization, part.discretization.continuity.home
    outside = piece.elements[mesh.cavities[piece.elements] < 0]
    nodes = np.flatnonzero(np.isin(home // mesh.basis.size, outside))
    components = part.directions.shape[0] // len(home)
    medium = Medium(mesh.mesh.dimension, elastic=components > 1)
    motions = RigidModes(medium, mesh.shapes.nodes.reshape(-1, 3)[home[nodes]], 0 * nodes).motions
    rows = (components * nodes[:, None] + np.arange(components)).ravel()
    directions = part.constraints.directions[rows][:, : part.size]
    moved = directions.T @ motions.reshape(len(rows), motions.shape[2])
    if not len(free := np.flatnonzero(moved.any(axis=1))):
        return free
    return free[qr(moved[free].T, mode="r", pivoting=True)[1][: moved.shape[1]]]
