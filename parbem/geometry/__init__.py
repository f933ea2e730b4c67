"""A closed, oriented boundary: shapes, adjacency, measures and closest points."""
