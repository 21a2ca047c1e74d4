"""The sparse conic problem, its numbers, its cones and their faces."""
