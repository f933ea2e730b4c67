"""Field spaces, collocation points, quadrature and matrix entries, in scaled coordinates.

A curve is treated as a surface whose second direction has one span and degree zero.
"""
