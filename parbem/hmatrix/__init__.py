"""Hierarchical matrices, for any kernel and any basis, on one process."""
