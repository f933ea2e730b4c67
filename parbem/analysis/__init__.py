"""From a case to its solution: loads, levels of discretisation, and the solve."""
