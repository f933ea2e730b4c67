"""Unknowns and their equations. An unknown is a function and a direction; its equation is the
boundary integral equation at the function's point, along that direction."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints, expand_ranges, offsets_of
from parbem.quadrature.target_assembly import Targets
from parbem.records import Subset, take

TRACTION, DISPLACEMENT = 0, 1


class PointUnknowns(NamedTuple):
    """Some unknowns of the block system, each with its equation."""

    field: Ints  # TRACTION or DISPLACEMENT
    function: Ints
    direction: Floats
    row: Ints  # the collocation point
    pointwise: Bools  # the equation is instead: the field along the direction equals `value`
    value: Floats


class FixedCoefficients(NamedTuple):
    """The displacement's coefficients that a support fixes, where they are not zero."""

    function: Ints
    value: Floats


@dataclass(frozen=True, eq=False)
class Equations:
    """The equations at some collocation points."""

    names: Ints  # of the points, the same on all ranks
    targets: Targets
    patches: Ints  # one place of each point
    params: Floats
    unknowns: PointUnknowns

    def take(self, rows: Ints) -> "Equations":
        """Return the equations of some points in the given order, with their unknowns sorted
        alike."""
        points, offsets, patches, params = self.targets
        counts = np.diff(offsets)[rows]
        places = expand_ranges(offsets[rows], counts)
        targets = Targets(points[rows], offsets_of(counts), patches[places], params[places])
        position = Subset(rows, len(points)).place(self.unknowns.row).astype(np.int64)
        order = np.argsort(position, kind="stable")[: np.count_nonzero(position < len(rows))]
        unknowns = take(self.unknowns._replace(row=position), order)
        return Equations(self.names[rows], targets, self.patches[rows], self.params[rows], unknowns)
