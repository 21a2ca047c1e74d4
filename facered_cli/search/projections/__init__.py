"""The search for large problems, which needs only projections on a side's subspace and on the cone."""
