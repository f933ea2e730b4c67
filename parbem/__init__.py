"""Isogeometric boundary elements for linear elasticity, with hierarchical matrices and MPI."""
