"""Locally refined meshes, their polynomials, and the sparse map that constrains them."""
