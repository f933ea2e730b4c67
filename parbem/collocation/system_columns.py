"""What a rank has to know of an unknown, its own or another's, to form that column."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Floats, Ints
from parbem.collocation.collocation_equations import PointUnknowns
from parbem.hmatrix.block_structure import BlockStructure
from parbem.mpi.comm import Comm
from parbem.mpi.distributed_tables import lookup
from parbem.quadrature.function_supports import Supports


class Columns(NamedTuple):
    """Unknowns by their numbers, which are the same on all ranks.

    The unknowns of a function follow each other, as do those of a row.
    """

    number: Ints
    field: Ints
    function: Ints
    direction: Floats
    row: Ints
    point: Floats  # of the row
    mass: Floats  # the function's integral
    source: Floats  # its centroid and mean normal
    diameter: Floats  # the diameter of its support


def describe_unknowns(
    comm: Comm, structure: BlockStructure, own: PointUnknowns, supports: dict[int, Supports]
) -> Columns:
    """Return the columns of the own unknowns. Collective.

    `supports` has, for each field, this rank's even share of its functions.
    """
    (mass, diameter), source = np.empty((2, len(own.row))), np.empty((len(own.row), 6))
    for field, share in supports.items():
        mine = np.flatnonzero(own.field == field)
        wanted, which = np.unique(own.function[mine], return_inverse=True)
        found = lookup(comm, share, "function", comm.allreduce(len(share.function)), wanted)
        mass[mine], source[mine] = found.mass[which], found.sources[which]
        diameter[mine] = np.linalg.norm(found.upper - found.lower, axis=1)[which]
    number = sum(comm.allgather(len(own.row))[: comm.rank]) + np.arange(len(own.row))
    rows = own.row + structure.own_rows[0], structure.points[own.row]
    return Columns(number, own.field, own.function, own.direction, *rows, mass, source, diameter)
