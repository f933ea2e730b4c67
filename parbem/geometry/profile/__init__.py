"""Plane curves as people draw and survey them, made fit to be a boundary."""
