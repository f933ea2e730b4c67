"""The LU factors of a dense matrix, in single or double precision."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from parbem.arrays import Floats, Ints
from parbem.jit import compiled, internal
from parbem.threads import threaded_blas


class DenseFactors:
    """They overwrite their matrix. Vectors are rows."""

    def __init__(self, matrix: Floats) -> None:
        with threaded_blas(len(matrix)):
            self._of_transpose, self._pivots = lu_factor(matrix.T, True, False)
        self.nbytes = matrix.nbytes

    def solve(self, residuals: Floats) -> Floats:
        """Substitute in double precision, whatever that of the factors. GMRES needs a linear
        preconditioner, and a body that bends magnifies rounding beyond the residual."""
        if self._of_transpose.dtype == float:
            return self.solve_roughly(residuals)
        x = np.array(residuals, dtype=float, order="C")
        _substitute(self._of_transpose.T, self._pivots.astype(np.int64), x)
        return x

    def solve_roughly(self, residuals: Floats) -> Floats:
        """Substitute in the factors' own precision, which is faster for many vectors."""
        factors, columns = self._of_transpose, residuals.T.astype(self._of_transpose.dtype)
        return lu_solve((factors, self._pivots), columns, 1, check_finite=False).T


@compiled
def _substitute(factors: Floats, pivots: Ints, vectors: Floats) -> None:
    """The upper triangle of `factors` has a unit diagonal, and `pivots` exchange its columns."""
    for i in range(len(pivots)):
        for k in range(len(vectors)):
            x = vectors[k]
            x[i] = (x[i] - _dot(factors[i, :i], x[:i])) / factors[i, i]
    for i in range(len(pivots) - 1, -1, -1):
        for k in range(len(vectors)):
            x = vectors[k]
            x[i] -= _dot(factors[i, i + 1 :], x[i + 1 :])
    for x in vectors:
        for i in range(len(pivots) - 1, -1, -1):
            x[i], x[pivots[i]] = x[pivots[i]], x[i]


@internal
def _dot(row: Floats, x: Floats) -> float:
    total = 0.0
    for k in range(len(row)):
        total += row[k] * x[k]
    return total
