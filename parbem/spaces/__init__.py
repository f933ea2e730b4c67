"""Meshes, the functions on them, and the conditions that constrain those, in scaled units.

Galerkin's method has locally refined elements, and collocation has B-splines on a tensor mesh. A
curve is a surface whose second direction has one span and degree zero.
"""
