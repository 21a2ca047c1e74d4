"""Numerical solvers: our path-following method, and thin adapters to others."""
