"""Cutting a region of the plane into few four-sided ones. Points are complex numbers."""
