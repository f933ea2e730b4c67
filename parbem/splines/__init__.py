"""Knots, B-spline bases and NURBS patches."""
