"""The paper's collocation: its points, equations and known data."""
