"""Krylov methods on a matrix whose vectors are spread over the ranks: PETSc's, or SciPy's."""
