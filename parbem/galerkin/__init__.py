"""The symmetric Galerkin system: its distributed operator and its preconditioner."""
