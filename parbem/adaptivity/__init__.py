"""Estimate the error, mark elements, and refine them."""
