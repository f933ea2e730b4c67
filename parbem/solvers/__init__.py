"""The block system, its preconditioners, and the solvers that drive them."""
