"""Fundamental solutions and material laws: Laplace beside elasticity."""
