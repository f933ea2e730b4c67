"""Fields, extremes and totals from a solution."""
