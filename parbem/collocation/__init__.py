"""The collocation method: its points, its equations, and their block system over the ranks."""
