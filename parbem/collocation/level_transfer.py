"""Maps from a level's unknowns to its fields, and to a finer level. All are collective."""

import numpy as np
from scipy.sparse import csr_array

from parbem.arrays import Floats, Ints
from parbem.collocation.block_system import BlockSystem
from parbem.collocation.collocation_equations import DISPLACEMENT
from parbem.collocation.collocation_level import CollocationLevel
from parbem.mpi.comm import reduce_in_place
from parbem.records import Subset, distinct
from parbem.spaces.spline_field import Spline
from parbem.spaces.spline_space import Space


def fields_of(level: CollocationLevel, x: Floats) -> list[Spline]:
    """Return the traction and the displacement on all ranks, from each rank's own unknowns."""
    own, splines = level.equations.unknowns, []
    for field, space in enumerate(level.spaces):
        shared, mine, values = space.shared, own.field == field, np.zeros((space.local_size, 3))
        local = shared.leader(own.function[mine])
        for axis in range(3):
            np.add.at(values[:, axis], local, x[mine] * own.direction[mine, axis])
        if field == DISPLACEMENT:
            values[shared.leader(level.fixed.function)] += level.fixed.value
        reduce_in_place(level.comm, values, "SUM")
        values[shared.followers] = values[shared.leaders]
        splines.append(Spline(space.unjoined(), values))
    return splines


def prolongation(
    level: CollocationLevel, coarse: CollocationLevel, coarse_system: BlockSystem
) -> csr_array:
    """Return the matrix of knot insertion, from all coarse unknowns to the own fine ones."""
    own, entries = level.equations.unknowns, []
    for part in coarse_system.parts:
        rows = np.flatnonzero(own.field == part.field)
        spaces = level.spaces[part.field], coarse.spaces[part.field]
        inserted = _insertion(*spaces, own.function[rows])
        functions = Subset(distinct(inserted.indices, part.functions.size), part.functions.size)
        theirs = coarse_system.of_functions(part, functions.members)
        inserted = csr_array(
            (inserted.data, functions.place(inserted.indices), inserted.indptr),
            shape=(len(rows), len(functions)),
        )
        places, shape = functions.place(theirs.function), (len(functions), len(theirs.row))
        for along, coarse_along in zip(own.direction[rows].T, theirs.direction.T, strict=True):
            taken, columns = np.flatnonzero(along), np.flatnonzero(coarse_along)
            expand = csr_array((coarse_along[columns], (places[columns], columns)), shape=shape)
            found = (inserted[taken] @ expand).tocoo()
            row = taken[found.row]
            entries.append((along[row] * found.data, rows[row], theirs.number[found.col]))
    values, row, column = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((values, (row, column)), shape=(len(own.row), coarse.size))


def _insertion(space: Space, coarse: Space, functions: Ints) -> csr_array:
    """Return the matrix from the coarse space's coefficients to those of these functions."""
    patches, factors = space.factors(space.shared.leader(functions))
    first, shares = space.splines.from_coarser(coarse.splines, space.splines.functions)
    places = np.searchsorted(space.splines.functions, factors)
    by_direction = [(first[place], shares[place]) for place in places.T]
    return coarse.product_matrix(np.ones(len(functions), dtype=bool), patches, by_direction)
