"""How a matrix is compressed, and what follows from its tolerance."""

from dataclasses import astuple, dataclass
from math import asinh, ceil, exp, log, log10

import numpy as np
from numpy.typing import DTypeLike

LEAST_NESTED_TOLERANCE = 1e-8  # the root of the rounding error, since a Gram matrix holds squares
_DENSE_ROWS = 400  # below this, finding skeletons costs more than it saves
_SINGLE_PRECISION = 5e-7  # the least tolerance that entries rounded to 6e-8 can meet


@dataclass(frozen=True)
class Compression:
    """The case's [matrix] table, with a tolerance."""

    tolerance: float
    format: str | None = None
    eta: float | None = None
    leaf_size: int | None = None
    order: int | None = None


@dataclass(frozen=True)
class MatrixOptions:
    """The settings of a compressed matrix, with every default filled in."""

    format: str  # "h2", "h" or "dense"
    tolerance: float
    eta: float
    leaf_size: int
    order: int | None  # Chebyshev points per direction, if the user has set them
    expected_rank: float  # of a skeleton

    @classmethod
    def choose(cls, dimension: int, rows: int, given: Compression) -> "MatrixOptions":
        """Return the options, with defaults for those that are not given."""
        tolerance, format, eta, leaf_size, order = astuple(given)
        if format is None:
            beyond_skeletons = dimension == 2 and tolerance < LEAST_NESTED_TOLERANCE
            format = "h" if order or beyond_skeletons else "h2"
            format = "dense" if rows <= _DENSE_ROWS and not order else format
        digits = -log10(tolerance)
        # Skeletons grow with the digits on a curve, and with their square on a surface. The
        # factors follow the ranks that real skeletons had.
        rank = 2.5 * digits if dimension == 2 else 3 * digits**2 + 8
        if eta is None:
            eta = 1.0 if format == "h" else 2.5 if dimension == 3 and digits < 4.5 else 2.0
        if leaf_size is None:
            leaf_size = 24 if dimension == 2 else 8 * max(3, round(rank / 18))
        return cls(format, tolerance, eta, leaf_size, order, rank)

    @property
    def far_eta(self) -> float:
        """The admissibility parameter in effect. Zero leaves all blocks near."""
        return 0.0 if self.format == "dense" else self.eta

    @property
    def precision(self) -> DTypeLike:
        """The type of the stored near entries. Arithmetic is always in double precision."""
        single = self.format != "dense" and self.tolerance >= _SINGLE_PRECISION
        return np.float32 if single else np.float64

    @property
    def interpolation_order(self) -> int:
        """The Chebyshev points per direction. The error falls like rho^-order."""
        return self.order or max(2, ceil(-log(self.tolerance) / asinh(2 / self.eta)))

    @property
    def skeleton_tolerance(self) -> float:
        """The bound on each skeleton's error. Facing planes need all of it; smooth surfaces
        stay ten times below."""
        if self.order:
            return exp(-self.order * asinh(2 / self.eta))
        return min(self.tolerance, 0.03)
