"""The validated problem: geometry, conditions, expressions and options."""
