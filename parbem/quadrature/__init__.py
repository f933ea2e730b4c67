"""Regular, nearly singular and singular integrals of the kernels over elements.

`boundary_layer` takes them at points, and `element_pairs` over pairs, for Galerkin's method.
"""
