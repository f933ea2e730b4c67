"""Hierarchical matrices over MPI ranks. They see an operator only as boxes and a `Layer`."""
