"""The integrals of Galerkin's method over pairs of elements."""
