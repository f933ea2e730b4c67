"""The preconditioners and the direct solvers of collocation's block system."""
